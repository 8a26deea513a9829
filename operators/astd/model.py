"""The default decomposition: a weighted sum of seasons, and the trend of what they leave.

Both are forecasts, made before the sample is seen. docs/methods/astd.md has the equations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import IRREGULAR, NEW_CADENCE
from ..numerics.arrays import Floats, Ints, Record
from ..numerics.calendar import (
    HOURS_A_DAY,
    LONGEST_MONTH,
    SECONDS_A_DAY,
    day_length,
    day_of_month,
    unix_days,
)
from ..numerics.fft import SPAN
from ..numerics.freeze import is_frozen
from ..numerics.gaps import count_missing, exceeds_max_gap
from ..numerics.kernel import inline_kernel, kernel
from ..numerics.order import median
from ..numerics.prefetch import AHEAD, is_worth_it, prefetch
from ..numerics.sigma import mad_sigma
from .clock_change import clock_change
from .periods import SETTLED, follow_settings, follow_step, lay_out, nodes_a_day, nodes_for
from .profile import Outliers, advance, read, wrapped
from .search import find_period, remember
from .season import IN_USE, cycles_in, start_season, true_period, update_season
from .state import DAY, HEAD, MONTH, SEARCH, SEASON, WARM_UP
from .trend import (
    OUTLIER,
    SHORTEST_SPAN,
    adapt_wander,
    end_departure,
    follow,
    robust_variance,
    start_trend,
    take_step,
)
from .warp import EVERY, LONGEST_RUN, SHORTEST_RUN, warp

REACH = OUTLIER  # times the values' root mean square, beyond which a first visit is an outlier
_LARGEST = 1e18  # its square still fits a float32
_LEAST_NOISE = 1e-7  # of the values' mean square: well over the rounding of a float32
_FINER = 3  # times as many samples a day as there are nodes, for which the calendar starts afresh
_LISTEN_EVERY = 16  # samples between looks at another step's periods
_EARLY = 1 / 16  # of a cadence, by which a sample may come before the hour or day that it is for
_SPARSEST_HOURS = 1.5  # between samples, for a change of the clocks to show
_HEAD_BYTES, _SEASON_BYTES, _SEARCH_BYTES = HEAD.itemsize, SEASON.itemsize, SEARCH.itemsize
_RINGS_BYTES, _ENTRY_BYTES = SEARCH["history"].itemsize, SEARCH["history"].base.itemsize


@kernel
def decompose(
    heads: Floats,
    all_seasons: Floats,
    all_profiles: Floats,
    all_outliers: Outliers,
    searches: Floats,
    setting: Floats,
    work: Floats,
    rows: Ints,
    values: Floats,
    steps: Ints,
    flags: NDArray[np.uint8],
    times: Floats,
    cadences: Floats,
    unit_seconds: Floats,
    zone_offsets: Floats,
    hashes: Ints,
    given: Floats,
    out: Floats,
) -> None:
    settings, searching = setting[0], searches.shape[1] > 0
    for i in range(len(rows)):
        row, value, cadence = rows[i], values[i], cadences[i]
        if is_worth_it(rows, i, len(heads)):
            _prefetch(heads, all_seasons, searches, rows[i + AHEAD], rows[i + 2 * AHEAD])
        head, seasons = heads[row], all_seasons[row]
        profiles, outliers = all_profiles[row], all_outliers[row]
        head.missing, gap = count_missing(head.missing, steps[i], value)
        if np.isnan(value):
            continue
        elapsed, head.time = times[i] - head.time, times[i]
        shift, head.zone_offset = zone_offsets[i] - head.zone_offset, zone_offsets[i]
        head.usable += 1
        if head.usable <= WARM_UP:
            _warm_up(head, value)
            continue
        if np.isnan(elapsed):
            elapsed = (gap + 1) * cadence
            _convert_to_time(head, seasons, searches[row], cadence)

        day = day_length(unit_seconds[i], times[i], cadence)
        finer = flags[i] & NEW_CADENCE and nodes_a_day(cadence, day) > _FINER * seasons[DAY].room
        if head.usable == WARM_UP + 1 or (settings.calendar and finer):
            lay_out(head, seasons, profiles, outliers, settings, cadence, day)
            elapsed = 0.0
        if len(given) and head.usable % _LISTEN_EVERY == 0:
            follow_step(head, seasons, profiles, outliers, given[:, i], cadence)
        elif settings.periods[0] and head.usable <= SETTLED:
            irregular = flags[i] & IRREGULAR != 0
            follow_settings(head, seasons, profiles, outliers, settings, cadence, irregular, day)

        head.age += elapsed
        shift = 0.0 if np.isnan(shift) else shift / unit_seconds[i]
        reach = REACH * math.sqrt(head.spread)
        for number in range(len(seasons)):
            season = seasons[number]
            if not season.period:
                continue
            if settings.calendar and number == MONTH:
                date = unix_days(times[i], unit_seconds[i]) + zone_offsets[i] / SECONDS_A_DAY
                cycles = _cycles_to(season, date + _EARLY * min(cadence / day, 1.0))
            else:
                cycles = cycles_in(season, elapsed + shift * season.wall_clock, cadence)
            advance(season, profiles, outliers, cycles, settings.gamma, reach)
        seasonal, period = _forecast(seasons, profiles)
        period /= cadence

        if not is_frozen(head.freeze, value, head.age / day):  # it would wipe out the seasons
            scaled = _scaled(head, value)
            _update_seasons(head, seasons, profiles, scaled, elapsed, cadence)
            _watch_clocks(head, seasons, profiles, outliers, cadence, day / HOURS_A_DAY)
            level = _update_trend(head, settings, scaled - seasonal, gap, period)
            head.level = head.origin + head.unit * level
            if searching:
                search, season = searches[row, 0], seasons[0]
                remember(search, scaled, gap)
                _search(
                    head, search, season, profiles, outliers, flags[i], cadence, hashes[i], work
                )
        seasonal *= head.unit
        out[0, i], out[1, i], out[2, i] = head.level, seasonal, value - head.level - seasonal
        out[3, i] = period


@inline_kernel
def _prefetch(
    heads: Floats, all_seasons: Floats, searches: Floats, next_row: int, row: int
) -> None:
    """A search's count says where its ring is written, and so is fetched a turn earlier."""
    prefetch(heads[row], _HEAD_BYTES)
    prefetch(all_seasons[row, 0], _SEASON_BYTES)
    if searches.shape[1]:
        prefetch(searches[row, 0], _SEARCH_BYTES - _RINGS_BYTES, _RINGS_BYTES)
        search = searches[next_row, 0]
        prefetch(search, 1, search.ticks % SPAN * _ENTRY_BYTES)


@kernel
def _warm_up(head: Record, value: float) -> None:
    first = head.first_values
    first[head.usable - 1] = value
    if head.usable == WARM_UP:
        head.level = head.origin = median(first, WARM_UP)
        for k in range(WARM_UP):
            first[k] -= head.origin
        head.unit = mad_sigma(first, WARM_UP)
        head.spread = 1.0 if head.unit else 0.0
        start_trend(head.trend, 0.0, head.spread, WARM_UP // 2)


@kernel
def _convert_to_time(head: Record, seasons: Floats, searches: Floats, cadence: float) -> None:
    """State that was migrated without its clock has its periods in samples."""
    head.sample_length, head.age = cadence, head.age * cadence
    for number in range(len(seasons)):
        seasons[number].period *= cadence
    for number in range(len(searches)):
        searches[number].period *= cadence


@inline_kernel
def _scaled(head: Record, value: float) -> float:
    """The value in the model's unit, which is open for as long as the series is constant."""
    if not head.spread and value != head.origin and not head.previous:
        head.unit = abs(value - head.origin)
    scaled = min(max((value - head.origin) / head.unit, -_LARGEST), _LARGEST) if head.unit else 0.0
    head.spread = robust_variance(head.spread, scaled**2, head.previous**2, 1 / head.usable)
    head.previous, head.least_noise = scaled, _LEAST_NOISE * head.spread
    return float(scaled)


@kernel
def _cycles_to(month: Record, date: float) -> float:
    """Months differ in length, so this season goes from node to node by the date."""
    daily = month.nodes // LONGEST_MONTH
    node = day_of_month(date) * daily + int((date - np.floor(date)) * daily)
    return wrapped(month, node / month.nodes - month.phase)


@inline_kernel
def _forecast(seasons: Floats, profiles: Floats) -> tuple[float, float]:
    """The seasonal component, and the shortest period that is in use."""
    seasonal, shortest = 0.0, np.nan
    for number in range(len(seasons)):
        season = seasons[number]
        if not season.period:
            continue
        season.value, season.gradient = read(season, profiles, season.phase)
        season.part = season.rivals = 0.0
        if not season.cycles:
            season.value = np.nan
        if not np.isnan(season.value):
            for other in range(number):
                season.rivals += seasons[other].part * (season.nested >> other & 1)
            season.contrast = season.value - season.total / season.seen - season.rivals
            season.part = season.weight * season.contrast
            seasonal += season.part
        if season.weight > IN_USE and not season.period > shortest:
            shortest = true_period(season)
    return seasonal, shortest


@inline_kernel
def _update_seasons(
    head: Record, seasons: Floats, profiles: Floats, scaled: float, elapsed: float, cadence: float
) -> None:
    rate = 1 / cadence
    for number in range(len(seasons)):
        season, value = seasons[number], scaled
        if season.period:
            for other in range(len(seasons)):
                if not season.nested >> other & 1:
                    value -= seasons[other].part
            update_season(season, profiles, head, value, elapsed * rate, season.period * rate)


@inline_kernel
def _update_trend(
    head: Record, settings: Record, adjusted: float, gap: int, period: float
) -> float:
    """The trend as it was forecast. After a long gap, a value far from that is the new level."""
    trend = head.trend
    span = settings.window or (period / 2 if period > 2 * SHORTEST_SPAN else SHORTEST_SPAN)
    trend.slope_wander = 1 / span**2
    error = follow(trend, adjusted, gap + 1, span, settings.event_length, head.least_noise)
    if trend.run and exceeds_max_gap(gap, settings.max_gap):
        take_step(trend, error)
        return adjusted
    if not settings.window:
        adapt_wander(trend)
    return adjusted - error


@inline_kernel
def _watch_clocks(
    head: Record, seasons: Floats, profiles: Floats, outliers: Outliers, cadence: float, hour: float
) -> None:
    """Go by the longest season of local time that is in use, as a weekend could deceive the day."""
    judge = -1
    for number in range(len(seasons)):
        season = seasons[number]
        holds_first = season.wall_clock and season.nested & 1  # the month does not
        if holds_first and season.period and season.weight > IN_USE and not np.isnan(season.value):
            judge = number
    if judge < 0 or not cadence <= _SPARSEST_HOURS * hour:
        return
    hours = clock_change(head.clock_evidence, seasons[judge], profiles, hour, cadence)
    head.zone_offset -= hours * SECONDS_A_DAY / HOURS_A_DAY  # so the next sample shifts the phase
    for at in range(len(outliers) if hours else 0):  # they have been explained
        outliers[at] = 0


@inline_kernel
def _search(
    head: Record,
    search: Record,
    season: Record,
    profiles: Floats,
    outliers: Outliers,
    flags: int,
    cadence: float,
    name_hash: int,
    work: Floats,
) -> None:
    """Keep the one season of a step that is given no period. The search needs a cadence."""
    if flags & (IRREGULAR | NEW_CADENCE):
        search.ticks = search.due = 0
        return
    run = season.trend.run
    due = SHORTEST_RUN <= run <= LONGEST_RUN and run % EVERY == 0 and season.weight > IN_USE
    if due and warp(search, season, profiles, cadence):
        end_departure(head.trend)
    found = find_period(search, season, name_hash, work) if search.ticks >= search.due else 0.0
    if found:
        nodes, level = nodes_for(found, season.room), head.trend.filter[0]
        start_season(season, profiles, outliers, found * cadence, nodes, level)
        search.period, season.nested = season.period, 1
