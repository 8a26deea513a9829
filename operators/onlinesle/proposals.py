"""Trial frequencies for the search: the high peaks of two periodograms at the true times."""

import math

import numpy as np

from ..models.harmonics import fill_phasors
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel
from ..numerics.order import highest

OVERSAMPLING = 4
PEAKS = 6  # the most that one periodogram proposes
_RIVAL_POWER = 0.4  # share of the highest peak's power from which another is proposed
_LEAST_PEAK = 2.0  # noise levels over white noise's highest peak; a lower one is never clear


@array_kernel
def propose(
    times: Floats, values: Floats, whitened: Floats, most_cycles: float, trials: Floats, count: int
) -> int:
    """Add to the first `count` of `trials`, and return how many there are then."""
    for power in periodograms(times, values, whitened, int(most_cycles * OVERSAMPLING) + 1):
        before, total = power[0], 0.0
        for k in range(1, len(power)):  # only the peaks are left
            total += power[k]
            is_peak = power[k] > before and (k == len(power) - 1 or power[k] >= power[k + 1])
            before, power[k] = power[k], power[k] if is_peak else 0.0
        top = power[highest(power, 1)]
        if top < total / len(power) * (math.log(len(times)) + _LEAST_PEAK):
            continue
        for _ in range(PEAKS):
            peak = highest(power, 1)
            if not power[peak] > _RIVAL_POWER * top:
                break
            power[peak], is_new = 0.0, True
            for n in range(count):
                is_new &= abs(trials[n] - peak / OVERSAMPLING) > 0.5
            if is_new:
                trials[count], count = peak / OVERSAMPLING, count + 1
    return count


@array_kernel
def periodograms(times: Floats, one: Floats, other: Floats, length: int) -> Floats:
    """Of both series, as rows, at `OVERSAMPLING` ordinates a cycle."""
    power, phasors = np.empty((2, length)), np.empty((4, len(times)))
    real, imaginary, cosine, sine = phasors[0], phasors[1], phasors[2], phasors[3]
    fill_phasors(times, 0.0, real, imaginary)
    fill_phasors(times, 1 / OVERSAMPLING, cosine, sine)
    for k in range(length):
        a = b = c = d = 0.0
        for i in range(len(times)):
            x, y = real[i], imaginary[i]
            a += x * one[i]
            b += y * one[i]
            c += x * other[i]
            d += y * other[i]
            real[i], imaginary[i] = x * cosine[i] - y * sine[i], x * sine[i] + y * cosine[i]
        power[0, k], power[1, k] = a * a + b * b, c * c + d * d
    return power
