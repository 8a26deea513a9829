"""A box that comes once a period, as a transit or a pulse does. Its edges may slope."""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import (
    LEVEL_VARIANCE,
    Curve,
    Fit,
    coefficients,
    empty_design,
    less_levels,
    regress,
    whitened_products,
)
from ..models.red_noise import Whitener, whiten
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, vector_kernel
from .folding import binned

_PHASES = 512  # bins of the fold from which a box starts
_OCTAVES = 8  # of widths, from two of those bins to half of the period
_STEEPEST = 1 / 8  # the shortest edge, as a share of the width
_VAGUE = 1e8  # prior variance of the height, in a first fit
_LEEWAY = 2.0  # its prior sigma in the second, in heights of the first


class Box(NamedTuple):
    """In cycles. Its height is 1 within, and one half at `width` / 2 from `centre`."""

    centre: float  # the phase, which is `cycles` times the time
    width: float
    edge: float


class BoxFit(NamedTuple):
    box: Box
    height: float
    snr: float
    better: Box  # after a step of Gauss and Newton


@vector_kernel
def draw_box(times: Floats, cycles: float, box: Box, heights: Floats, slopes: Floats) -> None:
    """Write the box's heights, and their slopes against phase."""
    steepness = 1 / box.edge
    for i in range(len(times)):
        phase = cycles * times[i] - box.centre
        phase -= np.rint(phase)
        height = (box.width / 2 - abs(phase)) * steepness + 0.5
        heights[i] = 0.0 if height < 0 else 1.0 if height > 1 else height
        slopes[i] = (steepness if phase < 0 else -steepness) if 0 < height < 1 else 0.0


@array_kernel
def first_box(
    times: Floats, weighted: Floats, weights: Floats, noise: Whitener, cycles: float, step: float
) -> Box:
    """The best of each width's best box, in a residual that is `deweighted`.

    `step` is the cadence in cycles, or 0.
    """
    phases = np.empty(len(times))
    for i in range(len(times)):
        phases[i] = cycles * times[i]
    sums, rows = binned(phases, weighted, weights, _PHASES), np.empty((_OCTAVES, len(times)))
    boxes, products, wider = np.empty((_OCTAVES, 3)), np.zeros(_OCTAVES), np.empty((2, _PHASES))
    for octave in range(_OCTAVES):
        half, top, place = 2**octave, -1.0, 0
        for k in range(_PHASES):
            for row in range(2):
                wider[row, k] = sums[row, k] + sums[row, (k + half) % _PHASES]
            if wider[0, k] ** 2 > top * wider[1, k]:
                top, place = wider[0, k] ** 2 / wider[1, k], k
        sums, wider = wider, sums
        box = allowed(Box((place + half) / _PHASES, 2 * half / _PHASES, half / _PHASES), step)
        boxes[octave, 0], boxes[octave, 1], boxes[octave, 2] = box
        draw_box(times, cycles, box, rows[octave], phases)
        for i in range(len(times)):
            products[octave] += rows[octave, i] * weighted[i]
            rows[octave, i] -= box.width
    whiten(rows, noise)
    best, top = 0, 0.0
    for octave in range(_OCTAVES):
        information = 1e-300
        for i in range(len(times)):
            information += rows[octave, i] ** 2
        if products[octave] ** 2 > top * information:
            best, top = octave, products[octave] ** 2 / information
    return Box(boxes[best, 0], boxes[best, 1], boxes[best, 2])


@vector_kernel
def allowed(box: Box, step: float) -> Box:
    """No edge is steeper than the samples can show."""
    width = min(max(box.width, step, 1e-4), 0.8)
    return Box(box.centre, width, min(max(box.edge, step, _STEEPEST * width), width, 1 - width))


@array_kernel
def fit_box(
    curve: Curve, noise: Whitener, cycles: float, box: Box, step: float
) -> tuple[Fit, BoxFit]:
    """The height is integrated out, and the other parameters get Laplace's approximation."""
    times, size, base = curve.times, len(curve.times), curve.band_count + 1
    design, shape, rise = empty_design(curve, 5), np.empty(size), np.empty(size)
    draw_box(times, cycles, box, shape, rise)
    for i in range(size):  # the box, and its change with centre, width, edge and frequency
        design[base, i], design[base + 1, i] = shape[i], -rise[i]
        design[base + 2, i], design[base + 3, i] = abs(rise[i]) / 2, abs(rise[i]) * (0.5 - shape[i])
        design[base + 4, i] = rise[i] * times[i]
    products, priors = whitened_products(design, noise), np.full(base + 5, LEVEL_VARIANCE)
    priors[base] = _VAGUE
    factor = regress(products, priors, noise)[0]
    sigma = factor[-1, -1] / math.sqrt(size) + 1e-100
    priors[base] = (_LEEWAY * coefficients(factor, base + 1)[base] / sigma) ** 2 + 1e-100
    for column in range(base + 1, base + 5):  # which keeps a step within the box's own width
        priors[column] = priors[base] * (box.width / 4) ** 2
    factor, evidences = regress(products, priors, noise)

    solution, moves = coefficients(factor, base + 1), coefficients(factor, base + 5)[base + 1 :]
    height, sigmas = solution[base] + 1e-100, np.empty(4)
    for k in range(4):
        moves[k] = min(max(moves[k] / height, -box.width / 2), box.width / 2)
        sigmas[k] = min(sigma / abs(height) / factor[base + 1 + k, base + 1 + k], box.width)
    for i in range(size):
        shape[i], rise[i] = height * shape[i], height * rise[i]
    # Beforehand, any phase is as likely as any other, and any octave of the width.
    evidence = evidences[base] + math.log(math.sqrt(2 * math.pi) * sigmas[0])
    evidence += math.log(min(math.sqrt(2 * math.pi) * sigmas[1] / box.width, 1.0) / _OCTAVES)
    amplitude = abs(height) * math.sqrt(2 * box.width * (1 - box.width))
    gain, residual = evidence - evidences[base - 1], less_levels(curve, solution, shape)
    fit = Fit(
        cycles, evidence, gain, moves[3], sigmas[3], np.full(1, amplitude), np.full(1, gain),
        shape, rise, residual,
    )  # fmt: skip
    better = allowed(Box(box.centre + moves[0], box.width + moves[1], box.edge + moves[2]), step)
    return fit, BoxFit(box, height, abs(factor[-1, base]) / sigma, better)
