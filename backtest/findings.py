"""What a run found, in words: its strongest alerts and its periods."""

import math
from collections.abc import Mapping
from typing import Any

from ..schemas.outputs import WHOLE_FIELD
from ..schemas.wording import duration_text, kind_text, period_text, time_text
from .recording import Recording
from .scoring import standing
from .tables import Table

_MOST_ROWS = 10
_SURE = 0.99  # a lower confidence is printed beside its period


def findings(recording: Recording) -> list[Table]:
    """The tables that have rows."""
    return [table for table in (_alerts(recording), _periods(recording)) if table.rows]


def _alerts(recording: Recording) -> Table:
    alerts = standing(recording.events["alerts"])
    strongest = sorted(alerts, key=lambda alert: -(alert["significance"] or 0))[:_MOST_ROWS]
    compared = ["expected", "observed"] * any("expected" in alert for alert in strongest)
    moment = "start" if compared else "peak"  # a sensor's step or ramp has no peak to speak of
    rows = [
        [
            "all stars" if alert["series"] == WHOLE_FIELD else alert["series"],
            kind_text(alert),
            time_text(alert[moment], alert["time_system"]),
            _length(alert),
            f"{alert['significance'] or 0:.1f}",
            *("" if alert.get(key) is None else f"{alert[key]:.4g}" for key in compared),
        ]
        for alert in sorted(strongest, key=lambda alert: alert[moment])
    ]
    dated = any(alert["time_system"].startswith("unix") for alert in strongest)
    header = ["series", "kind", moment + " (UTC)" * dated, "lasts", "sigma", *compared]
    cut = len(alerts) > len(rows)
    return Table(
        f"The {len(rows)} strongest of {len(alerts):,} alerts" if cut else "Alerts", header, rows
    )


def _length(alert: Mapping[str, Any]) -> str:
    if alert.get("cause") == "step":
        return "stays"
    return duration_text(alert["end"] - alert["start"], alert["time_system"])


def _periods(recording: Recording) -> Table:
    last = {(record["series"], record["step"]): record for record in recording.events["periods"]}
    found = [record for _, record in sorted(last.items()) if record["periods"]]
    rows = [[record["series"], record["step"], _listed(record)] for record in found[:_MOST_ROWS]]
    title = f"Periods at the end ({len(rows)} of {len(found):,})"
    return Table(
        title if found[_MOST_ROWS:] else "Periods at the end", ["series", "step", "periods"], rows
    )


def _listed(record: Mapping[str, Any]) -> str:
    system, sigmas = record["time_system"], dict(enumerate(record.get("uncertainties") or ()))
    periods = [period_text(p, system, sigmas.get(n)) for n, p in enumerate(record["periods"])]
    aliases = [period_text(alias, system) for alias in record.get("aliases") or ()]
    for n, confidence in enumerate(record.get("confidences") or ()):
        periods[n] += f" ({math.floor(100 * confidence)}% sure)" * (confidence < _SURE)
    for n, shape in enumerate(record.get("shapes") or ()):
        periods[n] += " (box)" * (shape["shape"] == "box")
    return ", ".join(periods) + f" (aliases: {', '.join(aliases)})" * bool(aliases)
