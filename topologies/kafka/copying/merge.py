"""Reads many partitions, of one topic or of several, in the order in which they were written."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from aiokafka import TopicPartition

from ....schemas.decoders import Decoded, Decoder, decode_record
from ....schemas.errors import RecordError
from ....schemas.messages import Chunk, Frame, Record, Sample
from ..connection import Connection
from ..readers.reading import as_record

Offsets = Mapping[TopicPartition, int]

_HOLD_SECONDS = 0.5  # for what was sent earlier, but to another partition, to arrive
_FETCH_BYTES = 128 * 2**20  # for all partitions together, as each has one fetch waiting
_PARTITION_FETCH_BYTES = 8 * 2**20  # some fifty packets, which share the cost of a fetch


def merging_consumer(connection: Connection, partitions: int) -> Any:
    share = min(max(_FETCH_BYTES // max(partitions, 1), 2**16), _PARTITION_FETCH_BYTES)
    return connection.consumer(max_partition_fetch_bytes=share)


class Merger:
    """Orders by Kafka's time stamps, and within one millisecond by event time.

    With `stops` it reads a fixed range. Without, it follows the partitions as they grow.
    """

    def __init__(
        self, consumer: Any, decode: Decoder, starts: Offsets, stops: Offsets | None = None
    ) -> None:
        self._consumer, self._decode, self._stops = consumer, decode, stops
        self._positions = dict(starts)
        self._stamps = dict.fromkeys(starts, -1)  # the latest that each partition has given
        self._waiting: dict[TopicPartition, deque[Any]] = {place: deque() for place in starts}
        self._undecoded: deque[tuple[TopicPartition, Any]] = deque()
        self._arrivals: deque[tuple[float, int]] = deque()  # when the newest stamp was what
        self._settled = -1
        self.records_read = 0
        consumer.assign(list(starts))
        for place, start in starts.items():
            consumer.seek(place, start)

    @property
    def reached(self) -> dict[TopicPartition, int]:
        """In each partition, the first offset that `read` has not handed out."""
        return {
            place: waiting[0][1].offset if waiting else self._positions[place]
            for place, waiting in self._waiting.items()
        }

    @property
    def is_finished(self) -> bool:
        return not (self._behind(self._positions) or any(self._waiting.values()))

    async def read(self) -> list[tuple[Decoded, Record]]:
        """Fetch once, and hand out what no partition can still come before.

        If the decoder raises, nothing is lost, and the next call tries again.
        """
        if not self._undecoded:
            await self._fetch()
        if self._undecoded:
            await asyncio.to_thread(self._decode_fetched)  # it may have to ask a registry
        self._positions = self._fetched_to
        limits = [self._stamps[place] for place in self._unread]
        if self._stops is None:
            limits.append(self._settle() + 1)
        return self._release(min(limits, default=math.inf))

    async def _fetch(self) -> None:
        """Read on where it is needed most, so that no partition runs far ahead."""
        consumer, behind = self._consumer, self._behind(self._positions)
        oldest = min((self._stamps[place] for place in behind), default=math.inf)
        ahead = {place for place in behind if self._stamps[place] > oldest}
        wanted = [p for p in (behind if self._stops else self._positions) if p not in ahead]
        fetched = await consumer.getmany(*wanted, timeout_ms=100) if wanted else {}
        self._fetched_to = self._positions | {p: await consumer.position(p) for p in wanted}
        self._unread = self._behind(self._fetched_to)
        # A partition whose leader is away only seems to be quiet.
        quiet = self._positions.keys() - self._unread
        polls = ((consumer.last_poll_timestamp(place) or 0) / 1000 for place in quiet)
        self._heard = min(polls, default=time.time())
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
            record = as_record(fetched)
            messages = decode_record(self._decode, record)
            stamp = self._stamps[place] = max(self._stamps[place], fetched.timestamp or 0)
            self._waiting[place].append((stamp, record, messages))
            self._undecoded.popleft()
            self.records_read += 1

    def _settle(self) -> int:
        """The newest stamp since whose arrival every partition has had time to answer."""
        newest = max(self._stamps.values())
        if newest > (self._arrivals[-1][1] if self._arrivals else self._settled):
            self._arrivals.append((time.time(), newest))
        while self._arrivals and self._arrivals[0][0] < self._heard - _HOLD_SECONDS:
            self._settled = self._arrivals.popleft()[1]
        return self._settled

    def _release(self, before: float) -> list[tuple[Decoded, Record]]:
        due = []
        for waiting in self._waiting.values():
            while waiting and waiting[0][0] < before:
                stamp, record, messages = waiting.popleft()
                due += [(stamp, found, record) for found in messages]
        due.sort(key=lambda entry: (entry[0], _event_time(entry[1])))
        return [(found, record) for _, found, record in due]


def _event_time(found: Decoded) -> float:
    if isinstance(found, Sample | Frame):
        return found.time
    if isinstance(found, Chunk) and len(found.times):
        return found.times[0] if found.as_of is None else found.as_of
    return -math.inf if isinstance(found, RecordError) else math.inf
