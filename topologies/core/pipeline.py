"""The one execution core. Workers, file runs and replays all drive this object."""

import math
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from ...operators.contract.evidence import Explained
from ...operators.numerics.arrays import Floats
from ...schemas.decoders import Decoded, decode_record
from ...schemas.messages import End, Record
from ..bulk.recipes import Recipes
from ..bulk.records import Keyed, unpacked
from ..bulk.singles import read_singles
from ..spec.topology import Topology, components_format, notice_maker, planned_steps, source_name
from ..state import snapshot
from ..state.manifest import Manifest, StoredStep
from .batch import Columns, Entries, Entry, SingleEntries
from .chain import Link
from .code_digest import code_digest
from .dates import to_seconds
from .emitter import EVENTS_THAT_CLOSE, Emitter, Outputs, Trace
from .gate import Admission
from .intake import Intake
from .partition import Partition
from .roster import Roster
from .runs import LONGEST_LOOK, SHORTEST_RUN, Runs
from .shapes import Shapes
from .timeline import DISCARD

Tap = Callable[[Trace], None] | None

_BATCH_SAMPLES = 16_384  # so that a batch stays in the cache from one step to the next
_BLOCK_RECORDS = 4096  # that are objects at a time, so that those stay in the cache
# Of a source. All its other settings can change what is computed from a record.
_WHERE_RECORDS_LIE = {"topic", "broker", "group", "login", "start", "registry", "schema_wait"}
# A series' last search for periods takes some 15 ms. A record ends this many idle ones, and one
# more for each new name in it, so that new names cannot outrun the sweep.
_FEWEST_ENDS, _MOST_ENDS = 32, 1024
_SWEEPING_RECORDS = 4  # that a worker takes at once


class Pipeline:
    """Runs a topology on one partition of one source, and holds the state of its series.

    Output depends only on the records and their order, not on how they were split over calls or
    on a restore in between.

    Args:
        topology: The topology to run.
        source: The name of the source, if the topology has several.

    >>> from epicycle.topologies import load_topology
    >>> pipeline = Pipeline(load_topology("ebin"))
    >>> chunk = b'{"series": "a", "time": [1, 2], "value": [5, 7]}'
    >>> outputs = pipeline.process([chunk, b'{"series": "a", "end": true}'])
    >>> [(found["count"], found["mean"]) for found in outputs.decoded("bins")]
    [(2, 6.0)]
    """

    _unsent: dict[str, list[Keyed]]  # what a restore has closed, by output

    def __init__(self, topology: Topology, source: str | None = None) -> None:
        self._topology = topology
        self._source = topology.sources[source_name(topology, source)]
        self._steps = planned_steps(topology, source)
        self._decode = self._source.decoder()
        self._reset()
        self._recipes = Recipes(self._source, self._decode, self._roster.max_bands > 0)

    @property
    def series(self) -> Collection[str]:
        """The names of the series that have state."""
        return self._roster.rows.keys()

    @property
    def series_count(self) -> int:
        """The number of series that have state."""
        return len(self._roster.rows)

    @property
    def state_bytes(self) -> int:
        """The size of all series' state, in bytes."""
        return self._partition.state_bytes

    def process(self, records: Iterable[Record | bytes], *, emit: bool = True) -> Outputs:
        """Take the next records of the source, and return the output records that they cause.

        Args:
            records: The records' values, in the order in which they lie in the topic. One that
                cannot be used becomes a dead letter and raises nothing.
            emit: If false, the state moves on but no output is made.
        """
        return self._process_records(records, self._topology.outputs if emit else ())

    def _process_records(
        self, records: Iterable[Record | bytes], outputs: Iterable[str]
    ) -> Outputs:
        emitter, order = self._next_emitter(outputs), 0
        remaining, first = iter(records), 0
        while given := list(islice(remaining, LONGEST_LOOK)):
            block = [
                Record(record, offset=number) if isinstance(record, bytes) else record
                for number, record in enumerate(given, first)
            ]
            first += len(block)
            _, order = self._take_records(block, order, emitter)
        return emitter.finish()

    def snapshot(self) -> Iterator[bytes]:
        """Return all state, as blocks of bytes that each fit a Kafka record.

        The blocks are made as they are asked for, so take them all before processing more.
        """
        return snapshot.write(self._partition, self._unsent)

    def restore(self, blocks: Iterable[bytes]) -> list[str]:
        """Replace all state with a snapshot's. Returns a note for each step that starts afresh.

        State from an earlier release is migrated. The bins and alerts that cannot stay open, such
        as those of a step that starts afresh, come first in the next outputs of `process`. State
        that cannot be carried over raises an `EpicycleError`, and leaves the pipeline empty.
        """
        self._reset()
        emitter_of = partial(self._emitter, [*self._topology.outputs, *EVENTS_THAT_CLOSE])
        try:
            notes, closed = snapshot.read(blocks, self._partition, emitter_of)
        except BaseException:
            self._reset()
            raise
        self._unsent = {name: [*unpacked(own)] for name, own in closed.records.items() if own}
        return notes

    def series_state(self, series: str) -> dict[str, dict[str, NDArray[Any]]]:
        """A copy of one series' ring buffers, by step and array. Their layout is not a promise."""
        row = self._roster.rows[series]
        return {
            link.step.name: self._partition.memory.copy_of(row, link.operator.state)
            for link in self._chain.links
        }

    def _reset(self) -> None:
        max_bands = min(step.max_bands for step in self._steps)
        self._partition = partition = Partition(self._source, self._steps, max_bands)
        self._roster, self._gate, self._chain = partition.roster, partition.gate, partition.chain
        self._unsent = {}
        # A sweep sends the rest of its batch back, so batches are small after one, and then grow.
        self._batch_samples = _BATCH_SAMPLES

    def _emitter(self, outputs: Iterable[str], roster: Roster | None = None) -> Emitter:
        topology, roster = self._topology, roster or self._roster
        return Emitter(notice_maker(topology), outputs, roster, components_format(topology))

    def _next_emitter(self, outputs: Iterable[str]) -> Emitter:
        """For one call of `process`. It begins with what a restore has closed."""
        emitter = self._emitter(outputs)
        if self._unsent and emitter.outputs.records:
            for output, records in emitter.outputs.records.items():
                records += self._unsent.get(output, ())
            self._unsent = {}
        return emitter

    def _take_records(
        self, records: Sequence[Record], order: int, emitter: Emitter, evictions: float = math.inf
    ) -> tuple[int, int]:
        """Returns how many it has taken, and the next order. It stops after so many evictions."""
        singles = read_singles(self._recipes, records) if len(records) >= SHORTEST_RUN else None
        runs, start = Runs(self._roster, len(records), singles), 0
        while start < len(records) and emitter.outputs.evictions.total() < evictions:
            stop, columns, owners = runs.next(start)
            if columns is None:
                own = list(records[start : min(stop, start + _BLOCK_RECORDS)])
                taken, order = self._take_each(own, order, emitter, evictions)
                start += taken
                continue
            entries, count = SingleEntries(records, owners, self._decode, order), len(owners)
            if count and (heard := self._admit(columns, columns.times, entries, emitter)):
                stop = owners.item(heard - 1) + 1  # after a sweep, names have other rows
                count = int(owners.searchsorted(stop))
                rest = [entries[position][:2] for position in range(heard, count)]
                self._take_messages(rest, order + heard, emitter)
            start, order = stop, order + count
        return start, order

    def _take_each(
        self, records: list[Record], order: int, emitter: Emitter, evictions: float
    ) -> tuple[int, int]:
        """As `_take_records`, with an object for each of their messages."""
        intake = Intake(self._partition, emitter.dead_letters, order)
        intake.add((found, r) for r in records for found in decode_record(self._decode, r))
        queue, entries = intake.queue, list(intake.queue)
        while queue:
            if emitter.outputs.evictions.total() >= evictions:
                done = len(entries) - len(queue)
                if not done or entries[done - 1].record is not queue[0].record:
                    emitter.dead_letters.forget_from(queue[0].order)
                    return records.index(queue[0].record), queue[0].order
            self._take_some(intake, emitter)
        return len(records), intake.order

    def _take_messages(
        self, messages: Iterable[tuple[Decoded, Record]], order: int, emitter: Emitter
    ) -> int:
        """`order` numbers the first message within the call. Returns the next number."""
        intake = Intake(self._partition, emitter.dead_letters, order)
        intake.add(messages)
        while intake.queue:
            self._take_some(intake, emitter)
        return intake.order

    def _take_some(self, intake: Intake, emitter: Emitter) -> None:
        if isinstance(intake.queue[0].message, End):
            self._end(intake.ends(), emitter)
            return
        if not (batch := intake.batch(self._batch_samples)).size:
            return
        columns = batch.columns()
        reported_at = batch.reported_at(columns.times)
        if taken := self._admit(columns, reported_at, batch.entries, emitter):
            intake.queue.extendleft(reversed(batch.entries[taken:]))

    def _admit(
        self, columns: Columns, reported_at: Floats, entries: Entries, emitter: Emitter
    ) -> int | None:
        """Take samples through the core. If a sweep stops that, returns the entries taken."""
        present, traits = self._partition.present, self._roster.declarations.traits
        seconds, units = np.empty((2, len(reported_at)))
        refusals = np.zeros(len(reported_at), np.uint8)
        times = columns.rows, self._roster.codes, columns.times, reported_at
        to_seconds(*times, traits["epoch"], traits["unit_seconds"], seconds, units, refusals)
        heard, newcomers = present.hear(columns.entries, columns.rows, seconds)
        self._pass(columns, heard, reported_at, units, refusals, entries, emitter)
        if not present.has_idle:
            self._batch_samples = min(2 * self._batch_samples, _BATCH_SAMPLES)
            return None
        self._batch_samples = 1
        self._roster.remove(present.unheard(columns.rows[heard:]))
        taken = int(columns.entries[heard - 1]) + 1
        self._sweep(entries[taken - 1], newcomers, emitter)
        return taken

    def _pass(
        self,
        columns: Columns,
        count: int,
        reported_at: Floats,
        unit_seconds: Floats,
        refusals: NDArray[np.uint8],
        entries: Entries,
        emitter: Emitter,
    ) -> None:
        """Take the first `count` samples through the limit on memory, the gate and the steps."""
        partition, start = self._partition, 0
        memory, savepoints = partition.memory, partition.savepoints
        while start < count:
            rest = slice(start, count)
            seen = memory.grant(
                columns.entries[rest], columns.rows[rest], refusals[rest], partition.row_bytes
            )
            part = slice(start, start := start + seen)
            own, refused = columns.select(part), refusals[part]
            admission = self._gate.admit(
                own,
                reported_at[part],
                refused,
                unit_seconds[part],
                len(savepoints.states),
                savepoints.allowance,
            )
            emitter.dead_letters.refused(refused, own, entries)
            self._advance(admission, entries, emitter)
            if start < count:
                memory.pack_quiet()

    def _advance(self, admission: Admission, entries: Entries, emitter: Emitter) -> None:
        """Run samples through the steps."""
        passed, turns = admission
        if has_turns := bool(np.count_nonzero(turns)):
            emitter.dead_letters.discarded(passed.select(turns == DISCARD), entries)
            passed, turns = passed.select(turns != DISCARD), turns[turns != DISCARD]
        if not len(passed.rows):
            return
        shapes = Shapes(passed, entries)
        if self._gate.width:
            order = shapes.by_exposure(passed)
            passed, turns = passed.select(order), turns[order]
        frames, starts = shapes.split(passed)
        slots = self._partition.memory.slots_of(passed.rows)
        in_slots = passed._replace(rows=slots)
        if has_turns:
            made, restarts = self._partition.savepoints.update(in_slots, frames, turns)
            for restart in restarts:
                emitter.outputs.restarts[restart.reason] += 1
                emitter.dead_letters.restarted(restart, passed, entries)
        else:
            made = self._chain.update(in_slots, frames)
        spans = None
        if "components" in emitter.outputs.records and not shapes.are_samples:
            spans = shapes.spans(passed, starts)
        emitter.produced([*made, *self._partition.silences(made, passed)], passed.rows, spans)
        emitter.trace(made, passed)
        emitter.outputs.samples += len(frames)
        emitter.dead_letters.failed_samples(made, passed, entries)

    def _sweep(self, entry: Entry, newcomers: int, emitter: Emitter) -> None:
        most = min(_FEWEST_ENDS + newcomers, _MOST_ENDS)
        rows = self._partition.present.next_idle(most, self._roster.names.in_order)
        emitter.outputs.evictions["idle"] += len(rows)
        self._end(dict.fromkeys(rows, entry._replace(message=End(""))), emitter)

    def _end(self, ending: dict[int, Entry], emitter: Emitter) -> None:
        memory = self._partition.memory
        for rows in memory.groups(np.array(list(ending), np.int64)):
            begun = memory.with_state(rows)
            memory.unpack(begun[memory.are_packed(begun)])
            # Held samples must go out just before their own series' last records, not before all.
            for group in begun[:, None] if self._gate.width else [begun] if len(begun) else []:
                self._advance(self._gate.release(int(group[0])), [ending[group[0]]], emitter)
                made = self._chain.flush(memory.slots_of(group))
                emitter.produced([*made, *self._partition.last_silences(group)], group, [])
                emitter.dead_letters.failed_ends(made, group, ending)
                self._partition.forget(group)
            if len(begun) < len(rows):
                self._partition.forget(np.setdiff1d(rows, begun))


def process_some(
    pipeline: Pipeline, records: Sequence[Record], *, emit: bool
) -> tuple[Outputs, int]:
    """`Pipeline.process` that stops early in a sweep, so that a worker can commit and answer.

    Also returns how many of the records it has taken. The components may be `Packed`.
    """
    emitter = pipeline._next_emitter(pipeline._topology.outputs if emit else ())
    if pipeline._partition.present.has_idle:
        records = records[:_SWEEPING_RECORDS]
    taken, _ = pipeline._take_records(records, 0, emitter, _SWEEPING_RECORDS * _FEWEST_ENDS)
    return emitter.finish(unpack=False), taken


def process_messages(
    pipeline: Pipeline,
    messages: Iterable[tuple[Decoded, Record]],
    *,
    emit: bool = True,
    on_trace: Tap = None,
) -> Outputs:
    """`Pipeline.process` for messages that need no decoding. Each record only gives the origin."""
    emitter = pipeline._next_emitter(pipeline._topology.outputs if emit else ())
    emitter.on_trace = on_trace
    pipeline._take_messages(messages, 0, emitter)
    return emitter.finish()


def explain_steps(pipeline: Pipeline) -> None:
    """From now on, each trace has the evidence of the steps that can give it."""
    for link in pipeline._chain.links:
        if isinstance(link.operator, Explained):
            link.operator.explains = True


def separable_links(pipeline: Pipeline) -> list[Link]:
    """The built-in steps whose series share no state."""
    links = pipeline._chain.links
    return [link for link in links if link.is_built_in and not link.operator.shared.row_bytes]


def clear_state(pipeline: Pipeline) -> None:
    pipeline._reset()


def manifest_of(pipeline: Pipeline) -> Manifest:
    return Manifest.of(pipeline._partition, {})


def forgotten_in(pipeline: Pipeline, manifest: Manifest) -> list[str]:
    """What would be lost if this pipeline, which must be spare, took over from such state."""
    return snapshot.forgotten(manifest, pipeline._partition)


def computation_digest(pipeline: Pipeline) -> int:
    """Equal for two pipelines that would make the same outputs from the same records."""
    source = pipeline._source
    steps = [
        [StoredStep.of(link).to_json(), link.operator.params.model_dump(mode="json")]
        for link in pipeline._chain.links
    ]
    settings = source.model_dump(mode="json", exclude=_WHERE_RECORDS_LIE | {"schema_file"})
    code = code_digest(step.operator for step in pipeline._steps)
    return zlib.crc32(orjson.dumps([code, settings, steps]))
