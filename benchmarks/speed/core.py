"""The cost of a sample in the core, by the number of series and the length of the stream."""

import statistics
import time
from collections.abc import Iterable, Iterator
from itertools import islice

from benchmarks.speed.survey import frames
from epicycle.topologies import Pipeline, load_topology
from epicycle.topologies.core.warm_up import warm_up
from epicycle.topologies.kafka.writers.publishing import Outgoing

_CASES = (1000, 512), (1000, 8960), (10_000, 512), (100_000, 512)  # stars, and the first exposure
_EXPOSURES, _ROUND = 384, 16


def cost(pipeline: Pipeline, records: Iterable[Outgoing], per_call: int = 32) -> float:
    """CPU microseconds a sample, JSON in and out included."""
    records, seconds, count = iter(records), 0.0, 0
    while part := [record.value for record in islice(records, per_call)]:
        started = time.process_time()
        count += pipeline.process(part).samples
        seconds += time.process_time() - started
    return 1e6 * seconds / count


def report() -> Iterator[str]:
    """The sizes take turns, since a shared machine's speed changes from minute to minute."""
    warm_up(topology := load_topology("photometry"))
    pipelines = {case: Pipeline(topology) for case in _CASES}
    for (stars, start), pipeline in pipelines.items():
        cost(pipeline, frames(stars, 0, start))
    rounds = [
        [
            cost(own, frames(stars, start + at, start + at + _ROUND))
            for (stars, start), own in pipelines.items()
        ]
        for at in range(0, _EXPOSURES, _ROUND)
    ]
    yield "| Series | Exposures | CPU time a sample | State a series |"
    yield "|---|---|---|---|"
    for (stars, start), costs in zip(_CASES, zip(*rounds, strict=True), strict=True):
        kilobytes = pipelines[stars, start].state_bytes / stars / 1000
        figures = f"{statistics.mean(costs):.2f} µs | {kilobytes:.1f} KB"
        yield f"| {stars:,} | {start:,} to {start + _EXPOSURES:,} | {figures} |"
