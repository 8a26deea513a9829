"""Chooses where in the user's own data the events are injected."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..schemas.errors import EpicycleError
from ..schemas.files import Curve
from ..schemas.messages import Floats
from .injection import SHAPES, noise_sigma, pulse
from .scoring import Alert, standing

_MARGIN = 100  # samples on either side of an event, in which its noise is measured
_CLEARANCE = 20  # samples on either side that are free of alerts and gaps
_ATTEMPTS = 200


class Grid(NamedTuple):
    amplitudes: Sequence[float] = (2, 3, 5, 10, 20)  # in sigmas of the noise around the event
    durations: Sequence[int] = (10, 30, 60, 120)
    events: int = 20
    seed: int = 0


class Injection(NamedTuple):
    curve: Curve
    row: int  # of its first sample
    shape: str
    sigmas: float
    duration: int  # samples
    noise: float

    @property
    def rows(self) -> slice:
        return slice(self.row, self.row + self.duration)

    @property
    def times(self) -> Floats:
        return self.curve.times[self.rows]

    @property
    def added(self) -> Floats:
        """To each of its values. In magnitudes too, it brightens."""
        height = self.sigmas * self.noise * (-1 if self.curve.about.magnitudes else 1)
        return height * pulse(self.shape, self.duration)

    @property
    def relative_excess(self) -> Floats:
        return relative_excess(self.added, self.curve, self.rows)


def relative_excess(added: Floats, curve: Curve, rows: slice) -> Floats:
    """The share of the flux in these rows that is added. NaN if that flux is not positive."""
    if curve.about.magnitudes:
        return 10 ** (-0.4 * added) - 1
    level = np.nanmedian(curve.values[rows])
    return added / (level if level > 0 else np.nan)


def place(curves: list[Curve], found: list[Alert], grid: Grid) -> list[Injection]:
    """At random, but away from gaps and from what is `found` anyway."""
    random, placed, busy = np.random.default_rng(grid.seed), list[Injection](), defaultdict(list)
    for alert in standing(found):
        busy[alert["series"]].append((alert["start"], alert["end"]))
    sizes = np.array([len(curve.times) for curve in curves])
    for shape, sigmas, duration in product(SHAPES, grid.amplitudes, grid.durations):
        room, misses, stop = (
            np.maximum(sizes - duration - 2 * _MARGIN, 0),
            0,
            len(placed) + grid.events,
        )
        while room.any() and len(placed) < stop and misses < _ATTEMPTS:
            curve = curves[random.choice(len(curves), p=room / room.sum())]
            row = int(random.integers(_MARGIN, len(curve.times) - duration - _MARGIN))
            noise = noise_sigma(curve.values[row - _MARGIN : row + duration + _MARGIN])
            injection = Injection(curve, row, shape, sigmas, duration, noise)
            misses = 0 if noise > 0 and _is_clear(injection, busy[curve.series]) else misses + 1
            placed += [] if misses else [injection]
    if not placed:
        needed = min(grid.durations) + 2 * _MARGIN
        raise EpicycleError(
            f"injection needs a quiet stretch of {needed} samples that vary; or give --labels"
        )
    return placed


def _is_clear(injection: Injection, busy: list[tuple[float, float]]) -> bool:
    curve, near = (
        injection.curve,
        slice(injection.row - _CLEARANCE, injection.rows.stop + _CLEARANCE),
    )
    times, steps = curve.times[near], np.diff(curve.times[near])
    return bool(
        np.isfinite(curve.values[near]).mean() > 0.9
        and np.isfinite(curve.values[injection.rows]).any()
        and not any(start <= times[-1] and end >= times[0] for start, end in busy)
        and steps.max() < 10 * max(np.median(steps), steps.mean())
    )
