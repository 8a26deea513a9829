"""What `incidents` computes, from the whole past of a series, and its checks of the readings."""

from itertools import groupby

import numpy as np

SPANS = (1, 1, 1, 4, 16, 256, 64, 256)


def fading_means(values, memory):
    """After each value: the plain mean at first, and later one whose weights fade."""
    means = []
    for count in range(1, len(values) + 1):
        gains = 1 / np.minimum(np.arange(1, count + 1), memory)
        kept = np.append(np.cumprod((1 - gains)[:0:-1])[::-1], 1)
        means.append((gains * kept) @ values[:count])
    return np.array(means)


def before(values, first=0.0):
    return np.append(first, values[:-1])


def running_mean(values, span):
    weights = 2 / (span + 1) * (1 - 2 / (span + 1)) ** np.arange(len(values))
    return np.convolve(values, weights)[: len(values)]


def forecasts(values):
    """Burg's lattice, one stage after another over the whole series."""
    levels, counts = before(fading_means(values, 256), values[0]), np.arange(1, len(values) + 1)
    forward = backward = values - levels
    for _ in range(4):
        earlier = before(backward)
        cross, power = (
            fading_means(x, 2048) for x in (2 * forward * earlier, forward**2 + earlier**2)
        )
        reflection = before(cross / np.where(power, power, 1) * counts / (counts + 8))
        levels = levels + reflection * earlier
        forward, backward = forward - reflection * earlier, earlier - reflection * forward
    return levels


def hourly_factors(shares, hours, samples_an_hour):
    """Before each sample. A share is NaN if it does not count."""
    factors, kept = [], 1 - 1 / (14 * samples_an_hour)
    for at, hour in enumerate(hours):
        total = count = 2.0
        for step, weight in ((-1, 0.5), (0, 1), (1, 0.5)):
            own = shares[:at][(hours[:at] == (hour + step) % 24) & ~np.isnan(shares[:at])]
            weights = weight * kept ** np.arange(len(own))[::-1]
            total, count = total + weights @ own, count + weights.sum()
        factors.append(total / count)
    return np.array(factors)


def statistics(values, hours, samples_an_hour):
    """And the noise, for a series that is too calm for any cut, clip or least noise to act."""
    errors, is_known = values - forecasts(values), np.arange(len(values)) >= 8
    noises = fading_means(np.abs(errors), 1024)
    noise = np.where(is_known, before(noises), np.nan)
    factors = hourly_factors(np.abs(errors) / noise, hours, samples_an_hour)
    ranges = values - before(fading_means(values, 256), values[0])
    changes = np.abs(values - before(values, values[0])) / factors
    excess = changes - fading_means(changes, 1024)
    levels = [running_mean(ranges / factors, span) for span in SPANS[2:6]]
    spreads = [running_mean(excess, span) for span in SPANS[6:]]
    return np.array([np.nan_to_num(errors / noise / factors), ranges, *levels, *spreads]), noises


def lowest_peak(values, block):
    """Upwards, after all of these values. The latest whole block does not count yet."""
    ends = np.arange(1, len(values) // block + 1) * block
    kept = 1 - block / np.minimum(8192, 4 * ends)
    peaks = [
        max(values[end - block : end].max(), 0) * kept[n + 2 :].prod()
        for n, end in enumerate(ends[:-1])
    ]
    return min(sorted(peaks)[-8:], default=0.0)


def surprise(past, size, latest, number):
    """Of the latest value of a statistic, given those before it and their mean size."""
    span, peak = SPANS[number], lowest_peak(np.sign(latest) * past, max(32, SPANS[number]))
    gaussian = ((latest / size) ** 2 / np.pi + 2.7) / (1 + 100 * span**0.5 / (len(past) + 1))
    pareto = 6 + np.log(abs(latest) / peak) / (0.06 if number else 0.08) if peak else np.inf
    return min(gaussian, pareto) if abs(latest) > peak else 0.0


def excursions(values, above, hysteresis, delay):
    """(start, detected, end) of each that is announced, for one sample a second."""
    found, start, detected = [], None, None
    for at, value in enumerate([*values, -np.inf]):
        if start is not None and value <= above - hysteresis:
            found += [(start, detected, at - 1)] * (detected is not None)
            start = detected = None
        if value > above:
            start = at if start is None else start
            detected = at if detected is None and at - start >= delay else detected
    return found


def frozen(values):
    """For each value, whether it ends 12 repeats and three times the longest ordinary run."""
    ordinary, freezes, flags = [0], [0], []
    for changes, (_, run) in enumerate(groupby(values), 1):
        repeats = np.arange(len(list(run)))
        flags += list((repeats >= max(12, 3 * (max(ordinary) + 1))) & (changes >= 32))
        ordinary.append(min(repeats[-1], freezes[-1]) if flags[-1] else repeats[-1])
        freezes += [repeats[-1]] * int(flags[-1])
    return flags


def resets(values):
    """The rows at which a counter drops, if it has gone a quarter longer than ever without."""
    drops = np.flatnonzero(np.diff(values) < 0) + 1
    intervals = np.diff(drops)
    rare = [True, *(x > 1.25 * max(intervals[:n], default=0) for n, x in enumerate(intervals))]
    return drops[rare].tolist()


def extent(votes, sizes):
    """The samples up to the last place where the sum of the votes is greatest, and their mean."""
    sums = np.append(0, np.cumsum(votes))
    count = int(np.flatnonzero(sums == sums.max())[-1])
    return count, sums.max(), np.mean(sizes[:count]) if count else 0.0
