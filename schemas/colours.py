"""Puts a transient's bands in order from blue to red, and gives the colours between them."""

import math
from itertools import pairwise
from typing import Any

from .times import SECONDS_PER_DAY, seconds_per_unit

Band = dict[str, Any]

# Sloan's and Rubin's filters, Johnson's, 2MASS's, and ATLAS's cyan and orange, by wavelength.
_BLUE_TO_RED = {name: place for place, name in enumerate("uUBgcVrRoiIzyYJHK")}
_LEAST_SIGMAS = 3.0  # of both fluxes; a fainter one has no magnitude to speak of
_LONGEST_APART = 5 * SECONDS_PER_DAY  # a supernova's colour changes by about 0.1 in that time


def with_colours(bands: list[Band], time_system: str) -> dict[str, Any]:
    """The fields `bands` and `colours` of an alert. Unknown filters come last, by name."""
    bands, unit_seconds = sorted(bands, key=_place), seconds_per_unit(time_system) or 1.0
    seen = [own for own in bands if own["flux"] > _LEAST_SIGMAS * (own["error"] or 0.0)]
    latest = max((own["time"] for own in seen), default=0.0)
    seen = [own for own in seen if (latest - own["time"]) * unit_seconds <= _LONGEST_APART]
    colours = {}
    for blue, red in pairwise(own for own in seen if own["band"] is not None):
        time = min(blue["time"], red["time"])
        ratio = _flux_at(red, time) / _flux_at(blue, time)
        colours[f"{blue['band']}-{red['band']}"] = 2.5 * math.log10(ratio)
    return {"bands": bands, "colours": colours}


def _place(band: Band) -> tuple[int, str]:
    """Names such as `ztfg` and `lsst_r` end in their filter's letter, and `Ks` begins with it."""
    name = band["band"] or ""
    letter = name[:1] if name in ("Ks", "Rc", "Ic") else name[-1:]
    return _BLUE_TO_RED.get(letter, len(_BLUE_TO_RED)), name


def _flux_at(band: Band, time: float) -> float:
    """Carried back along its rate, so that a rise between two nights is not taken for colour."""
    flux = band["flux"] - (band["rate"] or 0.0) * (band["time"] - time)
    return float(flux if flux > 0 else band["flux"])
