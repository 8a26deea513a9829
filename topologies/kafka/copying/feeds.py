"""Fetches and decodes some partitions of a source, each about as far as the others."""

import asyncio
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from aiokafka import TopicPartition

from ....schemas.decoders import Decoded, Decoder, decode_record
from ....schemas.errors import RecordError
from ....schemas.messages import Chunk, Frame, Record, Sample
from ..connection import Connection
from ..readers.reading import as_record

Item = TypeVar("Item")
Offsets = Mapping[TopicPartition, int]

WITNESSES = 15  # the records after one, by which its time stamp is judged
_FETCH_BYTES = 128 * 2**20  # for all partitions together, as each has one fetch waiting
_PARTITION_FETCH_BYTES = 8 * 2**20  # some fifty packets, which share the cost of a fetch


class Entry(NamedTuple, Generic[Item]):
    """One record of the source. Each item that it has become comes with its event time."""

    offset: int
    stamp: int
    items: list[tuple[float, Item]]


class Delivery(NamedTuple, Generic[Item]):
    entries: dict[TopicPartition, list[Entry[Item]]]
    positions: dict[TopicPartition, int]  # that have been reached


class Feed(Protocol[Item]):
    frontier: float
    """No record that is known to be waiting has an earlier stamp. Infinite if there is none."""
    heard: float
    """The Unix time by which each of its other partitions has said that it has nothing."""

    async def read(self, milliseconds: int) -> Delivery[Item]: ...


def merging_consumer(connection: Connection, partitions: int) -> Any:
    share = min(max(_FETCH_BYTES // max(partitions, 1), 2**16), _PARTITION_FETCH_BYTES)
    return connection.consumer(max_partition_fetch_bytes=share)


class SourceFeed(Generic[Item]):
    """With `stops` it reads a fixed range. Without, it follows the partitions as they grow.

    If the decoder raises, nothing is lost, and the next `read` tries again.
    """

    def __init__(
        self,
        consumer: Any,
        decode: Decoder,
        convert: Callable[[Decoded, Record], Iterable[Item]],
        starts: Offsets,
        stops: Offsets | None = None,
    ) -> None:
        self._consumer, self._decode, self._convert, self._stops = consumer, decode, convert, stops
        self._positions = dict(starts)
        self._stamps = {place: deque([-1], WITNESSES) for place in starts}  # its latest
        self._undecoded: deque[tuple[TopicPartition, Any]] = deque()
        self._decoded: dict[TopicPartition, list[Entry[Item]]] = defaultdict(list)
        self.frontier: float = -1
        self.heard = -math.inf
        self.records_read = 0
        consumer.assign(list(starts))
        for place, start in starts.items():
            consumer.seek(place, start)

    async def read(self, milliseconds: int) -> Delivery[Item]:
        if not self._undecoded:
            await self._fetch(milliseconds)
        if self._undecoded:
            await asyncio.to_thread(self._decode_fetched)  # it may have to ask a registry
        moved = {p: to for p, to in self._fetched_to.items() if to != self._positions[p]}
        self._positions, self.heard = self._fetched_to, self._fetch_heard
        self.frontier = min(map(self._stamp_of, self._unread), default=math.inf)
        entries, self._decoded = self._decoded, defaultdict(list)
        return Delivery(entries, moved)

    def _stamp_of(self, place: TopicPartition) -> int:
        return min(self._stamps[place])

    async def _fetch(self, milliseconds: int) -> None:
        """Read on where it is needed most, so that no partition runs far ahead."""
        consumer, behind = self._consumer, self._behind(self._positions)
        oldest = min(map(self._stamp_of, behind), default=math.inf)
        ahead = {place for place in behind if self._stamp_of(place) > oldest}
        wanted = [p for p in (behind if self._stops else self._positions) if p not in ahead]
        fetched = await consumer.getmany(*wanted, timeout_ms=milliseconds) if wanted else {}
        self._fetched_to = self._positions | {p: await consumer.position(p) for p in wanted}
        self._unread = self._behind(self._fetched_to)
        # A partition whose leader is away only seems to be quiet.
        quiet = self._positions.keys() - self._unread
        polls = ((consumer.last_poll_timestamp(place) or 0) / 1000 for place in quiet)
        self._fetch_heard = min(polls, default=math.inf)
        for place, records in fetched.items():
            stop = self._stops[place] if self._stops else math.inf
            self._undecoded.extend((place, each) for each in records if each.offset < stop)

    def _behind(self, positions: Offsets) -> list[TopicPartition]:
        end_of = self._stops.get if self._stops else self._consumer.last_stable_offset
        return [
            p for p, position in positions.items() if (end := end_of(p)) is None or position < end
        ]

    def _decode_fetched(self) -> None:
        while self._undecoded:
            place, fetched = self._undecoded[0]
            record, stamp = as_record(fetched), fetched.timestamp or 0
            items = [
                (_event_time(found), item)
                for found in decode_record(self._decode, record)
                for item in self._convert(found, record)
            ]
            self._decoded[place].append(Entry(record.offset, stamp, items))
            self._stamps[place].append(stamp)
            self._undecoded.popleft()
            self.records_read += 1


def _event_time(found: Decoded) -> float:
    if isinstance(found, Sample | Frame):
        return float(found.time)
    if isinstance(found, Chunk) and len(found.times):
        return float(found.times[0] if found.as_of is None else found.as_of)
    return -math.inf if isinstance(found, RecordError) else math.inf
