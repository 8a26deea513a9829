"""Decides when an incident begins, and whether it is news.

A statistic that passes its limit begins an incident. That is announced, unless it repeats the last
one or undoes its step; those are followed in silence, and announced if they turn out to be more.
"""

import numpy as np

from ..models.event import ANNOUNCED, OPEN, PENDING, QUIET, RETURN, RETURNING, signal
from ..numerics.arrays import Ints
from ..numerics.calendar import DAYS_A_WEEK
from ..numerics.kernel import kernel
from .incident import announce, begin_departure, close, follow
from .limits import present_noise
from .repeats import is_repeat, is_way_back, note_departure, note_news, note_peaks
from .state import (
    DOWN,
    LEVEL,
    LEVELS,
    MEDIUM,
    SINGLE,
    STATISTICS,
    UP,
    Record,
    Records,
)

_NONE = STATISTICS  # in place of a statistic's number
_GROWTH = 1.1  # over its peak so far, for an incident to count as still growing
_LINGERING = 0.7  # of a limit: enough to show that the latest incident is not over
_LULL, _ESCALATION = 8, 3.0  # after so many calm samples, so much more is a new incident
_CLEAR_LIMITS, _FADED = 2.0, 0.25  # a pulse that was that high, and has sunk to this share, is over
_FIRST_DAYS, _FIRST_DAYS_FACTOR = 1.25, 8.0
_FIRST_SAMPLES, _SUDDEN_SIGMAS = 400, 4.0  # after so many, a sudden jump is news even then
_DAY_SAMPLES, _WEEK_SAMPLES = 2048, 16384  # a faster sensor is held back no longer than this
_RANGE_SIGMAS = 3.0
_MOST_SIGMAS = 1000.0  # a series without noise would give any number


@kernel
def caution(series: Record, readings: Record, reported: Record) -> float:
    """How many times its limit a statistic must reach to be news."""
    if readings.since <= reported.time:  # this very reading has been reported
        return np.inf
    noise = _RANGE_SIGMAS * series.sigmas[SINGLE] * series.unit
    in_range = readings.lowest - noise <= series.source <= readings.highest + noise
    first_week = 1 <= series.days < DAYS_A_WEEK + 1 and series.measured < _WEEK_SAMPLES
    if first_week and series.seasonal and in_range:  # it may be the weekend
        return np.inf
    if series.days < _FIRST_DAYS and series.measured < _DAY_SAMPLES:  # it may be the time of day
        jump = abs(series.means[SINGLE] - series.means[MEDIUM])
        sudden = jump > _SUDDEN_SIGMAS * present_noise(series) and not in_range
        return 1.0 if sudden and series.measured > _FIRST_SAMPLES else _FIRST_DAYS_FACTOR
    return 1.0


@kernel
def judge(
    series: Record, incident: Record, reported: Record, factor: float, alerts: Records, used: Ints
) -> None:
    """Hold the statistics against their limits. `factor` is from `caution`."""
    if incident.state == ANNOUNCED and incident.calm >= _LULL and _escalates(series, reported):
        close(incident, LEVEL, False, series.time, alerts, used)
    beyond, news, returning, sigmas = _compare(series, incident, reported, factor)
    if news != _NONE:
        begin_departure(incident, series, news)
    elif beyond < LEVELS and (incident.state == QUIET or (returning and incident.state == PENDING)):
        begin_departure(incident, series, beyond)
        signal(incident, RETURN if returning else OPEN)
    elif incident.state == QUIET:
        return
    incident.significance = max(incident.significance, min(sigmas, _MOST_SIGMAS))
    if incident.cause == LEVEL:
        follow(incident, series)
    no_return = incident.state == RETURNING and factor == 1 and _was_a_pulse(series, incident)
    if news != _NONE or no_return:
        note_news(reported, series)
        announce(incident, series.time, alerts, used)
    if incident.state == ANNOUNCED and incident.calm < _LULL:
        note_peaks(reported, series, 0.0)


@kernel
def _compare(
    series: Record, incident: Record, reported: Record, factor: float
) -> tuple[int, int, bool, float]:
    """The first statistic beyond its limit, the first that is news, whether one may be on the way
    back from a step, and the most sigmas."""
    beyond, news, near, returning, sigmas = _NONE, _NONE, _NONE, False, 0.0
    for number in range(STATISTICS):
        distance = series.means[number] - series.centres[number]
        side, distance = UP if distance > 0 else DOWN, abs(distance)
        limit = series.limits[number, side]
        if distance > (_LINGERING if number < LEVELS else 1.0) * limit:
            near = min(near, number)
        if distance <= limit:
            continue
        beyond, sigmas = min(beyond, number), max(sigmas, distance / series.sigmas[number])
        if incident.state == ANNOUNCED:
            if number < LEVELS and distance > _GROWTH * reported.peaks[number, side]:
                reported.peaks[number, side], incident.calm = distance, 0
        elif distance > factor * limit and not is_repeat(reported, series, number, side, distance):
            way_back = number < LEVELS and is_way_back(reported, series, side)
            news, returning = news if way_back else min(news, number), returning or way_back
    if near != _NONE and reported.same_hours:
        note_departure(reported, series, near)
    elif beyond != _NONE and factor == 1:
        note_departure(reported, series, beyond)
    return beyond, news, returning, sigmas


@kernel
def _escalates(series: Record, reported: Record) -> bool:
    known = _ESCALATION * max(reported.peaks[SINGLE, UP], reported.peaks[SINGLE, DOWN])
    limit = max(known, series.limits[SINGLE, UP], series.limits[SINGLE, DOWN])
    return bool(abs(series.means[SINGLE] - series.centres[SINGLE]) > limit)


@kernel
def _was_a_pulse(series: Record, incident: Record) -> bool:
    height = abs(incident.observed - incident.expected) / series.unit
    limit = series.limits[SINGLE, UP if incident.sign > 0 else DOWN]
    return bool(height > _CLEAR_LIMITS * limit and abs(series.excess) < _FADED * height)
