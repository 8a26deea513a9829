"""A series at its own times, in one band or several, made ready for fitting."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..models.harmonics import Curve
from ..numerics.arrays import Floats
from ..numerics.order import array_median
from ..numerics.sigma import robust_sigma

_WILDEST = 1e4  # sigmas; beyond this an outlier would only cost the other values their digits
_BEST_ERROR = 0.3  # of the lowest decile: a smaller error bar is not believed
_BAND_RATIO = 0.3  # prior sigma of the log of a band's amplitude, about that of all bands

JOINT_SIGMAS = 3.0  # of two stretches' own spread, by which their levels differ at a joint
_GAP = 10  # typical spacings
_MOST_STRETCHES = 24  # Kepler has 18 quarters
_SHORTEST_STRETCH = 64  # samples


def standardised(values: Floats, errors: Floats) -> tuple[Floats, Floats, float]:
    """Values about their median and their errors' variances, in robust sigmas; and that sigma.

    An error that is missing or not positive counts as a typical one.
    """
    deviations = values - array_median(values)
    sigma = robust_sigma(deviations) or 1.0
    scaled = np.clip(deviations, -_WILDEST * sigma, _WILDEST * sigma) / sigma
    given = (errors > 0) & (errors < np.inf)
    if not given.any():
        return scaled, np.ones(len(values)), sigma
    ordered = np.sort(errors[given])
    errors = np.where(given, errors, ordered[len(ordered) // 2])
    errors = np.maximum(errors, _BEST_ERROR * ordered[len(ordered) // 10])
    return scaled, (np.clip(errors, sigma / _WILDEST, sigma * _WILDEST) / sigma) ** 2, sigma


def pooled(bands: Sequence[tuple[Floats, Floats, Floats]]) -> tuple[Curve, float]:
    """One curve from each band's times, values and errors, and the first band's unit of value."""
    parts = [standardised(values, errors) for _, values, errors in bands]
    gains = np.array([1 / (np.clip(values, -4, 4).std() or 1.0) for values, _, _ in parts])
    if len(bands) > 1:
        # A few samples show a band's amplitude poorly, so it is drawn towards the others'.
        amplitudes = np.log([sigma for _, _, sigma in parts] / gains)
        doubts = 0.6 / np.sqrt([len(values) for values, _, _ in parts])
        pull = (amplitudes - amplitudes.mean()) * doubts**2 / (doubts**2 + _BAND_RATIO**2)
        gains *= np.exp(np.clip(pull, -doubts, doubts))
    numbers = np.repeat(np.arange(len(bands)), [len(values) for values, _, _ in parts])
    times = np.concatenate([times for times, _, _ in bands])
    values = np.concatenate([values for values, _, _ in parts]) * gains[numbers]
    variances = np.concatenate([variances for _, variances, _ in parts]) * gains[numbers] ** 2
    order = np.argsort(times, kind="stable") if len(bands) > 1 else slice(None)
    variances /= array_median(variances)
    times = (times[order] - times.min()) / np.ptp(times) - 0.5
    curve = Curve(times, values[order], variances[order], numbers[order], len(bands))
    return curve, float(parts[0][2] / gains[0])


def levelled(curve: Curve) -> Curve | None:
    """The curve with a level for each stretch, if it jumps across a gap as joined sectors do."""
    spacings, size = np.diff(curve.times), len(curve.times)
    if curve.band_count > 1 or spacings.max() <= _GAP * spacings.min():
        return None
    gaps = np.flatnonzero(spacings > _GAP * array_median(spacings))
    edges = [0]
    for edge in np.sort(gaps[np.argsort(-spacings[gaps])[: 2 * _MOST_STRETCHES]]) + 1:
        edges += [edge] * bool(edges[-1] + _SHORTEST_STRETCH <= edge <= size - _SHORTEST_STRETCH)
    if len(edges) == 1:
        return None
    stretches = np.split(curve.values, edges[1:])
    levels = [(array_median(x), robust_sigma(x - array_median(x))) for x in stretches]
    jumps = [abs(a - b) > JOINT_SIGMAS * max(x, y) for (a, x), (b, y) in pairwise(levels)]
    if not 0 < sum(jumps) < _MOST_STRETCHES:
        return None
    numbers = np.repeat(np.cumsum([0, *jumps]), [len(x) for x in stretches])
    means = np.bincount(numbers, curve.values) / np.bincount(numbers)
    return curve._replace(
        values=curve.values - means[numbers], bands=numbers, band_count=len(means)
    )


def crowding(times: Floats) -> Floats:
    """How many samples lie so near each one that they are, for a periodogram, a single visit."""
    reach = 0.05 / len(times)
    return 1.0 * (np.searchsorted(times, times + reach) - np.searchsorted(times, times - reach))
