"""A box's single cycles: whether it is in all of them, and whether they take turns."""

import math

import numpy as np

from ..models.red_noise import deweighted, whiten
from ..numerics.order import array_median
from ..numerics.sigma import robust_sigma
from .candidates import Candidate, Model

LONE_EVENTS = 0.01  # that a series is expected to hold beyond the highest that it shows
_SHAPES = 300  # octaves of the period, times those of the width, times both signs
_UNLIKE = 0.1  # prior variance of the difference between two eclipses, in squared heights
_UNSEEN = 1e-3  # share of the best cycle's weight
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
    fit, gains = found.fit, []
    # An edge that falls between two samples shifts from cycle to cycle with the cadence.
    is_resolved = found.box.box.edge > 2 * fit.cycles * model.cadence
    rows = np.array(
        [fit.residual, fit.shape, fit.rise, np.abs(fit.rise)][: 4 if is_resolved else 2]
    )
    widths = np.where(fit.shape, 1.0, found.errors.widths)
    whiten(rows, model.errors(found.errors.noise, widths).whitener)
    numbers = np.rint(fit.cycles * model.curve.times - found.box.box.centre).astype(np.int64)
    for row in rows[1:]:
        sums, weights = (np.bincount(numbers - numbers[0], row * x) for x in (rows[0], row))
        seen = np.flatnonzero(weights > _UNSEEN * weights.max())
        sums, weights, turns = sums[seen], weights[seen], seen % multiple
        totals, freedom = np.bincount(turns, weights, multiple), len(seen) - multiple
        if freedom > 0 and totals.all():  # an F-test
            common = sums.sum() ** 2 / weights.sum()
            between = max((np.bincount(turns, sums) ** 2 / totals).sum() - common, 0.0)
            within = max((sums**2 / weights).sum() - common - between, freedom)
            occam = (multiple - 1) / 2 * math.log1p(_UNLIKE * found.box.snr**2 * freedom / within)
            gains.append((len(seen) - 1) / 2 * math.log1p(between / within) - occam)
    return max(gains, default=-math.inf) - math.log(len(rows) - 1)
