"""A worker with `photometry`, exactly once and every output on, beside the last release's."""

import os
import statistics
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks.kafka import rigs
from benchmarks.released import SECOND, released_environment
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


_WORK = [
    ("Arrow frames", _ARROW, _arrow_frames, 1 / 0.6),
    ("JSON frames", "", _frames, 1.0),
]


def _in_turns(*sides: tuple[Rig, Backlog]) -> list[float]:
    """The median cost for each side's worker."""
    pids = [rig.worker().ready().process.pid for rig, _ in sides]
    rounds = [
        [backlog_cost(rig, pid, part(number)) for (rig, part), pid in zip(sides, pids, strict=True)]
        for number in range(_WARM_UP_ROUNDS + _ROUNDS)
    ]
    return [statistics.median(costs[_WARM_UP_ROUNDS:]) for costs in zip(*rounds, strict=True)]


def report() -> Iterator[str]:
    yield HEADER
    with rigs() as make:
        for work, body, backlog, least_ratio in _WORK:
            with make(body) as ours, make(body) as released:
                released.environment["PYTHONPATH"] = released_environment(SECOND)["PYTHONPATH"]
                costs = _in_turns((ours, backlog), (released, backlog))
            yield str(Comparison(work, "0.2.0", *costs, least_ratio))
