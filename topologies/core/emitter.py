"""Turns what the steps produced into output records, in an order that batching cannot change."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from ...operators.contract.evidence import EVIDENCE_COLUMN, Explained
from ...operators.numerics.arrays import Floats, Ints, Records
from ...schemas.colours import with_colours
from ...schemas.components import BAND, as_json
from ...schemas.notices import TENSE_KEY, NoticeMaker
from ...schemas.outputs import SCHEMA_NAMES, WHOLE_FIELD, alert_id
from ...schemas.times import seconds_per_unit
from ..bulk.records import Keyed, unpacked
from ..spec.plan import EVERY_SOURCE
from .batch import Columns
from .chain import StepResult
from .components import ComponentsWriter, Span, components_of
from .dead_letters import DeadLetters
from .declarations import Band
from .roster import Roster

EVENTS_THAT_CLOSE = ("bins", "alerts")


class Trace(NamedTuple):
    """Samples that went through the steps, with the first decomposition of them."""

    names: dict[int, str]  # of each row
    rows: Ints
    times: Floats
    values: Floats
    trend: Floats | None
    seasonal: Floats | None
    scale_of: Callable[[int], tuple[str, bool]] = lambda _: ("unknown", False)
    """A row's time system, and whether its values are magnitudes."""
    bands: NDArray[np.object_] | None = None
    """If the series are whole objects: the name of each sample's band, or None if it has none."""
    errors: Floats | None = None
    forecasts: Floats | None = None
    """A row for each sample: its forecast, and the lower and upper edge of the band around it."""
    evidence: Mapping[str, tuple[Ints, Records]] = {}
    """For each step that explains itself: positions among these samples, and its evidence there."""
    cadences: Floats | None = None
    """As `Samples.cadences`."""


@dataclass
class Outputs:
    """What a call to `Pipeline.process` or `run_curves` produced.

    Attributes:
        records: For each output that is switched on, a list of (key, value) as they would lie in
            its topic. A value is JSON, unless the topology asks for components as Arrow.
        samples: The number of samples that went through the steps.
        alert_kinds: The number of new alerts of each kind.
        dead_letter_reasons: The number of dead letters for each reason.
        evictions: The number of series that were ended without an end marker, for each reason.
        restarts: The number of times that a series left its timeline, for each reason.
    """

    records: dict[str, list[Keyed]]
    samples: int = 0
    alert_kinds: Counter[str] = field(default_factory=Counter)
    dead_letter_reasons: Counter[str] = field(default_factory=Counter)
    evictions: Counter[str] = field(default_factory=Counter)
    restarts: Counter[str] = field(default_factory=Counter)

    @property
    def size(self) -> int:
        """The size of all records' values, in bytes."""
        return sum(len(value) for records in self.records.values() for _, value in records)

    def decoded(self, output: str) -> list[dict[str, Any]]:
        """Return the records of one output, such as "alerts", as dicts."""
        return [orjson.loads(as_json(value)) for _, value in self.records[output]]


class Emitter:
    """Collects the records of one call."""

    def __init__(
        self, notice: NoticeMaker, enabled: Iterable[str], roster: Roster, components_format: str
    ) -> None:
        self._components = ComponentsWriter(roster, components_format)
        self._notice, self._roster = notice, roster
        self.outputs = Outputs({output: [] for output in enabled})
        self.dead_letters = DeadLetters(roster)
        self.on_trace: Callable[[Trace], None] | None = None

    def trace(self, made: list[StepResult], passed: Columns) -> None:
        if self.on_trace is None:
            return
        split = (each for each in made if "components" in each.step.outputs)
        first = next((each for each in split if each.step.input == EVERY_SOURCE), None)
        parts, values = {}, passed.values
        if first is not None and first.feed is not None:
            parts, values = components_of(first, made), first.feed.samples.source
        roster, rows, bands = self._roster, np.unique(passed.rows), None
        names = dict(zip(rows.tolist(), roster.names.of(rows), strict=True))
        if passed.bands is not None:
            bands = np.array(roster.band_names(passed.rows, passed.bands), object)
        columns = passed.times, values, parts.get("trend"), parts.get("seasonal")
        forecasts = np.column_stack([parts[name] for name in BAND]) if BAND[0] in parts else None
        evidence: dict[str, Any] = {
            each.step.name: (each.feed.causes, each.columns[EVIDENCE_COLUMN])
            for each in made
            if each.feed and EVIDENCE_COLUMN in each.columns
            if issubclass(each.step.operator, Explained)
        }
        about = roster.scales_of(rows), bands, passed.errors, forecasts
        feeds = (each.feed for each in made if each.feed and each.step.input == EVERY_SOURCE)
        cadences = next((feed.samples.cadences for feed in feeds), None)
        trace = Trace(names, passed.rows, *columns, *about, evidence=evidence, cadences=cadences)
        self.on_trace(trace)

    def finish(self, unpack: bool = True) -> Outputs:
        if unpack and (components := self.outputs.records.get("components")):
            components[:] = list(unpacked(components))
        for key, letter in self.dead_letters.in_order():
            self.outputs.dead_letter_reasons[letter["reason"]] += 1
            if "dead-letters" in self.outputs.records:
                self.outputs.records["dead-letters"].append((key, _json(letter)))
        return self.outputs

    def produced(self, made: list[StepResult], rows: Ints, spans: list[Span] | None) -> None:
        """`rows` holds the series of each cause that the events point at.

        Without `spans`, each sample came in a record of its own.
        """
        made = [step_result for step_result in made if step_result.step.publish]
        wanted = self.outputs.records
        for output in ("bins", "periods", "alerts"):
            if output in wanted or (output == "alerts" and "notices" in wanted):
                events = [
                    (event, each.step.name)
                    for each in made
                    for event in each.events.get(output, ())
                ]
                for event, step in sorted(events, key=lambda pair: pair[0]["index"]):
                    # A silence is noticed at a sample of another series.
                    row = event.pop("row") if step == EVERY_SOURCE else rows[event["index"]]
                    self._event(output, step, int(row), event)
        if "components" in wanted:
            by_step = [
                self._components.records(each, made, rows, spans)
                for each in made
                if "components" in each.step.outputs
            ]
            components: list[Any] = wanted["components"]
            if len(by_step) == 1:
                components += by_step[0][1]
                return
            pairs = (zip(causes, unpacked(records), strict=True) for causes, records in by_step)
            components += map(itemgetter(1), sorted(chain.from_iterable(pairs), key=itemgetter(0)))

    def _event(self, output: str, step: str, row: int, event: dict[str, Any]) -> None:
        series = WHOLE_FIELD if event.get("kind") == "field" else self._roster.names[row]
        record: dict[str, Any] = {"schema": SCHEMA_NAMES[output], "step": step, "series": series}
        record["time_system"] = self._roster.time_system(row)
        if output == "alerts":
            record["id"] = alert_id(step, series, event["kind"], event["event"])
        record = record | event | record
        del record["index"]
        if self._roster.max_bands and "bands" in record:
            names = self._roster.declared(row).bands
            record["bands"] = [
                each | {"band": _named(each["band"], names)} for each in event["bands"]
            ]
            if record.get("kind") == "transient":
                record |= with_colours(record["bands"], record["time_system"])
        if output == "alerts":
            del record["event"]
            record.setdefault("truncated", False)
            if "equivalent_duration_error" in record:
                record |= _in_seconds(record)
            meta = self._roster.meta(row)
            if meta and series == WHOLE_FIELD:  # a field is made up if its stars are
                meta = {key: meta[key] for key in meta.keys() & {TENSE_KEY}}
            if meta:
                record["meta"] = meta
        _publish(self.outputs, self._notice, output, record)


def _in_seconds(alert: dict[str, Any]) -> dict[str, float]:
    """Papers give a flare's equivalent duration in seconds, whatever the unit of their times."""
    unit = seconds_per_unit(alert["time_system"]) or np.nan
    return {
        "equivalent_duration_seconds": unit * alert["equivalent_duration"],
        "equivalent_duration_seconds_error": unit * alert["equivalent_duration_error"],
    }


def _named(position: int, bands: tuple[Band, ...]) -> Band:
    return bands[position] if 0 <= position < len(bands) else None


def outputs_of(
    notice: NoticeMaker,
    enabled: Iterable[str],
    bins: list[dict[str, Any]],
    alerts: list[dict[str, Any]],
) -> Outputs:
    """For records that are complete already."""
    outputs = Outputs({output: [] for output in enabled})
    for output, records in (("bins", bins), ("alerts", alerts)):
        for record in records:
            _publish(outputs, notice, output, record)
    return outputs


def _publish(outputs: Outputs, notice: NoticeMaker, output: str, record: dict[str, Any]) -> None:
    key, wanted = record["series"].encode(), outputs.records
    if output == "alerts":
        outputs.alert_kinds[record["kind"]] += record["status"] == "initial"
        if "notices" in wanted:
            wanted["notices"].append((key, _json(notice(record))))
    if output in wanted:
        wanted[output].append((key, _json(record)))


def _json(record: dict[str, Any]) -> bytes:
    return orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)
