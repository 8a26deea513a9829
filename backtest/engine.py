"""Drives the core over batches of messages, as a worker would, and hands on what comes out."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..schemas.decoders import Decoded
from ..schemas.errors import EpicycleError, RecordError, suggest
from ..schemas.files import Curve, Reading
from ..schemas.files.sending import SHAPES, as_messages, by_object
from ..schemas.messages import Chunk, Frame, Record
from ..schemas.times import seconds_per_unit
from ..topologies import Outputs, Pipeline, Topology
from ..topologies.core.emitter import Trace
from ..topologies.core.pipeline import Tap, process_messages, separable_links
from ..topologies.core.warm_up import warm_up
from ..topologies.spec.topology import archival, planned_steps, source_name, takes_objects
from .helpers import Helpers
from .pool import in_order, processes_for

_BATCH_SAMPLES = 32_768
_SHARE_SAMPLES = 65_536  # which take much longer than making a pipeline for them does
_SERIES_SAMPLES = 64  # that cost as much as a series' start and end


class Batch(NamedTuple):
    """Batches of one partition come together, so only one partition's state is held at a time."""

    partition: int
    messages: list[tuple[Decoded, Record]]
    emit: bool = True
    work: int = 0  # for a progress bar


Share = Callable[[], Iterable[Batch]]
"""Gives the batches of one partition, which no other partition has a bearing on."""


def sample_count(found: Decoded) -> int:
    return len(found.values) if isinstance(found, Chunk | Frame) else 1


def file_shares(reading: Reading, topology: Topology, source: str | None) -> list[Share]:
    """Series that are sent in turn are spread over partitions, by their sizes alone."""
    objects, groups, size = takes_objects(topology, source), [list[Curve]()], 0
    if reading.shape != "chunks" or _shares_state(topology, source):
        return [partial(file_batches, reading, objects=objects)]
    for bands in by_object(reading.curves, objects):
        if size >= _SHARE_SAMPLES:
            groups.append([])
            size = 0
        groups[-1] += bands
        size += sum(len(curve.times) + _SERIES_SAMPLES for curve in bands)
    readings = [Reading(own) for own in groups]
    readings[0].bad_rows = reading.bad_rows
    return [
        partial(file_batches, own, objects=objects, partition=n) for n, own in enumerate(readings)
    ]


def _shares_state(topology: Topology, source: str | None) -> bool:
    """What the built-in steps share between series concerns only those that run together."""
    own = (step for step in planned_steps(topology, source) if not step.is_built_in)
    return any(step.operator(**step.params).shared_layout() for step in own)


def in_turn(shares: Iterable[Share]) -> Iterator[Batch]:
    return (batch for share in shares for batch in share())


def shares_of(batches: Iterable[Batch]) -> list[Share]:
    return [list(own).copy for _, own in groupby(batches, attrgetter("partition"))]


def file_batches(
    reading: Reading, shape: str | None = None, *, objects: bool = False, partition: int = 0
) -> Iterator[Batch]:
    """The records that `epicycle publish` would send. `objects` is as `takes_objects` says."""
    yield Batch(
        partition,
        [
            (RecordError("bad_row", row.problem), Record(row.original, None, row.file, 0, row.line))
            for row in reading.bad_rows
        ],
    )
    messages: list[tuple[Decoded, Record]] = []
    size = 0
    for number, timed in enumerate(
        as_messages(reading.curves, shape or reading.shape, objects=objects)
    ):
        messages.append((timed.message, Record(None, timed.key, "files", partition, number)))
        if (size := size + sample_count(timed.message)) >= _BATCH_SAMPLES:
            yield Batch(partition, messages, work=size)
            messages, size = [], 0
    yield Batch(partition, messages, work=size)


def drive(
    topology: Topology,
    source: str | None,
    batches: Iterable[Batch],
    on_trace: Tap = None,
    on_work: Callable[[int], None] = lambda _: None,
    cores: int = 1,
) -> Iterator[tuple[int, Outputs]]:
    """The outputs of each batch, with its partition. A costly step is shared among the cores."""
    for partition, own in groupby(batches, attrgetter("partition")):
        pipeline = Pipeline(topology, source)
        with ExitStack() as stack:
            for link in separable_links(pipeline) if cores > 1 else ():
                link.runner = stack.enter_context(closing(Helpers(link.operator, cores)))
            for batch in own:
                tap = on_trace if batch.emit else None
                outputs = process_messages(pipeline, batch.messages, emit=batch.emit, on_trace=tap)
                on_work(batch.work)
                if batch.emit:
                    yield partition, outputs


def drive_on_cores(
    topology: Topology,
    source: str | None,
    shares: Sequence[Share],
    on_trace: Tap = None,
    on_work: Callable[[int], None] = lambda _: None,
) -> Generator[tuple[int, Outputs]]:
    """As `drive`, with the same calls and outputs in the same order."""

    def computed(share: Share) -> Iterator[Any]:
        calls: list[Trace | int] = []
        for made in drive(topology, source, share(), on_trace and calls.append, calls.append):
            yield calls, made
            calls.clear()
        yield calls, None

    if processes_for(len(shares)) < 2:
        yield from drive(topology, source, in_turn(shares), on_trace, on_work, processes_for())
        return
    warm_up(topology)  # or each process would load, or compile, the kernels
    with closing(in_order([partial(computed, share) for share in shares])) as results:
        for calls, made in results:
            for call in calls:
                if isinstance(call, int):
                    on_work(call)
                elif on_trace:
                    on_trace(call)
            yield from [made] if made else []


def run_curves(
    topology: Topology, curves: Sequence[Curve], shape: str = "chunks", source: str | None = None
) -> Outputs:
    """Run whole series through a topology and end them, as `epicycle run` does with files.

    Args:
        topology: The topology to run.
        curves: The series.
        shape: The records in which they are sent: "chunks", "samples" or "frames". Only in frames
            can a cloud be told from the dips of many stars.
        source: The name of the source, if the topology has several.

    Returns:
        All output records, as `Outputs`.

    >>> from epicycle.topologies import load_topology
    >>> star = Curve("star-1", np.arange(100.0), np.ones(100))
    >>> sum(found["count"] for found in run_curves(load_topology("ebin"), [star]).decoded("bins"))
    100
    """
    if shape not in SHAPES:
        raise EpicycleError(f"there is no shape {shape!r}; {suggest(shape, SHAPES)}")
    stated = topology.sources[source_name(topology, source)].time_system
    curves = [_under(stated, curve) for curve in curves]
    for curve in curves:
        if len(curve.times) != len(curve.values) or not np.isfinite(curve.times).all():
            raise EpicycleError(f"{curve.series!r} needs one finite time for each value")
    whole = Outputs({output: [] for output in topology.outputs})
    reading = Reading([curve for curve in curves if len(curve.times)], shape=shape)
    batches = in_turn(file_shares(reading, topology, source))
    for _, outputs in drive(archival(topology), source, batches):
        for output, records in outputs.records.items():
            whole.records[output] += records
        whole.samples += outputs.samples
        whole.alert_kinds += outputs.alert_kinds
        whole.dead_letter_reasons += outputs.dead_letter_reasons
        whole.evictions += outputs.evictions
        whole.restarts += outputs.restarts
    return whole


def _under(time_system: str, curve: Curve) -> Curve:
    """A copy, with plain arrays. The source's time system says more than a bare unit."""
    own = (curve := replace(curve)).about.time_system
    if own in ("days", "seconds") and seconds_per_unit(own) == seconds_per_unit(time_system):
        curve.about = curve.about._replace(time_system=None)
    return curve


class Tally:
    """Counts a run's records."""

    def __init__(self) -> None:
        self.samples = 0
        self.records, self.dead_letters = Counter[str](), Counter[str]()
        self.evictions, self.restarts = Counter[str](), Counter[str]()

    def add(self, outputs: Outputs) -> None:
        self.samples += outputs.samples
        self.records.update({output: len(records) for output, records in outputs.records.items()})
        self.dead_letters += outputs.dead_letter_reasons
        self.evictions += outputs.evictions
        self.restarts += outputs.restarts

    def rows(self) -> list[list[Any]]:
        records = [[f"{name} records", count] for name, count in self.records.items()]
        refused = [[f"refused as {reason}", count] for reason, count in self.dead_letters.items()]
        evicted = [[f"evictions: {reason}", count] for reason, count in self.evictions.items()]
        restarted = [[f"restarts: {reason}", count] for reason, count in self.restarts.items()]
        return [["samples", self.samples], *records, *refused, *evicted, *restarted]
