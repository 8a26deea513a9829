"""How far a score could move by chance, and whether two scores differ by more than that."""

import math
from collections.abc import Mapping
from statistics import NormalDist, stdev
from typing import Any

import numpy as np

CONFIDENCE = 0.95
_SIGMAS = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
_SWAPS = 4000  # which give a chance of 0.05 to within 0.004

Parts = Mapping[Any, tuple[float, float]]
"""A score as a ratio of two sums, with the two terms of each independent part of the data."""


def share_interval(count: int, total: int) -> tuple[float, float]:
    """Wilson's (1927), which holds for few trials too.

    >>> [round(end, 2) for end in share_interval(20, 20)]
    [0.84, 1.0]
    """
    if not total:
        return math.nan, math.nan
    reach = _SIGMAS * math.sqrt(count * (total - count) / total + _SIGMAS**2 / 4)
    middle, whole = count + _SIGMAS**2 / 2, total + _SIGMAS**2
    return max((middle - reach) / whole, 0.0), min((middle + reach) / whole, 1.0)


def f1_interval(hits: int, errors: int) -> tuple[float, float]:
    """F1 rises with the share of hits among hits, misses and false alerts."""
    low, high = share_interval(hits, hits + errors)
    return 2 * low / (1 + low), 2 * high / (1 + high)


def mean_interval(shares: list[float]) -> tuple[float, float]:
    from scipy.special import stdtrit

    if len(shares) < 2:
        return math.nan, math.nan
    reach = stdtrit(len(shares) - 1, (1 + CONFIDENCE) / 2) * stdev(shares) / math.sqrt(len(shares))
    return max(float(np.mean(shares) - reach), 0.0), min(float(np.mean(shares) + reach), 1.0)


def are_told_apart(one: Parts, other: Parts) -> bool:
    """A paired permutation test: if the two are as good, any part may as well be swapped.

    >>> perfect = dict.fromkeys(range(50), (2, 2))
    >>> [are_told_apart(perfect, perfect | dict.fromkeys(range(n), (0, 1))) for n in (2, 10)]
    [False, True]
    """
    keys = list({**one, **other})
    ours, theirs = (
        np.reshape([parts.get(key, (0, 0)) for key in keys], (-1, 2)) for parts in (one, other)
    )
    differences = (theirs - ours)[(theirs != ours).any(axis=1)]
    random = np.random.default_rng(0)
    moved = np.array([(random.random(len(differences)) < 0.5) @ differences for _ in range(_SWAPS)])
    moved[0] = 0  # the data as they are
    first, second = ours.sum(axis=0) + moved, theirs.sum(axis=0) - moved
    gaps = abs(_ratios(first) - _ratios(second))
    return bool(np.mean(gaps >= gaps[0] * (1 - 1e-9)) < 1 - CONFIDENCE)


def _ratios(sums: np.ndarray) -> np.ndarray:
    return np.divide(sums[:, 0], sums[:, 1], out=np.zeros(len(sums)), where=sums[:, 1] > 0)
