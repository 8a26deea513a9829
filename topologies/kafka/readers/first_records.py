"""Reads the start of a source, on whichever cluster it lies, without a group."""

from collections.abc import AsyncGenerator

from aiokafka import TopicPartition

from ....schemas.messages import Record
from ...spec.topology import Topology
from ..admin.topics import source_topics
from ..connection import Connection, KafkaProblem
from .reading import as_record, bounds, records_between

_MOST_OFFSETS = 10_000  # of a partition; markers and compaction leave some without a record


async def source_places(
    connection: Connection, topology: Topology, source: str
) -> list[TopicPartition]:
    """`connection` is the source's own."""
    await connection.check()
    async with connection.admin() as admin:
        topics = await source_topics(admin, topology, source)
    if not topics:
        raise KafkaProblem(f"there is no topic {topology.sources[source].topic}; see source.topic")
    return [TopicPartition(name, n) for name in topics for n in range(topics[name].partitions)]


async def first_records(
    connection: Connection, topology: Topology, source: str, most: int
) -> AsyncGenerator[Record]:
    """The oldest records of one partition after another."""
    connection = connection.of_source(topology.sources[source])
    places = await source_places(connection, topology, source)
    async with connection.consumer() as consumer:
        for place in places:
            first, end = await bounds(consumer, place)
            stop = min(end, first + _MOST_OFFSETS)
            async for fetched in records_between(consumer, place, first, stop):
                for record in fetched[:most]:
                    yield as_record(record)
                if (most := most - len(fetched)) <= 0:
                    return
