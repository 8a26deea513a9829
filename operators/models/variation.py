"""How high a series' own bumps are at each duration, whatever its forecast makes of them.

A bump is the mean of a block less that of its two neighbours, as an event is its height over what
came before and after. Events count too, so what a series does all the time is its variation. The
blocks are the scan's, and each of its octaves needs the `VARIATION_FIELDS`.
"""

import math

from ..numerics.arrays import Record
from ..numerics.kernel import formula, inline_kernel, kernel
from .calibration import FREE, clip_at, clipped, gain
from .scan import OCTAVES, due_octave

VARIATION_FIELDS = [
    ("means", "f8", (2,)),  # of the values in the last two blocks
    ("bump_variance", "f8"),
    ("variation", "f4"),  # its root in sigmas, as `hold_variation` has left it
]
CLIP = clip_at(1.0)  # close to a median, as flares are no variation
FIRST_CLIP = 64.0, 1.0  # of the octave below; a smooth curve's variance grows 16-fold an octave
CHANCE = 1.5  # of a bump's variance over that of white noise, which is no sign of variation
FEW_BLOCKS = 6  # a duration is unknown until the series has lasted so many times as long
DRIFT = 7.0  # twice the range of a steady drift, in its standard deviations
HIGHEST = 2.0**50  # sigmas, so that the square of a height fits in single precision


@inline_kernel
def learn_variation(series: Record, value: float, noise: float) -> None:
    """Take the sample that `series.count` has just counted. `noise` is its variance."""
    _learn(series, 0, value, noise)
    due = due_octave(series.count)
    if due < OCTAVES:
        below = series.octaves[due - 1].means
        _learn(series, due, (below[0] + below[1]) / 2, noise)


@inline_kernel
def _learn(series: Record, octave: int, mean: float, noise: float) -> None:
    own, seen = series.octaves[octave], (series.count >> octave) - 2
    middle, first = own.means[0], own.means[1]
    own.means[0], own.means[1] = mean, middle
    square = (middle - (first + mean) / 2) ** 2 * (2 / 3)
    known, clip = (own, CLIP) if seen > FREE else (series.octaves[max(octave - 1, 0)], FIRST_CLIP)
    square = clipped(square, max(known.bump_variance, noise / (1 << octave)), clip)
    own.bump_variance += (seen > 0) * gain(seen, octave) * (square - own.bump_variance)


@kernel
def hold_variation(series: Record, onset: int, sigma: float) -> None:
    """Keep what is known as an event begins, at sample `onset`. Lane 0 must be a steady level."""
    red = spread = 0.0
    for octave in range(OCTAVES):
        own, size = series.octaves[octave], 1 << octave
        if own.seen >= FREE:
            spread = math.sqrt(max(own.variance[0] - 2.0, 0.0) / (3 * size))
        if onset >= FEW_BLOCKS * size:
            red = max(red, math.sqrt(max(own.bump_variance / sigma**2 - CHANCE / size, 0.0)))
        else:  # a series that has drifted so far may drift on
            red = max(2 * red, DRIFT * spread * size / onset)
        own.variation = min(math.sqrt(red * red + 1 / size), HIGHEST)


@formula
def variation(series: Record, samples: float) -> float:
    """The sigma of a bump of this duration, in those of the white noise, as it has been held."""
    octave = min(math.log2(max(samples, 2.0)), OCTAVES - 1.0)
    lower = min(int(octave), OCTAVES - 2)
    below, above = series.octaves[lower].variation, series.octaves[lower + 1].variation
    return below + (octave - lower) * (above - below)
