"""saxjs on noise with a change of spread every 5,000 samples."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Trial, medians
from epicycle.operators import SaxJs, Stream

_SAMPLES, _SEGMENT = 200_000, 5000
_SETTINGS = {
    "The default": {},
    "`window = 100`": {"window": 100},
    "`window = 100`, `threshold = 0.3` (published)": {"window": 100, "threshold": 0.3},
    "`history = 400`": {"history": 400},
}


def workload(name: str) -> Trial:
    spread = 1 + np.arange(_SAMPLES) // _SEGMENT % 2
    values = spread * np.random.default_rng(0).normal(size=_SAMPLES)
    return lambda: len(Stream(SaxJs(**_SETTINGS[name])).update(values).columns["distance"])


def report() -> Iterator[str]:
    yield "| Settings | State a series | CPU time a sample |"
    yield "|---|---|---|"
    for name, params in _SETTINGS.items():
        kilobytes = SaxJs(**params).state_bytes / 1000
        yield f"| {name} | {kilobytes:.1f} KB | {medians(workload(name))[0]:.2f} µs |"
