"""Fetches and decodes a share of a source's partitions for the worker that copies it."""

import asyncio
from contextlib import suppress
from typing import Any

from aiokafka import TopicPartition

from ....schemas.errors import StateError
from ....schemas.registry import RegistryUnavailable
from ..admin.preparing import prepare_relay
from ..admin.topics import positions_topic, relay_topic
from ..connection import REQUEST_SECONDS, TRANSIENT, KafkaProblem
from ..workers.changelog import latest_record
from ..workers.context import Context
from ..workers.stalls import Wait, Waits
from ..writers.batches import record_room
from ..writers.writing import TooLarge, write
from . import relay
from .feeds import SourceFeed, merging_consumer
from .outage import Outage
from .positions import POSITIONS_KEY, Positions
from .routing import Router

_POLL_MILLISECONDS = 100  # and so the time between two parcels of a quiet share
_LOOK_SECONDS = 0.5  # between two looks at what the copier asks for


class Sharer:
    """Whatever fails here only costs time: the copier then reads the share itself."""

    def __init__(self, context: Context, source: str) -> None:
        self._context, self._name = context, source
        self._source = context.topology.sources[source]
        self._outage = Outage()
        self._wait: Wait | None = None
        self.place = TopicPartition(positions_topic(context.topology, source), 0)
        self.committed: int | None = 0  # so that no failure counts towards `outage_limit`
        self.ready = True
        self.stop_by: float | None = None

    def waits(self) -> Waits:
        return {(str(self._source.topic), "share"): self._wait} if self._wait else {}

    async def run(self) -> None:
        session = ""
        work: asyncio.Task[None] | None = None
        try:
            async with self._context.connection.consumer() as consumer:
                while True:
                    asked = await self._called_for(consumer)
                    if work is not None and (work.done() or not asked or asked.session != session):
                        if not work.cancel():
                            work.result()  # raises what it could not deal with
                        work = None
                    if asked is None:
                        self._wait = None
                    elif work is None:
                        session, work = asked.session, asyncio.create_task(self._try_share(asked))
                    await asyncio.sleep(_LOOK_SECONDS)
        finally:
            if work is not None:
                work.cancel()

    async def _called_for(self, consumer: Any) -> Positions | None:
        with suppress(StateError):  # the copier says so
            record, _ = await latest_record(consumer, self.place, POSITIONS_KEY)
            if (
                record
                and self._context.worker in (found := Positions.decoded(record.value)).sharers
            ):
                return found
        return None

    async def _try_share(self, positions: Positions) -> None:
        try:
            await self._share(positions)
        except TooLarge:
            raise
        except (*TRANSIENT, KafkaProblem) as error:
            await self._wait_out(f"cannot copy a share of {self._source.topic}: {error}", "fetch")

    async def _share(self, positions: Positions) -> None:
        context, number = self._context, positions.sharers.index(self._context.worker)
        reached = relay.shares(positions.offsets, 1 + len(positions.sharers))[1 + number]
        place = TopicPartition(relay_topic(context.topology, self._name), number)
        facts = await prepare_relay(context.connection, context.topology, self._name)
        room = record_room(context.limits.setdefault(place.topic, facts.batch_bytes))
        route = Router(context, self._name, positions.bands_apart).route
        async with (
            merging_consumer(context.connection.of_source(self._source), len(reached)) as consumer,
            context.connection.producer(context.topology.kafka.compression) as producer,
        ):
            feed = SourceFeed(consumer, self._source.decoder(waits=True), route, reached)
            while True:
                try:
                    delivery = await feed.read(_POLL_MILLISECONDS)
                except RegistryUnavailable as error:
                    await self._wait_out(f"{error}; records wait for it", "registry")
                    continue
                parts = positions.session, reached, delivery, feed, room - relay.KEY_BYTES
                records = await asyncio.to_thread(relay.parcel, *parts)
                async with asyncio.timeout(REQUEST_SECONDS):
                    await write(producer, {place: records}, context.limits)
                reached, self._wait = reached | delivery.positions, None
                context.metrics.copied_records.inc(sum(map(len, delivery.entries.values())))

    async def _wait_out(self, problem: str, cause: str) -> None:
        self._wait = Wait(None, cause)
        await self._outage.pause(problem)
