"""Spells the shape of a series in SAX words, at several lags, and counts them in blocks.

What is spelt is the bend: the second or third difference over a lag. It is blind to level and
slope, so the words of a random walk or a drifting sensor are as steady as those of white noise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from ..numerics.kernel import formula, kernel
from ..numerics.order import ranked
from .contrasts import resolution

LAGS = (1, 2, 4, 8)
_SYMBOLS, _LETTERS = 3, 3  # a word is three of "down", "straight" and "up", each a lag apart
WORDS = _SYMBOLS**_LETTERS

_LONG_LAG = 8  # from here on the bend is the third difference, which takes out slow waves too
_CUT = 0.64  # of the median size; it makes the symbols of Gaussian bends equally likely
_MEDIAN_STRIDE = 5  # medians are taken of every fifth value; it shares no factor with `LAGS`
# Without dither, the samples of a noiseless wave cross a cut all at once as its phase drifts.
_DITHER_OF_BEND = 0.25  # of the median bend
_DITHER_OF_VALUES = 0.02  # of the values' median deviation, which hides what slow waves leave
DITHER_OF_RESOLUTION = 2.0  # the bend that one flicker of a rounded value makes


@formula
def word_reach(lag: int) -> int:
    """Samples from a word's first to its last."""
    return ((3 if lag >= _LONG_LAG else 2) + _LETTERS - 1) * lag


def dither_table(lags: int, size: int) -> Floats:
    """Fixed uniform noise between -1 and 1, with a row for each lag."""
    return 2 * np.random.default_rng(0).random((lags, size)) - 1


@kernel
def count_words(values: Floats, block: int, tables: Any, counts: NDArray[np.uint32]) -> None:
    """Fill in `counts[block, word]`. A word belongs to the block of its middle sample.

    The blocks lie in the middle of `values`, between margins of half the longest word.
    """
    margin = (len(values) - len(counts) * block) // 2
    least_dither = _DITHER_OF_VALUES * _median_deviation(values, tables.sample)
    least_dither = max(least_dither, DITHER_OF_RESOLUTION * resolution(values))
    counts[:] = 0
    for row in range(len(tables.lags)):
        lag, symbols = tables.lags[row], tables.symbols
        bends = tables.bends[: len(values) - word_reach(lag) + (_LETTERS - 1) * lag]
        _bend(values, lag, bends)
        _symbolise(bends, least_dither, tables.dither[row], tables.sample, symbols)
        for number in range(len(counts)):
            start = margin + number * block - word_reach(lag) // 2
            own = counts[number, row * WORDS :]
            first, second, third = (
                symbols[start:],
                symbols[start + lag :],
                symbols[start + 2 * lag :],
            )
            for i in range(block):
                own[np.uint64((first[i] * _SYMBOLS + second[i]) * _SYMBOLS + third[i])] += 1


@kernel
def _bend(values: Floats, lag: int, bends: Floats) -> None:
    second, third, fourth = values[lag:], values[2 * lag :], values[3 * lag :]
    if lag >= _LONG_LAG:
        for i in range(len(bends)):
            bends[i] = (fourth[i] - values[i]) - 3 * (third[i] - second[i])
    else:
        for i in range(len(bends)):
            bends[i] = (third[i] - second[i]) - (second[i] - values[i])


@kernel
def _symbolise(
    bends: Floats, least_dither: float, noise: Floats, sample: Floats, symbols: NDArray[np.uint8]
) -> None:
    typical = _median_size(bends, 0.0, sample)
    dither = max(_DITHER_OF_BEND * typical, least_dither)
    cut = _CUT * max(typical, dither / 2)
    for i in range(len(bends)):
        bend = bends[i] + dither * noise[i]
        symbols[i] = np.uint8(bend >= -cut) + np.uint8(bend > cut)


@kernel
def _median_deviation(values: Floats, sample: Floats) -> float:
    count = len(values) // _MEDIAN_STRIDE
    for i in range(count):
        sample[i] = values[i * _MEDIAN_STRIDE]
    return _median_size(values, ranked(sample, count, count // 2), sample)


@kernel
def _median_size(values: Floats, origin: float, sample: Floats) -> float:
    count = len(values) // _MEDIAN_STRIDE
    for i in range(count):
        sample[i] = abs(values[i * _MEDIAN_STRIDE] - origin)
    return ranked(sample, count, count // 2)
