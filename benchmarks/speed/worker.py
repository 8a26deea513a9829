"""A worker with `photometry`, exactly once and every output on."""

import statistics
from collections.abc import Callable, Iterable, Iterator

from benchmarks.kafka import process_seconds, rigs
from benchmarks.speed import survey
from epicycle.schemas import arrow, wire
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import Rig

_STARS, _EXPOSURES, _ROUNDS, _WARM_UP_ROUNDS = 10_000, 128, 5, 3
_ARROW = 'source.format = "arrow"\noutputs.components.format = "arrow"\n'

Backlog = Callable[[int], Iterable[Outgoing]]


def backlog_cost(rig: Rig, pid: int, records: Iterable[Outgoing]) -> float:
    """CPU microseconds a sample that a process takes to commit these records."""
    backlog = [record._replace(due=0) for record in records]
    before, count = process_seconds(pid), rig.send(backlog)
    rig.drain()
    return 1e6 * (process_seconds(pid) - before) / count


def _frames(number: int) -> Iterator[Outgoing]:
    return survey.frames(_STARS, _EXPOSURES * number, _EXPOSURES * (number + 1))


def _arrow_frames(number: int) -> Iterator[Outgoing]:
    return (each._replace(value=arrow.encode(wire.decode(each.value))) for each in _frames(number))


def _in_turns(*sides: tuple[Rig, Backlog]) -> list[float]:
    """The median cost for each side's worker."""
    pids = [rig.worker().ready().process.pid for rig, _ in sides]
    rounds = [
        [backlog_cost(rig, pid, part(number)) for (rig, part), pid in zip(sides, pids, strict=True)]
        for number in range(_WARM_UP_ROUNDS + _ROUNDS)
    ]
    return [statistics.median(costs[_WARM_UP_ROUNDS:]) for costs in zip(*rounds, strict=True)]


def report() -> Iterator[str]:
    with rigs() as make, make(_ARROW) as of_arrow, make("") as of_json:
        costs = _in_turns((of_arrow, _arrow_frames), (of_json, _frames))
    yield "A whole worker takes {:.2f} µs a sample on Arrow frames, and {:.2f} µs on JSON.".format(
        *costs
    )
