"""Whether a fitted wave comes again in each of its cycles, whatever the spectrum of the noise."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel
from .harmonics import Fit, dot, fill_phasors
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


NEIGHBOURS = 6


@array_kernel
def local_gain(times: Floats, fit: Fit, noise: Whitener) -> float:
    size, best = len(times), 0
    for k in range(len(fit.gains)):
        best = k if fit.gains[k] > fit.gains[best] else best
    rows = np.empty((2 * NEIGHBOURS + 1, size))
    level, ordinates = 1.0, 0
    for sign in (-1, 1):
        count = 0
        for n in range(NEIGHBOURS):
            beside = (best + 1) * fit.cycles + sign * (1.25 + n)
            order = np.rint(beside / fit.cycles)
            if beside > 1 and (abs(beside - order * fit.cycles) > 0.7 or order > len(fit.gains) or order == 0):
                fill_phasors(times, beside, rows[count + 1], rows[count + 2])
                count += 2
        for i in range(size):
            rows[0, i] = fit.residual[i]
        whiten(rows[: count + 1], noise)
        total = 0.0
        for row in range(1, count + 1):
            total += dot(rows[row], rows[0]) ** 2 / (dot(rows[row], rows[row]) + 1e-300)
        level = max(level, total / max(count, 1) * size / (dot(rows[0], rows[0]) + 1e-300))
        ordinates += count // 2
    chi = size / 2 * math.expm1(min(2 * max(fit.gain, 0.0) / size, 50.0))
    return (ordinates + 1) * math.log1p(chi / level / (ordinates + 1))
