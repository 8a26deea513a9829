"""Watches the topics that a copied source is read from, on whichever cluster they lie."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager

from aiokafka import TopicPartition

from ..admin.topics import source_topics
from ..connection import REQUEST_SECONDS, TRANSIENT
from ..protocol import TopicMetadata
from ..readers.reading import reading_ends
from ..workers.context import Context, log
from .feeds import Offsets
from .positions import Extent

_WATCH_SECONDS = 1.0
_LISTING_SHARE, _LONGEST_REST_SECONDS = 0.005, 30.0  # of a core, for listing a large cluster
_MISSING_AFTER = 4  # answers, since one broker may not have heard of a topic yet
_GROUP_RETRY_SECONDS = 60.0


class Origin:
    def __init__(self, context: Context, source: str) -> None:
        self._context, self._name = context, source
        self._source = context.topology.sources[source]
        self.connection = context.connection.of_source(self._source)
        self._topics: dict[str, TopicMetadata] = {}
        self._listing_due = 0.0
        self.ends: dict[TopicPartition, int] = {}
        """Of each partition, as last seen."""
        self.written: dict[TopicPartition, int] = {}
        """The same, with the records of open transactions."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with (
            self.connection.consumer() as self._consumer,
            reading_ends(self.connection) as self._ends_of,
        ):
            yield

    async def extents(self, expected: Collection[str]) -> dict[str, Extent]:
        """The source's topics as they are. `watched` then looks out for any change to them."""
        for _ in range(_MISSING_AFTER):
            self._topics = await self._list()
            if all(name in self._topics for name in expected):
                break
            await asyncio.sleep(0.25)
        places = {
            name: [TopicPartition(name, number) for number in range(found.partitions)]
            for name, found in self._topics.items()
        }
        every = [place for own in places.values() for place in own]
        async with asyncio.timeout(REQUEST_SECONDS):
            firsts = await self._consumer.beginning_offsets(every)
            await self._read_ends(every)
        return {
            name: Extent(
                self._topics[name].id, [firsts[p] for p in own], [self.ends[p] for p in own]
            )
            for name, own in places.items()
        }

    async def offsets_at(self, seconds: float) -> dict[TopicPartition, int]:
        """In each partition that `extents` found, the first record stamped then or later."""
        async with asyncio.timeout(REQUEST_SECONDS):
            stamps = dict.fromkeys(self.ends, max(int(1000 * seconds), 0))
            found = await self._consumer.offsets_for_times(stamps)
        return {p: min(found[p].offset, end) if found[p] else end for p, end in self.ends.items()}

    @asynccontextmanager
    async def watched(self, copied: Callable[[], Offsets]) -> AsyncIterator[Callable[[], bool]]:
        """Gives a function that says if the topics have changed, and raises if Kafka has failed."""
        survey = asyncio.create_task(self._survey(copied))
        report = asyncio.create_task(self._report(copied))
        try:
            yield lambda: survey.done() and survey.result()
        finally:
            report.cancel()
            if not survey.cancel():
                survey.exception()  # it has been dealt with

    async def _read_ends(self, places: list[TopicPartition]) -> None:
        found = await self._ends_of(places)
        self.ends = {place: ends.stable for place, ends in found.items()}
        self.written = {place: ends.written for place, ends in found.items()}

    async def _list(self) -> dict[str, TopicMetadata]:
        started = time.thread_time()
        async with asyncio.timeout(REQUEST_SECONDS):
            found = await source_topics(self._consumer, self._context.topology, self._name)
        rest = (time.thread_time() - started) / _LISTING_SHARE * self._source.is_pattern
        self._listing_due = time.monotonic() + min(rest, _LONGEST_REST_SECONDS)
        return found

    async def _survey(self, copied: Callable[[], Offsets]) -> bool:
        """Lag comes from the broker, so it grows even while the copy is stuck."""
        while True:
            lags = {place: self.written[place] - offset for place, offset in copied().items()}
            self._context.metrics.source_lags(self._name, lags)
            await asyncio.sleep(_WATCH_SECONDS)
            if time.monotonic() >= self._listing_due and await self._list() != self._topics:
                return True
            try:
                async with asyncio.timeout(REQUEST_SECONDS / 4):
                    await self._read_ends(list(self.ends))
            except TRANSIENT:
                if await self._list() != self._topics:
                    return True
                raise

    async def _report(self, copied: Callable[[], Offsets]) -> None:
        """Tell the source's own group how far we are. Nothing ever reads that back."""
        while self._source.group and copied():
            try:
                async with self.connection.consumer(group_id=self._source.group) as consumer:
                    consumer.assign(list(copied()))
                    consumer.pause(*copied())
                    reported = None
                    while True:
                        if reported != (offsets := copied()):
                            await asyncio.wait_for(consumer.commit(dict(offsets)), REQUEST_SECONDS)
                        reported = offsets
                        await asyncio.sleep(_WATCH_SECONDS)
            except TRANSIENT as error:
                why = str(error) or type(error).__name__
                log.warning("the group %s will show too much lag: %s", self._source.group, why)
                await asyncio.sleep(_GROUP_RETRY_SECONDS)
