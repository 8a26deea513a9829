"""Whether the best shape is in truth a part of a longer one, as one eclipse is of an orbit."""

import math

import numpy as np

from ..models.harmonics import fit_harmonics, log_trials, tallest
from ..models.red_noise import deweighted
from .candidates import Candidate, Model
from .cycles import alternation_gain
from .ranking import MIN_CYCLES

LONGER = -4.5  # log prior odds that the period is twice that of the best shape
ANOTHER = 1.5  # log prior odds against a further wave, unrelated to the best
SCHEDULE = 1.0  # log prior odds that a shape which repeats with the sampling has its period
DETUNING = 0.03  # cycles by which the lines of one wave may miss their places
_HINTED = -4.0  # log odds from which a multiple is a rival at all


def with_multiples(
    model: Model, finalists: list[Candidate], proposed: list[float] | None
) -> list[Candidate]:
    """The finalists, and the best one's likeliest multiple: 2, 3, or one that is `proposed`.

    That is None once the best is a multiple itself.
    """
    best, *others = finalists
    order = tallest(best.fit)
    if proposed is not None and order > 1:
        # What joins a few lines always fits better than one of them, so begin from the tallest.
        proposed, harmonics = [best.cycles], len(best.fit.gains) // order + 2
        shorter = model.wave(min(best.cycles * order, model.highest), harmonics, best.errors)
        best = shorter._replace(log_odds=best.log_odds)
        others = [one for one in others if abs(one.cycles - best.cycles) > 0.5]
    ratios = [best.cycles / cycles for cycles in proposed or []]
    multiples = {2, 3} | {round(x) for x in ratios if 3 < x < 6.5 and abs(x - round(x)) < 0.05}
    tried = [(_log_odds(model, best, m), m) for m in multiples if best.cycles / m >= MIN_CYCLES]
    odds, multiple = max(tried, default=(-math.inf, 0))
    if odds < _HINTED:
        return [best, *others]
    cycles = (best.cycles + best.fit.turn) / multiple
    others = [one for one in others if abs(one.cycles - cycles) > 0.5]
    if odds < 0:
        rival = best._replace(log_odds=best.log_odds + odds, fit=best.fit._replace(cycles=cycles))
        return [best, rival, *others]
    if best.box:
        whole = deweighted(best.fit.residual + best.fit.shape, best.errors.whitener)
        longer = model.refined(model.first_box(cycles, *whole, best.errors))
    else:
        longer = model.wave(cycles, multiple * (len(best.fit.gains) + 1), best.errors)
    longer = longer._replace(log_odds=best.log_odds + odds)
    return with_multiples(model, [longer, best, *others], None)


def _log_odds(model: Model, shorter: Candidate, multiple: int) -> float:
    """That what a shape leaves repeats after so many of its cycles."""
    fit, cycles = shorter.fit, (shorter.cycles + shorter.fit.turn) / multiple
    if shorter.box:
        gain = alternation_gain(model, shorter, multiple)
    else:
        gain = _gain_of_new_lines(model, shorter, cycles, multiple)
    log_odds = LONGER - 1.5 * math.log(multiple / 2) + gain
    if _is_schedule(model, cycles, fit.uncertainty / multiple, multiple):
        return max(log_odds, SCHEDULE)
    return log_odds


def _gain_of_new_lines(model: Model, shorter: Candidate, cycles: float, multiple: int) -> float:
    """A line might be a wave of its own, so it counts no more than its coincidence is rare."""
    most = model.harmonics(cycles, multiple * len(shorter.fit.gains) + multiple - 1)
    left = model.curve._replace(values=shorter.fit.residual)
    longer = fit_harmonics(left, shorter.errors.whitener, cycles, most, multiple)
    if longer.gain > -LONGER:  # the new lines had passed for noise, which blurs their frequency
        errors = model.errors_of(longer.residual, shorter.errors.widths)
        longer = fit_harmonics(left, errors.whitener, cycles, most, multiple)
    sigma = math.hypot(longer.uncertainty, shorter.fit.uncertainty / multiple, DETUNING / multiple)
    rarity = ANOTHER + log_trials(longer._replace(turn=0.0, uncertainty=sigma), model.highest)
    gains = np.minimum(longer.gains, rarity / np.sqrt(np.arange(len(longer.gains)) + 1))
    return float(gains.sum()) - math.log(len(gains)) - (longer.turn / sigma) ** 2 / 2 - 1


def _is_schedule(model: Model, cycles: float, uncertainty: float, multiple: int) -> bool:
    """True if the sampling repeats at this very frequency, and sees about 1 / `multiple` of it.

    So it is with data by day alone, which cannot tell a wave of twelve hours from one of a day.
    """
    times = model.curve.times
    if model.cadence * len(times) > 0.75:
        return False
    beside = cycles + (0.1 + 6 * uncertainty) * np.array([[0], [-1], [1]])
    coherence = np.abs(np.exp(2j * np.pi * beside * times).mean(axis=1))
    return bool(coherence[0] == coherence.max() > np.sinc(1.3 / multiple))
