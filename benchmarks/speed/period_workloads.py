"""Workloads of the period search that an earlier release can run too."""

import numpy as np

from benchmarks.accuracy.scoreboard import labelled_set, run_series
from benchmarks.timing import Trial

SHAPES = ("noise", "one wave", "day and week")


def _series(shape: str, size: int, seed: int) -> np.ndarray:
    steps, noise = np.arange(size), np.random.default_rng(seed).normal(size=size)
    day, is_weekday = np.sin(2 * np.pi * steps / 48), steps // 48 % 7 < 5
    return noise + (0, 3 * day, 10 * np.maximum(day, 0) * is_weekday)[SHAPES.index(shape)]


def star(kind: str) -> Trial:
    """Its unit is a survey star, from its first visit to its end."""
    columns, labels = labelled_set("survey")
    names = [name for name in columns if labels[name][0]["class"] == kind][:20]
    return lambda: len([run_series("robustperiod", name, *columns[name]) for name in names])


def sensor(shape: str) -> Trial:
    """Its unit is a sample in the whole `sensors` preset. A shape may also name a labelled set."""
    if shape in SHAPES:
        series = [(1.7e9 + 1800.0 * np.arange(30_000), _series(shape, 30_000, 0))]
    else:
        series = list(labelled_set(shape)[0].values())[::4]

    def trial() -> int:
        for times, values in series:
            run_series("sensors", "sensor", times, values)
        return sum(len(times) for times, _ in series)

    return trial
