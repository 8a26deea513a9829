"""The search: propose frequencies, fit shapes, choose the likeliest, subtract it, and repeat.

A period's aliases, its multiples and noise alone all compete, and the posterior is the confidence.
"""

import math

import numpy as np

from ..models.harmonics import log_trials, stepped, tallest
from ..models.red_noise import deweighted
from ..models.repetition import local_gain
from ..numerics.arrays import Floats
from .candidates import FEW_HARMONICS, Candidate, Errors, Model, screen
from .curve import levelled
from .cycles import box_log_odds, uneven_heights
from .multiples import with_multiples
from .overtones import overtones
from .proposals import Proposals
from .ranking import MIN_CYCLES, Detection

MOST_WAVES = 6
FAINTEST = 0.03  # amplitude of a further wave, as a share of the strongest one's
LENIENCE = 1.0
DECISIVE = 10.0
HOPELESS = -8.0
TENTATIVE = -2.0  # log odds from which a shape is subtracted, to be tested again without the others
RIVAL_SAMPLES, _FEWEST_RIVALS = 1000, 2  # rivals times samples, as for the peaks
_WITHIN_REACH = 15.0  # log odds that a full fit may make up, beside a share of the best one's
_SAME_PEAK = 0.5  # cycles
TRACE = False


def find_waves(model: Model, false_alarm: float, faintest: float, folds: bool) -> list[Detection]:
    """The periodic shapes in a curve. Waves count down to the amplitude `faintest`."""
    found: list[Choice] = []
    errors: Errors | None = None
    while len(found) < MOST_WAVES:
        earlier, joined = [one.best for one in found], levelled(model.curve)
        models = [model] + ([Model(joined, model.highest, model.cadence)] if joined else [])
        choices = [Choice(one, one.without_wave(errors), earlier, faintest, folds) for one in models]
        choice = max(choices, key=lambda one: one.best.log_odds)
        pending = sum(one.log_odds < 2 for one in found)
        least = TENTATIVE if choice.null.errors.noise.ratio and pending < 2 else 2
        if not choice.settle(max(one.null.log_odds for one in choices), least):
            break
        best, model = choice.best, choice.model
        if best.fit.amplitudes.max() < faintest and not best.box:
            break
        found.append(choice)
        more, errors = _unfitted(model, best), best.errors
        if more.any():
            errors = model.errors_of(best.fit.residual - more, errors.widths)
        model = model.of(model.curve.values - best.fit.shape - more)
        faintest = max(faintest, FAINTEST * best.fit.amplitudes.max())
        if sum(choice.rivals.values()) > 0.5:
            break  # what a likely alias leaves is not worth a search
    for n in range(len(found) - 2, -1, -1):  # the later shapes had biased these, as their noise
        choice, whole = found[n], model.of(model.curve.values + found[n].best.fit.shape)
        choice.model, choice.best = whole, whole.again(choice.best, found[-1].best.errors)
        choice.log_odds = max(choice.log_odds, found[n + 1].log_odds - DECISIVE)
        model = whole.of(whole.curve.values - choice.best.fit.shape)
    return [one.detection() for one in found if one.log_odds > -math.log(false_alarm) - LENIENCE]


class Choice:
    """The likeliest shape in a curve from which the `earlier` ones are already gone."""

    def __init__(self, model: Model, null: Candidate, earlier: list[Candidate], faintest: float, folds: bool) -> None:
        self.model, self.null = model, null
        self.rivals: dict[float, float] = {}
        self.log_odds, null = -math.inf, self.null
        proposals = Proposals(model, null, earlier, faintest)
        white = null.errors.noise._replace(scale=null.fit.residual.var(), ratio=0.0, floor=1.0)
        self._combs = proposals.combs()
        self._trials: list[float] = []
        starts = self._screened(proposals.lines(), null.errors)[:1]
        if len(slow := proposals.slow_lines()):
            slowest = self._screened(slow, model.errors(white, null.errors.widths))[:1]
            starts += [x for x in slowest if all(abs(x[0] - y[0]) > _SAME_PEAK for y in starts)]
        self._finalists = [model.refined(model.wave(x, FEW_HARMONICS, own)) for x, own in starts]
        self._finalists += self._boxes([one.cycles for one in earlier[-1:] if one.box] + self._combs + (proposals.folds() if folds else []), proposals)
        self.best = max([null, *self._finalists], key=lambda one: one.log_odds)
        TRACE and print("pass", null.errors.noise, [_s(x, null) for x in self._finalists], self._combs)

    def settle(self, null: float, least: float) -> bool:
        """Weigh the best against noise and its rivals. False if its log odds are under `least`."""
        model, top = self.model, self.best
        finalists = [
            x if x.errors is top.errors else max(x, model.again(x, top.errors), key=_log_odds)
            for x in self._finalists
        ]
        boxes = [(box_log_odds(model, x), x) for x in finalists if x.box and x.log_odds > null + HOPELESS]
        TRACE and print(" box odds", [(round(a,1), _s(x, self.null), round(x.box.snr,1)) for a, x in boxes])
        boxes = [one for one in boxes if one[0] > 2]
        self._finalists = [x for x in finalists if not x.box] + [x for _, x in boxes]
        if not self._finalists:
            return False
        self.best = max(self._finalists, key=_log_odds)
        if not boxes and self.best.log_odds - null < least - 3:
            return False
        finalists = _distinct(self._finalists + self._aliases())
        self.best = finalists[0]
        share = math.log(sum(math.exp(one.log_odds - self.best.log_odds) for one in finalists))
        self.log_odds = self._against_noise(self.best, null) + share
        if boxes and self.log_odds < max(odds for odds, _ in boxes) and self.log_odds < 5:
            self.best, *_ = finalists = _distinct([x for _, x in boxes])
            self.log_odds = self._against_noise(self.best, null)
        TRACE and print(" odds", self.log_odds, [_s(x, self.null) for x in finalists[:5]], self.best.errors.noise, self.best.box)
        if self.log_odds < least:
            return False
        self.best, *others = _distinct(with_multiples(self.model, finalists, self._combs))
        odds = np.exp([one.log_odds - self.best.log_odds for one in others])
        self.rivals = dict(zip((one.cycles for one in others), odds / (1 + odds.sum()), strict=True))
        TRACE and print(" chosen", _s(self.best, self.null), np.round(self.best.fit.amplitudes, 3), self.rivals)
        return self.best.cycles >= (2 if self.best.box else MIN_CYCLES)

    def detection(self) -> Detection:
        fit, chance = self.best.fit, 1 / (1 + math.exp(min(self.log_odds, 50)))
        # Where phases go unobserved, the coefficients may be far larger than the wave that is seen.
        shrink = min(math.sqrt(2 * fit.shape.var() / (fit.amplitudes @ fit.amplitudes + 1e-300)), 1)
        cycles, amplitudes = stepped(fit, self.model.highest), fit.amplitudes * shrink
        return Detection(
            cycles, fit.uncertainty, amplitudes, fit.gains, chance, self.rivals, self.best.box
        )

    def _against_noise(self, found: Candidate, null: float) -> float:
        """The log odds against noise that is fitted alone, and against the shape's own noise."""
        model = self.model
        if found.box:
            return box_log_odds(model, found)
        trials = log_trials(found.fit, model.highest)
        log_odds = min(found.log_odds - null, found.fit.gain - trials)
        if self.null.errors.noise.ratio and log_odds > TENTATIVE:
            local = local_gain(model.curve.times, found.fit, found.errors.whitener)
            line = found.cycles * tallest(found.fit)
            TRACE and print("  tests", round(found.log_odds - null,1), round(found.fit.gain - trials,1), round(local,1))
            return min(log_odds, local - math.log(line * math.log(model.highest)))
        return log_odds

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

    def _boxes(self, trials: list[float], proposals: Proposals) -> list[Candidate]:
        if not trials:
            return []
        model, (noise, widths, _, _) = self.model, self.null.errors
        # Only the wildest samples are outliers at first, since the others may be the pulses.
        errors = model.errors(noise, np.maximum(widths / np.partition(widths, -3)[-3], 1.0))
        clipped = proposals.weighted, proposals.weights
        boxes = [model.first_box(one, *clipped, errors) for one in trials]
        boxes = [max(one, model.again(one, errors), key=lambda x: x.log_odds) for one in boxes]
        boxes = _distinct(boxes)
        TRACE and print("boxes", [_s(x, self.null) for x in boxes])
        if boxes[0].fit.gain < 0:
            return []
        best = model.refined(boxes[0])
        if any(one.log_odds > best.log_odds + _WITHIN_REACH for one in self._finalists):
            return [best]
        shorter = [m * best.cycles for m in (2, 3) if m * best.cycles < model.highest]
        others = [model.first_box(one, *clipped, errors) for one in shorter] + boxes[1:]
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


def _unfitted(model: Model, found: Candidate) -> Floats:
    """What belongs to a sharp shape, and would be taken for further periods if it were left."""
    more = uneven_heights(model, found) if found.box else np.zeros(len(found.fit.shape))
    if found.box or len(found.fit.amplitudes) > FEW_HARMONICS:
        more += overtones(model, found, found.fit.residual - more)
    return more


def _log_odds(one):
    return one.log_odds


def _s(x, null):
    return f"{x.cycles:.3f}{'b' if x.box else 'h%d' % len(x.fit.gains)} {x.log_odds - null.log_odds:.1f} g{x.fit.gain:.0f}"


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Best first, and only the best of those that have run to one peak."""
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: -one.log_odds):
        if all(abs(one.cycles - other.cycles) > _SAME_PEAK for other in kept):
            kept.append(one)
    return kept
