"""For how long each series was watched: a cadence for each sample that has a value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...schemas.times import seconds_per_unit
from ...topologies.core.emitter import Trace

_UNSEEN = {"samples": 0, "usable": 0, "timed": 0, "first": np.inf, "last": -np.inf}
_UNSEEN |= {"cadences": 0.0, "longest": 0.0}


class Watched(NamedTuple):
    time_system: str
    first: float
    last: float
    samples: int
    usable: int
    time: float  # NaN if the series has no cadence

    @property
    def seconds(self) -> float:
        return self.time * (seconds_per_unit(self.time_system) or np.nan)


class Coverage:
    def __init__(self, wants: Callable[[str], bool]) -> None:
        self._wants = wants
        self._numbers: dict[str, int] = {}
        self._systems: list[str] = []
        # An array each, since `ufunc.at` takes ten times as long on the field of a record.
        self._tallies = {name: np.full(0, unseen) for name, unseen in _UNSEEN.items()}

    def trace(self, trace: Trace) -> None:
        for row, name in trace.names.items():
            if name not in self._numbers:
                self._numbers[name] = len(self._numbers)
                self._systems.append(trace.scale_of(row)[0])
        for name, tally in self._tallies.items():
            if len(tally) < len(self._numbers):
                self._tallies[name] = np.append(tally, np.full(len(self._numbers), _UNSEEN[name]))
        by_row = np.zeros(max(trace.names) + 1, np.int64)
        by_row[list(trace.names)] = [self._numbers[name] for name in trace.names.values()]
        numbers, tallies, usable = by_row[trace.rows], self._tallies, np.isfinite(trace.values)
        np.add.at(tallies["samples"], numbers, 1)
        np.add.at(tallies["usable"], numbers[usable], 1)
        np.minimum.at(tallies["first"], numbers, trace.times)
        np.maximum.at(tallies["last"], numbers, trace.times)
        if trace.cadences is not None:
            timed = usable & np.isfinite(trace.cadences)
            numbers, cadences = numbers[timed], trace.cadences[timed]
            np.add.at(tallies["timed"], numbers, 1)
            np.add.at(tallies["cadences"], numbers, cadences)
            np.maximum.at(tallies["longest"], numbers, cadences)

    def watched(self) -> dict[str, Watched]:
        found, tallies = {}, (tally.tolist() for tally in self._tallies.values())
        for name, system, *tally in zip(self._numbers, self._systems, *tallies, strict=False):
            samples, usable, timed, first, last, cadences, longest = tally
            if timed > 1:  # the first cadence rests on one spacing, which may be a gap
                timed, cadences = timed - 1, cadences - longest
            time = usable * cadences / timed if timed else np.nan
            if self._wants(name):
                found[name] = Watched(system, first, last, samples, usable, time)
        return found
