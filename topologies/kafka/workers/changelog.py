"""What one partition keeps in the table's changelog: a progress record, and checkpoints.

A checkpoint may take several transactions to write. It goes to the slot that the progress record
does not name, and counts only once that record names it.
"""

import asyncio
import uuid
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import orjson
from aiokafka import TopicPartition

from ....operators.contract.snapshots import FORMAT_VERSION, require_known_format
from ....schemas.errors import StateError
from ..connection import REQUEST_SECONDS
from ..readers.reading import FETCH_PATIENCE_SECONDS, bounds, last_that, records_between

_Result = TypeVar("_Result")

PROGRESS_KEY = b"progress"
BLOCK_KEY_BYTES = 20  # at most


@dataclass(frozen=True)
class Progress:
    source: str
    replay_from: int  # the first offset that the checkpoint does not cover
    emitted_to: int  # the first offset whose outputs are not committed
    slot: int = 0
    blocks: int = 0
    blocks_from: int = 0  # an offset in the changelog at or before the first block
    computed_by: int = -1  # the `computation_digest` of the worker that committed the outputs
    source_id: str = ""  # Kafka's id of the source topic, if it is known
    lineage: str = ""  # new whenever the state stops following from the source's records alone

    def encoded(self) -> bytes:
        return orjson.dumps({"version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def decoded(cls, data: bytes | None) -> "Progress":
        try:
            fields = orjson.loads(data or b"")
            require_known_format(fields.pop("version"))
            texts = "source", "source_id", "lineage"
            typed: dict[str, Any] = {
                key: str(value) if key in texts else int(value) for key, value in fields.items()
            }
            return cls(**typed)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise StateError("the stored state is corrupt: its progress is unreadable") from None


def new_lineage() -> str:
    return uuid.uuid4().hex


def block_key(slot: int, number: int) -> bytes:
    return b"block-%d-%d" % (slot, number)


async def latest_progress(consumer: Any, place: TopicPartition) -> tuple[Progress | None, int]:
    """The progress, None if nothing was ever committed, and the changelog's end."""
    record, end = await latest_record(consumer, place, PROGRESS_KEY)
    return record and Progress.decoded(record.value), end


async def latest_record(consumer: Any, place: TopicPartition, key: bytes) -> tuple[Any, int]:
    """The last one with this key, None if the partition has no records, and its end."""
    first, end = await bounds(consumer, place)
    if record := await last_that(lambda each: each.key == key, consumer, place, first, end):
        return record, end
    if await last_that(bool, consumer, place, first, end):
        raise StateError(f"the stored state is corrupt: it has no {key.decode()} record")
    return None, end


async def read_checkpoint(
    read: Callable[[Iterator[bytes]], _Result],
    consumer: Any,
    place: TopicPartition,
    progress: Progress,
    end: int,
) -> tuple[_Result, int]:
    """Returns what `read` makes of the blocks, and the time stamp of the first.

    It runs on a thread and gets them as they arrive, so that the state is never held twice.
    """
    loop, records = asyncio.get_running_loop(), _stored_blocks(consumer, place, progress, end)
    stamps = []

    async def fetch() -> Any:
        return await anext(records, None)

    def arriving() -> Iterator[bytes]:
        patience = FETCH_PATIENCE_SECONDS + REQUEST_SECONDS  # so that the reader gives up first
        while record := asyncio.run_coroutine_threadsafe(fetch(), loop).result(patience):
            stamps.append(record.timestamp)
            yield record.value

    return await asyncio.to_thread(read, arriving()), stamps[0]


async def _stored_blocks(
    consumer: Any, place: TopicPartition, progress: Progress, end: int
) -> AsyncIterator[Any]:
    """The records of the checkpoint that `progress` names.

    The reader of the blocks checks their order.
    """
    first, _ = await bounds(consumer, place)
    prefix = block_key(progress.slot, 0)[:-1]
    async for records in records_between(consumer, place, max(progress.blocks_from, first), end):
        for record in records:
            if record.key and record.value and record.key.startswith(prefix):
                yield record
