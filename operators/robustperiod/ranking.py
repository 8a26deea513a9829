"""Turns fitted waves into the list of periods that a person would name."""

import math
from typing import NamedTuple

import numpy as np

from ..contract.events import MAX_PERIODS
from ..numerics.arrays import Floats

MIN_CYCLES = 2.9  # three, less the error of measuring them
MAX_ALIASES = 3
ALIAS_CHANCE = 0.01  # from which a rival period is named
_TOLERANCE = 0.02  # within which a period counts as right, as in Wen et al.
_SLACK = 0.1  # cycles by which a fit may take a line below the fewest
_NESTED = 7  # from this harmonic on, as with days in a week, it may outrank its fundamental
_NOTABLE = 0.2  # share of the largest amplitude
_CLEAR = 14.0  # times the noise: a fainter harmonic helps the fit, but is not named
_RIVAL = 0.6  # share of the fundamental's amplitude
_FAINT = 0.05  # share of the strongest period's amplitude


class Detection(NamedTuple):
    """A significant wave. Frequencies are in cycles over the whole series."""

    cycles: float
    uncertainty: float  # one sigma of `cycles`
    amplitudes: Floats  # of each harmonic
    contrasts: Floats  # the log evidence that each adds
    chance: float  # that noise alone gives something as significant
    rivals: dict[float, float]  # other frequencies that would explain it, and the chance of each
    box: tuple | None = None


class Found(NamedTuple):
    period: float
    chance: float  # that noise alone gives something as significant
    strength: float  # the amplitude of a sinusoid with the same variance
    uncertainty: float = math.nan  # one sigma of the period
    ambiguity: float = 0.0  # chance that the true period is another, such as an alias
    aliases: tuple[float, ...] = ()  # the likeliest of those
    box: tuple | None = None

    @property
    def confidence(self) -> float:
        """The chance that the wave is real, is no alias, and has this period to within 2%."""
        sigmas = _TOLERANCE * self.period / self.uncertainty if self.uncertainty > 0 else math.inf
        return float((1 - self.chance) * (1 - self.ambiguity) * math.erf(sigmas / math.sqrt(2)))


def rank(waves: list[Detection], span: float, most_cycles: float) -> list[Found]:
    """The periods of waves in a series that lasts `span`, strongest first."""
    kept: list[Detection] = []
    found: list[Found] = []
    for wave in sorted(waves, key=lambda wave: -(wave.amplitudes**2).sum()):
        if any(_is_sideband(wave, stronger) for stronger in kept):
            continue
        amplitudes, clear = np.zeros((2, len(wave.amplitudes) + 1))
        amplitudes[1:] = wave.amplitudes
        clear[1:] = wave.contrasts >= min(_CLEAR, wave.contrasts.max() / 2)
        for stronger in kept:
            _add_nested(amplitudes, clear, wave, stronger)
        kept.append(wave)
        for k, strength in _named_harmonics(amplitudes, clear):
            if wave.box or MIN_CYCLES - _SLACK <= k * wave.cycles <= most_cycles + 0.5:
                found.append(_named(wave, k, strength, span, most_cycles))
    found.sort(key=lambda one: -one.strength)
    return [one for one in found if one.box or one.strength >= _FAINT * found[0].strength][:MAX_PERIODS]


def _is_sideband(wave: Detection, stronger: Detection) -> bool:
    """A wave that drifts in amplitude or phase leaves weaker lines beside its harmonics."""
    if wave.box or stronger.box:
        ratio = wave.cycles / stronger.cycles
        return abs(ratio - round(ratio)) * stronger.cycles < 0.3 and (bool(stronger.box) or len(stronger.amplitudes) > 3)
    line = wave.cycles * (np.argmax(wave.amplitudes) + 1)
    harmonic = max(round(line / stronger.cycles), 1)
    if harmonic <= len(stronger.amplitudes) + 2:
        width = max(2.5, stronger.cycles * min(0.08 + 0.02 * harmonic, 0.25))
    else:  # only a sharp wave has lines beyond those that were fitted
        width = 0.5 * (len(stronger.amplitudes) > _NESTED)
    near = abs(line - harmonic * stronger.cycles) < width
    strength = max(stronger.amplitudes.max(), np.linalg.norm(stronger.amplitudes) / 2)
    return bool(near and wave.amplitudes.max() < _RIVAL * strength)


def _add_nested(amplitudes: Floats, clear: Floats, wave: Detection, stronger: Detection) -> None:
    """Put the day's lines among the week's, or their neighbours would seem to stand out."""
    multiple = round(stronger.cycles / wave.cycles)
    if multiple > 1 and abs(multiple * wave.cycles - stronger.cycles) < 1:
        lines = multiple * np.arange(1, len(stronger.amplitudes) + 1)
        within = lines < len(amplitudes)
        amplitudes[lines[within]], clear[lines[within]] = stronger.amplitudes[within], 0.0


def _named_harmonics(amplitudes: Floats, clear: Floats) -> list[tuple[int, float]]:
    """The fundamental, and the harmonics that are seasons of their own and not just its shape.

    Both arrays are indexed by harmonic, and `clear` is 1 for those well above the noise. Each is
    returned with its strength.
    """
    own, sizes = amplitudes * clear, amplitudes.tolist()
    notable = np.flatnonzero(own >= _NOTABLE * own.max()).tolist()
    named: dict[int, float] = {}
    for k in (k for k in notable if k > 3):
        neighbour = max(sizes[k - 2 : k] + sizes[k + 1 : k + 3])
        if sizes[k] > 2 * neighbour and all(k % other for other in named):
            nested = _named_harmonics(amplitudes[::k], clear[::k])
            named |= {k * j: strength for j, strength in nested}
            if k >= _NESTED:
                own[::k] = 0.0
    left = np.flatnonzero(own > _NOTABLE * own.max()).tolist()
    if len(left) <= 3:
        rivals = [k for k in left if k > 1 and own[k] >= _RIVAL * own[1] and k in notable]
        named = {k: float(own[k]) for k in rivals} | named
    return [(1, float(np.sqrt(np.sum(own**2)))), *named.items()]


def _named(wave: Detection, k: int, strength: float, span: float, most_cycles: float) -> Found:
    period = float(span / min(k * wave.cycles, most_cycles))
    # A harmonic is no less a period if the fundamental is in truth a multiple or a part of ours.
    rivals = {
        cycles: chance
        for cycles, chance in wave.rivals.items()
        if k == 1 or abs(k * wave.cycles - cycles * round(k * wave.cycles / cycles)) > 1
    }
    likely = sorted(
        (one for one in rivals if rivals[one] >= ALIAS_CHANCE), key=lambda x: -rivals[x]
    )
    aliases = tuple(float(span / (k * cycles)) for cycles in likely[:MAX_ALIASES])
    uncertainty = float(period * wave.uncertainty / wave.cycles)
    return Found(period, wave.chance, strength, uncertainty, sum(rivals.values()), aliases, wave.box)
