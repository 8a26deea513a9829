"""Sums of forecast errors at every duration, in constant time and logarithmic state.

A block of octave k is the sum of 2**k errors, scaled to keep their variance. Each sample is a block
of octave 0, and it joins the two latest blocks of one octave into a block of the next. Whenever an
octave gets a block, its latest six are matched against a few shapes, and the best match is judged
against that octave's own past. The errors of several forecasts are scanned side by side, as lanes.

A series' record needs the `scan_fields`. No branch in `scan` depends on a value.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import formula, inline_kernel, kernel
from ..numerics.lanes import Lanes, greater, highest, lesser, load, store
from .calibration import caution, clip_at, clipped, counted, gain, once_known

OCTAVES = 11  # the longest shape then has 6,144 samples
BLOCKS = 6  # in a window; all but the oldest are stored

# Two boxes, which leave a factor of at most 1.5 between durations, and a flare that fades.
SHAPE_BLOCKS = (3, 4, 6)
_FADING = np.float32(2**-0.5)  # from one block of the flare to the next
_SQUARES = 3, 4, sum(_FADING ** (2 * age) for age in range(BLOCKS))
NORMS = tuple(np.float32(square**-0.5) for square in _SQUARES)
_PAIR_NORM, _ZERO, _ONE = np.float32(2**-0.5), np.float32(0), np.float32(1)  # as the arrays are

# Flares that are too faint to be found are no noise, so high sums count for less once the variance
# is well known. Until then a tight clip would keep it from growing.
CLIP, HIGH_CLIP, WELL_KNOWN = clip_at(3.0), clip_at(1.5), 300
# The prior at a duration not yet seen: so many sigmas of variation, on top of the variance of the
# octave below as it would grow in a random walk.
UNSEEN, GROWTH = 2.5, 4.0

# The ruler sequence 1, 2, 1, 3, 1, 2, 1, 4, ... in which octave k comes every 2**k samples.
_CYCLE = 2 ** (OCTAVES - 1)
_DUE = np.array([OCTAVES, *((n & -n).bit_length() for n in range(1, _CYCLE))])


class Match(NamedTuple):
    """The shape that the latest forecast errors fit best."""

    mean: float  # of those errors
    samples: int
    octave: int
    lane: int


def scan_fields(lanes: int, more: list[Any]) -> list[Any]:
    """`more` are further fields of each octave, which then share its cache lines."""
    sums = [("blocks", "f4", (BLOCKS - 1, lanes)), ("variance", "f4", (lanes,)), ("seen", "i2")]
    return [
        ("count", "i8"),  # samples so far
        ("restarted", "i8"),  # no match reaches back beyond this count
        ("censored", "i8"),  # nor does the calibration learn from a window that does
        ("octaves", np.dtype(more + sums), (OCTAVES,)),
    ]


def scan_space(lanes: int) -> Records:
    """Scratch space, for octave 0 and for the upper octave that is due."""
    return np.zeros(2, [(name, "f4", (lanes,)) for name in ("oldest", "precision")])


@formula
def accumulate(evidence: float, gain: float, threshold: float) -> float:
    """The scan for samples too sparse to fill blocks: the greatest sum since any onset (Page 1954).

    One sample counts for half of the threshold at most, either way.
    """
    return max(evidence + min(max(gain, -threshold / 2), threshold / 2), 0.0)


@formula
def due_octave(count: int) -> int:
    """The upper octave that gets a block at sample number `count`, or OCTAVES for none."""
    return _DUE[count & (_CYCLE - 1)]


@formula
def lag(octave: int) -> int:
    """The samples between the end of a block and its turn."""
    return max((1 << octave >> 1) - 1, 0)


@inline_kernel
def scan(series: Record, errors: Lanes, space: Records) -> float:
    """Take the errors of the sample that `series.count` has just counted.

    They are in sigmas and single precision. Returns the square of the best match's significance.
    """
    squares, due = _scan_octave(series, 0, space[0], errors), due_octave(series.count)
    if due < OCTAVES:
        below = series.octaves[due - 1].blocks
        block = (load(below, 0) + load(below, 1)) * _PAIR_NORM
        squares = greater(squares, _scan_octave(series, due, space[1], block))
    return float(highest(squares))


@inline_kernel
def _scan_octave(series: Record, octave: int, space: Record, block: Lanes) -> Lanes:
    """Returns the square of each lane's best match."""
    own, norms = series.octaves[octave], _norms(series, octave)
    is_clean = series.count - lag(octave) - (BLOCKS << octave) >= series.censored
    own.seen = seen = counted(own.seen, is_clean)
    share = np.float32(is_clean * gain(seen, octave))
    weight, prior_weight = _single(caution(seen))
    unseen, growth = _single((UNSEEN**2 * (SHAPE_BLOCKS[0] << octave), GROWTH * (octave > 0)))
    low = _single(once_known(CLIP, seen))
    high = _single(HIGH_CLIP) if seen > WELL_KNOWN else low
    blocks = own.blocks
    window = (
        block,
        load(blocks, 0),
        load(blocks, 1),
        load(blocks, 2),
        load(blocks, 3),
        load(blocks, 4),
    )
    for age in range(BLOCKS - 1):
        store(blocks, window[age], age)
    # The older half is learnt from, which an event does not reach until it could have shown.
    box, variance = (window[3] + window[4] + window[5]) * NORMS[0], load(own.variance)
    rise, fall, usual = greater(box, _ZERO), lesser(box, _ZERO), greater(variance, _ONE)
    square = clipped(rise * rise, usual, high) + clipped(fall * fall, usual, low)
    variance = variance + share * (square - variance)
    store(own.variance, variance)

    prior = unseen + growth * load(series.octaves[max(octave - 1, 0)].variance)
    precision = _ONE / (weight * greater(variance, _ONE) + prior_weight * prior)
    store(space.oldest, window[5])
    store(space.precision, precision)
    a, b, c = _products(window, norms)
    return greater(_ZERO, greater(greater(a * a, b * b), c * c) * precision)


@kernel
def best_match(series: Record, space: Records) -> Match:
    """The match whose square the latest `scan` has returned."""
    best, most, due = Match(0.0, 0, 0, 0), 0.0, due_octave(series.count)
    for upper in range(1 + (due < OCTAVES)):
        octave, own = upper * due, space[upper]
        for lane in range(len(own.oldest)):
            window = (*_stored(series.octaves[octave].blocks, lane), own.oldest[lane])
            for shape, product in enumerate(_products(window, _norms(series, octave))):
                if product * product * own.precision[lane] > most:
                    most = product * product * own.precision[lane]
                    samples = SHAPE_BLOCKS[shape] << octave
                    best = Match(product / samples**0.5, samples, octave, lane)
    return best


@formula
def _stored(blocks: Floats, lane: int) -> tuple[Any, ...]:
    return blocks[0, lane], blocks[1, lane], blocks[2, lane], blocks[3, lane], blocks[4, lane]


@formula
def _norms(series: Record, octave: int) -> tuple[Any, Any, Any]:
    """Of each shape, or 0 for one that would reach back beyond a restart."""
    room = (series.count - lag(octave) - series.restarted) >> octave
    return (
        NORMS[0] if room >= SHAPE_BLOCKS[0] else _ZERO,
        NORMS[1] if room >= SHAPE_BLOCKS[1] else _ZERO,
        NORMS[2] if room >= SHAPE_BLOCKS[2] else _ZERO,
    )


@formula
def _products(window: tuple[Any, ...], norms: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """Of a window, newest block first, with each shape."""
    a, b, c, d, e, f = window
    flare = f + _FADING * (e + _FADING * (d + _FADING * (c + _FADING * (b + _FADING * a))))
    return (a + b + c) * norms[0], (a + b + c + d) * norms[1], flare * norms[2]


@formula
def _single(pair: tuple[float, float]) -> tuple[Any, Any]:
    return np.float32(pair[0]), np.float32(pair[1])
