"""A periodic shape at any times, and the evidence for it: a Bayesian linear regression.

The columns are a level for each band, a slope, and the shape's own: for a wave, a cosine and a sine
for each harmonic. Their coefficients and the scale of the noise are integrated out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints
from ..numerics.cholesky import factorise, solve_lower, solve_upper
from ..numerics.kernel import array_kernel, vector_kernel
from ..numerics.order import highest
from .red_noise import Whitener, whiten

LEVEL_VARIANCE = 100.0  # prior, of a level and of the slope
FITTED_PRIOR = (
    1.0  # log odds that a prior pays for being fitted, and again for each e-fold harmonics
)
LONGEST_STEP = 0.4  # cycles; the peak of a sinusoid is concave within that
_CLIMBS = 6
_CACHED = 512  # samples whose products are summed while they are in the cache


class Curve(NamedTuple):
    times: Floats  # rising, from -0.5 to 0.5, so that a frequency counts cycles in the series
    values: Floats  # each band about zero, with a spread of about one
    variances: Floats  # of the error bars, with a median of 1
    bands: Ints  # numbered from 0; each has a level of its own
    band_count: int


class Fit(NamedTuple):
    cycles: float  # 0 for no shape
    evidence: float  # log marginal likelihood
    gain: float  # the same, less that of no shape in the same noise
    turn: float  # the Gauss-Newton step of the frequency
    uncertainty: float  # one sigma of the frequency
    amplitudes: Floats  # of each harmonic that is kept
    gains: Floats  # the log evidence that each adds
    shape: Floats  # at each sample
    rise: Floats  # its slope against phase
    residual: Floats


@array_kernel
def climb(curve: Curve, noise: Whitener, cycles: float, harmonics: int, most_cycles: float) -> Fit:
    """The fit near the top of the peak on which `cycles` lies, at `most_cycles` or fewer."""
    best = fit_harmonics(curve, noise, cycles, harmonics, 0)
    for _ in range(_CLIMBS):
        if not abs(best.turn) > best.uncertainty * math.sqrt(1 + max(best.gain, 0.0) / 20):
            break  # the step would add less than a fortieth to the gain
        fit = fit_harmonics(curve, noise, stepped(best, most_cycles), harmonics, 0)
        if not fit.evidence > best.evidence:
            break
        best = fit
    return best


@vector_kernel
def stepped(fit: Fit, most_cycles: float) -> float:
    reach = LONGEST_STEP / math.sqrt(len(fit.amplitudes))
    return min(max(fit.cycles + min(max(fit.turn, -reach), reach), 1.0), most_cycles)


@vector_kernel
def tallest(fit: Fit) -> int:
    """The number of the harmonic with the greatest amplitude."""
    return highest(fit.amplitudes, 0) + 1


@vector_kernel
def log_trials(fit: Fit, most_cycles: float) -> float:
    """Minus the log of the prior of a fit's peak, if every octave is as likely as every other."""
    width = math.sqrt(2 * math.pi) * fit.uncertainty / fit.cycles
    ahead = min(abs(fit.turn) / fit.uncertainty, 2.0) ** 2 / 2  # of the step not yet taken
    return math.log(max(math.log(most_cycles), 1.0) / width) - ahead


@array_kernel
def fit_harmonics(curve: Curve, noise: Whitener, cycles: float, most: int, skipped: int) -> Fit:
    """The wave with the best number of harmonics, up to `most`, which is 0 for no wave.

    Multiples of `skipped` are left out, unless that is 0.
    """
    size, base = len(curve.times), curve.band_count + 1
    design, phasors = empty_design(curve, 2 * most), np.empty((4, size))
    fill_phasors(curve.times, cycles, phasors[0], phasors[1])
    for k in range(most):
        _next_harmonic(phasors, k)
        cosine, sine = design[base + 2 * k], design[base + 2 * k + 1]
        kept = 0.0 if skipped and (k + 1) % skipped == 0 else 1.0
        for i in range(size):
            cosine[i], sine[i] = kept * phasors[2, i], kept * phasors[3, i]
    products = whitened_products(design, noise)
    factor, evidences = regress(products, _priors(curve, products, noise, most), noise)

    count, evidence = 0, -np.inf if most else evidences[base - 1]
    for k in range(1, most + 1):
        own = evidences[base + 2 * k - 1] - FITTED_PRIOR * (1 + math.log(k))
        if own > evidence:
            count, evidence = k, own
    solution = coefficients(factor, base + 2 * count)
    amplitudes, gains = np.empty(count), np.empty(count)
    shape, rise = np.zeros(size), np.zeros(size)
    for k in range(count):
        a, b = solution[base + 2 * k], solution[base + 2 * k + 1]
        amplitudes[k] = math.hypot(a, b)
        gains[k] = evidences[base + 2 * k + 1] - evidences[base + 2 * k - 1]
        _next_harmonic(phasors, k)
        for i in range(size):
            shape[i] += a * phasors[2, i] + b * phasors[3, i]
            rise[i] += 2 * math.pi * (k + 1) * (b * phasors[2, i] - a * phasors[3, i])
    residual = less_levels(curve, solution, shape)

    rows = phasors[:2]  # the change with frequency, and the residual
    for i in range(size):
        rows[0, i], rows[1, i] = rise[i] * curve.times[i], residual[i]
    whiten(rows, noise)
    scale = dot(rows[1], rows[1]) / max(size - len(solution), 1) + 1e-300
    for column in range(len(solution)):  # the other columns can take up part of that change
        solution[column] = dot(design[column, :size], rows[0])
    solve_lower(factor, solution)
    curvature = max(dot(rows[0], rows[0]) - dot(solution, solution), 0.0) + 4 * scale
    turn, uncertainty = dot(rows[0], rows[1]) / curvature, math.sqrt(scale / curvature)
    gain = evidence - evidences[base - 1]
    return Fit(cycles, evidence, gain, turn, uncertainty, amplitudes, gains, shape, rise, residual)


@array_kernel
def _priors(curve: Curve, products: Floats, noise: Whitener, most: int) -> Floats:
    """The coefficients' prior variances, in units of the noise, from a first fit.

    Amplitudes are alike up to that fit's mean harmonic, and then fall as a sawtooth's do.
    """
    size, base = len(curve.times), curve.band_count + 1
    priors, spread = (
        np.full(base + 2 * most, LEVEL_VARIANCE),
        dot(curve.values, curve.values) / size,
    )
    for column in range(2 * most):
        priors[base + column] = spread / (column // 2 + 1) ** 2 + 1e-300
    factor = regress(products, priors, noise)[0]
    solution, power, mean, shares = coefficients(factor, len(priors)), 1e-300, 0.0, 0.0
    for column in range(2 * most):
        power += solution[base + column] ** 2
        mean += solution[base + column] ** 2 * (column // 2)
    for column in range(2 * most):
        priors[base + column] = 1 / ((column // 2 + 1) ** 2 + (mean / power) ** 2)
        shares += priors[base + column]
    scale = factor[-1, -1] ** 2 / size + 1e-300
    for column in range(2 * most):
        priors[base + column] *= 2 * min(power, 2 * spread + 1e-300) / shares / scale
    return priors


@vector_kernel
def fill_phasors(times: Floats, cycles: float, cosines: Floats, sines: Floats) -> None:
    """By a short series for an eighth of the angle, which unlike `cos` is vectorised."""
    for i in range(len(times)):
        x = (cycles * times[i] - np.rint(cycles * times[i])) * (math.pi / 4)
        square, cosine, sine = x * x, 1.0, 1.0
        for n in range(12, 0, -2):
            cosine = 1 - cosine * square * (1 / (n * (n - 1)))
            sine = 1 - sine * square * (1 / (n * (n + 1)))
        sine *= x
        for _ in range(3):
            cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
        cosines[i], sines[i] = cosine, sine


@vector_kernel
def _next_harmonic(phasors: Floats, before: int) -> None:
    """The first two rows are the fundamental. The last two go on from harmonic `before`."""
    cosine, sine, real, imaginary = phasors[0], phasors[1], phasors[2], phasors[3]
    for i in range(len(cosine)):
        x, y = (real[i], imaginary[i]) if before else (1.0, 0.0)
        real[i], imaginary[i] = x * cosine[i] - y * sine[i], x * sine[i] + y * cosine[i]


@array_kernel
def empty_design(curve: Curve, count: int) -> Floats:
    """Columns, as rows: the levels, the slope, room for `count` more, and the values."""
    times, values, _, bands, band_count = curve
    # Rows that lie a power of two apart would evict one another from the cache.
    design = np.empty((band_count + count + 2, len(times) + 8))
    for row in range(band_count):
        for i in range(len(times)):
            design[row, i] = bands[i] == row
    for i in range(len(times)):
        design[band_count, i], design[band_count + count + 1, i] = times[i], values[i]
    return design


@array_kernel
def whitened_products(design: Floats, noise: Whitener) -> Floats:
    """Whiten a design, and multiply each of its columns by each."""
    whiten(design, noise)
    size, products = len(noise.scales), np.zeros((len(design), len(design)))
    for start in range(0, size, _CACHED):
        _add_products(design, start, min(start + _CACHED, size), products)
    return products


@array_kernel
def regress(products: Floats, priors: Floats, noise: Whitener) -> tuple[Floats, Floats]:
    """The Cholesky factor of the normal equations, and the evidence for the columns up to each.

    The factor's last row holds the values' independent parts along the columns.
    """
    size, width = len(noise.scales), len(priors)
    factor, evidences = products.copy(), np.empty(width)
    for column in range(width):
        factor[column, column] += 1 / priors[column]
    squares, occam = factor[width, width], noise.log_scale
    floor = 1e-12 * squares + 1e-300
    factorise(factor)
    for column in range(width):
        occam -= math.log(factor[column, column] * math.sqrt(priors[column]))
        squares = max(squares - factor[width, column] ** 2, floor)
        evidences[column] = occam - size / 2 * math.log(squares)
    return factor, evidences


@array_kernel
def coefficients(factor: Floats, count: int) -> Floats:
    """Of a fit with the first `count` columns."""
    solution = factor[len(factor) - 1, :count].copy()
    solve_upper(factor, solution)
    return solution


@vector_kernel
def _add_products(design: Floats, start: int, stop: int, products: Floats) -> None:
    """Two rows by two at a time, which halves the loads. Only the lower triangle is right."""
    last = len(design) - 1
    for row in range(0, last + 1, 2):
        a, b = design[row, start:stop], design[min(row + 1, last), start:stop]
        for column in range(0, row + 1, 2):
            c, d = design[column, start:stop], design[min(column + 1, last), start:stop]
            ac = ad = bc = bd = 0.0
            for i in range(len(a)):
                ac, ad = ac + a[i] * c[i], ad + a[i] * d[i]
                bc, bd = bc + b[i] * c[i], bd + b[i] * d[i]
            products[row, column] += ac
            if column < last:
                products[row, column + 1] += ad
            if row < last:
                products[row + 1, column] += bc
                products[row + 1, column + 1] += bd


@array_kernel
def less_levels(curve: Curve, solution: Floats, shape: Floats) -> Floats:
    times, values, _, bands, band_count = curve
    residual = np.empty(len(times))
    for i in range(len(times)):
        residual[i] = values[i] - shape[i] - solution[bands[i]] - solution[band_count] * times[i]
    return residual


@vector_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
