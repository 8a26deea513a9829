"""The search: propose frequencies, fit shapes, choose the likeliest, subtract it, and repeat.

A period's aliases, its multiples and noise alone all compete, and the posterior is the confidence.
"""

import math

import numpy as np

from ..models.harmonics import log_trials, stepped
from ..models.red_noise import deweighted
from ..models.repetition import repeated_gain
from ..numerics.arrays import Floats
from .candidates import FEW_HARMONICS, Candidate, Errors, Model, screen
from .curve import levelled
from .cycles import box_log_odds, folded_means
from .multiples import with_multiples
from .proposals import Proposals
from .ranking import MIN_CYCLES, Detection

MOST_WAVES = 6
FAINTEST = 0.03  # amplitude of a further wave, as a share of the strongest one's
TENTATIVE = 0.0  # log odds from which a shape is subtracted, to be tested again without the others
RIVAL_SAMPLES, _FEWEST_RIVALS = 1000, 2  # rivals times samples, as for the peaks
_WITHIN_REACH = 15.0  # log odds that a full fit may make up, beside a share of the best one's
_SAME_PEAK = 0.5  # cycles
TRACE = False


def find_waves(model: Model, false_alarm: float, faintest: float, folds: bool) -> list[Detection]:
    """The periodic shapes in a curve. Waves count down to the amplitude `faintest`."""
    found: list[Choice] = []
    while len(found) < MOST_WAVES:
        earlier, joined = [one.best for one in found], levelled(model.curve)
        models = [model] + ([Model(joined, model.highest, model.cadence)] if joined else [])
        choices = [Choice(one, earlier, folds) for one in models]
        choice = max(choices, key=lambda one: one.best.log_odds)
        if not choice.settle(max(one.null.log_odds for one in choices)):
            break
        if choice.best.fit.amplitudes.max() < faintest and not choice.best.box:
            break
        found.append(choice)
        model = choice.model.of(choice.model.curve.values - _whole_shape(choice.model, choice.best))
        faintest = max(faintest, FAINTEST * choice.best.fit.amplitudes.max())
        if sum(choice.rivals.values()) > 0.5:
            break  # what a likely alias leaves is not worth a search
    for choice in found[:-1]:  # the later shapes had biased these, and passed for their noise
        whole = model.of(model.curve.values + choice.best.fit.shape)
        choice.refit(whole, found[-1].best.errors)
        model = whole.of(whole.curve.values - choice.best.fit.shape)
    return [one.detection() for one in found if one.log_odds > -math.log(false_alarm)]


class Choice:
    """The likeliest shape in a curve from which the `earlier` ones are already gone."""

    def __init__(self, model: Model, earlier: list[Candidate], folds: bool) -> None:
        self.model, self.null = model, model.without_wave(earlier[-1].errors if earlier else None)
        self.rivals: dict[float, float] = {}
        self.log_odds, null = -math.inf, self.null
        proposals = Proposals(model, null, earlier)
        white = null.errors.noise._replace(scale=null.fit.residual.var(), ratio=0.0, floor=1.0)
        self._combs = proposals.combs()
        self._trials: list[float] = []
        starts = self._screened(proposals.lines(), null.errors)[:1]
        if len(slow := proposals.slow_lines()):
            slowest = self._screened(slow, model.errors(white, null.errors.widths))[:1]
            starts += [x for x in slowest if all(abs(x[0] - y[0]) > _SAME_PEAK for y in starts)]
        self._finalists = [model.refined(model.wave(x, FEW_HARMONICS, own)) for x, own in starts]
        self._finalists += self._boxes(self._combs + (proposals.folds() if folds else []))
        self.best = max([null, *self._finalists], key=lambda one: one.log_odds)
        TRACE and print("pass", null.errors.noise, [_s(x, null) for x in self._finalists], self._combs)

    def settle(self, null: float) -> bool:
        """Weigh the best against its rivals, and against noise. False if noise is likelier."""
        if self.best is self.null or self.best.log_odds - null < TENTATIVE - 3:
            return False
        finalists = _distinct(self._finalists + self._aliases())
        self.best = finalists[0]
        share = math.log(sum(math.exp(one.log_odds - self.best.log_odds) for one in finalists))
        self.log_odds = self._against_noise(null) + share
        TRACE and print(" odds", self.log_odds, [_s(x, self.null) for x in finalists[:5]], self.best.errors.noise, self.best.box)
        if self.log_odds < TENTATIVE:
            return False
        self.best, *others = _distinct(with_multiples(self.model, finalists, self._combs))
        odds = np.exp([one.log_odds - self.best.log_odds for one in others])
        self.rivals = dict(zip((one.cycles for one in others), odds / (1 + odds.sum()), strict=True))
        TRACE and print(" chosen", _s(self.best, self.null), np.round(self.best.fit.amplitudes, 3), self.rivals)
        return self.best.cycles >= (2 if self.best.box else MIN_CYCLES)

    def refit(self, model: Model, errors: Errors) -> None:
        """In a curve from which the later shapes are gone too."""
        self.model, self.best = model, model.again(self.best, errors)
        if self.log_odds < 20:
            self.null = model.without_wave()
            self.log_odds = max(self.log_odds, self._against_noise(self.null.log_odds))

    def detection(self) -> Detection:
        fit, chance = self.best.fit, 1 / (1 + math.exp(min(self.log_odds, 50)))
        # Where phases go unobserved, the coefficients may be far larger than the wave that is seen.
        shrink = min(math.sqrt(2 * fit.shape.var() / (fit.amplitudes @ fit.amplitudes + 1e-300)), 1)
        cycles, amplitudes = stepped(fit, self.model.highest), fit.amplitudes * shrink
        return Detection(
            cycles, fit.uncertainty, amplitudes, fit.gains, chance, self.rivals, self.best.box
        )

    def _against_noise(self, null: float) -> float:
        """The log odds against noise that is fitted alone, and against the shape's own noise."""
        model, best = self.model, self.best
        trials = log_trials(best.fit, model.highest)
        log_odds = min(best.log_odds - null, best.fit.gain - trials)
        if best.box:
            return min(log_odds, box_log_odds(model, best, self.null))
        if not self.null.errors.noise.ratio:
            return log_odds
        gain = repeated_gain(model.curve.times, best.fit, best.errors.whitener)
        return min(log_odds, gain - min(trials, math.log(best.cycles * math.log(model.highest))))

    def _screened(self, trials: Floats, errors: Errors) -> list[tuple[float, Errors]]:
        """Those that are within reach of the best after a quick fit, best first."""
        model, most = self.model, self.model.harmonics(1.0, FEW_HARMONICS)
        if len(trials) > 1:
            cycles, odds = screen(model.curve, errors.whitener, trials, most, model.highest)
            order = np.argsort(-odds, kind="stable")
            least = max(0.6 * odds.max() - _WITHIN_REACH, -_WITHIN_REACH / 2)
            trials = cycles[order[odds[order] > least]]
        count = max(RIVAL_SAMPLES // len(errors.widths), _FEWEST_RIVALS) + 1
        self._trials += trials[:count].tolist()
        return [(one, errors) for one in trials.tolist()]

    def _boxes(self, trials: list[float]) -> list[Candidate]:
        if not trials:
            return []
        model, (noise, widths, _, _) = self.model, self.null.errors
        # Only the wildest samples are outliers at first, since the others may be the pulses.
        errors = model.errors(noise, np.maximum(widths / np.partition(widths, -3)[-3], 1.0))
        boxes = [model.first_box(one, self.null.fit.residual, errors) for one in trials]
        boxes = [max(one, model.again(one, errors), key=lambda x: x.log_odds) for one in boxes]
        boxes = _distinct(boxes)
        TRACE and print("boxes", [_s(x, self.null) for x in boxes])
        if boxes[0].fit.gain < 0:
            return []
        best = model.refined(boxes[0])
        if any(one.log_odds > best.log_odds + _WITHIN_REACH for one in self._finalists):
            return [best]
        residual = best.fit.residual + best.fit.shape
        shorter = [m * best.cycles for m in (2, 3) if m * best.cycles < model.highest]
        others = [model.first_box(one, residual, errors) for one in shorter] + boxes[1:]
        return [best] + [model.refined(x) for x in others if x.fit.gain > 0.7 * boxes[0].fit.gain]

    def _aliases(self) -> list[Candidate]:
        """The other good peaks, fitted in the noise that the best one leaves."""
        model, best, found = self.model, self.best, []
        tried = [one.cycles for one in self._finalists if not one.box]
        for cycles in self._trials:
            if all(abs(cycles - other) > _SAME_PEAK for other in tried):
                tried.append(cycles)
                start = model.wave(cycles, max(len(best.fit.gains) + 2, FEW_HARMONICS), best.errors)
                is_near = start.log_odds > best.log_odds - 2 * _WITHIN_REACH
                found.append(model.refined(start) if is_near else start)
        return found


def _whole_shape(model: Model, found: Candidate) -> Floats:
    """The fit and, if that is sharp, what else comes again at its period, as a second eclipse."""
    fit, own = found.fit, model.errors(found.errors.noise, np.ones(len(found.errors.widths))).whitener
    if not found.box and len(fit.amplitudes) <= FEW_HARMONICS + 1:
        return fit.shape
    white = deweighted(fit.residual, own)[0] * own.white
    bins = min(len(white) // 8, max(int(4 * len(white) / fit.cycles), 64), 512)
    return fit.shape + folded_means(fit.cycles * model.curve.times, white, 1 / own.white, bins)


def _s(x, null):
    return f"{x.cycles:.3f}{'b' if x.box else 'h%d' % len(x.fit.gains)} {x.log_odds - null.log_odds:.1f} g{x.fit.gain:.0f}"


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Best first, and only the best of those that have run to one peak."""
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: -one.log_odds):
        if all(abs(one.cycles - other.cycles) > _SAME_PEAK for other in kept):
            kept.append(one)
    return kept
