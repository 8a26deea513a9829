"""The Hodrick-Prescott trend, which the published form takes out."""

import numpy as np

from ..numerics.arrays import Floats

_CUTOFF_CYCLES = 2.0  # a wave with this many cycles in the series is half trend
_MAX_NODES = 1024  # lambda grows as length^4, so longer series are solved on block means


def hp_trend(values: Floats, weights: Floats) -> Floats:
    """Eq. 2 with a weight a sample, and a lambda that follows the length."""
    size = len(values)
    steps = np.arange(size, dtype=np.float64)
    centred = steps - np.average(steps, weights=weights)
    slope = np.sum(weights * centred * values) / np.sum(weights * centred**2)
    line = np.average(values, weights=weights) + slope * centred

    block = -(-size // _MAX_NODES)
    starts = np.arange(0, size, block)
    sums = np.add.reduceat(weights * (values - line), starts)
    curve = _penalised(sums, np.add.reduceat(weights, starts), weights.mean() * block)
    return line + np.interp(steps, starts + (block - 1) / 2, curve)


def _penalised(sums: Floats, weights: Floats, typical_weight: float) -> Floats:
    from scipy.linalg import solveh_banded

    size = len(sums)
    stiffness = typical_weight * (size / (2 * np.pi * _CUTOFF_CYCLES)) ** 4
    rows = np.full(size - 2, stiffness)
    bands = np.zeros((3, size))
    bands[0] = np.convolve(rows, [1, 4, 1]) + weights
    bands[1, :-1] = np.convolve(rows, [-2, -2])
    bands[2, :-2] = rows
    return solveh_banded(bands, sums, lower=True, check_finite=False)
