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
LENIENCE = 8.0
ALIKE = 0.1  # squared correlation of two shapes, from which one is an alias of the other
_TRIED = 3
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
    slack = model.jitter * bool(found.null.errors.noise.ratio)
    least = tentative if found.null.errors.noise.ratio else needed

    TRACE and print("  costs", round(found.null.errors.cost), [(round(x.errors.cost), int((x.errors.widths>1).sum()), round(box_log_odds(model,x),1), round(x.box.snr)) for x in found.boxes], found.combs)
    leaders = [x for x in found.waves if x.log_odds > null + least - HOPELESS - slack]
    for one in (x for x in found.boxes if x.log_odds > null - LENIENCE - slack):
        if (odds := box_log_odds(model, one)) > needed:  # and no more than that, if it is close
            most = null + odds if odds < needed + LENIENCE else math.inf
            leaders.append(one._replace(log_odds=min(one.log_odds, most)))
    TRACE and print(" pass", found.null.errors.noise, [_s(x, null) for x in found.waves + found.boxes], len(leaders))
    if not leaders:
        return None
    ranked = distinct(leaders + found.aliases(distinct(leaders)[0]))
    log_odds, best = -math.inf, ranked[0]
    for one in ranked[:_TRIED]:
        if log_odds < needed and one.log_odds > ranked[0].log_odds - LENIENCE - slack:
            odds = _against_noise(model, one, _rivals(one, ranked), null - slack, bool(found.null.errors.noise.ratio))
            log_odds, best = (odds, one) if odds > log_odds else (log_odds, best)
    TRACE and print("  odds", log_odds, [_s(x, null) for x in ranked[:5]], ranked[0].box)
    if log_odds < least:
        return None

    best, *others = distinct(with_multiples(model, distinct(_rivals(best, ranked)), found.combs))
    if best.cycles < (FEWEST_BOX_CYCLES if best.box else MIN_CYCLES):
        return None
    odds = np.exp([one.log_odds - best.log_odds for one in others])
    chances = (odds / (1 + odds.sum())).tolist()
    TRACE and print("   chosen", _s(best, null), np.round(best.fit.amplitudes, 3))
    return Choice(model, best, log_odds, dict(zip((x.cycles for x in others), chances, strict=True)))


def _rivals(best: Candidate, ranked: list[Candidate]) -> list[Candidate]:
    """It, and those that explain the same variation. The others may be periods of their own."""
    own = best.fit.shape - best.fit.shape.mean()
    return [
        one
        for one in ranked
        if (own @ one.fit.shape) ** 2 >= ALIKE * (own @ own) * len(own) * one.fit.shape.var()
    ]


def _s(x, null):
    return f"{x.cycles:.3f}{'b' if x.box else 'h%d' % len(x.fit.gains)} {x.log_odds - null:.1f} g{x.fit.gain:.0f}"


def own_log_odds(model: Model, wave: Candidate, is_red: bool) -> float:
    """Against the noise that a wave leaves and, if that is red, the power beside its line."""
    fit = wave.fit
    log_odds = fit.gain - log_trials(fit, model.highest)
    if not (is_red or wave.errors.noise.ratio):
        return log_odds
    trials = fit.cycles * tallest(fit) * math.log(model.highest)
    TRACE and print("    own", round(log_odds,1), round(local_gain(model.curve.times, fit, wave.errors.whitener) - math.log(trials),1), wave.errors.noise, round(wave.errors.cost))
    return min(log_odds, local_gain(model.curve.times, fit, wave.errors.whitener) - math.log(trials))


def _against_noise(model: Model, best: Candidate, rivals: list[Candidate], null: float, is_red: bool) -> float:
    """The log odds of a shape, or of an alias of it. `null` is those of noise fitted alone."""
    if best.box:
        return box_log_odds(model, best)
    share = math.log(sum(math.exp(min(one.log_odds - best.log_odds, 0.0)) for one in rivals))
    return min(best.log_odds - null, own_log_odds(model, best, is_red)) + share
