"""What a season learns from its own forecast's error: level, noise, weight and phase."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import kernel
from .profile import Marks, forget_outliers, is_confirmed
from .profile_state import NONE, SECTORS, TILTED
from .state import Record

SIGMA_PER_SCALE = math.sqrt(math.pi / 2)  # of a Gaussian, over its mean absolute deviation
OUTLIER_SIGMAS = 3.5
_LEAST_LIMIT = 1e-3  # of the amplitude, so that a series without noise has a noise to go by
_FEWEST = 24  # samples that a level, a noise or a phase is measured on
_TILT_PHASE = 1 / 8  # the part of the second cycle that shows the first one's rise
_NOISE_CYCLES, _WEIGHT_CYCLES, _WEIGHT_SAMPLES = 3, 3, 200
_STEP_CYCLES, _STEP_SAMPLES = 0.5, 3  # a step must be known before its outliers come round again
_SURE_SIGMAS = 2.0
_EVEN, _CLEAR = 0.5, 0.8  # weights at which a longer season begins to count, and counts in full
_PHASE_GAIN, _PERIOD_GAIN = 0.6, 0.25  # of the phase-locked loop, near critical damping
_LARGEST_SLIP = 0.05  # cycles


@kernel
def learn_level(
    season: Record, root: Record, marks: Marks, value: float, cycle_share: float, cycles: float
) -> None:
    """Follow the trend slowly enough to leave the season alone.

    One sample stands for `cycle_share` of a cycle, and `cycles` have passed since the last one.
    """
    error = season.error
    season.forecasts += 1
    count, gain = season.forecasts, min(2 * cycle_share, 2 / _FEWEST)
    sector = min(int(max(root.phase, 0.0) * SECTORS), SECTORS - 1)
    scale = max(season.scale, season.sector_scales[sector])
    season.limit = max(OUTLIER_SIGMAS * SIGMA_PER_SCALE * scale, _LEAST_LIMIT * season.amplitude)
    if count <= _FEWEST:
        season.limit = max(season.limit, abs(error))
    if season.run < _STEP_SAMPLES:  # a long departure is no noise
        size = min(abs(error), season.limit) if count > 1 else 0.0
        season.scale += (size - season.scale) * max(1 / count, gain / (2 * _NOISE_CYCLES))
        sector_gain = (
            SECTORS * cycle_share * season.period / root.period / min(season.cycles, _NOISE_CYCLES)
        )
        season.sector_scales[sector] += (size - season.sector_scales[sector]) * min(
            sector_gain, 0.1
        )

    spacing = cycle_share * season.period
    reach = season.limit + 3 * season.amplitude
    bare_error = min(max(value - season.bare_level, -reach), reach)
    season.bare_level += gain * bare_error
    season.bare_slope += gain * gain / 4 * bare_error / spacing
    if abs(error) <= season.limit:
        season.run = 0
        change = max(1 / count, gain) * error
        season.level += change
        season.slope += gain * gain / 4 * error / spacing
        if season.stage == TILTED and season.phase < _TILT_PHASE:
            season.tilt += change
        return
    if not season.run or error * season.run_offset < 0:
        season.run, season.run_offset, season.run_cycles = 0, 0.0, -cycles
    season.run += 1
    season.run_offset += (error - season.run_offset) / min(season.run, _FEWEST / 2)
    season.run_cycles += cycles
    if season.run >= _STEP_SAMPLES and season.run_cycles >= _STEP_CYCLES:
        season.level += season.run_offset
        season.bare_level, season.run = season.level, 0
        forget_outliers(season, marks)


@kernel
def learn_weight(season: Record, marks: Marks, rival_error: float, cycle_share: float) -> None:
    """The share that best combines this forecast with its rival's (Bates and Granger, 1969).

    It is taken two sigmas low, so that a season which is not yet sure holds back.
    """
    error = season.error
    # An event says nothing against a season, unless that is nothing but copies of events.
    if abs(error) > season.limit:
        copied = abs(error + season.excess) < abs(error) / 2 and not is_confirmed(season, marks)
        if not copied or season.parent != NONE:
            return
    if abs(rival_error - error) > season.limit + abs(season.excess) + 3 * season.amplitude:
        return  # only one of the two has made a step yet
    contrast, kept = rival_error - error, 1 - min(cycle_share / _WEIGHT_CYCLES, 1 / _WEIGHT_SAMPLES)
    season.advantage = kept * season.advantage + rival_error * contrast
    season.contrast = kept * season.contrast + contrast * contrast
    lesser = min(abs(error), abs(rival_error))
    season.advantage_variance = kept * kept * season.advantage_variance + (lesser * contrast) ** 2
    if season.contrast > 0:
        sure = season.advantage - _SURE_SIGMAS * math.sqrt(season.advantage_variance)
        weight = sure / season.contrast
        if season.parent != NONE:  # it learns more slowly than its parent, so it must be better
            weight = (weight - _EVEN) / (_CLEAR - _EVEN)
        season.weight = min(max(weight, 0.0), 1.0)


@kernel
def measure_slip(season: Record, cycles: float) -> None:
    error = min(max(season.error, -season.limit), season.limit)
    season.slip += error * season.gradient
    season.steepness += season.gradient**2
    season.slip_count += 1
    season.slip_cycles += cycles


@kernel
def lock_phase(seasons: Floats, number: int) -> float:
    """Correct a period by the slip of its phase. Returns the time by which the phase is behind."""
    season = seasons[number]
    if season.slip_count < _FEWEST or not season.steepness > 0:
        return 0.0
    slip, cycles = season.slip / season.steepness, max(season.slip_cycles, 1.0)
    sigma = SIGMA_PER_SCALE * season.scale / np.sqrt(season.steepness)
    season.slip = season.steepness = season.slip_cycles = 0.0
    season.slip_count = 0
    if abs(slip) < _SURE_SIGMAS * sigma:
        return 0.0
    slip = season.weight * min(max(slip, -_LARGEST_SLIP), _LARGEST_SLIP)
    while number != NONE:
        seasons[number].period /= 1 + _PERIOD_GAIN * slip / cycles
        number = seasons[number].child
    return _PHASE_GAIN * slip * season.period
