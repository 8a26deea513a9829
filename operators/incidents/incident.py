"""An incident from its first sign to its end, and the records that tell of it."""

import math

import numpy as np

from ..contract.events import CHANGE_POINT, DIP, FLARE
from ..models.event import CONFIRM, END, FINISH, NO_RECORD, signal
from ..numerics.arrays import Ints
from ..numerics.kernel import kernel
from .state import (
    FIRST_SPREAD,
    LEVEL,
    SHORT,
    SINGLE,
    SPANS,
    SPREAD,
    Record,
    Records,
)

_CLEAR_SIGMAS = 3.0


@kernel
def begin_change(incident: Record, series: Record, cause: int, start: float) -> None:
    """An incident that is complete in one record."""
    incident.kind, incident.cause, incident.sign, incident.window = CHANGE_POINT, cause, 0, 0
    incident.start = incident.peak = start
    incident.event = incident.faded = incident.end = series.time
    incident.expected, incident.observed = series.expected, series.source
    incident.area = incident.significance = 0.0
    incident.calm = incident.noisy = 0


@kernel
def begin_departure(incident: Record, series: Record, number: int) -> None:
    """An incident in which this statistic has passed its limit."""
    now, centre, mean = series.time, series.centres[number], series.means[number]
    begin_change(incident, series, SPREAD, now - SPANS[number] // 2 * series.cadence)
    incident.window = SPANS[number]
    if number >= FIRST_SPREAD:
        incident.expected, incident.observed = centre * series.unit, mean * series.unit
        return
    incident.kind = FLARE if (mean > centre) != series.magnitudes else DIP
    incident.cause, incident.sign = LEVEL, 1 if mean > centre else -1
    incident.start, incident.peak = min(series.onsets[number] + series.cadence, now), now


@kernel
def follow(incident: Record, series: Record) -> None:
    """Measure a departure of the level."""
    observed, expected = series.source, series.expected
    excess = incident.sign * (observed - expected)
    height = incident.sign * (incident.observed - incident.expected)
    if excess > height:
        incident.peak, incident.observed, incident.expected = series.time, observed, expected
    if excess >= min(height, height / math.e):
        incident.faded = series.time
    noise = series.sigmas[SINGLE] * series.unit
    short = incident.sign * (series.means[SHORT] - series.centres[SHORT]) / series.sigmas[SHORT]
    if incident.faded == series.time or (excess > _CLEAR_SIGMAS * noise and short > _CLEAR_SIGMAS):
        incident.end = series.time
        positive = expected > _CLEAR_SIGMAS * noise
        incident.area += (observed / expected - 1) * series.cadence if positive else np.nan


@kernel
def announce(incident: Record, now: float, alerts: Records, used: Ints) -> Record:
    return _write(incident, signal(incident, CONFIRM), now, alerts, used)


@kernel
def close(
    incident: Record, cause: int, truncated: bool, now: float, alerts: Records, used: Ints
) -> None:
    """A change is complete in its first record; a flare or a dip gets a closing one."""
    status = signal(incident, FINISH if incident.kind == CHANGE_POINT else END)
    if status != NO_RECORD:
        incident.cause = cause
        alert = _write(incident, status, now, alerts, used)
        alert.truncated, alert.rise_time = truncated, incident.peak - incident.start
        if cause == LEVEL and not truncated:
            alert.equivalent_duration = incident.area
            alert.decay_time = incident.faded - incident.peak


@kernel
def _write(incident: Record, status: int, now: float, alerts: Records, used: Ints) -> Record:
    """`used` holds how many records are taken, and the position of the sample."""
    alert = alerts[used[0]]
    used[0] += 1
    alert.index, alert.status, alert.detected, alert.truncated = used[1], status, now, False
    alert.event, alert.kind, alert.cause = incident.event, incident.kind, incident.cause
    alert.start, alert.peak, alert.end = incident.start, incident.peak, incident.end
    alert.expected, alert.observed = incident.expected, incident.observed
    alert.significance, alert.window = incident.significance, incident.window
    alert.amplitude = abs(incident.observed - incident.expected)
    alert.equivalent_duration = alert.rise_time = alert.decay_time = alert.distance = np.nan
    return alert
