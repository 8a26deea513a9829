"""Outliers: noise that is Gaussian up to a knee, and falls as a power beyond it.

A sample beyond the knee has its variance widened until it lies on the knee, and that is its exact
likelihood (Lange, Little and Taylor 1989 do the same for Student's t).
"""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, vector_kernel
from ..numerics.sigma import mad_sigma
from .red_noise import Whitener, deweighted

KNEES = (3.0, 2.0, 1.5)  # in sigmas; the tail falls as the power of the knee's square
HEAVIER = 3.0  # log prior odds against each heavier tail
_SAMPLES = 512  # that tell the knee and the sigma well enough
_SPREAD = 7919  # a prime, which keeps those samples out of step with any period
_ROUNDS = 3
_LEAST_SIGMA = 0.5  # of the one that the noise was given


@array_kernel
def outlier_widths(residual: Floats, noise: Whitener, before: Floats, freedom: float) -> Floats:
    """Each white variance's factor, from how far its sample lies from what all others predict.

    `noise` has the factors `before`. `freedom` is the share of the samples that the fit left free.
    """
    size, count = len(before), min(len(before), _SAMPLES)
    misses, variances = deweighted(residual, noise)
    for i in range(size):
        misses[i] /= variances[i]
        variances[i] = max(1 / variances[i] - noise.white[i], 0.0) + noise.white[i] / before[i]
    sizes = np.empty(count)
    for draw in range(count):
        i = draw * _SPREAD % size if size > count else draw
        sizes[draw] = misses[i] / math.sqrt(variances[i]) / freedom
    limit = _likeliest_knee(sizes) ** 2
    for i in range(size):
        excess = misses[i] ** 2 / limit - variances[i]
        misses[i] = 1 + (excess if excess > 0 else 0.0) * before[i] / noise.white[i]
    return misses


@vector_kernel
def outlier_cost(widths: Floats) -> float:
    """What the widths take from a Gaussian log likelihood that has them, at the best knee."""
    total, cost = 0.0, np.inf
    for width in widths:
        if width > 1:
            total += math.log(width)
    for n, knee in enumerate(KNEES):
        cost = min(cost, (knee**2 - 1) / 2 * total + len(widths) * _log_area(knee) + n * HEAVIER)
    return cost


@vector_kernel
def _likeliest_knee(misses: Floats) -> float:
    """In the unit of `misses`, which it overwrites."""
    count, best, top = len(misses), 0.0, -np.inf
    variance = max(mad_sigma(misses, count), _LEAST_SIGMA) ** 2
    for n, knee in enumerate(KNEES):
        for _ in range(_ROUNDS):
            squares = 0.0
            for miss in misses:
                squares += min(miss * miss, knee**2 * variance)
            variance = max(squares / count, _LEAST_SIGMA**2)
        likelihood = -count * (math.log(variance) / 2 + _log_area(knee)) - n * HEAVIER
        for miss in misses:
            square = miss * miss / variance
            likelihood -= (
                square / 2 if square < knee**2 else knee**2 * (1 + math.log(square / knee**2)) / 2
            )
        if likelihood > top:
            best, top = knee * math.sqrt(variance), likelihood
    return best


@vector_kernel
def _log_area(knee: float) -> float:
    """Of the density, over that of a Gaussian with the same peak."""
    tails = 2 * knee * math.exp(-(knee**2) / 2) / (knee**2 - 1) / math.sqrt(2 * math.pi)
    return math.log(math.erf(knee / math.sqrt(2)) + tails)
