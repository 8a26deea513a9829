"""Trial frequencies: the peaks of periodograms, of their sums over harmonics, and of folds."""

import math

import numpy as np

from ..models.red_noise import deweighted
from ..numerics.arrays import Floats
from ..numerics.kernel import kernel
from ..numerics.sigma import robust_sigma
from .candidates import OUTLIER_SIGMAS, Candidate, Model
from .curve import crowding
from .folding import binned, box_periodogram, fold_bins
from .periodogram import OVERSAMPLING, TEETH, comb_sums, local_means, periodogram, tallest_peaks
from .ranking import SIDEBAND

SCREENED_SAMPLES = 12_000  # peaks times samples: the fewer the samples, the more peaks are tried
_FEWEST_PEAKS, _MOST_PEAKS = 3, 300
HOPEFUL = 3.5  # a peak's height less the log of its frequency; noise passes it in 1 search of 5
TOOTH_CAP = 9.0  # times the mean power, so that a comb needs several lines
COMBS, FOLDS = 3, 3  # that are tried
HOPEFUL_COMB, HOPEFUL_FOLD = 4.0, 27.0  # log odds, and a chi-square
_SLOW = 2000.0  # cycles; after the first shape, the plain periodogram ends there
PULSES = 0.85  # share of the outliers' widths that is undone for the combs
PULSED = 0.02  # mean log width of the outliers, from which they may be pulses


class Proposals:
    """What a curve's periodograms suggest, apart from the lines of `earlier` shapes."""

    def __init__(
        self, model: Model, null: Candidate, earlier: list[Candidate], faintest: float
    ) -> None:
        self._model, self._null, self._earlier = model, null, earlier
        size = len(model.curve.times)
        self._count = min(max(SCREENED_SAMPLES // size, _FEWEST_PEAKS), _MOST_PEAKS)
        # A sharp peak looks like an outlier, so those are clipped and not left out.
        self._scores, weights = deweighted(null.fit.residual, null.errors.whitener)
        self.weights = weights * null.errors.widths
        self.weighted = self._restored(0.5)
        power = periodogram(model.curve.times, self.weighted, model.highest, model.cadence)
        means = local_means(power)
        self._power: Floats = self._unclaimed(power, means) / means
        self._is_pulsed = np.log(null.errors.widths).sum() > PULSED * size
        self._faint = (faintest / 2) ** 2 * means

    def lines(self) -> Floats:
        """The peaks of the whitened periodogram."""
        return self._peaks(self._power * (self._power > self._faint), self._count)

    def clipped_gain(self, cycles: float) -> float:
        """A line's power with the outliers clipped, if they are many.

        A wave that grows has its highest cycles among them, and the likelihood all but drops those.
        """
        place = min(round(cycles * OVERSAMPLING), len(self._power) - 1)
        return float(self._power[place]) if self._is_pulsed else 0.0

    def slow_lines(self) -> Floats:
        """Red noise takes up a strong wave, so these are the peaks of the plain periodogram."""
        times, residual = self._model.curve.times, self._null.fit.residual
        noise, _, whitener, _ = self._null.errors
        if not noise.ratio:
            return np.empty(0)
        weights = 1 / (whitener.white + noise.ratio * noise.scale)
        weights /= 1.0 if self._model.cadence else crowding(times)
        weighted = weights * (residual - weights @ residual / weights.sum())
        highest = min(self._model.highest, _SLOW) if self._earlier else self._model.highest
        power = periodogram(times, weighted, highest, self._model.cadence)
        power = self._unclaimed(power, np.full(len(power), weights.sum()))
        return self._peaks(power / (weighted @ weighted or 1.0), self._count // 2)

    def combs(self) -> list[float]:
        """The fundamentals of the best sums of harmonics (Taylor and Huguenin 1969)."""
        model, power = self._model, self._power
        if self._is_pulsed and (model.cadence or not any(one.box for one in self._earlier)):
            power = periodogram(
                model.curve.times, self._restored(PULSES), model.highest, model.cadence
            )
            means = local_means(power)
            power = self._unclaimed(power, means) / means
        elif not model.cadence:
            return []
        found, sums = [], comb_sums(np.minimum(power[::2], TOOTH_CAP))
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
        """The peaks of Box Least Squares. No single bin of time counts for more than an outlier."""
        places, count = (self._model.curve.times + 0.5) * (1 - 1e-12), fold_bins(len(self.weights))
        sums, weights = binned(places, self.weighted, self.weights, count)
        seen = weights > 0
        limits = OUTLIER_SIGMAS * robust_sigma(sums[seen] / weights[seen] ** 0.5) * weights**0.5
        excess = np.divide(sums - np.clip(sums, -limits, limits), weights, where=seen, out=sums * 0)
        self.weighted = self.weighted - self.weights * excess[(places * count).astype(np.int64)]
        usual = weights[seen].mean()
        bins = np.array([(sums - excess * weights) / usual**0.5, weights / usual])
        cycles, power = box_periodogram(bins)
        found: list[float] = []
        while len(found) < FOLDS and power.max(initial=0) > HOPEFUL_FOLD:
            found.append(float(cycles[power.argmax()]))
            power[np.abs(cycles - found[-1]) < 0.2] = 0.0
        return found

    def _restored(self, share: float) -> Floats:
        """The whitened values about zero, with this share of the outliers' widths undone."""
        weighted = self._scores * self._null.errors.widths**share
        return weighted - self.weights * (weighted.sum() / self.weights.sum())

    def _unclaimed(self, power: Floats, information: Floats) -> Floats:
        """A wave that drifts in amplitude or phase leaves weaker lines beside its harmonics."""
        for one in self._earlier:
            fitted = math.ceil(1 / one.box.box.width) if one.box else len(one.fit.amplitudes)
            amplitude = SIDEBAND * one.fit.amplitudes.max()
            _claim(power, information, one.cycles, fitted, amplitude)
        return power

    def _peaks(self, power: Floats, count: int) -> Floats:
        peaks, heights = tallest_peaks(power, count)
        # No peak of a few samples can be high, however well they fit.
        least = min(HOPEFUL - 2 * bool(self._null.errors.noise.ratio), len(self.weights) / 10 - 10)
        return peaks[heights > max(least, heights.max(initial=0) / 3 - 5) if len(peaks) else []]


@kernel
def _claim(
    power: Floats, information: Floats, cycles: float, fitted: int, amplitude: float
) -> None:
    """Clear what is under `amplitude` beside each fitted line, and at a sharp shape's others."""
    for order in range(1, int(len(power) / OVERSAMPLING / cycles) + 2):
        width = max(1.5, 0.08 * cycles) if order <= min(fitted + 2, 8) else 1.0 * (fitted > 4)
        first = math.ceil((order * cycles - width) * OVERSAMPLING)
        for k in range(max(first, 0), min(first + int(2 * width * OVERSAMPLING), len(power))):
            if power[k] < (amplitude * information[k] / 2) ** 2:
                power[k] = 0.0
