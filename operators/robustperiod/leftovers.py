"""Subtracts a shape, with those parts of it that would otherwise be taken for further periods."""

import numpy as np

from ..models.red_noise import deweighted, spectrum, whiten
from ..numerics.arrays import Floats
from .candidates import FEW_HARMONICS, Candidate, Errors, Model
from .folding import binned

UNEVEN = 1.5  # ratio of the variances within a box and outside it, from which the first counts
_BINS = 2048
CLEAR = 4.0  # times the noise, from which a harmonic counts
_STEPS = 2
_ALIASED = 3  # times the highest frequency, up to which harmonics are taken


def without_leftovers(model: Model, found: Candidate) -> tuple[Model, Errors]:
    """The curve less the shape, and its noise."""
    curve, fit = model.curve, found.fit
    if not found.box and len(fit.amplitudes) < FEW_HARMONICS:
        return model.of(curve.values - fit.shape), found.errors
    more = overtones(model, found)
    curve, residual = curve._replace(values=curve.values - fit.shape - more), fit.residual - more
    widths, inside = found.errors.widths, fit.shape != 0
    if found.box and 0 < inside.sum() < len(inside):  # pulses differ from cycle to cycle
        ratio = (residual[inside] ** 2).mean() / ((residual[~inside] ** 2).mean() + 1e-300)
        if ratio > UNEVEN:
            curve = curve._replace(variances=curve.variances * np.where(inside, min(ratio, 1e6), 1))
            widths = np.where(inside, 1.0, widths)
    model = Model(curve, model.highest, model.cadence)
    return model, model.errors_of(residual, widths)


def overtones(model: Model, found: Candidate) -> Floats:
    """The harmonics that a fit has left, from the transform of the fold.

    They are taken as independent, as in Whittle's likelihood, and then scaled by an exact fit.
    """
    times, (noise, _, whitener, _) = model.curve.times, found.errors
    phases, total = found.cycles * times, np.zeros(len(times))
    places = np.minimum((phases - np.floor(phases)) * _BINS, _BINS - 1).astype(np.int64)
    lines = found.cycles * np.arange(_BINS // 2 + 1)
    kept = (lines > 0) & (lines <= _ALIASED * model.highest)
    if model.cadence:
        lines = np.abs(lines - np.rint(lines * model.cadence) / model.cadence)
    information = len(times) / spectrum(noise, lines, model.cadence or 1 / len(times))
    for step in range(_STEPS):
        weighted, weights = deweighted(found.fit.residual - total, whitener)
        scores = np.fft.rfft(binned(phases, weighted, weights, _BINS)[0])
        if not step:
            kept &= np.abs(scores) ** 2 > CLEAR * information
        if not kept.any():
            break
        rows = np.array([direction := np.fft.irfft(kept * scores / information)[places]])
        whiten(rows, whitener)
        total += direction * (direction @ weighted) / (rows[0] @ rows[0] + 1e-300)
    return total
