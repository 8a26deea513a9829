"""Where a new topology begins in a source whose backlog it skips.

"The end" moves, so the first worker writes its offsets down before it does anything else. Every
partition begins there, whichever worker takes it, and however often that dies before it commits.
"""

import asyncio
import time
import uuid
from contextlib import aclosing
from typing import Any

from aiokafka import TopicPartition

from ....schemas.errors import StateError
from ....schemas.times import moment_seconds
from ..admin.topics import start_topic
from ..connection import REQUEST_SECONDS
from ..readers.reading import bounds, records_between
from ..workers.context import Context
from ..writers.writing import write
from .origin import Origin
from .positions import Positions, TopicPosition


async def pinned_start(context: Context, source: str) -> Positions:
    """Workers that start together may each write one. The first in the topic counts."""
    place = TopicPartition(start_topic(context.topology, source), 0)
    async with context.connection.consumer() as consumer:
        if (record := await _first_record(consumer, place)) is None:
            key = uuid.uuid4().bytes  # so that compaction keeps them all
            outbox = {place: [(key, (await _start_now(context, source)).encoded())]}
            async with (
                context.connection.producer(context.topology.kafka.compression) as producer,
                asyncio.timeout(REQUEST_SECONDS),
            ):
                await write(producer, outbox, context.limits)
            record = await _first_record(consumer, place)
    try:
        return Positions.decoded(record and record.value)
    except StateError as error:
        raise StateError(f"{place.topic}: {error}") from None


async def _first_record(consumer: Any, place: TopicPartition) -> Any:
    batches: Any = records_between(consumer, place, *await bounds(consumer, place))
    async with aclosing(batches):
        return (await anext(batches, [None]))[0]


async def _start_now(context: Context, source: str) -> Positions:
    origin, start = Origin(context, source), context.topology.sources[source].start
    async with origin.connected():
        found = await origin.extents(())
        offsets = origin.ends
        if start != "end" and found:
            offsets = await origin.offsets_at(moment_seconds(start, time.time()))
    ends = {name: TopicPosition(own.id, own.ends, own.ends) for name, own in found.items()}
    return Positions(ends).moved(offsets, origin.ends)
