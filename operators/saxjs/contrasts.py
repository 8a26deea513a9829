"""The calibration of steps: how much a series' adjacent windows usually differ.

The likelihood ratios assume noise of one simple kind. A step must also stand out among the
series' own contrasts of that aspect and duration, whatever kind of noise has made those.
"""

import math

import numpy as np

from ..models.calibration import clip_at, clipped, counted, gain
from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import kernel, vector_kernel
from .steps import ASPECTS

USUAL = np.dtype([("variances", "f4", (ASPECTS,)), ("seen", "i4")])

SHARE_OF_BAR = 0.7  # the likelihood ratio test has already taken out some of the chance
ROUNDING = 0.5  # of the resolution, which is added to each size
ROUNDING_VARIANCE = 0.3  # of a rounded value, in squared resolutions: 1/12, and then it lingers
_CLIP = clip_at(2.0)  # changes that are too slight to be found are no noise
_WHITE = 0.4  # the least of the three variances in white noise, times the window
INHERITED = 0.5  # of the variance at half the window, as in white noise; red noise has more
_HALF_TRUSTED = 8  # contrasts; a young series is left to the likelihood ratios


@kernel
def learn_contrasts(usual: Record, values: Floats) -> None:
    """Take two adjacent windows."""
    window = len(values) // 2
    found, usual.seen = contrasts(values, window)[0], counted(usual.seen, 1)
    weight = gain(usual.seen, math.frexp(window)[1] - 1)
    for aspect in range(ASPECTS):
        variance = np.float64(usual.variances[aspect])
        square = found[aspect] ** 2
        if usual.seen > 1:
            square = clipped(square, max(variance, _WHITE / window), _CLIP)
        usual.variances[aspect] = variance + weight * (square - variance)


@kernel
def is_unusual(usuals: Records, values: Floats, split: int, aspect: int, bar: float) -> bool:
    """Whether the contrast across a split reaches the bar, which is a number of variances.

    `usuals` are those of each window up to this one. Each is the prior of the next.
    """
    found, rounding = contrasts(values, split)
    variance = 0.0
    for usual in usuals:
        trust = usual.seen / (usual.seen + _HALF_TRUSTED)
        variance = trust * np.float64(usual.variances[aspect]) + (1 - trust) * INHERITED * variance
    return bool(found[aspect] ** 2 >= SHARE_OF_BAR * bar * (variance + rounding))


@kernel
def contrasts(values: Floats, split: int) -> tuple[tuple[float, float, float], float]:
    """Of level, spread and memory, which have no unit; and the variance due to rounding.

    The level is in mean moves. Spread is the log of the mean move, and memory that of the mean
    move over the mean deviation.
    """
    unit = resolution(values)
    if not unit:
        return (0.0, 0.0, 0.0), 0.0
    mean, move, deviation = _sizes(values[:split], ROUNDING * unit)
    later_mean, later_move, later_deviation = _sizes(values[split:], ROUNDING * unit)
    moves, spread = move + later_move, math.log(later_move / move)
    found = (later_mean - mean) / moves, spread, spread - math.log(later_deviation / deviation)
    samples = 1 / split + 1 / (len(values) - split)
    return found, ROUNDING_VARIANCE * (unit / moves) ** 2 * samples


@vector_kernel
def resolution(values: Floats) -> float:
    """The smallest move, or 0 if there is none."""
    least = np.inf
    for i in range(len(values) - 1):
        move = abs(values[i + 1] - values[i])
        least = min(least, move if move else np.inf)
    return least if least < np.inf else 0.0


@vector_kernel
def _sizes(values: Floats, floor: float) -> tuple[float, float, float]:
    """The mean, and the mean sizes of the moves and of the deviations."""
    total = moves = deviations = 0.0
    for i in range(len(values) - 1):
        total += values[i + 1] - values[0]
        moves += abs(values[i + 1] - values[i])
    mean = values[0] + total / len(values)
    for i in range(len(values)):
        deviations += abs(values[i] - mean)
    return mean, moves / (len(values) - 1) + floor, deviations / len(values) + floor
