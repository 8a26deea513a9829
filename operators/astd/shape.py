"""A season's shape: a table over one cycle, read and updated at fractional phases."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from .state import Record


@inline_kernel
def _taps(bins: int, phase: float) -> tuple[int, int, int, int, float]:
    place = (phase - math.floor(phase)) * bins
    second = min(int(place), bins - 1)
    third = second + 1 if second + 1 < bins else 0
    first, fourth = second - 1 if second else bins - 1, third + 1 if third + 1 < bins else 0
    return first, second, third, fourth, place - second


@inline_kernel
def cubic(a: float, b: float, c: float, d: float, share: float) -> float:
    """Catmull-Rom between b and c."""
    linear, square, cube = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, (d - a) / 2 + 1.5 * (b - c)
    return b + share * (linear + share * (square + share * cube))


@kernel
def read(shape: Floats, bins: int, phase: float) -> float:
    a, b, c, d, share = _taps(bins, phase)
    return cubic(float(shape[a]), float(shape[b]), float(shape[c]), float(shape[d]), share)


@kernel
def update_shape(shape: Floats, bins: int, phase: float, change: float) -> None:
    """Move the shape's value at this phase by `change`, with the least change to the table."""
    a, b, c, d, t = _taps(bins, phase)
    u = 1 - t
    first, second = -t * u * u / 2, u * (1 + t - 1.5 * t * t)
    third, fourth = t * (1 + u - 1.5 * u * u), -u * t * t / 2
    change /= first**2 + second**2 + third**2 + fourth**2
    shape[a] += change * first
    shape[b] += change * second
    shape[c] += change * third
    shape[d] += change * fourth


@kernel
def centre(season: Record, shape: Floats) -> float:
    """Take the mean out of the shape, note its variance, and return that mean."""
    mean = squares = 0.0
    for k in range(season.bins):
        mean += shape[k] / season.bins
    for k in range(season.bins):
        shape[k] -= mean
        squares += float(shape[k]) ** 2
    season.power = squares / season.bins
    return mean


@kernel
def differentiate(shape: Floats, bins: int, slopes: Floats) -> None:
    """Slopes by the phase, taken once a cycle: those of a shape being updated would drag on it."""
    reach = 1 + bins // 48
    for k in range(bins):
        rise = 0.0
        for away in range(1, reach + 1):
            rise += shape[(k + away) % bins] - shape[(k - away) % bins]
        slopes[k] = rise * bins / (reach * (reach + 1))


@kernel
def reverse(shape: Floats, bins: int) -> None:
    for k in range(1, (bins + 1) // 2):
        shape[k], shape[bins - k] = shape[bins - k], shape[k]


@kernel
def misfit(
    values: Floats, shape: Floats, bins: int, phase: float, rate: float, free: bool, limit: float
) -> float:
    """Mean square of values less the shape, which is at `phase` on the last one.

    With `free`, their level is not held against them. Gives up, with infinity, at `limit`.
    """
    count, total, squares = 0, 0.0, 0.0
    for back in range(0, len(values), 1 + len(values) // 48):
        error = values[len(values) - 1 - back] - read(shape, bins, phase - back * rate)
        if not np.isnan(error):
            count, total, squares = count + 1, total + error * free, squares + error * error
            if squares - total * total / count > limit * min(len(values), 48):
                return np.inf
    return (squares - total * total / count) / count if count > 4 else np.inf


@kernel
def align(
    values: Floats, shape: Floats, bins: int, rate: float, warp: bool, limit: float
) -> tuple[float, float, float]:
    """The phase at which the shape fits the values best, its rate, and the `misfit`.

    With `warp` the rate may be another, even backwards; without, the level may be.
    """
    best, best_phase, best_rate = np.inf, 0.0, rate
    for stretch in range(34 if warp else 1):
        tried = rate * (1 - 2 * (stretch // 17)) * 2 ** ((stretch % 17 - 8) / 6) if warp else rate
        for step in range(64):
            found = misfit(values, shape, bins, step / 64, tried, not warp, min(best, 30 * limit))
            if found * (1 if tried > 0 else 2) < best:
                best, best_phase, best_rate = found * (1 if tried > 0 else 2), step / 64, tried
    if best == np.inf:
        return best_phase, best_rate, best
    best, reach = best / (1 if best_rate > 0 else 2), 1 / 128
    for _ in range(40):
        moved = False
        for move in range(8 if warp else 2):
            # The turn is about the middle of the values, where the phase is best known.
            turn = (move // 2 % 2 + move // 4) * reach * (1 - 2 * (move // 3 % 2)) / len(values)
            phase = best_phase + reach * (1 - 2 * (move % 2)) * (move < 2 or move > 5)
            phase += turn * len(values) / 2
            found = misfit(values, shape, bins, phase, best_rate + turn, not warp, best)
            if found < best:
                best, best_phase, best_rate, moved = found, phase, best_rate + turn, True
        reach *= 1 if moved else 0.5
        if reach < 1e-4:
            break
    return best_phase, best_rate, best
