"""The copier's side of a shared copy: whom it asks for help, and whom it gives up on."""

import time
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiokafka import TopicPartition, errors

from ..admin.preparing import prepare_relay
from ..admin.topics import relay_topic
from ..connection import KafkaProblem
from ..readers.reading import bounds
from ..workers.context import Context, log
from . import relay
from .feeds import Offsets

_SILENCE_SECONDS = 20.0  # longer than the group takes to notice a death, or a fetch to be decoded
_EXCUSED_SECONDS = 3600.0  # after which it is asked again, at the risk of another wait


class Session(NamedTuple):
    """It lasts while the same workers read the same partitions."""

    name: str
    own: Offsets
    feeds: dict[str, relay.RelayFeed]  # by worker


class Team:
    def __init__(self, context: Context, source: str) -> None:
        self._context, self._source = context, source
        self._topic = relay_topic(context.topology, source)
        self._excused: dict[str, float] = {}  # until when
        self._asked: list[str] = []

    @asynccontextmanager
    async def session(self, starts: Offsets) -> AsyncIterator[Session]:
        self._asked = self._available()
        if not (sharers := self._asked[: await self._lanes(len(starts) - 1)]):
            yield Session("", starts, {})
            return
        name, (own, *others) = uuid.uuid4().hex, relay.shares(starts, 1 + len(sharers))
        places = [TopicPartition(self._topic, number) for number in range(len(sharers))]
        async with self._context.connection.consumer() as consumer:
            ends = {place: (await bounds(consumer, place))[1] for place in places}
            consumer.assign(places)
            for place, end in ends.items():
                consumer.seek(place, end)
            feeds = {
                worker: relay.RelayFeed(consumer, place, name, share)
                for worker, place, share in zip(sharers, places, others, strict=True)
            }
            try:
                yield Session(name, own, feeds)
            except errors.TopicAuthorizationFailedError as error:
                if self._topic not in str(error):
                    raise
                self._go_alone(f"this login may not read {self._topic}")

    def has_changed(self, session: Session) -> bool:
        for worker, feed in session.feeds.items():
            if feed.silent_seconds > _SILENCE_SECONDS:
                log.warning("a worker does not deliver its share of the copy; going on without it")
                self._excused[worker] = time.monotonic() + _EXCUSED_SECONDS
        return self._available() != self._asked

    def _available(self) -> list[str]:
        now = time.monotonic()
        return [worker for worker in self._context.peers if self._excused.get(worker, 0) < now]

    async def _lanes(self, wanted: int) -> int:
        """How many workers can help. The relay is only made once one is there."""
        if not (self._asked and wanted > 0):
            return 0
        try:
            facts = await prepare_relay(
                self._context.connection, self._context.topology, self._source
            )
        except KafkaProblem as error:
            self._go_alone(str(error))
            return 0
        return min(facts.partitions, wanted)

    def _go_alone(self, cause: str) -> None:
        log.warning("this worker copies the whole source alone: %s", cause)
        self._excused |= dict.fromkeys(self._asked, time.monotonic() + _EXCUSED_SECONDS)
        self._asked = []
