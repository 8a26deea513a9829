"""Whether a fitted wave comes again in each of its cycles, whatever the spectrum of the noise."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel
from .harmonics import Fit, dot
from .red_noise import Whitener, whiten

MOST_BLOCKS = 32  # of time, between which a wave's amplitude and phase are compared
PRIOR_FREEDOM = 8.0  # degrees of freedom that the model of the noise is worth beside them


@array_kernel
def repeated_gain(times: Floats, fit: Fit, noise: Whitener) -> float:
    """What is left of a gain when the noise is measured by the scatter between the cycles.

    This is Student's test in place of Gauss's. Noise that has more power near this frequency than
    its model says, and a single event, both fail it.
    """
    size, rows = len(times), np.empty((3, len(times)))
    for i in range(size):
        rows[0, i], rows[1, i], rows[2, i] = fit.shape[i], fit.rise[i], fit.residual[i]
    whiten(rows, noise)
    count = max(min(int(fit.cycles + 0.5), MOST_BLOCKS), 1)
    residual, freedom, scatter, start = rows[2], -3.0, 0.0, 0
    for block in range(1, count + 1):
        stop = start
        while stop < size and (times[stop] + 0.5) * count <= block + (block == count):
            stop += 1
        for row in range(min(stop - start, 2)):
            own = rows[row, start:stop]
            scatter += dot(own, residual[start:stop]) ** 2 / (dot(own, own) + 1e-300)
            freedom += 1
        start = stop
    freedom, scatter = max(freedom, 1.0), scatter * size / (dot(residual, residual) + 1e-300)
    chi_square = size * math.expm1(min(2 * max(fit.gain, 0.0) / size, 50.0))
    tail = math.log1p(chi_square / (max(scatter, freedom) + PRIOR_FREEDOM))
    return min((freedom + PRIOR_FREEDOM) / 2 * tail, fit.gain)
