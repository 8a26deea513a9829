"""Learns how large a statistic usually is, so that a series is judged against its own past."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ..numerics.kernel import formula
from ..numerics.lanes import lesser

# Each is a bound on a square, in variances, and one over the mean of a Gaussian's square under it.
Clip = tuple[float, float]

_TESTS_A_SAMPLE = 5  # the independent ones among all shapes, octaves and filters; measured
FREE = 3  # values
_MEMORY, _LEAST_MEMORY = 1024, 64  # samples, but at least so many blocks
_FEWEST_INDEPENDENT = 4.0  # even a walk that never turns has shown how fast it moves
_FREEDOM = np.arange(_MEMORY + 1) / 3  # successive boxes share blocks
_INFLATION, _PRIOR_WEIGHT = 1 + 2 / (_FREEDOM + 1), np.exp(-0.7 * _FREEDOM)
_PRIOR_WEIGHT[0] = math.inf


def threshold(false_alarm_rate: float) -> float:
    """The sigmas that Gaussian noise passes at this rate a sample, in one direction."""
    return -NormalDist().inv_cdf(false_alarm_rate / _TESTS_A_SAMPLE)


def clip_at(sigmas: float) -> Clip:
    """Values beyond `sigmas` count as if they lay there (Huber 1964)."""
    normal = NormalDist()
    outside = 2 * normal.cdf(-sigmas)
    return sigmas**2, 1 / (1 - outside - 2 * sigmas * normal.pdf(sigmas) + sigmas**2 * outside)


@formula
def counted(seen: int, more: int) -> int:
    """As far as the count still matters."""
    return min(seen + more, _MEMORY)


@formula
def gain(seen: int, octave: int) -> float:
    """The weight of the latest of `seen` values: a plain mean at first, and then a fading one."""
    return 1 / min(max(seen, 1), max(_MEMORY >> octave, _LEAST_MEMORY))


@formula
def once_known(clip: Clip, seen: int) -> Clip:
    """The first values are not clipped, as nothing is known of their size."""
    return clip if seen > FREE else (math.inf, 1.0)


@formula
def clipped(square: Any, variance: Any, clip: Clip) -> Any:
    """What a square says of the variance. An outlier moves that by a small factor at most."""
    return lesser(square, clip[0] * variance) * clip[1]


@formula
def independent(samples: float, correlation: float) -> float:
    """What samples of a damped random walk are worth, given the correlation of neighbours."""
    return max(samples * (1 - max(correlation, 0.0)), _FEWEST_INDEPENDENT)


@formula
def caution(seen: int) -> tuple[float, float]:
    """The weights of a variance that rests on `seen` boxes, and of a prior one, to judge by."""
    return _INFLATION[seen], _PRIOR_WEIGHT[seen]
