"""Without labels: puts events into stretches of the user's own data, and counts what is found."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..schemas.errors import EpicycleError
from ..schemas.files import Curve, Reading
from ..schemas.files.labels import Label
from ..schemas.notices import TENSE_KEY
from .engine import file_batches
from .injection import SHAPES, inject, noise_sigma
from .scoring import Alert, Score, standing
from .tables import Table
from .trial import Trial

_LEAD, _LEAST_LEAD, _TAIL = 1000, 100, 100  # samples around an event
_ATTEMPTS = 200


class Grid(NamedTuple):
    amplitudes: Sequence[float] = (2, 3, 5, 10, 20)  # in sigmas of the noise around the event
    durations: Sequence[int] = (10, 30, 60, 120)
    events: int = 20
    seed: int = 0


def injected_trial(
    curves: list[Curve], found: list[Alert], source: str, grid: Grid, kind: str
) -> Trial:
    """Each event gets a stretch of its own, away from gaps and from what is `found` anyway."""
    random, made, labels = np.random.default_rng(grid.seed), [], []
    alerts = standing(found)
    for shape, amplitude, duration in product(SHAPES, grid.amplitudes, grid.durations):
        for number in range(grid.events):
            if (place := _place(curves, alerts, duration, random)) is None:
                break
            curve, start, sigma = place
            part = slice(max(start - _LEAD, 0), start + duration + _TAIL)
            height = amplitude * sigma * (-1 if curve.about.magnitudes else 1)
            values = inject(curve.values[part], shape, start - part.start, duration, height)
            name = f"{_cell(shape, amplitude, duration)}#{number} in {curve.series[:200]}"
            errors = None if curve.errors is None else curve.errors[part]
            about = curve.about._replace(meta=(curve.about.meta or {}) | {TENSE_KEY: "injection"})
            made.append(Curve(name, curve.times[part], values, errors, about))
            labels.append(Label(name, kind, curve.times[start], curve.times[start + duration - 1]))
    if not made:
        needed = _LEAST_LEAD + min(grid.durations) + _TAIL
        raise EpicycleError(
            f"injection needs a quiet stretch of {needed} samples that vary; or give --labels"
        )
    return Trial(list(file_batches(Reading(made))), made, labels, source)


def _place(
    curves: list[Curve], alerts: list[Alert], duration: int, random: np.random.Generator
) -> tuple[Curve, int, float] | None:
    room = np.array([max(len(c.times) - _LEAST_LEAD - duration - _TAIL, 0) for c in curves])
    for _ in range(_ATTEMPTS if room.any() else 0):
        curve = curves[random.choice(len(curves), p=room / room.sum())]
        start = int(random.integers(_LEAST_LEAD, len(curve.times) - duration - _TAIL))
        near = slice(start - 20, start + duration + 20)
        times, steps = curve.times[near], np.diff(curve.times[near])
        own = (alert for alert in alerts if alert["series"] == curve.series)
        busy = any(alert["start"] <= times[-1] and alert["end"] >= times[0] for alert in own)
        whole = np.isfinite(curve.values[near]).mean() > 0.9
        sigma = noise_sigma(curve.values[start - _LEAST_LEAD : start + duration + _TAIL])
        if (
            whole
            and sigma > 0
            and not busy
            and steps.max() < 10 * max(np.median(steps), steps.mean())
        ):
            return curve, start, sigma
    return None


def _cell(shape: str, amplitude: float, duration: int) -> str:
    return f"{shape} {amplitude:g}σ x{duration} "


def recovery_tables(score: Score, grid: Grid) -> list[Table]:
    hits = Counter(hit.label.series.partition("#")[0] for hit in score.hits)
    tried = hits + Counter(label.series.partition("#")[0] for label in score.missed)

    def share(cell: str) -> float:
        return hits[cell] / tried[cell] if tried[cell] else np.nan

    return [
        Table(
            f"Share of {shape} events recovered",
            ["amplitude", *(f"{duration} samples" for duration in grid.durations)],
            [
                [f"{amplitude:g}σ", *(share(_cell(shape, amplitude, n)) for n in grid.durations)]
                for amplitude in grid.amplitudes
            ],
            shaded=True,
        )
        for shape in SHAPES
    ]
