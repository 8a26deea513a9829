"""The search on a grid: take significant waves out of the series, one at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from .combs import Comb, best_comb, best_lines, weigh
from .harmonics import MAX_HARMONIC, Spectrum, best_divisor, more_harmonics
from .pulses import in_whole_samples, uneven_heights_log_odds
from .ranking import HINTED, MIN_CYCLES, SCHEDULE_LOG_ODDS, Detection, is_schedule
from .spectrum import Noise, Sampling
from .trend import HUBER, detrend
from .waves import Wave, clip_by_phase, fit_wave

_MAX_WAVES = 8
_FAINTEST = 0.02  # amplitude of a wave, as a share of the detrended series' spread
_DYNAMIC_RANGE = 2e-3  # lines below this share of a wave's amplitude count as noise
_WORTH_A_FIT = 4.0  # evidence a candidate may lack while its own lines still lift the noise
_DECISIVE = 12.0  # evidence to spare, from which a candidate needs no second weighing
_CLAIMED_CYCLES = 1.5  # around a fitted line, what is left is that wave's own unsteadiness
_FEW_CYCLES = 8
_GROWTH_STEPS = 6
_POLISH_SIGMAS = 2.0


class _Grown(NamedTuple):
    wave: Wave
    evidence: float
    noise: Noise
    rivals: dict[float, float]


def regular_waves(
    values: Floats, precisions: Floats, false_alarm: float, faintest: float
) -> list[Detection]:
    """The waves in a standardised series, down to about the amplitude `faintest`.

    A missing value is 0, and has precision 0.
    """
    sampling, needed = Sampling(precisions), -math.log(false_alarm)
    grown: list[_Grown] = []
    taken = np.empty(0)
    while True:
        rest, sigma = detrend(values, precisions)
        if len(grown) == _MAX_WAVES or np.abs(rest * precisions).max() < faintest:
            break
        faintest = max(faintest, _FAINTEST * sigma)
        found = _Search(sampling, rest, taken, faintest).next_wave(sigma, needed)
        if found is None:
            break
        grown.append(found)
        values = values - found.wave.shape
        taken = np.concatenate([taken, _claimed(sampling, found.wave)])
        faintest = max(faintest, _FAINTEST * found.wave.amplitudes.max())
    return _polished(sampling, rest, sigma, grown, taken)


def _claimed(sampling: Sampling, wave: Wave) -> Floats:
    """A wave's lines. If it has more harmonics than can be fitted, the further ones are its own."""
    if 2 * len(wave.harmonics) < MAX_HARMONIC:
        return sampling.aliased(wave.lines)
    return np.arange(wave.cycles, sampling.nyquist + 0.5, wave.cycles)


def _polished(
    sampling: Sampling, rest: Floats, sigma: float, grown: list[_Grown], taken: Floats
) -> list[Detection]:
    """Refit each wave once the others and the true trend are gone, since both bias it."""
    if not grown:
        return []
    rest = _clipped(sampling, rest, _POLISH_SIGMAS * sigma)
    noise = grown[0].noise if len(grown) == 1 else Noise(sampling, sampling.power(rest), taken)
    detections = []
    for wave, evidence, _, rivals in grown:
        whole = rest + wave.shape
        wave = fit_wave(sampling, whole, noise, wave.cycles, wave.harmonics)
        rest = whole - wave.shape
        detections.append(Detection(*wave[:5], math.exp(-evidence), rivals))
    return detections


def _clipped(sampling: Sampling, values: Floats, limit: float) -> Floats:
    """Within `limit` of zero, or further for a sample of less precision."""
    return np.minimum(np.maximum(values, -limit * sampling.sigmas), limit * sampling.sigmas)


class _Search:
    """One pass over a detrended series from which the lines `taken` are already gone."""

    def __init__(self, sampling: Sampling, values: Floats, taken: Floats, faintest: float) -> None:
        self._sampling = sampling
        self._values = values
        self._taken = taken
        self._faintest = faintest
        self._free = sampling.away_from(taken, _CLAIMED_CYCLES)

    def next_wave(self, sigma: float, needed: float) -> _Grown | None:
        """The most significant wave, if its evidence is more than `needed`."""
        sampling = self._sampling
        if found := self._detect(_clipped(sampling, self._values, HUBER * sigma), needed):
            return self._grow(*found, HUBER * sigma)
        # Narrow pulses look like outliers, so look again with only the few largest clipped.
        squares = self._values**2 * sampling.precisions
        kept = len(squares) - max(4, len(squares) // 500)
        limit = np.partition(squares, kept)[kept]
        energy = np.minimum(squares, limit).sum()
        if energy <= 1.3 * sigma**2 * sampling.count:
            return None
        spiky = _clipped(sampling, self._values, math.sqrt(limit))
        # Their mean is not zero, which would make lines out of any pattern in the gaps.
        spiky -= (spiky * sampling.weights).sum() / sampling.weights.sum()
        if found := self._detect(spiky, needed + 2):
            grown = self._grow(*found, math.sqrt(limit))
            if ((spiky - grown.wave.shape) ** 2 * sampling.precisions).sum() < 0.9 * energy:
                return grown
        return None

    def _detect(self, view: Floats, needed: float) -> tuple[float, float, Noise] | None:
        """The frequency of a line of a significant comb, that comb's evidence, and the noise."""
        sampling = self._sampling
        power = sampling.power(view)
        noise = Noise(sampling, power, self._taken)
        free = self._free * (power >= sampling.line_power * (self._faintest / 2) ** 2)
        surprise = noise.contrasts(power)[1] * free

        def proposals() -> Iterator[Comb]:
            yield from best_lines(sampling, power, surprise, needed - 2 * _WORTH_A_FIT)
            yield best_comb(sampling, surprise)

        for comb in proposals():
            if comb.teeth == 1 and comb.evidence > needed + _DECISIVE:
                line = fit_wave(sampling, view, noise, comb.cycles, comb.harmonics)
                return line.cycles, comb.evidence, noise
            few_cycles = comb.cycles < _FEW_CYCLES and comb.teeth == 1
            if comb.evidence > needed - _WORTH_A_FIT * (1 + few_cycles):
                found = self._confirm(view, power, noise, comb, free)
                if found[1] > needed:
                    return found
        return None

    def _confirm(
        self, view: Floats, power: Floats, noise: Noise, comb: Comb, free: Floats
    ) -> tuple[float, float, Noise]:
        """Weigh a comb against the noise that is left without it."""
        sampling = self._sampling
        wave = fit_wave(sampling, view, noise, comb.cycles, comb.harmonics)
        noise = self._noise_beside(wave, sampling.power(view - wave.shape))
        places = sampling.nearest(comb.cycles * comb.harmonics)
        surprises = noise.contrasts(power)[1][places] * free[places]
        evidence = weigh(sampling, comb.cycles, surprises).evidence
        return float(wave.lines[np.argmax(surprises)]), evidence, noise

    def _grow(self, cycles: float, evidence: float, noise: Noise, kept: float) -> _Grown:
        """From one line to its whole wave: up its harmonics, and down to the fundamental."""
        sampling = self._sampling
        harmonics, folded_at = np.ones(1, np.int64), 0.0
        rivals: dict[float, float] = {}
        for step in range(_GROWTH_STEPS):
            if abs(cycles - folded_at) * harmonics[-1] > 0.25:
                view = clip_by_phase(self._values, sampling.precisions, cycles, kept)
                folded_at = cycles
            wave = fit_wave(sampling, view, noise, cycles, harmonics)
            power = sampling.power(view - wave.shape)
            noise = self._noise_beside(wave, power)
            floor = sampling.line_power * (_DYNAMIC_RANGE * wave.amplitudes.max()) ** 2
            left = Spectrum(power, *noise.contrasts(power, floor), sampling.spacing, sampling.size)
            error = wave.uncertainty
            more, cycles, worth_it = more_harmonics(left, wave.cycles, error, harmonics, 0)
            if worth_it and step < _GROWTH_STEPS // 2:
                harmonics = more
                continue
            if (whole := in_whole_samples(sampling, wave)) and step < _GROWTH_STEPS - 1:
                cycles, harmonics = whole
                continue
            divisor, odds = best_divisor(left, wave.cycles, error)
            if odds > HINTED:
                odds = min(odds, uneven_heights_log_odds(sampling, view, wave, divisor))
            if odds < SCHEDULE_LOG_ODDS and self._sees_one_cycle_in_two(wave):
                divisor, odds = 2, SCHEDULE_LOG_ODDS
            chance_wrong = 1 / (1 + math.exp(min(abs(odds), 50)))
            if odds <= 0:
                rivals |= {wave.cycles / divisor: chance_wrong} if odds > HINTED else {}
                break
            rivals = {wave.cycles: chance_wrong}
            known = harmonics[harmonics * divisor <= MAX_HARMONIC] * divisor
            harmonics, cycles, _ = more_harmonics(
                left, wave.cycles / divisor, error / divisor, known, divisor
            )
        return _Grown(wave, evidence, noise, rivals)

    def _sees_one_cycle_in_two(self, wave: Wave) -> bool:
        sampling = self._sampling
        if sampling.count > 0.75 * sampling.size or wave.cycles < 2 * MIN_CYCLES:
            return False
        times = np.flatnonzero(sampling.precisions) / sampling.size
        return is_schedule(times, wave.cycles / 2, wave.uncertainty / 2, 2)

    def _noise_beside(self, wave: Wave, power: Floats) -> Noise:
        notches = np.concatenate([self._taken, self._sampling.aliased(wave.lines)])
        return Noise(self._sampling, power, notches)
