"""The calibration of a statistic with heavy tails: how surprising a value is, given its peaks.

Above the eighth highest of its recent peaks, each side is taken to have a Pareto tail, as in
Siffer et al. (2017). The peaks set its scale, and seven incidents among them change nothing. Its
shape is fixed, since so few peaks cannot tell it. A value is never more surprising than it would
be in Gaussian noise. Surprise is minus the logarithm of a chance.
"""

import math

import numpy as np

from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel

PEAKS = 8
BLOCK = 32  # samples at least that give one peak, so that a burst counts once
# A peak fades by 1/e in so many samples, or in so many times the series' age if that is less: the
# errors of its first days, before its seasons were known, are soon of no account.
PEAK_MEMORY, AGES = 8192, 4
PEAK_SURPRISE = 6.0  # of the lowest peak: 8 among the 3,200 samples over which they hardly fade
SIGMAS_A_SIZE = math.sqrt(math.pi / 2)  # a Gaussian's sigma over its mean absolute value
_MILLS = 2.7  # the logarithm of z * sqrt(2 pi) at six sigmas, by Mills' ratio

TAIL = np.dtype(
    [
        ("size", "f8"),  # the mean absolute value
        ("peaks", "f8", (2, PEAKS)),  # upwards and downwards, highest first
        ("latest", "f8", (2, 2)),  # the peaks of the open block, and of the one before it
    ]
)


@formula
def gaussian_surprise(sigmas: float) -> float:
    return sigmas * sigmas / 2 + _MILLS


@formula
def gaussian_sigmas(surprise: float) -> float:
    return math.sqrt(2 * max(surprise - _MILLS, 0.0))


@kernel
def lowest_peak(tail: Record, side: int, blocks: int) -> float:
    """Of those that so many finished blocks have given. 0 if there is none."""
    return float(tail.peaks[side, min(blocks - 1, PEAKS) - 1]) if blocks > 1 else 0.0


@formula
def pareto_surprise(height: float, peak: float, shape: float) -> float:
    return PEAK_SURPRISE + math.log(height / peak) / shape if peak > 0 else math.inf


@formula
def pareto_height(surprise: float, peak: float, shape: float) -> float:
    return peak * math.exp(shape * (surprise - PEAK_SURPRISE))


@kernel
def note_peak(tail: Record, value: float, seen: int, block: int) -> None:
    """A block's peak counts one block late, so that a slow rise does not hide itself."""
    side = int(value < 0)
    tail.latest[side, 0] = max(tail.latest[side, 0], abs(value))
    if seen % block:
        return
    kept = 1 - block / min(PEAK_MEMORY, AGES * seen)
    for side in range(2):
        peak, peaks = tail.latest[side, 1], tail.peaks[side]
        for rank in range(PEAKS):
            faded = kept * peaks[rank]
            peaks[rank], peak = max(faded, peak), min(faded, peak)
        tail.latest[side, 0], tail.latest[side, 1] = 0.0, tail.latest[side, 0]
