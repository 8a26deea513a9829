"""Drives the core over batches of messages, as a worker would, and hands on what comes out."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..schemas.decoders import Decoded
from ..schemas.errors import EpicycleError, RecordError, suggest
from ..schemas.files import Curve, Reading
from ..schemas.files.sending import SHAPES, as_messages
from ..schemas.messages import Chunk, Frame, Record
from ..schemas.times import seconds_per_unit
from ..topologies import Outputs, Pipeline, Topology
from ..topologies.core.pipeline import Tap, process_messages
from ..topologies.spec.topology import archival, source_name, takes_objects

_BATCH_SAMPLES = 32_768


class Batch(NamedTuple):
    """Batches of one partition come together, so only one partition's state is held at a time."""

    partition: int
    messages: list[tuple[Decoded, Record]]
    emit: bool = True
    work: int = 0  # for a progress bar


def sample_count(found: Decoded) -> int:
    return len(found.values) if isinstance(found, Chunk | Frame) else 1


def file_batches(
    reading: Reading, shape: str | None = None, *, objects: bool = False
) -> Iterator[Batch]:
    """The records that `epicycle publish` would send. `objects` is as `takes_objects` says."""
    yield Batch(
        0,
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
        messages.append((timed.message, Record(None, timed.key, "files", 0, number)))
        if (size := size + sample_count(timed.message)) >= _BATCH_SAMPLES:
            yield Batch(0, messages, work=size)
            messages, size = [], 0
    yield Batch(0, messages, work=size)


def drive(
    topology: Topology,
    source: str | None,
    batches: Iterable[Batch],
    on_trace: Tap = None,
    on_work: Callable[[int], None] = lambda _: None,
) -> Iterator[tuple[int, Outputs]]:
    """The outputs of each batch, with its partition."""
    partition, pipeline = None, None
    for batch in batches:
        if pipeline is None or batch.partition != partition:
            partition, pipeline = batch.partition, Pipeline(topology, source)
        tap = on_trace if batch.emit else None
        outputs = process_messages(pipeline, batch.messages, emit=batch.emit, on_trace=tap)
        on_work(batch.work)
        if batch.emit:
            yield batch.partition, outputs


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
    reading = Reading([curve for curve in curves if len(curve.times)])
    batches = file_batches(reading, shape, objects=takes_objects(topology, source))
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
