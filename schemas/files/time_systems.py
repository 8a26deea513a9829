"""The time system that the name or the description of a column states."""

import re

from ..time_scales import SCALES
from ..times import on_scale, time_system_name
from .names import words
from .table import FileError

_JULIAN = re.compile(
    r"(?<![a-z])(btjd|bkjd|[mhb]?jd)(?![a-z])(?:[_ ]?\(?(?:tdb|utc|tt|tai|gps|tc[bg])\)?)?"
    r"(\s*-\s*\d[\d.]*)?"
)
_MJD_ZERO = 2_400_000.5
# By the first three letters of a reference position. Missions call the barycentre SOLARSYSTEM.
_FAR_PLACES = {"BAR": "BJD", "SOL": "BJD", "HEL": "HJD"}
_SPELLED_OUT = {"modified": "MJD", "heliocentric": "HJD", "barycentric": "BJD", "": "JD"}


def system_in_name(name: str) -> str | None:
    """Such as "BJD-2457000" for "Time (BJD - 2457000)", and "seconds" for "t [s]"."""
    name = " ".join(name[:200].split())
    if match := _JULIAN.search(name.lower()):
        try:
            return _scaled(time_system_name(match[1] + (match[2] or "").rstrip(".")), name)
        except ValueError:
            raise FileError(
                f"the offset in {name!r} is no number; name the system, as in --time-system MJD"
            ) from None
    if unit := re.search(r"[(\[_ ](s|sec|seconds|d|days?)[)\]]?$|^(seconds|days)$", name.lower()):
        return "seconds" if (unit[1] or unit[2])[0] == "s" else "days"
    return None


def system_in_words(text: str) -> str | None:
    """For "midpointMjdTai" or "Heliocentric Julian Date"."""
    own = words(text.replace("(", " ").replace("[", " "))
    if "julian" in own:
        return _scaled(next(x for word, x in _SPELLED_OUT.items() if word in own or not word), text)
    short = (re.fullmatch(r"(?:obs)?([mhb]?jd)(?:obs)?", word) for word in sorted(own))
    return next((_scaled(match[1].upper(), text) for match in short if match), None)


def placed(system: str | None, scale: str | None, place: object) -> str | None:
    """Light reaches the barycentre up to eight minutes before or after it reaches the Earth."""
    name, _, offset = (system or "").partition("-")
    if name in ("JD", "MJD") and (far := _FAR_PLACES.get(str(place).upper()[:3])):
        return f"{far}-{float(offset or 0) + _MJD_ZERO * (name == 'MJD'):.15g}"
    return system and on_scale(system, scale)


def scale_in_words(text: str) -> str | None:
    """For "midpointMjdTai" or "Date (TT)". None if it names UTC too, or no scale."""
    own = {word.upper() for word in words(re.sub(r"[^A-Za-z0-9]", " ", text))}
    return None if "UTC" in own else next((scale for scale in SCALES if scale in own), None)


def _scaled(system: str, text: str) -> str:
    return on_scale(system, scale_in_words(text))
