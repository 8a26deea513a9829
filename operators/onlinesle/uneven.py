"""The period of a window that the DFT cannot take: not yet full, gappy, or of mixed cadence.

Periodograms of the samples at their true times propose frequencies. Each is weighed by its
evidence against noise alone, and against the others, among which are its aliases.
"""

import math
from typing import NamedTuple

import numpy as np

from ..models.harmonics import Curve, Fit, climb, fit_harmonics, log_trials, stepped
from ..models.neighbours import local_gain, log_lines
from ..models.red_noise import RED_ODDS, Noise, Whitener, deweighted, fit_noise, whitener
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, kernel
from ..numerics.order import ranked
from .proposals import PEAKS, propose

SAME_PERIOD = 0.02  # share by which a period may be off and still be right
HARMONICS = 5
MOST_SAMPLES = 2048  # this and the next bound the cost of a search
_LONGEST_SPAN = 16_384  # cadences
FEWEST_SAMPLES = 24
_NEIGHBOURS = 12  # steps in a cycle, over two for each swing of the last harmonic
_CROWDED = 0.3  # of the spectral window; nights of 12 hours give 0.64 at one cycle a day
_ROUNDS = 2  # of fitting the wave and the noise in turn
TEMPER = 0.5  # on log odds between frequencies, as few waves are just a few harmonics
HELD_ODDS = 4.0  # log odds for the period that is held already
_CLIPPED = 12  # values are clipped one range beyond the range of all but 1 in so many at each end
_CYCLES, _LOG_ODDS, _SIGMA = range(3)


class Workspace(NamedTuple):
    times: Floats
    values: Floats
    scratch: Floats


def make_workspace(window: int) -> Workspace:
    return Workspace(*np.empty((3, min(window, MOST_SAMPLES))))


class Finding(NamedTuple):
    period: float  # 0 for none
    sigma: float  # as a share of the period
    cycles: float  # from the first sample to the last
    log_odds: float  # against noise alone
    evidence: float  # minus the log of the chance that it is noise or an alias
    sureness: float  # the same, allowing that it may be half of a period that is hidden
    held_odds: float  # the log odds of the period that is held, against noise alone
    samples: int  # that it rests on


@array_kernel
def search(work: Workspace, size: int, held: float, clip: bool) -> Finding:
    """The best period of the first `size` samples in `work`, which are overwritten.

    `held` is the period known so far, or 0. `clip` pulls in outliers.
    """
    span, cadence, size = _standardise(work, size, clip)
    nothing = Finding(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -np.inf, size)
    if not span:
        return nothing
    curve = Curve(work.times[:size], work.values[:size], np.ones(size), np.zeros(size, np.int64), 1)
    most, plain = span / cadence / 2, _noise_of(curve, curve.values)
    null = fit_harmonics(curve, plain, 0.0, 0, 0)
    trials, known = np.empty(2 * PEAKS + 4), span / held if held else 0.0
    trials[0], whitened = min(known, most), deweighted(null.residual, plain)[0]
    count = propose(curve.times, null.residual, whitened, most, trials, int(known > 0))
    if not count:
        return nothing

    alone = null.evidence - RED_ODDS * plain.is_red
    noise = _best_noise(curve, plain, trials[:count], most)
    peaks, fit, doubled_odds = _weigh_all(curve, noise, trials, count, most, alone)
    offset = alone + RED_ODDS * noise.is_red
    log_odds, is_held = _log_odds(fit, most) - offset, abs(known / fit.cycles - 1) <= SAME_PERIOD
    real = min(log_odds, fit.gain - log_trials(fit, most))
    if plain.is_red and real > 0:
        real = min(real, local_gain(curve.times, fit, noise) - log_lines(fit, most))
    against = math.exp(min(-real, 0.0))
    for rival in peaks:
        if abs(rival[_CYCLES] / fit.cycles - 1) > SAME_PERIOD:
            behind = rival[_LOG_ODDS] - offset - log_odds
            against += math.exp(TEMPER * behind - HELD_ODDS * is_held)
    evidence = min(math.log1p(1 / against), max(real, 0.0))
    sureness = min(evidence, math.log1p(math.exp(TEMPER * (log_odds + offset - doubled_odds))))
    held_odds = peaks[0, _LOG_ODDS] - offset
    if abs(peaks[0, _CYCLES] - known) > SAME_PERIOD * known + 2 * peaks[0, _SIGMA]:
        held_odds = -np.inf  # none is held, or its peak has moved
    cycles, sigma = stepped(fit, most), fit.uncertainty / fit.cycles / math.sqrt(TEMPER)
    return Finding(span / cycles, sigma, cycles, log_odds, evidence, sureness, held_odds, size)


@kernel
def _standardise(work: Workspace, size: int, clip: bool) -> tuple[float, float, int]:
    """Scale the times and the values as a `Curve` has them.

    Returns the span, 0 if there is nothing to search, the cadence and the samples kept.
    """
    times, values, scratch = work
    if size < FEWEST_SAMPLES:
        return 0.0, 0.0, size
    for i in range(size - 1):
        scratch[i] = times[i + 1] - times[i]
    cadence, first = ranked(scratch, size - 1, size // 10), 0  # the faster one, if there are two
    while times[size - 1] - times[first] > _LONGEST_SPAN * cadence:
        first += 1
    size, origin, span = size - first, times[first], times[size - 1] - times[first]
    if size < FEWEST_SAMPLES or not cadence > 0:
        return 0.0, 0.0, size
    for i in range(size):
        times[i] = (times[first + i] - origin) / span - 0.5
        scratch[i] = values[i] = values[first + i]
    outside = size // _CLIPPED if clip else 0
    low, high = ranked(scratch, size, outside), ranked(scratch, size, size - 1 - outside)
    if not low < high:
        return 0.0, 0.0, size
    total = squares = 0.0
    for i in range(size):
        values[i] = min(max((values[i] - low) / (high - low), -1.0), 2.0)
        total, squares = total + values[i], squares + values[i] ** 2
    sigma = math.sqrt(squares / size - (total / size) ** 2)
    for i in range(size):
        values[i] = (values[i] - total / size) / sigma
    return span, cadence, size


@array_kernel
def _best_noise(curve: Curve, plain: Whitener, trials: Floats, most: float) -> Whitener:
    """What the best wave leaves. Red noise takes up a strong wave, so white noise is tried too."""
    white = whitener(curve.times, curve.variances, curve.variances, Noise(1.0, 0.0, 0.0, 0.0, 0.0))
    best, top = plain, -np.inf
    for attempt in range(1 + plain.is_red):
        noise, cycles, lead = white if attempt else plain, trials[0], -np.inf
        for trial in trials:
            fit = climb(curve, noise, trial, HARMONICS, most)
            if _log_odds(fit, most) > lead:
                cycles, lead = fit.cycles, _log_odds(fit, most)
        fit = fit_harmonics(curve, noise, cycles, HARMONICS, 0)
        for _ in range(_ROUNDS):
            noise = _noise_of(curve, fit.residual)
            fit = climb(curve, noise, fit.cycles, HARMONICS, most)
            if fit.gain < 0 or not noise.is_red:
                break
        log_odds = _log_odds(fit, most) - RED_ODDS * noise.is_red
        if log_odds > top:
            best, top = noise, log_odds
    return best


@array_kernel
def _weigh_all(
    curve: Curve, noise: Whitener, trials: Floats, count: int, most: float, alone: float
) -> tuple[Floats, Fit, float]:
    """A row for each peak, the best fit, and the log odds of twice its period.

    A sharp wave that is seen only in part fits at several frequencies within one peak of the
    periodogram. So the best of the frequencies on each side of the winner is weighed as well.
    """
    peaks, proposed, n = np.empty((len(trials), 3)), count, 0
    best = fit = climb(curve, noise, trials[0], HARMONICS, most)
    while n < count:
        fit = climb(curve, noise, trials[n], HARMONICS, most) if n else fit
        peaks[n, _CYCLES], peaks[n, _SIGMA] = fit.cycles, fit.uncertainty
        peaks[n, _LOG_ODDS], n = _log_odds(fit, most), n + 1
        best = fit if _log_odds(fit, most) > _log_odds(best, most) else best
        for side in (-1.0, 1.0):
            if n == proposed and _log_odds(best, most) > alone:
                trials[count] = _neighbour(curve, noise, best.cycles, side, most)
                count += trials[count] > 0
    if _log_odds(best, most) < alone or not _is_hidden(curve.times, best.cycles / 2):
        return peaks[:count], best, -np.inf
    doubled = climb(curve, noise, best.cycles / 2, HARMONICS, most)
    # Any wave repeats at twice its period too, so that is a full rival only if it does better.
    if _log_odds(doubled, most) > _log_odds(best, most):
        return peaks[:count], doubled, -np.inf
    return peaks[:count], best, _log_odds(doubled, most)


@array_kernel
def _noise_of(curve: Curve, residual: Floats) -> Whitener:
    noise = fit_noise(curve.times, curve.variances, curve.variances, residual)
    return whitener(curve.times, curve.variances, curve.variances, noise)


@kernel
def _log_odds(fit: Fit, most: float) -> float:
    return fit.evidence - log_trials(fit, most)


@kernel
def _is_hidden(times: Floats, cycles: float) -> bool:
    """Whether the samples crowd into one part of the cycle, as nights do in a period of a day.

    The periodogram then takes most of such a wave for the mean, and shows only its harmonics.
    """
    cosine = sine = 0.0
    for time in times:
        angle = 2 * math.pi * cycles * time
        cosine, sine = cosine + math.cos(angle), sine + math.sin(angle)
    return math.hypot(cosine, sine) > _CROWDED * len(times)


@array_kernel
def _neighbour(curve: Curve, noise: Whitener, cycles: float, side: float, most: float) -> float:
    """The best frequency within one cycle, past where the evidence rises again, or 0."""
    near, top, previous = 0.0, -np.inf, np.inf
    for step in range(_NEIGHBOURS + 1 if SAME_PERIOD * cycles < 1 else 0):
        tried = cycles + side * step / _NEIGHBOURS
        evidence = fit_harmonics(curve, noise, tried, HARMONICS, 0).evidence
        if evidence > max(previous, top) and 0 < tried <= most:
            near, top = tried, evidence
        previous = evidence
    return near
