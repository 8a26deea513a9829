"""The harmonics of a sharp shape that its fit leaves, from the transform of a fold."""

import numpy as np

from ..models.red_noise import deweighted, spectrum, whiten
from ..numerics.arrays import Floats
from .candidates import Candidate, Model
from .folding import binned

_BINS = 2048
_CLEAR = 4.0  # times the noise, from which a harmonic counts
_STEPS = 2


def overtones(model: Model, found: Candidate, residual: Floats) -> Floats:
    """They are taken as independent, as in Whittle's likelihood, and then scaled by an exact fit."""
    times, (noise, _, whitener, _) = model.curve.times, found.errors
    phases, total = found.cycles * times, np.zeros(len(times))
    places = np.minimum((phases - np.floor(phases)) * _BINS, _BINS - 1).astype(np.int64)
    lines = found.cycles * np.arange(_BINS // 2 + 1)
    information = len(times) / spectrum(noise, lines, model.cadence or 1 / len(times))
    kept = (lines > 0) & (lines <= model.highest + 1)
    for step in range(_STEPS):
        weighted, weights = deweighted(residual - total, whitener)
        scores = np.fft.rfft(binned(phases, weighted, weights, _BINS)[0])
        if not step:
            kept &= np.abs(scores) ** 2 > _CLEAR * information
        if not kept.any():
            break
        rows = np.array([direction := np.fft.irfft(kept * scores / information)[places]])
        whiten(rows, whitener)
        total += direction * (direction @ weighted) / (rows[0] @ rows[0] + 1e-300)
    return total
