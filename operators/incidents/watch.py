"""Takes each sample through the limits, the statistics and the incident."""

import math

import numpy as np
from numpy.typing import NDArray

from ..contract.evidence import FOLLOWING, LEARNING, UNWANTED
from ..contract.samples import MAGNITUDE
from ..models.autoregression import predict
from ..models.event import ANNOUNCED, CONFIRM, END, FINISH, QUIET, signal
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.calendar import DAYS_A_WEEK, HOURS_A_DAY, day_length
from ..numerics.freeze import is_frozen, is_same
from ..numerics.gaps import count_missing
from ..numerics.kernel import kernel
from .alerts import begin, is_full, latest, tell
from .explaining import explain
from .incident import STRONG, close, judge, longest
from .limits import check_limits, end_excursion
from .state import ERROR, FREEZING, LEARNT, MEDIUM, RANGE, RESETS, RHYTHM, SPANS, Outbox
from .statistics import band, calibrate, measure, most_surprising, shift

CHANGE_COLUMNS = ("change", "significance", "distance", "window", "threshold")
WARM_UP = 32  # samples
MAX_GAP, LIKE_GAP = 50, 1.5  # cadences, and times a gap that the series has had twice
# Until a day has been seen a surprise counts for less, and until a week has, a reading within the
# range so far is none: it may be the first weekend.
FIRST_DAYS, FIRST_WEEK_DAYS, FIRST_WEIGHT = 1.25, DAYS_A_WEEK + 1, 0.4
DAY_SAMPLES = 2048  # a faster sensor does not wait for its first day to end
KNOWN_RANGE = 1.2  # times the highest peak
WILD = 200.0  # mean sizes of an error, beyond which a reading is taken for an error code
AFTERMATH = 512  # samples after an incident
_ROUNDING = 1e-6  # hours, so that a sample on the hour falls in it


@kernel
def take_samples(
    all_series: Records,
    incidents: Records,
    excursions: Records,
    unseen: Records,
    settings: Records,
    rows: Ints,
    groups: Ints,
    times: Floats,
    values: Floats,
    readings: Floats,
    steps: Ints,
    cadences: Floats,
    flags: NDArray[np.uint8],
    unit_seconds: Floats,
    restarts: NDArray[np.bool_],
    changes: Floats,
    forecasts: Floats,
    evidence: Records,
    used: Ints,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    """As `collect_events` calls it."""
    outbox, used[0] = Outbox(alerts, used), 0
    for i in range(first, len(rows)):
        if is_full(outbox):
            return i, used[0]
        row, value, own, outbox.used[1] = rows[i], values[i], settings[groups[i]], i
        series, incident = all_series[row], incidents[row]
        if restarts[i]:
            close(series, incident, True, outbox)
            all_series[row] = unseen[0]
        series.magnitudes = flags[i] & MAGNITUDE != 0
        reading = value if np.isnan(readings[i]) else readings[i]
        if not np.isnan(reading):
            beyond = times[i], reading, unit_seconds[i], series.magnitudes
            check_limits(excursions[row], own, *beyond, outbox)
        series.missing, gap = count_missing(series.missing, steps[i], value)
        if np.isnan(value):
            if len(evidence) and not (series.count or np.isnan(reading)):
                evidence[i].stance = LEARNING  # as are the steps before this one
            continue
        if _is_new_level(series, gap):
            close(series, incident, True, outbox)
            shift(series, value - predict(series.model))
        day = day_length(unit_seconds[i], times[i], cadences[i])
        _set_clock(series, times[i], cadences[i], day)
        if series.count >= WARM_UP:
            forecasts[0, i] = forecast = reading - value + predict(series.model)
            forecasts[1, i] = forecast - band(series, 1, own.surprise)
            forecasts[2, i] = forecast + band(series, 0, own.surprise)
        if len(evidence):
            evidence[i].value, evidence[i].forecast = reading, forecasts[0, i]
        samples_an_hour = day / HOURS_A_DAY / cadences[i]
        _take(series, incident, own, value, reading, samples_an_hour, evidence, outbox)
        is_open = incident.state != QUIET and incident.surprise > STRONG
        series.aftermath = AFTERMATH if is_open else max(series.aftermath - 1, 0)
        # Nor may a fault that the settings do not ask for come back as a change of rhythm.
        if incident.state == ANNOUNCED or (is_open and incident.surprise > own.surprise):
            series.unsettled = max(series.unsettled, AFTERMATH)
        if len(changes) and not np.isnan(changes[0, i]):
            _take_change(series, incident, own, changes, i, outbox)
        series.unsettled = max(series.unsettled - 1, 0)
    return len(rows), used[0]


@kernel
def end_series(
    all_series: Records,
    incidents: Records,
    excursions: Records,
    resets: Records,
    rows: Ints,
    used: Ints,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    outbox, used[0] = Outbox(alerts, used), 0
    for i in range(first, len(rows)):
        if is_full(outbox):
            return i, used[0]
        row, outbox.used[1] = rows[i], i
        close(all_series[row], incidents[row], True, outbox)
        end_excursion(excursions[row], excursions[row].end, True, outbox)
        tell(resets[row], END, RESETS, resets[row].end, outbox)
    return len(rows), used[0]


@kernel
def _is_new_level(series: Record, gap: int) -> bool:
    """It is found again at the start, and after a gap that is long for this series."""
    gaps = series.gaps
    if gap <= MAX_GAP or not series.count:
        return bool(not series.count)
    is_long = gap > LIKE_GAP * gaps[1]
    gaps[0], gaps[1] = max(gaps[0], gap), max(gaps[1], min(gaps[0], gap))
    return bool(is_long)


@kernel
def _set_clock(series: Record, time: float, cadence: float, day: float) -> None:
    if series.count:
        series.days += min(time - series.time, max(day / 2, MAX_GAP * cadence)) / day
    series.time, series.cadence = time, 0.0 if np.isnan(cadence) else cadence
    series.hour = 0 if np.isnan(day) else int((time / day * HOURS_A_DAY + _ROUNDING) % HOURS_A_DAY)


@kernel
def _take(
    series: Record,
    incident: Record,
    settings: Record,
    value: float,
    reading: float,
    samples_an_hour: float,
    evidence: Records,
    outbox: Outbox,
) -> None:
    if not series.count:
        series.mean_reading = series.reading = reading
    change = 0.0 if is_same(reading, series.reading) else abs(reading - series.reading)
    was_wild = series.error_code_left and series.reading == series.error_code
    series.value, series.reading = value, reading
    series.since = series.time if change or not series.count else series.since
    if is_frozen(series.freeze, reading, series.days):  # it would pass for a series without noise
        judge(series, incident, settings, math.inf, FREEZING, 1.0, outbox)
        if len(evidence):
            evidence[outbox.used[1]].stance = FOLLOWING if incident.state == ANNOUNCED else UNWANTED
        return
    if change and series.error_code_left and reading == series.error_code:
        series.error_code_left = longest(series)
        return
    series.error_code_left = max(series.error_code_left - 1, 0)
    measure(series, samples_an_hour)
    # Seasons that have learnt from a noisy day give its noise back on the next.
    series.latest_change = min(series.latest_change, change)
    if series.count > WARM_UP:
        # A long mean goes on answering to a fault for a while after that is over.
        longest_span = (AFTERMATH - series.aftermath) // 2 if incident.state == QUIET else AFTERMATH
        longest_span, weight = max(longest_span, SPANS[MEDIUM]), _weight(series)
        surprise, number = most_surprising(series, longest_span)
        judge(series, incident, settings, surprise, number, weight, outbox)
        if len(evidence):
            explain(evidence[outbox.used[1]], series, incident, settings, weight, longest_span)
    elif len(evidence):
        evidence[outbox.used[1]].stance = LEARNING
    calibrate(series)
    if series.resolution and reading and abs(series.statistics[ERROR]) > WILD and not was_wild:
        series.error_code, series.error_code_left = reading, longest(series)
    if change:
        series.resolution = min(series.resolution or change, change)


@kernel
def _weight(series: Record) -> float:
    beyond = series.statistics[RANGE]
    is_known = abs(beyond) < KNOWN_RANGE * series.tails[RANGE].peaks[int(beyond < 0), 0]
    if series.days < FIRST_WEEK_DAYS and is_known:
        return 0.0
    return FIRST_WEIGHT if series.days < FIRST_DAYS and series.count < DAY_SAMPLES else 1.0


@kernel
def _take_change(
    series: Record, incident: Record, settings: Record, changes: Floats, at: int, outbox: Outbox
) -> None:
    """A change that another step has found is news if it is rare, and follows no incident."""
    is_news = not series.unsettled and _weight(series) == 1
    is_news &= series.noise > series.resolution  # the rhythm of a switch changes all the time
    series.unsettled = max(series.count // 2, AFTERMATH)
    if not (is_news and settings.alerts):
        return
    close(series, incident, False, outbox)  # one that nobody has been told of
    begin(incident, RHYTHM, 0, False, changes[0, at], series.time)
    incident.significance = changes[1, at]
    incident.window = changes[3, at] if changes[3, at] > 0 else 0
    incident.statistic, incident.threshold = changes[1, at], changes[4, at]
    incident.expected = series.reading - series.value + series.forecast
    incident.observed = series.reading
    tell(incident, CONFIRM, LEARNT, series.time, outbox)
    latest(outbox).distance = changes[2, at]
    signal(incident, FINISH)
