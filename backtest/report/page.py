"""Puts a run's data, the script and the style into one file."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template
from typing import Any

import orjson

from ...schemas.files.labels import Label
from ...schemas.transient_wording import transient_text
from ...schemas.wording import kind_text
from ..recording import DRAWN_SERIES, LEAST_POINTS, Recording
from ..scoring import Score, latest
from ..tables import Table
from .curves import packed

_HERE = Path(__file__).parent
_POINTS = 400_000  # of all series together
# Samples to fold: of all series with a period together, of all others, and the most of one.
_FOLDED_PERIODIC, _FOLDED_OTHERS, _MOST_FOLDED = 200_000, 60_000, 20_000
_SCRIPTS = (
    "wording.js",
    "chart.js",
    "visits.js",
    "fold.js",
    "periods.js",
    "elements.js",
    "page.js",
)
_PERIOD_FIELDS = ("step", "time", "periods", "uncertainties", "aliases", "shapes")
_MOST_ALERTS, _MOST_ROWS = 50_000, 500
_ALERT_FIELDS = ("series", "kind", "status", "start", "peak", "end", "significance", "amplitude")
_OCCASIONAL_FIELDS = ("expected", "observed", "phase", "last_quiet")


def write_report(
    path: Path,
    title: str,
    recording: Recording,
    tables: Sequence[Table],
    labels: Iterable[Label] = (),
    score: Score | None = None,
) -> None:
    alerts = sorted(latest(recording.events["alerts"]), key=lambda a: -(a["significance"] or 0))
    series, notes = _series(recording, alerts, labels)
    if len(alerts) > _MOST_ALERTS:
        notes.append(
            f"The table has the {_MOST_ALERTS:,} most significant of {len(alerts):,} alerts."
        )
    verdicts = _verdicts(score) if score else {}
    data = {
        "title": title,
        "notes": notes,
        "tables": [table._asdict() | {"rows": table.cells()[:_MOST_ROWS]} for table in tables],
        "series": series,
        "alerts": [
            {
                key: alert.get(key)
                for key in (*_ALERT_FIELDS, "announced", "truncated", "time_system")
            }
            | {key: alert[key] for key in _OCCASIONAL_FIELDS if key in alert}
            | {"what": kind_text(alert), "verdict": verdicts.get(alert["id"], "")}
            for alert in alerts[:_MOST_ALERTS]
        ],
    }
    script = "".join((_HERE / name).read_text("utf-8") for name in _SCRIPTS)
    page = Template((_HERE / "page.html").read_text("utf-8")).substitute(
        style=(_HERE / "page.css").read_text("utf-8"),
        # With no "<" in it, users' text cannot end the element that holds it.
        data=orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(page.encode())


def _verdicts(score: Score) -> dict[str, str]:
    judged = {
        "hit": [hit.alert for hit in score.hits],
        "false": score.false,
        "ignored": score.ignored,
    }
    return {alert["id"]: verdict for verdict, alerts in judged.items() for alert in alerts}


def _series(
    recording: Recording, alerts: list[dict[str, Any]], labels: Iterable[Label]
) -> tuple[list[dict[str, Any]], list[str]]:
    lines, notes = recording.lines(), []
    own: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for alert in alerts:
        own[alert["series"]]["peaks"].append(alert["peak"])
    names = sorted(lines, key=lambda name: not own[name]["peaks"])[:DRAWN_SERIES]
    for found in recording.events["bins"]:
        own[found["series"]]["bins"].append([found["start"], found["end"], found["mean"]])
    for found in recording.events["periods"]:
        record = {key: found[key] for key in _PERIOD_FIELDS if key in found}
        own[found["series"]]["periods"].append(record)
    drawn = set(names)
    for record in recording.events["alerts"]:
        if record["kind"] == "transient" and record["series"] in drawn:
            own[record["series"]]["story"].append(transient_text(record))
    for label in labels:
        own[label.series]["labels"].append([label.start, label.end, label.ignore])
    systems = recording.time_systems | {
        event["series"]: event["time_system"]
        for found in recording.events.values()
        for event in found
    }
    if len(names) < len(lines):
        notes.append(f"{len(names):,} of {len(lines):,} series are drawn, those with alerts first.")
    share = _POINTS / max(sum(len(lines[name].times) for name in names), 1)
    periodic = {name for name in names if any(each["periods"] for each in own[name]["periods"])}
    series = []
    for name in sorted(names):
        budget = max(int(share * len(lines[name].times)), LEAST_POINTS)
        marks = {key: own[name][key] for key in ("bins", "periods", "labels", "story")}
        about: dict[str, Any] = {"name": name, "timeSystem": systems.get(name, "unknown")}
        about["magnitudes"] = name in recording.in_magnitudes
        if name in periodic:
            to_fold = min(_FOLDED_PERIODIC // len(periodic), _MOST_FOLDED)
        else:
            to_fold = min(_FOLDED_OTHERS // (len(names) - len(periodic)), _MOST_FOLDED)
        series.append(about | marks | packed(lines[name], budget, own[name]["peaks"], to_fold))
    return series, notes
