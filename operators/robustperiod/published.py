"""RobustPeriod as Wen et al. describe it. Equation numbers are theirs."""

import math

import numpy as np

from ..contract.events import MAX_PERIODS
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, kernel
from ..numerics.order import array_median
from ..numerics.sigma import robust_sigma
from .ranking import Found
from .trend import hp_trend

# Daubechies' extremal-phase scaling filter of width 8, scaled for the MODWT.
SCALING = np.array(
    [
        0.2303778133088965, 0.7148465705529157, 0.6308807679298589, -0.0279837694168599,
        -0.1870348117190931, 0.0308413818355608, 0.0328830116668852, -0.0105974017850690,
    ]
) / math.sqrt(2)  # fmt: skip
WAVELET = SCALING[::-1] * (-1.0) ** np.arange(len(SCALING))
# The paper leaves these two open. In its severe case, noise holds the true peaks of the ACF near
# 0.45, and the last lags, which few products support, have false peaks of any height.
_ACF_PEAK = 0.3
_ACF_LAGS = 0.75  # share of the series' length
HUBER = 1.345  # sigmas at which Huber's loss turns linear: 95% efficient in Gaussian noise
_STRIDE = 64  # samples by which a sinusoid is rotated at once
_MAX_ITERATIONS = 50
_TOLERANCE = 1e-4  # of Huber's threshold


def published_periods(values: Floats, false_alarm: float) -> list[Found]:
    """At most one period a wavelet level, in the order of the levels' variances."""
    seen = ~np.isnan(values)
    filled = np.where(seen, values, 0.0)
    detrended = (filled - hp_trend(filled, seen.astype(np.float64))) * seen
    if np.abs(detrended).max() < 1e-9:
        return []
    found = []
    for level, coefficients in enumerate(modwt(detrended), start=1):
        variance = biweight_midvariance(coefficients[_filter_width(level) - 1 :])
        if result := _level_period(coefficients, level, false_alarm):
            found.append(Found(*result, strength=math.sqrt(2 * variance)))
    distinct: list[Found] = []
    for one in sorted(found, key=lambda one: -one.strength):
        # A period at the edge of an octave shows in both levels.
        if all(abs(one.period / other.period - 1) > 0.05 for other in distinct):
            distinct.append(one)
    return distinct[:MAX_PERIODS]


def _filter_width(level: int) -> int:
    return (2**level - 1) * (len(SCALING) - 1) + 1


def modwt(values: Floats) -> list[Floats]:
    """Eq. 4 by the pyramid algorithm, for each level whose filter fits in the series."""
    levels: list[Floats] = []
    while _filter_width(len(levels) + 1) < len(values):
        lagged = [np.roll(values, tap * 2 ** len(levels)) for tap in range(len(SCALING))]
        levels.append(np.einsum("l,lt->t", WAVELET, lagged))
        values = np.einsum("l,lt->t", SCALING, lagged)
    return levels


def biweight_midvariance(values: Floats) -> float:
    deviations = values - array_median(values)
    limit = 9 * array_median(np.abs(deviations))
    if limit == 0:
        return 0.0
    inner = deviations[np.abs(deviations) < limit]
    squares = (inner / limit) ** 2
    numerator = len(values) * np.sum(inner**2 * (1 - squares) ** 4)
    return float(numerator / np.sum((1 - squares) * (1 - 5 * squares)) ** 2)


def _level_period(coefficients: Floats, level: int, alpha: float) -> tuple[float, float] | None:
    """The period that Fisher's test proposes and the ACF confirms, with its p-value."""
    power = huber_periodogram(coefficients, level)
    if not power[1:].any():
        return None
    peak = 1 + int(np.argmax(power[1:]))
    chance = fisher_tail(power[peak] / power[1:].sum(), len(power) - 1)
    if chance >= alpha or peak < 2:
        return None
    period = median_peak_distance(huber_acf(power)[: int(_ACF_LAGS * len(coefficients))])
    padded = 2 * len(coefficients)
    shortest = (padded / (peak + 1) + padded / peak) / 2 - 1
    longest = (padded / peak + padded / (peak - 1)) / 2 + 1
    return (period, chance) if shortest <= period <= longest else None


def huber_periodogram(coefficients: Floats, level: int) -> Floats:
    """Eq. 8 for the series padded to twice its length; outside the level's band, eq. 6."""
    padded = 2 * len(coefficients)
    transform = np.fft.rfft(coefficients, padded)
    terms = np.stack([transform.real, -transform.imag], axis=1) * (2 / padded)
    first, last = max(padded >> (level + 1), 1), min(padded >> level, len(coefficients) - 1)
    if threshold := HUBER * robust_sigma(coefficients - array_median(coefficients)):
        _huber_fits(np.pad(coefficients, (0, len(coefficients))), terms, first, last, threshold)
    return padded / 4 * np.sum(terms**2, axis=1)


@array_kernel
def _huber_fits(values: Floats, terms: Floats, first: int, last: int, threshold: float) -> None:
    """Move least-squares `terms` to Huber's, by refitting the clipped residuals."""
    size = len(values)
    cosine, sine = np.empty(size), np.empty(size)
    for k in range(first, last + 1):
        fill_sinusoid(cosine, sine, 0.0, 2 * np.pi * k / size)
        for _ in range(_MAX_ITERATIONS):
            a, b = terms[k, 0], terms[k, 1]
            along_cosine = along_sine = 0.0
            for i in range(size):
                residual = values[i] - a * cosine[i] - b * sine[i]
                residual = residual if residual < threshold else threshold
                residual = residual if residual > -threshold else -threshold
                along_cosine += residual * cosine[i]
                along_sine += residual * sine[i]
            terms[k, 0] += 2 * along_cosine / size
            terms[k, 1] += 2 * along_sine / size
            if 2 * (abs(along_cosine) + abs(along_sine)) < _TOLERANCE * threshold * size:
                break


def fisher_tail(g: float, count: int) -> float:
    """The chance that the largest of `count` white ordinates has at least this share of them."""
    if g >= 1:
        return 0.0
    if count * (1 - g) ** (count - 1) > 10:
        return 1.0  # to four places, and the alternating sum would lose all its digits
    total = 0.0
    for k in range(1, min(math.ceil(1 / g), count + 1, 60)):
        ways = math.lgamma(count + 1) - math.lgamma(k + 1) - math.lgamma(count - k + 1)
        total -= (-1) ** k * math.exp(ways) * max(1 - k * g, 0.0) ** (count - 1)
    return min(max(total, 0.0), 1.0)


def huber_acf(power: Floats) -> Floats:
    """Eq. 19, with the factor N that makes it 1 at lag 0."""
    size = len(power) - 1
    covariance = np.fft.irfft(power)[:size]
    return size * covariance / ((size - np.arange(size)) * covariance[0])


def median_peak_distance(acf: Floats) -> float:
    """Between the ACF's high peaks, counting lag 0; NaN if there is no other."""
    middle = acf[1:-1]
    peaks = 1 + np.flatnonzero((middle > acf[:-2]) & (middle >= acf[2:]) & (middle > _ACF_PEAK))
    return array_median(np.diff(peaks, prepend=0.0)) if len(peaks) else math.nan


@kernel
def fill_sinusoid(cosine: Floats, sine: Floats, start: float, step: float) -> None:
    """Cosine and sine of `start + step * i`, by rotating earlier values."""
    for i in range(min(_STRIDE, len(cosine))):
        cosine[i], sine[i] = np.cos(start + step * i), np.sin(start + step * i)
    real, imaginary = np.cos(step * _STRIDE), np.sin(step * _STRIDE)
    for i in range(len(cosine) - _STRIDE):
        cosine[i + _STRIDE] = cosine[i] * real - sine[i] * imaginary
        sine[i + _STRIDE] = sine[i] * real + cosine[i] * imaginary
