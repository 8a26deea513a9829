"""Takes a mean or a straight line out of a window, in place."""

from .arrays import Floats
from .kernel import vector_kernel


@vector_kernel
def remove_mean(values: Floats) -> None:
    origin, total = values[0], 0.0
    for i in range(len(values)):
        total += values[i] - origin
    for i in range(len(values)):
        values[i] = (values[i] - origin) - total / len(values)


@vector_kernel
def remove_slope(values: Floats, taper: Floats) -> float:
    """Take out the line that fits best under a symmetric taper, and return its slope."""
    origin, middle = values[0], (len(values) - 1) / 2
    weight = level = rise = run = 0.0
    for i in range(len(values)):
        weight += taper[i]
        level += taper[i] * (values[i] - origin)
        rise += taper[i] * (values[i] - origin) * (i - middle)
        run += taper[i] * (i - middle) ** 2
    level, slope = level / weight, rise / run
    for i in range(len(values)):
        values[i] = (values[i] - origin) - level - slope * (i - middle)
    return slope
