"""Reads topics without a group, so that no live offset moves."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeVar

from aiokafka import TopicPartition, errors

from ....schemas.messages import Record
from ..admin.topics import partition_count
from ..connection import REQUEST_SECONDS, TRANSIENT, Connection, KafkaProblem
from ..protocol import describe

_Item = TypeVar("_Item")
_MOST_RECORDS = 20_000
FETCH_PATIENCE_SECONDS = 3 * REQUEST_SECONDS  # a fetch that times out is followed by smaller ones


async def bounds(consumer: Any, place: TopicPartition) -> tuple[int, int]:
    """The first offset that is kept, and the first that is not yet committed."""
    async with asyncio.timeout(REQUEST_SECONDS):
        first, end = await consumer.beginning_offsets([place]), await consumer.end_offsets([place])
    return first[place], end[place]


class Ends(NamedTuple):
    stable: int  # the first offset that cannot be read yet
    written: int  # it is larger while a transaction is open


EndsOf = Callable[[list[TopicPartition]], Awaitable[dict[TopicPartition, Ends]]]


@asynccontextmanager
async def reading_ends(connection: Connection) -> AsyncIterator[EndsOf]:
    uncommitted = connection.consumer(isolation_level="read_uncommitted")
    async with connection.consumer() as stable_side, uncommitted as written_side:

        async def ends_of(places: list[TopicPartition]) -> dict[TopicPartition, Ends]:
            written = await written_side.end_offsets(places) if places else {}
            stable = await stable_side.end_offsets(places) if places else {}
            return {p: Ends(stable[p], max(written[p], stable[p])) for p in places}

        yield ends_of


class TopicReplaced(errors.KafkaError):
    """What was read may stem from another topic of the same name."""


async def require_ids(consumer: Any, ids: Mapping[str, str], place: TopicPartition) -> None:
    """Call this between reading and committing, since a fetch names a topic and not its id."""
    async with asyncio.timeout(REQUEST_SECONDS):
        found = await describe(consumer, ids, leader_of=place)
    for topic, known in ids.items():
        if topic not in found or found[topic].id != known:
            raise TopicReplaced(f"{topic} has been deleted")


async def records_between(
    consumer: Any, place: TopicPartition, start: int, stop: int
) -> AsyncIterator[list[Any]]:
    """aiokafka's records from `start` up to `stop`, a fetch at a time."""
    consumer.assign([place])
    consumer.seek(place, start)
    position, moved = start, time.monotonic()
    while position < stop:
        fetched = await consumer.getmany(timeout_ms=20, max_records=_MOST_RECORDS)
        if records := [record for record in fetched.get(place, ()) if record.offset < stop]:
            yield records
        # The position, unlike the records, also passes transaction markers.
        if (now := await consumer.position(place)) > position:
            position, moved = now, time.monotonic()
        elif time.monotonic() - moved > FETCH_PATIENCE_SECONDS:
            raise TimeoutError(f"no fetch from {place.topic} at offset {position} comes through")


async def last_that(
    fits: Callable[[Any], bool], consumer: Any, place: TopicPartition, first: int, end: int
) -> Any:
    """The last of aiokafka's records in this range that fits, or None."""
    start, reach, found = end, 4, None
    while start > first and found is None:
        start, stop, reach = max(start - reach, first), start, 8 * reach
        async for records in records_between(consumer, place, start, stop):
            found = next(filter(fits, reversed(records)), found)
    return found


def as_record(fetched: Any) -> Record:
    place = fetched.topic, fetched.partition, fetched.offset
    return Record(fetched.value, fetched.key, *place, fetched.timestamp, fetched.headers)


async def partitions_of(connection: Connection, topic: str) -> list[TopicPartition]:
    async with connection.admin() as admin:
        return [TopicPartition(topic, n) for n in range(await partition_count(admin, topic))]


async def follow(
    connection: Connection, topic: str, *, from_start: bool, forever: bool
) -> AsyncGenerator[list[Record]]:
    """A topic's committed records: those it has and, `forever`, those to come."""
    await connection.check()
    while not (places := await partitions_of(connection, topic)):
        if not forever:
            raise KafkaProblem(f"there is no topic {topic}; a worker creates it when it starts")
        from_start = True
        await asyncio.sleep(0.5)
    async with connection.consumer(auto_offset_reset="earliest") as consumer:
        spans = {place: await bounds(consumer, place) for place in places}
        for place, (first, end) in spans.items():
            async for records in records_between(
                consumer, place, first if from_start else end, end
            ):
                yield list(map(as_record, records))
        consumer.assign(places)
        for place, (_, end) in spans.items():
            consumer.seek(place, end)
        while forever:
            fetched = await consumer.getmany(timeout_ms=5000, max_records=_MOST_RECORDS)
            if not fetched:
                await bounds(consumer, places[0])  # a lost broker would look like a quiet night
            yield [as_record(record) for records in fetched.values() for record in records]


async def unprocessed(connection: Connection, group: str, topic: str) -> AsyncGenerator[int]:
    """How many offsets a group has yet to commit, again and again until there are none."""
    places = await partitions_of(connection, topic)
    async with connection.consumer(group_id=group) as consumer:
        while True:
            spans = {place: await bounds(consumer, place) for place in places}
            async with asyncio.timeout(REQUEST_SECONDS):
                done = {place: await consumer.committed(place) for place in places}
            if not (left := sum(end - (done[p] or first) for p, (first, end) in spans.items())):
                # A transaction's markers reach its other topics a moment later.
                await asyncio.sleep(0.2)
                return
            yield left
            await asyncio.sleep(0.1)


def blocking(items: AsyncGenerator[_Item]) -> Iterator[_Item]:
    """An asynchronous generator, for callers that are not."""

    step: asyncio.Task[Any] | None = None

    async def advance() -> Any:
        nonlocal step
        step = asyncio.current_task()
        return await anext(items, items)

    async def close() -> None:
        if step is not None and step.cancel():  # SIGTERM left it in the middle of a wait
            await asyncio.wait([step])
        await items.aclose()

    with asyncio.Runner() as runner:
        try:
            while (item := runner.run(advance())) is not items:
                yield item
        except TRANSIENT as error:
            raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}") from None
        finally:
            runner.run(close())
