"""A simulated night of a video survey: a frame a second, with everything that goes wrong."""

from dataclasses import dataclass

import numpy as np

from ..schemas.errors import EpicycleError
from ..schemas.files import Curve
from ..schemas.files.labels import Label
from ..schemas.messages import Floats, SeriesInfo
from ..schemas.notices import TENSE_KEY
from .injection import pulse

DUSK = 1_798_000_000.0
_GAP_FRAMES, _CLOUD_FRAMES = 120, 150
_COSMIC_RAYS = 1e-3  # a sample
_FLARING = 0.25  # share of the stars


@dataclass
class Night:
    """A simulated night, as `simulate_night` returns it.

    Attributes:
        curves: A `Curve` of fluxes for each star, with times in seconds.
        labels: A `Label` for each flare and dip that was put in, and one for the cloud.
        cosmic_rays: The number of cosmic rays that were put in. None should raise an alert.

    >>> night = simulate_night(stars=8, frames=1000)
    >>> len(night.curves), sorted({label.kind for label in night.labels})
    (8, ['dip', 'field', 'flare'])
    """

    curves: list[Curve]
    labels: list[Label]
    cosmic_rays: int


def simulate_night(stars: int = 40, frames: int = 3000, seed: int = 0) -> Night:
    """Simulate a camera that watches steady, spotted and pulsating stars at a frame a second.

    The night has flares, dips, cosmic rays, noise that grows, a cloud and a gap.

    Args:
        stars: The number of stars.
        frames: The length of the night in seconds, at least 1,000. The gap's frames are left out.
        seed: The seed of the random numbers. The same seed gives the same night.

    >>> night = simulate_night(stars=8, frames=1000)
    >>> [curve.series for curve in night.curves[:2]], night.curves[0].cadence
    (['star-1', 'star-2'], 1.0)
    """
    if stars < 1 or frames < 1000:
        raise EpicycleError("a simulated night needs at least one star and 1,000 frames")
    random, times = np.random.default_rng(seed), DUSK + np.arange(frames)
    gap, cloud = int(0.4 * frames), int(0.7 * frames)
    clearness = np.ones(frames)
    clearness[cloud : cloud + _CLOUD_FRAMES] -= 0.3 * np.hanning(_CLOUD_FRAMES)
    clearness[gap:] *= 0.97  # the telescope comes back at another airmass
    night = Night([], [Label("*", "field", times[cloud], times[cloud + _CLOUD_FRAMES - 1])], 0)
    for number in range(stars):
        name, level = f"star-{number + 1:0{len(str(stars))}}", 10 ** random.uniform(3.5, 5)
        sigma = 2 * np.sqrt(level) * np.linspace(1, 1.5, frames)
        flux = level + sigma[0] * _variation(number % 3, frames, random)
        if kind := _event_kind(number):
            start = cloud + 50 if number == 0 else _free_start(frames, gap, random)
            shape = pulse("kepler" if kind == "flare" else "square", int(random.integers(30, 70)))
            height = random.uniform(12, 40) * sigma[start] * (1 if kind == "flare" else -0.5)
            flux[start : start + len(shape)] += height * shape
            night.labels.append(Label(name, kind, times[start], times[start + len(shape) - 1]))
        rays = (random.random(frames) < _COSMIC_RAYS) * random.uniform(8, 60, frames)
        values = flux * clearness + sigma * (random.normal(size=frames) + rays)
        values[random.random(frames) < 0.002] = np.nan
        seen = np.r_[:gap, gap + _GAP_FRAMES : frames]
        night.cosmic_rays += int(np.count_nonzero(rays[seen]))
        meta = {
            "ra": round(random.uniform(120, 121), 5),
            "dec": round(random.uniform(35, 36), 5),
            TENSE_KEY: "test",
        }
        night.curves.append(
            Curve(name, times[seen], values[seen], None, SeriesInfo("unix", None, meta))
        )
    return night


def _event_kind(number: int) -> str | None:
    return "flare" if number % round(1 / _FLARING) == 0 else "dip" if number % 20 == 1 else None


def _free_start(frames: int, gap: int, random: np.random.Generator) -> int:
    """After the warm-up, and clear of the gap and of dawn."""
    start = int(random.integers(150, frames - 150 - _GAP_FRAMES - 140))
    return start if start < gap - 100 else start + _GAP_FRAMES + 140


def _variation(kind: int, frames: int, random: np.random.Generator) -> Floats:
    """In sigmas."""
    if kind == 0:
        return np.zeros(frames)
    period = random.uniform(300, 600) if kind == 1 else random.uniform(60, 150)
    phase = 2 * np.pi * (np.arange(frames) / period + random.random())
    return random.uniform(2, 5) * (np.sin(phase) + 0.3 * np.sin(2 * phase + 1))
