"""Gathers a run's results into a row for each event, each period and each series."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ...schemas.alert_wording import is_open
from ...schemas.outputs import json_schema
from ...schemas.times import seconds_per_unit
from ...schemas.wording import kind_text
from ...topologies import Outputs, Topology
from ...topologies.spec.topology import planned_steps
from ..scoring import Alert, standing
from .coverage import Coverage
from .data_table import DURATION, MOMENT, SERIES, TIME_SYSTEM, Column, DataTable, Row, data_table

_STEP = Column("step", str, "", "The step that found it.")
_EVENT_COLUMNS = [
    SERIES,
    Column("kind", str),
    Column("what", str, "", "The kind and the cause, in words."),
    TIME_SYSTEM,
    *(Column(name, float, MOMENT) for name in ("start", "peak", "end")),
    Column("significance", float, "", "In Gaussian sigmas."),
]
_LAST_EVENT_COLUMNS = [
    Column("announced", float, MOMENT, "When its first record went out."),
    Column("truncated", bool, "", "The input ended, or paused, inside the event."),
    Column("open", bool, "", "Its closing record is still to come."),
    _STEP,
    Column("id", str, "", "That of its records."),
]
# These have a column even if there is no event. Any other field has one if an event has it.
_USUAL_FIELDS = {
    "Flares": (
        *("amplitude", "relative_amplitude", "relative_amplitude_error"),
        *("equivalent_duration_seconds", "equivalent_duration_seconds_error"),
        *("equivalent_duration", "equivalent_duration_error", "width", "width_error"),
        *("rise_time", "decay_time"),
    ),
    "Incidents": ("cause", "expected", "observed"),
}
_UNSHOWN_FIELDS = {"schema", "status", "detected"}
_DURATIONS = ("equivalent_duration", "width", "rise_time", "decay_time")
_UNITS = dict.fromkeys((*_DURATIONS, "period_before", "period_after"), DURATION) | {
    "equivalent_duration_seconds": "s",
    "last_quiet": MOMENT,
    "colours": "mag",
}
_PERIOD_COLUMNS = [
    SERIES,
    Column("rank", int, "", "1 for the strongest period of the series."),
    TIME_SYSTEM,
    Column("period", float, DURATION),
    Column("period_error", float, DURATION, "One sigma."),
    Column("period_seconds", float, "s"),
    Column("confidence", float, "", "The chance that it is not noise."),
    Column("shape", str, "", "A wave, or a box such as a transit, which has the next four."),
    Column("epoch", float, MOMENT, "The middle of one box."),
    Column("duration", float, DURATION, "From first to last contact."),
    Column("depth", float, "", "In the input's unit."),
    Column("snr", float, "", "The depth over its error."),
    Column("time", float, MOMENT, "When the series' periods were last published."),
    _STEP,
]
_SERIES_COLUMNS = [
    SERIES,
    TIME_SYSTEM,
    Column("first", float, MOMENT, "The time of its first sample."),
    Column("last", float, MOMENT, "The time of its last sample."),
    Column("samples", int),
    Column("usable", int, "", "The samples that have a value."),
    Column("watched", float, DURATION, "A cadence for each of those, so without gaps."),
    Column("watched_seconds", float, "s"),
    Column("events", int),
]


class Catalogue:
    def __init__(
        self, topology: Topology, source: str | None, wants: Callable[[str], bool] = lambda _: True
    ) -> None:
        operators = (step.operator.__name__ for step in planned_steps(topology, source))
        self._usual = [name for each in operators for name in _USUAL_FIELDS.get(each, ())]
        self._alerts: list[Alert] = []
        self._periods: dict[tuple[str, str], Row] = {}
        self.coverage = Coverage(wants)

    def add(self, outputs: Outputs) -> None:
        self._alerts += outputs.decoded("alerts") if "alerts" in outputs.records else []
        for record in outputs.decoded("periods") if "periods" in outputs.records else ():
            self._periods[record["series"], record["step"]] = record

    def tables(self, zone: str) -> dict[str, DataTable]:
        events = sorted(standing(self._alerts), key=lambda alert: (alert["series"], alert["start"]))
        rows, counts = list(map(_event_row, events)), Counter(each["series"] for each in events)
        periods = [row for _, record in sorted(self._periods.items()) for row in _periods(record)]
        series = [
            own._asdict()
            | {"series": name, "watched": own.time, "watched_seconds": own.seconds}
            | {"events": counts[name]}
            for name, own in sorted(self.coverage.watched().items())
        ]
        return {
            "events": data_table(self._event_columns(rows), rows, zone),
            "periods": data_table(_PERIOD_COLUMNS, periods, zone),
            "series": data_table(_SERIES_COLUMNS, series, zone),
        }

    def _event_columns(self, rows: list[Row]) -> list[Column]:
        kinds: dict[str, set[type]] = {name: set() for name in self._usual}
        for row in rows:
            for name, value in row.items():
                kinds.setdefault(name, set()).add(type(value))
        fixed = _UNSHOWN_FIELDS | {each.name for each in (*_EVENT_COLUMNS, *_LAST_EVENT_COLUMNS)}
        known = json_schema("alerts")["properties"]
        own = [
            Column(
                name,
                _common_type(kinds[name] or {str if name == "cause" else float}),
                _UNITS.get(name.removesuffix("_error").partition(".")[0], ""),
                known.get(name, {}).get("description", ""),
            )
            for name in kinds
            if name not in fixed
        ]
        return [*_EVENT_COLUMNS, *own, *_LAST_EVENT_COLUMNS]


def _event_row(alert: Alert) -> Row:
    """A table within it, such as `meta`, gives a column for each key. Lists stay in the records."""
    row = {"what": kind_text(alert), "open": is_open(alert)}
    for name, value in alert.items():
        inner = value.items() if isinstance(value, dict) else ()
        row |= {f"{name}.{key}": each for key, each in inner} or {name: value}
    return {name: value for name, value in row.items() if isinstance(value, str | int | float)}


def _common_type(kinds: set[type]) -> type:
    return kinds.pop() if len(kinds) == 1 else str if str in kinds else float


def _periods(record: Row) -> Iterator[Row]:
    def nth(name: str, rank: int) -> Any:
        return next(iter(record.get(name, ())[rank:]), None)

    unit = seconds_per_unit(record["time_system"])
    for rank, period in enumerate(record["periods"]):
        yield {
            **record,
            **(nth("shapes", rank) or {}),
            "rank": rank + 1,
            "period": period,
            "period_error": nth("uncertainties", rank),
            "period_seconds": unit and unit * period,
            "confidence": nth("confidences", rank),
        }
