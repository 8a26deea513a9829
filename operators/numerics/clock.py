"""Finds each series' cadence, and counts how many cadences each sample moves on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.bank import Bank
from ..contract.samples import EARLIER, IRREGULAR, NEW_CADENCE
from .arrays import Floats, Ints
from .cadence import JITTER, count_steps, fit_cadence
from .kernel import kernel

_RECENT = 16  # spacings a cadence is judged on
_MEMORY = 4096  # spacings the cadence is averaged over

_CLOCK = np.dtype(
    [
        ("time", "f8"),
        ("cadence", "f8"),
        ("weight", "f8"),
        ("count", "i8"),
        ("misses", "i4"),  # up with each spacing that is not one cadence, down with each that is
        ("irregular", "i4"),
    ]
)


class Clock:
    """A bank of per-series clocks. Every step that reads a stream shares its clock."""

    def __init__(self) -> None:
        self.state = Bank({"clock": (_CLOCK, ()), "spacings": (np.float64, (_RECENT,))})

    def tick(self, rows: Ints, times: Floats, flags: NDArray[np.uint8]) -> tuple[Ints, Floats]:
        """Steps and cadences for a batch. What is learnt about the sampling is added to `flags`."""
        steps, cadences = np.empty(len(rows), np.int64), np.empty(len(rows))
        self.tick_into(rows, times, flags, steps, cadences)
        return steps, cadences

    def tick_into(
        self, rows: Ints, times: Floats, flags: NDArray[np.uint8], steps: Ints, cadences: Floats
    ) -> None:
        _tick(self.state["clock"], self.state["spacings"], rows, times, steps, cadences, flags)


class ObjectClock:
    """For whole objects, which keep to no cadence. It knows only the latest time of each."""

    def __init__(self) -> None:
        self.state = Bank({"clock": (np.dtype([("time", "f8")]), ())})

    def tick(self, rows: Ints, times: Floats, flags: NDArray[np.uint8]) -> tuple[Ints, Floats]:
        _note_times(self.state["clock"], rows, times, flags)
        return np.ones(len(rows), np.int64), np.full(len(rows), np.nan)


@kernel
def _note_times(clocks: NDArray[Any], rows: Ints, times: Floats, flags: NDArray[np.uint8]) -> None:
    for i in range(len(rows)):
        if not flags[i] & EARLIER:
            clocks[rows[i]].time = times[i]


@kernel
def _tick(
    clocks: NDArray[Any],
    spacings: Floats,
    rows: Ints,
    times: Floats,
    steps: Ints,
    cadences: Floats,
    flags: NDArray[np.uint8],
) -> None:
    for i in range(len(rows)):
        clock = clocks[rows[i]]
        spacing = times[i] - clock.time
        clock.time = times[i]
        clock.count += 1
        steps[i] = 1
        if clock.count == 1:
            cadences[i] = np.nan
            continue
        known = clock.count - 1
        spacings[rows[i], (known - 1) % _RECENT] = spacing
        on_tick = abs(spacing - clock.cadence) <= JITTER * clock.cadence
        if on_tick and not clock.irregular:
            clock.weight = min(clock.weight + 1, _MEMORY)
            clock.cadence += (spacing - clock.cadence) / clock.weight
            clock.misses = max(clock.misses - 1, 0)
        else:
            clock.misses = min(clock.misses + 1, _RECENT)
        warming_up = known <= _RECENT
        if clock.irregular or (clock.misses > 0 if warming_up else clock.misses >= _RECENT - 4):
            changed = _reassess(clock, spacings[rows[i], : min(known, _RECENT)], warming_up)
            if changed and not warming_up:
                flags[i] |= NEW_CADENCE
        cadences[i] = clock.cadence
        if clock.irregular:
            flags[i] |= IRREGULAR
        elif not on_tick:
            steps[i] = int(count_steps(spacing, clock.cadence))


@kernel
def _reassess(clock: Any, recent: Floats, warming_up: bool) -> bool:
    """Judge the cadence anew from the recent spacings. True if it is now another one."""
    count = len(recent)
    lowest, quartile, median = (
        _rank(recent, 0),
        _rank(recent, count // 4),
        _rank(recent, count // 2),
    )
    best, best_singles, best_on_grid = median, 0, -1
    for guess in (median, quartile, lowest):
        cadence, _, _ = fit_cadence(recent, guess)
        cadence, singles, on_grid = fit_cadence(recent, cadence)
        if 4 * singles >= count and on_grid > best_on_grid:
            best, best_singles, best_on_grid = cadence, singles, on_grid

    if warming_up:
        regular = count < _RECENT // 2 or 5 * best_on_grid >= 4 * count
    else:
        regular = best_singles >= _RECENT - 4 and best_on_grid >= _RECENT - 1
        still_on_grid = fit_cadence(recent, clock.cadence)[2] >= _RECENT - 2
        if not regular and not clock.irregular and still_on_grid:
            return False  # many samples are absent, but the rest keep to the grid
    changed = regular and (clock.irregular or abs(best - clock.cadence) > JITTER * best)
    clock.irregular = not regular
    clock.cadence = best if regular else median
    clock.weight = max(best_singles, 1)
    if not warming_up:
        clock.misses = 0
    return changed


@kernel
def _rank(values: Floats, rank: int) -> float:
    """The value with `rank` others below it; quadratic, but there are few and it compiles fast."""
    best = np.inf
    for candidate in values:
        not_above = 0
        for other in values:
            not_above += other <= candidate
        if not_above > rank:
            best = min(best, candidate)
    return best
