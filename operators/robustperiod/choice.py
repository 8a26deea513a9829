"""One round of the search: waves, boxes, their aliases and noise alone all compete."""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import log_trials, tallest
from ..models.neighbours import local_gain, log_lines
from .candidates import Candidate, Errors, Model, distinct
from .curve import levelled
from .cycles import box_log_odds
from .finalists import Finalists
from .multiples import with_multiples
from .ranking import MIN_CYCLES

FEWEST_BOX_CYCLES = 2.0  # in which three transits can fall
HOPELESS = 3.0  # log odds that a wave may lack, and still be worth weighing against its aliases
LENIENCE = 8.0  # log odds by which a shape may trail the best, and be tested in its place
ALIKE = 0.1  # squared correlation of two shapes, from which one is an alias of the other
CLIPPED = 2.0  # log odds that the test of the clipped values pays for being a second one
DOMINANT = 3.0  # times the best shape's amplitude, from which another is tested first
TRIED = 3  # shapes that are tested at most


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
    model, is_red = found.model, bool(found.null.errors.noise.ratio)
    null, least = max(one.null.log_odds for one in rounds), tentative if is_red else needed
    slack = model.jitter * is_red

    leaders = [x for x in found.waves if x.log_odds > null + least - HOPELESS - slack]
    for one in (x for x in found.boxes if x.log_odds > null - LENIENCE - slack):
        if (odds := box_log_odds(model, one)) > needed:  # and no more than that, if it is close
            most = null + odds if odds < needed + LENIENCE else math.inf
            leaders.append(one._replace(log_odds=min(one.log_odds, most)))
    if not leaders:
        return None
    ranked = distinct(leaders + found.aliases(distinct(leaders)[0]))
    log_odds, best = -math.inf, ranked[0]
    # Faint lines stand out of red noise best, but they must not use up the rounds.
    faint = DOMINANT**2 * best.fit.shape.var() if model.cadence else math.inf
    dominant = [one for one in leaders if one.fit.shape.var() > faint]
    for one in dominant[:1] + ranked[:TRIED]:
        is_near = one.log_odds > ranked[0].log_odds - LENIENCE - slack
        if log_odds < needed and (is_near or one is next(iter(dominant), None)):
            odds = _against_noise(found, one, _rivals(one, ranked), null - slack)
            log_odds, best = (odds, one) if odds > log_odds else (log_odds, best)
    if log_odds < least:
        return None

    best, *others = distinct(with_multiples(model, _rivals(best, ranked), found.combs))
    if best.cycles < (FEWEST_BOX_CYCLES if best.box else MIN_CYCLES):
        return None
    shares = np.exp([one.log_odds - best.log_odds for one in others])
    chances = (shares / (1 + shares.sum())).tolist()
    return Choice(
        model, best, log_odds, dict(zip((x.cycles for x in others), chances, strict=True))
    )


def _rivals(best: Candidate, ranked: list[Candidate]) -> list[Candidate]:
    """It, and those that explain the same variation. The others may be periods of their own."""
    own = best.fit.shape - best.fit.shape.mean()
    alike = [
        one
        for one in ranked
        if (own @ one.fit.shape) ** 2 >= ALIKE * (own @ own) * len(own) * one.fit.shape.var()
    ]
    return alike or [best]  # a dominant wave need not be among the ranked


def own_log_odds(model: Model, wave: Candidate, is_red: bool) -> float:
    """Against the noise that a wave leaves and, in red noise, against the power beside its line."""
    log_odds = wave.fit.gain - log_trials(wave.fit, model.highest)
    if not (is_red or wave.errors.noise.ratio):
        return log_odds
    local = local_gain(model.curve.times, wave.fit, wave.errors.whitener)
    return min(log_odds, local - log_lines(wave.fit, model.highest))


def _against_noise(
    found: Finalists, best: Candidate, rivals: list[Candidate], null: float
) -> float:
    """The log odds of a shape, or of an alias of it. `null` is those of noise fitted alone."""
    model, fit = found.model, best.fit
    if best.box:
        return box_log_odds(model, best)
    own = own_log_odds(model, best, bool(found.null.errors.noise.ratio))
    share = float(np.logaddexp.reduce([min(one.log_odds - best.log_odds, 0.0) for one in rivals]))
    clipped = found.proposals.clipped_gain(fit.cycles * tallest(fit)) - CLIPPED
    return max(min(best.log_odds - null, own) + share, clipped - log_lines(fit, model.highest))
