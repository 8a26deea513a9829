"""`epicycle run` on many series, on one core and on two. The files must be the same."""

import filecmp
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tests.commands import EPICYCLE

_SERIES, _SAMPLES, _CADENCE, _ROUNDS = 200, 20_000, 300, 3


def _write_input(folder: Path) -> dict[str, list[Path]]:
    """A third of the series have a wave. In one file they share their times, and go as frames."""
    random, steps, tables = np.random.default_rng(0), np.arange(_SAMPLES), {}
    for number in range(_SERIES):
        wave = 5 * np.sin(steps / random.uniform(5, 80)) * (number % 3 == 0)
        values = (1000 + wave + random.normal(size=_SAMPLES)).round(3)
        columns = {"unix": 1_700_000_000 + _CADENCE * steps, "value": values}
        tables[folder / f"s{number}.csv"] = pa.table(
            {"series": [f"s{number}"] * _SAMPLES} | columns
        )
    for path, table in tables.items():
        pyarrow.csv.write_csv(table.drop_columns("series"), path)
    pyarrow.csv.write_csv(pa.concat_tables(tables.values()), folder / "all.csv")
    return {"a file each": list(tables), "one file, as frames": [folder / "all.csv"]}


def _seconds(preset: str, files: list[Path], cores: list[int], out: Path) -> float:
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores)), *EPICYCLE]
    started = time.perf_counter()
    subprocess.run([*pinned, "run", preset, *files, "--out", out], check=True, capture_output=True)
    return time.perf_counter() - started


def report() -> Iterator[str]:
    yield "| Preset | Input | One core | Two | As fast |\n|---|---|---|---|---|"
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as name:
        inputs, outs = _write_input(Path(name)), [Path(name) / str(count) for count in (1, 2)]
        for preset in ("photometry", "sensors"):
            _seconds(preset, inputs["a file each"][:1], cores, outs[0])  # which compiles
            for form, files in inputs.items():
                rounds = [
                    [_seconds(preset, files, cores[:n], outs[n - 1]) for n in (1, 2)]
                    for _ in range(_ROUNDS)
                ]
                written = [path.name for path in outs[0].iterdir()]
                assert filecmp.cmpfiles(*outs, written, shallow=False)[0] == written
                one, two = map(statistics.median, zip(*rounds, strict=True))
                yield f"| `{preset}` | {form} | {one:.1f} s | {two:.1f} s | {one / two:.2f}× |"
