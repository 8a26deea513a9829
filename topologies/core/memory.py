"""Gives each series a slot in the steps' banks, within a limit in bytes.

A young series' state is mostly zeros. Once it has gone quiet it is packed and gives up its slot,
and its next sample unpacks it. All of this goes by counts of samples, so that a replay refuses the
same ones.
"""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

import cramjam
import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.contract.layout import RowLayout
from ...operators.numerics.arrays import Ints
from ...operators.numerics.kernel import kernel
from .batch import NO_ROOM
from .chain import Chain

GROUP_BYTES = 4 * 2**20  # of state that is copied at once, and that is added between two packings
_YOUNG = 1024  # samples, by which most rings are full and so would hardly shrink
_QUIET = 4  # times its longest pause so far, which leaves room for series that change places
_FRAME_GROUPS = 64  # that frames may add between two packings; their series mostly stay
_PACKING_INTERVAL = 2**20  # samples, if no series is added; some 0.5 s of work
_MOST_PACKED = 4096  # series at once beyond those just added; some 0.1 s of work
_SMALLEST_PACKED = 512  # bytes of a slot; a packed state takes 200 as a Python object, if empty
_NEWCOMERS_SHARE = 7 / 8  # of the limit; the rest is for packed series that come back

_SERIES = np.dtype(
    [
        ("heard_at", "i8"),  # the partition's count of samples at its latest one
        ("pause", "i8"),  # the most samples of the partition between two of its own
        ("samples", "i4"),  # up to `_YOUNG`; with none it has no state in the steps
        ("packed_bytes", "i4"),  # or 0 if it has a slot
    ]
)
_PARTITION = np.dtype(
    [
        ("samples", "i8"),
        ("packed_at", "i8"),  # the count of samples at the last packing
        ("asked", "i8"),  # series that have asked for a slot since
        ("patient", "i8"),  # those of them that were new, in a frame, and got one
    ]
)


class Memory:
    """`slots` has the slot of each row that has one, and `packed` the state of the others."""

    def __init__(self, chain: Chain, limit: int) -> None:
        self._chain, self.limit = chain, limit
        self.state = Bank({"series": (_SERIES, ())})
        self.shared = Bank({"partition": (_PARTITION, ())}, rows=1)
        self.slots = Bank({"slot": (np.int32, ())})
        self.packed: dict[int, bytes] = {}
        self._packed_bytes = self._slots_made = 0
        self._free = array("i")
        self._layouts = [bank.layout for bank in chain.banks]
        self.slot_bytes = sum(layout.row_bytes for layout in self._layouts)
        self.group_size = max(GROUP_BYTES // self.slot_bytes, 1)

    @property
    def slots_in_use(self) -> int:
        return self._slots_made - len(self._free)

    @property
    def steps_bytes(self) -> int:
        return self.slots_in_use * self.slot_bytes + self._packed_bytes

    def slots_of(self, rows: Ints) -> Ints:
        return self.slots["slot"].take(rows).astype(np.int64)

    def grant(self, entries: Ints, rows: Ints, refusals: NDArray[np.uint8], core_bytes: int) -> int:
        """Find slots for the samples' series, or refuse them. Returns the number of samples seen.

        It stops before a message if quiet series should be packed first. Each series also counts
        for `core_bytes` outside the steps.
        """
        holders = self.slots_in_use + len(self.packed)
        granted = np.empty(len(rows), np.int64)
        seen, count = _grant(
            self.state["series"],
            self.shared["partition"],
            self.limit,
            self.steps_bytes + holders * core_bytes,
            self.slot_bytes,
            core_bytes,
            self.group_size if self.slot_bytes >= _SMALLEST_PACKED else 0,
            entries,
            rows,
            refusals,
            granted,
        )
        if count:
            self.unpack(granted[:count])
        return seen

    def pack_quiet(self) -> None:
        partition, rows = self.shared["partition"][0], self._chain.rows[: self._slots_made]
        rows = rows[rows >= 0].astype(np.int64)
        series = self.state["series"][rows]
        is_quiet = partition["samples"] - series["heard_at"] > _QUIET * series["pause"]
        rows = rows[is_quiet & (series["samples"] < _YOUNG)]
        rows = rows[self._chain.stands_alone(rows)]
        longest_first = np.argsort(self.state["series"]["heard_at"][rows])
        self.pack(rows[longest_first[: _MOST_PACKED + partition["asked"]]])
        partition["packed_at"], partition["asked"], partition["patient"] = (
            partition["samples"],
            0,
            0,
        )

    def pack(self, rows: Ints) -> None:
        for group in self.groups(rows):
            states = self.copies(self.slots_of(group))
            self._release(group)
            self.keep_packed(group, states)

    def keep_packed(self, rows: Ints, states: list[bytes]) -> None:
        self.packed.update(zip(rows.tolist(), states, strict=True))
        self.state["series"]["packed_bytes"][rows] = sizes = [len(state) for state in states]
        self._packed_bytes += sum(sizes)

    def unpack(self, rows: Ints) -> Ints:
        """Give slots to series that have none, and return them."""
        reused = sorted(self._free.pop() for _ in range(min(len(rows), len(self._free))))
        made = range(self._slots_made, self._slots_made + len(rows) - len(reused))
        self._slots_made = made.stop
        self._chain.reserve(made.stop)
        slots = np.array([*reused, *made], np.int64)
        self.slots["slot"][rows], self._chain.rows[slots] = slots, rows
        self.state["series"]["packed_bytes"][rows] = 0
        packed = rows[[row in self.packed for row in rows.tolist()]] if self.packed else rows[:0]
        for group in self.groups(packed):
            states = [self.packed.pop(row) for row in group.tolist()]
            self._packed_bytes -= sum(map(len, states))
            self.load(self.slots_of(group), states)
        return slots

    def with_state(self, rows: Ints) -> Ints:
        return rows[self.state["series"]["samples"][rows] > 0]

    def are_packed(self, rows: Ints) -> NDArray[np.bool_]:
        return self.state["series"]["packed_bytes"][rows] > 0

    @contextmanager
    def lent(self, rows: Ints) -> Iterator[Ints]:
        """The slots of series that have state. Those that are packed are packed again after."""
        self.unpack(packed := rows[self.are_packed(rows)])
        yield self.slots_of(rows)
        self.pack(packed)

    def forget(self, rows: Ints) -> None:
        """For series that are not packed."""
        self._release(self.with_state(rows))
        self.state.clear(rows)

    def adopt(self, rows: Ints, samples: Ints) -> None:
        """For series that were stored before any was packed, and so have all been given a slot."""
        series, partition = self.state["series"], self.shared["partition"]
        series["samples"][rows] = np.minimum(samples, _YOUNG)
        self._release(rows[samples == 0])
        series["heard_at"][rows] = partition["samples"] + np.arange(len(rows))
        partition["samples"] += len(rows)

    def groups(self, rows: Ints) -> Iterator[Ints]:
        return (rows[at : at + self.group_size] for at in range(0, len(rows), self.group_size))

    def copies(self, slots: Ints) -> list[bytes]:
        """The state in each slot, packed."""
        arrays = []
        for bank in self._chain.banks:
            ends = np.array(_array_ends([bank.layout]), np.int64) * len(slots)
            flat = np.frombuffer(bank.dump(slots), np.uint8)
            arrays += [part.reshape(len(slots), -1) for part in np.split(flat, ends)[:-1]]
        return [bytes(cramjam.zstd.compress(state, level=1)) for state in np.hstack(arrays)]

    def load(self, slots: Ints, states: Sequence[bytes]) -> None:
        data, start = memoryview(as_dumped(states, self._layouts)), 0
        for bank in self._chain.banks:
            bank.load(slots, data[start : (start := start + len(slots) * bank.row_bytes)])

    def copy_of(self, row: int, bank: Bank) -> dict[str, NDArray[Any]]:
        """One series' arrays in one of the steps' banks. It changes nothing."""
        if (state := self.packed.get(row)) is not None:
            before = self._chain.banks[: self._chain.banks.index(bank)]
            data = as_dumped([state], self._layouts)[sum(each.row_bytes for each in before) :]
        elif self.state["series"]["samples"][row]:
            data = bank.dump(self.slots_of(np.array([row])))
        else:
            data = bytes(bank.row_bytes)
        return {name: array[0] for name, array in bank.layout.unpack(data, 1).items()}

    def _release(self, rows: Ints) -> None:
        slots = self.slots_of(rows)
        for bank in self._chain.banks:
            bank.clear(slots)
        self._chain.rows[slots] = -1
        self._free.extend(slots.tolist())


def as_dumped(states: Sequence[bytes], layouts: Sequence[RowLayout]) -> bytes:
    """What `Bank.dump` gives for these packed series, for one bank after another."""
    ends = _array_ends(layouts)
    by_series = np.empty((len(states), ends[-1]), np.uint8)
    for state, room in zip(states, by_series, strict=True):
        cramjam.zstd.decompress_into(state, room.data)
    return b"".join([part.tobytes() for part in np.split(by_series, ends, axis=1)])


def _array_ends(layouts: Sequence[RowLayout]) -> list[int]:
    arrays = (each for layout in layouts for each in layout.arrays)
    return list(accumulate(RowLayout((each,)).row_bytes for each in arrays))


@kernel
def _grant(
    bank: NDArray[Any],
    partitions: NDArray[Any],
    limit: int,
    used: int,
    slot_bytes: int,
    core_bytes: int,
    group_size: int,
    entries: Ints,
    rows: Ints,
    refusals: NDArray[np.uint8],
    granted: Ints,
) -> tuple[int, int]:
    """With a `group_size` of 0, nothing is ever packed."""
    partition, count = partitions[0], 0
    for i in range(len(rows)):
        opens = i == 0 or entries[i] != entries[i - 1]
        if opens and group_size and _is_packing_due(partition, group_size):
            return i, count
        series = bank[rows[i]]
        partition.samples += 1
        if series.samples == _YOUNG or refusals[i]:
            continue
        if series.packed_bytes or not series.samples:
            partition.asked += opens or rows[i] != rows[i - 1]
            needed = slot_bytes + (-series.packed_bytes if series.samples else core_bytes)
            if used + needed > limit * (1 if series.samples else _NEWCOMERS_SHARE):
                refusals[i] = NO_ROOM
                continue
            used += needed
            granted[count], series.packed_bytes = rows[i], 0
            count += 1
        pause = partition.samples - series.heard_at
        if series.samples:
            series.pause = pause if series.samples == 1 else max(series.pause, pause)
        elif _is_in_frame(entries, rows, i):
            # Its next exposure may come only after those of a whole camera.
            series.pause = limit // (2 * _QUIET * slot_bytes)
            partition.patient += 1
        series.heard_at = partition.samples
        series.samples += 1
    return len(rows), count


@kernel
def _is_packing_due(partition: Any, group_size: int) -> bool:
    return bool(
        partition.asked - partition.patient >= group_size
        or partition.patient >= _FRAME_GROUPS * group_size
        or partition.samples - partition.packed_at >= _PACKING_INTERVAL
    )


@kernel
def _is_in_frame(entries: Ints, rows: Ints, i: int) -> bool:
    other = i - 1 if i and entries[i - 1] == entries[i] else min(i + 1, len(rows) - 1)
    return bool(entries[other] == entries[i] and rows[other] != rows[i])
