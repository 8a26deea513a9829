"""Sends records to a source topic, each once, also through an outage."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2

from ....schemas.times import duration_seconds
from ...spec.topology import Topology
from ..admin.preparing import prepare_source
from ..connection import REQUEST_SECONDS, Connection, KafkaProblem
from ..protocol import describe, never_expire_batches
from .batches import Written
from .writing import write

_BATCH_BYTES = 2 * 2**20
_PATIENCE_SECONDS = 2.0  # after which a wait is worth a word


class Outgoing(NamedTuple):
    key: bytes
    value: bytes
    samples: int = 0
    due: float = 0.0  # seconds after the start


@dataclass
class Progress:
    """In samples. `tell` is given a line when a wait for Kafka begins, and when it ends."""

    tell: Callable[[str], None] = lambda _: None
    sent: int = 0
    in_doubt: int = 0  # on their way, so that Kafka may have any of them


async def publish(
    connection: Connection,
    topology: Topology,
    source: str,
    records: Iterable[Outgoing],
    progress: Progress | None = None,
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
    # A worker that gives up is started again, but nobody would know where to go on with a file.
    limit = (
        topology.kafka.outage_limit if "outage_limit" in topology.kafka.model_fields_set else None
    )
    partitions = facts.partitions
    outbox: dict[TopicPartition, list[Written]] = defaultdict(list)
    size = samples = 0
    progress = progress or Progress()
    async with connection.producer(topology.kafka.compression) as producer:
        never_expire_batches(producer)

        async def send() -> None:
            progress.in_doubt = samples
            # The stars of a frame are corrected together, so a cut would change the results.
            writing = write(producer, outbox, {topic: facts.batch_bytes}, cut_frames=False)
            if await _outwait(writing, limit, progress):
                await _require_same(producer, topic, facts.id)
                progress.tell("Kafka answers again")
            progress.sent, progress.in_doubt = progress.sent + samples, 0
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


async def _outwait(writing: Awaitable[Any], limit: str | None, progress: Progress) -> bool:
    """Returns whether it took long. The producer repeats its batches by itself, and their sequence
    numbers let the broker drop those that it has."""
    task, seconds = asyncio.ensure_future(writing), duration_seconds(limit) if limit else math.inf
    patience = min(_PATIENCE_SECONDS, seconds)
    try:
        await asyncio.wait([task], timeout=patience)
        if is_late := not task.done():
            waiting = f"waiting for up to {limit}" if limit else "waiting until it does, or Ctrl-C"
            progress.tell(f"Kafka does not answer after {progress.sent:,} samples; {waiting}")
            await asyncio.wait([task], timeout=seconds - patience if limit else None)
        if not task.done():
            raise KafkaProblem(
                f"Kafka has not answered for {limit}; kafka.outage_limit says how long to wait"
            )
        task.result()
    finally:
        task.cancel()
    return is_late


async def _require_same(producer: Any, topic: str, topic_id: str) -> None:
    async with asyncio.timeout(REQUEST_SECONDS):
        found = (await describe(producer, [topic])).get(topic)
    if found and found.id != topic_id:
        raise KafkaProblem(f"{topic} was made anew meanwhile, so what was sent before is gone")


@lru_cache(maxsize=2**17)
def key_hash(key: bytes) -> int:
    """As Java's producer and aiokafka place keys."""
    return murmur2(key) & 0x7FFFFFFF
