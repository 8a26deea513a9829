"""The parts of RobustPeriod, each from its definition."""

import numpy as np
from scipy.optimize import least_squares


def hp_trend(values, stiffness):
    bends = np.diff(np.eye(len(values)), 2, axis=0)
    return np.linalg.solve(np.eye(len(values)) + stiffness * bends.T @ bends, values)


def modwt_level(values, level, scaling, wavelet):
    """A circular convolution with the level's own filter."""
    taps = np.ones(1)
    for stage in range(level):
        spread = np.zeros((len(scaling) - 1) * 2**stage + 1)
        spread[:: 2**stage] = wavelet if stage == level - 1 else scaling
        taps = np.convolve(taps, spread)
    return sum(tap * np.roll(values, lag) for lag, tap in enumerate(taps))


def huber_power(padded, k, threshold):
    angles = 2 * np.pi * k * np.arange(len(padded)) / len(padded)
    design = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    fit = least_squares(lambda b: design @ b - padded, [0, 0], loss="huber", f_scale=threshold)
    return len(padded) / 4 * np.sum(fit.x**2)


def autocorrelation(values):
    sums = np.correlate(values, values, "full")[len(values) - 1 :]
    return sums / np.arange(len(values), 0, -1) / (sums[0] / len(values))


def comb_sum(power, teeth, last):
    return sum(power[int(last * tooth / teeth + 0.5)] for tooth in range(1, teeth + 1))


def periodogram(times, values, frequencies):
    return np.abs(np.exp(2j * np.pi * np.multiply.outer(frequencies, times)) @ values) ** 2


def trapezoid(phases, centre, width, edge):
    apart = np.abs((phases - centre + 0.5) % 1 - 0.5)
    return np.interp(apart, [(width - edge) / 2, (width + edge) / 2], [1, 0])


def best_box(values, weights, period, widths):
    """The greatest chi-square of a box that comes every `period` bins, from any first bin."""
    starts, powers = np.floor(np.arange(0, len(values) + 1e-9, period) + 0.5).astype(int), []
    for width in widths:
        sums, totals = (np.convolve(x, np.ones(width), "valid")[:-1] for x in (values, weights))
        for first in range(int(period + 0.5)):
            bins = np.add.outer(starts + first, np.arange(width)).ravel()
            bins = bins[bins < len(values)]
            power = values[bins].sum() ** 2 / max(weights[bins].sum(), 2.8 * width)
            powers.append(power * totals.sum() / (sums @ sums))
    return max(powers)
