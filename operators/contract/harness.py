"""Drives a bare operator with seeded series, for the conformance checks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Ints
from ..numerics.clock import Clock
from .events import as_records
from .operator import Operator, Result
from .samples import Samples

Factory = Callable[[], Operator]
NOISE = 0.1


@dataclass
class Trace:
    """All that an operator made of one series. An event's `index` counts that series' samples."""

    pieces: dict[str, list[Floats]] = field(default_factory=dict)
    events: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    count: int = 0

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: np.concatenate(pieces) for name, pieces in self.pieces.items()}

    def add(self, result: Result, own: Ints, is_flush: bool = False) -> None:
        """Keep the part of a result that belongs to the positions `own`."""
        numbers = {position: self.count + n for n, position in enumerate(own.tolist())}
        for output, found in result.events.items():
            for event in sorted(as_records(found), key=lambda event: event["index"]):
                if event["index"] in numbers:
                    self.events.setdefault(output, []).append(
                        event | {"index": numbers[event["index"]]}
                    )
        if not is_flush:
            for name, column in result.columns.items():
                self.pieces.setdefault(name, []).append(np.array(column)[own])
            self.count += len(own)


def eventful(size: int = 3000, seed: int = 0) -> Floats:
    """A noisy wave with a flare, a dip, a step and a change of period."""
    time = np.arange(size)
    period = np.where(time < 0.6 * size, 40.0, 25.0)
    values = np.sin(2 * np.pi * np.cumsum(1 / period)) + 3.0 * (time > 0.45 * size)
    since_flare = time - int(0.3 * size)
    values += np.where(since_flare >= 0, 5 * np.exp(-np.abs(since_flare) / 6), 0)
    values[int(0.85 * size) :][:12] -= 3
    values += np.random.default_rng(seed).normal(0, NOISE, size)
    return np.round(values * 2**20) / 2**20  # so that a shift rounds nothing away


def with_dirt(values: Floats, seed: int = 0) -> tuple[Floats, Floats]:
    """Times and values with NaNs, absent samples and a long gap."""
    random = np.random.default_rng(seed)
    values = np.where(random.random(len(values)) < 0.02, np.nan, values)
    kept = random.random(len(values)) > 0.02
    kept[int(0.7 * len(values)) :][: len(values) // 20] = False
    return np.flatnonzero(kept).astype(np.float64), values[kept]


def batch(operator: Operator, values: Floats, times: Floats | None = None, row: int = 0) -> Samples:
    """One series as the core would deliver it."""
    size = len(values)
    times = np.arange(size, dtype=np.float64) if times is None else times
    clock = Clock()
    clock.state.reserve(1)
    zeros, flags = np.zeros(size, np.int64), np.zeros(size, np.uint8)
    steps, cadences = clock.tick(zeros, times, flags)
    return Samples(
        rows=zeros + row,
        times=times,
        values=values,
        errors=np.full(size, np.nan),
        source=values,
        steps=steps,
        cadences=cadences,
        flags=flags,
        frames=zeros - 1,
        hashes=zeros,
        side=np.full((len(operator.side_inputs), size), np.nan),
        unit_seconds=np.ones(size),
        zone_offsets=np.zeros(size),
        bands=zeros if getattr(operator, "max_bands", 0) else None,
    )


def feed(
    operator: Operator, samples: Samples, trace: Trace, row: int = 0, cuts: Iterable[int] = ()
) -> None:
    """Update in batches that end at `cuts`, and trace the series in `row`."""
    operator.state.reserve(int(samples.rows.max()) + 1)
    for start, stop in pairwise(sorted({0, *cuts, len(samples.rows)})):
        part = samples.select(slice(start, stop))
        trace.add(operator.update(part), np.flatnonzero(part.rows == row))


def finish(operator: Operator, trace: Trace, row: int = 0) -> Trace:
    trace.add(operator.flush(np.array([row])), np.array([0]), is_flush=True)
    return trace


def traced(
    make: Factory, values: Floats, times: Floats | None = None, cuts: Iterable[int] = ()
) -> Trace:
    """A whole series through a new operator."""
    operator, trace = make(), Trace()
    feed(operator, batch(operator, values, times), trace, cuts=cuts)
    return finish(operator, trace)
