"""A season's profile: values at even phases, called nodes, with straight lines between them.

A node is updated once the phase has passed it, so no forecast rests on the cycle that it is for.
"""

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Record
from ..numerics.kernel import inline_kernel, kernel

Outliers = NDArray[np.int8]

HALF_WEIGHT = 2.0  # times the limit of outliers: an error of this size has half the usual gain
GROWTH = 1  # octaves by which an outlier may exceed the one that it repeats
_ON_NODE = 1e-6  # of the nodes' spacing: rounding must not put a sample just before its node
_LEAST_SHARE = 0.25  # of a sample, for a node to be updated by it
_OCTAVES = 64  # of an outlier's size, on either side of 1, that a byte can tell


@inline_kernel
def _place(season: Record, phase: float) -> tuple[int, int, float]:
    """The nodes on either side of a phase, and the second one's share."""
    place = phase * season.nodes
    node = min(int(place + _ON_NODE), season.nodes - 1)
    return node, node + 1 if node + 1 < season.nodes else 0, max(place - node, 0.0)


@inline_kernel
def wrapped(season: Record, phase: float) -> float:
    """Less its whole cycles."""
    return float(phase - np.floor(phase + _ON_NODE / season.nodes))


@inline_kernel
def read(season: Record, profiles: Floats, phase: float) -> tuple[float, float]:
    """The profile and its gradient. The value is NaN if the nearest node has not been seen."""
    node, second, share = _place(season, phase)
    left = np.float64(profiles[season.first + node])
    right = np.float64(profiles[season.first + second])
    if np.isnan(right - left):
        return left if share < 0.5 else right, 0.0
    return left + share * (right - left), (right - left) * season.nodes


@inline_kernel
def gather(season: Record, profiles: Floats, detrended: float) -> None:
    """Share a sample's error between the nodes on either side. One not yet seen gets the value."""
    node, second, later = _place(season, season.phase)
    for side in range(2):
        at, share = (second, later) if side else (node, 1 - later)
        error = detrended if np.isnan(profiles[season.first + at]) else detrended - season.value
        if share > _ON_NODE and not np.isnan(error):
            season.sums[side] += share * error
            season.shares[side] += share


@inline_kernel
def advance(
    season: Record, profiles: Floats, outliers: Outliers, cycles: float, gamma: float, reach: float
) -> None:
    """Move the phase on, and update the nodes that it leaves behind.

    `reach` is the limit of outliers at a node that has not been seen.
    """
    node, second, _ = _place(season, season.phase)
    phase, season.phase = season.phase + cycles, wrapped(season, season.phase + cycles)
    moved = np.floor(phase * season.nodes + _ON_NODE) - node
    for passed in range(int(min(abs(moved), 2))):
        if season.shares[0] >= _LEAST_SHARE:
            at = season.first + (second if passed else node)
            _update_node(season, profiles, outliers, at, gamma, reach)
        season.sums[0], season.shares[0] = season.sums[1], season.shares[1]
        season.sums[1] = season.shares[1] = 0.0
    season.cycles += phase > season.phase


@inline_kernel
def _update_node(
    season: Record, profiles: Floats, outliers: Outliers, at: int, gamma: float, reach: float
) -> None:
    """Exponential smoothing (Winters 1960). An outlier counts once it has come twice running."""
    error, is_new, last = season.sums[0] / season.shares[0], np.isnan(profiles[at]), outliers[at]
    limit = reach if is_new else season.trend.limit
    outliers[at] = size = _octave(error) if abs(error) > limit else 0
    if size and last * error > 0 and abs(size) - abs(last) <= GROWTH:
        gain, outliers[at] = 1.0, 0
    elif is_new:
        if size:
            return
        gain = 1.0
    else:
        excess = error / (HALF_WEIGHT * limit) if error else 0.0
        gain = max(1 / (season.cycles + 1), gamma) * min(season.shares[0], 1.0) / (1 + excess**4)
    before = 0.0 if is_new else np.float64(profiles[at])
    profiles[at] = before + gain * error
    season.total += np.float64(profiles[at]) - before
    season.seen += is_new


@kernel
def _octave(error: float) -> int:
    """Its sign and its size to a factor of two, in a byte that is not 0."""
    size = min(max(np.log2(abs(error)) + _OCTAVES, 1), 2 * _OCTAVES - 1)
    return int(size) if error > 0 else -int(size)
