"""The day, the week and the month, in a series' own unit of time."""

import numpy as np

from .kernel import kernel

SECONDS_A_DAY = 86400.0
HOURS_A_DAY, DAYS_A_WEEK = 24, 7
LONGEST_MONTH = 31  # days
_EARLIEST_DATE = 1e8  # in Unix time, 1973
_EPOCH_JD, _EPOCH_MJD = 2440587.5, 40587.0  # the start of 1970
_DAYS_TO_EPOCH, _DAYS_AN_ERA = 719_468, 146_097  # from 1 March of the year 0, and in 400 years


@kernel
def day_length(unit_seconds: float, time: float, cadence: float) -> float:
    """NaN for times that only count the samples, which have no calendar."""
    if unit_seconds == 1 and cadence == 1 and time < _EARLIEST_DATE:
        return np.nan
    return SECONDS_A_DAY / unit_seconds


@kernel
def unix_days(time: float, unit_seconds: float) -> float:
    """Days since 1970. A time in days is a Julian date, or a modified one if it is too small."""
    if unit_seconds != SECONDS_A_DAY:
        return time * unit_seconds / SECONDS_A_DAY
    return time - (_EPOCH_JD if time > _EPOCH_JD - _EPOCH_MJD else _EPOCH_MJD)


@kernel
def day_of_month(days: float) -> int:
    """From 0, for so many days since 1970. The last day of every month counts as the 31st."""
    # Hinnant's civil_from_days, for the next day. Its years begin in March and repeat after 400.
    day = int((np.floor(days) + 1 + _DAYS_TO_EPOCH) % _DAYS_AN_ERA)
    year = (day - day // 1460 + day // 36524 - day // 146096) // 365
    day -= 365 * year + year // 4 - year // 100
    tomorrow = day - (153 * ((5 * day + 2) // 153) + 2) // 5
    return (tomorrow - 1) % LONGEST_MONTH
