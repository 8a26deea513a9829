"""Noise at any times: white noise plus a Matérn process, whitened by a Kalman filter.

The process is rough (a damped random walk) or smooth (Matérn 3/2). Both have two states, a level
and its slope, and a closed form across any spacing (Hartikainen and Särkkä 2010).
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, inline_kernel, vector_kernel

RED_ODDS = 3.0  # log likelihood that the process must gain, for its two parameters
SMOOTH = 1.0  # the slope's part in the smooth process; the rough one has 0
_RATIO, _RATE, _SMOOTH, _FLOOR = range(4)  # the rows of a bank of models
LANES = 32  # models in a bank; fewer would take as long, since each step waits for the one before
_FIRST_RATIOS = (-1.5, 1.5, 4.5, 7.5)  # logs of the process' variance over the white one
_MOST_RATIO = 16.0  # log; beyond it, the filter's variances lose their digits
_REFINEMENTS = 2
FITTED, _THINNING = 768, 12  # the noise is fitted to so many samples, or to one in so many
_RUN = 16  # of them in a row
_SAME_SPACING = 0.01  # share by which it may change and keep its transition, while fitting
_UNDERFLOW = 16  # samples whose precisions can be multiplied before a logarithm is due


class Noise(NamedTuple):
    scale: float  # the white variance of a typical sample
    ratio: float  # the process' variance over that; 0 for white noise
    rate: float  # one over its time scale
    smooth: float
    floor: float  # share of the white variance that is the same for all, whatever the error bars


class Whitener(NamedTuple):
    """Turns the noise into independent values of variance 1. Each array has a sample's figure."""

    white: Floats  # its white variance
    decays: Floats  # the transition from the sample before is [[d + t, t], [-t, d - t]]
    turns: Floats
    level_gains: Floats
    slope_gains: Floats
    scales: Floats  # one over the sigma of the innovation
    log_scale: float  # the sum of their logs
    is_red: bool


@array_kernel
def fit_noise(times: Floats, variances: Floats, widths: Floats, residual: Floats) -> Noise:
    """By maximum likelihood, on ever finer grids.

    `variances` are those of the error bars, with a median of 1. `widths` multiply the outliers'.
    """
    if len(times) > FITTED:
        times, variances = _thinned(times), _thinned(variances)
        widths, residual = _thinned(widths), _thinned(residual)
    white, to_beat = _white_noise(variances, widths, residual)
    fastest, bank = math.log(_fastest_rate(times)), np.empty((4, LANES))
    for k in range(LANES):
        bank[_RATIO, k], bank[_SMOOTH, k] = _FIRST_RATIOS[k // 8], SMOOTH * (k % 2)
        bank[_RATE, k], bank[_FLOOR, k] = fastest * (k // 2 % 4 + 1) / 4, white.floor
    for stage in range(_REFINEMENTS + 1):
        likelihoods, scales = bank_likelihoods(times, variances, widths, residual, bank)
        best = 0
        for k in range(LANES):
            best = k if likelihoods[k] > likelihoods[best] else best
        if likelihoods[best] < to_beat:
            break
        if stage < _REFINEMENTS:
            _surround(bank, best, 0.4**stage, fastest)
    if not likelihoods[best] > to_beat + RED_ODDS:
        return white
    ratio, rate = math.exp(bank[_RATIO, best]), math.exp(bank[_RATE, best])
    return Noise(scales[best], ratio, rate, bank[_SMOOTH, best], bank[_FLOOR, best])


@array_kernel
def _thinned(values: Floats) -> Floats:
    """Short runs spread over the whole series, which show the noise at every time scale."""
    runs = max(FITTED, len(values) // _THINNING) // _RUN
    kept, spare = np.empty(runs * _RUN), len(values) - runs * _RUN
    for i in range(len(kept)):
        kept[i] = values[i + i // _RUN * spare // (runs - 1)]
    return kept


@vector_kernel
def _white_noise(variances: Floats, widths: Floats, residual: Floats) -> tuple[Noise, float]:
    size, is_even = len(residual), True
    for variance in variances:
        is_even &= variance == 1
    best, top = Noise(1.0, 0.0, 0.0, 0.0, 0.0), -np.inf
    for step in range(1 if is_even else 5):
        floor, squares, logs, product = (step / 4) ** 2, 0.0, 0.0, 1.0
        for i in range(size):
            white = (variances[i] + (1 - variances[i]) * floor) * widths[i]
            squares, product = squares + residual[i] ** 2 / white, product * white
            if i % _UNDERFLOW == _UNDERFLOW - 1 or i == size - 1:
                logs, product = logs + math.log(product), 1.0
        scale = squares / size + 1e-12
        likelihood = -(logs + size * math.log(scale)) / 2
        if likelihood > top:
            best, top = Noise(scale, 0.0, 0.0, 0.0, floor), likelihood
    return best, top


@vector_kernel
def _fastest_rate(times: Floats) -> float:
    """Of a process that still joins neighbours: half of one over their geometric mean spacing."""
    total, count = 0.0, 0
    for i in range(1, len(times), 1 + len(times) // 256):
        if times[i] > times[i - 1]:
            total, count = total + math.log(times[i] - times[i - 1]), count + 1
    return max(0.5 * math.exp(-total / max(count, 1)), len(times) / 2)


@vector_kernel
def _surround(bank: Floats, best: int, step: float, fastest: float) -> None:
    """Fill the bank with a grid around its best model.

    Samples tell the power at high frequencies best. So one axis changes that, and the other changes
    the rate and keeps that. The last lanes change the floor, or the kind of process.
    """
    ratio, rate = bank[_RATIO, best], bank[_RATE, best]
    smooth, floor = bank[_SMOOTH, best], bank[_FLOOR, best]
    for k in range(LANES):
        power, faster, lift, kind = 0.9 * step * (k % 5 - 2), 0.6 * step * (k // 5 - 2), 0.0, smooth
        if k >= 28:
            power, faster, lift = 0.0, 0.0, step * (k - 29.5) * abs(k - 29.5) / 4
        elif k >= 25:
            power, faster, kind = 0.0, (k - 24) * (1 - 2 * smooth) * 0.6, SMOOTH - smooth
        kept = (1 + 2 * smooth) * faster * (kind == smooth)
        bank[_RATIO, k] = min(ratio + power - kept, _MOST_RATIO)
        bank[_RATE, k] = min(max(rate + faster, 0.0), fastest + 1)
        bank[_SMOOTH, k], bank[_FLOOR, k] = kind, min(max(floor + lift, 0.0), 1.0)


@array_kernel
def bank_likelihoods(
    times: Floats, variances: Floats, widths: Floats, residual: Floats, bank: Floats
) -> tuple[Floats, Floats]:
    """For each column of `bank`: the log likelihood at the best scale, and that scale."""
    # Rows of one flat array, so that the compiler sees that they do not overlap.
    ratio, rate, smooth, floor = 0, LANES, 2 * LANES, 3 * LANES
    level, slope, a, b, c = 4 * LANES, 5 * LANES, 6 * LANES, 7 * LANES, 8 * LANES
    squares, product, decays, turns = 9 * LANES, 10 * LANES, 11 * LANES, 12 * LANES
    own, likelihoods, scales = np.zeros(13 * LANES), np.zeros(LANES), np.empty(LANES)
    size, spacing = len(residual), -1.0
    for k in range(LANES):
        own[ratio + k], own[rate + k] = math.exp(bank[_RATIO, k]), math.exp(bank[_RATE, k])
        own[smooth + k], own[floor + k], own[product + k] = bank[_SMOOTH, k], bank[_FLOOR, k], 1.0
    for i in range(size):
        if abs(times[i] - times[max(i - 1, 0)] - spacing) > _SAME_SPACING * spacing:
            spacing = times[i] - times[max(i - 1, 0)]
            for k in range(LANES):
                own[decays + k], own[turns + k] = _transition(
                    own[rate + k] * spacing, own[smooth + k]
                )
        value, variance, width = residual[i], variances[i], widths[i]
        for k in range(LANES):
            decay, turn = own[decays + k], own[turns + k]
            white = (variance + (1 - variance) * own[floor + k]) * width
            precision, level_gain, slope_gain, own[a + k], own[b + k], own[c + k] = _update(
                own[ratio + k], white, decay, turn, own[a + k], own[b + k], own[c + k]
            )
            forecast, moved_slope = _moved(decay, turn, own[level + k], own[slope + k])
            own[level + k] = forecast + level_gain * (value - forecast)
            own[slope + k] = moved_slope + slope_gain * (value - forecast)
            own[squares + k] += (value - forecast) ** 2 * precision
            own[product + k] *= precision
        if i % _UNDERFLOW == _UNDERFLOW - 1 or i == size - 1:
            for k in range(LANES):
                if i == size - 1 or not 1e-100 < own[product + k] < 1e100:
                    likelihoods[k] += math.log(own[product + k]) / 2
                    own[product + k] = 1.0
    for k in range(LANES):
        scales[k] = own[squares + k] / size + 1e-12
        likelihoods[k] -= size / 2 * math.log(scales[k])
    return likelihoods, scales


@inline_kernel
def _transition(elapsed: float, smooth: float) -> tuple[float, float]:
    """Across so many time scales. A short series stands for `exp`, which is not vectorised."""
    elapsed = elapsed if elapsed < 40 else 40.0
    x = elapsed / 16
    decay = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120))))))
    decay = (decay * decay) * (decay * decay)
    decay = (decay * decay) * (decay * decay)
    return decay, decay * elapsed * smooth


@inline_kernel
def _moved(decay: float, turn: float, level: float, slope: float) -> tuple[float, float]:
    shift = turn * (level + slope)
    return decay * level + shift, decay * slope - shift


@inline_kernel
def _update(
    red: float, white: float, decay: float, turn: float, a: float, b: float, c: float
) -> tuple[float, float, float, float, float, float]:
    """The innovation's precision, both gains, and the next [[a, b], [b, c]].

    That is what the samples so far have taken off the states' stationary covariance.
    """
    upper_left, lower_left = _moved(decay, turn, a, b)
    upper_right, lower_right = _moved(decay, turn, b, c)
    a, b = _moved(decay, turn, upper_left, upper_right)
    c = _moved(decay, turn, lower_left, lower_right)[1]
    left = red - a
    precision = 1 / (left + white)
    level_gain, slope_gain = left * precision, -b * precision
    return precision, level_gain, slope_gain, a + left * level_gain, b - b * level_gain, (
        c - b * slope_gain
    )  # fmt: skip


@array_kernel
def whitener(times: Floats, variances: Floats, widths: Floats, noise: Noise) -> Whitener:
    rows = np.zeros((6, len(times)))
    white, decays, turns, scales = rows[0], rows[1], rows[2], rows[5]
    for i in range(len(times)):
        white[i] = (variances[i] + (1 - variances[i]) * noise.floor) * widths[i] * noise.scale
        elapsed = noise.rate * (times[i] - times[max(i - 1, 0)])
        decays[i], turns[i] = _transition(elapsed, noise.smooth)
    a = b = c = log_scale = 0.0
    red, product = noise.ratio * noise.scale, 1.0
    for i in range(len(times)):
        precision = 1 / white[i]
        if red:
            precision, rows[3, i], rows[4, i], a, b, c = _update(
                red, white[i], decays[i], turns[i], a, b, c
            )
        scales[i] = math.sqrt(precision)
        product *= scales[i]
        if i % _UNDERFLOW == _UNDERFLOW - 1 or i == len(times) - 1:
            log_scale, product = log_scale + math.log(product), 1.0
    return Whitener(white, decays, turns, rows[3], rows[4], scales, log_scale, noise.ratio > 0)


@vector_kernel
def whiten(rows: Floats, noise: Whitener) -> None:
    """Replace each row's values by their innovations, in sigmas."""
    _, decays, turns, level_gains, slope_gains, scales, _, is_red = noise
    if not is_red:
        for row in rows:
            for i in range(len(scales)):
                row[i] *= scales[i]
        return
    for first in range(0, len(rows), 2):  # two at once, since each step waits for the one before
        one, other = rows[first], rows[min(first + 1, len(rows) - 1)]
        level = slope = other_level = other_slope = 0.0
        for i in range(len(scales)):
            level, slope = _moved(decays[i], turns[i], level, slope)
            other_level, other_slope = _moved(decays[i], turns[i], other_level, other_slope)
            new, other_new = one[i] - level, other[i] - other_level
            level, slope = level + level_gains[i] * new, slope + slope_gains[i] * new
            other_level += level_gains[i] * other_new
            other_slope += slope_gains[i] * other_new
            one[i], other[i] = new * scales[i], other_new * scales[i]


@array_kernel
def deweighted(values: Floats, noise: Whitener) -> tuple[Floats, Floats]:
    """The values times the inverse covariance, and the diagonal of that inverse (de Jong 1989).

    Their ratio is how far each sample lies from what all the others predict.
    """
    _, decays, turns, level_gains, slope_gains, scales, _, _ = noise
    rows = np.empty((2, len(values)))
    weighted, diagonal = rows[0], rows[1]
    for i in range(len(values)):
        weighted[i] = values[i]
    whiten(rows[:1], noise)
    level = slope = a = b = c = 0.0  # the later samples' pull on the states, and its variance
    for i in range(len(values) - 1, -1, -1):
        level_gain, slope_gain, decay, turn = level_gains[i], slope_gains[i], decays[i], turns[i]
        weighted[i] = weighted[i] * scales[i] - level_gain * level - slope_gain * slope
        upper, lower = a * level_gain + b * slope_gain, b * level_gain + c * slope_gain
        diagonal[i] = scales[i] ** 2 + level_gain * upper + slope_gain * lower
        a, b = a - 2 * upper + diagonal[i], b - lower
        # The transposed transition is the transition itself, but for the sign of the slope.
        level, slope = _moved(decay, turn, level + weighted[i], -slope)
        upper_left, lower_left = _moved(decay, turn, a, -b)
        upper_right, lower_right = _moved(decay, turn, -b, c)
        a, b = _moved(decay, turn, upper_left, upper_right)
        c = _moved(decay, turn, lower_left, lower_right)[1]
        slope, b = -slope, -b
    return weighted, diagonal


def spectrum(noise: Noise, cycles: Floats, spacing: float) -> Floats:
    """The noise's power at these frequencies if the samples were evenly spaced, less aliases."""
    share = noise.rate**2 / (noise.rate**2 + (2 * np.pi * cycles) ** 2 + 1e-300)
    density = (4 * share**2 if noise.smooth else 2 * share) / (noise.rate * spacing + 1e-300)
    return noise.scale * (1 + noise.ratio * density)
