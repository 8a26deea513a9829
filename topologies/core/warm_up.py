"""Compiles a topology's kernels ahead of its first record, on as many cores as there are."""

import gc
import os
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import orjson
from numba.core import event

from ...operators.contract.bank import Layout
from ...operators.contract.harness import eventful, traced
from ...operators.contract.operator import Operator, Result
from ...operators.contract.registry import BUILT_IN, find_operator
from ...operators.contract.samples import Samples
from ...operators.numerics.arrays import Floats
from ...schemas.messages import Chunk, End, Record
from ..spec.topology import Topology, planned_steps
from .cores import usable_cores
from .pipeline import Pipeline, process_messages

_SAMPLES = 1200  # enough for every operator to reach each of its kernels
_MOST_JOBS = 255  # each is handed out as a byte
Job = tuple[str, dict[str, Any]] | None  # an operator with its parameters, or the core


def warm_up(topology: Topology) -> None:
    """Run made series through every step, so that nothing is left to compile in mid-stream."""
    compile_in_parallel(topology)
    _run_made_series(topology)
    _run_rare_series(topology)


def compile_in_parallel(topology: Topology) -> None:
    """If a built-in step has to be compiled, other processes compile the rest meanwhile.

    They leave the machine code in numba's cache on disk. What they fail to leave there is compiled
    when it is first called.
    """
    names = {f"epicycle.operators.{name}.operator": name for name in BUILT_IN}
    jobs: list[Job] = [
        (names[step.operator.__module__], dict(step.params))
        for source in topology.sources
        for step in planned_steps(topology, source)
        if step.operator.__module__ in names
    ]
    if not (spare_cores := min(usable_cores() - 1, len(jobs))):
        return
    jobs = [*jobs[:_MOST_JOBS], None]
    queue, end = os.pipe()  # of the jobs' numbers, from which each process takes its next
    os.write(end, bytes(range(len(jobs))))
    os.close(end)
    helpers, collects = _Helpers(jobs, queue, spare_cores), gc.isenabled()
    try:
        with event.install_listener("numba:compile", helpers):
            _compile(jobs, queue)
        for process in helpers.processes:
            process.wait()
    finally:
        os.close(queue)
        if helpers.processes and collects:
            gc.freeze()
            gc.enable()
        for process in helpers.processes:
            process.kill()


class _Helpers(event.Listener):
    """Starts the other processes, once numba finds no machine code on disk."""

    def __init__(self, jobs: list[Job], queue: int, count: int) -> None:
        self._jobs, self._queue, self._count = jobs, queue, count
        self.processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, compiling: event.Event) -> None:
        is_cached = compiling.data["dispatcher"].stats.cache_path is not None
        while is_cached and len(self.processes) < self._count:
            gc.disable()  # between the kernels too
            jobs, quiet = orjson.dumps(self._jobs, default=str).decode(), subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__, jobs]
            self.processes.append(
                subprocess.Popen(command, stdin=self._queue, stdout=quiet, stderr=quiet)
            )

    def on_end(self, _: event.Event) -> None:
        pass


class _Idle(Operator):
    outputs = ("alerts",)

    def layout(self) -> Layout:
        return {}

    def update(self, samples: Samples) -> Result:
        return Result()


def _compile(jobs: list[Job], queue: int) -> None:
    while taken := os.read(queue, 1):
        if job := jobs[taken[0]]:
            traced(partial(find_operator(job[0]), **job[1]), eventful(_SAMPLES))
        else:
            _run_made_series(Topology("warm-up", steps={"idle": {"operator": _Idle}}))


def _run_made_series(topology: Topology) -> None:
    values = eventful(_SAMPLES)
    _run_series(topology, {"warm-up": np.arange(len(values), dtype=np.float64)}, values)


def _run_rare_series(topology: Topology) -> None:
    """Transits and uneven times each reach kernels of their own."""
    random, ticks = np.random.default_rng(0), np.arange(_SAMPLES, dtype=np.float64)
    values = 100 + random.normal(size=_SAMPLES) + 3 * np.sin(ticks / 9) - 12 * (ticks % 97 < 4)
    uneven = np.sort(random.uniform(0, _SAMPLES, _SAMPLES))
    _run_series(topology, {"even": ticks, "uneven": uneven}, values)


def _run_series(topology: Topology, times: dict[str, Floats], values: Floats) -> None:
    messages: list[Chunk | End] = [Chunk(name, own, values) for name, own in times.items()]
    messages += map(End, times)
    pairs = [(message, Record(None)) for message in messages]
    for source in topology.sources:
        process_messages(Pipeline(topology, source), pairs, emit=False)


if __name__ == "__main__":
    gc.disable()
    _compile(orjson.loads(sys.argv[1]), sys.stdin.fileno())
    os._exit(0)  # rather than free all that numba has made
