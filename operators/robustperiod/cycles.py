"""A shape's single cycles: whether a box is in all of them, and whether they take turns."""

import math

import numpy as np

from ..models.red_noise import deweighted
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel
from ..numerics.sigma import robust_sigma
from .candidates import Candidate, Model

LONE_EVENTS = 0.01  # that a series is expected to hold beyond the highest that it shows
_SHAPES = 25  # octaves of the period times octaves of the width
_FEWEST_EVENTS = 3


def box_log_odds(model: Model, found: Candidate, null: Candidate) -> float:
    """Fisher's combination of each cycle's rank among all other stretches of the box's length.

    It holds however heavy the tails are, and one or two events of any size do not pass it.
    """
    from scipy.special import gammaincc, ndtr

    assert found.box
    (centre, width, _), fit = found.box.box, found.fit
    own = model.errors(found.errors.noise, np.where(fit.shape, found.errors.widths, 1.0)).whitener
    sums, weights = deweighted(fit.residual + fit.shape, own)
    phases = fit.cycles * model.curve.times - centre + width / 2
    places = np.floor(phases % 1 / width)
    starts = np.flatnonzero(np.diff(places + np.floor(phases) * (2 + 1 / width), prepend=-np.inf))
    heights = np.add.reduceat(sums, starts) / np.sqrt(np.add.reduceat(weights, starts))
    heights *= np.sign(found.box.height)
    inside, outside = heights[places[starts] == 0], np.sort(heights[places[starts] > 0])
    if min(len(inside), len(outside)) < _FEWEST_EVENTS:
        return -math.inf
    higher = len(outside) - np.searchsorted(outside, inside) + LONE_EVENTS
    middle = outside[len(outside) // 2]
    gaussian = ndtr((middle - inside) / (robust_sigma(outside - middle) or 1e-100))
    total = -np.log(np.maximum(higher / (len(outside) + 1), gaussian)).sum()
    tail = -math.log(gammaincc(len(inside), total) + 1e-300)
    return tail - math.log(_SHAPES * fit.cycles / width**2)


def alternation_gain(model: Model, found: Candidate, multiple: int) -> float:
    """The log evidence that a box's height repeats only after so many cycles, by an F-test."""
    assert found.box
    fit = found.fit
    own = model.errors(found.errors.noise, np.where(fit.shape, 1.0, found.errors.widths)).whitener
    misses, weights = deweighted(fit.residual, own)
    numbers = np.rint(fit.cycles * model.curve.times - found.box.box.centre).astype(np.int64)
    sums = np.bincount(numbers - numbers[0], misses * fit.shape)
    weights = np.bincount(numbers - numbers[0], weights * fit.shape**2)
    seen = np.flatnonzero(weights > 0)
    sums, weights, turns = sums[seen], weights[seen], seen % multiple
    totals = np.bincount(turns, weights, multiple)
    if len(seen) <= multiple or not totals.all():
        return -math.inf
    common = sums.sum() ** 2 / weights.sum()
    between = (np.bincount(turns, sums) ** 2 / totals).sum() - common
    freedom = len(seen) - multiple
    within = max((sums**2 / weights).sum() - common - between, freedom)
    occam = (multiple - 1) / 2 * math.log1p(max(between, 0.0) * freedom / within)
    return (len(seen) - 1) / 2 * math.log1p(max(between, 0.0) / within) - occam


@array_kernel
def folded_means(phases: Floats, values: Floats, weights: Floats, bins: int) -> Floats:
    """At each sample, the mean of its bin of phase, as far as that stands out of its error."""
    sums, places = np.zeros((3, bins)), np.empty(len(phases), np.int64)
    for i in range(len(phases)):
        k = places[i] = min(int((phases[i] - np.floor(phases[i])) * bins), bins - 1)
        sums[0, k] += weights[i]
        sums[1, k] += weights[i] * values[i]
    means = np.empty(len(phases))
    for i in range(len(phases)):
        weight, total = sums[0, places[i]], sums[1, places[i]]
        means[i] = total / weight if total**2 > 9 * weight else 0.0
    return means
