"""Reads a time as a person gives it: a number in a series' time system, or a date."""

import math
from functools import lru_cache

from .errors import EpicycleError
from .files.dates import Dates
from .number_text import number_in
from .times import rough_unix_epoch, seconds_per_unit
from .wording import zone_of


@lru_cache(maxsize=64)
def moment_in(text: str, time_system: str, zone: str, option: str) -> float:
    """It may be written as alerts print it, or as in a file. A date with no zone is in `zone`.

    >>> [moment_in(text, "unix", "Europe/Berlin", "--at") for text in ("1970-01-02 01:00", "7")]
    [86400.0, 7.0]
    >>> moment_in("60000.25 MJD", "MJD", "UTC", "--at")
    60000.25
    """
    if (number := number_in(text.removesuffix(time_system))) is not None and math.isfinite(number):
        return number
    seconds = float(Dates(None, zone_of(zone))([text], [1])[0][0])
    if math.isnan(seconds):
        raise EpicycleError(
            f"{option} {text}: write a time of the series, or a date like '2026-03-01 18:00 UTC'"
        )
    epoch, unit = rough_unix_epoch(time_system), seconds_per_unit(time_system)
    if epoch is None or not unit:
        raise EpicycleError(
            f"{option} {text}: the series' time system is {time_system}, which has no dates; "
            "give a number, or set source.time_system"
        )
    return epoch + seconds / unit
