"""Likelihood ratio tests for a step in the spread or the memory of noise.

Each gives the first sample after the change and a statistic that is chi-squared (1) if nothing
changed, or zeros. Both assume Gaussian noise, and then allow for how much heavier its tails are.
"""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from .runs import run_sums

_TINY, _ROUNDING = 1e-12, 1e-9
_FLOOR = 1e-6  # of the mean power, so that a flat stretch is no endless proof
SMOOTH = 0.01**2  # noise under a hundredth of the range is only the rounding of a smooth curve
LEAST_SHIFT = 0.2  # in the coefficient; a trend or a slow wave bends it by less
_FEWEST = 8  # samples on either side that say anything of spread or memory


@kernel
def spread_step(
    values: Floats, used: Floats, earliest: int, latest: int, bar: float, power: Floats
) -> tuple[int, float]:
    """One variance for the innovations of an AR(2) fit, against one on either side."""
    if len(values) < 2 * _FEWEST:
        return 0, 0.0
    _whiten(values, used, power)
    size, total = len(values), 0.0
    for i in range(size):
        power[i] **= 2
        total += power[i]
    if not total > SMOOTH * size:
        return 0, 0.0
    floor, total = _FLOOR * total / size, 0.0
    for i in range(size):
        power[i] += floor
        total += power[i]
    best, best_ratio, best_before, before = 0, bar, 0.0, 0.0
    for split in range(1, size - _FEWEST + 1):
        before += power[split - 1]
        if split >= max(2 * earliest - latest, _FEWEST):
            early, late = (
                before / total * size / split,
                (1 - before / total) * size / (size - split),
            )
            # ln x >= 1 - 1/x, so most splits need no logarithm.
            if split * (1 / early - 1) + (size - split) * (1 / late - 1) > best_ratio:
                ratio = -split * np.log(early) - (size - split) * np.log(late)
                if ratio > best_ratio * (1 + _ROUNDING):
                    best, best_ratio, best_before = split, ratio, before
    if not earliest <= best <= latest:
        return 0, 0.0
    for i in range(size):
        power[i] /= best_before / best if i < best else (total - best_before) / (size - best)
        power[i] -= 1
    # Rare bursts may all fall on one side, so the louder side is asked as well.
    louder = power[:best] if best_before / best > total / size else power[best:]
    inflation = max(_run_variance(power), _run_variance(louder)) / 2
    return best, best_ratio / max(inflation, 1.0)


@kernel
def memory_step(
    values: Floats, used: Floats, earliest: int, latest: int, lag: int, bar: float, scores: Floats
) -> tuple[int, float]:
    """One regression of each value on the one `lag` before it, against one on either side."""
    size, cross, past, now = len(values), 0.0, _TINY, 0.0
    for i in range(lag, size):
        cross += used[i] * values[i] * values[i - lag]
        past += used[i] * values[i - lag] ** 2
        now += used[i] * values[i] ** 2
    best, explained, best_cross, best_past = 0, cross**2 / past, 0.0, 0.0
    error, cross_before, past_before = now - explained, 0.0, _TINY
    for i in range(lag, size - _FEWEST):
        cross_before += used[i] * values[i] * values[i - lag]
        past_before += used[i] * values[i - lag] ** 2
        if i + 1 >= max(2 * earliest - latest, lag + _FEWEST):
            both = cross_before**2 / past_before
            both += (cross - cross_before) ** 2 / (past - past_before + _TINY)
            if both > explained * (1 + _ROUNDING):
                best, explained, best_cross, best_past = i + 1, both, cross_before, past_before
    if not earliest <= best <= latest or now - explained <= _ROUNDING * now:
        return 0, 0.0
    ratio = (size - lag - 2) * np.log(error / (now - explained))
    past_after = past - best_past + _TINY
    early, late = best_cross / best_past, (cross - best_cross) / past_after
    if ratio < bar or abs(early - late) < LEAST_SHIFT:
        return 0, 0.0
    scores[:lag] = 0.0
    for i in range(lag, size):
        slope = early if i < best else late
        scores[i] = used[i] * (values[i] - slope * values[i - lag]) * values[i - lag]
    # The variance of the difference in slope: as the scores show it, and as Gaussian noise has it.
    shown = _run_variance(scores[:best]) * best / best_past**2
    shown += _run_variance(scores[best:]) * (size - best) / past_after**2
    gaussian = (now - explained) / size * (1 / best_past + 1 / past_after)
    return best, ratio / max(shown / gaussian, 1.0)


@inline_kernel
def _whiten(values: Floats, used: Floats, innovations: Floats) -> None:
    """What each value adds to the best linear prediction from the two before."""
    size, count, now, one, two = len(values), _TINY, 0.0, 0.0, 0.0
    for i in range(2, size):
        if used[i] and used[i - 1]:
            now, one, two = now + values[i], one + values[i - 1], two + values[i - 2]
            count += 1
    now, one, two = now / count, one / count, two / count
    aa = bb = _ROUNDING
    ab = ay = by = 0.0
    for i in range(2, size):
        if used[i] and used[i - 1]:
            y, a, b = values[i] - now, values[i - 1] - one, values[i - 2] - two
            aa, ab, bb, ay, by = aa + a * a, ab + a * b, bb + b * b, ay + a * y, by + b * y
    first, second = (ay * bb - by * ab) / (aa * bb - ab**2), (by * aa - ay * ab) / (aa * bb - ab**2)
    innovation = 0.0
    for i in range(size - 1, -1, -1):  # where there is no forecast, the next innovation stands in
        if i >= 2 and used[i] and used[i - 1]:
            innovation = values[i] - now - first * (values[i - 1] - one)
            innovation -= second * (values[i - 2] - two)
        innovations[i] = innovation


@kernel
def _run_variance(terms: Floats) -> float:
    """The variance of terms around 0, alone or summed in runs, whichever says more."""
    squares, run_squares, run = run_sums(terms)
    return max(squares, run_squares / run) / len(terms)
