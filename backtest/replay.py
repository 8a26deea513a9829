"""Reads a range of a source topic as batches. It joins no group and commits nothing."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from ..schemas.decoders import Decoded, decode_record
from ..schemas.messages import Record
from ..schemas.registry import RegistryUnavailable
from ..schemas.schema_wait import SchemaAwaited
from ..schemas.times import duration_seconds
from ..topologies import Topology
from ..topologies.kafka.admin.topics import TopicPartition, keyed_topic
from ..topologies.kafka.connection import REQUEST_SECONDS, Connection, KafkaProblem
from ..topologies.kafka.copying.feeds import SourceFeed, merging_consumer
from ..topologies.kafka.copying.merge import Merger
from ..topologies.kafka.readers.first_records import source_places
from ..topologies.kafka.readers.reading import (
    FETCH_PATIENCE_SECONDS,
    as_record,
    blocking,
    bounds,
    partitions_of,
    records_between,
)
from ..topologies.kafka.workers.context import log
from .engine import Batch, Share, in_turn
from .ranges import TopicRange

_Pair = tuple[Decoded, Record]


class Span(NamedTuple):
    warm_from: int
    start: int
    stop: int


class Replay:
    """The range is fixed when this is made, so a live topic cannot keep it going."""

    def __init__(
        self, connection: Connection, topology: Topology, source: str, wanted: TopicRange
    ) -> None:
        self._connection, self._topology = connection, topology
        self._name, self._source = source, topology.sources[source]
        self._range = replace(wanted, zone=self._source.time_zone or wanted.zone)
        self._is_merged = False
        (self._spans,) = blocking(self._plan())
        self.partitions = 1 + max(place.partition for place in self._spans)
        self.size = sum(span.stop - span.warm_from for span in self._spans.values())

    @property
    def is_cut(self) -> bool:
        """Whether it starts after a partition's first record."""
        return any(span.warm_from for span in self._spans.values())

    def narrow_to(self, partition: int) -> None:
        """Read only what gives the batches of this partition."""
        if not self._is_merged:
            self._spans = {p: span for p, span in self._spans.items() if p.partition == partition}
            self.size = sum(span.stop - span.warm_from for span in self._spans.values())

    def shares(self) -> list[Share]:
        if self._is_merged:
            return [lambda: blocking(self._merged())]
        return [partial(self._batches_of, place) for place in self._spans]

    def batches(self) -> Iterator[Batch]:
        return in_turn(self.shares())

    def _batches_of(self, place: TopicPartition) -> Iterator[Batch]:
        span = self._spans[place]
        return blocking(self._partition(place, span)) if span.warm_from < span.stop else iter(())

    async def _plan(self) -> AsyncGenerator[dict[TopicPartition, Span]]:
        places = await self._copy_places() or await self._source_places()
        async with self._connection.consumer() as consumer:
            spans = {place: await self._span(consumer, place) for place in places}
        yield spans

    async def _copy_places(self) -> list[TopicPartition]:
        """If workers have copied the source, that copy is what they saw."""
        has_no_cluster = self._source.broker and self._connection.is_default
        if not self._source.is_copied or self._range.from_source or has_no_cluster:
            return []
        await self._connection.check()
        return await partitions_of(self._connection, keyed_topic(self._topology, self._name))

    async def _source_places(self) -> list[TopicPartition]:
        self._connection = self._connection.of_source(self._source)
        self._is_merged = self._source.is_copied
        return await source_places(self._connection, self._topology, self._name)

    async def _span(self, consumer: Any, place: TopicPartition) -> Span:
        wanted, (first, end) = self._range, await bounds(consumer, place)

        async def offset_at(seconds: float | None, otherwise: int) -> int:
            if seconds is None:
                return otherwise
            async with asyncio.timeout(REQUEST_SECONDS):
                found = await consumer.offsets_for_times({place: max(int(1000 * seconds), 0)})
            return end if found[place] is None else int(found[place].offset)

        if wanted.from_offset is not None and wanted.from_offset < first:
            raise KafkaProblem(
                f"{place.topic}[{place.partition}] now starts at offset {first}, after "
                f"--from-offset {wanted.from_offset}: retention has deleted the rest"
            )
        stop = min(
            end,
            await offset_at(wanted.until, end),
            end if wanted.to_offset is None else wanted.to_offset,
        )
        start = min(max(await offset_at(wanted.since, first), wanted.from_offset or 0), stop)
        span, in_seconds = wanted.warm_up_span()
        if not in_seconds or start in (first, stop):
            return Span(int(max(start - span, min(first, start))), start, stop)
        stamp = wanted.since
        async for records in records_between(consumer, place, start, start + (stamp is None)):
            stamp = records[0].timestamp / 1000
        return Span(min(await offset_at(stamp and stamp - span, start), start), start, stop)

    async def _partition(self, place: TopicPartition, span: Span) -> AsyncGenerator[Batch]:
        decode = self._source.decoder()
        async with self._connection.consumer() as consumer:
            async for fetched in records_between(consumer, place, span.warm_from, span.stop):
                records = map(as_record, fetched)
                pairs = ((found, r) for r in records for found in decode_record(decode, r))
                for batch in self._split(place.partition, pairs, len(fetched)):
                    yield batch

    async def _merged(self) -> AsyncGenerator[Batch]:
        spans = {place: span for place, span in self._spans.items() if span.warm_from < span.stop}
        if not spans:
            return
        starts = {place: span.warm_from for place, span in spans.items()}
        stops = {place: span.stop for place, span in spans.items()}
        decode = self._source.decoder(waits=True)
        async with merging_consumer(self._connection, len(spans)) as consumer:
            feed = SourceFeed(consumer, decode, lambda *pair: [pair], starts, stops)
            merger = Merger([feed], starts, hold_seconds=0)
            while any(offset < stops[place] for place, offset in merger.reached.items()):
                counted, messages = feed.records_read, await self._read(merger, feed)
                for batch in self._split(0, messages, feed.records_read - counted):
                    yield batch

    async def _read(self, merger: Merger[_Pair], feed: SourceFeed[_Pair]) -> list[_Pair]:
        """Waits for a registry that is down as long as a worker waits for Kafka."""
        started, before = time.monotonic(), (feed.records_read, merger.reached)
        limit = duration_seconds(self._topology.kafka.outage_limit)
        answered, said = started, None
        while True:
            try:
                messages = await merger.read()
            except RegistryUnavailable as error:
                if isinstance(error, SchemaAwaited):  # that wait has a limit of its own
                    answered = time.monotonic()
                elif time.monotonic() - answered > limit:
                    raise
                if said != (said := str(error)):
                    log.warning("%s; records wait for it", error)
                await asyncio.sleep(1)
                continue
            if messages or before != (feed.records_read, merger.reached):
                return messages
            if time.monotonic() - started > FETCH_PATIENCE_SECONDS:
                raise TimeoutError(f"no fetch from {self._source.topic} comes through")

    def _split(self, partition: int, pairs: Iterable[_Pair], work: int) -> Iterator[Batch]:
        starts = {tuple(place): span.start for place, span in self._spans.items()}
        parts = (
            (inside and record.offset >= starts[record.topic, record.partition], part, record)
            for found, record in pairs
            for part, inside in self._range.parts(found, self._source.time_system)
        )
        for emit, group in groupby(parts, key=lambda entry: entry[0]):
            yield Batch(partition, [(part, record) for _, part, record in group], emit)
        yield Batch(partition, [], False, work)
