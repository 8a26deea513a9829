"""A compacted topic as a table: the latest value of each key, all in the first partition."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from aiokafka import TopicPartition

from ..admin.preparing import prepare_table
from ..connection import REQUEST_SECONDS, TRANSIENT, Connection, KafkaProblem
from ..protocol import describe
from ..readers.following import Link, in_time
from ..readers.reading import bounds, records_between
from ..settings import KafkaSettings
from .batches import Written
from .writing import write

_WAIT_MS = 500


class Mirror:
    """Keeps up with a table through outages. A subclass holds the values in its own form."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self.link, self.topic = Link(connection), topic
        self.loaded = False  # all that the topic held at some moment has been read
        self.version = 0  # grows with each change
        self._place, self._topic_id, self._offset = TopicPartition(topic, 0), "", 0

    def put(self, key: bytes, value: bytes | None) -> None:
        """A value of None deletes the key."""
        raise NotImplementedError

    def clear(self) -> None:
        raise NotImplementedError

    async def run(self) -> None:
        await self.link.keep(self._follow)

    async def load(self) -> None:
        """Read the table once, in place of `run`."""
        await self.link.connection.check()
        with as_problems():
            async with self.link.connection.consumer(auto_offset_reset="earliest") as consumer:
                await self._catch_up(consumer)

    async def _follow(self) -> None:
        async with self.link.connection.consumer(auto_offset_reset="earliest") as consumer:
            while True:
                if await self._catch_up(consumer):
                    await consumer.getmany(timeout_ms=_WAIT_MS, max_records=1)  # only to wake up
                else:
                    await asyncio.sleep(_WAIT_MS / 1000)

    async def _catch_up(self, consumer: Any) -> bool:
        """Returns whether the topic exists. Without it, the table is empty."""
        async with in_time():
            found = (await describe(consumer, [self.topic])).get(self.topic)
        if (topic_id := found.id if found else "") != self._topic_id:
            self.clear()
            self._topic_id, self._offset, self.version = topic_id, 0, self.version + 1
        if found:
            consumer.assign([self._place])
            async with in_time():
                first, end = await bounds(consumer, self._place)
            start = min(max(first, self._offset), end)
            async for records in records_between(consumer, self._place, start, end):
                for record in records:
                    self.put(record.key or b"", record.value)
                self.version += 1
            self._offset = end
        self.loaded = True
        self.link.answered()
        return found is not None


async def store(
    connection: Connection, topic: str, settings: KafkaSettings, records: Sequence[Written]
) -> None:
    """Write to a table, which is created if it is missing."""
    await connection.check()
    with as_problems():
        facts = await prepare_table(connection, topic, settings)
        async with connection.producer("none") as producer, asyncio.timeout(REQUEST_SECONDS):
            await write(producer, {TopicPartition(topic, 0): records}, {topic: facts.batch_bytes})


@contextmanager
def as_problems() -> Iterator[None]:
    try:
        yield
    except TRANSIENT as error:
        raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}") from None
