"""The first run, and a call for one sample."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Trial, medians
from epicycle import operators
from tests.commands import EPICYCLE

_VALUES = np.random.default_rng(0).normal(1000, 5, 22_000)


def single_updates(operator: str) -> Trial:
    stream = operators.Stream(getattr(operators, operator)())
    stream.update(_VALUES[:2000])
    values = _VALUES[2000:].tolist()

    def trial() -> int:
        for value in values:
            stream.update(value)
        return len(values)

    return trial


def first_run_seconds() -> float:
    """Wall-clock time of `run photometry` on a short file, with no machine code on disk."""
    with tempfile.TemporaryDirectory() as name:
        np.savetxt(Path(name) / "star.csv", np.c_[np.arange(2000), _VALUES[:2000]], delimiter=",")
        command = [*EPICYCLE, "run", "photometry", "star.csv", "--out", "results"]
        started = time.perf_counter()
        environment = {**os.environ, "NUMBA_CACHE_DIR": f"{name}/cache"}
        subprocess.run(command, env=environment, cwd=name, check=True, capture_output=True)
        return time.perf_counter() - started


def report() -> Iterator[str]:
    names = "Ebin", "Astd", "Flares"
    costs = medians(*map(single_updates, names))
    listed = ", ".join(
        f"{cost:.0f} µs for `{name}`" for name, cost in zip(names, costs, strict=True)
    )
    yield f"`Stream.update` of one sample takes {listed}."
    yield f"With no compiled code on disk, `run photometry` takes {first_run_seconds():.0f} s."
