"""Tests a peak of the distance for an abrupt step in level, spread or memory.

In a short window the distance cannot be its own test: it is at its greatest once the two halves
share no word, as they do on a random walk or a ramp. So the values themselves are asked.
"""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from .level import level_step
from .texture import memory_step, spread_step

LEVEL, SPREAD, MEMORY, ASPECTS = range(4)
SHORTEST = 4  # samples on either side of a change
# Rows of the work array. `USED` is 1 where a sample closely follows the one before it, else 0.
VALUES, TIMES, USED, LOOSE, SPARE = range(5)
WORK_ROWS = 5


@kernel
def strongest_step(
    work: Floats, size: int, earliest: int, latest: int, lag: int, bar: float
) -> tuple[int, float, int]:
    """The first sample after a step, its statistic, and the aspect that it changes.

    The statistic is chi-squared (1) if nothing changed. If it does not reach `bar`, it is 0.
    """
    values, used, loose = work[VALUES, :size], work[USED, :size], work[LOOSE, :size]
    if not _winsorise(values, loose):
        return 0, 0.0, LEVEL
    _mark_gaps(work[TIMES, :size], used)
    spare = work[SPARE, :size]
    best, aspect = level_step(values, used, earliest, latest, bar), LEVEL
    for other, found in (
        (SPREAD, spread_step(loose, used, earliest, latest, bar, spare)),
        (MEMORY, memory_step(values, used, earliest, latest, lag, bar, spare)),
    ):
        if found[1] >= best[1]:
            best, aspect = found, other
    return best[0], best[1] if best[1] >= bar else 0.0, aspect


@kernel
def _winsorise(values: Floats, loose: Floats) -> bool:
    """Pull in the few most extreme values and rescale to a range of 1. False if none is left.

    In `loose` only outliers are pulled in: on a smooth curve, clipped ends would pass for noise.
    """
    low, high = _extreme(values, -1.0), _extreme(values, 1.0)
    if not low < high:
        return False
    total = 0.0
    for i in range(len(values)):
        loose[i] = min(max((values[i] - low) / (high - low), -0.5), 1.5)
        values[i] = (min(max(values[i], low), high) - low) / (high - low)
        total += values[i]
    for i in range(len(values)):
        values[i] -= total / len(values)
    return True


@inline_kernel
def _extreme(values: Floats, sign: float) -> float:
    """The fourth highest value or, with a negative sign, the fourth lowest."""
    first = second = third = fourth = -np.inf
    for value in values:
        value *= sign
        if value > fourth:
            fourth = min(value, third)
            third = max(third, min(value, second))
            second = max(second, min(value, first))
            first = max(first, value)
    return sign * fourth


@kernel
def _mark_gaps(times: Floats, used: Floats) -> None:
    """A wandering series moves far in a gap, so the sample after one is no evidence."""
    longest = 2.5 * (times[-1] - times[0]) / (len(times) - 1)
    used[0] = 0.0
    for i in range(1, len(times)):
        used[i] = times[i] - times[i - 1] <= longest
