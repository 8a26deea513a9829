"""The path of every sample: forecast it, scan the errors, and learn how large they usually are.

No branch here depends on a value.
"""

import math

import numpy as np

from ..models.calibration import FREE, caution, clip_at, clipped, counted, gain, once_known
from ..models.scan import (
    BLOCKS,
    OCTAVES,
    SHAPE_BLOCKS,
    due_octave,
    earlier_box,
    joined,
    lag,
    match,
    push,
    stored,
)
from ..numerics.kernel import formula, inline_kernel, kernel
from .baseline import follow_value, noise_variance, without_outliers
from .state import FILTERS, Match, Record, Records

# Flares that are too faint to be found are no noise, so high sums count for less once the variance
# is well known. Until then a tight clip would keep it from growing.
BOX_CLIP, HIGH_BOX_CLIP, WELL_KNOWN = clip_at(3.0), clip_at(1.5), 300
BUMP_CLIP = clip_at(0.7)  # close to a median, as a star's flares are not its variation
FIRST_BUMP_CLIP = 64.0, 1.0  # a smooth curve's grow 16-fold an octave, and vary about that
UNSEEN = 2.5  # sigmas of variation that a star may have at a duration not yet seen
GROWTH = 4.0  # of a box's variance from one octave to the next, in a random walk
NOISE_ERROR = 8.0  # the threshold is raised by this over the number of samples


@kernel
def search(
    star: Record, value: float, steps: float, noise: float, threshold: float, ends: Records
) -> float:
    """Take the sample that `star.count` has just counted. Returns the best match's square."""
    value = without_outliers(star, value, steps, noise, threshold)
    variance = noise_variance(star)
    sigma, due = math.sqrt(variance), due_octave(star.count)
    for lane in range(FILTERS):
        ends[0].oldest[lane] = follow_value(star, lane, value, steps, noise, sigma)
    _learn_bumps(star, 0, value, variance)
    best = _scan(star, 0, ends[0])
    if due < OCTAVES:
        below = star.octaves[due - 1]
        for lane in range(FILTERS):
            ends[1].oldest[lane] = joined(below.blocks, lane)
        _learn_bumps(star, due, (below.means[0] + below.means[1]) / 2, variance)
        best = max(best, _scan(star, due, ends[1]))
    return best / (1 + NOISE_ERROR / star.count) ** 2


@inline_kernel
def _scan(star: Record, octave: int, end: Record) -> float:
    own, below, room = star.octaves[octave], star.octaves[max(octave - 1, 0)], _room(star, octave)
    is_clean = star.count - lag(octave) - (BLOCKS << octave) >= star.censored
    own.boxes_seen = seen = counted(own.boxes_seen, is_clean)
    # The loop is in single precision, like its arrays, which spares it the conversions.
    share, one = np.float32(is_clean * gain(seen, octave)), np.float32(1)
    low = _single(once_known(BOX_CLIP, seen))
    high = _single(HIGH_BOX_CLIP) if seen > WELL_KNOWN else low
    weight, prior_weight = _single(caution(seen))
    unseen, growth = _single((UNSEEN**2 * (SHAPE_BLOCKS[0] << octave), GROWTH * (octave > 0)))
    best = zero = np.float32(0)
    for lane in range(FILTERS):
        window = push(own.blocks, lane, end.oldest[lane])
        box, variance = earlier_box(window), own.box_variance[lane]
        rise, fall = max(box, zero), min(box, zero)
        square = clipped(rise * rise, max(variance, one), high)
        square += clipped(fall * fall, max(variance, one), low)
        own.box_variance[lane] = variance = variance + share * (square - variance)
        prior = unseen + growth * below.box_variance[lane]
        precision = one / (weight * max(variance, one) + prior_weight * prior)
        end.oldest[lane], end.precision[lane] = window[-1], precision
        a, b, c = match(window, room)
        best = max(best, max(max(a * a, b * b), c * c) * precision)
    return best


@formula
def _single(pair: tuple[float, float]) -> tuple[np.float32, np.float32]:
    return np.float32(pair[0]), np.float32(pair[1])


@formula
def _room(star: Record, octave: int) -> int:
    """The blocks since the filters were restarted."""
    return (star.count - lag(octave) - star.restarted) >> octave


@kernel
def best_match(star: Record, square: float, ends: Records) -> Match:
    """The match whose square the latest `search` has returned."""
    best, most, due = Match(square, 0.0, 0, 0, 0), 0.0, due_octave(star.count)
    for upper in range(1 + (due < OCTAVES)):
        octave, end = upper * due, ends[upper]
        for lane in range(FILTERS):
            window = (*stored(star.octaves[octave].blocks, lane), end.oldest[lane])
            for shape, product in enumerate(match(window, _room(star, octave))):
                if product * product * end.precision[lane] > most:
                    most = product * product * end.precision[lane]
                    best = Match(square, np.float64(product), octave, SHAPE_BLOCKS[shape], lane)
    return best


@inline_kernel
def _learn_bumps(star: Record, octave: int, mean: float, noise: float) -> None:
    """Hold a block against its two neighbours, as an event will be held. Events count here too."""
    own, below = star.octaves[octave], star.octaves[max(octave - 1, 0)]
    seen = (star.count >> octave) - 2
    middle, first = own.means[0], own.means[1]
    own.means[0], own.means[1] = mean, middle
    square = (middle - (first + mean) / 2) ** 2 * (2 / 3)
    # The first values are held against the octave below, in case they are an event's.
    known, clip = (own, BUMP_CLIP) if seen > FREE else (below, FIRST_BUMP_CLIP)
    square = clipped(square, max(known.bump_variance, noise / (1 << octave)), clip)
    own.bump_variance += (seen > 0) * gain(seen, octave) * (square - own.bump_variance)
