"""The stored form of a partition's state.

A JSON manifest comes first, then the shared rows of the core and of each step, then groups of
series. A group lists its series in JSON, followed by their rows of the core, the rows of the
clock and each step for those that have a slot, and last the packed states, the savepoints and
their timelines. Each JSON part and each savepoint is preceded by its length.
"""

import struct
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from typing import Any

import numpy as np
import orjson

from ...operators.contract.migration import Sampling, load_core_rows
from ...operators.numerics.arrays import Ints
from ...schemas.errors import NewerStateError
from ..bulk.records import Keyed
from ..core.emitter import Emitter, Outputs
from ..core.memory import as_dumped
from ..core.partition import Partition
from ..core.roster import Roster
from ..core.silence import Silence
from ..core.timeline import TIMELINE
from .blocks import BlockReader, cut
from .earlier_gate import adopt_series
from .listing import add_listed, listed
from .manifest import Manifest
from .upgrade import Read, Upgrade

_LENGTH = struct.Struct("<I")
_GROUP_BYTES = 4 * 2**20
_ANY_BYTES = "latin-1"  # holds an Arrow record in JSON text
_HEADROOM = 1.5  # spare rows cost no memory, while growing holds a bank twice for a moment
_ONLY_ROW = np.zeros(1, np.int64)


def write(partition: Partition, unsent: dict[str, list[Keyed]]) -> Iterator[bytes]:
    texts = {
        output: [[(key or b"").decode(), value.decode(_ANY_BYTES)] for key, value in records]
        for output, records in unsent.items()
    }
    return cut(_pieces(Manifest.of(partition, texts), partition))


def _pieces(manifest: Manifest, partition: Partition) -> Iterator[bytes]:
    roster, chain, memory = partition.roster, partition.chain, partition.memory
    yield _framed(manifest.to_json())
    for bank in (*partition.shared.values(), *(link.operator.shared for link in chain.links)):
        yield bank.dump(_ONLY_ROW)
    group_size = max(_GROUP_BYTES // (partition.row_bytes + memory.slot_bytes), 1)
    series = roster.names.oldest_first()
    for start in range(0, len(series), group_size):
        rows = series[start : start + group_size]
        yield _framed(listed(roster, rows))
        for bank in partition.banks.values():
            yield bank.dump(rows)
        in_slots, packed, saved = _kinds(partition, rows)
        for bank in chain.banks:
            yield bank.dump(memory.slots_of(in_slots))
        yield b"".join([memory.packed[row] for row in packed.tolist()])
        for state in map(partition.savepoints.states.__getitem__, saved.tolist()):
            yield _LENGTH.pack(len(state)) + state
        yield partition.gate.asides_of(saved)


def _kinds(partition: Partition, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """Those that have a slot, those that are packed, and those that have a savepoint."""
    begun = partition.memory.with_state(rows)
    packed, saved = partition.memory.are_packed(begun), partition.gate.state["series"]["saved_for"]
    return begun[~packed], begun[packed], begun[saved[begun] > 0]


def read(
    blocks: Iterable[bytes], partition: Partition, emitter_of: Callable[[Roster], Emitter]
) -> tuple[list[str], Outputs]:
    """Fill an empty partition from a snapshot.

    Returns a note for all that does not carry over, and the bins and alerts that cannot stay open.
    """
    manifest = read_manifest(reader := BlockReader(blocks))
    if change := _change_of_series(manifest.max_bands, partition.roster.max_bands):
        partition = Partition(partition.source, [], manifest.max_bands)  # only to close them in
    emitter = emitter_of(partition.roster)
    upgrade = _Restore(reader, manifest, partition, emitter).run()
    if change:
        note = f"{change}, so the {manifest.series:,} stored series end and all steps start empty"
        return [note, *upgrade.losses], emitter.outputs
    return upgrade.notes, emitter.outputs


def read_manifest(reader: BlockReader) -> Manifest:
    return Manifest.from_json(_unframed(reader), reader.format_version)


def forgotten(manifest: Manifest, partition: Partition) -> list[str]:
    """The notes that `read` would give about what has been learnt and cannot be kept."""
    if change := _change_of_series(manifest.max_bands, partition.roster.max_bands):
        return [change]
    return Upgrade(manifest.steps, partition.chain, lambda size: memoryview(bytes(size))).forgotten


def _change_of_series(stored_bands: int, max_bands: int) -> str | None:
    """Why the stored series cannot be the new steps' series, if they cannot."""
    if max_bands and not stored_bands:
        return "the steps now take whole objects, where each band was a series"
    if stored_bands and not max_bands:
        return "the steps now take each band as a series, where they took whole objects"
    return (
        f"max_bands fell from {stored_bands} to {max_bands}" if max_bands < stored_bands else None
    )


class _Restore:
    def __init__(
        self, reader: BlockReader, manifest: Manifest, partition: Partition, emitter: Emitter
    ) -> None:
        self._reader, self._manifest = reader, manifest
        self._partition, self._emitter = partition, emitter
        self._has_vote = "present" in manifest.banks
        # The alerts on silence may have been switched on or off since.
        self._silence = partition.silence or Silence(partition.roster)
        shared = partition.shared | {"silences": self._silence.shared}
        if unknown := manifest.banks.keys() - {*shared, *partition.banks, "silence", "clock"}:
            raise NewerStateError(f"the stored state has the unknown part {min(unknown)}")
        for output, records in emitter.outputs.records.items():
            unsent = manifest.unsent.get(output, ())
            records += [(key.encode(), text.encode(_ANY_BYTES)) for key, text in unsent]
        partition.resize_gate(manifest.held_samples)
        if self._has_vote:
            for name, bank in shared.items():
                if name in manifest.banks:
                    load_core_rows(bank, manifest.banks[name], _ONLY_ROW, self._stored(name, 1))
        else:
            self._stored("partition", 1)
        self._upgrade = Upgrade(manifest.steps, partition.chain, reader.read)
        is_same_clock = manifest.banks["clock"] == partition.chain.clock.state.layout
        self._fits = is_same_clock and self._upgrade.changes_nothing
        self._savepoints_lost = 0

    def run(self) -> Upgrade:
        partition, roster = self._partition, self._partition.roster
        for part in (partition, roster):
            part.reserve(int(_HEADROOM * self._manifest.series))
        roster.rows.reserve(self._manifest.series)
        partition.chain.reserve(int(_HEADROOM * self._manifest.in_slots))
        while len(roster.rows) < self._manifest.series:
            rows = add_listed(roster, _unframed(self._reader))
            (self._read_group if self._has_vote else self._read_earlier_group)(rows)
        partition.present.recount(adopted=not self._has_vote)
        if self._savepoints_lost:
            self._upgrade.notes.append(
                f"the steps have changed, so {self._savepoints_lost} series cannot go back to "
                "before the latest jump in their times"
            )
        return self._upgrade

    def _read_group(self, rows: Ints) -> None:
        partition, memory, read = self._partition, self._partition.memory, self._reader.read
        for name, bank in (partition.banks | {"silence": self._silence.state}).items():
            if name == "held":
                self._read_held(rows)
            elif name in self._manifest.banks:
                bank.reserve(memory.slots.capacity)
                load_core_rows(
                    bank, self._manifest.banks[name], rows, self._stored(name, len(rows))
                )
        if partition.silence is None and "silence" in self._manifest.banks:
            self._emitter.produced([self._silence.flush(rows)], rows, [])
        in_slots, packed, saved = _kinds(partition, rows)
        self._read_slots(in_slots, read)
        sizes = memory.state["series"]["packed_bytes"][packed].tolist()
        states = [bytes(read(size)) for size in sizes]
        if self._fits:
            memory.keep_packed(packed, states)
        else:
            dumped = BytesIO(as_dumped(states, self._manifest.slot_layouts))
            self._read_slots(packed, lambda size: memoryview(dumped.read(size)))
            memory.pack(packed)
        for row in saved.tolist():
            state = bytes(read(*_LENGTH.unpack(read(_LENGTH.size))))
            if self._fits:
                partition.savepoints.keep(row, state)
            else:
                partition.gate.state["series"]["saved_for"][row] = 0
                self._savepoints_lost += 1
        timelines = read(len(saved) * TIMELINE.itemsize)
        partition.gate.restore_asides(saved, timelines, len(partition.savepoints.states))

    def _read_earlier_group(self, rows: Ints) -> None:
        gate = self._manifest.banks["gate"].unpack(self._stored("gate", len(rows)), len(rows))
        self._read_held(rows)
        self._read_slots(rows, self._reader.read)
        slots = self._partition.memory.slots_of(rows)
        adopt_series(
            self._partition, rows, gate["series"], self._partition.chain.clock.state["clock"][slots]
        )

    def _read_held(self, rows: Ints) -> None:
        held = self._manifest.banks["held"].unpack(self._stored("held", len(rows)), len(rows))
        self._partition.gate.held["held"][rows, : self._manifest.held_samples] = held["held"]

    def _read_slots(self, rows: Ints, read: Read) -> None:
        if not len(rows):
            return
        clock, layout = self._partition.chain.clock, self._manifest.banks["clock"]
        slots = self._partition.memory.unpack(rows)
        load_core_rows(clock.state, layout, slots, read(len(rows) * layout.row_bytes))
        roster = self._partition.roster
        flags, unit_seconds = roster.trait("flags", rows), roster.trait("unit_seconds", rows)
        sampling = Sampling.of(
            clock, slots, flags, roster.hashes[rows].astype(np.int64), unit_seconds
        )
        self._emitter.produced(self._upgrade.read_rows(slots, sampling, read), rows, [])

    def _stored(self, name: str, rows: int) -> memoryview:
        return self._reader.read(rows * self._manifest.banks[name].row_bytes)


def _framed(content: Any) -> bytes:
    data = orjson.dumps(content)
    return _LENGTH.pack(len(data)) + data


def _unframed(reader: BlockReader) -> Any:
    (size,) = _LENGTH.unpack(reader.read(_LENGTH.size))
    return orjson.loads(reader.read(size))
