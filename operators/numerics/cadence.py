"""What a cadence is: the spacing of a grid that the samples keep to, though some may be absent.

`clock.py` follows it on a stream, and `on_grid` finds it for a whole array of times.
"""

import numpy as np

from ..contract.samples import IRREGULAR
from .arrays import Floats, Ints
from .kernel import formula, inline_kernel, kernel

JITTER = 0.3  # share of a cadence by which a sample may miss its tick
IRREGULAR_AFTER = 16  # samples in a row without a cadence, after which a period is given up
_MAX_STEPS = 1e9
_ON_GRID_SHARE = 0.9
_SHORT_STEPS = 3  # across more cadences than this, a spacing may be miscounted


@formula
def count_steps(spacing: Floats | float, cadence: float) -> Floats:
    """How many cadences a spacing stands for: a whole number, and at least 1."""
    return np.minimum(np.maximum(np.rint(spacing / cadence), 1.0), _MAX_STEPS)


@kernel
def fit_cadence(spacings: Floats, guess: float) -> tuple[float, int, int]:
    """The mean of the spacings near `guess`, how many those are, and how many lie on its grid."""
    total, singles, fitting = 0.0, 0, 0
    for spacing in spacings:
        ticks = max(np.rint(spacing / guess), 1.0)
        if abs(spacing - ticks * guess) <= JITTER * guess:
            fitting += 1
            if ticks == 1:
                total += spacing
                singles += 1
    return (total / singles if singles else guess), singles, fitting


def on_grid(times: Floats) -> tuple[Ints, float] | None:
    """Rising times as counts of cadences, and the cadence. None if they keep to no cadence."""
    if len(times) < 2:
        return np.arange(len(times)), 1.0
    spacings = np.diff(times)
    for guess in np.quantile(spacings, [0.5, 0.25, 0.1], method="lower"):
        cadence = fit_cadence(spacings, guess)[0]
        steps = count_steps(spacings, cadence)
        fitting = np.abs(spacings / cadence - steps) <= JITTER
        if fitting.mean() >= _ON_GRID_SHARE:
            short = fitting & (steps <= _SHORT_STEPS)
            cadence = float(spacings[short].sum() / steps[short].sum())
            return np.append(0, np.cumsum(count_steps(spacings, cadence))).astype(np.int64), cadence
    return None


@inline_kernel
def count_irregular(count: int, flags: int) -> int:
    """Add a sample to a count of those in a row that have no cadence."""
    return count + 1 if flags & IRREGULAR else 0
