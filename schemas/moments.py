"""Reads a time as a person gives it: a number in a series' time system, or a date."""

import math
from datetime import datetime

from .errors import EpicycleError
from .times import rough_unix_epoch, seconds_per_unit
from .wording import zone_of


def moment_in(text: str, time_system: str, zone: str, option: str) -> float:
    """A date that names no zone is in `zone`.

    >>> moment_in("1970-01-02 01:00", "unix", "Europe/Berlin", "--at")
    86400.0
    """
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    try:
        date = datetime.fromisoformat(text.removesuffix(zone).strip())
    except ValueError:
        raise EpicycleError(
            f"{option} {text}: write a number, or a date like 2026-03-01T18:00"
        ) from None
    epoch, unit = rough_unix_epoch(time_system), seconds_per_unit(time_system)
    if epoch is None or not unit:
        raise EpicycleError(
            f"{option} {text}: the series' times are no dates; give a number, or name their system"
        )
    return epoch + date.replace(tzinfo=date.tzinfo or zone_of(zone)).timestamp() / unit
