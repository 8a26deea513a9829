"""Time zones, as dates and the --time-zone option name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..messages import Floats

# Hours east of Greenwich. CST, IST and AST each stand for several zones, and so are not here.
_ABBREVIATIONS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "WEST", "BST", "WAT"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET", "SAST", "CAT"), 2),
    **dict.fromkeys(("EEST", "MSK", "EAT"), 3),
    **{"PKT": 5, "ICT": 7, "WIB": 7, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9, "KST": 9},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"BRT": -3, "ART": -3, "CLST": -3, "CLT": -4, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6},
    **{"MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10},
}
_OFFSET = re.compile(r"(?:UTC|GMT|Z)? ?([-+])([01]?\d):?([0-5]\d)?")
_EPOCH = datetime(1970, 1, 1)
_QUARTER_HOUR = 900  # clocks change on one


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """The zone of "CET", "+01:00", "UTC+1" or "Europe/Berlin"."""
    if name.upper() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name.upper()]))
    if match := _OFFSET.fullmatch(name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def name_of(zone: tzinfo) -> str:
    """Such as "Europe/Berlin", "UTC-05:00" or "UTC"."""
    return zone.key if isinstance(zone, ZoneInfo) else str(zone)


def to_utc(local_seconds: float, zone: tzinfo) -> float:
    """An hour that the clocks show twice is taken as the first of the two."""
    return local_seconds - _offset(zone, local_seconds // _QUARTER_HOUR)


@lru_cache(maxsize=4096)
def _offset(zone: tzinfo, quarter: float) -> float:
    offset = zone.utcoffset(_EPOCH + timedelta(seconds=quarter * _QUARTER_HOUR))
    return offset.total_seconds() if offset else 0.0


def unfold(times: Floats, zone: tzinfo) -> None:
    """Move the second pass through an hour that the clocks show twice to its true place."""
    if len(times) < 2 or not isinstance(zone, ZoneInfo):
        return
    rising = times if times[0] <= times[-1] else times[::-1]
    again = 1 + np.flatnonzero(rising[1:] <= np.maximum.accumulate(rising)[:-1])
    quarters, which = np.unique(rising[again] // _QUARTER_HOUR, return_inverse=True)
    first = [datetime.fromtimestamp(q * _QUARTER_HOUR, UTC).astimezone(zone) for q in quarters]
    shifts = np.array([moment.replace(fold=1).timestamp() - moment.timestamp() for moment in first])
    rising[again] += shifts[which]
