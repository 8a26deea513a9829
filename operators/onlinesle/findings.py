"""What a search of the samples at their true times does to a series' period."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from ..numerics.lines import MIN_CYCLES
from .records import grow_older
from .uneven import (
    FEWEST_SAMPLES,
    HARMONICS,
    HELD_ODDS,
    MOST_SAMPLES,
    SAME_PERIOD,
    TEMPER,
    Finding,
    Workspace,
    search,
)

_FEWEST_CYCLES = 3
_PRECISION_SIGMAS = 3  # so many of a period's sigmas must fit within SAME_PERIOD
_ENOUGH = 0.25  # share of a window that a search needs within its reach to give a period up
_MISMATCH = 0.1  # share of a window's variance that may fail to repeat
SLOW_CYCLES = 12  # smooth noise, and a wave too long for the window, peak at fewer than these


@kernel
def search_window(
    head: Any, ring: Floats, times: Floats, filled: NDArray[np.bool_], work: Workspace, clip: bool
) -> Finding:
    size, count = len(ring), 0
    for number in range(max(head.count - len(work.times), 0), head.count):
        if not filled[number % size]:
            work.times[count], work.values[count] = times[number % size], ring[number % size]
            count += 1
    return search(work, count, head.period * head.cadence, clip)


@kernel
def take_finding(head: Any, found: Finding, needed: float, size: int, interval: int) -> bool:
    """Adopt a period that is clear, and keep the held one while nothing speaks against it.

    `interval` is the samples since the search before. True if the period may have moved.
    """
    period = found.period / head.cadence
    off = abs(head.period / period - 1)
    is_clear = (
        found.evidence >= needed
        and found.cycles >= _FEWEST_CYCLES
        and _PRECISION_SIGMAS * found.sigma <= SAME_PERIOD
    )
    if not is_clear:
        agrees = max(-found.held_odds, TEMPER * (found.log_odds - found.held_odds)) < HELD_ODDS
        too_few = head.count < size or found.samples < min(size, MOST_SAMPLES) * _ENOUGH
        too_slow = size > MOST_SAMPLES and head.period * _FEWEST_CYCLES > MOST_SAMPLES
        if agrees or too_few or too_slow:
            return False
        head.period = 0.0
        return True
    if off <= SAME_PERIOD:
        grow_older(head, interval, size)
    elif found.held_odds > 0 and period * MIN_CYCLES <= size and _is_harmonic(head.period, period):
        return False  # the DFT saw both lines, and would go back to the stronger
    else:
        head.age, head.since = 0, head.time - found.cycles * found.period / 2
    head.period, head.evidence, head.sigma = period, found.sureness, found.sigma
    return True


@inline_kernel
def _is_harmonic(period: float, fundamental: float) -> bool:
    ratio = fundamental / period
    return abs(ratio / max(np.rint(ratio), 1.0) - 1) <= SAME_PERIOD


@inline_kernel
def needs_confirming(period: float, size: int) -> bool:
    """Whether a line of the DFT may be no wave, and a search can take all of its window."""
    return period * SLOW_CYCLES > size and 2 * FEWEST_SAMPLES <= size <= MOST_SAMPLES


@kernel
def repeats(values: Floats, period: float) -> bool:
    """Whether detrended values come again a period later, as a wave of any shape does.

    A square wave needs this, as a few harmonics explain it no better than a random walk does.
    """
    lag, mismatch, squares = int(period + 0.5), 0.0, 0.0
    for i in range(lag, len(values)):
        mismatch += (values[i] - values[i - lag]) ** 2
        squares += values[i] ** 2 + values[i - lag] ** 2
    return mismatch < _MISMATCH * squares


@inline_kernel
def confirms(found: Finding, held: float, needed: float) -> bool:
    """Whether the held period beats drifting noise, and is no part of a wave too long to see."""
    is_part = found.cycles < MIN_CYCLES and found.period < (HARMONICS + 1) * held
    return found.held_odds > needed and not is_part
