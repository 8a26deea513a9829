"""Trial frequencies: the peaks of periodograms, of their sums over harmonics, and of folds."""

import math

import numpy as np

from ..models.red_noise import deweighted
from ..numerics.arrays import Floats
from .candidates import Candidate, Model
from .curve import crowding
from .folding import binned, box_periodogram, fold_bins
from .periodogram import OVERSAMPLING, TEETH, comb_sums, local_means, periodogram, tallest_peaks

SCREENED_SAMPLES = 12_000  # peaks times samples: the fewer the samples, the more peaks are tried
_FEWEST_PEAKS, _MOST_PEAKS = 3, 300
HOPEFUL = 3.5  # a peak's height less the log of its frequency; noise passes it in 1 search of 5
TOOTH_CAP = 9.0  # times the mean power, so that a comb needs several lines
COMBS, FOLDS = 3, 2  # that are tried
HOPEFUL_COMB, HOPEFUL_FOLD = 4.0, 30.0  # log odds, and a chi-square
SIDEBAND = 0.6  # share of an earlier line's amplitude, below which a peak beside it is its own
_SLOW_CYCLES = 2000.0


class Proposals:
    """What a curve's periodograms suggest, apart from the lines of `earlier` shapes."""

    def __init__(self, model: Model, null: Candidate, earlier: list[Candidate]) -> None:
        self._model, self._null, self._earlier = model, null, earlier
        size = len(model.curve.times)
        self._count = min(max(SCREENED_SAMPLES // size, _FEWEST_PEAKS), _MOST_PEAKS)
        # A pulse looks like an outlier, so it is clipped and not left out.
        self._weighted, self._weights = deweighted(null.fit.residual, null.errors.whitener)
        self._weighted *= np.sqrt(null.errors.widths)
        self._weighted -= self._weights * (self._weighted.sum() / self._weights.sum())
        power = periodogram(model.curve.times, self._weighted, model.highest)
        means = local_means(power)
        self._power = self._unclaimed(power, means) / means

    def lines(self) -> Floats:
        """The peaks of the whitened periodogram."""
        return self._peaks(self._power, self._count)

    def slow_lines(self) -> Floats:
        """Red noise takes up a strong wave, so these are the peaks of the plain periodogram."""
        times, residual = self._model.curve.times, self._null.fit.residual
        noise, _, whitener, _ = self._null.errors
        if not noise.ratio:
            return np.empty(0)
        weights = 1 / ((whitener.white + noise.ratio * noise.scale) * crowding(times))
        weighted = weights * (residual - weights @ residual / weights.sum())
        highest = min(self._model.highest, max(2 * noise.rate, _SLOW_CYCLES))
        power = periodogram(times, weighted, highest)
        power = self._unclaimed(power, np.full(len(power), weights.sum()))
        return self._peaks(power / (weighted @ weighted or 1.0), self._count // 2)

    def combs(self) -> list[float]:
        """The fundamentals of the best sums of harmonics (Taylor and Huguenin 1969)."""
        found, sums = [], comb_sums(np.minimum(self._power[::2], TOOTH_CAP))
        for teeth, own in zip(TEETH, sums, strict=True):
            spacing = 2 / OVERSAMPLING / teeth
            peaks, heights = tallest_peaks(own, COMBS, spacing, teeth + 3 * teeth**0.5 + 5)
            for cycles, height in zip(peaks.tolist(), heights.tolist(), strict=True):
                total = height + math.log(cycles)  # Chernoff's bound on a sum of exponentials
                odds = total - teeth - teeth * math.log(total / teeth) - math.log(cycles * teeth)
                found.append((odds, cycles))
        kept: list[float] = []
        for odds, cycles in sorted(found, reverse=True):
            if odds > max(HOPEFUL_COMB, max(found)[0] / 2):
                kept += [cycles] * all(abs(cycles - other) > 0.2 for other in kept)
        return kept[:COMBS]

    def folds(self) -> list[float]:
        """The peaks of Box Least Squares."""
        times = self._model.curve.times
        places = (times + 0.5) * (1 - 1e-12)
        sums = binned(places, self._weighted, self._weights, fold_bins(len(times)))
        cycles, power = box_periodogram(sums / [[sums[1].mean() ** 0.5], [sums[1].mean()]])
        found: list[float] = []
        while len(found) < FOLDS and power.max(initial=0) > HOPEFUL_FOLD:
            found.append(float(cycles[power.argmax()]))
            power[np.abs(cycles - found[-1]) < 0.2] = 0.0
        return found

    def _unclaimed(self, power: Floats, information: Floats) -> Floats:
        """A wave that drifts in amplitude or phase leaves weaker lines beside its harmonics."""
        cycles = np.arange(len(power)) / OVERSAMPLING
        for one in self._earlier:
            orders = np.maximum(np.rint(cycles / one.cycles), 1.0)
            fitted = math.ceil(1 / one.box.box.width) if one.box else len(one.fit.amplitudes)
            beside = max(1.5, 0.08 * one.cycles) * (0.5 if one.box else 1)
            widths = np.where(orders <= fitted + 2, beside, 0.5 * (fitted > 4))
            near = np.flatnonzero(np.abs(cycles - orders * one.cycles) < widths)
            limits = (SIDEBAND * one.fit.amplitudes.max() * information[near] / 2) ** 2
            power[near[power[near] < limits]] = 0.0
        return power

    def _peaks(self, power: Floats, count: int) -> Floats:
        peaks, heights = tallest_peaks(power, count)
        # No peak of a few samples can be high, however well they fit.
        least = min(HOPEFUL, len(self._weights) / 10 - 10)
        return peaks[heights > max(least, heights.max(initial=0) / 3 - 5) if len(peaks) else []]
