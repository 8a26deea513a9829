"""Follows a cycle that suddenly runs faster, slower or backwards, as in the paper's two series."""

import numpy as np

from ..numerics.arrays import Floats, Record
from ..numerics.fft import SPAN
from ..numerics.kernel import kernel
from .profile import read, wrapped
from .season import loosen_phase
from .trend import end_departure

SHORTEST_RUN, LONGEST_RUN, EVERY = 8, 32, 4  # samples of a departure at which a warp is tried
_BEFORE = 12  # samples before a departure, in which the warp may have begun
_FITS = 3.0  # variances of the noise that may be left
# Of the speed at which the season was found: 4% apart, to a little over twice or half of it.
_SPEEDS = np.outer((1, -1), 2 ** (np.arange(-18, 19) / 16)).ravel()
_PHASE_ERROR, _SPEED_ERROR = 1 / 64, 0.05


@kernel
def warp(search: Record, season: Record, profiles: Floats, cadence: float) -> bool:
    """End a departure if the same profile explains it, from some sample on at another speed.

    The phase stays continuous, so that an event's sudden rise fits no speed.
    """
    trend = season.trend
    count = min(trend.run + _BEFORE, search.ticks)
    least, step = count * _FITS * trend.noise, cadence / season.period * (1 + season.loop[1])
    best_phase = best_step = 0.0
    for speed in _SPEEDS:
        faster = speed * cadence / search.period - step
        for since in range(1, count):
            misfit = 0.0
            for back in range(count):
                phase = season.phase - step * back + faster * max(since - back, 0)
                value = search.history[0, (search.ticks - 1 - back) % SPAN] - trend.filter[0]
                misfit += (value - read(season, profiles, wrapped(season, phase))[0]) ** 2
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
    return True
