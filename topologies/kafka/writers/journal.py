"""One writer's keys in a compacted topic. They change together, and opening it fences the last."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition, errors

from ..admin.preparing import prepare_table
from ..connection import REQUEST_SECONDS, Connection, KafkaProblem
from ..readers.reading import bounds, records_between
from ..settings import KafkaSettings
from .batches import Written
from .writing import commit

CLAIM_KEY = b"claim"
"""A writer sends it on opening, and again while it reads, so that others know that it is there."""
_CLAIM_SECONDS = 0.5


class Journal:
    def __init__(self, producer: Any, topic: str, prefix: bytes, batch_bytes: int) -> None:
        self._producer, self._prefix = producer, prefix
        self._place, self._limits = TopicPartition(topic, 0), {topic: batch_bytes}
        self.found: dict[bytes, bytes] = {}  # what the writers before have left

    async def commit(self, changes: Sequence[Written]) -> int:
        """Returns an offset at or before the last change. After an error, open it again."""
        records = [(self._prefix + (key or b""), value) for key, value in changes]
        try:
            reached = await commit(self._producer, {self._place: records}, self._limits, {}, "")
        except (errors.ProducerFenced, errors.InvalidProducerEpoch):
            raise KafkaProblem("another process has taken over") from None
        return reached[self._place]

    async def _read(self, consumer: Any) -> None:
        """Up to a record of our own, since another writer's open transaction hides all after it."""
        claim, claimed = await self.commit([(CLAIM_KEY, b"")]), time.monotonic()
        consumer.assign([self._place])
        first, _ = await bounds(consumer, self._place)
        async for records in records_between(consumer, self._place, first, claim + 1):
            for record in records:
                if record.key and record.key.startswith(self._prefix):
                    key = record.key.removeprefix(self._prefix)
                    self.found.pop(key, None)
                    if record.value is not None:
                        self.found[key] = record.value
            if time.monotonic() > claimed + _CLAIM_SECONDS:
                await self.commit([(CLAIM_KEY, b"")])
                claimed = time.monotonic()


@asynccontextmanager
async def open_journal(
    connection: Connection, topic: str, settings: KafkaSettings, writer: str
) -> AsyncIterator[Journal]:
    """Its keys in the topic begin with the writer's name and a slash."""
    facts = await prepare_table(connection, topic, settings)
    options = {
        "transactional_id": f"{topic}-{writer}",
        "transaction_timeout_ms": int(1000 * REQUEST_SECONDS / 2),
    }
    async with connection.producer(settings.compression, **options) as producer:
        journal = Journal(producer, topic, f"{writer}/".encode(), facts.batch_bytes)
        async with connection.consumer(auto_offset_reset="earliest") as consumer:
            await journal._read(consumer)
        yield journal
