"""One series through one operator, for notebooks and plain Faust agents."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.arrays import as_errors, as_times, as_values
from ...schemas.errors import EpicycleError, StateError
from ...schemas.limits import LARGEST_VALUE
from ..numerics.arrays import Floats, Ints
from ..numerics.clock import Clock
from .events import as_records
from .migration import Description, Sampling, carry_over, load_core_rows
from .operator import Operator, Result
from .result import Flawed
from .samples import MAGNITUDE, Samples
from .snapshots import Snapshot, read_snapshot

_ROW = np.zeros(1, np.int64)
_NUMBER, _ONE = (float, int), (float, int, type(None))


@dataclass
class Output:
    """What a `Stream` produced: a value a sample in `columns`, and events as dicts."""

    columns: dict[str, Floats] = field(default_factory=dict)
    bins: list[dict[str, Any]] = field(default_factory=list)
    periods: list[dict[str, Any]] = field(default_factory=list)
    alerts: list[dict[str, Any]] = field(default_factory=list)


class Stream:
    """Feeds one series to an operator, a sample or an array at a time.

    Args:
        operator: An operator that no other stream uses, such as `Flares()`.
        magnitudes: Whether the values are magnitudes, so that smaller is brighter.

    >>> from epicycle.operators import Ebin
    >>> stream = Stream(Ebin())
    >>> for minute, temperature in enumerate([20.1, 20.3, 20.2]):
    ...     output = stream.update(temperature, 60.0 * minute)
    >>> [(found["start"], found["end"], round(found["mean"], 1)) for found in stream.flush().bins]
    [(0.0, 120.0, 20.2)]
    """

    def __init__(self, operator: Operator, *, magnitudes: bool = False) -> None:
        if operator.side_inputs:
            raise ValueError(f"this operator reads {operator.side_inputs[0]}: run it in a topology")
        self._operator = operator
        self._clock = Clock()
        self._flags = self._first_flags = MAGNITUDE if magnitudes else 0
        self._banks = (operator.state, operator.shared, self._clock.state)
        for bank in self._banks:
            bank.reserve(1)
        self._unsent: dict[str, list[dict[str, Any]]] = {}  # what a migration has closed
        self._max_bands: int = getattr(operator, "max_bands", 0)
        self._bands_at_last: set[int] = set()
        self._one = _blank_sample()
        self._clock_times, self._clock_counts = (
            self._clock.state["clock"][name] for name in ("time", "count")
        )

    def update(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        bands: ArrayLike | None = None,
    ) -> Output:
        """Take the next sample, or the next samples.

        Args:
            values: A number, an array or a table's column. NaN, a null or a mask stands for a
                missing value. A quantity in mag is a magnitude.
            times: The time of each value, in any one unit. Dates count as Unix seconds. Times must
                rise, also from call to call. Without them, samples are counted from 0.
            errors: The one-sigma error of each value, or one for all, in the values' unit.
            bands: For an operator that takes whole objects, such as `Transients`: the band of
                each value or of all, as whole numbers from 0. Different bands may share a time.

        Returns:
            An object whose `columns` hold an array for each of the operator's columns, with an
            entry for each value. Its `bins`, `periods` and `alerts` are lists of the records that
            these samples completed, as dicts.
        """
        if bands is not None and not self._max_bands:
            raise ValueError("this operator takes one band at a time: use a stream for each")
        is_one = isinstance(values, _NUMBER) and isinstance(times, _ONE)
        if is_one and isinstance(errors, _ONE) and not self._max_bands:
            return self._update_one(values, times, errors)  # type: ignore[arg-type]
        given = as_values(values)
        values, errors, size = given.numbers, as_errors(errors, given), len(given.numbers)
        values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        times = self._checked_times(times, size)
        self._flags |= MAGNITUDE * given.are_magnitudes
        rows, flags = np.zeros(size, np.int64), np.full(size, self._flags, np.uint8)
        if self._max_bands:
            positions = self._take_bands(0 if bands is None else bands, times)
            steps, cadences = np.ones(size, np.int64), np.full(size, np.nan)
        else:
            positions, (steps, cadences) = None, self._clock.tick(rows, times, flags)
        samples = Samples(
            rows=rows,
            times=times,
            values=values,
            errors=errors,
            source=values,
            steps=steps,
            cadences=cadences,
            flags=flags,
            frames=np.full(size, -1, np.int64),
            hashes=rows,
            side=np.empty((0, size)),
            bands=positions,
        )
        return self._output(self._operator.update(samples))

    def flush(self) -> Output:
        """End the series and start afresh. Returns its open bins and alerts, as `update` does."""
        output = self._output(self._operator.flush(_ROW))
        for bank in self._banks:
            bank.clear(_ROW)
        self._flags, self._bands_at_last = self._first_flags, set()
        return output

    def run(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        bands: ArrayLike | None = None,
    ) -> Output:
        """Take a whole series and end it. The arguments and the result are those of `update`."""
        body, tail = self.update(values, times, errors, bands), self.flush()
        return Output(
            body.columns,
            body.bins + tail.bins,
            body.periods + tail.periods,
            body.alerts + tail.alerts,
        )

    def snapshot(self) -> bytes:
        """Return the whole state, as bytes that later releases can restore too."""
        state, shared, clock = (bank.dump(_ROW) for bank in self._banks)
        description, layout = Description.of(self._operator), self._clock.state.layout
        return Snapshot(description, state, shared, layout, clock, self._unsent).encoded()

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot of a stream with the same operator and windows.

        If the snapshot is from an earlier version, and its migration closes bins or alerts, they
        come first in the next output. After an error, the stream is as it was.
        """
        stored = read_snapshot(snapshot, self._operator, of_stream=True)
        assert stored.clock_layout is not None
        before = [bank.dump(_ROW) for bank in self._banks]
        try:
            for bank in self._banks:
                bank.clear(_ROW)
            load_core_rows(self._clock.state, stored.clock_layout, _ROW, stored.clock)
            sampling = Sampling.of(self._clock, _ROW, self._flags, _ROW, np.ones(1))
            closed = carry_over(
                self._operator, stored.description, _ROW, stored.state, stored.shared, sampling
            )
        except StateError:
            for bank, data in zip(self._banks, before, strict=True):
                bank.load(_ROW, data)
            raise
        self._unsent, self._bands_at_last = _joined(stored.unsent, closed), set()

    def _update_one(self, value: float, time: float | None, error: float | None) -> Output:
        """To make a batch's arrays costs more than most operators do, so one batch is reused."""
        one, count = self._one, self._clock_counts.item(0)
        if time is None:
            time = count
        elif not (self._clock_times.item(0) if count else -math.inf) < time < math.inf:
            raise ValueError(f"times must be finite and rise; times[0] is {float(time)}")
        one.values[0] = value if abs(value) < LARGEST_VALUE else math.nan
        one.times[0], one.flags[0] = time, self._flags
        one.errors[0] = math.nan if error is None else error
        self._clock.tick_into(one.rows, one.times, one.flags, one.steps, one.cadences)
        result = self._operator.update(one)
        columns, batch = dict(result.columns), one.values.base
        for name, column in columns.items():
            if getattr(column, "base", batch) is batch:  # the next call would overwrite it
                columns[name] = np.array(column)
        if isinstance(result, Flawed):
            return self._output(result)
        if result.events or self._unsent:
            return self._output(Result(columns, result.events))
        return Output(columns, [], [], [])

    def _output(self, result: Result) -> Output:
        events, self._unsent = _joined(self._unsent, result), {}
        if isinstance(result, Flawed):
            self._unsent = events  # they come with the next output
            raise EpicycleError(result.failures[0][1])
        return Output(dict(result.columns), **events)

    def _checked_times(self, times: ArrayLike | None, size: int) -> Floats:
        clock = self._clock.state["clock"][0]
        if times is None:
            return clock["count"] + np.arange(size, dtype=np.float64)
        times = as_times(times).numbers
        if times.shape != (size,):
            raise ValueError(f"there are {size} values but {times.size} times")
        previous = np.concatenate([[clock["time"] if clock["count"] else -np.inf], times[:-1]])
        rises = np.greater_equal if self._max_bands else np.greater
        if len(wrong := np.flatnonzero(~(np.isfinite(times) & rises(times, previous[:size])))):
            raise ValueError(
                f"times must be finite and rise; times[{wrong[0]}] is {times[wrong[0]]}"
            )
        return times

    def _take_bands(self, bands: ArrayLike, times: Floats) -> Ints:
        """Check them, and move the clock on. Whole objects keep to no cadence."""
        given = np.asarray(bands)
        if given.shape not in ((), times.shape):
            raise ValueError(f"there are {len(times)} values but {given.size} bands")
        if given.dtype.kind not in "iuf" or not np.isin(given, range(self._max_bands)).all():
            raise ValueError(f"bands must be whole numbers from 0 to {self._max_bands - 1}")
        positions = np.full(len(times), given).astype(np.int64)
        last, seen = self._clock_times.item(0), set(self._bands_at_last)
        for at, (time, band) in enumerate(zip(times.tolist(), positions.tolist(), strict=True)):
            if time != last:
                last, seen = time, set()
            if band in seen:
                raise ValueError(f"times must rise in each band; times[{at}] is {time} again")
            seen.add(band)
        self._clock_times[0], self._bands_at_last = last, seen
        self._clock_counts[0] += len(times)
        return positions


def _blank_sample() -> Samples:
    """All of its arrays that change are views of one buffer."""
    times, values, errors, cadences, *others = np.zeros((6, 1))
    steps, flags = others[0].view(np.int64), others[1].view(np.uint8)[:1]
    frames, side = np.full(1, -1), np.empty((0, 1))
    return Samples(_ROW, times, values, errors, values, steps, cadences, flags, frames, _ROW, side)


def _joined(
    earlier: dict[str, list[dict[str, Any]]], result: Result
) -> dict[str, list[dict[str, Any]]]:
    events = dict(earlier)
    for output, found in result.events.items():
        records = as_records(found)
        for record in records:
            del record["index"]
        if records:
            events[output] = [*events.get(output, ()), *records]
    return events
