"""Puts the times of all series on one scale, and refuses those that their unit rules out."""

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import formula, kernel
from ...schemas.times import SECONDS_PER_DAY
from .batch import IMPOSSIBLE

_YEAR_3000 = 32_503_680_000.0  # in Unix seconds
_RECENT = (1e9, 4_102_444_800.0)  # the years 2001 to 2100
_MODERN_MJD = (15_020.0, 88_069.0)  # the years 1900 to 2100
_FARTHEST = 1e300  # seconds, so that their differences are finite
_MODERN_TIMES = {
    "MJD": _MODERN_MJD,
    "JD": (2_415_020.5, 2_488_069.5),
    "unix": _RECENT,
    "unix_ms": (1e3 * _RECENT[0], 1e3 * _RECENT[1]),
    "unix_us": (1e6 * _RECENT[0], 1e6 * _RECENT[1]),
    "unix_ns": (1e9 * _RECENT[0], 1e9 * _RECENT[1]),
}


@kernel
def to_seconds(
    rows: Ints,
    codes: NDArray[np.int32],
    times: Floats,
    reported_at: Floats,
    epochs: Floats,
    unit_seconds: Floats,
    seconds: Floats,
    units: Floats,
    refusals: NDArray[np.uint8],
) -> None:
    """When each sample was reported, in Unix seconds if its series has dates. NaN if refused.

    `epochs` and `unit_seconds` go by the rows' `codes`, and `units` gets each sample's unit.
    """
    for i in range(len(rows)):
        epoch, unit = epochs[codes[rows[i]]], unit_seconds[codes[rows[i]]]
        units[i] = unit
        if np.isnan(epoch):
            epoch = 0.0
        elif is_impossible(times[i], (times[i] - epoch) * unit, unit):
            seconds[i], refusals[i] = np.nan, IMPOSSIBLE
            continue
        seconds[i] = min(max((reported_at[i] - epoch) * unit, -_FARTHEST), _FARTHEST)


@formula
def is_impossible(time: float, date: float, unit: float) -> bool:
    """Made data often counts from zero, so an early date must also be modern in another unit."""
    if date > _YEAR_3000:
        return True
    if unit == SECONDS_PER_DAY:
        return date < -_YEAR_3000 and _MODERN_MJD[0] <= time <= _MODERN_MJD[1]
    for ticks in (1.0, 1e3, 1e6):  # in a second, of the coarser units
        if ticks * unit < 0.5 and _RECENT[0] <= time / ticks <= _RECENT[1]:
            return True
    return False


def objection(time: float, time_system: str) -> str:
    """Why a time was refused, with the unit in which it is a modern date."""
    for name, (earliest, latest) in _MODERN_TIMES.items():
        if earliest <= time <= latest:
            return f"it cannot be {time_system}, and looks like {name}; see source.time_system"
    return f"in {time_system} it lies after the year 3000"
