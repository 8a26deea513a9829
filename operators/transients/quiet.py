"""The quiet object: in each band a level, with its own variation on top of the error bars."""

import math

import numpy as np

from ..models.calibration import independent
from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel
from .state import Visit

FIRST_VISITS = 8  # that a band needs to be judged; a reference image stands for as many
MEMORY, CORRELATION_MEMORY = 200, 50  # visits of a band, and of the object
FEW_VISITS = 20.0  # independent ones, at which the variation is taken to be twice what has shown
CHANCE = 1.0  # of the noise's variance over the root of the visits, which is no sign of variation
CLIP, CORRELATION_CLIP = 3.0, 2.0  # sigmas
_RESOLUTION = 2.0**-22  # of a level in single precision
_LEAST_SIGMA, _MOST_SIGMAS = 1e-37, 1e15  # so that these and their squares fit in it too


@formula
def _variance(quiet: Record) -> float:
    return np.float64(quiet.scatter) * abs(np.float64(quiet.scatter))


@formula
def _sigma(quiet: Record, variance: float) -> float:
    return max(math.sqrt(variance), max(_RESOLUTION * abs(np.float64(quiet.level)), _LEAST_SIGMA))


@kernel
def judge(
    quiet: Record, correlation: float, visit: Visit, differences: bool
) -> tuple[float, float, float]:
    """A visit's excess over the level, the sigma of that, and the sigma of the variation alone."""
    visits, noise = max(np.float64(quiet.visits), 1.0), visit.error**2
    variation = max(_variance(quiet) - CHANCE * noise / math.sqrt(visits), 0.0)
    variation *= 1 + (FEW_VISITS / independent(visits, correlation)) ** 2
    variation += 0.0 if differences else noise / visits
    return visit.flux - quiet.level, _sigma(quiet, noise + variation), math.sqrt(variation)


@kernel
def learn(quiet: Record, visit: Visit, last_error: float, last_residual: float) -> float:
    """Returns the visit's residual in sigmas. It counts in full only if the last was as large."""
    quiet.visits = min(quiet.visits + 1, MEMORY)
    if quiet.visits == 1:
        quiet.level = visit.flux
        return last_residual
    variance = _variance(quiet)
    sigma = _sigma(quiet, visit.error**2 + max(variance, 0.0))
    residual = min(max((visit.flux - quiet.level) / sigma, -_MOST_SIGMAS), _MOST_SIGMAS)
    limit = max(CLIP, abs(last_residual))
    excess = sigma * min(max(residual, -limit), limit)
    # A visit in poor weather says less than the one before it.
    weight = _sigma(quiet, last_error**2 + max(variance, 0.0)) / sigma if last_error else 1.0
    gain = min(weight, 1.0) ** 2 / quiet.visits
    variance += gain * ((1 - gain) * excess**2 - visit.error**2 - variance)
    quiet.level += gain * excess
    quiet.scatter = math.copysign(math.sqrt(abs(variance)), variance)
    return residual


@formula
def correlated(correlation: float, residual: float, last_residual: float) -> float:
    """The correlation of successive residuals, after one more pair."""
    one = min(max(residual, -CORRELATION_CLIP), CORRELATION_CLIP)
    other = min(max(last_residual, -CORRELATION_CLIP), CORRELATION_CLIP)
    return correlation + (one * other - correlation * (one**2 + other**2) / 2) / CORRELATION_MEMORY
