"""Follows a partition that another worker owns, in silence, so as to take it over at once.

It writes nothing. How far the owner has come is read from the group's offsets, which are only a
hint: a takeover checks the copy against the changelog.
"""

import asyncio
import math
import time
from typing import Any

from aiokafka import TopicPartition

from ....schemas.errors import StateError
from ....schemas.times import duration_seconds
from ...core.pipeline import Pipeline, computation_digest
from ..admin.topics import changelog_topic, keyed_topic
from ..connection import REQUEST_SECONDS, TRANSIENT
from ..readers.fetching import Fetching
from ..readers.reading import bounds
from .changelog import Progress, latest_progress
from .context import Context, log
from .replica import Replica
from .stalls import Wait, Waits
from .takeover import restore

_POLL_MILLISECONDS = 50
_RETRY_SECONDS = 0.5
_WARM_SECONDS = 3.0  # by which a warm copy may be behind its owner


class Standby:
    def __init__(self, context: Context, source: str, partition: int) -> None:
        self._context, self._source = context, source
        self.place = TopicPartition(keyed_topic(context.topology, source), partition)
        self._changelog = TopicPartition(changelog_topic(context.topology, source), partition)
        self._replica: Replica | None = None
        self._target = 0  # the owner's `emitted_to`
        self._level_at = -math.inf  # when the owner was no further than this copy is now
        self.committed: int | None = None
        self.ready = False  # it has been warm
        self.stop_by: float | None = None

    @property
    def is_warm(self) -> bool:
        return time.monotonic() - self._level_at < _WARM_SECONDS

    @property
    def lag(self) -> int | None:
        return max(self._target - self._replica.position, 0) if self._replica else None

    def waits(self) -> Waits:
        if self._replica is None or not self.lag:
            return {}
        cause = "compute" if self._replica.is_busy else "fetch"
        return {self.place: Wait(self._replica.position, cause)}

    async def run(self) -> None:
        while True:
            async with self._context.connection.consumer() as consumer:
                try:
                    self._replica = await self._obtain(consumer)
                except StateError as error:  # a newer checkpoint may have replaced it meanwhile
                    log.warning("%s[%d]: no standby copy yet: %s", *self.place, error)
                    await asyncio.sleep(10 * _RETRY_SECONDS)
                if self._replica is not None:
                    await self._follow(consumer, self._replica)
            self._replica, self._level_at = None, -math.inf
            await asyncio.sleep(_RETRY_SECONDS)

    async def _obtain(self, consumer: Any) -> Replica | None:
        """None until the partition has an owner that computes as this worker does."""
        context = self._context
        first, _ = await bounds(consumer, self.place)
        if (kept := context.replicas.get(self.place)) is not None:
            progress, _ = await latest_progress(consumer, self._changelog)
            await kept.settle()
            if progress and kept.can_follow(progress, first):
                self._target, kept.schedule = progress.emitted_to, None
                return kept
            del context.replicas[self.place], kept
        pipeline = Pipeline(context.topology, self._source)
        async with context.warming:  # one at a time, so that the partitions at work hardly notice
            progress, end = await latest_progress(consumer, self._changelog)
            if not (progress and self._can_restore(progress, pipeline, first)):
                return None
            await restore(pipeline, consumer, self._changelog, progress, end)
        self._target = progress.emitted_to
        replica = Replica(pipeline, progress.replay_from, progress.lineage, context.compute)
        context.replicas[self.place] = replica
        return replica

    def _can_restore(self, progress: Progress, pipeline: Pipeline, first: int) -> bool:
        ours = self.place.topic, self._context.topics[self.place.topic].id
        is_ours = (progress.source, progress.source_id) == ours and first <= progress.replay_from
        return is_ours and progress.computed_by == computation_digest(pipeline)

    async def _follow(self, consumer: Any, replica: Replica) -> None:
        """Until the owner's state is of another lineage."""
        fetching = Fetching(consumer, self.place, replica.position)
        goal, goal_set = self._target, time.monotonic()
        while True:
            if (told := self._context.commits.get(self.place)) and told.metadata:
                if told.metadata != replica.lineage:
                    return
                self._target = max(self._target, told.offset)
            replica.committed(self._target)
            if replica.position >= goal:
                self._level_at, goal, goal_set = goal_set, self._target, time.monotonic()
                self._announce(replica)
            if replica.position >= self._target:
                await asyncio.sleep(_POLL_MILLISECONDS / 1000)
            elif await fetching.wait(_POLL_MILLISECONDS):
                await replica.advance(fetching, self._target, emits=False)
            replica.pass_markers(fetching)
            self.committed = replica.position

    def _announce(self, replica: Replica) -> None:
        if self.is_warm and not self.ready:
            self.ready, series = True, replica.pipeline.series_count
            log.info("%s[%d]: holding a warm copy of %d series", *self.place, series)


async def follow_commits(context: Context) -> None:
    """Keeps `context.commits` up to date, with one request for all standby copies."""
    interval = min(duration_seconds(context.topology.kafka.commit_interval), 1.0)
    while True:
        await asyncio.sleep(interval)
        if not context.followed:
            continue
        try:
            async with context.connection.admin() as admin:
                while places := list(context.followed):
                    async with asyncio.timeout(REQUEST_SECONDS):
                        context.commits = await admin.list_consumer_group_offsets(
                            context.group, partitions=places
                        )
                    await asyncio.sleep(interval)
        except TRANSIENT:  # the copies fall behind meanwhile, and the survey reports an outage
            await asyncio.sleep(_RETRY_SECONDS)
        context.commits = {}
