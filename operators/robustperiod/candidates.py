"""Fits a shape at a trial frequency, together with the noise and the outliers that it leaves."""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import Curve, Fit, climb, fit_harmonics, log_trials, stepped
from ..models.outliers import outlier_cost, outlier_widths
from ..models.red_noise import FITTED, RED_ODDS, Noise, Whitener, fit_noise, whitener
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel
from .boxes import Box, BoxFit, allowed, first_box, fit_box

OUTLIER_SIGMAS = 3.0
FEW_HARMONICS, MOST_HARMONICS = 4, 32
_SAMPLES_A_HARMONIC = 4
_MOST_PRODUCTS = 2**19  # samples times harmonics squared, which bounds the cost of a fit
_ROUNDS = 5
_JITTER = 0.01  # log odds a sample, by which the noise of a part of the samples may fit worse
_SAME_PEAK = 0.5  # cycles


class Errors(NamedTuple):
    """What a fit leaves."""

    noise: Noise
    widths: Floats  # of each sample's variance; above 1 for the outliers
    whitener: Whitener
    cost: float  # of red noise, and of the outliers


class Candidate(NamedTuple):
    log_odds: float  # of the data and of a frequency in this peak, up to a common constant
    fit: Fit
    errors: Errors
    box: BoxFit | None = None

    @property
    def cycles(self) -> float:
        return self.fit.cycles


class Model:
    """A curve, whose candidates can be compared by their log odds."""

    def __init__(self, curve: Curve, highest: float, cadence: float) -> None:
        self.curve, self.highest, self.cadence = curve, highest, cadence
        size = len(curve.times)
        affordable = min(max(math.isqrt(_MOST_PRODUCTS // size), 2 * FEW_HARMONICS), MOST_HARMONICS)
        self._most = min((size - curve.band_count - 1) // _SAMPLES_A_HARMONIC, affordable)
        self.jitter = _JITTER * max(size - 2 * FITTED, 0)

    def of(self, values: Floats) -> "Model":
        return Model(self.curve._replace(values=values), self.highest, self.cadence)

    def harmonics(self, cycles: float, wanted: int) -> int:
        """As many as are allowed. Above the Nyquist frequency, half a week's would draw a week."""
        below = int((0.5 / self.cadence + 1) / cycles) if self.cadence else wanted
        return max(min(wanted, self._most, below), 1)

    def errors(self, noise: Noise, widths: Floats) -> Errors:
        own = whitener(self.curve.times, self.curve.variances, widths, noise)
        return Errors(noise, widths, own, outlier_cost(widths) + RED_ODDS * bool(noise.ratio))

    def errors_of(self, residual: Floats, widths: Floats) -> Errors:
        noise = fit_noise(self.curve.times, self.curve.variances, widths, residual)
        return self.errors(noise, widths)

    def white(self, null: Candidate | None = None) -> Errors:
        """As if all that noise alone leaves, or else all that the curve holds, were white."""
        values = null.fit.residual if null else self.curve.values
        widths = null.errors.widths if null else self._wildest()
        return self.errors(
            Noise(float((values**2 / widths).mean()) + 1e-12, 0.0, 0.0, 0.0, 1.0), widths
        )

    def without_wave(self, errors: Errors | None = None) -> Candidate:
        """Noise alone, which is fitted unless `errors` are given."""
        if errors is None:
            errors = self.errors_of(self.curve.values, self._wildest())
            start = self.without_wave(errors)
            errors = self.errors(errors.noise, self.outliers(start))
            if errors.cost > start.errors.cost + len(errors.widths) / 100:
                errors = self.errors_of(start.fit.residual, errors.widths)
                errors = self.errors(errors.noise, self.outliers(start._replace(errors=errors)))
        fit = fit_harmonics(self.curve, errors.whitener, 0.0, 0, 0)
        return Candidate(fit.evidence - errors.cost, fit, errors)

    def wave(self, cycles: float, harmonics: int, errors: Errors) -> Candidate:
        most = self.harmonics(cycles, harmonics)
        return self._scored(climb(self.curve, errors.whitener, cycles, most, self.highest), errors)

    def box(self, cycles: float, box: Box, errors: Errors) -> Candidate:
        fit, own = fit_box(self.curve, errors.whitener, cycles, box, cycles * self.cadence)
        return self._scored(fit, errors, own)

    def first_box(
        self, cycles: float, weighted: Floats, weights: Floats, errors: Errors
    ) -> Candidate:
        """From values that are `deweighted`."""
        step = cycles * self.cadence
        box = first_box(self.curve.times, weighted, weights, errors.whitener, cycles, step)
        return self.box(cycles, box, errors)

    def oftener(self, found: Candidate, multiple: int, errors: Errors) -> Candidate:
        """The same box, so many times as often."""
        assert found.box
        centre, width, edge = (multiple * each for each in found.box.box)
        return self.box(multiple * found.cycles, allowed(Box(centre, width, edge), 0.0), errors)

    def again(self, last: Candidate, errors: Errors) -> Candidate:
        """The same shape, a step nearer to its best."""
        cycles = stepped(last.fit, self.highest)
        if last.box:
            return self.box(cycles, last.box.better, errors)
        return self.wave(cycles, 2 * len(last.fit.amplitudes) + 2, errors)

    def refined(self, start: Candidate) -> Candidate:
        """The outliers, the noise and the shape in turn, while they gain anything."""
        best = last = start
        for step in range(_ROUNDS):
            widths = self.outliers(last) if step else last.errors.widths
            if step % 2:
                last = self.again(last, self.errors(last.errors.noise, widths))
            else:
                last = self.again(last, self.errors_of(last.fit.residual, widths))
            gain = last.log_odds - best.log_odds
            if gain > (-self.jitter if last.fit.gain > best.fit.gain else 0):
                best = last._replace(log_odds=max(last.log_odds, best.log_odds))
            if (step or last.fit.gain < 0) and gain < 1 + best.fit.gain / 50:
                break
        return best

    def outliers(self, candidate: Candidate) -> Floats:
        fit, (_, widths, own, _) = candidate.fit, candidate.errors
        freedom = 1 - (2 * len(fit.amplitudes) + self.curve.band_count) / len(widths)
        return outlier_widths(fit.residual, own, widths, freedom)

    def _wildest(self) -> Floats:
        """The widths to begin with, which spare a wave's own peaks."""
        squares = self.curve.values**2 / np.maximum(self.curve.variances, 1.0)
        usual = np.partition(squares, tenth := -1 - len(squares) // 10)[tenth] or 1.0
        return np.maximum(squares / (usual * OUTLIER_SIGMAS**2), 1.0)

    def _scored(self, fit: Fit, errors: Errors, box: BoxFit | None = None) -> Candidate:
        log_odds = fit.evidence - log_trials(fit, self.highest) - errors.cost
        return Candidate(log_odds, fit, errors, box)


def is_new(cycles: float, others: list[float]) -> bool:
    return all(abs(cycles - other) > _SAME_PEAK for other in others)


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Best first, and only the best of those that have run to one peak."""
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: -one.log_odds):
        if is_new(one.cycles, [other.cycles for other in kept]):
            kept.append(one)
    return kept


@array_kernel
def screen(curve: Curve, noise: Whitener, trials: Floats, most: int, highest: float) -> Floats:
    """As rows: the top of each trial frequency's peak, and its log odds against no wave."""
    found = np.empty((2, len(trials)))
    for n, cycles in enumerate(trials):
        fit = climb(curve, noise, cycles, max(min(most, int((highest + 1) / cycles)), 1), highest)
        found[0, n], found[1, n] = fit.cycles, fit.gain - log_trials(fit, highest)
    return found
