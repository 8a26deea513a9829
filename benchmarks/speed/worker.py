"""A worker with `photometry`, exactly once and every output on, beside the first release's."""

import os
import statistics
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks.kafka import rigs
from benchmarks.released import released_environment
from benchmarks.speed import survey
from benchmarks.timing import HEADER, Comparison
from epicycle.schemas import arrow, wire
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import Rig

_STARS, _EXPOSURES, _ROUNDS, _WARM_UP_ROUNDS = 10_000, 128, 5, 3
_ARROW = 'source.format = "arrow"\noutputs.components.format = "arrow"\n'

Backlog = Callable[[int], Iterable[Outgoing]]


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def backlog_cost(rig: Rig, pid: int, records: Iterable[Outgoing]) -> float:
    """CPU microseconds a sample that a process takes to commit these records."""
    backlog = [record._replace(due=0) for record in records]
    before, count = _cpu_seconds(pid), rig.send(backlog)
    rig.drain()
    return 1e6 * (_cpu_seconds(pid) - before) / count


def _frames(number: int) -> Iterator[Outgoing]:
    return survey.frames(_STARS, _EXPOSURES * number, _EXPOSURES * (number + 1))


def _arrow_frames(number: int) -> Iterator[Outgoing]:
    return (each._replace(value=arrow.encode(wire.decode(each.value))) for each in _frames(number))


def _samples(number: int) -> Iterator[Outgoing]:
    return survey.samples(_EXPOSURES * number, _EXPOSURES * (number + 1))


def _in_turns(*sides: tuple[Rig, Backlog]) -> list[float]:
    """The median cost for each side's worker."""
    pids = [rig.worker().ready().process.pid for rig, _ in sides]
    rounds = [
        [backlog_cost(rig, pid, part(number)) for (rig, part), pid in zip(sides, pids, strict=True)]
        for number in range(_WARM_UP_ROUNDS + _ROUNDS)
    ]
    return [statistics.median(costs[_WARM_UP_ROUNDS:]) for costs in zip(*rounds, strict=True)]


def report() -> Iterator[str]:
    def released(rig: Rig) -> Rig:
        rig.environment = released_environment() | {"EPICYCLE_BROKER": rig.broker}
        return rig

    with rigs() as make:
        with make(_ARROW) as binary, make() as text, released(make()) as old:
            costs = _in_turns((binary, _arrow_frames), (text, _frames), (old, _frames))
        with make() as single, released(make()) as old:
            singles = _in_turns((single, _samples), (old, _samples))
    yield HEADER
    yield str(Comparison("Arrow frames", "0.1.0 with JSON frames", costs[0], costs[2], 2))
    yield str(Comparison("JSON frames", "0.1.0", costs[1], costs[2], 1 / 1.1))
    yield str(Comparison("One sample a record", "0.1.0", *singles, 2))
