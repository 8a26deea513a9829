"""Puts a run's data, the script and the style into one file."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template
from typing import Any

import orjson

from ...schemas.alert_wording import alert_words
from ...schemas.files.labels import Label
from ...schemas.transient_wording import transient_text
from ...schemas.wording import time_text
from ..findings import time_hint
from ..recording import DRAWN_SERIES, LEAST_POINTS, Recording
from ..scoring import Score, latest
from ..tables import Table
from .curves import packed, worded_periods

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
_MOST_ALERTS, _MOST_ROWS = 50_000, 500
_ALERT_FIELDS = (
    "id",
    "series",
    "kind",
    "status",
    "start",
    "peak",
    "end",
    "significance",
    "announced",
)
_OCCASIONAL_FIELDS = ("amplitude", "phase", "last_quiet")


def write_report(
    path: Path,
    title: str,
    recording: Recording,
    tables: Sequence[Table],
    labels: Iterable[Label] = (),
    score: Score | None = None,
    *,
    notes: Sequence[str] = (),
    zone: str = "UTC",
    figures: Sequence[tuple[str, str]] = (),
) -> None:
    """`notes` are sentences for the top, `zone` is for dates, and a figure is a title and SVG."""
    alerts = sorted(latest(recording.events["alerts"]), key=_weakness)
    series, remarks = _series(recording, alerts, labels, zone)
    notes = [*notes, *filter(None, [time_hint(recording)]), *remarks]
    if len(alerts) > _MOST_ALERTS:
        notes.append(
            f"The table has the {_MOST_ALERTS:,} most significant of {len(alerts):,} alerts."
        )
    verdicts = _verdicts(score) if score else {}
    data = {
        "title": title,
        "notes": notes,
        "zone": zone,
        "tables": list(map(_table, tables)),
        "figures": [[name, base64.b64encode(svg.encode()).decode()] for name, svg in figures],
        "series": series,
        "alerts": [
            _alert(alert, zone) | {"verdict": verdicts.get(alert["id"], "")}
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


def _weakness(alert: dict[str, Any]) -> tuple[bool, float]:
    return alert["status"] == "retraction", -(alert["significance"] or 0)


def _alert(alert: dict[str, Any], zone: str) -> dict[str, Any]:
    fields = {key: alert[key] for key in (*_ALERT_FIELDS, *_OCCASIONAL_FIELDS) if key in alert}
    told = time_text(alert["announced"], alert["time_system"], zone)
    return fields | {"words": alert_words(alert, zone)._asdict() | {"announced": told}}


def _table(table: Table) -> dict[str, Any]:
    cut = f"These are the first {_MOST_ROWS} of {len(table.rows):,} rows."
    note = " ".join(filter(None, [table.note, cut * (len(table.rows) > _MOST_ROWS)]))
    shown = {"rows": table.cells()[:_MOST_ROWS], "links": list(table.links[:_MOST_ROWS])}
    return table._asdict() | shown | {"note": note}


def _verdicts(score: Score) -> dict[str, str]:
    judged = {
        "hit": [hit.alert for hit in score.hits],
        "false": score.false,
        "ignored": score.ignored,
    }
    return {alert["id"]: verdict for verdict, alerts in judged.items() for alert in alerts}


def _series(
    recording: Recording, alerts: list[dict[str, Any]], labels: Iterable[Label], zone: str
) -> tuple[list[dict[str, Any]], list[str]]:
    lines, notes = recording.lines(), []
    own: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for alert in alerts:
        own[alert["series"]]["peaks"].append(alert["peak"])
    names = sorted(lines, key=lambda name: not own[name]["peaks"])[:DRAWN_SERIES]
    for found in recording.events["bins"]:
        own[found["series"]]["bins"].append([found["start"], found["end"], found["mean"]])
    for found in recording.events["periods"]:
        own[found["series"]]["periods"].append(found)
    drawn = set(names)
    for record in recording.events["alerts"]:
        if record["kind"] == "transient" and record["series"] in drawn:
            own[record["series"]]["story"].append(transient_text(record, zone))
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
        marks["periods"] = [worded_periods(each, each["time_system"]) for each in marks["periods"]]
        about: dict[str, Any] = {"name": name, "timeSystem": systems.get(name, "unknown")}
        about["magnitudes"] = name in recording.in_magnitudes
        if name in periodic:
            to_fold = min(_FOLDED_PERIODIC // len(periodic), _MOST_FOLDED)
        else:
            to_fold = min(_FOLDED_OTHERS // (len(names) - len(periodic)), _MOST_FOLDED)
        series.append(about | marks | packed(lines[name], budget, own[name]["peaks"], to_fold))
    return series, notes
