"""One season: its forecast, the weight that this has earned, and the loop that holds its phase."""

import numpy as np

from ..models.forecast import local_trend, observe, predict
from ..numerics.arrays import Floats, Record
from ..numerics.kernel import inline_kernel, kernel
from .profile import Outliers, gather
from .trend import OUTLIER, SHORTEST_SPAN, follow, load, start_trend, store

IN_USE = 0.5  # weight
SURE = 2.0  # sigmas that a weight's evidence must pass
HIGH_PASS = 0.15  # gain of the means that are taken out first, as a trend would follow those
STRAY = 2.0  # limits by which a sample may miss both forecasts, and still tell between them
LEVERAGE = 10.0  # limits of contrast, beyond which a sample gains no more say
FREQUENCY_WANDER = 2e-4  # relative, in a cycle of one sample, and growing as the root of its length
LEAST_MEMORY, _MEMORY_CYCLES = 200, 3  # of a weight, in samples and in cycles
_FIRST_FREQUENCY_ERROR, _MOST_DETUNED = 0.01, 0.5  # relative
_LEVEL_WANDER = 1.4  # sigmas over a span, for which the level is a mean of about that span


@kernel
def start_season(
    season: Record, profiles: Floats, outliers: Outliers, period: float, nodes: int, level: float
) -> None:
    for at in range(season.first, season.first + nodes):
        profiles[at], outliers[at] = np.nan, 0
    season.period, season.nodes, season.wall_clock = period, nodes, False
    season.phase = season.total = season.part = season.weight = season.seen = season.cycles = 0
    for side in range(2):
        season.sums[side] = season.shares[side] = season.recent[side] = 0.0
    season.covariance = season.variance = season.chance = 0.0
    season.frequency_wander = FREQUENCY_WANDER
    start_trend(season.trend, level, 0.0, 1)
    loosen_phase(season, 0.0, _FIRST_FREQUENCY_ERROR)


@kernel
def loosen_phase(season: Record, phase_sigma: float, frequency_sigma: float) -> None:
    store(season.loop, (0.0, 0.0, phase_sigma**2, 0.0, frequency_sigma**2))


@inline_kernel
def true_period(season: Record) -> float:
    return float(season.period / (1 + season.loop[1]))


@inline_kernel
def cycles_in(season: Record, elapsed: float, cadence: float) -> float:
    """How far the phase moves in this time, with the correction that the loop has found."""
    cycles = elapsed / season.period
    if season.wall_clock:
        return float(cycles)
    wander = season.frequency_wander**2 * season.period / cadence
    state = predict(load(season.loop), local_trend(0.0, wander, cycles))
    store(season.loop, (0.0, state[1], state[2], state[3], state[4]))
    return float(max(cycles + state[0], 0.0))


@inline_kernel
def update_season(
    season: Record, profiles: Floats, head: Record, value: float, samples: float, length: float
) -> None:
    """Update with a value from which the other seasons have been taken. `length` is in samples."""
    trend = season.trend
    if np.isnan(season.value):
        gather(season, profiles, value - trend.filter[0])
        return
    if trend.count == 1:  # until its errors are known, it forecasts no better than a constant
        trend.noise = trend.pending_noise = head.spread
    span = max(length / 2, SHORTEST_SPAN)
    trend.level_wander = _LEVEL_WANDER / span
    error = follow(trend, value - season.value, samples, span, length / 2, head.least_noise)
    gather(season, profiles, error + season.value)
    if trend.limit > 0:
        update_weight(season, value - season.rivals, length)
        gradient = season.weight * season.gradient
        if gradient and not season.wall_clock and abs(error) <= trend.limit:
            _lock_phase(season, error, gradient)


@inline_kernel
def update_weight(season: Record, unexplained: float, length: float) -> None:
    """Regress what the other forecasts leave on what this one adds (Bates and Granger 1969)."""
    limit, recent = season.trend.limit, season.recent
    change, contrast = unexplained - recent[0], season.contrast - recent[1]
    if abs(change - contrast / 2) > abs(contrast) / 2 + STRAY * limit:
        recent[0], recent[1] = unexplained, season.contrast
        return
    recent[0] += HIGH_PASS * change
    recent[1] += HIGH_PASS * contrast
    say = contrast / (limit**2 + (contrast / LEVERAGE) ** 2)
    error = max(min(abs(change), abs(change - contrast)), limit / OUTLIER)
    kept = 1 - 1 / max(_MEMORY_CYCLES * length, LEAST_MEMORY)
    season.covariance = kept * season.covariance + say * change
    season.variance = kept * season.variance + say * contrast
    season.chance = kept * kept * season.chance + (say * error) ** 2
    season.weight, excess = 0.0, season.covariance**2 - SURE**2 * season.chance
    if season.covariance > 0 and excess > 0:  # shrunk as by the non-negative garrote (Breiman 1995)
        season.weight = min(excess / (season.covariance * season.variance), 1.0)


@kernel
def _lock_phase(season: Record, error: float, gradient: float) -> None:
    """An extended Kalman filter, to which an error over the gradient is an error of phase."""
    state, noise = load(season.loop), (season.trend.limit / OUTLIER / gradient) ** 2
    store(season.loop, observe(state, error / gradient, 1 / (state[2] + noise)))
    season.loop[1] = min(max(season.loop[1], -_MOST_DETUNED), _MOST_DETUNED)
