"""The memory and time of `epicycle run` on ten million rows of CSV."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.commands import EPICYCLE

_ROWS, _BLOCK_ROWS = 10_000_000, 100_000
_WARM_UP_ROWS = 100_000  # a run that compiles the kernels, and is not counted


def report() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        small, large = Path(name) / "small.csv", Path(name) / "large.csv"
        _write_star(small, _WARM_UP_ROWS)
        _write_star(large, _ROWS)
        _run(small)
        gigabytes, seconds = _run(large)
    yield f"`run` on {_ROWS:,} rows takes {seconds:.0f} s of CPU time and {gigabytes:.2f} GB."


def _write_star(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,flux,flux_err\n")
        for start in range(0, rows, _BLOCK_ROWS):
            steps = np.arange(start, start + _BLOCK_ROWS)
            flux = 1000 + 5 * np.sin(steps / 30) + random.normal(size=_BLOCK_ROWS)
            pairs = zip((2000 + steps / 720).tolist(), flux.tolist(), strict=True)
            file.writelines(f"{time:.6f},{value:.3f},1.0\n" for time, value in pairs)


def _run(path: Path) -> tuple[float, float]:
    command = [*EPICYCLE, "run", "photometry", path, "--out", "results"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, cwd=path.parent, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_maxrss * bytes_per_unit / 1e9, usage.ru_utime + usage.ru_stime
