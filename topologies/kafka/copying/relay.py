"""Carries what other workers have fetched and decoded to the one that puts it all in order.

The relay topic is only a cache. Nothing in it counts until the copier has committed it, and a
parcel says which offsets it covers, so one that is repeated or missing shows.
"""

import json
import math
import struct
import time
import uuid
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from aiokafka import TopicPartition, errors

from ..writers.batches import Written
from .feeds import Delivery, Entry, Feed, Offsets
from .routing import Routed

KEY_BYTES = 90  # at most
_LENGTH = struct.Struct("<I")


def shares(places: Offsets, workers: int) -> list[dict[TopicPartition, int]]:
    """The first is the copier's own. Share n + 1 comes through partition n of the relay."""
    return [dict(sorted(places.items())[number::workers]) for number in range(workers)]


def parcel(
    session: str, starts: Offsets, delivery: Delivery[Routed], feed: Feed[Routed], room: int
) -> list[Written]:
    """As records of at most `room` bytes. `starts` are the positions before the delivery."""
    texts, spans = list[bytes](), []
    for place, stop in delivery.positions.items():
        entries = [
            [entry.offset, entry.stamp, [_listed(*each, texts) for each in entry.items]]
            for entry in delivery.entries.get(place, ())
        ]
        spans.append([*place, starts[place], stop, entries])
    # Not by the time of day, on which two machines may disagree. Python's JSON has infinity.
    head = json.dumps([feed.frontier, max(time.time() - feed.heard, 0), spans]).encode()
    data, name = b"".join([_LENGTH.pack(len(head)), head, *texts]), uuid.uuid4().hex
    pieces = [data[start : start + room] for start in range(0, len(data), room)]
    return [
        (f"{session} {name} {number} {len(pieces)}".encode(), piece)
        for number, piece in enumerate(pieces)
    ]


def _listed(event_time: float, item: Routed, texts: list[bytes]) -> list[Any]:
    texts += item.key or b"", item.value
    key_size = None if item.key is None else len(item.key)
    return [event_time, item.place, key_size, len(item.value), item.refusal]


class RelayFeed:
    """One other worker's share. The consumer must stand where the session's first parcel will."""

    def __init__(self, consumer: Any, place: TopicPartition, session: str, starts: Offsets) -> None:
        self._consumer, self._place, self._session = consumer, place, session.encode()
        self._positions = dict(starts)
        self._name, self._pieces = b"", list[bytes]()
        self.frontier: float = -1
        self.heard = -math.inf
        self.silent_seconds = 0.0  # for which it has been asked in vain
        self._asked_at = time.monotonic()

    async def read(self, milliseconds: int) -> Delivery[Routed]:
        fetched = await self._consumer.getmany(self._place, timeout_ms=milliseconds)
        delivery, age = Delivery[Routed]({}, {}), None
        for data in self._parcels(fetched.get(self._place, ())):
            (size,) = _LENGTH.unpack((texts := BytesIO(data)).read(_LENGTH.size))
            self.frontier, age, spans = json.loads(texts.read(size))
            for topic, number, *span in spans:
                self._take(delivery, TopicPartition(topic, number), *span, texts=texts)
        pause, self._asked_at = time.monotonic() - self._asked_at, time.monotonic()
        self.silent_seconds = self.silent_seconds + min(pause, 1) if age is None else 0
        if age is not None and (self.frontier < math.inf or await self._is_at_the_end()):
            self.heard = time.time() - age
        return delivery

    async def _is_at_the_end(self) -> bool:
        end = self._consumer.highwater(self._place)
        return bool(await self._consumer.position(self._place) >= end)

    def _parcels(self, records: list[Any]) -> Iterator[bytes]:
        for record in records:
            session, *words = (record.key or b" ").split(b" ")
            if session != self._session:
                continue
            name, number, count = words
            if name != self._name:
                self._name, self._pieces = name, []
            self._pieces += [record.value] * (int(number) == len(self._pieces))
            if len(self._pieces) == int(count):
                yield b"".join(self._pieces)
                self._name, self._pieces = b"", []

    def _take(
        self,
        delivery: Delivery[Routed],
        place: TopicPartition,
        *span: Any,
        texts: BytesIO,
    ) -> None:
        (start, stop, listed), position = span, self._positions[place]
        if start > position:
            raise errors.KafkaError(f"a parcel is missing from {self._place.topic}")
        entries = [
            Entry(offset, stamp, [_unlisted(*each, texts=texts) for each in items])
            for offset, stamp, items in listed
        ]
        delivery.entries.setdefault(place, []).extend(e for e in entries if e.offset >= position)
        delivery.positions[place] = self._positions[place] = max(stop, position)


def _unlisted(*fields: Any, texts: BytesIO) -> tuple[float, Routed]:
    event_time, place, key_size, value_size, refusal = fields
    key = None if key_size is None else texts.read(key_size)
    return event_time, Routed(
        place and TopicPartition(*place), key, texts.read(value_size), refusal
    )
