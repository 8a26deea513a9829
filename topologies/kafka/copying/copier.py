"""Copies a source to one topic that is keyed by series, exactly once.

The copy is the write-ahead log of the steps. So their recovery needs neither the source's cluster
nor its registry, and its topics may come, grow and go.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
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
from ..workers.stalls import Wait, Waits, Where
from ..writers.batches import Written
from ..writers.writing import commit
from .feeds import Offsets, SourceFeed, merging_consumer
from .merge import HOLD_SECONDS, Merger
from .origin import Origin
from .outage import Outage
from .positions import POSITIONS_KEY, UNKNOWN, Positions, TopicPosition
from .routing import Routed, Router
from .team import Session, Team

_BACKLOG_BYTES = 16 * 2**20  # at which a commit is due whatever the time
_BANDS_TOGETHER = "bands together"  # a note on the group's offsets, which the first release lacks


class Copier:
    """One worker does this for the whole source, since order needs all its partitions.

    The others of its cohort each fetch and decode a share, which is most of the work.
    """

    def __init__(self, context: Context, source: str) -> None:
        self._context, self._name = context, source
        self._source = context.topology.sources[source]
        self._target = keyed_topic(context.topology, source)
        self._is_wanted = partial(is_source_topic, context.topology, source)
        self._origin, self._team = Origin(context, source), Team(context, source)
        self._stored = Positions({})
        self._session = Session("", {}, {})
        self._activity, self._awaited = "fetch", ""
        self._outage = Outage()
        self.place = TopicPartition(positions_topic(context.topology, source), 0)
        self.committed: int | None = None
        self.ready = False
        self.stop_by: float | None = None

    def waits(self) -> Waits:
        """One partition may rightly wait for the others, so only the whole copy can be stuck."""
        origin, offsets = self._origin, self._stored.offsets
        waits: dict[Where, Wait] = {
            place: Wait(offset, "open_transaction")
            for place, offset in offsets.items()
            if origin.ends.get(place, math.inf) <= offset < origin.written.get(place, 0)
        }
        if not self.ready or any(at < origin.ends.get(place, 0) for place, at in offsets.items()):
            is_let_down = any(feed.silent_seconds > 1 for feed in self._session.feeds.values())
            cause = self._awaited or ("share" if is_let_down else self._activity)
            waits[str(self._source.topic), "all"] = Wait(sum(offsets.values()) or None, cause)
        return waits

    async def run(self) -> None:
        context, origin = self._context, self._origin
        async with context.transactional(f"{self._target}-shuffle") as self._producer:
            self._stored = known = await self._load()
            if self._source.broker:
                await self._await_cluster()
            async with origin.connected():
                while self.stop_by is None:
                    await self._copy(await self._resumed(origin, known))
                    known = self._stored.moved(self._stored.offsets, origin.ends)

    async def _await_cluster(self) -> None:
        """However long it takes: a survey may switch its brokers off for the day."""
        self.committed = 0  # this wait does not count towards `outage_limit`
        while True:
            try:
                return await self._origin.connection.check()
            except KafkaProblem as error:
                await self._wait_out(error, "source_away")
                await self._commit(self._stored)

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

    async def _copy(self, positions: Positions) -> None:
        """Until the topics or the helpers change. What is not committed by then is read again."""
        origin, starts = self._origin, positions.offsets
        async with self._team.session(starts) as self._session:
            name, _, feeds = self._session
            await self._commit(replace(positions, session=name, sharers=tuple(feeds)), every=True)
            self.committed, self.ready, self._awaited = 0, True, ""
            async with origin.watched(lambda: self._stored.offsets) as changed:

                def goes_on() -> bool:
                    has_changed = changed() or self._team.has_changed(self._session)
                    return self.stop_by is None and not has_changed

                if starts:
                    await self._merge(starts, goes_on)
                while not starts and goes_on():
                    await asyncio.sleep(0.1)
                    await self._commit(self._stored)

    async def _merge(self, starts: Offsets, goes_on: Callable[[], bool]) -> None:
        _, own, relayed = self._session
        route = Router(self._context, self._name, self._stored.bands_apart).route
        async with merging_consumer(self._origin.connection, len(own)) as consumer:
            feed = SourceFeed(consumer, self._source.decoder(waits=True), route, own)
            merger = Merger[Routed]([feed, *relayed.values()], starts, HOLD_SECONDS)
            while goes_on():
                counted, records = feed.records_read, await self._gather(merger)
                reached = merger.reached
                if moved := [p for p, at in self._stored.offsets.items() if reached[p] != at]:
                    ids = {place.topic: self._stored.topics[place.topic].id for place in moved}
                    await require_ids(consumer, ids, moved[0])
                await self._commit(self._stored.moved(reached, self._origin.ends), records)
                self._context.metrics.copied_records.inc(feed.records_read - counted)

    async def _gather(self, merger: Merger[Routed]) -> list[Routed]:
        records, size = list[Routed](), 0
        due = time.monotonic() + duration_seconds(self._context.topology.kafka.commit_interval)
        while True:
            try:
                released = await merger.read()
            except RegistryUnavailable as error:
                await self._wait_out(error, "registry")
                return records
            self.ready, self._awaited = True, ""
            records += released
            size += sum(len(record.value) for record in released)
            if time.monotonic() >= due or size >= _BACKLOG_BYTES:
                return records

    async def _wait_out(self, error: EpicycleError, cause: str) -> None:
        self.ready, self._awaited = False, cause
        await self._outage.pause(f"{error}; records wait for it")

    async def _commit(
        self, positions: Positions, records: Sequence[Routed] = (), every: bool = False
    ) -> None:
        """With `every`, the group gets all its offsets, and not only those that have moved."""
        stalls = self._context.stalls.findings((Copier, self.place))
        if (positions := replace(positions, stalls=tuple(stalls))) == self._stored and not every:
            return
        context, before = self._context, {} if every else self._stored.offsets
        note = "" if positions.bands_apart else _BANDS_TOGETHER
        offsets: dict[TopicPartition, Any] = {
            place: OffsetAndMetadata(offset, note)
            for place, offset in positions.offsets.items()
            if offset != before.get(place) and not self._source.broker
        }
        outbox = defaultdict[TopicPartition, list[Written]](list)
        for record in records:
            if record.place is not None:
                outbox[record.place].append((record.key, record.value))
        outbox[self.place] = [(POSITIONS_KEY, positions.encoded())]
        self._activity = "commit"
        await commit(self._producer, outbox, context.limits, offsets, context.group)
        self._stored, self._activity = positions, "fetch"
        for record in records:
            if record.refusal:
                context.metrics.dead_letters(record.refusal).inc()
