"""Reads a topic's committed records from a position that its user stores."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from ..protocol import describe
from .following import in_time
from .reading import records_between
from .searching import Stored

_SURVEY_SECONDS = 1.0  # between looks at the topic, which also show that the broker is there


class Position(NamedTuple):
    topic_id: str
    offsets: list[int]  # the next of each partition; further partitions are read from their start


class Cursor:
    """`on_loss` is told in a sentence of records that were deleted before they were read."""

    def __init__(
        self, consumer: Any, topic: str, position: Position, on_loss: Callable[[str], None]
    ) -> None:
        self._consumer, self._topic, self._on_loss = consumer, topic, on_loss
        self.position = position
        self._places: list[TopicPartition] = []
        self._ends: list[int] = []
        self._survey_due = 0.0

    @property
    def unread(self) -> int:
        """In offsets, of which transactions take some too."""
        return max(sum(self._ends) - sum(self.position.offsets), 0)

    async def read_to_end(self) -> AsyncIterator[list[Stored]]:
        await self._survey()
        for place, start, end in zip(self._places, self.position.offsets, self._ends, strict=True):
            async for records in records_between(self._consumer, place, start, end):
                yield records
        self._go_to(self.position._replace(offsets=self._ends))

    async def read(self, most: int, seconds: float) -> list[Stored]:
        """`position` moves only as this returns."""
        if time.monotonic() > self._survey_due:
            await self._survey()
        if not self._places or most <= 0:
            await asyncio.sleep(seconds)
            return []
        fetched = await self._consumer.getmany(timeout_ms=int(1000 * seconds), max_records=most)
        async with in_time():
            offsets = [await self._consumer.position(place) for place in self._places]
        self.position = self.position._replace(offsets=offsets)
        return [record for records in fetched.values() for record in records]

    async def _survey(self) -> None:
        async with in_time():
            found = (await describe(self._consumer, [self._topic])).get(self._topic)
            places = [
                TopicPartition(self._topic, n) for n in range(found.partitions if found else 0)
            ]
            is_new, self._places = places != self._places, places
            self._survey_due = time.monotonic() + _SURVEY_SECONDS
            if found is None:
                return
            if is_new:
                self._consumer.assign(places)
                self._consumer.pause(*places)
            firsts = await self._consumer.beginning_offsets(places)
            ends = await self._consumer.end_offsets(places)
        self._ends = [ends[place] for place in places]
        position = self._within(found.id, [firsts[place] for place in places])
        if is_new or position != self.position:
            self._go_to(position)

    def _within(self, topic_id: str, firsts: list[int]) -> Position:
        known = self.position.offsets
        if known and topic_id != self.position.topic_id:
            self._on_loss(
                f"{self._topic} is not the topic that was read before, so it is read anew"
            )
            known = []
        offsets = [*known, *firsts[len(known) :]]
        if lost := sum(max(first - own, 0) for first, own in zip(firsts, offsets, strict=True)):
            self._on_loss(f"retention has deleted {lost:,} offsets of {self._topic} unread")
        return Position(topic_id, list(map(max, firsts, offsets)))

    def _go_to(self, position: Position) -> None:
        self.position = position
        if self._places:
            self._consumer.assign(self._places)
            for place, offset in zip(self._places, position.offsets, strict=True):
                self._consumer.seek(place, offset)
