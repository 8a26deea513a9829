"""Follows a cycle that suddenly runs faster, slower or backwards, as in the paper's two series."""

import numpy as np

from ..numerics.arrays import Floats, Record
from ..numerics.fft import SPAN
from ..numerics.kernel import kernel
from .profile import read, wrapped
from .season import FREQUENCY_WANDER, loosen_phase, true_period
from .trend import end_departure

SHORTEST_RUN, LONGEST_RUN, EVERY = 8, 32, 4  # samples of a departure at which a warp is tried
_BEFORE = 12  # samples before a departure, in which the warp may have begun
_FITS = 3.0  # variances of the noise that may be left
# Of the speed at which the season was found: 4% apart, to a little over twice or half of it.
_SPEEDS = np.outer((1, -1), 2 ** (np.arange(-18, 19) / 16)).ravel()
_PHASE_ERROR, _SPEED_ERROR = 1 / 64, 0.05
WARPED_WANDER = 3 * FREQUENCY_WANDER  # a cycle that has warped once is no clock


@kernel
def warp(search: Record, season: Record, profiles: Floats, cadence: float) -> bool:
    """End a departure if another speed, from some sample on, explains it better than a step.

    The phase stays continuous, so that an event's sudden rise fits no speed.
    """
    trend = season.trend
    count = min(trend.run + _BEFORE, search.ticks)
    step = cadence / true_period(season)
    total = squares = 0.0
    for back in range(count):
        error = _error(search, season, profiles, back, season.phase - step * back)
        total, squares = total + error * (back < trend.run), squares + error**2
    least = min(count * _FITS * trend.noise, squares - total**2 / trend.run)  # a step's misfit
    best_phase = best_step = 0.0
    for speed in _SPEEDS:
        faster = speed * cadence / search.period - step
        for since in range(1, count):
            misfit = 0.0
            for back in range(count):
                phase = season.phase - step * back + faster * max(since - back, 0)
                misfit += _error(search, season, profiles, back, phase) ** 2
                if not misfit < least:
                    break
            if misfit < least:
                least, best_step, best_phase = misfit, step + faster, season.phase + faster * since
    if not best_step:
        return False
    if best_step < 0:
        for node in range(1, (season.nodes + 1) // 2):
            mirrored = season.nodes - node
            profiles[node], profiles[mirrored] = profiles[mirrored], profiles[node]
    season.phase = wrapped(season, np.sign(best_step) * best_phase)
    season.period = cadence / abs(best_step)
    season.shares[0] = season.shares[1] = season.sums[0] = season.sums[1] = 0.0
    end_departure(trend)
    loosen_phase(season, _PHASE_ERROR, _SPEED_ERROR)
    season.frequency_wander = WARPED_WANDER
    return True


@kernel
def _error(search: Record, season: Record, profiles: Floats, back: int, phase: float) -> float:
    value = search.history[0, (search.ticks - 1 - back) % SPAN] - season.trend.filter[0]
    return float(value - read(season, profiles, wrapped(season, phase))[0])
