"""A box's single cycles: whether it is in all of them, and whether they take turns."""

import math

import numpy as np

from ..models.red_noise import deweighted, whiten
from ..numerics.arrays import Floats, Ints
from ..numerics.order import array_median
from ..numerics.sigma import robust_sigma
from .candidates import Candidate, Model

LONE_EVENTS = 0.01  # that a series is expected to hold beyond the highest that it shows
_SHAPES = 100  # octaves of the period, times those of the width, times both signs
_UNLIKE = 0.1  # prior variance of the difference between two eclipses, in squared heights
_FEWEST_EVENTS = 2.5  # three, of which one may be cut short


def box_log_odds(model: Model, found: Candidate) -> float:
    """Stouffer's sum of each cycle's rank among all other stretches of the box's length.

    It holds however heavy the tails are, and one or two events of any size do not pass it.
    """
    from scipy.special import log_ndtr, ndtri

    assert found.box
    (centre, width, _), fit = found.box.box, found.fit
    own = model.errors(found.errors.noise, np.where(fit.shape, found.errors.widths, 1.0)).whitener
    sums, weights = deweighted(fit.residual + fit.shape, own)
    phases = fit.cycles * model.curve.times - centre + width / 2
    places = (phases % 1 / width).astype(np.int64)
    starts = np.flatnonzero(np.diff(places + np.floor(phases) * (2 + 1 / width), prepend=-np.inf))
    places, weights = places[starts], np.sqrt(np.add.reduceat(weights, starts))
    heights = np.add.reduceat(sums, starts) / weights * np.sign(found.box.height)
    is_outside = places > 0
    if width < 1 / 8:  # a second eclipse is no noise
        second = np.convolve(np.bincount(places, heights * is_outside), [1, 1], "same").argmax()
        is_outside &= (places != second) & (places != second - 1)
    inside, outside = heights[places == 0], np.sort(heights[is_outside])
    if min(len(inside), len(outside)) < _FEWEST_EVENTS:
        return -math.inf
    weights = np.minimum(weights[places == 0], array_median(weights[places == 0]))
    higher = len(outside) - np.searchsorted(outside, inside) + LONE_EVENTS
    middle = outside[len(outside) // 2]
    gaussian = (inside - middle) / (robust_sigma(outside - middle) or 1e-100)
    scores = np.minimum(-ndtri(higher / (len(outside) + 1)), gaussian)
    if weights @ weights < _FEWEST_EVENTS * weights.max() ** 2:
        return -math.inf
    sigmas = min(scores @ weights / math.sqrt(weights @ weights), found.box.snr)
    return float(-log_ndtr(-sigmas) - math.log(_SHAPES * fit.cycles / width**2))


def alternation_gain(model: Model, found: Candidate, multiple: int) -> float:
    """The log evidence that a box's height, time or width repeats only after so many cycles."""
    assert found.box
    fit = found.fit
    _, parts = _by_cycle(model, found, [fit.shape, fit.rise, np.abs(fit.rise)])
    gains = []
    for sums, weights in parts:
        seen = np.flatnonzero(weights > 1e-3 * weights.max())
        sums, weights, turns = sums[seen], weights[seen], seen % multiple
        totals, freedom = np.bincount(turns, weights, multiple), len(seen) - multiple
        if freedom > 0 and totals.all():  # an F-test
            common = sums.sum() ** 2 / weights.sum()
            between = max((np.bincount(turns, sums) ** 2 / totals).sum() - common, 0.0)
            within = max((sums**2 / weights).sum() - common - between, freedom)
            occam = (multiple - 1) / 2 * math.log1p(_UNLIKE * found.box.snr**2 * freedom / within)
            gains.append((len(seen) - 1) / 2 * math.log1p(between / within) - occam)
    return max(gains, default=-math.inf) - math.log(len(parts))


def uneven_heights(model: Model, found: Candidate) -> Floats:
    """What each cycle of a box has more than the others, as far as they differ beyond the noise."""
    numbers, ((sums, weights),) = _by_cycle(model, found, [found.fit.shape])
    seen = weights > 1e-3 * weights.max()
    variance = max(((sums[seen] ** 2 / weights[seen]).sum() - 2 * seen.sum()) / weights.sum(), 0.0)
    return found.fit.shape * (sums * variance / (weights * variance + 1))[numbers]


def _by_cycle(
    model: Model, found: Candidate, columns: list[Floats]
) -> tuple[Ints, list[tuple[Floats, Floats]]]:
    """Each sample's cycle. For each column and cycle, its products with the residual and itself."""
    assert found.box
    fit, rows = found.fit, np.array([found.fit.residual, *columns])
    widths = np.where(fit.shape, 1.0, found.errors.widths)
    whiten(rows, model.errors(found.errors.noise, widths).whitener)
    numbers = np.rint(fit.cycles * model.curve.times - found.box.box.centre).astype(np.int64)
    numbers -= numbers[0]
    return numbers, [(np.bincount(numbers, x * rows[0]), np.bincount(numbers, x * x)) for x in rows[1:]]
