"""ASTD as the thesis writes it, with lists that keep the whole past."""

import numpy as np
from scipy.signal import lfilter

from tests.twins.onlinesle import period


class TrendFilter:
    def __init__(self, size, first):
        self.weights = (1 - (np.arange(size)[::-1] / size) ** 3) ** 3
        self.values, self.lags = [first] * size, [0.0] * size

    def __call__(self, value):
        self.values.append(value)
        smooth = np.average(self.values[-len(self.weights) :], weights=self.weights)
        self.lags.append(value - smooth)
        return smooth + np.average(self.lags[-len(self.weights) :], weights=self.weights)


def decompose(values, size=300, gamma=0.7):
    """Trend and seasonal."""
    first_trend = TrendFilter(size, values[0])
    detrended = np.array([value - first_trend(value) for value in values])
    seasonal = []
    for t, value in enumerate(detrended):
        stop = max(t + 1, size)
        m = period(detrended[stop - size : stop], cot=np.tan)  # tan, as in the authors' code
        seasonal.append(value if t < m else gamma * value + (1 - gamma) * seasonal[t - m])
    trend = TrendFilter(size, values[0] - seasonal[0])
    return np.array([trend(value) for value in values - seasonal]), np.array(seasonal)


def line_forecasts(values):
    """Each value from the third on, by a least-squares line through all those before it."""
    return [np.polyval(np.polyfit(range(t), values[:t], 1), t) for t in range(2, len(values))]


def profile_forecasts(cycles, gamma, limit):
    """For a row a cycle: the mean of the earlier ones, until `gamma` is the greater weight.

    Large errors count for less, but an outlier that follows one like it counts in full.
    """
    profile, last, forecasts = cycles[0], 0 * cycles[0], []
    for count, cycle in enumerate(cycles[1:], 2):
        forecasts.append(profile)
        errors = cycle - profile
        outliers = errors * (abs(errors) > limit)
        repeated = (outliers * last > 0) & (abs(outliers) < 2 * abs(last))
        gains = max(1 / count, gamma) / (1 + (errors / 2 / limit) ** 4)
        profile, last = profile + np.where(repeated, 1, gains) * errors, outliers * ~repeated
    return np.array(forecasts)


def combining_weight(unexplained, contrasts, limit, kept):
    """The slope of a weighted regression of fast changes, shrunk by its own significance."""
    y, x = (own - lfilter([0, 0.15], [1, -0.85], own) for own in (unexplained, contrasts))
    weights = kept ** np.arange(len(x))[::-1] / (limit**2 + x**2 / 100)
    (slope,) = np.linalg.lstsq((weights**0.5 * x)[:, None], weights**0.5 * y)[0]
    errors = np.maximum(np.minimum(abs(y), abs(y - x)), limit / 3.5)
    sigma = np.linalg.norm(weights * x * errors) / (weights @ x**2)
    return slope * (1 - (2 * sigma / slope) ** 2)
