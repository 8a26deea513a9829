"""One partition in a worker: records in, and outputs and progress out in one transaction.

The source topic is the write-ahead log. Outputs are committed often and state rarely; after a
crash, the records in between are worked through again in silence.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any

from aiokafka import TopicPartition
from aiokafka.structs import OffsetAndMetadata

from ....schemas.times import duration_seconds
from ...core.emitter import Outputs
from ...core.pipeline import computation_digest
from ...state.blocks import no_larger_than
from ..admin.topics import changelog_topic, keyed_topic
from ..readers.fetching import Fetching
from ..readers.reading import require_ids
from ..writers.batches import Written, record_room
from ..writers.writing import Outbox, commit
from .changelog import BLOCK_KEY_BYTES, PROGRESS_KEY, new_lineage
from .checkpoint import Checkpoint
from .checkpoint_schedule import Schedule
from .context import Context, log
from .losses import LossLog
from .takeover import take_over

_POLL_MILLISECONDS = 25
_BACKLOG_BYTES = 16 * 2**20  # of outputs, at which intake waits for the commit
_COPY_BYTES, _COPY_SHARE = 128 * 2**20, 0.3  # room for a checkpoint: this, or a share of all state
_MOST_COPY_BYTES = 384 * 2**20  # beyond it, the partition waits until some of it is sent


class Owner:
    """Holds a partition from one takeover until it is stopped or anything goes wrong."""

    def __init__(self, context: Context, source: str, partition: int) -> None:
        topology = context.topology
        self._context, self._source, self._settings = context, source, topology.kafka
        self.place = TopicPartition(keyed_topic(topology, source), partition)
        self._changelog = TopicPartition(changelog_topic(topology, source), partition)
        self._losses = LossLog(f"{self.place.topic}[{partition}]")
        self._pending_bytes = 0  # of the outputs for the next commit
        self._checkpoint: Checkpoint | None = None
        self._schedule = Schedule(duration_seconds(self._settings.checkpoint_interval))
        self._committing: asyncio.Task[None] | None = None
        self._warned_of_keys = context.topics[self.place.topic].partitions == 1
        self.committed: int | None = None
        self.ready = False
        self.stop_by: float | None = None

    @property
    def activity(self) -> str:
        """What it would be stalled by, as one of `stalls.CAUSES`."""
        if not self.ready:
            return "restore"
        if self._committing is not None and not self._committing.done():
            return "commit"
        if self._checkpoint is not None and self._checkpoint.copying:
            return "checkpoint"
        return "compute" if self._replica.is_busy else "fetch"

    async def run(self) -> None:
        context, started = self._context, time.monotonic()
        identity = f"{context.topology.name}-{self.place.topic}-{self.place.partition}"
        async with (
            context.connection.consumer() as consumer,
            context.transactional(identity) as self._producer,
        ):
            self._consumer = consumer
            taken = await take_over(context, self._source, self.place.partition)
            self._replica, self._progress, self._changelog_reached, self._closing, warm = taken
            self._pipeline = context.pipelines[self.place] = self._replica.pipeline
            try:
                fetching = Fetching(consumer, self.place, self._replica.position)
                if warm:
                    self.committed = self._progress.emitted_to
                else:
                    await self._commit()  # from here on, input that goes missing is noticed
                await self._complete_upgrade()
                await self._work(fetching, started, warm)
                await self._finish()
            finally:
                self._release()

    async def _complete_upgrade(self) -> None:
        """Take no input until the new state and the records that close the old are committed."""
        while self._closing is not None:
            await self._advance_checkpoint()
        self._replica.lineage = self._progress.lineage

    async def _work(self, fetching: Fetching, started: float, was_warm: bool) -> None:
        interval, replica = duration_seconds(self._settings.commit_interval), self._replica
        self._schedule.start()
        # Or a partition that is taken again every minute would never come to a checkpoint.
        self._schedule = replica.schedule = replica.schedule or self._schedule
        commit_due = 0.0
        while self.stop_by is None:
            if not self.ready and replica.position >= self._progress.emitted_to:
                self._announce(time.monotonic() - started, was_warm)
            if self._checkpoint is not None and self._checkpoint.copying:
                await self._copy(self._checkpoint)
            else:
                await self._take(fetching)
            await self._await_commit(only_if_done=self._pending_bytes < _BACKLOG_BYTES)
            self._losses.write()
            if self._committing is not None:
                continue
            now = time.monotonic()
            is_due = replica.changed and self._schedule.is_due(self._pipeline.series_count)
            if is_due and not self._context.checkpointing:
                self._begin_checkpoint()
            elif self._checkpoint is not None or (
                replica.position > self._progress.emitted_to
                and (now >= commit_due or self._pending_bytes >= _BACKLOG_BYTES)
            ):
                self._committing, commit_due = asyncio.create_task(self._commit()), now + interval

    async def _take(self, fetching: Fetching) -> None:
        if await fetching.wait(_POLL_MILLISECONDS):
            emitted_to = self._progress.emitted_to
            samples, size = await self._replica.advance(fetching, emitted_to, emits=True)
            self._schedule.samples += samples
            self._pending_bytes += size
            self._check_keys()
        self._replica.pass_markers(fetching)

    async def _commit(self) -> None:
        # Nothing is awaited while outputs, progress and blocks are cut, so they belong together.
        context, replica = self._context, self._replica
        emitted_to = replica.offered_to = max(replica.position, self._progress.emitted_to)
        progress = replace(self._progress, emitted_to=emitted_to)
        checkpoint, blocks, completed = self._checkpoint, list[Written](), None
        if checkpoint is not None:
            blocks, completed = checkpoint.next_records(progress)
        elif not replica.changed:  # only transaction markers have passed
            progress = replace(progress, replay_from=replica.position)
        progress = completed or progress
        pending, self._pending_bytes = [each.outputs for each in replica.unsent], 0
        if completed and self._closing is not None:
            digest = computation_digest(self._pipeline)
            progress = replace(progress, computed_by=digest, lineage=new_lineage())
            pending.append(self._closing)
            self._closing = None
        if checkpoint is not None and blocks:
            blocks = await asyncio.to_thread(checkpoint.compress, blocks)
        logged = [*blocks, (PROGRESS_KEY, progress.encoded())]
        outbox: Outbox = {**self._outbox(pending), self._changelog: logged}

        offsets = {self.place: OffsetAndMetadata(emitted_to, progress.lineage)}  # for standbys
        await require_ids(self._consumer, {self.place.topic: progress.source_id}, self.place)
        reached = await commit(self._producer, outbox, context.limits, offsets, context.group)
        self._progress, self._changelog_reached = progress, reached[self._changelog]
        self.committed = emitted_to
        replica.committed(emitted_to)
        context.metrics.committed(pending, logged)
        self._losses.add(pending)
        if checkpoint is not None and completed:
            self._end_checkpoint(checkpoint)

    def _outbox(self, pending: list[Outputs]) -> dict[TopicPartition, list[Any]]:
        outbox = defaultdict[TopicPartition, list[Any]](list)
        for outputs in pending:
            for output, records in outputs.records.items():
                outbox[self._context.output_place(output, self.place.partition)] += records
        return outbox

    async def _await_commit(self, only_if_done: bool = False) -> None:
        if self._committing is not None and (self._committing.done() or not only_if_done):
            await self._committing
            self._committing = None

    def _begin_checkpoint(self) -> None:
        context = self._context
        share = int(_COPY_SHARE * self._worker_state_bytes())
        room = min(max(_COPY_BYTES, share), _MOST_COPY_BYTES)
        block_bytes = record_room(context.limits[self._changelog.topic]) - BLOCK_KEY_BYTES
        blocks = no_larger_than(self._pipeline.snapshot(), block_bytes)
        self._checkpoint = Checkpoint(blocks, self._replica.position, self._changelog_reached, room)
        self._replica.changed, self._schedule.samples, context.checkpointing = False, 0, self.place

    def _worker_state_bytes(self) -> int:
        return sum(pipeline.state_bytes for pipeline in self._context.pipelines.values())

    async def _copy(self, checkpoint: Checkpoint) -> None:
        if not checkpoint.has_room:
            await self._await_commit()
            return
        await self._replica.read_state(checkpoint.copy_some)
        if not checkpoint.copying:
            self._context.metrics.checkpoint_pause.observe(time.monotonic() - checkpoint.started)

    def _end_checkpoint(self, checkpoint: Checkpoint) -> None:
        share = (self._pipeline.state_bytes or 1) / (self._worker_state_bytes() or 1)
        self._schedule.start(checkpoint.written_bytes, share)
        self._checkpoint = None
        self._context.metrics.checkpoint.observe(time.monotonic() - checkpoint.started)
        if self._context.checkpointing == self.place:
            self._context.checkpointing = None

    async def _finish(self) -> None:
        """Commit the outputs and, as far as time allows, a last checkpoint."""
        await self._await_commit()
        if self._replica.position > self._progress.emitted_to:
            await self._commit()
        while (self._checkpoint or self._replica.changed) and time.monotonic() < (
            self.stop_by or 0
        ):
            await self._advance_checkpoint()

    async def _advance_checkpoint(self) -> None:
        if self._checkpoint is None and self._context.checkpointing and self._is_large():
            await asyncio.sleep(0.02)
        elif self._checkpoint is None:
            self._begin_checkpoint()
        else:
            if self._checkpoint.copying:
                await self._copy(self._checkpoint)
            await self._commit()

    def _is_large(self) -> bool:
        return self._pipeline.state_bytes > _COPY_BYTES / 16

    def _release(self) -> None:
        self._losses.write(at_once=True)
        if self._committing is not None and not self._committing.cancel():
            self._committing.exception()  # it has been dealt with
        if self._context.pipelines.get(self.place) is self._pipeline:
            del self._context.pipelines[self.place]
        if self._context.checkpointing == self.place:
            self._context.checkpointing = None
        self.ready = False

    def _announce(self, seconds: float, was_warm: bool) -> None:
        self.ready = True
        self._context.metrics.restore.observe(seconds)
        if series := self._pipeline.series_count:
            how = "went on with its copy of" if was_warm else "restored"
            log.info("%s[%d]: %s %d series in %.1f s", *self.place, how, series, seconds)

    def _check_keys(self) -> None:
        if self._replica.has_keyless_records and not self._warned_of_keys:
            self._warned_of_keys = True
            log.warning(
                "%s has records with no key; if a series can come in several partitions, "
                "set source.keyed = false",
                self.place.topic,
            )
