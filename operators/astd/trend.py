"""A local linear trend that events do not move.

Outliers of one sign make a departure, which updates nothing. One that lasts is a step.
"""

import math

from ..models.calibration import clip_at, clipped
from ..models.forecast import State, local_trend, observe, predict
from ..numerics.arrays import Floats, Record
from ..numerics.kernel import formula, inline_kernel, kernel

OUTLIER = 3.5  # sigmas (Iglewicz and Hoaglin 1993)
SHORTEST_SPAN = 24.0  # samples
LONGEST_EVENT = 4  # times the length of a step's departure, within which a return is expected
WANDER_GAIN = 0.005  # a correlation is thus judged over some 200 samples
_CHANCE_CORRELATION = 0.1  # what 200 samples of white noise show at 1.5 sigmas
_MOST_WANDER = 2.0  # sigmas a sample, at which the level is all but the last value
_CLIP = clip_at(OUTLIER)
_NOISE_SPANS = 4  # that the variance rests on
_FEWEST = 3  # samples whose median shows a level
_RETURNED = 1 / 4  # of a step, that may be left after the way back from it
_MOST_COUNTED = 1 << 30


@formula
def load(stored: Floats) -> State:
    return stored[0], stored[1], stored[2], stored[3], stored[4]


@formula
def store(stored: Floats, state: State) -> None:
    stored[0], stored[1], stored[2], stored[3], stored[4] = state


@kernel
def start_trend(trend: Record, level: float, noise: float, count: int) -> None:
    """From a level and a variance of the noise that rest on `count` samples."""
    store(trend.filter, (level, 0.0, 1 / count, 0.0, 0.0))
    trend.noise = trend.pending_noise = noise
    trend.count, trend.limit = count, OUTLIER * math.sqrt(noise)
    trend.errors[0] = trend.errors[1] = trend.step = trend.run = 0


@formula
def robust_variance(variance: float, square: float, last_square: float, gain: float) -> float:
    """Update a variance. A lone outlier counts for nothing, and one of several is clipped."""
    if square > _CLIP[0] * variance >= last_square:
        return variance
    if not variance:
        return gain * min(square, last_square)
    return variance + gain * (clipped(square, variance, _CLIP) - variance)


@inline_kernel
def follow(
    trend: Record, value: float, samples: float, span: float, step_length: float, floor: float
) -> float:
    """Forecast a value that comes so many samples after the last, and update. Returns the error.

    A departure of `step_length` samples is a step. The noise has at least the variance `floor`.
    """
    transition = local_trend(trend.level_wander**2, trend.slope_wander**2, min(samples, span))
    state = predict(load(trend.filter), transition)
    error, last, before_last = value - state[0], trend.errors[0], trend.errors[1]
    trend.errors[0], trend.errors[1] = error, last
    precision = 1 / (1 + state[2])
    trend.limit = OUTLIER * math.sqrt(max(trend.noise, floor) * (1 + state[2]))
    if abs(error) > trend.limit:
        trend.run = trend.run + 1 if error * last > 0 else 1
    else:
        trend.run, state = 0, observe(state, error, precision)
    store(trend.filter, state)
    trend.count, trend.since_step = min(trend.count + 1, _MOST_COUNTED), trend.since_step + 1
    # A departure's errors count as noise only if it ends without an explanation.
    gain, noise = 1 / min(trend.count, _NOISE_SPANS * span), max(trend.pending_noise, floor)
    trend.pending_noise = robust_variance(noise, error**2 * precision, last**2 * precision, gain)
    if trend.run <= 1:
        trend.noise = trend.pending_noise
    if trend.run >= _FEWEST:
        offset = max(min(error, last), min(max(error, last), before_last))
        expected = trend.since_step < LONGEST_EVENT * step_length
        if expected and abs(offset + trend.step) < _RETURNED * abs(trend.step):
            take_step(trend, offset)
            trend.step = 0.0
        elif trend.run >= step_length:
            take_step(trend, offset)
    return error


@kernel
def take_step(trend: Record, step: float) -> None:
    trend.filter[0] += step
    trend.filter[2] += 1  # the new level is as uncertain as one sample
    trend.step, trend.since_step = step, 0
    end_departure(trend)


@kernel
def end_departure(trend: Record) -> None:
    """It has been explained, so its errors were no noise."""
    trend.errors[0] = trend.errors[1] = trend.run = 0
    trend.pending_noise = trend.noise


@inline_kernel
def adapt_wander(trend: Record) -> None:
    """Errors that follow one another show that the level moves faster (Mehra 1970)."""
    if max(abs(trend.errors[0]), abs(trend.errors[1])) < trend.limit:
        correlation = (trend.errors[0] / trend.limit) * (trend.errors[1] / trend.limit) * OUTLIER**2
        wander = trend.level_wander + WANDER_GAIN * (correlation - _CHANCE_CORRELATION)
        trend.level_wander = min(max(wander, 0.0), _MOST_WANDER)
