"""Plain arrays from those of numpy, pandas, Arrow and astropy, none of which is imported here.

A mask or a null is a missing value, a date is Unix seconds, and a quantity is its number.
"""

import math
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from .errors import EpicycleError
from .messages import Floats
from .times import MISSION_NAMES, unix_seconds

_SECOND = np.timedelta64(1, "s")


class ArrayError(EpicycleError, ValueError):
    pass


class Values(NamedTuple):
    numbers: Floats
    unit: Any  # astropy's, or None

    @property
    def are_magnitudes(self) -> bool:
        if self.unit is None:
            return False
        from .files.units import is_magnitude_unit

        return is_magnitude_unit(str(self.unit))


class Times(NamedTuple):
    numbers: Floats
    system: str | None = None  # if they are dates or durations
    unit_seconds: float | None = None  # if they are a quantity


def as_values(given: Any, name: str = "values") -> Values:
    """A new array of one dimension.

    >>> as_values(np.ma.array([1, 2], mask=[False, True])).numbers.tolist()
    [1.0, nan]
    """
    array, mask = _unwrapped(given, name)
    if array.dtype.kind in "mMc":
        what = "complex" if array.dtype.kind == "c" else "dates or durations"
        raise ArrayError(f"{name} must be numbers, but are {what}")
    return Values(_floats(array, mask, name), unit_of(given))


def as_errors(given: Any, values: Values) -> Floats:
    """One for each value, and in their unit. One number, or None for no errors, holds for all."""
    errors, size = as_values(math.nan if given is None else given, "errors"), len(values.numbers)
    if len(errors.numbers) not in (1, size):
        raise ArrayError(f"there are {size} values but {len(errors.numbers)} errors")
    factor = 1.0
    if errors.unit is not None and values.unit is not None:
        # The error of an AB magnitude is in plain magnitudes.
        own, wanted = (getattr(unit, "function_unit", unit) for unit in (errors.unit, values.unit))
        if own != wanted and not own.is_equivalent(wanted):
            raise ArrayError(
                f"the values are in '{values.unit}', but the errors in '{errors.unit}'"
            )
        factor = 1.0 if own == wanted else own.to(wanted)
    return np.full(size, factor * errors.numbers)


def as_times(given: Any) -> Times:
    """A date without a zone is UTC.

    >>> as_times(np.array(["1970-01-02"], "datetime64[D]"))
    Times(numbers=array([86400.]), system='unix', unit_seconds=None)
    """
    if hasattr(given, "jd1"):
        return _of_astropy(given)
    if hasattr(given, "to_timestamp") and str(getattr(given, "dtype", "")).startswith("period"):
        given = given.dt.to_timestamp() if hasattr(given, "dt") else given.to_timestamp()
    if getattr(getattr(given, "dtype", None), "tz", None) is not None:  # pandas would give objects
        given = given.to_numpy(f"datetime64[{given.dtype.unit}]")
    array, mask = _unwrapped(given, "times")
    if array.dtype.kind in "OU" and array.size and _is_moment(array[0]):
        moments = [as_times(each) if hasattr(each, "jd1") else _moment(each) for each in array]
        return Times(
            _floats(np.hstack([m.numbers for m in moments]), mask, "times"), moments[0].system
        )
    if array.dtype.kind in "mM":
        is_date = array.dtype.kind == "M"
        seconds = _seconds(array - np.datetime64(0, "D") if is_date else array)
        return Times(_floats(seconds, mask, "times"), "unix" if is_date else "seconds")
    unit = unit_of(given)
    is_duration = unit is not None and unit.is_equivalent("s")
    return Times(as_values(given, "times").numbers, None, unit.to("s") if is_duration else None)


def _of_astropy(given: Any) -> Times:
    if hasattr(given, "sec"):  # a TimeDelta
        return Times(as_values(given.sec, "times").numbers, "seconds")
    system = MISSION_NAMES.get(given.format)  # lightkurve's, at the barycentre, so without UTC
    return Times(
        as_values(given.value if system else given.unix, "times").numbers, system or "unix"
    )


def _seconds(durations: Any) -> Floats:
    """Whole seconds and their rest apart, since a double cannot count nanoseconds since 1970."""
    if np.datetime_data(durations.dtype)[0] in "YM":
        raise ArrayError("times must not be durations in months or years, whose lengths vary")
    whole = durations.astype("timedelta64[s]")
    return np.asarray(whole / _SECOND + (durations - whole) / _SECOND)


def _is_moment(item: Any) -> bool:
    if isinstance(item, str):
        return "-" in item[1:] and "e-" not in item.lower()
    return isinstance(item, date | timedelta | np.datetime64) or hasattr(item, "jd1")


def _moment(item: Any) -> Times:
    if item is None or item != item:
        return Times(np.full(1, np.nan))
    if isinstance(item, timedelta):
        return Times(np.full(1, item.total_seconds()), "seconds")
    if isinstance(item, np.datetime64):
        return as_times(item)
    try:
        moment = item if isinstance(item, datetime) else datetime.fromisoformat(str(item))
    except ValueError:
        raise ArrayError(f"times must be numbers or dates, but one is {str(item)[:40]!r}") from None
    return Times(np.full(1, unix_seconds(moment)), "unix")


def unit_of(given: Any) -> Any:
    """pandas has a `unit` too, which is text."""
    unit = None if hasattr(given, "iloc") else getattr(given, "unit", None)
    return unit if hasattr(unit, "is_equivalent") else None


def _unwrapped(given: Any, name: str) -> tuple[Any, Any]:
    """The data as a bare array of one dimension, and its mask or None."""
    if hasattr(given, "as_py"):  # one value of Arrow's
        given = given.as_py()
    mask = getattr(given, "mask", None)
    mask = None if callable(mask) else mask  # in pandas it is a method
    if hasattr(given, "null_count") and hasattr(given, "type"):
        given = given.to_numpy(zero_copy_only=False)
    try:
        array = np.atleast_1d(np.asarray(getattr(given, "unmasked", given)))
    except (TypeError, ValueError) as error:
        raise ArrayError(f"{name} must be numbers: {error}") from None
    if array.ndim != 1:
        raise ArrayError(f"{name} must be one series, not an array of shape {array.shape}")
    return array, mask


def _floats(array: Any, mask: Any, name: str) -> Floats:
    if array.dtype.kind == "O":
        array = [None if type(item).__name__ == "NAType" else item for item in array]
    try:
        numbers = np.array(array, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ArrayError(f"{name} must be numbers: {error}") from None
    if mask is not None:
        numbers[np.broadcast_to(mask, numbers.shape)] = np.nan
    return numbers
