"""Forecasts a value, updates the statistics that it is judged by, and says how surprising it is."""

import math

from ..models.autoregression import LEVEL_MEMORY, fade, observe, predict
from ..models.forecast import winsorise
from ..models.tail import (
    BLOCK,
    SIGMAS_A_SIZE,
    gaussian_sigmas,
    gaussian_surprise,
    lowest_peak,
    note_peak,
    pareto_height,
    pareto_surprise,
)
from ..numerics.arrays import Record
from ..numerics.calendar import HOURS_A_DAY
from ..numerics.kernel import formula, kernel
from .state import ERROR, RANGE, SHORT, SINGLE, SPANS, SPREAD_MEAN, STATISTICS

# These were chosen on the labelled sets of docs/methods/incidents.md, with the ablation
# benchmark. The shapes are those of the Pareto tails: at 0.06, a rate of 1e-9 lies 2.4 peaks out.
ERROR_SHAPE, SHAPE = 0.08, 0.06
SWING_SHARE = 0.25  # of a reading's usual distance from its mean, as the least noise of the range
YOUTH = 100.0  # samples at which a single value's Gaussian surprise counts by half
NOISE_MEMORY, RECENT_MEMORY = 1024, 8  # samples
# Mean sizes, beyond which a value adds no more to a mean size. A running mean has a lighter tail,
# and rises so slowly that it would otherwise hide its own fault.
CLIP, MEAN_CLIP = 8.0, 3.0
CUT = 64.0  # mean sizes of an error, beyond which it teaches nothing
HOURLY_DAYS, NEIGHBOUR_WEIGHT, PRIOR_SAMPLES = 14, 0.5, 2.0
ROUNDING = 0.1  # of the resolution, as the least noise
LEAST_SCATTER = 0.3  # of an error or a change, over the mean size of those
_FLOAT_ERROR, _TINY = 1e-9, 1e-100
_FIRST_SAMPLES = 8  # are not clipped, as nothing is known of their size


@kernel
def least_noise(series: Record) -> float:
    return float(max(ROUNDING * series.resolution, _FLOAT_ERROR * abs(series.learnt), _TINY))


@kernel
def hourly_factor(series: Record) -> float:
    """How much noisier than usual this hour of the day and its neighbours are."""
    total = count = PRIOR_SAMPLES
    for step in (-1, 0, 1):
        hour, weight = (series.hour + step) % HOURS_A_DAY, NEIGHBOUR_WEIGHT if step else 1.0
        total += weight * series.hourly[0, hour]
        count += weight * series.hourly[1, hour]
    return float(total / count)


@kernel
def present_noise(series: Record) -> float:
    return float(max(series.noise * hourly_factor(series), least_noise(series)))


@kernel
def shift(series: Record, step: float) -> None:
    """Move all that is known of the level."""
    series.model.level += step
    series.mean_reading += step
    series.learnt += step


@kernel
def measure(series: Record, samples_an_hour: float) -> None:
    """Bring the statistics up to date with the latest sample, and learn from it."""
    series.count += 1
    statistics, factor, noise = series.statistics, hourly_factor(series), present_noise(series)
    series.forecast = predict(series.model)
    error = series.value - series.forecast
    statistics[ERROR] = error / noise if _is_known(series) else 0.0
    statistics[RANGE] = series.reading - series.mean_reading
    statistics[SINGLE] = (series.value - series.model.level) / factor

    # One or two wild errors are cut. A third is a step, which moves the levels and nothing else.
    limit = CUT * noise if _is_known(series) else math.inf
    confirmed = winsorise(error, series.errors[0], series.errors[1], limit)
    series.errors[0], series.errors[1] = error, series.errors[0]
    shift(series, confirmed - min(max(confirmed, -limit), limit))
    value, reading = series.forecast + confirmed, series.reading - error + confirmed
    change = _clipped(series, (value - series.learnt) / factor, series.change)
    series.learnt, series.latest_change, count = value, change, series.count

    _learn_noise(series, _clipped(series, error, noise), samples_an_hour)
    series.change = fade(series.change, change, count, NOISE_MEMORY)
    series.recent_change = fade(series.recent_change, change, count, RECENT_MEMORY)
    for number in range(SHORT, STATISTICS):
        latest = (value - series.model.level) / factor
        latest = latest if number < SPREAD_MEAN else change - series.change
        statistics[number] += (latest - statistics[number]) * 2 / (SPANS[number] + 1)
    observe(series.model, value, count)
    series.mean_reading = fade(series.mean_reading, reading, count, LEVEL_MEMORY)


@kernel
def most_surprising(series: Record, longest_span: int) -> tuple[float, int]:
    """The greatest surprise among the statistics, and whose it is."""
    most, whose = 0.0, ERROR
    for number in range(STATISTICS):
        statistic = series.statistics[number]
        peak = _peak(series, number, int(statistic < 0))
        if abs(statistic) > peak and SPANS[number] <= longest_span:
            surprise = min(
                gaussian_surprise(sigmas(series, number)) / _inflation(series, number),
                pareto_surprise(abs(statistic), peak, tail_shape(number)),
            )
            if surprise > most:
                most, whose = surprise, number
    return most, whose


@kernel
def band(series: Record, side: int, surprise: float) -> float:
    """The error of the next sample that would be so surprising, upwards for side 0."""
    return _height(series, ERROR, side, surprise) * present_noise(series)


@kernel
def threshold(series: Record, number: int, surprise: float) -> float:
    """The sigmas at which a statistic would be so surprising, on the side where it is."""
    side = int(series.statistics[number] < 0)
    return _height(series, number, side, surprise) / _sigma(series, number)


@kernel
def _height(series: Record, number: int, side: int, surprise: float) -> float:
    gaussian = gaussian_sigmas(surprise * _inflation(series, number)) * _sigma(series, number)
    return max(gaussian, pareto_height(surprise, _peak(series, number, side), tail_shape(number)))


@kernel
def calibrate(series: Record) -> None:
    """Let the statistics join their own past, once they have been judged."""
    for number in range(STATISTICS):
        tail, span = series.tails[number], SPANS[number]
        size, usual = abs(series.statistics[number]), usual_size(series, number)
        # Gaussian noise is within two sigmas 19 times in 20, and a mean lags behind its cause.
        if size < SIGMAS_A_SIZE * usual * (2 if span == 1 else 1):
            series.onsets[number] = series.time + series.cadence
        if _is_known(series) and series.count > 2 * span:
            size = min(size, (CLIP if span == 1 else MEAN_CLIP) * usual)
        tail.size = fade(tail.size, size, series.count, max(NOISE_MEMORY, 16 * span))
        note_peak(tail, series.statistics[number], series.count, max(BLOCK, span))


@kernel
def usual_size(series: Record, number: int) -> float:
    if number == ERROR:
        least = LEAST_SCATTER
    elif number < SPREAD_MEAN:
        least = least_noise(series)
    else:
        least = LEAST_SCATTER * max(series.change, least_noise(series))
    return float(max(series.tails[number].size, least / math.sqrt(SPANS[number])))


@kernel
def sigmas(series: Record, number: int) -> float:
    return float(abs(series.statistics[number]) / _sigma(series, number))


@kernel
def _sigma(series: Record, number: int) -> float:
    size = usual_size(series, number)
    if number == RANGE:  # the seasons are no noise
        size = max(SWING_SHARE * size, series.noise, least_noise(series))
    return SIGMAS_A_SIZE * size


@kernel
def _inflation(series: Record, number: int) -> float:
    return 1 + YOUTH * math.sqrt(SPANS[number]) / max(series.count, 1)


@kernel
def _peak(series: Record, number: int, side: int) -> float:
    return lowest_peak(series.tails[number], side, series.count // max(BLOCK, SPANS[number]))


@formula
def tail_shape(number: int) -> float:
    return ERROR_SHAPE if number == ERROR else SHAPE


@kernel
def _is_known(series: Record) -> bool:
    return bool(series.count > _FIRST_SAMPLES and series.resolution > 0)


@kernel
def _clipped(series: Record, value: float, size: float) -> float:
    most = CLIP * max(size, least_noise(series)) if _is_known(series) else math.inf
    return min(abs(value), most)


@kernel
def _learn_noise(series: Record, size: float, samples_an_hour: float) -> None:
    if _is_known(series) and samples_an_hour > 0:
        hour, kept = series.hour, 1 - 1 / (HOURLY_DAYS * max(samples_an_hour, 1.0))
        share = size / max(series.noise, least_noise(series))
        series.hourly[0, hour] = kept * series.hourly[0, hour] + share
        series.hourly[1, hour] = kept * series.hourly[1, hour] + 1
    series.noise = fade(series.noise, size, series.count, NOISE_MEMORY)
