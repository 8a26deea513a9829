"""Made objects of a survey: a cadence, a supernova, and objects that only vary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

_YEAR, _SEASON, _PAIR = 365.25, 220.0, 0.02  # days


class Visits(NamedTuple):
    times: np.ndarray  # MJD
    values: np.ndarray
    errors: np.ndarray
    bands: np.ndarray  # whole numbers


def noise(random: Generator, years: float, bands: int = 3, level: float = 0.0) -> Visits:
    """Pairs of visits every four nights or so, in seasons, with the errors of changing weather."""
    nights = np.cumsum(1 + random.poisson(3, int(years * _YEAR / 4)))
    times = 60_000 + (nights[nights % _YEAR < _SEASON, None] + [0, _PAIR]).ravel()
    errors = random.lognormal(0, 0.4, len(times))
    return Visits(
        times, random.normal(level, errors), errors, random.integers(bands, size=len(times))
    )


def supernova(days: np.ndarray, rise: float = 18.0) -> np.ndarray:
    """It rises with the square of the time since 0, peaks at 1 after `rise`, and fades."""
    age = np.maximum(days, 0) / rise
    return age**2 * np.exp(2 - 2 * age)


def _damped_random_walk(random: Generator, times: np.ndarray) -> np.ndarray:
    """With a time scale of 50 to 600 days, as quasars have."""
    kept = np.exp(-np.diff(times, prepend=-np.inf) / random.uniform(50, 600))
    walk = np.sqrt(1 - kept**2) * random.normal(size=len(times))
    for n in range(1, len(times)):
        walk[n] += kept[n] * walk[n - 1]
    return walk


def _pulsation(random: Generator, times: np.ndarray) -> np.ndarray:
    phase = 2 * np.pi * times / 10 ** random.uniform(-0.5, 2.5)
    return 10 ** random.uniform(0, 2) * sum(0.5**n * np.sin((n + 1) * phase) for n in range(4))


VARIATIONS: dict[str, Callable[[Generator, np.ndarray], np.ndarray]] = {
    "Gaussian noise": lambda _, times: 0 * times,
    "A bad visit in 200": lambda r, times: (r.random(len(times)) < 0.005) * r.uniform(5, 100),
    "Pulsators": _pulsation,
    "Quasars that vary by 3σ": lambda r, times: 3 * _damped_random_walk(r, times),
    "Quasars that vary by 20σ": lambda r, times: 20 * _damped_random_walk(r, times),
}


def steady_object(random: Generator, kind: str, years: float = 10) -> Visits:
    """Its whole flux, which varies more in some bands than in others."""
    visits = noise(random, years, int(random.choice([1, 2, 6])), level=1000.0)
    variation = VARIATIONS[kind](random, visits.times) * (1 + 0.2 * visits.bands)
    return visits._replace(values=visits.values + variation)
