"""From proposed frequencies to a few full fits: quick fits decide which are worth one."""

import numpy as np

from ..models.harmonics import log_trials
from ..models.red_noise import deweighted
from ..numerics.arrays import Floats
from .candidates import FEW_HARMONICS, Candidate, Errors, Model, distinct, is_new, screen
from .proposals import Proposals

RIVAL_SAMPLES, _FEWEST_RIVALS = 1000, 2  # rivals times samples, as for the peaks
WITHIN_REACH, REACH_SHARE = 15.0, 0.6  # a quick fit needs this share of the best gain, less that
SHORTER_BOXES = (2, 3, 5)  # a box is also tried so many times as often


class Finalists:
    """The best `waves` and `boxes` of a curve, each with its own noise, and the `best` of all."""

    def __init__(
        self, model: Model, null: Candidate, earlier: list[Candidate], faintest: float, folds: bool
    ) -> None:
        self.model, self.null = model, null
        self.proposals = proposals = Proposals(model, null, earlier, faintest)
        self._peaks: list[float] = []
        self.combs = proposals.combs()
        starts = self._best_wave(proposals.lines(), null.errors, [])
        lead = max((one.fit.gain for one in starts), default=0.0)
        if len(slow := proposals.slow_lines()):
            starts += self._best_wave(slow, model.white(null), starts)
        second_eclipse = [one.cycles for one in earlier[-1:] if one.box]
        folded = proposals.folds() if folds else []
        self.waves = [self._refined(one) for one in starts]
        self.boxes = self._best_boxes(second_eclipse + self.combs, folded, lead)
        self.best = distinct([null, *self.waves, *self.boxes])[0]

    def aliases(self, best: Candidate) -> list[Candidate]:
        """The other good peaks, fitted in the noise that the best shape leaves."""
        model, found = self.model, []
        tried = [one.cycles for one in self.waves]
        for cycles in self._peaks:
            if is_new(cycles, tried):
                tried.append(cycles)
                start = model.wave(cycles, max(len(best.fit.gains) + 2, FEW_HARMONICS), best.errors)
                is_near = start.log_odds > best.log_odds - 2 * WITHIN_REACH
                found.append(self._refined(start) if is_near else self._capped(start))
        return found

    def _best_wave(self, trials: Floats, errors: Errors, had: list[Candidate]) -> list[Candidate]:
        """The best peak, unless it is one of those `had`. The next best are kept as aliases."""
        model = self.model
        if len(trials) > 1:
            most = model.harmonics(1.0, FEW_HARMONICS)
            cycles, odds = screen(model.curve, errors.whitener, trials, most, model.highest)
            order = np.argsort(-odds, kind="stable")
            least = max(REACH_SHARE * odds.max() - WITHIN_REACH, -WITHIN_REACH / 2)
            trials = cycles[order[odds[order] > least]]
        count = max(RIVAL_SAMPLES // len(errors.widths), _FEWEST_RIVALS) + 1
        self._peaks += trials[:count].tolist()
        new = [x for x in trials[:1].tolist() if is_new(x, [one.cycles for one in had])]
        return [model.wave(cycles, FEW_HARMONICS, errors) for cycles in new]

    def _best_boxes(self, combs: list[float], folds: list[float], lead: float) -> list[Candidate]:
        """`lead` is the gain of the best wave in the same noise."""
        if not combs + folds:
            return []
        model, (noise, widths, _, _) = self.model, self.null.errors
        # Only the wildest samples are outliers at first, since the others may be the pulses.
        errors = model.errors(noise, np.maximum(widths / np.partition(widths, -3)[-3], 1.0))
        whole = deweighted(self.null.fit.residual, errors.whitener)
        clipped = self.proposals.weighted, self.proposals.weights

        def best_of(starts: list[Candidate]) -> list[Candidate]:
            least = max(lead, *(one.fit.gain for one in starts)) / 4 - WITHIN_REACH
            return distinct(starts + [model.again(x, errors) for x in starts if x.fit.gain > least])

        starts = [model.first_box(cycles, *whole, errors) for cycles in combs]
        boxes = best_of(starts + [model.first_box(cycles, *clipped, errors) for cycles in folds])
        if boxes[0].fit.gain < max(REACH_SHARE * lead - WITHIN_REACH, 0.0):
            return []
        least = REACH_SHARE * boxes[0].fit.gain
        found, best = distinct([self._refined(x) for x in boxes if x.fit.gain >= least]), None
        while found[0] is not best:  # it may have taken one eclipse in several
            best = found[0]
            least = REACH_SHARE * model.oftener(best, 1, errors).fit.gain
            more = [
                model.oftener(best, m, errors)
                for m in SHORTER_BOXES
                if m * best.cycles < model.highest
            ]
            found = distinct(found + [self._refined(x) for x in more if x.fit.gain > least])
            best = best if is_new(found[0].cycles, [best.cycles]) else found[0]
        return found

    def _refined(self, start: Candidate) -> Candidate:
        if start.box:  # outside it, the outliers are those of noise alone
            noise, widths, _, _ = self.null.errors
            errors = self.model.errors(
                noise, np.where(start.fit.shape, start.errors.widths, widths)
            )
            start = self.model.again(start, errors)
        return self._capped(self.model.refined(start))

    def _capped(self, one: Candidate) -> Candidate:
        """Noise is fitted only roughly. A shape gains no more than it does within its own."""
        most = self.null.log_odds + one.fit.gain - log_trials(one.fit, self.model.highest)
        return one._replace(log_odds=min(one.log_odds, most))
