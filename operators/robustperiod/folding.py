"""Box Least Squares (Kovács et al. 2002): fold on every period, and slide boxes along the fold."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, vector_kernel

BINS = 1536  # in the series: 26 minutes in a TESS sector
WIDTHS = (1, 2, 3, 4, 6, 8, 12)  # in bins; transits last from half an hour to five
SHORTEST = 24  # bins in a period; a comb of harmonics finds the wide boxes of a shorter one
FEWEST_CYCLES = 2.0  # in which three transits can fall
_FEWEST_EVENTS = 2.8  # a box with less weight than so many has its power cut
_WIDEST = 0.15  # share of the period


def fold_bins(samples: int) -> int:
    return max(min(samples // 2, BINS), min(samples // 12, 8 * BINS))


@array_kernel
def binned(places: Floats, weighted: Floats, weights: Floats, count: int) -> Floats:
    """The sums of `weighted` and of `weights` in bins of the fractional part of `places`."""
    sums = np.zeros((2, count))
    for i in range(len(places)):
        k = min(int((places[i] - np.floor(places[i])) * count), count - 1)
        sums[0, k] += weighted[i]
        sums[1, k] += weights[i]
    return sums


@array_kernel
def box_periodogram(sums: Floats) -> Floats:
    """As rows: trial frequencies in cycles, and the chi-square of the best box at each.

    `sums` is `binned` in time. Each width counts in units of its own variance, which allows for
    red noise. From one trial to the next, the last transit moves by a bin.
    """
    size = sums.shape[1]
    boxes = np.zeros((2, 2 * size), np.float32)  # with room for a last cycle that is cut short
    folds, running = np.empty((2, size), np.float32), np.empty((2, size), np.float32)
    for i in range(size):
        boxes[0, i], boxes[1, i] = sums[0, i], sums[1, i]
    norms = np.empty(len(WIDTHS))
    for n in range(len(WIDTHS)):
        squares = weights = 1e-300
        for first in range(size - WIDTHS[n]):
            total = 0.0
            for i in range(first, first + WIDTHS[n]):
                total, weights = total + sums[0, i], weights + sums[1, i]
            squares += total * total
        norms[n] = weights / squares

    found, count, period = np.empty((2, 4 * size)), 0, float(SHORTEST)
    while period * FEWEST_CYCLES <= size and count < found.shape[1]:
        length, best, done = int(period + 0.5), 0.0, 0
        for row in range(2):
            _fold(boxes[row], size, period, folds[row, : length + WIDTHS[-1]])
            running[row, :length] = 0.0
        for n in range(len(WIDTHS)):
            if WIDTHS[n] <= _WIDEST * period:
                best = max(best, norms[n] * _widen(folds, running, length, done, WIDTHS[n]))
                done = WIDTHS[n]
        found[0, count], found[1, count] = size / period, best
        count, period = count + 1, period * (1 + 1 / size)
    return found[:, :count].copy()


@vector_kernel
def _fold(bins: Floats, size: int, period: float, fold: Floats) -> None:
    """The fold goes on a little past one period, so that a box may wrap around."""
    for k in range(len(fold)):
        fold[k] = 0.0
    for cycle in range(int(size / period) + 1):
        own = bins[int(cycle * period + 0.5) :]
        for k in range(len(fold)):
            fold[k] += own[k]


@vector_kernel
def _widen(folds: Floats, running: Floats, length: int, before: int, width: int) -> float:
    """Widen the box that starts at each bin. Returns the best of their powers."""
    for row in range(2):
        own = running[row]
        for shift in range(before, width):
            added = folds[row, shift:]
            for k in range(length):
                own[k] += added[k]
    least = np.float32(_FEWEST_EVENTS * width)
    sums, weights, powers = running[0], running[1], running[0, len(running[0]) - length :]
    for k in range(length):
        powers[k] = sums[k] * sums[k] / max(weights[k], least)
    # Positive floats order as their bits do, and a maximum of integers is vectorised.
    bits, top = powers.view(np.int32), np.int32(0)
    for k in range(length):
        top = max(top, bits[k])
    bits[0] = top
    return np.float64(powers[0])
