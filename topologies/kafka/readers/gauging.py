"""Measures, from outside, how fast a source fills and how far its workers are behind."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from ....schemas.decoders import Decoded, decode_record
from ....schemas.errors import StateError
from ....schemas.messages import Chunk, End, Frame, Sample
from ...spec.topology import Topology
from ..admin.topics import keyed_topic, partition_count, positions_topic
from ..connection import Connection
from ..copying.positions import POSITIONS_KEY, Positions
from ..workers.changelog import latest_record
from .following import Link, in_time
from .reading import as_record
from .searching import Partition, jumping_consumer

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
    written: int = 0  # beyond `end` while a transaction is open
    committed: int | None = None
    arrived: float | None = None  # when its newest record came
    pauses: deque[float] = field(default_factory=lambda: deque(maxlen=_PAUSES))
    stuck_since: float | None = None  # records have waited since then, and none was committed
    arrivals: deque[tuple[float, float]] = field(default_factory=deque)  # times, and their samples
    series: list[str] = field(default_factory=list)  # of its newest records, that have not ended
    has_ended: bool = False  # its newest record is an end marker, and it has no such series
    sampled_to: int = 0
    sampled_at: float = 0.0
    ends: deque[tuple[float, int]] = field(default_factory=deque)

    @property
    def next_offset(self) -> int:
        return max(self.committed or 0, self.first)

    @property
    def lag(self) -> int:
        return max(max(self.end, self.written) - self.next_offset, 0)

    @property
    def is_blocked(self) -> bool:
        """Whether all that waits lies behind an open transaction."""
        return self.end <= self.next_offset < self.written

    def samples_per_second(self, now: float) -> float | None:
        """Since the last arrival before the latest 20 seconds, so that a slow source has a rate."""
        if len(self.ends) < 2 or (self.end > self.first and not self.sampled_at):
            return None
        self._drop_arrivals(now - _RATE_SECONDS)
        if len(self.arrivals) < 2:
            return 0.0
        times, samples = zip(*self.arrivals, strict=True)
        if now - times[-1] > max(_RATE_SECONDS, 2 * (times[-1] - times[-2])):
            return 0.0
        return sum(samples[1:]) / max(times[-1] - times[0], now - times[1], _INTERVAL_SECONDS)

    def count(self, arrived: float, samples: float) -> None:
        if not self.arrivals:
            self.arrivals.append((arrived - _RATE_SECONDS, 0))
        self.arrivals.append((max(arrived, self.arrivals[-1][0]), samples))
        self._drop_arrivals(arrived - _RATE_SECONDS)

    def _drop_arrivals(self, before: float) -> None:
        while len(self.arrivals) > 2 and self.arrivals[1][0] < before:
            self.arrivals.popleft()

    def note(self, now: float, first: int, end: int, committed: int | None) -> None:
        if end < self.end:  # another topic has taken its name
            self.arrivals.clear()
            self.sampled_to = 0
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
        self.stall_seconds = topology.kafka._stall_seconds
        self._positions = TopicPartition(positions_topic(topology, source), 0)
        self.copy_stalls: Sequence[str] = ()  # as the worker that copies the source words them
        self._group, self._decode = topology.name, self.source.decoder()
        self.flows: dict[TopicPartition, Flow] = {}
        self.lag_problem: str | None = None
        self.waited_seconds = 0.0  # by the oldest record of the partition that lags most

    async def run(self) -> None:
        await self.link.keep(self._measure)

    async def _measure(self) -> None:
        connection, renewal = self.link.connection, 0.0
        async with (
            connection.admin() as admin,
            jumping_consumer(connection) as consumer,
            connection.consumer(isolation_level="read_uncommitted") as uncommitted,
            connection.consumer() as of_positions,
        ):
            while True:
                started = time.monotonic()
                async with in_time():
                    if started > renewal or not self.flows:
                        await self._find_partitions(admin)
                        renewal = started + _RENEWAL_SECONDS
                    if self.flows:
                        await self._read_offsets(admin, consumer, uncommitted)
                    if self.flows and self.source.is_copied:
                        await self._read_copy_stalls(admin, of_positions)
                self.link.answered()
                await self._sample(consumer)
                self.waited_seconds = await self._longest_wait(consumer)
                await asyncio.sleep(started + _INTERVAL_SECONDS - time.monotonic())

    async def _find_partitions(self, admin: Any) -> None:
        count = await partition_count(admin, self.topic)
        places = [TopicPartition(self.topic, number) for number in range(count)]
        self.flows = {place: self.flows.get(place) or Flow() for place in places}

    async def _read_offsets(self, admin: Any, consumer: Any, uncommitted: Any) -> None:
        places = list(self.flows)
        for place, written in (await uncommitted.end_offsets(places)).items():
            self.flows[place].written = written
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

    async def _read_copy_stalls(self, admin: Any, consumer: Any) -> None:
        """A page may lack the right to read them, and never has the source's login."""
        with suppress(StateError, TopicAuthorizationFailedError):
            if await partition_count(admin, self._positions.topic):
                record, _ = await latest_record(consumer, self._positions, POSITIONS_KEY)
                self.copy_stalls = Positions.decoded(record.value).stalls if record else ()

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
        uncounted = max(flow.sampled_to, flow.first)
        start = max(flow.end - _SAMPLED_OFFSETS, uncounted)
        records = await partition.read(start, flow.end, _SAMPLED_BYTES)
        flow.sampled_to, flow.sampled_at = flow.end, time.time()
        if not records:
            return
        decoded = [list(decode_record(self._decode, as_record(record))) for record in records]
        samples = [sum(map(_new_samples, messages)) for messages in decoded]
        was_cut = records[-1].offset < flow.end - 2
        _note_series(flow, [message for messages in decoded for message in messages], was_cut)
        if flow.arrived is None:  # these were there before the first reading
            stamps = sorted({math.floor(record.timestamp / 1000) for record in records})
            flow.pauses += (later - earlier for earlier, later in pairwise(stamps))
            newest = await partition.read(max(flow.end - 2, records[-1].offset), flow.end)
            flow.arrived = min((newest or records)[-1].timestamp / 1000, time.time())
            times = [min(record.timestamp / 1000, flow.arrived) for record in records]
            flow.arrivals += (
                [(flow.arrived, 0)] if was_cut else sorted(zip(times, samples, strict=True))
            )
        else:
            share = sum(samples) / ((records[-1].offset + 1 if was_cut else flow.end) - start)
            flow.count(flow.arrived, share * (flow.end - uncounted))


def _note_series(flow: Flow, messages: list[Decoded], was_cut: bool) -> None:
    going: dict[str, None] = {}
    for message in messages:
        if isinstance(message, End):
            going.pop(message.series, None)
        elif isinstance(message, Sample | Chunk):
            going[message.series] = None
    # The stars of a frame end one by one, so only the very newest record can be a frame of some.
    newest = messages[-1] if messages else None
    flow.series = list(newest.series if isinstance(newest, Frame) else going)
    flow.has_ended = isinstance(newest, End) and not going and not was_cut


def _new_samples(found: Decoded) -> int:
    if isinstance(found, Chunk) and found.as_of is not None:
        return int((found.times >= found.as_of).sum())
    return len(found.values) if isinstance(found, Chunk | Frame) else isinstance(found, Sample)
