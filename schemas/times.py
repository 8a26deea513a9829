"""Time systems and durations. Times are never converted; a system only names them."""

import re
from datetime import UTC, datetime
from functools import lru_cache

from .time_scales import SCALES, lead_on_utc

SECONDS_PER_DAY = 86400.0
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_LONGEST_DURATION = 1e6 * 365.25 * SECONDS_PER_DAY
_SECONDS_IN = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": SECONDS_PER_DAY}
_DURATION = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(ms|s|min|m|h|d)\s*")
_JULIAN = re.compile(
    rf"([HB]JD|M?JD(?:_(?:{'|'.join(SCALES)}))?)(?:\s*-\s*(\d{{1,15}}(?:\.\d*)?))?", re.IGNORECASE
)
_SECONDS_PER_UNIT = {
    "unix": 1.0,
    "unix_ms": 1e-3,
    "unix_us": 1e-6,
    "unix_ns": 1e-9,
    "seconds": 1.0,
    "days": SECONDS_PER_DAY,
    "index": None,
    "unknown": None,
}
_UNIX_SYSTEMS = ("unix", "unix_ms", "unix_us", "unix_ns")
_UNIX_EPOCH_IN = dict.fromkeys(_UNIX_SYSTEMS, 0.0) | {"JD": 2440587.5, "MJD": 40587.0}
_PRESENT = 1.8e9  # Unix seconds
MISSION_NAMES = {"btjd": "BJD-2457000", "bkjd": "BJD-2454833"}


def duration_seconds(text: str) -> float:
    """Seconds in a duration such as "90s", "15min", "2h" or "1.5d"."""
    match = _DURATION.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a duration; write one like '30s', '15min', '2h' or '3d'")
    if (seconds := float(match[1]) * _SECONDS_IN[match[2]]) > _LONGEST_DURATION:
        raise ValueError(f"the duration {text[:20]!r}... is longer than a million years")
    return seconds


@lru_cache(maxsize=64)
def time_system_name(text: str) -> str:
    """The one spelling of a time system: "bjd - 2457000" and "BTJD" give "BJD-2457000"."""
    word = text.strip().lower()
    if word in _SECONDS_PER_UNIT:
        return word
    if word in MISSION_NAMES:
        return MISSION_NAMES[word]
    if match := _JULIAN.fullmatch(word):
        offset = float(match[2] or 0)
        return match[1].upper() + (f"-{offset:.15g}" if offset else "")
    raise ValueError(
        f"{text[:40]!r} is not a time system; use {', '.join(_SECONDS_PER_UNIT)}, or JD, MJD, "
        "HJD or BJD with an optional offset, as in BJD-2457000, or a scale, as in MJD_TAI"
    )


def seconds_per_unit(time_system: str) -> float | None:
    """Length of a time system's unit, or None if it has no physical one."""
    return _SECONDS_PER_UNIT.get(time_system, SECONDS_PER_DAY)


def unix_seconds(moment: datetime) -> float:
    """A date with no zone is taken as UTC, so that the machine's own zone never matters."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def moment_seconds(text: str, now: float) -> float:
    """The Unix time of an ISO date, or of an age such as "7d"."""
    if text[-1:] in "smhdn":
        return now - duration_seconds(text)
    return unix_seconds(datetime.fromisoformat(text))


def unix_epoch(time_system: str) -> float | None:
    """The system's time at the start of 1970, or None if its times are not Earth's dates.

    On a scale other than UTC, it has today's leap seconds.
    """
    system, scale = _without_scale(time_system)
    name, _, offset = system.partition("-")
    if name not in _UNIX_EPOCH_IN:
        return None
    lead = lead_on_utc(scale, _PRESENT) / SECONDS_PER_DAY if scale else 0.0
    return _UNIX_EPOCH_IN[name] - float(offset or 0) + lead


def on_scale(time_system: str, scale: str | None) -> str:
    """Only JD and MJD name their scale, since only they are given as dates.

    >>> on_scale("MJD-50814", "TT"), on_scale("BJD", "TDB")
    ('MJD_TT-50814', 'BJD')
    """
    name, dash, offset = time_system.partition("-")
    return f"{name}_{scale}{dash}{offset}" if scale and name in ("JD", "MJD") else time_system


def _without_scale(time_system: str) -> tuple[str, str | None]:
    name, dash, offset = time_system.partition("-")
    bare, _, scale = name.partition("_")
    return (f"{bare}{dash}{offset}", scale) if scale in SCALES else (time_system, None)


def rough_unix_epoch(time_system: str) -> float | None:
    """As `unix_epoch`, and also for HJD and BJD, which lie within ten minutes of JD."""
    return unix_epoch(time_system[1:] if time_system.startswith(("HJD", "BJD")) else time_system)


def utc_text(time: float, time_system: str) -> str | None:
    """An ISO date, or None for a system such as BJD, whose times are not Earth's."""
    system, scale = _without_scale(time_system)
    if (epoch := unix_epoch(system)) is None:
        return None
    seconds = (time - epoch) * (seconds_per_unit(system) or 1)
    seconds -= lead_on_utc(scale, seconds) if scale else 0.0
    try:
        moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    except (OverflowError, OSError, ValueError):
        return None
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
