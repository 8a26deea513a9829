"""Follows a topic through outages, and meanwhile reads its past, newest first."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from aiokafka import TopicPartition

from ..connection import TRANSIENT, Connection, KafkaProblem
from ..protocol import TopicMetadata, describe
from .searching import Partition, Stored, cost, jumping_consumer, next_step

ANSWER_SECONDS = 5.0
"""A broker that takes longer over a small request counts as lost."""
_RETRY_SECONDS = 1.0
_RENEWAL_SECONDS = 3.0  # between looks for new partitions, or for another topic of this name
_MOST_RECORDS = 2000  # at once, so that others get their turn


class Link:
    """Whether a reader is in touch with Kafka. `problem` says why not."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.problem: str | None = None
        self.heard: float | None = None  # by `time.monotonic`

    def answered(self) -> None:
        self.problem, self.heard = None, time.monotonic()

    async def keep(self, work: Callable[[], Awaitable[None]]) -> None:
        """Run `work` again whenever it ends or Kafka fails it."""
        while True:
            try:
                await self.connection.check()
                await work()
            except KafkaProblem as error:
                self.problem = str(error)
            except TRANSIENT as error:
                self.problem = f"Kafka failed: {str(error) or 'it does not answer'}"
            await asyncio.sleep(_RETRY_SECONDS)


@asynccontextmanager
async def in_time() -> AsyncIterator[None]:
    async with asyncio.timeout(ANSWER_SECONDS):
        yield


class Keeper(Protocol):
    """Takes records in any order."""

    def take(self, records: list[Stored]) -> None: ...
    def wants_older(self) -> bool: ...
    def clear(self) -> None: ...


@dataclass
class _Stretch:
    """The offsets of a partition that have been read."""

    low: int
    high: int
    oldest_stamp: float = math.inf  # minus infinity once there is nothing older
    step: int = 64


class Feed:
    """A reader that falls more than `most_behind` offsets behind jumps to the end."""

    def __init__(
        self, connection: Connection, topic: str, keeper: Keeper, most_behind: float = math.inf
    ) -> None:
        self.link, self.topic = Link(connection), topic
        self._keeper, self._most_behind = keeper, most_behind
        self._read: dict[TopicPartition, _Stretch] = {}
        self._topic_id: str | None = None
        self.missing = False  # the topic does not exist
        self.loading = True  # its past is still being read
        self._skipped = False

    @property
    def whole(self) -> bool:
        """Whether every record of the topic has been read."""
        return not self._skipped and all(s.oldest_stamp < 0 for s in self._read.values())

    async def run(self) -> None:
        await self.link.keep(self._follow)

    async def _follow(self) -> None:
        connection = self.link.connection
        async with connection.admin() as admin:
            found = await self._describe(admin)
        self.missing = found is None
        if (found and found.id) != self._topic_id:  # what was read of another topic is gone with it
            self._forget(found.id if found else None)
        if found is None:
            self.link.answered()
            return
        places = [TopicPartition(self.topic, number) for number in range(found.partitions)]
        async with (
            connection.consumer(auto_offset_reset="earliest") as live,
            jumping_consumer(connection) as past,
        ):
            live.assign(places)
            async with in_time():
                ends = await live.end_offsets(places)
            for place, end in ends.items():
                live.seek(place, self._read.setdefault(place, _Stretch(end, end)).high)
            while await self._describe(live) == found:
                renewal = time.monotonic() + _RENEWAL_SECONDS
                while time.monotonic() < renewal:
                    await self._take_new(live, places)
                    self.loading = self._keeper.wants_older() and await self._take_older(past)

    async def _describe(self, client: Any) -> TopicMetadata | None:
        async with in_time():
            return (await describe(client, [self.topic])).get(self.topic)

    def _forget(self, topic_id: str | None) -> None:
        self._keeper.clear()
        self._read.clear()
        self._topic_id, self.loading, self._skipped = topic_id, True, False

    async def _take_new(self, live: Any, places: list[TopicPartition]) -> None:
        wait = 0 if self.loading else 500
        fetched = await live.getmany(timeout_ms=wait, max_records=_MOST_RECORDS)
        for place, records in fetched.items():
            self._keeper.take(records)
            self._read[place].high = records[-1].offset + 1
            if (end := live.last_stable_offset(place) or 0) > self._read[
                place
            ].high + self._most_behind:
                live.seek(place, end)
                self._read[place].high, self._skipped = end, True
        if not fetched:
            async with in_time():  # a lost broker would look like a quiet night
                await live.end_offsets(places)
        self.link.answered()
        await asyncio.sleep(0)

    async def _take_older(self, past: Any) -> bool:
        """Reads on in the partition that is least far back. Returns whether there was one."""
        place, read = max(self._read.items(), key=lambda item: item[1].oldest_stamp)
        if read.oldest_stamp < 0:
            return False
        partition = await Partition.open(past, place)
        start = max(read.low - read.step, partition.first)
        spent, position, stop = 0, start, min(read.low, partition.end)
        while position < stop and (records := await partition.read(position, stop)):
            self._keeper.take(records)
            read.oldest_stamp = min(read.oldest_stamp, max(records[0].timestamp, 0))
            spent, position = spent + cost(records), records[-1].offset + 1
        read.low, read.step = start, next_step(read.step, spent)
        if start == partition.first:
            read.oldest_stamp = -math.inf
        return True
