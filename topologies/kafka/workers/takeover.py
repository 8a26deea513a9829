"""Taking a partition over: restore its state, or refuse if something it needs is gone."""

import asyncio
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from ....schemas.errors import NewerStateError, StateError
from ...core.emitter import Outputs
from ...core.pipeline import Pipeline, clear_state, computation_digest
from ..admin.topics import changelog_topic, keyed_topic
from ..connection import RECOVER, REQUEST_SECONDS, KafkaProblem
from ..readers.reading import bounds
from .changelog import Progress, latest_progress, new_lineage, read_checkpoint
from .context import Context, log
from .replica import Replica
from .upgrading import hand_over

# A seek waits for the fetch that the client has sent ahead, and each new topic costs a back-off.
_HASTY = {"fetch_max_wait_ms": 5, "retry_backoff_ms": 20}


class Taken(NamedTuple):
    """`closing` is set if the last owner ran other code or settings. The replica is then at
    `emitted_to`, and these records are due once a checkpoint of it is complete."""

    replica: Replica
    progress: Progress
    changelog_end: int
    closing: Outputs | None = None
    was_warm: bool = False


async def take_over(context: Context, source: str, partition: int) -> Taken:
    """Go on with the state that the worker holds if that will do, and else restore it."""
    place = TopicPartition(keyed_topic(context.topology, source), partition)
    changelog = TopicPartition(changelog_topic(context.topology, source), partition)
    async with context.connection.consumer(**_HASTY) as consumer:
        if taken := await _with_held_state(context, consumer, place, changelog):
            return taken
        context.replicas.pop(place, None)
        pipeline = Pipeline(context.topology, source)
        taken = await _from_checkpoint(context, consumer, place, changelog, pipeline)
    context.replicas[place] = taken.replica
    return taken


async def _with_held_state(
    context: Context, consumer: Any, place: TopicPartition, changelog: TopicPartition
) -> Taken | None:
    if (held := context.replicas.get(place)) is None:
        return None
    first, end = await bounds(consumer, place)
    try:
        progress, changelog_end = await latest_progress(consumer, changelog)
    except StateError:  # the restore will meet it too, and knows what to do
        return None
    await held.settle()
    if not (progress and held.can_follow(progress, first)):
        return None
    if not held.can_emit_from(progress.emitted_to) or end < max(held.position, progress.emitted_to):
        return None
    sent = held.committed(progress.emitted_to)
    if held.offered_to == progress.emitted_to:  # the commit that was in doubt has been made
        context.metrics.committed(sent, ())
    held.changed = held.position != progress.replay_from
    return Taken(held, progress, changelog_end, was_warm=True)


async def _from_checkpoint(
    context: Context,
    consumer: Any,
    place: TopicPartition,
    changelog: TopicPartition,
    pipeline: Pipeline,
) -> Taken:
    """Fill `pipeline`, and find where to go on from."""
    name, topic_id = f"{place.topic}[{place.partition}]", context.topics[place.topic].id
    first, end = await bounds(consumer, place)
    progress, changelog_end = None, (await bounds(consumer, changelog))[1]
    digest, checkpoint_ms = computation_digest(pipeline), None
    try:
        progress, changelog_end = await latest_progress(consumer, changelog)
        if progress is None and await _committed(context, place) is not None:
            raise StateError("the stored state is gone, though outputs were committed")
        if progress is not None and progress.source == place.topic:
            notes, checkpoint_ms = await restore(
                pipeline, consumer, changelog, progress, changelog_end
            )
            for note in notes:
                log.warning("%s: %s", name, note)
    except StateError as error:
        problem = f"{changelog.topic}[{changelog.partition}]: {error}"
        if isinstance(error, NewerStateError):
            raise StateError(problem) from None
        if not context.recover:
            raise StateError(f"{problem}; {RECOVER}") from None
        log.warning("%s; rebuilding it from offset %d", problem, first)
        emitted_to = progress.emitted_to if progress else await _committed(context, place)
        computed_by = progress.computed_by if progress else digest
        progress = Progress(
            place.topic,
            first,
            max(emitted_to or 0, first),
            computed_by=computed_by,
            source_id=progress.source_id if progress else "",
        )
    if progress is None:
        start, source_id = _start_of(context, place) or (first, "")
        progress = Progress(place.topic, start, start, computed_by=digest, source_id=source_id)
    if loss := _lost_input(progress, place.topic, topic_id, first, end):
        if not context.recover:
            raise KafkaProblem(f"{name}: {loss}; {RECOVER}")
        log.warning("%s: %s; going on from offset %d", name, loss, first)
        same_log = progress.source == place.topic and progress.emitted_to <= end
        same_log &= not _is_replaced(progress, topic_id)
        emitted_to = max(progress.emitted_to, first) if same_log else first
        kept = progress if progress.source == place.topic else Progress(place.topic, 0, 0)
        progress = replace(kept, replay_from=first, emitted_to=emitted_to, lineage="")
    progress = replace(progress, source_id=topic_id, lineage=progress.lineage or new_lineage())
    if progress.computed_by == digest:
        replica = Replica(pipeline, progress.replay_from, progress.lineage, context.compute)
        return Taken(replica, progress, changelog_end)
    again = partial(restore, pipeline, consumer, changelog, progress, changelog_end)
    closing = await hand_over(context, consumer, place, progress, pipeline, again, checkpoint_ms)
    replica = Replica(pipeline, progress.emitted_to, "", context.compute)
    replica.changed = True
    return Taken(replica, progress, changelog_end, closing)


def _start_of(context: Context, place: TopicPartition) -> tuple[int, str] | None:
    """The offset and the topic's id that `source.start` gave. A copy is read from its start."""
    for source, start in context.starts.items():
        if keyed_topic(context.topology, source) == place.topic and place in start.offsets:
            log.info("%s[%d]: beginning at source.start, offset %d", *place, start.offsets[place])
            return start.offsets[place], start.topics[place.topic].id
    return None


def _is_replaced(progress: Progress, topic_id: str) -> bool:
    return bool(progress.source_id and topic_id) and progress.source_id != topic_id


def _lost_input(progress: Progress, topic: str, topic_id: str, first: int, end: int) -> str | None:
    if progress.source != topic:
        return f"the state was built from the topic {progress.source}"
    if _is_replaced(progress, topic_id):
        return "the topic was deleted and made anew since the state was built"
    if first > progress.replay_from:
        return (
            f"retention has deleted offsets {progress.replay_from} to {first - 1}, which are "
            "still needed; raise the topic's retention.ms"
        )
    if end < progress.emitted_to:
        return f"it ends at offset {end}, before {progress.emitted_to}, so it was made anew"
    return None


async def _committed(context: Context, place: TopicPartition) -> int | None:
    async with asyncio.timeout(REQUEST_SECONDS):
        return (await context.group_offsets([place])).get(place)


async def restore(
    pipeline: Pipeline, consumer: Any, changelog: TopicPartition, progress: Progress, end: int
) -> tuple[list[str], int | None]:
    """Returns the restore's notes, and the time stamp of the checkpoint's first block."""
    if not progress.blocks:
        clear_state(pipeline)
        return [], None
    return await read_checkpoint(pipeline.restore, consumer, changelog, progress, end)
