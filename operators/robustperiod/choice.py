"""One round of the search: waves, boxes, their aliases and noise alone all compete."""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import log_trials, tallest
from ..models.neighbours import local_gain
from .candidates import Candidate, Errors, Model, distinct
from .curve import levelled
from .cycles import box_log_odds
from .finalists import Finalists
from .multiples import with_multiples
from .ranking import MIN_CYCLES

FEWEST_BOX_CYCLES = 2.0  # in which three transits can fall
HOPELESS = 3.0  # log odds that a wave may lack, and still be worth weighing against its aliases
# A box's evidence is spread over its phases and widths, so its own test is the more lenient.
BOX_LENIENCE = 8.0
TRACE = False


class Choice(NamedTuple):
    model: Model
    best: Candidate
    log_odds: float  # against noise alone
    rivals: dict[float, float]  # other frequencies that would explain it, and the chance of each


def choose(
    model: Model,
    errors: Errors | None,
    earlier: list[Candidate],
    faintest: float,
    folds: bool,
    tentative: float,
    needed: float,
) -> Choice | None:
    """The likeliest shape in a curve from which the `earlier` ones are gone, which left `errors`.

    It has the log odds `needed`, or only `tentative` if it is a wave in red noise.
    """
    models = [model]
    if joined := levelled(model.curve):
        models.append(Model(joined, model.highest, model.cadence))
    rounds = [Finalists(x, x.without_wave(errors), earlier, faintest, folds) for x in models]
    found = max(rounds, key=lambda one: one.best.log_odds)
    model, null = found.model, max(one.null.log_odds for one in rounds)
    least = tentative if found.null.errors.noise.ratio and model.cadence else needed

    boxes = [x for x in found.boxes if x.log_odds > null - BOX_LENIENCE]
    boxes = distinct([x for x in boxes if box_log_odds(model, x) > needed])
    waves = [x for x in found.waves if x.log_odds > null + least - HOPELESS]
    TRACE and print(" pass", found.null.errors.noise, [_s(x, null) for x in found.waves + found.boxes], len(boxes))
    if not waves + boxes:
        return None
    ranked = distinct(waves + boxes + found.aliases(distinct(waves + boxes)[0]))
    log_odds = _against_noise(model, ranked, null)
    if log_odds < needed and boxes and boxes[0].log_odds > ranked[0].log_odds - BOX_LENIENCE:
        ranked, log_odds = boxes, _against_noise(model, boxes, null)
    TRACE and print("  odds", log_odds, [_s(x, null) for x in ranked[:5]], ranked[0].box)
    if log_odds < least:
        return None

    best, *others = distinct(with_multiples(model, ranked, found.combs))
    if best.cycles < (FEWEST_BOX_CYCLES if best.box else MIN_CYCLES):
        return None
    odds = np.exp([one.log_odds - best.log_odds for one in others])
    chances = (odds / (1 + odds.sum())).tolist()
    TRACE and print("   chosen", _s(best, null), np.round(best.fit.amplitudes, 3))
    return Choice(model, best, log_odds, dict(zip((x.cycles for x in others), chances, strict=True)))


def _s(x, null):
    return f"{x.cycles:.3f}{'b' if x.box else 'h%d' % len(x.fit.gains)} {x.log_odds - null:.1f} g{x.fit.gain:.0f}"


def own_log_odds(model: Model, wave: Candidate) -> float:
    """Against the noise that a wave leaves and, if that is red, the power beside its line."""
    fit = wave.fit
    log_odds = fit.gain - log_trials(fit, model.highest)
    if not wave.errors.noise.ratio:
        return log_odds
    trials = fit.cycles * tallest(fit) * math.log(model.highest)
    return min(log_odds, local_gain(model.curve.times, fit, wave.errors.whitener) - math.log(trials))


def _against_noise(model: Model, ranked: list[Candidate], null: float) -> float:
    """The log odds of the first, or of an alias of it. `null` is those of noise fitted alone."""
    best = ranked[0]
    if best.box:
        return box_log_odds(model, best)
    share = math.log(sum(math.exp(one.log_odds - best.log_odds) for one in ranked))
    return min(best.log_odds - null, own_log_odds(model, best)) + share
