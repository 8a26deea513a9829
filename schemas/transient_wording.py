"""What a record of a transient holds, in whole sentences."""

import math
from collections.abc import Mapping
from typing import Any

from .times import SECONDS_PER_DAY, seconds_per_unit
from .wording import duration_text, seconds_text, time_text

_NIGHT_SECONDS = SECONDS_PER_DAY / 2
_PHASES = {"rise": "has risen", "peak": "has passed its peak", "end": "has ended"}


def transient_text(alert: Mapping[str, Any], zone: str = "UTC") -> str:
    """Fluxes are in the source's unit.

    >>> band = {"band": "g", "time": 12.0, "flux": 120.0, "error": 9.1, "rate": 41.0}
    >>> alert = {"status": "initial", "phase": "rise", "time_system": "MJD", "bands": [band]}
    >>> times = {"last_quiet": 8.0, "start": 10.0, "peak": 12.0, "end": 12.0, "detected": 12.0}
    >>> print(transient_text(alert | times).replace(". ", ".\\n"))
    At 12 it has risen.
    It first rose at 10, 2 d after its last quiet visit.
    Over its quiet level it has 120.0 +/- 9.1 in g, rising by 41 a day.
    """
    system = alert["time_system"]
    state = "is withdrawn" if alert["status"] == "retraction" else _PHASES[alert["phase"]]
    if alert.get("truncated"):
        state = "was still going on when its alert was closed"
    sentences = [f"At {time_text(alert['detected'], system, zone)} it {state}"]
    sentences.append(_course(alert, system, zone))
    bands = [own for own in alert.get("bands") or () if own["flux"] is not None]
    if bands:
        fluxes = "; ".join(_brightness(own, alert["detected"], system) for own in bands)
        sentences.append(f"Over its quiet level it has {fluxes}")
    colours = [
        f"{pair} = {size:+.2f}"
        for pair, size in (alert.get("colours") or {}).items()
        if size is not None
    ]
    if colours:
        sentences.append(f"Its colour is {', '.join(colours)} mag")
    return " ".join(f"{sentence}." for sentence in sentences)


def _course(alert: Mapping[str, Any], system: str, zone: str) -> str:
    start, phase = alert["start"], alert["phase"]
    if phase == "rise":
        rose = f"It first rose at {time_text(start, system, zone)}"
        if alert.get("last_quiet") is None:
            return f"{rose}, with no quiet visit before"
        gap = duration_text(start - alert["last_quiet"], system)
        return f"{rose}, {gap} after its last quiet visit"
    rise, whole = (duration_text(alert[key] - start, system) for key in ("peak", "end"))
    after = "which was" if alert["peak"] == start else f"{rise} after"
    peaked = f"It peaked at {time_text(alert['peak'], system, zone)}, {after} its first rise"
    return f"{peaked}, and lasted {whole}" if phase == "end" else peaked


def _brightness(band: Mapping[str, Any], now: float, system: str) -> str:
    text, unit = _rounded(band["flux"], 4), seconds_per_unit(system)
    if error := band.get("error"):
        places = 1 - math.floor(math.log10(error))  # two digits of the error
        pair = (f"{round(each, places) + 0:.{max(places, 0)}f}" for each in (band["flux"], error))
        text = " +/- ".join(pair)
    if band["band"] is not None:
        text += f" in {band['band']}"
    if unit and (age := (now - band["time"]) * unit) > _NIGHT_SECONDS:
        text += f" (seen {seconds_text(age)} earlier)"
    if rate := band.get("rate"):
        size, per = (rate * SECONDS_PER_DAY / unit, "day") if unit else (rate, "unit of time")
        text += f", {'rising' if rate > 0 else 'fading'} by {_rounded(abs(size), 2)} a {per}"
    return text


def _rounded(number: float, digits: int) -> str:
    return f"{float(f'{number:.{digits}g}'):.10g}"
