"""Packs the records for one partition into batches that fit its topic."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

from ..connection import BATCH_BYTES
from ..readers.lean_records import extend_batch
from .fitting import pieces

Written = tuple[bytes | None, bytes | None]

_BATCH_HEADER_BYTES = 100
_RECORD_HEADER_BYTES = 32  # at most


def record_room(limit: int) -> int:
    """The most that a key and its value can have. Compression can add a little."""
    return limit - limit // 100 - _BATCH_HEADER_BYTES - _RECORD_HEADER_BYTES


class Batches:
    """aiokafka's batches, each with its size. Its `send` costs twenty times as much a record."""

    def __init__(self, producer: Any, limit: int, cut_frames: bool = True) -> None:
        self._producer, self._room, self._cut_frames = producer, record_room(limit), cut_frames
        self.largest = self._room + _RECORD_HEADER_BYTES  # only a record that cannot be cut is more
        self.batches: list[Any] = []
        self.sizes: list[int] = []

    def add(self, records: Sequence[Written]) -> None:
        if max(sizes := _sizes(records), default=0) > self.largest:
            sizes = _sizes(records := list(_fitted(records, self._room, self._cut_frames)))
        before = list(accumulate(sizes, initial=0))
        batch_room, start = min(self.largest, BATCH_BYTES - _BATCH_HEADER_BYTES), 0
        while start < len(records):
            if not self.batches or self.sizes[-1] + sizes[start] > batch_room:
                self.batches.append(self._producer.create_batch())
                self.sizes.append(0)
            reach = before[start] + batch_room - self.sizes[-1]
            stop = max(bisect_right(before, reach) - 1, start + 1)
            extend_batch(self.batches[-1], records[start:stop])
            self.sizes[-1] += before[stop] - before[start]
            start = stop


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
