"""Finds a place in a partition, by time stamp or by bisection, and reads outwards from it."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from typing import Any, Protocol, Self

from aiokafka import TopicPartition

from ..admin.topics import partition_count
from ..connection import REQUEST_SECONDS, Connection
from .reading import bounds, records_between

_FIRST_STEP = 16  # offsets
_STEP_BYTES = 4 * 2**20
_FETCH_BYTES = 2**19  # small, as each jump throws away the fetch that was made in advance
_WAITING_FACTOR = 5
_RECORD_COST = 1000  # bytes that take as long to read as one more record does


class Stored(Protocol):
    """A record as the client gives it."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # Unix milliseconds
    key: bytes | None
    value: bytes | None


class Collector(Protocol):
    """Takes what it wants from records, and says on which side it wants more."""

    def take(self, record: Stored) -> None: ...
    def wants_earlier(self) -> bool: ...
    def wants_later(self) -> bool: ...


def cost(records: list[Stored]) -> int:
    return sum(len(record.value or b"") + _RECORD_COST for record in records)


def next_step(step: int, spent: int) -> int:
    """How many offsets to read at once, given what the last step cost."""
    return max(min(4 * step, step * _STEP_BYTES // max(spent, 1)), 1)


class Budget:
    """Bytes, and seconds of processor time. Waiting for a slow network may take longer."""

    def __init__(self, size: int, seconds: float) -> None:
        self.bytes = size
        self._work_until = time.process_time() + seconds
        self._wait_until = time.monotonic() + _WAITING_FACTOR * seconds

    @property
    def spent(self) -> bool:
        late = time.process_time() > self._work_until or time.monotonic() > self._wait_until
        return late or self.bytes <= 0


@asynccontextmanager
async def jumping_consumer(connection: Connection) -> AsyncIterator[Any]:
    """A consumer for short reads here and there."""
    options = {"fetch_max_wait_ms": 5, "max_partition_fetch_bytes": _FETCH_BYTES}
    async with connection.consumer(auto_offset_reset="earliest", **options) as consumer:
        yield consumer


@dataclass
class Partition:
    """The committed records from offset `first` up to `end`."""

    consumer: Any
    place: TopicPartition
    first: int
    end: int

    @classmethod
    async def open(cls, consumer: Any, place: TopicPartition) -> Self:
        consumer.assign([place])
        return cls(consumer, place, *await bounds(consumer, place))

    async def read(self, start: int, stop: int, most: int = 4 * _STEP_BYTES) -> list[Stored]:
        """The records from `start` up to `stop`, or the first of them that cost `most`."""
        found: list[Stored] = []
        batches: Any = records_between(self.consumer, self.place, max(start, self.first), stop)
        async with aclosing(batches):
            async for records in batches:
                found += records
                if (most := most - cost(records)) <= 0:
                    break
        return found

    async def record_from(self, offset: int) -> Stored | None:
        """The record at `offset` or, if a transaction's marker lies there, the next one."""
        return next(iter(await self.read(offset, self.end, most=1)), None)

    async def offset_at_stamp(self, stamp: int) -> int:
        """Of the first record that was written at or after `stamp`."""
        async with asyncio.timeout(REQUEST_SECONDS):
            found = (await self.consumer.offsets_for_times({self.place: stamp}))[self.place]
        return self.end if found is None else min(found.offset, self.end)

    async def bisect(self, time_of: Callable[[Stored], float], wanted: float, stop: int) -> int:
        """Where the records before `stop` reach a time, if they are in order of it.

        `time_of` is NaN for a record that has none.
        """
        low, high, reach = self.first, stop, _FIRST_STEP
        while high - low > _FIRST_STEP:
            # Back from `stop` in growing strides, since older records may be in another order.
            middle, reach = max((low + high) // 2, high - reach), 8 * reach
            times = map(time_of, await self.read(middle, self.end, most=1))
            found = next((each for each in times if not math.isnan(each)), wanted)
            low, high = (middle, high) if found < wanted else (low, middle)
        return high

    async def read_around(self, centre: int, collector: Collector, budget: Budget) -> bool:
        """Returns whether the collector had all it wanted, or all there is, within the budget."""
        low, high, step = centre, centre, _FIRST_STEP
        while True:
            spans = []
            if low > self.first and collector.wants_earlier():
                spans.append((low - step, low))
                low -= step
            if high < self.end and collector.wants_later():
                spans.append((high, min(high + step, self.end)))
                high += step
            if not spans:
                return True
            dearest = 0
            for span in spans:
                records = await self.read(*span)
                for record in records:
                    collector.take(record)
                budget.bytes -= (spent := cost(records))
                dearest = max(dearest, spent)
            if budget.spent:
                return False
            step = next_step(step, dearest)


@dataclass
class Partitions:
    """Opens only what exists, since a broker may create a topic that is asked for by name."""

    consumer: Any
    counts: dict[str, int]

    async def open(self, topic: str | None, number: int) -> Partition | None:
        """Outputs keep their input's partition, so `number` wraps round."""
        if topic is None or not self.counts.get(topic):
            return None
        return await Partition.open(
            self.consumer, TopicPartition(topic, number % self.counts[topic])
        )


@asynccontextmanager
async def searching(connection: Connection, topics: Iterable[str]) -> AsyncIterator[Partitions]:
    async with connection.admin() as admin, jumping_consumer(connection) as consumer:
        yield Partitions(consumer, {topic: await partition_count(admin, topic) for topic in topics})
