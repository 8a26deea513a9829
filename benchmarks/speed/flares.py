"""The cost of a sample in `flares`. Run as a module, it is timed beside the second release."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.made_stars import made_star
from benchmarks.released import SECOND, beside_release
from benchmarks.timing import Trial, medians
from epicycle.backtest import simulate_night
from epicycle.operators import Flares, Samples

_MADE = (f"100 {kind} stars" for kind in ("quiet", "rotating", "red", "active"))
WORKLOADS = "10,000 quiet stars", "The simulated night", *_MADE


def _workload(name: str) -> np.ndarray:
    """A row for each star."""
    random = np.random.default_rng(0)
    if name == "10,000 quiet stars":
        return random.normal(1000, 1, (10_000, 200))
    if name == "The simulated night":
        return np.array([curve.values for curve in simulate_night(stars=200).curves])
    return np.array([made_star(random, name.split()[1])[0] for _ in range(100)])


def frames(name: str) -> Trial:
    values = _workload(name)
    stars, size = values.shape
    rows, numbers = np.tile(np.arange(stars), size), np.repeat(np.arange(size), stars)
    samples = Samples(
        rows=rows,
        times=numbers.astype(float),
        values=values.T.ravel(),
        errors=np.full(values.size, np.nan),
        source=values.T.ravel(),
        steps=np.ones_like(rows),
        cadences=np.ones(values.size),
        flags=np.zeros(values.size, np.uint8),
        frames=numbers,
        hashes=rows,
        side=np.empty((0, values.size)),
    )

    def trial() -> int:
        operator = Flares()
        operator.state.reserve(stars)
        operator.update(samples)
        return values.size

    return trial


def report() -> Iterator[str]:
    yield "| Frames of | µs a sample |\n|---|---|"
    for name in WORKLOADS:
        yield f"| {name} | {medians(frames(name))[0]:.2f} |"
    yield f"\nA star's state is {Flares().state_bytes:,} bytes."


if __name__ == "__main__":
    for name in WORKLOADS:
        ours, released = beside_release("benchmarks.speed.flares:frames", name, commit=SECOND)
        print(f"{name}: {ours:.3f} µs a sample, and {released:.3f} in {SECOND}")
