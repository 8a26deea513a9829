"""What a run found, in words: its strongest alerts and its periods."""

import math
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

from ..schemas.alert_wording import alert_words
from ..schemas.wording import period_text
from .recording import Recording
from .scoring import standing
from .tables import Table

_MOST_ROWS = 10
# Times since about 1990.
_LIKELY = {
    "unix": (6e8, 4.2e9),
    "unix_ms": (6e11, 4.2e12),
    "MJD": (4.8e4, 8e4),
    "JD": (2.448e6, 2.48e6),
}
_SURE = 0.99  # a lower confidence is printed beside its period


def findings(recording: Recording, zone: str = "UTC") -> list[Table]:
    """The tables that have rows."""
    tables = [table for table in (_alerts(recording, zone), _periods(recording)) if table.rows]
    return tables[:-1] + [last._replace(note=time_hint(recording)) for last in tables[-1:]]


def time_hint(recording: Recording) -> str:
    """What to do about times that are shown as bare numbers. Empty if there are none."""
    events = (event for output in ("alerts", "periods") for event in recording.events[output])
    unknown = next((each for each in events if each["time_system"] == "unknown"), None)
    if unknown is None:
        return ""
    time = unknown.get("time", unknown.get("start", 0))
    system = next((name for name, (low, high) in _LIKELY.items() if low < time < high), None)
    example = f"If they are {system} times, give --time-system {system}"
    return (
        "The times have no known unit, so times, durations and periods are bare numbers. "
        f"{example if system else 'Name their system with --time-system'}."
    )


def _alerts(recording: Recording, zone: str) -> Table:
    alerts = standing(recording.events["alerts"])
    strongest = sorted(alerts, key=lambda alert: -(alert["significance"] or 0))[:_MOST_ROWS]
    worded = sorted((alert_words(alert, zone) for alert in strongest), key=attrgetter("moment"))
    clocks = {words.clock for words in worded}
    clock = clocks.pop() if len(clocks) == 1 else None
    rows = [
        [each.series, each.what, each.time + f" {each.clock}" * (clock is None)]
        + [each.lasts, each.size, each.sigma]
        for each in worded
    ]
    header = ["series", "kind", f"time ({clock})" if clock else "time", "lasts", "size", "sigma"]
    cut = len(alerts) > len(rows)
    return Table(
        f"The {len(rows)} strongest of {len(alerts):,} alerts" if cut else "Alerts", header, rows
    )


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
