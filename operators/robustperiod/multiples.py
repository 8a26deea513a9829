"""Whether the best shape is in truth a part of a longer one, as one eclipse is of an orbit."""

import math

import numpy as np

from ..models.harmonics import fit_harmonics
from .candidates import Candidate, Model
from .cycles import alternation_gain
from .ranking import MIN_CYCLES

LONGER = -4.5  # log prior odds that the period is twice that of the best shape
LONE_LINE = 9.0  # the most log odds from one line, which might be a wave of its own
DETUNING = 0.03  # cycles by which the lines of one wave may miss their places
_HINTED = -4.0  # log odds from which a multiple is a rival at all


def with_multiples(
    model: Model, finalists: list[Candidate], proposed: list[float]
) -> list[Candidate]:
    """The finalists and the best one's likeliest multiple: 2, 3, or one that is `proposed`."""
    best, *others = finalists
    ratios = [best.cycles / cycles for cycles in proposed]
    multiples = {2, 3} | {round(x) for x in ratios if 3 < x < 6.5 and abs(x - round(x)) < 0.05}
    tried = [(_log_odds(model, best, m), m) for m in multiples if best.cycles / m >= MIN_CYCLES]
    odds, multiple = max(tried, default=(-math.inf, 0))
    if odds < _HINTED:
        return finalists
    cycles = (best.cycles + best.fit.turn) / multiple
    others = [one for one in others if abs(one.cycles - cycles) > 0.5]
    if odds < 0:
        rival = best._replace(log_odds=best.log_odds + odds, fit=best.fit._replace(cycles=cycles))
        return [best, rival, *others]
    if best.box:
        longer = model.first_box(cycles, best.fit.residual + best.fit.shape, best.errors)
        longer = model.refined(longer)
    else:
        longer = model.wave(cycles, multiple * (len(best.fit.gains) + 1), best.errors)
    longer = longer._replace(log_odds=best.log_odds + odds)
    return with_multiples(model, [longer, best, *others], [])


def _log_odds(model: Model, shorter: Candidate, multiple: int) -> float:
    """That what a shape leaves repeats after so many of its cycles."""
    prior = LONGER - 1.5 * math.log(multiple / 2)
    if shorter.box:
        return prior + alternation_gain(model, shorter, multiple)
    fit, cycles = shorter.fit, (shorter.cycles + shorter.fit.turn) / multiple
    most = model.harmonics(cycles, multiple * len(fit.gains) + multiple - 1)
    left = model.curve._replace(values=fit.residual)
    longer = fit_harmonics(left, shorter.errors.whitener, cycles, most, multiple)
    gains = np.minimum(longer.gains, LONE_LINE / np.sqrt(np.arange(len(longer.gains)) + 1))
    sigma = math.hypot(longer.uncertainty, fit.uncertainty / multiple, DETUNING / multiple)
    return prior + float(gains.sum()) - math.log(len(gains)) - (longer.turn / sigma) ** 2 / 2 - 1
