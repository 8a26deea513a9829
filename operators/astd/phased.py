"""The decomposition when periods are given: each season is a profile over the phase in time.

Each season forecasts the series by itself, and enters the seasonal component with the weight that
its forecasts have earned. A season that holds a shorter one, as the week holds the day, has to beat
that one; any other has to beat a forecast with no season.
"""

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import IRREGULAR, NEW_CADENCE
from ..numerics.arrays import Floats, Ints
from ..numerics.calendar import SECONDS_A_DAY, day_length
from ..numerics.freeze import is_frozen
from ..numerics.gaps import count_missing
from ..numerics.kernel import kernel
from ..numerics.order import median
from .clock_change import HOUR, clock_change
from .forecasts import learn_level, learn_weight, lock_phase, measure_slip
from .lineup import fixed_period, lay_out, measure_sample, nodes_a_day, take_periods
from .profile import Marks, advance, forget_outliers, gather, is_confirmed, read
from .profile_state import FILLING, MAX_SEASONS, NONE, WEEK
from .state import WARM_UP, Record
from .trend import follow_trend

_IN_USE = 0.5  # weight
_REACH = 30.0  # times the largest value so far: a wilder one would swamp a young profile
_LARGEST = 1e30  # fits a float32
_HELD_CYCLES = 1 / 8  # over a hole in a profile, its last value serves for this long
_SPARSEST_HOURS = 1.3  # between samples, for a change of the clocks to show
_ROUNDING = 1e-12


@kernel
def decompose(
    heads: Floats,
    trends: Floats,
    all_seasons: Floats,
    all_profiles: Floats,
    all_marks: Marks,
    setting: Floats,
    rows: Ints,
    values: Floats,
    steps: Ints,
    flags: NDArray[np.uint8],
    times: Floats,
    cadences: Floats,
    unit_seconds: Floats,
    zone_offsets: Floats,
    given: Floats,
    out: Floats,
) -> None:
    settings = setting[0]
    for i in range(len(rows)):
        row, value, cadence = rows[i], values[i], cadences[i]
        head, seasons = heads[row], all_seasons[row]
        profiles, marks = all_profiles[row], all_marks[row]
        head.missing, gap = count_missing(head.missing, steps[i], value)
        if np.isnan(value):
            continue
        elapsed, head.time = times[i] - head.time, times[i]
        zone_change, head.zone_offset = zone_offsets[i] - head.zone_offset, zone_offsets[i]
        if head.usable < WARM_UP:
            _warm_up(head, trends[row], value)
            continue
        if np.isnan(elapsed):
            elapsed = (gap + 1) * cadence
            _convert_to_time(head, seasons, cadence)
        day = day_length(unit_seconds[i], times[i], cadence)
        _line_up(head, seasons, marks, settings, cadence, flags[i], day, given, i)
        shift = head.clock_shift + (0.0 if np.isnan(zone_change) else zone_change)
        head.clock_shift, shift = 0.0, shift / unit_seconds[i]
        seasonal = _forecast(seasons, profiles, marks, settings, elapsed, shift) * head.unit
        head.age += elapsed
        period, trend = _shortest_in_use(seasons) / cadence, trends[row].level
        if not is_frozen(head.freeze, value, head.age / day):  # it would wipe out the seasons
            _learn(head, seasons, profiles, marks, _scaled(head, value), elapsed, cadence)
            seasonal += _correction(seasons, marks) * head.unit
            _watch_clocks(head, seasons, marks, cadence, day)
            trend = follow_trend(trends[row], settings, value - seasonal, gap, period)
        out[0, i], out[1, i], out[2, i] = trend, seasonal, value - trend - seasonal
        out[3, i] = period


@kernel
def _warm_up(head: Record, trend: Record, value: float) -> None:
    first = head.first_values
    first[head.usable] = value
    head.usable += 1
    if head.usable < WARM_UP:
        return
    trend.level = head.origin = median(first, WARM_UP)
    for k in range(WARM_UP):
        first[k] = abs(first[k] - head.origin)
    trend.scale = head.unit = median(first, WARM_UP)
    trend.memory, trend.count, head.reach = WARM_UP / 2, WARM_UP // 2, 1.0


@kernel
def _convert_to_time(head: Record, seasons: Floats, cadence: float) -> None:
    """State that was migrated without its clock has its periods in samples."""
    head.sample_length, head.age = cadence, head.age * cadence
    for number in range(len(seasons)):
        season = seasons[number]
        season.period, season.wanted = season.period * cadence, season.wanted * cadence
        season.slope = season.bare_slope = season.slope / cadence


@kernel
def _scaled(head: Record, value: float) -> float:
    if not head.unit:  # a series that was constant so far
        head.unit = abs(value - head.origin)
        if not head.unit:
            return 0.0
    reach = min(_REACH * head.reach, _LARGEST)
    scaled = min(max((value - head.origin) / head.unit, -reach), reach)
    head.reach = max(head.reach, abs(scaled))
    return scaled


@kernel
def _line_up(
    head: Record,
    seasons: Floats,
    marks: Marks,
    settings: Record,
    cadence: float,
    flags: int,
    day: float,
    given: Floats,
    at: int,
) -> None:
    """Bring the seasons into line with the cadence and the periods given for this sample."""
    irregular = flags & IRREGULAR != 0
    if not head.day_nodes or flags & NEW_CADENCE:
        calendar = day if len(seasons) > WEEK else np.nan
        if not head.day_nodes or nodes_a_day(cadence, calendar) > 3 * max(head.day_nodes, 0):
            lay_out(head, seasons, marks, settings, cadence, calendar)
    fixed, changed = not len(given), False
    if fixed:
        measure_sample(head, cadence, irregular)
    for number in range(MAX_SEASONS):
        period = fixed_period(head, settings, number, day) if fixed else given[number, at] * cadence
        period = period if period > 0 else 0.0
        if abs(period - head.given[number]) > _ROUNDING * period:
            head.given[number], changed = period, True
    if changed:
        take_periods(head, seasons, marks, cadence, irregular, day, fixed)


@kernel
def _forecast(
    seasons: Floats, profiles: Floats, marks: Marks, settings: Record, elapsed: float, shift: float
) -> float:
    """Move the seasons on by `elapsed`, and local time by `shift` more. The seasonal component."""
    seasonal = 0.0
    for root in range(len(seasons)):
        if not seasons[root].period or seasons[root].parent != NONE:
            continue
        number, blend, ahead = root, 0.0, shift
        if not seasons[root].wall_clock:
            ending = seasons[root].phase + elapsed / seasons[root].period >= 1
            ahead = lock_phase(seasons, root) if ending else 0.0
        while number != NONE:
            season = seasons[number]
            cycles = 0.0 if np.isnan(season.level) else (elapsed + ahead) / season.period
            season.level += season.slope * min(elapsed, 3 * season.period)
            season.bare_level += season.bare_slope * min(elapsed, 3 * season.period)
            advance(season, profiles, marks, cycles, settings.gamma)
            read(season, profiles, marks)
            if not np.isnan(season.value):
                season.excess = season.value - season.tilt * (season.phase - 0.5) - blend
                season.part = season.weight * season.excess
            elif cycles > _HELD_CYCLES or season.parent != NONE:
                season.part = 0.0
            blend, number = blend + season.part, season.child
        seasonal += blend
    return seasonal


@kernel
def _learn(
    head: Record,
    seasons: Floats,
    profiles: Floats,
    marks: Marks,
    scaled: float,
    elapsed: float,
    cadence: float,
) -> None:
    for root in range(len(seasons)):
        if not seasons[root].period or seasons[root].parent != NONE:
            continue
        value = scaled
        for other in range(len(seasons)):
            if seasons[other].period and seasons[other].root != root:
                value -= seasons[other].part
        number, rival_error = root, value - seasons[root].bare_level
        while number != NONE:
            season = seasons[number]
            if np.isnan(season.level):
                season.level = value
            season.error = value - season.level - season.value
            cycle_share, cycles = cadence / season.period, elapsed / season.period
            if not np.isnan(season.error):
                learn_level(season, seasons[root], marks, value, cycle_share, cycles)
                learn_weight(season, marks, rival_error, cycle_share)
                rival_error += season.weight * (season.error - rival_error)
                if not season.wall_clock and number == root:
                    measure_slip(season, cycles)
            if season.stage == FILLING or season.forecasts != 1:
                gather(season, marks, value - season.level)
            number = season.child


@kernel
def _correction(seasons: Floats, marks: Marks) -> float:
    """What the sample itself shows to be wrong with the forecast, where a season is not sure."""
    total = 0.0
    for root in range(len(seasons)):
        number = root if seasons[root].period and seasons[root].parent == NONE else NONE
        correction = 0.0
        while number != NONE:
            season = seasons[number]
            error, excess, weight, own = season.error, season.excess, season.weight, 0.0
            if not is_confirmed(season, marks):
                if 0 < -error / excess < 2 and abs(error) > season.limit:
                    own = error  # the echo of an event that the profile has seen once
            elif number != root and abs(excess) > max(season.limit, 2 * abs(error)):
                total += (1 - weight) * excess  # a weekly job, too short to earn a weight
            correction, number = correction + weight * (own - correction), season.child
        total += correction
    return total


@kernel
def _watch_clocks(head: Record, seasons: Floats, marks: Marks, cadence: float, day: float) -> None:
    """Go by the longest season of local time, since a weekend could deceive a shorter one."""
    longest, weight, hour = NONE, 0.0, day * HOUR / SECONDS_A_DAY
    for number in range(len(seasons)):
        season = seasons[number]
        if season.period and season.wall_clock:
            weight = max(weight, season.weight)
            longest = (
                number if longest == NONE or season.period > seasons[longest].period else longest
            )
    if weight < _IN_USE or cadence > _SPARSEST_HOURS * hour or np.isnan(seasons[longest].error):
        return
    count = np.floor((head.time + cadence / 2) / hour)
    head.clock_shift = HOUR * clock_change(head.clock_watch, seasons[longest], count)
    for other in range(len(seasons) if head.clock_shift else 0):
        if seasons[other].period and seasons[other].wall_clock:
            forget_outliers(seasons[other], marks)


@kernel
def _shortest_in_use(seasons: Floats) -> float:
    shortest = np.nan
    for number in range(len(seasons)):
        season = seasons[number]
        if season.period and season.weight > _IN_USE and not season.period > shortest:
            shortest = season.period
    return shortest
