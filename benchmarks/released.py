"""Runs an earlier release beside this checkout. It is taken from git's history."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path
from pkgutil import resolve_name

from benchmarks.timing import microseconds
from tests.shared_data import CHECKOUT

SECOND = "928158f"
_PACKAGES = ("schemas", "operators", "topologies", "backtest", "cli")


def released_environment(commit: str) -> dict[str, str]:
    """Variables under which this Python imports the release as `epicycle`."""
    root = Path(os.environ.get("EPICYCLE_RELEASES", CHECKOUT / ".venv" / "releases")) / commit
    if not (marker := root / "epicycle" / "__init__.py").exists():
        archive = subprocess.check_output(["git", "archive", commit, *_PACKAGES], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(marker.parent, filter="data")
        marker.touch()
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(root), str(CHECKOUT)])}


def beside_release(
    workload: str, *arguments: str, repeats: int = 5, commit: str
) -> tuple[float, float]:
    """Median CPU microseconds a unit, here and in the release, which take turns.

    `workload` is `module:function`. The function takes the arguments and returns a `Trial`. Its
    module may import only what the release has, so it should keep to the public API.
    """
    command = [sys.executable, "-m", "benchmarks.released", workload, *arguments]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": CHECKOUT}
    with ExitStack() as stack:
        sides = [
            stack.enter_context(subprocess.Popen(command, env=environment, **pipes))
            for environment in (os.environ, released_environment(commit))
        ]
        rounds = [[_take_turn(side) for side in sides] for _ in range(repeats + 1)]
    ours, released = (statistics.median(times[1:]) for times in zip(*rounds, strict=True))
    return ours, released


def _take_turn(side: subprocess.Popen[str]) -> float:
    print(file=side.stdin, flush=True)
    return float(side.stdout.readline())


if __name__ == "__main__":
    trial = resolve_name(sys.argv[1])(*sys.argv[2:])
    for _ in sys.stdin:
        print(microseconds(trial), flush=True)
