"""The steps of one partition, fused: each takes the whole batch in turn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.contract.events import as_records
from ...operators.contract.operator import Result
from ...operators.contract.result import Failures, with_failures
from ...operators.contract.samples import EARLIER, Samples
from ...operators.incidents.operator import Incidents, Readings
from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.clock import Clock, ObjectClock
from ...operators.numerics.kernel import kernel
from ...schemas.limits import LARGEST_VALUE
from ...schemas.source import Source
from ..spec.plan import EVERY_SOURCE, Step
from .batch import Columns
from .declarations import Codes
from .guard import Guard, Runner
from .reader import Reader, between_restarts
from .roster import Roster


class Feed(NamedTuple):
    """The samples of a stream. `causes` holds the position of what set each one off."""

    samples: Samples
    causes: Ints
    # If the values are those that an `incidents` step has read from the source:
    reader: Reader | None = None
    readings: Readings | None = None


@dataclass
class StepResult:
    """What one step made of a batch.

    The `index` of an event, like the position of a failure, points at its cause: a sample of the
    source or, when series end, one of the ending rows.
    """

    step: Step
    feed: Feed | None
    columns: dict[str, Floats] = field(default_factory=dict)
    events: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    failures: Failures = field(default_factory=list)

    def take(self, result: Result, failures: Failures, causes: Ints) -> None:
        self.add_events(result.events, failures, causes)

    def add_events(self, events: Mapping[str, Any], failures: Failures, causes: Ints) -> None:
        for output, found in events.items():
            records = self.events.setdefault(output, [])
            for record in as_records(found):
                record["index"] = int(causes[record["index"]])
                records.append(record)
        self.failures += [(int(causes[at]), problem) for at, problem in failures]


class Link:
    """One step, with its operator and all the state that goes with it."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.operator = step.operator(**step.params)
        failed = Bank({"failed": (np.bool_, ())})
        self.banks = [self.operator.state, failed]
        # Our kernels cannot raise, and our Python catches its own failures, so neither needs the
        # guard's copy of its state.
        self.is_built_in = step.is_built_in
        self.runner: Runner | None = None if self.is_built_in else Guard(self.operator, failed)
        self.clock = Clock() if step.stream == step.input != EVERY_SOURCE else None
        if self.clock is not None:
            self.banks.append(self.clock.state)
        # If set, it gives for each slot the time up to which values count as missing.
        self.skip_until: Callable[[Ints], Floats] | None = None
        self.reader: Reader | None = None  # of an `incidents` step

    @property
    def has_open_records(self) -> bool:
        """Whether a flush can give bins or alerts."""
        return "bins" in self.operator.outputs or "alerts" in self.operator.outputs

    def take(self, feed: Feed | None) -> StepResult:
        step_result = StepResult(self.step, feed)
        if feed is None:
            return step_result
        readings = feed.readings if feed.reader is self.reader else None
        if readings is None and feed.readings is not None and feed.readings.restarts.any():
            self._take_with_restarts(feed, feed.readings.restarts, step_result)
        else:
            result, failures = self._update(feed.samples, readings)
            step_result.columns = dict(result.columns)
            step_result.take(result, failures, feed.causes)
        return step_result

    def _take_with_restarts(
        self, feed: Feed, restarts: NDArray[np.bool_], step_result: StepResult
    ) -> None:
        """What was learnt from a counter's counts is of no use for its rate."""
        pieces = []
        for part, positions in between_restarts(feed.samples.rows, restarts):
            rows = feed.samples.rows[positions]
            if self.has_open_records and len(rows):
                step_result.take(*self.flush(rows), feed.causes[positions])
            self.operator.state.clear(rows)
            result, failures = self._update(feed.samples.select(part), None)
            step_result.take(result, failures, feed.causes[part])
            pieces.append({name: column.copy() for name, column in result.columns.items()})
        step_result.columns = {
            name: np.concatenate([p[name] for p in pieces]) for name in pieces[0]
        }

    def _update(self, samples: Samples, readings: Readings | None) -> tuple[Result, Failures]:
        if self.skip_until is not None:
            skipped = samples.times <= self.skip_until(samples.rows)
            samples = samples._replace(values=np.where(skipped, np.nan, samples.values))
        if self.reader is not None:
            return self.reader.operator._watch(samples, readings or self.reader.read(samples)), []
        if self.runner:
            return self.runner.update(samples)
        return with_failures(self.operator.update(samples))

    def flush(self, rows: Ints) -> tuple[Result, Failures]:
        return self.runner.flush(rows) if self.runner else with_failures(self.operator.flush(rows))


class Chain:
    """The rows that it takes and gives are slots. `rows` has the roster's row in each, or -1."""

    def __init__(self, steps: list[Step], roster: Roster, source: Source) -> None:
        self.links = [Link(step) for step in steps]
        self.clock = ObjectClock() if roster.max_bands else Clock()
        self._roster, self._source = roster, source
        self._owners = Bank({"row": (np.int32, ())})
        # For a step that reads the source on behalf of an `incidents` step, the reader of that.
        self._read_by: dict[str, Reader] = {}
        by_name = {step.name: step for step in steps}
        for link in self.links:
            if link.is_built_in and isinstance(link.operator, Incidents):
                link.reader = Reader(link.operator, roster, self._owners, source)
                if link.step.stream == EVERY_SOURCE:
                    roots = _roots(link.step, by_name)
                    if roots[0] not in self._read_by:
                        self._read_by = dict.fromkeys(roots, link.reader) | self._read_by

    @property
    def rows(self) -> NDArray[Any]:
        return self._owners["row"]

    @property
    def banks(self) -> list[Bank]:
        return [self.clock.state, *(bank for link in self.links for bank in link.banks)]

    def reserve(self, slots: int) -> None:
        for bank in (self._owners, *self.banks):
            bank.reserve(slots)

    def stands_alone(self, rows: Ints) -> NDArray[np.bool_]:
        """For rows of the roster: whether only its own samples make the steps read its state."""
        if not all(link.is_built_in for link in self.links):
            return np.zeros(len(rows), np.bool_)
        joins_bands = any(getattr(link.operator, "joins_bands", False) for link in self.links)
        return self._roster.objects[rows] == 0 if joins_bands else np.ones(len(rows), np.bool_)

    def update(self, passed: Columns, frames: Ints) -> list[StepResult]:
        samples = self._samples(self.clock, passed, frames)
        return self._run(Feed(samples, np.arange(len(frames))), None)

    def flush(self, rows: Ints, only_open_records: bool = False) -> list[StepResult]:
        return self._run(None, rows, only_open_records)

    def pass_on(self, closed: list[StepResult], rows: Ints) -> list[StepResult]:
        """Give bins that were closed early to the steps that read them. Returns all results."""
        early, made = {each.step.name: each for each in closed}, dict[str, StepResult]()
        for link in self.links:
            own = made[link.step.name] = link.take(self._feed(link, None, rows, made))
            if (before := early.pop(link.step.name, None)) is not None:
                for output, records in before.events.items():
                    own.events[output] = records + own.events.get(output, [])
        return [*early.values(), *made.values()]

    def _run(
        self, source: Feed | None, ending: Ints | None, only_open_records: bool = False
    ) -> list[StepResult]:
        made: dict[str, StepResult] = {}
        readers = dict.fromkeys(self._read_by.values())
        read = {reader: _read(reader, source) for reader in readers} if source else {}
        for link in self.links:
            own = read.get(self._read_by.get(link.step.name), source)  # type: ignore[arg-type]
            step_result = made[link.step.name] = link.take(self._feed(link, own, ending, made))
            if ending is not None and (link.has_open_records or not only_open_records):
                step_result.take(*link.flush(ending), np.arange(len(ending)))
        return list(made.values())

    def _feed(
        self, link: Link, source: Feed | None, ending: Ints | None, made: dict[str, StepResult]
    ) -> Feed | None:
        upstream, _, column = link.step.input.partition(".")
        if link.clock is not None:
            rows = ending if source is None else source.samples.rows
            assert rows is not None
            feed = self._bins_as_series(
                made[upstream].events.get("bins", []), column, rows, link.clock
            )
        elif not column:
            feed = source
        elif (feed := made[upstream].feed) is not None:
            values = _usable(made[upstream].columns[column])
            feed = feed._replace(samples=feed.samples._replace(values=values))
        if feed is None or not link.step.side_inputs:
            return feed
        names = (reads.partition(".") for reads in link.step.side_inputs)
        side = np.stack([_usable(made[step].columns[column]) for step, _, column in names])
        return feed._replace(samples=feed.samples._replace(side=side))

    def _bins_as_series(
        self, bins: list[dict[str, Any]], column: str, rows: Ints, clock: Clock
    ) -> Feed | None:
        if not bins:
            return None
        bins = sorted(bins, key=lambda found: found["index"])
        causes = np.array([found["index"] for found in bins], np.int64)
        times = np.array([found["start"] for found in bins], np.float64)
        values = _usable(np.array([found[column] for found in bins], np.float64))
        columns = Columns(causes, rows[causes], times, values, np.full(len(bins), np.nan))
        return Feed(self._samples(clock, columns, np.full(len(bins), -1)), causes)

    def _samples(self, clock: Clock | ObjectClock, columns: Columns, frames: Ints) -> Samples:
        roster, traits, size = self._roster, self._roster.declarations.traits, len(frames)
        flags, unit_seconds = np.empty(size, np.uint8), np.empty(size)
        hashes, objects = np.empty(size, np.int64), np.empty(size, np.int64)
        stored = (
            roster.codes,
            traits["flags"],
            traits["unit_seconds"],
            roster.hashes,
            roster.objects,
        )
        _gather(self.rows, columns.rows, *stored, flags, unit_seconds, hashes, objects)
        if columns.earlier is not None:
            flags[columns.earlier] |= EARLIER
        steps, cadences = clock.tick(columns.rows, columns.times, flags)
        return Samples(
            rows=columns.rows,
            times=columns.times,
            values=columns.values,
            errors=columns.errors,
            source=columns.values,
            steps=steps,
            cadences=cadences,
            flags=flags,
            frames=frames,
            hashes=hashes,
            side=np.empty((0, size)),
            unit_seconds=unit_seconds,
            zone_offsets=self._source.zone_offsets(columns.times, unit_seconds),
            objects=objects,
            bands=columns.bands,
        )


def _roots(step: Step, steps: dict[str, Step]) -> list[str]:
    """The steps that read the source and feed this one, first the one behind its input."""
    reads = (name.partition(".")[0] for name in (step.input, *step.side_inputs))
    return [
        root
        for name in reads
        for root in ([step.name] if name == EVERY_SOURCE else _roots(steps[name], steps))
    ]


def _read(reader: Reader, source: Feed) -> Feed:
    readings = reader.read(source.samples)
    samples = source.samples._replace(values=readings.workdays, source=readings.values)
    return Feed(samples, source.causes, reader, readings)


@kernel
def _gather(
    rows: NDArray[np.int32],
    slots: Ints,
    codes: Codes,
    flags: NDArray[np.uint8],
    unit_seconds: Floats,
    hashes: NDArray[np.uint32],
    objects: Ints,
    out_flags: NDArray[np.uint8],
    out_unit_seconds: Floats,
    out_hashes: Ints,
    out_objects: Ints,
) -> None:
    """Each sample's traits in one pass, where numpy would take five."""
    for i in range(len(slots)):
        row = rows[slots[i]]
        out_flags[i], out_unit_seconds[i] = flags[codes[row]], unit_seconds[codes[row]]
        out_hashes[i], out_objects[i] = hashes[row], objects[row] if len(objects) else 0


def _usable(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan)
