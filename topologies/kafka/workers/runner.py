"""One topology in a worker: takes on the jobs that the group gives it, and gives them up."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from aiokafka import TopicPartition

from ...core.warm_up import warm_up
from ...spec.topology import Topology
from ..admin.preparing import prepare_worker
from ..admin.topics import changelog_topic, keyed_topic, positions_topic
from ..connection import TRANSIENT, Connection, KafkaProblem
from ..copying.copier import Copier
from ..copying.sharer import Sharer
from ..copying.starting import pinned_start
from ..group.admission import Admission
from ..group.messages import Duty, Partitions, Report
from .claims import FORBIDDEN, Claim, Holder, Job, forbidden, require_patience
from .context import Context, log
from .metrics import Metrics
from .owner import Owner
from .plumbing import warm_up_plumbing
from .standby import Standby, follow_commits
from .survey import INTERVAL_SECONDS, Survey

_SILENT_SECONDS = 10.0  # of Kafka, after which the worker is not ready
_STRAGGLER_SECONDS = 10.0  # for which partitions that are warm wait for those that are not
_HANDOVER_SECONDS = 2.5  # for the others to notice that a worker has left, and to fence it
_CLOSING_SECONDS = 1.5  # for a last commit, and to close its clients


class Runner:
    def __init__(self, topology: Topology, metrics: Metrics, recover: bool = False) -> None:
        self.topology, self._metrics, self._recover = topology, metrics, recover
        self._sources = {keyed_topic(topology, name): name for name in topology.sources}
        self.changelogs = {changelog_topic(topology, name) for name in topology.sources}
        self.topics = self.changelogs | self._sources.keys()
        self.context: Context | None = None
        self._holders: dict[Job, Holder] = {}
        self._tasks: dict[Job, asyncio.Task[None]] = {}
        self._watchers: list[asyncio.Task[None]] = []
        self._duty: Duty | None = None
        self._assigned_at = 0.0

    def not_ready(self) -> list[str]:
        """Why the worker is not ready. Any thread may ask."""
        if (context := self.context) is None or self._duty is None:
            return ["it is starting"]
        reasons = {
            "it is stopping": context.is_stopping,
            "the group is rebalancing": not context.assignment_holds,
            "Kafka does not answer": time.monotonic() - self._survey.heard > _SILENT_SECONDS,
            "it is warming up for partitions": any(_places(self._duty.awaited, self._sources)),
        }
        waiting = [job.place for job, own in self._claims().items() if not (own and own.ready)]
        return [
            *context.stalls.findings(),
            *(reason for reason, holds in reasons.items() if holds),
            *(f"{_listed([place])} is not yet at work" for place in sorted(waiting)),
        ]

    @property
    def is_covered(self) -> bool:
        """Whether standbys would take all its partitions."""
        return self._duty is not None and self._duty.is_covered

    async def prepare(self, connection: Connection, group: str) -> None:
        if self.context is not None:
            return
        await connection.check()
        for source in self.topology.sources.values():
            if source.broker:
                await connection.of_source(source).check()
        topics = await prepare_worker(connection, self.topology)
        context = Context(self.topology, connection, group, topics, self._metrics, self._recover)
        for name, source in self.topology.sources.items():
            if source.skips_backlog:
                context.starts[name] = await pinned_start(context, name)
        await context.compute(warm_up, self.topology)
        await context.compute(warm_up_plumbing)
        self._admission, self._survey = Admission(self.topology), Survey(context, self._claims)
        await self._admission.read_stored(context)
        self.context = context

    def start(
        self, on_failure: Callable[[BaseException], object], rebalance: Callable[[], object]
    ) -> None:
        assert self.context is not None
        self._on_failure = on_failure
        self._watchers = [
            self._spawn(self._watch),
            self._spawn(self._survey.keep_stock),
            self._spawn(partial(follow_commits, self.context)),
            self._spawn(partial(self._claim_awaited, rebalance)),
        ]

    def report(self) -> Report:
        """Faust's thread asks for it."""
        followed, warm = defaultdict(list), defaultdict(list)
        for job, claim in self._claims().items():
            if job.role is Standby:
                followed[job.place.topic].append(job.place.partition)
            if isinstance(claim, Standby) and claim.is_warm:
                warm[job.place.topic].append(job.place.partition)
        return Report(
            cohort=self._admission.cohort,
            hides=self._duty.has_strangers if self._duty else self._admission.may_meet_strangers,
            standbys=dict.fromkeys(self._sources, self.topology.kafka.standbys),
            followed=followed,
            warm=warm,
            states={self.topology.name: self._admission.states},
        )

    def revoke(self) -> None:
        """Partitions stay at work through a rebalance, as fencing makes that safe."""
        assert self.context is not None
        self.context.assignment_holds = False

    def admit(self, duty: Duty) -> bool:
        """Whether the worker may act on an assignment. Only its first can be refused."""
        try:
            if self._duty is None:
                self._admission.check(duty)
        except KafkaProblem as error:
            self._on_failure(error)
            return False
        return True

    def assign(self, assigned: Iterable[tuple[str, int]], duty: Duty) -> None:
        assert (context := self.context) is not None
        if context.is_stopping:
            return
        owned = {TopicPartition(*place) for place in assigned if place[0] in self._sources}
        context.followed = _places(duty.followed, self._sources)
        context.worker, context.peers, context.assignment_holds = duty.worker, duty.peers, True
        wanted = self._jobs(context, owned)
        for job in self._tasks.keys() - wanted.keys():
            self._give_up(job)
        for place in context.replicas.keys() - owned - context.followed:
            del context.replicas[place]
        for job in sorted(wanted.keys() - self._tasks.keys(), key=lambda job: job.place):
            self._holders[job] = Holder(context, wanted[job])
            self._tasks[job] = self._spawn(self._holders[job].run)
        self._duty, self._assigned_at = duty, time.monotonic()
        following = f", and following {_listed(context.followed)}" * bool(context.followed)
        log.info("working on %s%s", _listed(owned) or "no partition", following)
        if not owned and (duty.predecessors or duty.has_strangers):
            log.info("the others run other code or settings; their partitions come as they stop")

    async def stop(self, seconds: float, has_left: bool = False) -> None:
        """Commit and checkpoint. What is not done in time is worked out again by the next owner.

        A worker that has left the group works on until its standbys fence it.
        """
        if self.context is None:
            return
        self.context.is_stopping, deadline = True, time.monotonic() + seconds
        writers = {job: task for job, task in self._tasks.items() if job.role in (Owner, Copier)}
        standbys = (task for job, task in self._tasks.items() if job.role is Standby)
        for task in (*self._watchers, *standbys):
            task.cancel()
        if has_left and writers:
            await asyncio.wait(writers.values(), timeout=_HANDOVER_SECONDS)
        for job, task in writers.items():
            if (claim := self._holders[job].claim) is not None and claim.ready:
                claim.stop_by = deadline - _CLOSING_SECONDS
            else:
                task.cancel()
        if writers:
            await asyncio.wait(writers.values(), timeout=deadline - time.monotonic())
        for task in self._tasks.values():
            task.cancel()

    def _jobs(self, context: Context, owned: set[TopicPartition]) -> dict[Job, Callable[[], Claim]]:
        jobs: dict[Job, Callable[[], Claim]] = {}
        for role, places in ((Owner, owned), (Standby, context.followed)):
            for place in places:
                source = self._sources[place.topic]
                jobs[Job(role, place)] = partial(role, context, source, place.partition)
        for topic, name in self._sources.items():
            leads = TopicPartition(topic, 0) in owned
            if self.topology.sources[name].is_copied and (leads or context.peers):
                copying = Copier if leads else Sharer
                place = TopicPartition(positions_topic(self.topology, name), 0)
                jobs[Job(copying, place)] = partial(copying, context, name)
            if not leads:
                self._metrics.source_lags(name, {})
        return jobs

    def _give_up(self, job: Job) -> None:
        self._tasks.pop(job).cancel()
        del self._holders[job]
        self._metrics.forget(job.place)

    def _claims(self) -> dict[Job, Claim | None]:
        return {job: holder.claim for job, holder in list(self._holders.items())}

    def _spawn(self, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await work()
            except Exception as error:
                self._on_failure(error)

        return asyncio.create_task(guarded())

    async def _watch(self) -> None:
        assert (context := self.context) is not None
        self._survey.heard = time.monotonic()
        while True:
            try:
                await self._survey.ask()
            except FORBIDDEN as error:
                raise forbidden(error) from None
            except TRANSIENT as error:
                require_patience(context, self._survey.heard, error)
                await asyncio.sleep(INTERVAL_SECONDS)

    async def _claim_awaited(self, rebalance: Callable[[], object]) -> None:
        """The leader learns what is warm only in a rebalance, so the worker asks for one."""
        assert (context := self.context) is not None
        while True:
            await asyncio.sleep(0.1)
            if self._duty is None or not context.assignment_holds:
                continue
            if not (awaited := _places(self._duty.awaited, self._sources)):
                continue
            warm = awaited & _places(self.report().warm, self._sources)
            has_waited = time.monotonic() - self._assigned_at > _STRAGGLER_SECONDS
            if warm and (warm == awaited or has_waited):
                rebalance()
                await asyncio.sleep(1)


def _places(partitions: Partitions, topics: Iterable[str]) -> set[TopicPartition]:
    return {TopicPartition(topic, n) for topic in topics for n in partitions.get(topic, ())}


def _listed(places: Iterable[TopicPartition]) -> str:
    return ", ".join(f"{topic}[{number}]" for topic, number in sorted(places))
