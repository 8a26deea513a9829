"""What a FITS header says of a column's times (FITS Standard 4.0, section 9)."""

from datetime import datetime
from typing import Any, NamedTuple

from ..time_scales import scale_named
from ..times import SECONDS_PER_DAY, seconds_per_unit, unix_epoch, unix_seconds
from .names import plain
from .time_systems import placed, system_in_name, system_in_words
from .units import base_and_factor

Header = dict[str, Any]

_YEAR = 365.25 * SECONDS_PER_DAY
_LONG_UNITS = {"a": _YEAR, "yr": _YEAR, "cy": 100 * _YEAR}


class Timing(NamedTuple):
    """A time is `zero` plus `factor` times its cell."""

    unit: str
    system: str | None = None
    scale: str | None = None
    zero: float = 0.0
    factor: float = 1.0


def timing_of(field: Any, number: int, header: Header, two_parts: bool) -> Timing:
    own_scale = str(field.coord_type or "").upper()
    is_time = two_parts or plain(field.name) == "time" or own_scale in ("TIME", "UTC")
    is_time = is_time or scale_named(own_scale) is not None
    scale = scale_named(own_scale if own_scale not in ("", "TIME") else str(header.get("TIMESYS")))
    place = header.get(f"TRPOS{number}") or header.get("TREFPOS") or header.get("TIMEREF")
    if not is_time:
        named = system_in_name(field.name) or system_in_words(field.name)
        system = placed(named, None, place)
        return Timing(str(field.unit or ""), system if system != named else None, scale)

    unit = str(field.unit or field.coord_unit or header.get("TIMEUNIT") or "")
    reference, named = _reference(header), system_in_name(f"time {unit}") if unit else None
    if not unit and reference and not (two_parts or reference.startswith("BJD")):
        unit, named = "s", "seconds"  # the standard's default
    seconds, factor = _unit_seconds(unit), 1.0
    is_in_seconds = seconds_per_unit(named or "days") == 1
    system = named if is_in_seconds else reference or named or ("JD" if two_parts else None)
    if reference and seconds and not is_in_seconds:
        unit, factor = "d", seconds / SECONDS_PER_DAY
    zero = _zero(header, seconds) if plain(field.name) == "time" else 0.0
    step = field.coord_inc or 1
    zero += (field.coord_ref_value or 0) - step * (field.coord_ref_point or 0)
    return Timing(unit, placed(system, scale, place), scale, zero * factor, step * factor)


def _unit_seconds(unit: str) -> float | None:
    base, factor = base_and_factor(unit.strip().lower())
    return factor if base == "s" else _LONG_UNITS.get(base)


def _number(header: Header, key: str, split: str) -> float | None:
    """It may come as a whole part and a fraction, which together count for more."""
    whole, fraction = header.get(f"{split}I"), header.get(f"{split}F")
    if whole is not None and (fraction is not None or header.get(key) is None):
        return float(whole) + float(fraction or 0)
    return None if header.get(key) is None else float(header[key])


def _zero(header: Header, unit_seconds: float | None) -> float:
    """What the header adds to each time, in the unit of the column."""
    zero = _number(header, "TIMEZERO", "TIMEZER") or float(header.get("TIMEOFFS") or 0)
    of_header = _unit_seconds(str(header.get("TIMEUNIT") or ""))
    return zero * of_header / unit_seconds if of_header and unit_seconds else zero


def _reference(header: Header) -> str | None:
    for name in ("BJD", "MJD", "JD"):
        if (offset := _number(header, f"{name}REF", f"{name}REF")) is not None and offset >= 0:
            return f"{name}-{offset:.15g}"
    if not header.get("DATEREF"):
        return None
    days = unix_seconds(datetime.fromisoformat(str(header["DATEREF"]))) / SECONDS_PER_DAY
    return f"MJD-{offset:.15g}" if (offset := days + (unix_epoch("MJD") or 0)) >= 0 else None
