"""Durations, times and kinds of alert as people say them. Records keep their numbers and codes."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from .times import SECONDS_PER_DAY, seconds_per_unit, utc_text

_UNITS = (("d", SECONDS_PER_DAY), ("h", 3600.0), ("min", 60.0), ("s", 1.0))
_DAY_DECIMALS = 6  # a tenth of a second
_MOST_DIGITS = 15  # that a float holds
_KINDS = {"change_point": "change", "period_change": "change of period", "field": "whole field"}
_CAUSES = {
    "spread": "change of spread",
    "rhythm": "change of rhythm",
    "frozen": "stuck value",
    "reset": "counter reset",
}
_DIRECTED_CAUSES = {
    ("level", "flare"): "too high",
    ("level", "dip"): "too low",
    ("limit", "flare"): "above its limit",
    ("limit", "dip"): "below its limit",
    ("step", "flare"): "step up",
    ("step", "dip"): "step down",
}


def seconds_text(seconds: float) -> str:
    """A duration in its two largest units.

    >>> [seconds_text(each) for each in (86400, 7800, 3599.8, 90, 12.345, 0.02)]
    ['1 d', '2 h 10 min', '1 h', '1 min 30 s', '12.3 s', '20 ms']
    """
    if seconds < 0:
        return f"-{seconds_text(-seconds)}"
    if 0 < seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 59.95 or not math.isfinite(seconds):
        return f"{seconds:.3g} s"
    grain = next((_UNITS[n + 1][1] for n in range(2) if seconds >= _UNITS[n][1]), 1.0)
    left, parts = math.floor(seconds / grain + 0.5) * grain, []
    for name, size in _UNITS:
        count, left = divmod(left, size)
        if count:
            parts.append(f"{count:.0f} {name}")
    return " ".join(parts)


def duration_text(length: float, time_system: str) -> str:
    """A length of time in a series' own unit. It stays a number if that unit is unknown.

    >>> duration_text(0.25, "MJD"), duration_text(7800, "index")
    ('6 h', '7800')
    """
    unit = seconds_per_unit(time_system)
    return (
        seconds_text(length * unit)
        if unit
        else f"{length:.6g}"
        if length < 1e6
        else f"{length:.0f}"
    )


def period_text(period: float, time_system: str, sigma: float | None = None) -> str:
    """A sensor's period as a duration. A star's keeps its digits, with its uncertainty if given.

    >>> period_text(86391.0, "unix", 20.0), period_text(0.5926134, "MJD", 0.00021)
    ('1 d', '0.59261 +/- 0.00021 d')
    """
    unit = seconds_per_unit(time_system)
    if unit and unit < SECONDS_PER_DAY:
        seconds, minutes = period * unit, round(period * unit / 60)
        # From a day on, `seconds_text` has whole hours, and a period near the day would be it.
        if SECONDS_PER_DAY <= seconds < 2 * SECONDS_PER_DAY and 7 < minutes % 60 < 53:
            return f"{minutes // 60} h {minutes % 60} min"
        return seconds_text(seconds)
    if not sigma or not 0 < sigma < period:
        return f"{period:.6g}{' d' * bool(unit)}"
    decimals = max(1 - math.floor(math.log10(sigma)), 0)
    return f"{period:.{decimals}f} +/- {sigma:.{decimals}f}{' d' * bool(unit)}"


def time_text(time: float, time_system: str, zone: str = "UTC") -> str:
    """A date in the zone for Unix times. Astronomers read their Julian dates as they are.

    >>> time_text(1_798_000_000, "unix"), time_text(60000.25, "MJD")
    ('2026-12-23 04:26:40', '60000.25')
    >>> time_text(1_798_000_000, "unix", "UTC-05:00")
    '2026-12-22 23:26:40'
    """
    date = utc_text(time, time_system) if time_system.startswith("unix") else None
    if date is None:
        return f"{time:.{_DAY_DECIMALS}f}".rstrip("0").rstrip(".")
    moment = datetime.fromisoformat(date)
    if 1 < moment.year < 9999:  # beyond these, the local date may not exist
        moment = moment.astimezone(zone_of(zone))
    return moment.replace(tzinfo=None).isoformat(" ", "milliseconds").removesuffix(".000")


def clock_text(time_system: str, zone: str = "UTC") -> str:
    """What the times of `time_text` are counted in, or nothing if that is not known."""
    return (
        zone if time_system.startswith("unix") else "" if time_system == "unknown" else time_system
    )


def moment_text(time: float, time_system: str, zone: str = "UTC") -> str:
    """A time with its zone or time system."""
    return f"{time_text(time, time_system, zone)} {clock_text(time_system, zone)}".strip()


def zone_of(zone: str) -> tzinfo:
    """A zone is a name such as "Europe/Berlin", or a fixed offset such as "UTC-05:00"."""
    if zone == "UTC" or zone.startswith(("UTC+", "UTC-")):
        return datetime.strptime(zone[3:] or "Z", "%z").tzinfo or UTC
    return ZoneInfo(zone)


def numbers_text(numbers: Sequence[float], digits: int = 4) -> list[str]:
    """All to the same place, with `digits` digits and at least two of their range. NaN is blank.

    >>> numbers_text([1_250_040.3, 1_250_000.1]), numbers_text([41.9713, 50.0382])
    (['1250040', '1250000'], ['41.97', '50.04'])
    """
    known = [number for number in numbers if math.isfinite(number)] or [0.0]
    size, gap = max(map(abs, known)), max(known) - min(known)
    first = math.floor(math.log10(size or 1))
    if 0 < gap < math.inf:
        digits = min(max(digits, first - math.floor(math.log10(gap)) + 2), _MOST_DIGITS)
    places = max(digits - 1 - first, 0)
    while places and all(round(number, places) == round(number, places - 1) for number in known):
        places -= 1

    def text(number: float) -> str:
        if not -5 < first < 12:
            return f"{number:.{digits}g}"
        return f"{round(number, places) + 0.0:.{places}f}"

    return [text(number) if math.isfinite(number) else "" for number in numbers]


def kind_text(alert: Mapping[str, Any]) -> str:
    """What happened. An alert with a `cause` is about a sensor, which has no flares.

    >>> kind_text({"kind": "flare"}), kind_text({"kind": "flare", "cause": "level"})
    ('flare', 'too high')
    """
    kind, cause = str(alert["kind"]), alert.get("cause")
    if not (cause and isinstance(cause, str)):
        return _KINDS.get(kind, kind)
    if kind == "field":
        return "many sensors silent" if cause == "silent" else "many sensors at once"
    return _DIRECTED_CAUSES.get((cause, kind)) or _CAUSES.get(cause, cause)
