"""Measures, from outside, how fast a source fills and how far its workers are behind."""

import asyncio
import math
import time
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from ...schemas.decoders import Decoded, decode_record
from ...schemas.messages import Chunk, Frame, Sample
from ...schemas.times import duration_seconds
from ..spec.topology import Topology
from .connection import Connection
from .following import Link, in_time
from .reading import as_record
from .searching import Partition, Stored, jumping_consumer
from .topics import keyed_topic, partition_count

_INTERVAL_SECONDS = 1.0
_RENEWAL_SECONDS = 30.0  # between looks for new partitions
_RATE_SECONDS = 20.0  # over which rates are averaged
_SAMPLED_OFFSETS = 24  # of a partition's newest, which are decoded to count their samples
_SAMPLED_BYTES = 2**20
_SAMPLED_PARTITIONS = 4  # at each reading, in turn
_PAUSES = 20  # between arrivals, that are remembered


@dataclass
class Flow:
    """One partition of a source. Times are Unix seconds."""

    first: int = 0
    end: int = 0
    committed: int | None = None
    arrived: float | None = None  # when its newest record came
    pauses: deque[float] = field(default_factory=lambda: deque(maxlen=_PAUSES))
    stuck_since: float | None = None  # records have waited since then, and none was committed
    samples_per_offset: float | None = None
    sampled_to: int = 0
    sampled_at: float = 0.0
    ends: deque[tuple[float, int]] = field(default_factory=deque)

    @property
    def next_offset(self) -> int:
        return max(self.committed or 0, self.first)

    @property
    def lag(self) -> int:
        return max(self.end - self.next_offset, 0)

    @property
    def offsets_per_second(self) -> float | None:
        if len(self.ends) < 2:
            return None
        (then, before), (now, after) = self.ends[0], self.ends[-1]
        return max(after - before, 0) / (now - then)

    def note(self, now: float, first: int, end: int, committed: int | None) -> None:
        if self.ends and end != self.end:
            if self.arrived is not None:
                self.pauses.append(now - self.arrived)
            self.arrived = now
        moved = committed != self.committed
        self.first, self.end, self.committed = first, end, committed
        self.stuck_since = None if not self.lag else now if moved else self.stuck_since or now
        self.ends.append((now, end))
        while len(self.ends) > 2 and self.ends[0][0] < now - _RATE_SECONDS:
            self.ends.popleft()


class Gauge:
    """Takes a reading every second of the topic that a source's steps read, which may be a copy.

    It asks for the group's offsets, as any lag monitor does, and does not join it.
    """

    def __init__(self, connection: Connection, topology: Topology, source: str) -> None:
        self.link, self.source = Link(connection), topology.sources[source]
        self.topic = keyed_topic(topology, source)
        self.commit_seconds = duration_seconds(topology.kafka.commit_interval)
        self._group, self._decode = topology.name, self.source.decoder()
        self.flows: dict[TopicPartition, Flow] = {}
        self.lag_problem: str | None = None
        self.waited_seconds = 0.0  # by the oldest record of the partition that lags most

    async def run(self) -> None:
        await self.link.keep(self._measure)

    async def _measure(self) -> None:
        connection, renewal = self.link.connection, 0.0
        async with connection.admin() as admin, jumping_consumer(connection) as consumer:
            while True:
                started = time.monotonic()
                async with in_time():
                    if started > renewal or not self.flows:
                        await self._find_partitions(admin)
                        renewal = started + _RENEWAL_SECONDS
                    if self.flows:
                        await self._read_offsets(admin, consumer)
                self.link.answered()
                await self._sample(consumer)
                self.waited_seconds = await self._longest_wait(consumer)
                await asyncio.sleep(started + _INTERVAL_SECONDS - time.monotonic())

    async def _find_partitions(self, admin: Any) -> None:
        count = await partition_count(admin, self.topic)
        places = [TopicPartition(self.topic, number) for number in range(count)]
        self.flows = {place: self.flows.get(place) or Flow() for place in places}

    async def _read_offsets(self, admin: Any, consumer: Any) -> None:
        places = list(self.flows)
        consumer.assign(places)
        consumer.pause(*places)
        firsts, ends = await consumer.beginning_offsets(places), await consumer.end_offsets(places)
        try:
            offsets = await admin.list_consumer_group_offsets(self._group, partitions=places)
            self.lag_problem = None
        except KafkaError as error:
            offsets, self.lag_problem = {}, type(error).__name__
        for place, flow in self.flows.items():
            committed = offsets[place].offset if place in offsets else -1
            flow.note(time.time(), firsts[place], ends[place], None if committed < 0 else committed)

    async def _sample(self, consumer: Any) -> None:
        fresh = [(p, f) for p, f in self.flows.items() if f.end not in (f.sampled_to, f.first)]
        fresh.sort(key=lambda pair: pair[1].sampled_at)
        unread = sum(not flow.sampled_at for _, flow in fresh)
        for place, flow in fresh[: max(_SAMPLED_PARTITIONS, min(unread, 16))]:
            async with in_time():
                await self._sample_newest(Partition(consumer, place, flow.first, flow.end), flow)
            self.link.answered()

    async def _longest_wait(self, consumer: Any) -> float:
        if not self.flows or self.lag_problem:
            return 0.0
        place, flow = max(self.flows.items(), key=lambda item: item[1].lag)
        async with in_time():
            partition = Partition(consumer, place, flow.first, flow.end)
            oldest = await partition.record_from(flow.next_offset)
        if oldest is None:
            return 0.0
        # A producer may stamp a record with any time, but it came after the readings that lack it.
        without = (then for then, end in flow.ends if end <= oldest.offset)
        return max(time.time() - max([oldest.timestamp / 1000, *without]), 0)

    async def _sample_newest(self, partition: Partition, flow: Flow) -> None:
        start = max(flow.end - _SAMPLED_OFFSETS, flow.first)
        if flow.sampled_to < flow.end:
            start = max(start, flow.sampled_to)
        records = await partition.read(start, flow.end, _SAMPLED_BYTES)
        flow.sampled_to, flow.sampled_at = flow.end, time.time()
        if not records:
            return
        if flow.arrived is None:
            stamps = sorted({math.floor(record.timestamp / 1000) for record in records})
            flow.pauses += (later - earlier for earlier, later in pairwise(stamps))
            newest = await partition.read(max(flow.end - 2, records[-1].offset), flow.end)
            flow.arrived = min((newest or records)[-1].timestamp / 1000, time.time())
        samples, was_cut = self._samples(records), records[-1].offset < flow.end - 2
        share = samples / ((records[-1].offset + 1 if was_cut else flow.end) - start)
        known = flow.samples_per_offset
        flow.samples_per_offset = share if known is None else (known + share) / 2

    def _samples(self, records: list[Stored]) -> int:
        return sum(
            _new_samples(found)
            for record in records
            for found in decode_record(self._decode, as_record(record))
        )


def _new_samples(found: Decoded) -> int:
    if isinstance(found, Chunk) and found.as_of is not None:
        return int((found.times >= found.as_of).sum())
    return len(found.values) if isinstance(found, Chunk | Frame) else isinstance(found, Sample)
