"""The search: choose the likeliest periodic shape, subtract it, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import log_trials, stepped
from .candidates import FEW_HARMONICS, Errors, Model
from .choice import Choice, choose, own_log_odds
from .leftovers import without_leftovers
from .ranking import Detection

MOST_WAVES = 6
FAINTEST = 0.03  # amplitude of a further wave, as a share of the strongest one's
# Several waves pass for one another's red noise. So a doubtful one is subtracted too, and is tested
# again without the others, at a price.
TENTATIVE, MOST_TENTATIVE, SECOND_LOOK = -3.0, 2, 4.0  # log odds, a count, and log odds
KNEE = 4.0  # times the rate of the red noise, below which a wave might be a part of that noise
_SURE = 15.0  # log odds


class Plan(NamedTuple):
    false_alarm: float
    folds: bool  # whether Box Least Squares proposes too
    known: list[float]  # frequencies that are taken first, without a search
    is_thorough: bool  # whether doubtful waves get a second look


def find_waves(model: Model, plan: Plan, faintest: float) -> list[Detection]:
    """The periodic shapes in a curve. Waves count down to the amplitude `faintest`."""
    false_alarm, folds, known, is_thorough = plan
    found: list[Choice] = []
    errors: Errors | None = None
    needed = -math.log(false_alarm)
    while len(found) < MOST_WAVES:
        if len(found) < len(known):
            choice = _taken(model, known[len(found)], errors, needed)
        else:
            doubtful = sum(one.log_odds < needed for one in found[len(known) :])
            least = min(TENTATIVE, needed) if doubtful < MOST_TENTATIVE * is_thorough else needed
            earlier = [one.best for one in found]
            choice = choose(model, errors, earlier, faintest, folds, least, needed)
        if choice is None or (choice.best.fit.amplitudes.max() < faintest and not choice.best.box):
            if len(found) >= len(known):
                break
            known = known[: len(found)] + known[len(found) + 1 :]
            continue
        found.append(choice)
        model, errors = without_leftovers(choice.model, choice.best)
        faintest = max(faintest, FAINTEST * choice.best.fit.amplitudes.max())
        if sum(choice.rivals.values()) > 0.5:
            break  # what a likely alias leaves is not worth a search
    for n in reversed(range(len(found)) if len(found) > 1 else ()):
        assert errors  # the other shapes had biased each, and passed for its noise
        whole = model.of(model.curve.values + found[n].best.fit.shape)
        best, odds = whole.again(found[n].best, errors), found[n].log_odds
        if odds < _SURE and not best.box and 2 * math.pi * best.cycles > KNEE * errors.noise.rate:
            odds = max(odds, own_log_odds(whole, best, False) - SECOND_LOOK)
        found[n] = found[n]._replace(best=best, log_odds=odds)
        model = whole.of(whole.curve.values - best.fit.shape)
    return [_detection(one) for one in found if one.log_odds > needed]


def _taken(model: Model, cycles: float, errors: Errors | None, needed: float) -> Choice | None:
    start = model.wave(cycles, FEW_HARMONICS, errors or model.white())
    errors = model.errors_of(start.fit.residual, start.errors.widths)
    best = model.again(
        start, model.errors(errors.noise, model.outliers(start._replace(errors=errors)))
    )
    log_odds = best.fit.gain - log_trials(best.fit, model.highest)
    return Choice(model, best, log_odds, {}) if log_odds > needed else None


def _detection(choice: Choice) -> Detection:
    fit, chance = choice.best.fit, 1 / (1 + math.exp(min(choice.log_odds, 50)))
    # Where phases go unobserved, the coefficients may be far larger than the wave that is seen.
    seen = math.sqrt(2 * fit.shape.var()) / (float(np.linalg.norm(fit.amplitudes)) or 1.0)
    cycles = fit.cycles if choice.best.box else stepped(fit, choice.model.highest)
    return Detection(
        cycles, fit.uncertainty, fit.amplitudes * min(seen, 1.0), fit.gains, chance, choice.rivals,
        choice.best.box,
    )  # fmt: skip
