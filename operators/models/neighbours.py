"""Whether a fitted wave stands out of the spectrum beside it, whatever the model of the noise."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, vector_kernel
from .harmonics import Fit, dot, fill_phasors, tallest
from .red_noise import Whitener, whiten

NEIGHBOURS = 6  # frequencies on each side
SPACING = 0.04  # share of the frequency between them, which keeps clear of a wave's own sidebands
MODEL_WORTH = 0.25  # neighbours for each cycle of the line, which the model of the noise counts as
FEW_CYCLES = 6.0
_NEAREST = 1.25  # cycles; nearer than that, the fit has taken the noise's power too


@array_kernel
def local_gain(times: Floats, fit: Fit, noise: Whitener) -> float:
    """The gain of the tallest line, if the noise is measured beside it: an F-test.

    The higher side counts, since smooth noise may fall steeply just there.
    """
    size, order = len(times), tallest(fit)
    rows, level, ordinates = np.empty((2 * NEIGHBOURS + 1, size)), 1.0, 1
    for sign in (-1, 1):
        count = 0
        for n in range(NEIGHBOURS):
            beside = order * fit.cycles + sign * max(
                _NEAREST + n, SPACING * (n + 1.5) * order * fit.cycles
            )
            nearest = min(max(np.rint(beside / fit.cycles), 1.0), len(fit.gains))
            if beside > 1 and abs(beside - nearest * fit.cycles) > _NEAREST / 2:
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
    ordinates += int(order * fit.cycles * MODEL_WORTH)
    # In a few cycles, further harmonics draw any smooth curve.
    others = (fit.gain - fit.gains[order - 1]) * max(1 - FEW_CYCLES / fit.cycles, 0.0)
    power = size / 2 * math.expm1(min(2 * max(fit.gains[order - 1] + others, 0.0) / size, 50.0))
    return ordinates * math.log1p(power / level / ordinates)


@vector_kernel
def log_lines(fit: Fit, most_cycles: float) -> float:
    """The log of how many lines were as likely as the tallest, if all octaves are alike."""
    return math.log(fit.cycles * tallest(fit) * max(math.log(most_cycles), 1.0))
