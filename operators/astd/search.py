"""Finds a period when none is given, in a history of single samples and of means of 8 and 64."""

import numpy as np

from ..numerics.arrays import Floats, Record
from ..numerics.fft import SPAN
from ..numerics.kernel import kernel
from ..numerics.lines import strongest_line
from ..numerics.order import ranked
from .state import COARSER, SCALES

WORK_SHAPE = (6, SPAN)
_VALUES, _COPY = 4, 5  # rows of the work array; the first four are those of `strongest_line`
_EVERY, _EVERY_AT_FIRST = 128, 32  # samples between searches
_TURNS = (2, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0)  # the scale of each search
_FEWEST = 24  # entries
_NEEDED = 9.0  # evidence for a line; a series is searched again and again
MOST_MULTIPLE = 4  # of a line's period, since the line may be a harmonic
_STRONGER = 1.5  # times the present season, for another to replace it
_TRIAL_CYCLES = 2  # before which a new season's weight says nothing
_TAIL = 12  # one in so many values lies beyond each of the two quantiles that show the range
_FILL_MEMORY = 5  # entries in which a hole's filling fades to the middle of that range


@kernel
def remember(search: Record, value: float, gap: int) -> None:
    """Add a sample, and the missing ones before it."""
    if gap >= SPAN * COARSER ** (SCALES - 1):
        search.ticks = search.due = gap = 0
    for tick in range(gap + 1):
        entry, number = value if tick == gap else np.nan, search.ticks
        search.ticks += 1
        for scale in range(SCALES):
            search.history[scale, number % SPAN] = entry
            if not np.isnan(entry):
                search.sums[scale] += entry
                search.counts[scale] += 1
            if (number + 1) % COARSER:
                break
            entry, number = search.sums[scale] / search.counts[scale], number // COARSER
            search.sums[scale], search.counts[scale] = 0.0, 0


@kernel
def find_period(search: Record, season: Record, name_hash: int, work: Floats) -> float:
    """Search one scale. The period in samples of a season stronger than the present one, or 0."""
    every = _EVERY_AT_FIRST if search.ticks < SPAN else _EVERY
    search.due = search.ticks + every - (search.ticks + name_hash) % every
    search.searches += 1
    scale = _TURNS[search.searches % len(_TURNS)]
    scale = scale if search.ticks // COARSER**scale > SPAN // COARSER else 0
    size = _recall(search, scale, work[_VALUES], work[_COPY])
    if size < _FEWEST:
        return 0.0
    line, evidence = strongest_line(work[_COPY, :size], work, 0.0)
    if evidence < _NEEDED:
        return 0.0
    values, period, least = work[_VALUES, :size], line, np.inf
    for multiple in range(1, min(int(size / line / 2), MOST_MULTIPLE) + 1):
        difference = _difference(values, multiple * line)
        if difference < least / 2:
            period, least = multiple * line, difference
    strength = _difference(values, line / 2) - least
    present = search.strength * (season.weight if season.cycles > _TRIAL_CYCLES else 1.0)
    if not strength > _STRONGER * present:
        return 0.0
    search.strength = strength
    return float(period * COARSER**scale)


@kernel
def _recall(search: Record, scale: int, values: Floats, copy: Floats) -> int:
    """Copy a ring with events clipped, and again with holes filled. Its size, or 0 if too empty."""
    stop = search.ticks // COARSER**scale
    size, known = min(stop, SPAN), 0
    for i in range(size):
        values[i] = search.history[scale, (stop - size + i) % SPAN]
        # A third will do for quantiles, in a pattern that no short period shares.
        if not np.isnan(values[i]) and (i * 5 % 13 < 4 or size < SPAN // 2):
            copy[known], known = values[i], known + 1
    if 7 * known < size or not known:  # about half of a full ring's entries
        return 0
    beyond = known // _TAIL
    low, high = ranked(copy, known, beyond), ranked(copy, known, known - 1 - beyond)
    held = middle = (low + high) / 2
    for i in range(size):
        if np.isnan(values[i]):
            held += (middle - held) / _FILL_MEMORY
        else:
            held = values[i] = min(max(values[i], 2 * low - high), 2 * high - low)
        copy[i] = held
    return size


@kernel
def _difference(values: Floats, lag: float) -> float:
    """The variance of the differences at a lag, as in YIN (de Cheveigné and Kawahara 2002)."""
    whole, share = int(lag), lag - int(lag)
    count = total = squares = 0.0
    for i in range(len(values) - whole - 1):
        change = (1 - share) * values[i + whole] + share * values[i + whole + 1] - values[i]
        if not np.isnan(change):
            count, total, squares = count + 1, total + change, squares + change * change
    return squares / count - (total / count) ** 2
