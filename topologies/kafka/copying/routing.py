"""Where in the copy of a source each of its messages goes."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from aiokafka import TopicPartition

from ....schemas import limits, wire
from ....schemas.decoders import Decoded
from ....schemas.errors import RecordError
from ....schemas.messages import Chunk, End, Frame, Message, Record, Sample
from ....schemas.outputs import dead_letter
from ...spec.topology import planned_steps
from ..admin.topics import keyed_topic
from ..workers.context import Context


class Routed(NamedTuple):
    """A record to write. A dead letter has a `refusal`, and no place if those are switched off."""

    place: TopicPartition | None
    key: bytes | None
    value: bytes
    refusal: str | None = None


class Router:
    """The bands of an object share a partition."""

    def __init__(self, context: Context, source: str, bands_apart: bool) -> None:
        self._context, self._topic = context, keyed_topic(context.topology, source)
        self._partitions = context.topics[self._topic].partitions
        fields = context.topology.sources[source].fields
        self._by_object = bool(fields and fields.band) and not bands_apart
        self._takes_objects = planned_steps(context.topology, source)[0].max_bands > 0

    def route(self, found: Decoded, record: Record) -> list[Routed]:
        try:
            if isinstance(found, RecordError):
                raise found
            return [
                Routed(TopicPartition(self._topic, partition), key, value)
                for partition, key, value in self._parts(found)
            ]
        except (RecordError, TypeError, UnicodeError) as error:
            return [self._refused(record, error)]

    def _parts(self, message: Message) -> Iterator[tuple[int, bytes, bytes]]:
        if isinstance(message, Chunk) and message.bands is not None and not self._takes_objects:
            # Each band must lie where its own records do.
            yield from (part for chunk in wire.by_band(message) for part in self._parts(chunk))
            return
        if not isinstance(message, Frame):
            key, value = message.series.encode(), wire.marked(wire.encode(message))
            yield from ((home, key, value) for home in self._homes(message))
            return
        common = message.about and message.about.meta or {}
        metas = [common | (own or {}) for own in message.metas or [None] * len(message.series)]
        homes = np.array(list(map(self._home, message.series, metas)), np.int64)
        for home in np.unique(homes).tolist():
            part = message.select(np.flatnonzero(homes == home).tolist())
            yield home, b"frames-%d" % home, wire.marked(wire.encode(part))

    def _homes(self, message: Sample | Chunk | End) -> list[int]:
        if not isinstance(message, End):
            return [self._home(message.series, message.about and message.about.meta)]
        # A marker does not say where its object's name ends, and does nothing where that is not.
        parts = (
            message.series.split(":", limits.NAME_CHARACTERS)
            if self._takes_objects
            else [message.series]
        )
        return sorted({self._home(":".join(parts[: n + 1]), None) for n in range(len(parts))})

    def _home(self, series: str, meta: dict[str, Any] | None) -> int:
        if self._takes_objects:
            name, _ = wire.declared_band(series, meta)
        else:
            name = series.rsplit(":", 1)[0] if self._by_object else series
        return zlib.crc32(name.encode()) % self._partitions

    def _refused(self, record: Record, error: Exception) -> Routed:
        reason, series = getattr(error, "reason", "invalid"), getattr(error, "series", None)
        if "dead-letters" not in self._context.topology.outputs:
            return Routed(None, None, b"", reason)
        letter = orjson.dumps(dead_letter(record, reason, str(error), series=series))
        place = self._context.output_place("dead-letters", record.partition)
        return Routed(place, record.key, letter, reason)
