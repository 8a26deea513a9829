"""Turns fitted waves into the list of periods that a person would name."""

import math
from typing import NamedTuple

import numpy as np

from ..contract.events import MAX_PERIODS
from ..numerics.arrays import Floats
from .boxes import BoxFit

MIN_CYCLES = 2.9  # three, less the error of measuring them
MAX_ALIASES = 3
ALIAS_CHANCE = 0.01  # from which a rival period is named
_TOLERANCE = 0.02  # within which a period counts as right, as in Wen et al.
IN_TUNE = 0.2  # cycles by which a harmonic may miss its place
SIDEBAND = 0.6  # share of a wave's amplitude, under which a line beside its own is a part of it
NOTABLE = 0.2  # share of the largest amplitude
RIVAL = 0.6  # share of the fundamental's amplitude, from which a harmonic is named
_FEW_LINES = 3
_NESTED = 6  # cycles of one season within another, beyond which each is named
_CLEAR = 14.0  # log evidence; a fainter harmonic helps the fit, but is not named


class Transit(NamedTuple):
    """A box that comes once a period."""

    epoch: float  # the middle of one, near the middle of the samples
    duration: float  # from first to last contact
    depth: float  # negative for a rise
    snr: float


class Detection(NamedTuple):
    """A significant wave. Frequencies are in cycles over the whole series."""

    cycles: float
    uncertainty: float  # one sigma of `cycles`
    amplitudes: Floats  # of each harmonic
    contrasts: Floats  # the log evidence that each adds
    chance: float  # that noise alone gives something as significant
    rivals: dict[float, float]  # other frequencies that would explain it, and the chance of each
    box: BoxFit | None = None


class Scales(NamedTuple):
    """What turns a curve's times and values back into those of the series."""

    middle: float
    span: float
    unit: float


class Found(NamedTuple):
    period: float
    chance: float  # that noise alone gives something as significant
    strength: float  # the amplitude of a sinusoid with the same variance
    uncertainty: float = math.nan  # one sigma of the period
    ambiguity: float = 0.0  # chance that the true period is another, such as an alias
    aliases: tuple[float, ...] = ()  # the likeliest of those
    transit: Transit | None = None

    @property
    def confidence(self) -> float:
        """The chance that the wave is real, is no alias, and has this period to within 2%."""
        sigmas = _TOLERANCE * self.period / self.uncertainty if self.uncertainty > 0 else math.inf
        return float((1 - self.chance) * (1 - self.ambiguity) * math.erf(sigmas / math.sqrt(2)))


def rank(waves: list[Detection], scales: Scales, most_cycles: float) -> list[Found]:
    """The periods of shapes: strongest first, and then harmonics."""
    kept: list[Detection] = []
    for wave in sorted(waves, key=lambda wave: -(wave.amplitudes @ wave.amplitudes)):
        if not any(_is_part(wave, stronger) for stronger in kept):
            kept.append(wave)
    kept = [wave for wave in kept if not _is_beat(wave, kept)]
    kept = sorted(kept, key=lambda wave: _place(wave, kept))
    named = [(wave, 1) for wave in kept] + [(x, k) for x in kept for k in _own_seasons(x)]
    return [_named(wave, k, scales, most_cycles) for wave, k in named[:MAX_PERIODS]]


def _place(wave: Detection, waves: list[Detection]) -> tuple[int, float]:
    """A fundamental goes before the strongest of its harmonics."""
    family = (n for n, other in enumerate(waves) if other is wave or _is_harmonic(other, wave))
    return min(family), wave.cycles


def _is_harmonic(wave: Detection, longer: Detection) -> bool:
    is_notable = longer.amplitudes.max() > NOTABLE * wave.amplitudes.max() and not longer.box
    return (
        is_notable and wave.cycles < (_NESTED + 0.5) * longer.cycles and _is_overtone(wave, longer)
    )


def _is_part(wave: Detection, stronger: Detection) -> bool:
    """Whether it is a second eclipse, an overtone, or a sideband from an unsteady wave."""
    order = max(round(wave.cycles / stronger.cycles), 1)
    apart = abs(wave.cycles - order * stronger.cycles)
    if order == 1 and apart < 1:  # the samples cannot tell them apart
        return True
    if stronger.box or wave.box:
        return bool(stronger.box) and _is_overtone(wave, stronger)
    if order > len(stronger.amplitudes) + 2:  # only a sharp wave has lines beyond its fit
        return _is_overtone(wave, stronger) and len(stronger.amplitudes) > _FEW_LINES + 1
    is_weak = wave.amplitudes.max() < SIDEBAND * stronger.amplitudes.max()
    return bool(is_weak and apart < max(2.5, 0.1 * stronger.cycles))


def _is_beat(wave: Detection, waves: list[Detection]) -> bool:
    """Whether it is what a week's change of the day's shape leaves. The first wave is the day."""
    day = waves[0]
    return any(
        _is_overtone(day, week) and _is_overtone(wave, week)
        for week in waves[1:]
        if wave is not day and wave is not week and day.cycles > _NESTED * week.cycles
    )


def _is_overtone(wave: Detection, longer: Detection) -> bool:
    order = max(round(wave.cycles / longer.cycles), 1)
    return abs(wave.cycles - order * longer.cycles) < IN_TUNE * order**0.5


def _own_seasons(wave: Detection) -> list[int]:
    """The harmonics that stand out, as the day does in the week, or that rival the fundamental."""
    sizes = wave.amplitudes.tolist()
    own = wave.amplitudes * (wave.contrasts >= min(_CLEAR, wave.contrasts.max() / 2))
    notable = (np.flatnonzero(own > NOTABLE * own.max()) + 1).tolist()
    if len(notable) <= _FEW_LINES:
        return [k for k in notable if k > 1 and own[k - 1] >= RIVAL * own[0]]
    beside = {k: max(sizes[k - 3 : k - 1] + sizes[k : k + 2]) for k in notable if k > _NESTED}
    return [k for k, size in beside.items() if sizes[k - 1] > 2 * size][:1]


def _named(wave: Detection, k: int, scales: Scales, most_cycles: float) -> Found:
    span = scales.span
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
    strength = float(np.linalg.norm(wave.amplitudes) if k == 1 else wave.amplitudes[k - 1] / 2)
    uncertainty = float(period * wave.uncertainty / wave.cycles)
    found = Found(period, wave.chance, strength, uncertainty, sum(rivals.values()), aliases)
    if not wave.box:
        return found
    (centre, width, edge), height, snr, _ = wave.box
    epoch = scales.middle + (centre - round(centre)) * period
    transit = Transit(epoch, (width + edge) * period, -height * scales.unit, snr)
    return found._replace(transit=Transit._make(map(float, transit)))
