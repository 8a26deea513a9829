"""Carries over the state of versions 1 and 2: each season's shape and phase, the level, the noise.

Version 1 kept shapes, whose periods were in samples and which added up. Version 2 did so too if
it found its period itself. Otherwise it kept profiles, with the day and the week last.
"""

import math

import numpy as np

from ..contract.bank import Bank
from ..contract.stored import StoredState
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.calendar import day_length
from ..numerics.kernel import kernel
from .periods import SAME_PERIOD, follow_settings, follow_step, lay_out, multiple
from .profile import Outliers, read, wrapped
from .season import LEAST_MEMORY, loosen_phase, start_season
from .state import MAX_SEASONS, MONTH, WARM_UP
from .trend import OUTLIER, start_trend

_KNOWN = 96  # samples that the stored level and noise count for
_PHASE_ERROR, _FREQUENCY_ERROR = 0.01, 0.001
_SERIES = np.dtype([(name, "f8") for name in ("cadence", "day", "level", "slope", "noise")])
_SEASON = np.dtype(
    [(name, "f8") for name in ("period", "phase", "level", "weight", "cycles")]
    + [("first", "i8"), ("nodes", "i8")]
)


def carry_over(stored: StoredState, state: Bank, rows: Ints, setting: Records) -> None:
    old, additive = stored.state["head"], "shapes" in stored.state
    state.load_by_name(rows, {"head": old})
    head, series = state["head"][rows], np.zeros(len(rows), _SERIES)
    seasons = np.zeros(stored.state["seasons"].shape, _SEASON)
    clocks = zip(stored.unit_seconds, stored.times, stored.cadences, strict=True)
    series["day"] = [day_length(*clock) for clock in clocks]
    per_unit = 1 / np.where(old["unit"] > 0, old["unit"], np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):  # for seasons that have not begun
        reader = _read_shapes if additive else _read_profiles
        nodes = reader(stored, per_unit, head, series, seasons)
    state["head"][rows] = head
    if searching := state["search"].shape[1] > 0:
        search = state["search"][rows, 0]
        search["history"], search["period"] = stored.state["history"], seasons["period"][:, 0]
        for name in ("ticks", "sums", "counts", "due", "searches"):
            search[name] = old[name]
        # A sine's differences at half its period have four times its variance.
        search["strength"] = 4 * stored.state["seasons"]["power"][:, 0]
        state["search"][rows, 0] = search
    arrays = state["head"], state["seasons"], state["profiles"], state["outliers"]
    _carry_over(*arrays, setting, rows, series, seasons, nodes, additive, searching)


def _read_shapes(
    stored: StoredState, per_unit: Floats, head: Records, series: Records, seasons: Records
) -> Floats:
    old, own, shapes = (stored.state[name] for name in ("head", "seasons", "shapes"))
    # With no clock, periods stay in samples and the time unknown until the next sample.
    series["cadence"] = head["sample_length"] = cadences = np.nan_to_num(stored.cadences, nan=1.0)
    head["time"] = stored.times - old["missing"] * stored.cadences
    head["age"], head["zone_offset"] = old["ticks"] * cadences, np.nan
    head["first_values"] = old["covariance"].reshape(len(old), -1)[:, :WARM_UP]
    series["level"] = (old["level"] - old["origin"]) * per_unit
    series["slope"], series["noise"] = old["slope"] * per_unit, old["noise"] * per_unit**2
    seasons["period"] = np.where(own["bins"] > 0, cadences[:, None] / own["rate"], 0.0)
    seasons["phase"], seasons["cycles"] = own["phase"], np.maximum(own["cycles"], 1)
    seasons["first"], seasons["nodes"] = shapes.shape[2] * np.arange(own.shape[1]), own["bins"]
    seasons["level"], seasons["weight"] = series["level"][:, None], 1.0
    return np.array(shapes.reshape(len(old), -1), np.float32)


def _read_profiles(
    stored: StoredState, per_unit: Floats, head: Records, series: Records, seasons: Records
) -> Floats:
    old, own, trend = (stored.state[name] for name in ("head", "seasons", "trend"))
    head["zone_offset"] -= old["clock_shift"]
    cadences = np.where(np.isnan(stored.cadences), old["sample_length"], stored.cadences)
    series["cadence"] = np.where(old["day_nodes"] > 0, series["day"] / old["day_nodes"], cadences)
    series["level"] = (trend["level"] - old["origin"]) * per_unit
    series["slope"] = trend["slope"] * per_unit
    series["noise"] = math.pi / 2 * (trend["scale"] * per_unit) ** 2  # of a mean absolute error
    for name in _SEASON.names or ():
        seasons[name] = own[name]
    return np.where(stored.state["marks"], stored.state["profiles"], np.float32(np.nan))


@kernel
def _carry_over(
    heads: Records,
    all_seasons: Records,
    all_profiles: Floats,
    all_outliers: Outliers,
    setting: Records,
    rows: Ints,
    all_series: Records,
    all_old: Records,
    old_nodes: Floats,
    additive: bool,
    searching: bool,
) -> None:
    settings = setting[0]
    for i in range(len(rows)):
        head, seasons, series, old = heads[rows[i]], all_seasons[rows[i]], all_series[i], all_old[i]
        profiles, outliers = all_profiles[rows[i]], all_outliers[rows[i]]
        cadence, day = series.cadence, series.day
        if head.usable < WARM_UP:
            continue
        head.usable, head.previous = max(head.usable, _KNOWN), series.level
        head.level, head.spread = head.origin + head.unit * series.level, series.noise
        start_trend(head.trend, series.level, series.noise, _KNOWN)
        head.trend.filter[1] = series.slope
        lay_out(head, seasons, profiles, outliers, settings, cadence, day)
        if settings.periods[0]:
            follow_settings(head, seasons, profiles, outliers, settings, cadence, False, day)
        elif not searching:
            given = head.first_values[:MAX_SEASONS]  # spare, now that the warm-up is over
            for number in range(MAX_SEASONS):
                given[number] = old[number].period / cadence
            follow_step(head, seasons, profiles, outliers, given, cadence)
        elif old[0].period:
            start_season(seasons[0], profiles, outliers, old[0].period, old[0].nodes, 0.0)
            seasons[0].nested = 1
        for number in range(len(seasons)):
            if seasons[number].period and not (settings.calendar and number == MONTH):
                _inherit(head, seasons[number], profiles, old, old_nodes[i], additive)
        head.spread += series.level**2


@kernel
def _inherit(
    head: Record, season: Record, profiles: Floats, old: Records, old_nodes: Floats, additive: bool
) -> None:
    """Take the old season of this period, and add those that divide it if they were additive."""
    level, begun = head.trend.filter[0], False
    for own in old:
        same = abs(own.period - season.period) <= SAME_PERIOD * season.period
        times = 1.0 if same else multiple(season.period, own.period) * additive
        if not (own.period and times) or (begun and not additive):
            continue
        if not begun:
            season.phase, season.cycles = wrapped(season, own.phase * same), own.cycles / times
            season.weight, level = own.weight, level if np.isnan(own.level) else own.level
        for node in range(season.nodes):
            at, phase = (
                season.first + node,
                own.phase + times * (node / season.nodes - season.phase),
            )
            value = read(own, old_nodes, wrapped(own, phase))[0]
            profiles[at] = profiles[at] + value if begun else value
        if same and not season.wall_clock:
            loosen_phase(season, _PHASE_ERROR, _FREQUENCY_ERROR)
            season.loop[1] = season.period / own.period - 1
        begun = True
    if not begun:
        return
    for value in profiles[season.first : season.first + season.nodes]:
        if not np.isnan(value):
            season.total, season.seen = season.total + value, season.seen + 1
            head.spread += np.float64(value) ** 2 / season.nodes
    start_trend(season.trend, level, head.trend.noise, _KNOWN)
    season.variance = LEAST_MEMORY / OUTLIER**2  # as from so many samples with a contrast of 1σ
    season.covariance, season.recent[0] = season.weight * season.variance, np.inf
