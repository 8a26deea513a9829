"""SAXJS with numpy and scipy, one pair of windows at a time."""

import numpy as np
from scipy.fft import dct
from scipy.integrate import quad
from scipy.signal import argrelmax, savgol_filter
from scipy.spatial.distance import jensenshannon
from scipy.special import rel_entr
from scipy.stats import entropy, norm


def distances(values, window, alphabet, length=2, lag=1, hop=1):
    """For each sample from number 2 * window - 1 on."""
    cuts, found = norm.ppf(np.arange(1, alphabet) / alphabet), []
    starts = np.arange(0, window - (length - 1) * lag, hop)
    letters, places = starts[:, None] + lag * np.arange(length), alphabet ** np.arange(length)
    for stop in range(2 * window, len(values) + 1):
        both = values[stop - 2 * window : stop]
        symbols = np.searchsorted(cuts, (both - both.mean()) / both.std())
        words = (symbols[letters + start] @ places for start in (0, window))
        found.append(jensenshannon(*(np.bincount(w, minlength=alphabet**length) for w in words)))
    return np.array(found)


def change_points(found, window, smoothing, neighbours, threshold):
    smooth = savgol_filter(found, smoothing, 3, mode="nearest")
    return [window + at for at in argrelmax(smooth, order=neighbours)[0] if smooth[at] >= threshold]


def _errors(values, *regressors):
    design = np.column_stack(regressors)
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def spread_ratio(values, split):
    """Twice the log likelihood ratio of a step in the variance of AR(2) noise."""
    errors = _errors(values[2:], np.ones(len(values) - 2), values[1:-1], values[:-2])
    power = np.r_[errors[0], errors[0], errors] ** 2
    power += 1e-6 * power.mean()
    parts = power[:split], power[split:]
    return sum(len(part) * np.log(power.mean() / part.mean()) for part in parts)


def memory_ratio(values, split):
    """The same for a step in the coefficient of AR(1) noise."""
    late = np.arange(1, len(values)) >= split
    one = _errors(values[1:], values[:-1])
    two = _errors(values[1:], values[:-1] * late, values[:-1] * ~late)
    return (len(values) - 3) * np.log((one @ one) / (two @ two))


def level_ratio(values, split):
    """The same for a step in the mean of AR(1) noise."""
    step, least = np.arange(len(values)) >= split, [np.inf, np.inf]
    for memory in np.linspace(-0.5, 1, 76):
        noise, shape = (own[1:] - memory * own[:-1] for own in (values, step))
        ones = np.ones(len(noise))
        errors = _errors(noise, ones), _errors(noise, ones, shape)
        least = np.minimum(least, [own @ own for own in errors])
    return (len(values) - 5) * np.log(least[0] / least[1])


def recurrence(values, place, window, of_level):
    def step(at):
        before, after = values[at - window : at], values[at : at + window]
        if of_level:
            return abs(after.mean() - before.mean())
        before, after = (np.abs(np.diff(side)).sum() for side in (before, after))
        return abs(after - before) / (after + before)

    earlier = np.array([step(at) for at in range(place - window, window - 1, -window // 2)])
    return np.mean(np.minimum(earlier / step(place), 1) ** 2)


def _high_median(values):
    return np.quantile(values[: len(values) // 5 * 5 : 5], 0.5, method="higher")


def bend_counts(values, dither, block=16, margin=20):
    """[lag, block, word]."""
    deviation, counts = _high_median(np.abs(values - _high_median(values))), []
    for noise, (lag, order) in zip(dither, [(1, 2), (2, 2), (4, 2), (8, 3)], strict=True):
        bends = values
        for _ in range(order):
            bends = bends[lag:] - bends[:-lag]
        typical = _high_median(np.abs(bends))
        amplitude = max(typical / 4, deviation / 50, 2 * np.abs(np.diff(values)).min())
        cut = 0.64 * max(typical, amplitude / 2)
        symbols = np.digitize(bends + amplitude * noise[: len(bends)], [-cut, cut])
        starts = np.arange(margin, len(values) - margin) - (order + 2) * lag // 2
        words = symbols[starts[:, None] + lag * np.arange(3)] @ [9, 3, 1]
        counts.append([np.bincount(own, minlength=27) for own in words.reshape(-1, block)])
    return np.array(counts)


def rotation_sigmas(vectors):
    """With the exact tail, by the integral of Imhof (1961)."""
    weights = np.linalg.eigvalsh(vectors @ vectors.T) / (vectors[0] @ vectors[0]) - 1

    def integrand(log_u):
        scaled = weights * np.exp(log_u)
        return np.sin(np.arctan(scaled).sum() / 2) / np.prod((1 + scaled**2) ** 0.25)

    return norm.isf(0.5 + quad(integrand, -40, 20, epsabs=1e-13, limit=500)[0] / np.pi)


def shape_change(values, dither):
    """The best split in blocks, its sigmas, and the distance there."""
    by_lag = bend_counts(values, dither)
    blocks = by_lag.shape[1]

    def divergence(split):
        before, after = by_lag[:, :split].sum(1), by_lag[:, split:].sum(1)
        apart = split * entropy(before, axis=1) + (blocks - split) * entropy(after, axis=1)
        return np.mean(entropy(before + after, axis=1) - apart / blocks)

    split = max(range(4, blocks - 3), key=divergence)
    counts = np.hstack(by_lag)
    counts = counts[:, counts.any(axis=0)]
    mean, sides = counts.mean(axis=0), (counts[:split], counts[split:])
    deviances = 2 * sum(rel_entr(side.sum(0), len(side) * mean) for side in sides)
    contrast = np.sqrt(np.abs(deviances)) * np.sign(sides[0].mean(axis=0) - mean)
    spacing = max(2, blocks / 16)
    swings = [
        dct(side / np.sqrt(mean), axis=0, norm="ortho")[1 : 1 + int(len(side) / spacing)]
        for side in sides
    ]
    return split, rotation_sigmas(np.vstack([contrast, *swings])), np.sqrt(divergence(split))


def contrasts(before, after):
    moves = np.abs(np.diff(np.r_[before, after]))
    floor = moves[moves > 0].min() / 2
    move = np.array([np.abs(np.diff(own)).mean() + floor for own in (before, after)])
    deviation = np.array([np.abs(own - own.mean()).mean() + floor for own in (before, after)])
    level = (after.mean() - before.mean()) / move.sum()
    return np.r_[level, np.diff(np.log(move)), np.diff(np.log(move / deviation))]


def usual_variances(pairs):
    """The mean of the squares, each clipped at two sigmas of those before, or of white noise."""
    squares = [contrasts(*np.split(pairs[0], 2)) ** 2]
    for pair in pairs[1:]:
        most = 4 * np.maximum(np.mean(squares, axis=0), 0.8 / len(pair))
        squares.append(np.minimum(contrasts(*np.split(pair, 2)) ** 2, most) / 0.9205)
    return np.mean(squares, axis=0)
