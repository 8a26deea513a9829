"""Keeps an owner running for each assigned partition, and watches Kafka's side of things."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from aiokafka import TopicPartition, errors

from ....schemas.times import duration_seconds
from ...core.warm_up import warm_up
from ...spec.topology import Topology
from ..admin.preparing import prepare_worker
from ..admin.topics import changelog_topic, keyed_topic, positions_topic
from ..connection import REQUEST_SECONDS, SEE_ADMIN, TRANSIENT, Connection, KafkaProblem
from ..copying.copier import Copier
from ..copying.starting import pinned_start
from ..writers.writing import TooLarge
from .context import Context, log
from .inspection import Inspection
from .metrics import Metrics
from .owner import Owner
from .plumbing import warm_up_plumbing

Claim = Owner | Copier

_BACK_OFF_SECONDS = 1.0
_WATCH_SECONDS = 1.0
_SMALLEST_BATCH_BYTES = 4096  # a topic that refuses this is of no use
_SHORTEST_TRANSACTION_SECONDS = 1.0
_FORBIDDEN = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)


class Runner:
    def __init__(self, topology: Topology, metrics: Metrics, recover: bool = False) -> None:
        self.topology, self._metrics, self._recover = topology, metrics, recover
        self._sources = {keyed_topic(topology, name): name for name in topology.sources}
        self.changelogs = {changelog_topic(topology, name) for name in topology.sources}
        self.topics = self.changelogs | self._sources.keys()
        self.context: Context | None = None
        self._tasks: dict[TopicPartition, asyncio.Task[None]] = {}
        self._watcher: asyncio.Task[None] | None = None
        self._claims: dict[TopicPartition, Claim] = {}
        self._assignment_holds = self._stopping = False
        self._heard = time.monotonic()

    @property
    def ready(self) -> bool:
        """Whether Kafka answers and every assigned partition is restored."""
        restored = all(
            place in self._claims and self._claims[place].ready for place in [*self._tasks]
        )
        in_touch = time.monotonic() - self._heard < 10 * _WATCH_SECONDS
        return self._assignment_holds and restored and in_touch and not self._stopping

    async def prepare(self, connection: Connection, group: str) -> None:
        if self.context is None:
            await connection.check()
            for source in self.topology.sources.values():
                if source.broker:
                    await connection.of_source(source).check()
            topics = await prepare_worker(connection, self.topology)
            context = Context(
                self.topology, connection, group, topics, self._metrics, self._recover
            )
            for name, source in self.topology.sources.items():
                if source.skips_backlog:
                    context.starts[name] = await pinned_start(context, name)
            self.context = context
            await self.context.compute(warm_up, self.topology)
            await self.context.compute(warm_up_plumbing)

    def start(self, on_failure: Callable[[BaseException], object]) -> None:
        self._on_failure = on_failure
        self._watcher = self._spawn(self._watch)

    def revoke(self) -> None:
        """Partitions stay at work through a rebalance, as fencing makes that safe."""
        self._assignment_holds = False

    def assign(self, assigned: Iterable[tuple[str, int]]) -> None:
        assert self.context is not None
        if self._stopping:
            return
        wanted: dict[TopicPartition, Callable[[], Claim]] = {}
        for topic, partition in assigned:
            if (name := self._sources.get(topic)) is not None:
                wanted[TopicPartition(topic, partition)] = partial(
                    Owner, self.context, name, partition
                )
                if partition == 0 and self.topology.sources[name].is_copied:
                    place = TopicPartition(positions_topic(self.topology, name), 0)
                    wanted[place] = partial(Copier, self.context, name)
        for topic, name in self._sources.items():
            if TopicPartition(topic, 0) not in wanted:
                self._metrics.source_lags(name, {})
        for place in self._tasks.keys() - wanted.keys():
            self._tasks.pop(place).cancel()
            self._metrics.forget(place)
        for place in wanted.keys() - self._tasks.keys():
            self._tasks[place] = self._spawn(partial(self._hold, place, wanted[place]))
        self._assignment_holds = True
        owned = sorted(place for place in wanted if place.topic in self._sources)
        log.info("working on %s", ", ".join(f"{t}[{n}]" for t, n in owned) or "no partition")

    async def stop(self, seconds: float) -> None:
        """Commit and checkpoint. What is not done in time is worked out again by the next owner."""
        self._stopping = True
        for place, task in self._tasks.items():
            if (claim := self._claims.get(place)) is not None and claim.ready:
                claim.stop_by = time.monotonic() + seconds - 1.5
            else:
                task.cancel()
        if self._watcher is not None:
            self._watcher.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks.values(), timeout=seconds)
        for task in self._tasks.values():
            task.cancel()

    def _spawn(self, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await work()
            except Exception as error:
                self._on_failure(error)

        return asyncio.create_task(guarded())

    async def _hold(self, place: TopicPartition, make: Callable[[], Claim]) -> None:
        """After any error, or an outcome that is unknown, start again from what is committed."""
        failing_since = None
        while not self._stopping:
            claim = self._claims[place] = make()
            try:
                await claim.run()
            except _FORBIDDEN as error:
                raise KafkaProblem(f"Kafka forbids it ({error}); {SEE_ADMIN}") from None
            except TooLarge as error:
                self._lower_limit(error)
            except errors.InvalidTransactionTimeout:
                self._shorten_transactions()
                continue
            except TRANSIENT as error:
                if failing_since is None or claim.committed is not None:
                    failing_since = time.monotonic()
                self._check_patience(failing_since, error)
                log.warning("%s[%d]: %s; taking it again", *place, _described(error))
            finally:
                if self._claims.get(place) is claim:
                    del self._claims[place]
                del claim
            await asyncio.sleep(0 if self._stopping else _BACK_OFF_SECONDS)
            while not (self._assignment_holds or self._stopping):
                await asyncio.sleep(0.1)

    def _lower_limit(self, error: TooLarge) -> None:
        """The topic's limit was hidden from us, or has changed."""
        assert self.context is not None
        if error.is_final or error.size < _SMALLEST_BATCH_BYTES:
            raise error
        limits, topic = self.context.limits, error.topic
        limits[topic] = min(limits[topic], error.size // 2)
        log.warning("%s refused %d bytes; cutting to %d", topic, error.size, limits[topic])

    def _shorten_transactions(self) -> None:
        assert self.context is not None
        if self.context.transaction_seconds <= _SHORTEST_TRANSACTION_SECONDS:
            raise KafkaProblem("the brokers' transaction.max.timeout.ms is too short; raise it")
        self.context.transaction_seconds *= 0.75

    async def _watch(self) -> None:
        self._heard = time.monotonic()
        while True:
            try:
                await self._survey()
            except _FORBIDDEN as error:
                raise KafkaProblem(f"Kafka forbids it ({error}); {SEE_ADMIN}") from None
            except TRANSIENT as error:
                self._check_patience(self._heard, error)
                await asyncio.sleep(_WATCH_SECONDS)

    async def _survey(self) -> None:
        """Lag comes from the broker, so it grows even while a partition is stuck."""
        assert (context := self.context) is not None
        async with context.connection.consumer() as consumer, context.connection.admin() as admin:
            inspection = Inspection(context, admin)
            while True:
                await inspection.run()
                offsets = self._committed_offsets(context)
                async with asyncio.timeout(REQUEST_SECONDS / 4):
                    ends = await consumer.end_offsets(list(offsets)) if offsets else {}
                for place, offset in offsets.items():
                    if place in self._tasks and place in context.pipelines:
                        self._metrics.survey(place, ends[place] - offset, context.pipelines[place])
                self._heard = time.monotonic()
                await asyncio.sleep(_WATCH_SECONDS)

    def _committed_offsets(self, context: Context) -> dict[TopicPartition, int]:
        held = {place: self._claims.get(place) for place in context.pipelines}
        return {
            p: claim.committed for p, claim in held.items() if claim and claim.committed is not None
        }

    def _check_patience(self, since: float, error: BaseException) -> None:
        limit = self.topology.kafka.outage_limit
        if time.monotonic() - since > duration_seconds(limit):
            raise KafkaProblem(f"Kafka has failed for over {limit}: {_described(error)}")


def _described(error: BaseException) -> str:
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return "another worker has taken it"
    return str(error) or type(error).__name__
