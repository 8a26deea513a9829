"""Sends records to a source topic."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterable
from functools import lru_cache
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2

from ..spec.topology import Topology
from .batches import Written
from .connection import REQUEST_SECONDS, Connection, KafkaProblem
from .preparing import prepare_source
from .writing import write

_BATCH_BYTES = 2 * 2**20


class Outgoing(NamedTuple):
    key: bytes
    value: bytes
    samples: int = 0
    due: float = 0.0  # seconds after the start


async def publish(
    connection: Connection, topology: Topology, source: str, records: Iterable[Outgoing]
) -> AsyncGenerator[int]:
    """Yields the number of samples in each batch that Kafka has taken."""
    settings = topology.sources[source]
    if settings.broker:
        raise KafkaProblem(
            f"the source lies on {settings.broker}, which is only read; to publish to a topic "
            "of your own, add --set source.broker="
        )
    if settings.is_pattern:
        raise KafkaProblem(
            f"{settings.topic} is a pattern; name one topic with --set source.topic="
        )
    await connection.check()
    topic, facts = str(settings.topic), await prepare_source(connection, topology, source)
    partitions = facts.partitions
    outbox: dict[TopicPartition, list[Written]] = defaultdict(list)
    size = samples = 0
    async with connection.producer(topology.kafka.compression) as producer:

        async def send() -> None:
            async with asyncio.timeout(2 * REQUEST_SECONDS):
                # The stars of a frame are corrected together, so a cut would change the results.
                await write(producer, outbox, {topic: facts.batch_bytes}, cut_frames=False)
            outbox.clear()

        started = time.monotonic()
        for record in records:
            if size > _BATCH_BYTES or started + record.due > time.monotonic():
                await send()
                yield samples
                size = samples = 0
                await asyncio.sleep(started + record.due - time.monotonic())
            outbox[TopicPartition(topic, key_hash(record.key) % partitions)].append(record[:2])
            size, samples = size + len(record.value), samples + record.samples
        await send()
        yield samples


@lru_cache(maxsize=2**17)
def key_hash(key: bytes) -> int:
    """As Java's producer and aiokafka place keys."""
    return murmur2(key) & 0x7FFFFFFF
