"""Sums of forecast errors at every duration, in constant time and logarithmic state.

A block of octave k is the sum of 2**k errors, scaled to keep their variance. Each sample is a block
of octave 0, and it joins the two latest blocks of one octave into a block of the next. Whenever an
octave gets a block, its latest six are matched against a few shapes.
"""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import formula

OCTAVES = 11  # the longest shape then has 6,144 samples
BLOCKS = 6  # in a window; all but the oldest are stored

Window = tuple[float, float, float, float, float, float]  # the newest block first

# Two boxes, which leave a gap of at most 1.5 between durations, and a flare that fades.
SHAPE_BLOCKS = (3, 4, 6)
_FADING = np.float32(2**-0.5)  # from one block of the flare to the next
_SQUARES = 3, 4, sum(_FADING ** (2 * age) for age in range(BLOCKS))
NORMS = tuple(np.float32(square**-0.5) for square in _SQUARES)
_PAIR_NORM, _NONE = np.float32(2**-0.5), np.float32(0)

# The ruler sequence 1, 2, 1, 3, 1, 2, 1, 4, ... in which octave k comes every 2**k samples.
_CYCLE = 2 ** (OCTAVES - 1)
_DUE = np.array([OCTAVES, *((n & -n).bit_length() for n in range(1, _CYCLE))])


@formula
def due_octave(count: int) -> int:
    """The upper octave that gets a block at sample number `count`, or OCTAVES for none."""
    return _DUE[count & (_CYCLE - 1)]


@formula
def lag(octave: int) -> int:
    """The samples between the end of a block and its turn."""
    return max((1 << octave >> 1) - 1, 0)


@formula
def octave_of(samples: float) -> float:
    return min(math.log2(max(samples, 1.0)), OCTAVES - 1.0)


@formula
def joined(blocks: Floats, lane: int) -> float:
    """The next block of the octave above these, which are indexed by age and lane."""
    return (blocks[0, lane] + blocks[1, lane]) * _PAIR_NORM


@formula
def push(blocks: Floats, lane: int, block: float) -> Window:
    window = (block, *stored(blocks, lane))
    blocks[0, lane], blocks[1, lane], blocks[2, lane], blocks[3, lane], blocks[4, lane] = window[:5]
    return window


@formula
def stored(blocks: Floats, lane: int) -> tuple[float, float, float, float, float]:
    return blocks[0, lane], blocks[1, lane], blocks[2, lane], blocks[3, lane], blocks[4, lane]


@formula
def match(window: Window, room: int) -> tuple[float, float, float]:
    """The window's product with each shape, or 0 for one that needs more than `room` blocks.

    In white noise, a product has the variance of one error.
    """
    a, b, c, d, e, f = window
    flare = f + _FADING * (e + _FADING * (d + _FADING * (c + _FADING * (b + _FADING * a))))
    return (
        (a + b + c) * (NORMS[0] if room >= SHAPE_BLOCKS[0] else _NONE),
        (a + b + c + d) * (NORMS[1] if room >= SHAPE_BLOCKS[1] else _NONE),
        flare * (NORMS[2] if room >= SHAPE_BLOCKS[2] else _NONE),
    )


@formula
def earlier_box(window: Window) -> float:
    """The first shape as it was three blocks ago. An event does not reach it until it has shown."""
    return (window[3] + window[4] + window[5]) * NORMS[0]
