"""The first run and a call for one sample, each beside an earlier release."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.released import SECOND, beside_release, released_environment
from benchmarks.timing import HEADER, Comparison, Trial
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


def first_run_seconds(environment: Mapping[str, str]) -> float:
    """Wall-clock time of `run photometry` on a short file, with no machine code on disk."""
    with tempfile.TemporaryDirectory() as name:
        np.savetxt(Path(name) / "star.csv", np.c_[np.arange(2000), _VALUES[:2000]], delimiter=",")
        command = [*EPICYCLE, "run", "photometry", "star.csv", "--out", "results"]
        started = time.perf_counter()
        environment = {**environment, "NUMBA_CACHE_DIR": f"{name}/cache"}
        subprocess.run(command, env=environment, cwd=name, check=True, capture_output=True)
        return time.perf_counter() - started


def report() -> Iterator[str]:
    yield HEADER
    for operator in ("Ebin", "Astd", "Flares"):
        costs = beside_release(f"{__name__}:single_updates", operator)
        yield str(Comparison(f"`Stream({operator}()).update` of one sample", "0.1.0", *costs, 3))
    ours, released = first_run_seconds(os.environ), first_run_seconds(released_environment(SECOND))
    yield (
        f"\nWith no compiled code on disk, `run photometry` takes {ours:.0f} s, "
        f"where release 0.2.0 takes {released:.0f} s."
    )
