"""Takes each sample through the readings' checks, the statistics and the incident."""

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import MAGNITUDE
from ..models.event import ANNOUNCED, QUIET
from ..numerics.arrays import Floats, Ints
from ..numerics.calendar import day_length
from ..numerics.freeze import is_frozen
from ..numerics.gaps import count_missing
from ..numerics.kernel import kernel
from .ending import end_if_calm
from .history import note_means
from .incident import announce, begin_change, close
from .judge import caution, judge
from .limits import present_noise, set_limits
from .means import measure, settle
from .readings import is_counter, take_reading
from .repeats import forget, is_rare_change, note_departure, note_news, note_peaks
from .state import FROZEN, HOURS, LEVEL, RESET, RHYTHM, SINGLE, Record, Records

CHANGE_COLUMNS = ("change", "significance", "distance", "window")
_ALERTS_A_SAMPLE = 5  # at most
_WARM_UP = 8
_LEAST_UNIT = 1e-9  # of the value: a smaller change may be a rounding error
_MAX_GAP, _LIKE_GAP = 50, 1.5
_SEASON_MEMORY = 1024
_NOMINAL_DAY = 288.0  # samples, for times without a calendar


@kernel
def take_samples(
    all_series: Records,
    all_readings: Records,
    incidents: Records,
    all_reported: Records,
    histories: Floats,
    gaussian_limit: float,
    work: Floats,
    used: Ints,
    rows: Ints,
    times: Floats,
    values: Floats,
    sources: Floats,
    steps: Ints,
    cadences: Floats,
    flags: NDArray[np.uint8],
    unit_seconds: Floats,
    changes: Floats,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    """A kernel for `collect_events`."""
    used[0] = 0
    for i in range(first, len(rows)):
        if used[0] + _ALERTS_A_SAMPLE > len(alerts):
            return i, used[0]
        row, value, used[1] = rows[i], values[i], i
        series, readings = all_series[row], all_readings[row]
        incident, reported = incidents[row], all_reported[row]
        series.missing, gap = count_missing(series.missing, steps[i], value)
        if np.isnan(value):
            continue
        _cross_gap(series, incident, gap, value, alerts, used)
        series.source = value if np.isnan(sources[i]) else sources[i]
        series.magnitudes = flags[i] & MAGNITUDE != 0
        _set_clock(series, times[i], cadences[i], unit_seconds[i])
        before = readings.value
        reset = take_reading(readings, series.time, series.source)
        frozen = is_frozen(readings.freeze, series.source, series.days)
        series.usable += 1
        if series.usable <= _WARM_UP:
            _warm_up(series, value)
            reported.time = -np.inf
            continue
        series.unit = series.unit or abs(value - series.baseline)
        baseline = series.baseline + series.centres[SINGLE] * series.unit
        series.expected = series.source - value + baseline
        unreported = incident.state != ANNOUNCED and reported.time < readings.since
        if reset or (frozen and unreported):
            close(incident, LEVEL, False, series.time, alerts, used)
            begin_change(incident, series, RESET if reset else FROZEN, readings.since)
            incident.expected = before if reset else series.expected
            incident.significance = gaussian_limit
            announce(incident, series.time, alerts, used)
        if frozen:  # the history would take it for a series with no noise
            incident.calm, incident.end = 0, series.time
            note_peaks(reported, series, abs(value - baseline) / (series.unit or 1.0))
            note_departure(reported, series, SINGLE)
            continue
        _learn(series, readings, histories[row], value, incident.state, gaussian_limit, work)
        if series.has_limits and not is_counter(readings):
            factor = caution(series, readings, reported)
            judge(series, incident, reported, factor, alerts, used)
            if len(changes) and not np.isnan(changes[0, i]):
                sure = factor == 1 and series.plain  # as the other step assumes
                _take_change(series, incident, reported, sure, changes, i, alerts, used)
        _let_pass(series, readings, incident, reported, alerts, used)
    return len(rows), used[0]


@kernel
def end_series(
    all_series: Records, incidents: Records, used: Ints, rows: Ints, alerts: Records, first: int
) -> tuple[int, int]:
    used[0] = 0
    for i in range(first, len(rows)):
        if used[0] == len(alerts):
            return i, used[0]
        used[1] = i
        _cut_short(all_series[rows[i]], incidents[rows[i]], alerts, used)
    return len(rows), used[0]


@kernel
def _set_clock(series: Record, time: float, cadence: float, unit_seconds: float) -> None:
    series.first_time = series.first_time if series.usable else time
    day = day_length(unit_seconds, time, cadence)
    series.time, series.cadence, series.days = time, cadence, (time - series.first_time) / day
    series.samples_a_day, series.hour = _NOMINAL_DAY, 0
    if 0 < series.days < np.inf:
        series.samples_a_day = min(day / cadence, 1e12)
        series.hour = min(int(series.days % 1 * HOURS + 1e-6), HOURS - 1)


@kernel
def _warm_up(series: Record, value: float) -> None:
    """Start from the two neighbours that agree best, so that no wild value sets the scale."""
    change, series.expected = abs(value - series.expected), value
    if series.usable == 1:
        series.baseline = value
    elif change and not 0 < series.unit < change:
        series.unit, series.baseline = max(change, _LEAST_UNIT * abs(value)), value


@kernel
def _cut_short(series: Record, incident: Record, alerts: Records, used: Ints) -> None:
    close(incident, LEVEL, incident.end == series.time, series.time, alerts, used)


@kernel
def _cross_gap(
    series: Record, incident: Record, gap: int, value: float, alerts: Records, used: Ints
) -> None:
    """After a long gap the level is found again, unless such gaps are usual for the series."""
    gaps = series.gaps
    if gap <= _MAX_GAP or not series.measured:
        return
    if gap > _LIKE_GAP * gaps[1] and series.unit:
        _cut_short(series, incident, alerts, used)
        settle(series, (value - series.baseline) / series.unit - series.centres[SINGLE], 0)
    gaps[0], gaps[1] = max(gaps[0], gap), max(gaps[1], min(gaps[0], gap))


@kernel
def _learn(
    series: Record,
    readings: Record,
    history: Floats,
    value: float,
    state: int,
    gaussian_limit: float,
    work: Floats,
) -> None:
    constant = not series.unit  # it has no scale before its first change
    series.unit = series.unit or 1.0
    season = abs(series.source - value)
    series.season += (season - series.season) / min(series.measured + 1, _SEASON_MEMORY)
    noise = min(series.sigmas[SINGLE], present_noise(series)) * series.unit
    series.seasonal = series.season > noise / 2 or (series.days < 2 and season > 0)
    measure(series, value, state != QUIET)
    if note_means(series, history):
        set_limits(series, history, gaussian_limit, readings.resolution / series.unit, work)
    series.unit = 0.0 if constant else series.unit


@kernel
def _let_pass(
    series: Record,
    readings: Record,
    incident: Record,
    reported: Record,
    alerts: Records,
    used: Ints,
) -> None:
    reported.age += 1
    if incident.state == QUIET:
        readings.lowest = min(readings.lowest, series.source)
        readings.highest = max(readings.highest, series.source)
        forget(reported)
        return
    if incident.state == ANNOUNCED:
        reported.time = series.time
    end_if_calm(series, incident, reported, alerts, used)


@kernel
def _take_change(
    series: Record,
    incident: Record,
    reported: Record,
    sure: bool,
    changes: Floats,
    at: int,
    alerts: Records,
    used: Ints,
) -> None:
    """A change that another step has found is news unless it belongs to the latest incident."""
    if incident.state == ANNOUNCED or not is_rare_change(reported, series):
        return
    if incident.state != QUIET or reported.unsettled or not sure:
        return
    begin_change(incident, series, RHYTHM, changes[0, at])
    incident.significance = changes[1, at]
    incident.window = changes[3, at] if changes[3, at] > 0 else 0
    note_news(reported, series)
    announce(incident, series.time, alerts, used).distance = changes[2, at]
