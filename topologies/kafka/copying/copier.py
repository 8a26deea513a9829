"""Copies a source to one topic that is keyed by series, exactly once.

The copy is the write-ahead log of the steps. So their recovery needs neither the source's cluster
nor its registry, and its topics may come, grow and go.
"""

import asyncio
import math
import time
from contextlib import AsyncExitStack
from functools import partial
from typing import Any

from aiokafka import TopicPartition
from aiokafka.structs import OffsetAndMetadata

from ....schemas.errors import EpicycleError, NewerStateError, StateError
from ....schemas.registry import RegistryUnavailable
from ....schemas.times import duration_seconds
from ..admin.topics import is_source_topic, keyed_topic, positions_topic
from ..connection import RECOVER, REQUEST_SECONDS, KafkaProblem
from ..readers.reading import bounds, require_ids
from ..workers.changelog import latest_record
from ..workers.context import Context, log
from ..writers.writing import commit
from .merge import Merger, merging_consumer
from .origin import Origin
from .positions import POSITIONS_KEY, UNKNOWN, Positions, TopicPosition
from .routing import Router

_BACKLOG_BYTES = 16 * 2**20  # at which a commit is due whatever the time
_RETRY_SECONDS, _WARNING_SECONDS = 1.0, 60.0  # while a registry or a foreign cluster is away
_BANDS_TOGETHER = "bands together"  # a note on the group's offsets, which the first release lacks


class Copier:
    """One worker does this for the whole source, since order needs all its partitions."""

    def __init__(self, context: Context, source: str) -> None:
        self._context, self._name = context, source
        self._source = context.topology.sources[source]
        self._target = keyed_topic(context.topology, source)
        self._is_wanted = partial(is_source_topic, context.topology, source)
        self._warned_at = -math.inf
        self.place = TopicPartition(positions_topic(context.topology, source), 0)
        self.committed: int | None = None
        self.ready = False
        self.stop_by: float | None = None

    async def run(self) -> None:
        context, origin = self._context, Origin(self._context, self._name)
        if self._source.broker:
            await self._await_cluster(origin)
        async with AsyncExitStack() as stack:
            producer = context.transactional(f"{self._target}-shuffle")
            self._producer = await stack.enter_async_context(producer)
            self._stored = known = await self._load()
            await stack.enter_async_context(origin.connected())
            while self.stop_by is None:
                await self._commit(await self._resumed(origin, known), self._router(), every=True)
                self.committed, self.ready = 0, True
                await self._copy(origin)
                known = self._stored.moved(self._stored.offsets, origin.ends)

    async def _await_cluster(self, origin: Origin) -> None:
        """However long it takes: a survey may switch its brokers off for the day."""
        while True:
            try:
                return await origin.connection.check()
            except KafkaProblem as error:
                self.committed = 0  # this wait does not count towards `outage_limit`
                await self._wait_out(error)

    async def _load(self) -> Positions:
        async with self._context.connection.consumer() as consumer:
            try:
                record, _ = await latest_record(consumer, self.place, POSITIONS_KEY)
                if record is not None:
                    return Positions.decoded(record.value)
                adopted = await self._from_group_offsets()
                if not adopted.topics and await self._has_copied(consumer):
                    raise StateError("the stored state is gone, though records were copied")
                if not adopted.topics and (start := self._context.starts.get(self._name)):
                    log.info("%s: beginning at source.start", self._source.topic)
                    return start
                return adopted
            except StateError as error:
                if isinstance(error, NewerStateError):
                    raise StateError(f"{self.place.topic}: {error}") from None
                if not self._context.recover:
                    raise StateError(f"{self.place.topic}: {error}; {RECOVER}") from None
                log.warning("%s: %s; copying from what is known", self.place.topic, error)
                return await self._from_group_offsets()

    async def _has_copied(self, consumer: Any) -> bool:
        """Positions are committed before any record is sent, so an empty copy has no offsets."""
        numbers = range(self._context.topics[self._target].partitions)
        places = [TopicPartition(self._target, number) for number in numbers]
        return any([(await bounds(consumer, place))[1] for place in places])

    async def _from_group_offsets(self) -> Positions:
        """The first release kept its positions nowhere else."""
        topics_read = [source.topic for source in self._context.topology.sources.values()]
        if self._source.broker or topics_read.count(self._source.topic) > 1:
            return Positions({})  # the group's offsets may be those of the other source
        async with self._context.connection.admin() as admin, asyncio.timeout(REQUEST_SECONDS):
            committed = await admin.list_consumer_group_offsets(self._context.group)
        own = {place: found for place, found in committed.items() if self._is_wanted(place.topic)}
        topics = {}
        for name in {place.topic for place in own}:
            known = {p.partition: found.offset for p, found in own.items() if p.topic == name}
            offsets = [known.get(number, UNKNOWN) for number in range(max(known) + 1)]
            topics[name] = TopicPosition("", offsets, [])
        return Positions(topics, any(found.metadata != _BANDS_TOGETHER for found in own.values()))

    async def _resumed(self, origin: Origin, known: Positions) -> Positions:
        expected = {place.topic for place in known.offsets if self._is_wanted(place.topic)}
        found = await origin.extents(expected)
        positions, losses = known.reconciled(found, self._is_wanted, self._source.is_pattern)
        if losses and not self._context.recover:
            raise KafkaProblem(f"{losses[0]}; {RECOVER}")
        for loss in losses:
            log.warning("%s; going on from what is left", loss)
        for name in sorted(expected - found.keys()):
            log.info("%s is gone", name)
        for name in sorted(found.keys() - expected):
            log.info("copying %s, which has %d partitions", name, len(found[name].ends))
        if not found:
            log.info("waiting for a topic %s", self._source.topic)
        return positions

    async def _copy(self, origin: Origin) -> None:
        """Until the source's topics change. What is not committed by then is read again."""
        starts = self._stored.offsets
        async with origin.watched(lambda: self._stored.offsets) as changed:
            while not starts and self.stop_by is None and not changed():
                await asyncio.sleep(0.1)
            if not starts:
                return
            async with merging_consumer(origin.connection, len(starts)) as consumer:
                merger = Merger(consumer, self._source.decoder(waits=True), starts)
                while self.stop_by is None and not changed():
                    router = await self._gather(merger)
                    reached = merger.reached
                    if moved := [p for p, at in self._stored.offsets.items() if reached[p] != at]:
                        ids = {place.topic: self._stored.topics[place.topic].id for place in moved}
                        await require_ids(consumer, ids, moved[0])
                    await self._commit(self._stored.moved(reached, origin.ends), router)

    async def _gather(self, merger: Merger) -> Router:
        router = self._router()
        due = time.monotonic() + duration_seconds(self._context.topology.kafka.commit_interval)
        while True:
            try:
                messages = await merger.read()
            except RegistryUnavailable as error:
                await self._wait_out(error)
                return router
            self.ready = True
            if messages:
                await self._context.compute(router.add, messages)
            if time.monotonic() >= due or router.bytes >= _BACKLOG_BYTES:
                return router

    async def _wait_out(self, error: EpicycleError) -> None:
        self.ready = False
        if time.monotonic() - self._warned_at >= _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            log.warning("%s; records wait for it", error)
        await asyncio.sleep(_RETRY_SECONDS)

    def _router(self) -> Router:
        return Router(self._context, self._name, self._stored.bands_apart)

    async def _commit(self, positions: Positions, router: Router, every: bool = False) -> None:
        """With `every`, the group gets all its offsets, and not only those that have moved."""
        if positions == self._stored and not every:
            return
        context, before = self._context, {} if every else self._stored.offsets
        note = "" if positions.bands_apart else _BANDS_TOGETHER
        offsets: dict[TopicPartition, Any] = {
            place: OffsetAndMetadata(offset, note)
            for place, offset in positions.offsets.items()
            if offset != before.get(place) and not self._source.broker
        }
        outbox = router.outbox | {self.place: [(POSITIONS_KEY, positions.encoded())]}
        await commit(self._producer, outbox, context.limits, offsets, context.group)
        self._stored = positions
        for reason, count in router.dead_letter_reasons.items():
            context.metrics.dead_letters(reason).inc(count)
