"""The cost of onlinesle on regular series and on nights."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Trial, medians
from epicycle.operators import OnlineSle, Stream

_SAMPLES, _SHORT = 100_000, 2000
_NIGHT, _DAY = 600, 1440  # minutes
_ROWS = np.arange(_SAMPLES)
_NIGHTS = _ROWS // _NIGHT * _DAY + _ROWS % _NIGHT
_NOISE = np.random.default_rng(0).normal(size=_SAMPLES)
# The values, their times, and the length of each series that they are cut into.
_WORK = {
    "A wave": (3 * np.sin(_ROWS / 6.6) + _NOISE, _ROWS, _SAMPLES),
    "White noise": (_NOISE, _ROWS, _SAMPLES),
    "A random walk": (_NOISE.cumsum(), _ROWS, _SAMPLES),
    "A wave, in series of 2,000 samples": (3 * np.sin(_ROWS / 6.6) + _NOISE, _ROWS, _SHORT),
    "White noise, in series of 2,000 samples": (_NOISE, _ROWS, _SHORT),
    "A wave, in nights of 600 samples": (3 * np.sin(_NIGHTS / 6.6) + _NOISE, _NIGHTS, _SAMPLES),
    "White noise, in nights of 600 samples": (_NOISE, _NIGHTS, _SAMPLES),
}


def workload(name: str) -> Trial:
    values, times, length = _WORK[name]

    def trial() -> int:
        for start in range(0, _SAMPLES, length):
            Stream(OnlineSle()).update(values[start:][:length], times[start:][:length])
        return _SAMPLES

    return trial


def report() -> Iterator[str]:
    yield "| Series | CPU time a sample |"
    yield "|---|---|"
    for name in _WORK:
        yield f"| {name} | {medians(workload(name), repeats=3)[0]:.2f} µs |"
