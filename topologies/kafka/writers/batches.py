"""Packs the records for one partition into batches that fit its topic."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any

import numpy as np

from ...bulk.records import Packed, unpacked
from ..connection import BATCH_BYTES
from .fitting import pieces
from .packing import encoded
from .record_batch import RecordBatch
from .record_batch import Written as Written

_BATCH_HEADER_BYTES = 100
_RECORD_HEADER_BYTES = 32  # at most


def record_room(limit: int) -> int:
    """The most that a key and its value can have. Compression can add a little."""
    return limit - limit // 100 - _BATCH_HEADER_BYTES - _RECORD_HEADER_BYTES


class Batches:
    """Each with its size. aiokafka's `send` costs twenty times as much a record."""

    def __init__(self, producer: Any, limit: int, cut_frames: bool = True) -> None:
        self._producer, self._room, self._cut_frames = producer, record_room(limit), cut_frames
        self.largest = self._room + _RECORD_HEADER_BYTES  # only a record that cannot be cut is more
        self.batches: list[RecordBatch] = []
        self.sizes: list[int] = []

    def add(self, records: Sequence[Written | Packed]) -> None:
        for kind, alike in groupby(records, type):
            own: list[Any] = list(alike)
            for each in own if kind is Packed else ():
                self._add_packed(each)
            if kind is not Packed:
                self._add_each(own)

    def _add_each(self, records: Sequence[Written]) -> None:
        if max(sizes := _sizes(records), default=0) > self.largest:
            sizes = _sizes(records := list(_fitted(records, self._room, self._cut_frames)))
        for batch, part, _ in self._parts(list(accumulate(sizes, initial=0))):
            batch.extend(records[part])

    def _add_packed(self, records: Packed) -> None:
        sizes = records.keys.lengths + records.values.lengths + _RECORD_HEADER_BYTES
        if sizes.max(initial=0) > self.largest:
            self._add_each(list(unpacked([records])))
            return
        for batch, part, size in self._parts(np.concatenate(([0], sizes.cumsum()))):
            data = encoded(records, part, batch.record_count(), size)
            batch.extend_encoded(data, part.stop - part.start)

    def _parts(self, before: Any) -> Iterator[tuple[RecordBatch, slice, int]]:
        """Which records go into which batch, and their size. `before` sums the sizes up to each."""
        batch_room, start = min(self.largest, BATCH_BYTES - _BATCH_HEADER_BYTES), 0
        while start < len(before) - 1:
            if not self.batches or self.sizes[-1] + before[start + 1] - before[start] > batch_room:
                self.batches.append(RecordBatch(self._producer))
                self.sizes.append(0)
            reach = before[start] + batch_room - self.sizes[-1]
            stop = max(bisect_right(before, reach) - 1, start + 1)
            self.sizes[-1] += (size := int(before[stop] - before[start]))
            yield self.batches[-1], slice(start, start := stop), size


def _fitted(records: Iterable[Written], room: int, cut_frames: bool) -> Iterator[Written]:
    for key, value in records:
        key_bytes = len(key) if key else 0
        if value is None or key_bytes + len(value) <= room:
            yield key, value
            continue
        if key_bytes > room // 2:  # a dead letter has the key of its original
            key, key_bytes = key and key[: room // 2], room // 2
        for piece in pieces(value, room - key_bytes, cut_frames):
            yield key, piece


def _sizes(records: Iterable[Written]) -> list[int]:
    return [len(key or b"") + len(value or b"") + _RECORD_HEADER_BYTES for key, value in records]
