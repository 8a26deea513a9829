"""Writes many records at once, alone or in a transaction, in batches that fit their topics."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any, cast

from aiokafka import TopicPartition, errors

from ...bulk.records import Packed
from ..connection import REQUEST_SECONDS, KafkaProblem
from .batches import Batches, Written

Outbox = Mapping[TopicPartition, Sequence[Written | Packed]]
Limits = Mapping[str, int]
"""Each topic's `max.message.bytes`, which holds for a whole batch."""


class TooLarge(KafkaProblem):
    """A topic has refused a batch. If `is_final`, it was one record that could not be cut."""

    def __init__(self, topic: str, size: int, is_final: bool) -> None:
        super().__init__(
            f"a record of {size:,} bytes is too large for {topic}; raise its max.message.bytes"
        )
        self.topic, self.size, self.is_final = topic, size, is_final


async def commit(
    producer: Any,
    outbox: Outbox,
    limits: Limits,
    offsets: Mapping[TopicPartition, Any],
    group: str,
) -> dict[TopicPartition, int]:
    """All of it or none. Returns an offset in each partition at or before its last record."""
    try:
        async with asyncio.timeout(2 * REQUEST_SECONDS):
            await producer.begin_transaction()
            reached = await write(producer, outbox, limits)  # a commit hides a failed delivery
            if offsets:
                await producer.send_offsets_to_transaction(dict(offsets), group)
            await producer.commit_transaction()
    except errors.IllegalOperation:  # the producer has failed between two of these calls
        raise errors.KafkaError("the producer has expired, or was fenced") from None
    return reached


async def write(
    producer: Any, outbox: Outbox, limits: Limits, cut_frames: bool = True
) -> dict[TopicPartition, int]:
    packed = {}
    for place, records in outbox.items():
        if records:
            packed[place] = Batches(producer, limits[place.topic], cut_frames)
            packed[place].add(records)
    sends = (_write_partition(producer, place, batches) for place, batches in packed.items())
    results = await asyncio.gather(*sends, return_exceptions=True)
    if failures := [result for result in results if isinstance(result, BaseException)]:
        # After the failure that is the cause, the producer only calls further batches illegal.
        raise min(failures, key=lambda failure: isinstance(failure, errors.IllegalOperation))
    return dict(zip(packed, cast(list[int], results), strict=True))


async def _write_partition(producer: Any, place: TopicPartition, packed: Batches) -> int:
    for batch, size in zip(packed.batches, packed.sizes, strict=True):
        try:
            delivery = await producer.send_batch(batch, place.topic, partition=place.partition)
            reached = int((await delivery).offset)
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            raise TooLarge(place.topic, size, size > packed.largest) from None
    return reached
