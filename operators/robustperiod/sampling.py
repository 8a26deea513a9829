"""What a series' times allow: its cadence, its highest frequency, and the stretch to search."""

import numpy as np

from ..numerics.arrays import Floats, Ints
from ..numerics.cadence import JITTER, count_steps
from ..numerics.order import array_median

DEFAULT_CYCLES = 2**16  # over nine years, that reaches periods of 72 minutes
MOST_CYCLES = 2**20
_CYCLES_A_SAMPLE = 2000  # a few samples cannot single out one of very many frequencies
_ON_CADENCE = 0.02  # share of a cadence, within which a spacing is a whole number of them
_ON_SPARSE_CADENCE = 1e-4  # a survey's nights are nearly a cadence, but its stars are faster
_MANY = 1000  # samples from which a wandering cadence is a logger's and not a survey's
_LONGEST_GAP = 0.6  # share of the whole span


def cadence_of(times: Floats) -> float:
    """The spacing below which the times cannot tell a period from its alias, or 0 if none."""
    spacings = np.diff(times)
    if spacings.max() <= spacings.min() * (1 + _ON_SPARSE_CADENCE):
        return float(times[-1] - times[0]) / len(spacings)
    spacings = spacings[spacings > 0]
    usual = array_median(spacings)
    if len(times) >= _MANY and (np.abs(spacings[1:] / spacings[:-1] - 1) <= JITTER).mean() > 0.75:
        return usual
    for cadence in (usual, float(spacings.min())):
        steps = count_steps(spacings, cadence)
        allowed = _ON_CADENCE if (steps == 1).mean() >= 0.8 else _ON_SPARSE_CADENCE
        if (np.abs(spacings / cadence - steps) <= allowed).mean() >= 0.9:
            return cadence
    return 0.0


def highest_frequency(times: Floats, asked: float | None, cadence: float | None = None) -> float:
    """In cycles over the series: the Nyquist frequency if the times have one, within the bounds.

    `asked` replaces the default bound.
    """
    cadence = cadence_of(times) if cadence is None else cadence
    default = max(min(DEFAULT_CYCLES, _CYCLES_A_SAMPLE * len(times)), 2 * len(times))
    return min(asked or default, MOST_CYCLES, 0.5 / cadence if cadence else MOST_CYCLES)


def main_stretch(times: Floats | Ints) -> slice:
    """Cycles cannot be counted across a gap far longer than the data: this is its fuller side."""
    start, stop = 0, len(times)
    while stop - start > 1:
        split = start + int(np.diff(times[start:stop]).argmax()) + 1
        if times[split] - times[split - 1] <= _LONGEST_GAP * (times[stop - 1] - times[start]):
            break
        start, stop = (start, split) if split - start > stop - split else (split, stop)
    return slice(start, stop)
