"""Taking a partition over from a worker that ran other code or other settings."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from aiokafka import TopicPartition, errors

from ....schemas.messages import Record
from ...core.emitter import Outputs
from ...core.pipeline import Pipeline
from ...state.handover import Handover
from ..connection import REQUEST_SECONDS, KafkaProblem
from ..readers.reading import as_record, bounds, records_between
from .changelog import Progress
from .context import Context, log

# Outputs that a checkpoint does not cover may be stamped before its first block by as long as a
# transaction lasts. Reading too far back does no harm.
_MARGIN_MS = 60_000


async def hand_over(
    context: Context,
    consumer: Any,
    place: TopicPartition,
    progress: Progress,
    pipeline: Pipeline,
    restore: Callable[[], Awaitable[object]],
    checkpoint_ms: int | None,
) -> Outputs:
    """Bring a restored pipeline up to `emitted_to`. Returns the records that the change calls for.

    `restore` restores it again. `checkpoint_ms` is the time stamp of its checkpoint, if it has one.
    """
    if progress.replay_from >= progress.emitted_to:
        return await context.compute(pipeline.process, [])
    log.warning(
        "%s[%d]: the last worker left no final checkpoint and ran other code or settings; "
        "comparing offsets %d to %d with what it published",
        *place,
        progress.replay_from,
        progress.emitted_to - 1,
    )
    handover = Handover(context.topology, pipeline)
    async for records in _published(context, consumer, place.partition, checkpoint_ms):
        await context.compute(handover.note_published, records)
    while True:
        await context.compute(handover.begin)
        span = progress.replay_from, progress.emitted_to
        async for fetched in records_between(consumer, place, *span):
            await context.compute(handover.replay, list(map(as_record, fetched)))
        if await context.compute(handover.settled):
            return await context.compute(handover.outputs)
        await restore()


async def _published(
    context: Context, consumer: Any, partition: int, checkpoint_ms: int | None
) -> AsyncIterator[list[Record]]:
    enabled = context.topology.outputs
    outputs: list[str] = [name for name in ("bins", "alerts") if name in enabled]
    if "alerts" not in enabled and "notices" in enabled:
        outputs.append("notices")
    for place in dict.fromkeys(context.output_place(output, partition) for output in outputs):
        try:
            start, end = await bounds(consumer, place)
            if checkpoint_ms is not None:
                async with asyncio.timeout(REQUEST_SECONDS):
                    found = await consumer.offsets_for_times({place: checkpoint_ms - _MARGIN_MS})
                start = end if found[place] is None else found[place].offset
            async for fetched in records_between(consumer, place, start, end):
                yield list(map(as_record, fetched))
        except errors.TopicAuthorizationFailedError:
            raise KafkaProblem(
                f"to go on from a killed worker that ran other code or settings, this one must "
                f"read {place.topic}; grant Read on it, or run the former worker once more and "
                "stop it with SIGTERM"
            ) from None
