"""Joins a topology to a Faust app. Only this and `group.assignor` use Faust's private parts.

Faust provides the group, the assignment, and the table with its changelog topic. Its own delivery
loses and repeats records, so it is kept from reading our topics; the app's agents are untouched.
"""

import asyncio
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import faust
from faust.assignor import PartitionAssignor
from faust.stores import memory
from faust.transport.drivers import aiokafka as driver

from ..admin.topics import changelog_topic, keyed_topic
from ..connection import Connection
from ..group.assignor import Assignor
from ..group.messages import Duty, Report
from ..links import make_resilient
from ..protocol import ask_only_for_own_topics
from .runner import Runner

_STOP_SECONDS = 7.0
_LEAVE_SECONDS = 1.0


def join(app: faust.App, runner: Runner) -> dict[str, Any]:
    """Returns the table of each source."""
    if not isinstance(app._transport, _Transport):
        if app._consumer is not None:
            raise RuntimeError("add topologies to an app before it starts")
        app.transport = _Transport(app.conf.broker_consumer, app)
        if app.conf.PartitionAssignor is PartitionAssignor:  # one of the user's own is left alone
            app.assignor = Assignor(app, app.transport.report)
    if runner.topology.kafka.standbys and not isinstance(app.assignor, Assignor):
        raise RuntimeError("kafka.standbys cannot be used with a PartitionAssignor of your own")
    transport: Any = app.transport
    transport.runners.append(runner)
    tables = {}
    for source in runner.topology.sources:
        topic = app.topic(keyed_topic(runner.topology, source), value_serializer="raw")
        transport.subscriptions.append(topic)  # Faust holds topics only weakly
        app.topics.add(topic)
        changelog = app.topic(
            changelog_topic(runner.topology, source), key_type=bytes, value_type=bytes, acks=False
        )
        table = _Table(
            app,
            name=f"{runner.topology.name}-{source}",
            beacon=app.tables.beacon,
            changelog_topic=changelog,
        )
        table.series = _Series(runner, topic.get_topic_name())
        tables[source] = app.tables.add(table)
    return tables


def keep_to_own_topics(app: Any) -> None:
    """For an app without agents. Faust's clients would list the cluster, and create topics."""
    app.transport.has_agents = False


def credentials(connection: Connection) -> Any:
    security, context = connection.security, connection.security.get("ssl_context")
    if provider := security.get("sasl_oauth_token_provider"):
        return faust.auth.OAuthCredentials(oauth_cb=provider, ssl_context=context)
    if mechanism := security.get("sasl_mechanism"):
        return faust.SASLCredentials(
            username=security["sasl_plain_username"],
            password=security["sasl_plain_password"],
            ssl_context=context,
            mechanism=mechanism,
        )
    return context and faust.SSLCredentials(context)


class _Series(Mapping[str, Any]):
    """A view of the live banks, so that the table holds no second copy."""

    def __init__(self, runner: Runner, topic: str) -> None:
        self._runner, self._topic = runner, topic

    def _pipelines(self) -> list[Any]:
        held = self._runner.context.pipelines if self._runner.context else {}
        return [pipeline for place, pipeline in held.items() if place.topic == self._topic]

    def __getitem__(self, series: str) -> Any:
        for pipeline in self._pipelines():
            if series in pipeline.series:
                return pipeline.series_state(series)
        raise KeyError(series)

    def __contains__(self, series: object) -> bool:
        return any(series in pipeline.series for pipeline in self._pipelines())

    def __iter__(self) -> Iterator[str]:
        return iter([series for pipeline in self._pipelines() for series in list(pipeline.series)])

    def __len__(self) -> int:
        return sum(len(pipeline.series) for pipeline in self._pipelines())


class _Table(faust.Table):
    """Each series' ring buffers, by step and array, to read."""

    series: _Series

    def _new_store(self) -> Any:
        store: Any = memory.Store("memory://", self.app, self, table_name=self.name, loop=self.loop)
        store.data = self.series
        return store

    def on_key_set(self, key: Any, value: Any) -> None:
        raise TypeError(f"only its topology writes to the table {self.name}")

    def on_key_del(self, key: Any) -> None:
        self.on_key_set(key, None)


class _Thread(driver.AIOKafkaConsumerThread):
    transport: Any

    def _create_consumer(self, loop: Any) -> Any:
        consumer = self.transport.adapted(super()._create_consumer(loop))
        # A leader must know its own topics, even if all members hide their subscriptions.
        set_topics = consumer._client.set_topics
        consumer._client.set_topics = lambda topics: set_topics({*topics, *consumer.subscription()})
        return consumer

    async def on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        ours = [driver.ensure_aiokafka_TP(tp) for tp in assigned if self.transport.owns(tp.topic)]
        self._ensure_consumer().pause(*ours)
        await super().on_partitions_assigned(assigned, generation_id)

    @driver.AIOKafkaConsumerThread.task
    async def _stay_in_the_group(self) -> None:
        """aiokafka leaves it if nothing polls, and Faust does not poll without partitions."""
        while not self.should_stop:
            await self.sleep(1)
            consumer: Any = self._consumer
            if consumer and all(self.transport.owns(tp.topic) for tp in consumer.assignment()):
                with consumer._subscription.fetch_context():
                    pass

    async def highwaters(self, *partitions: Any) -> Any:
        """Our changelogs look empty, so that Faust's recovery reads nothing."""
        ours = [tp for tp in partitions if self.transport.owns(tp.topic)]
        others = [tp for tp in partitions if tp not in ours]
        return {**await super().highwaters(*others), **await self.earliest_offsets(*ours)}

    def verify_event_path(self, now: float, tp: Any) -> None:
        if not self.transport.owns(tp.topic):
            super().verify_event_path(now, tp)


class _Consumer(driver.Consumer):
    transport: Any

    def _new_consumer_thread(self) -> Any:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_start(self) -> None:
        conf = self.app.conf
        servers = driver.server_list(self.transport.url, self.transport.default_port)
        security = driver.credentials_to_aiokafka_auth(conf.broker_credentials, conf.ssl_context)
        for runner in self.transport.runners:
            await runner.prepare(Connection(servers, dict(security)), conf.id)
            runner.start(lambda error: self.add_future(self.app.crash(error)), self._rebalance)
        await super().on_start()

    def _rebalance(self) -> None:
        thread: Any = self._thread
        coordinator = thread._ensure_consumer()._coordinator
        thread.thread_loop.call_soon_threadsafe(coordinator.request_rejoin)

    async def on_partitions_revoked(self, revoked: Any) -> None:
        for runner in self.transport.runners:
            runner.revoke()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: Any, generation_id: int = 0) -> None:
        transport, duty = self.transport, getattr(self.app.assignor, "duty", Duty())
        transport.identity = replace(transport.identity, generation=generation_id)
        if all(runner.admit(duty) for runner in transport.runners):
            for runner in transport.runners:
                runner.assign(assigned, duty)
        await super().on_partitions_assigned(assigned, generation_id)

    async def create_topic(self, topic: str, *arguments: Any, **options: Any) -> None:
        if not self.transport.owns(topic):
            await super().create_topic(topic, *arguments, **options)

    async def on_stop(self) -> None:
        await super().on_stop()  # the app's agents commit their offsets while it is a member
        await stop_and_leave(self.app)


class _Producer(driver.Producer):
    transport: Any

    def _new_producer(self, transactional_id: str | None = None) -> Any:
        return self.transport.adapted(super()._new_producer(transactional_id))

    async def create_topic(self, topic: str, *arguments: Any, **options: Any) -> None:
        if not self.transport.owns(topic):
            await super().create_topic(topic, *arguments, **options)


class _Transport(driver.Transport):
    Consumer, Producer = _Consumer, _Producer
    has_agents = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.runners: list[Runner] = []
        self.subscriptions: list[Any] = []
        release = [int(number) for number in re.findall(r"\d+", version("epicycle"))[:3]]
        self.identity = Report(uuid.uuid4().hex, release, time.time())

    def report(self) -> Report:
        return self.identity.joined([runner.report() for runner in self.runners])

    def owns(self, topic: str) -> bool:
        return any(topic in runner.topics for runner in self.runners)

    def adapted(self, client: Any) -> Any:
        if not self.has_agents:
            ask_only_for_own_topics(client)
        make_resilient(client)
        return client


async def stop_and_leave(app: Any) -> None:
    """Where standbys wait, leaving comes first, and the partitions work on until they are taken."""
    runners, started = app.transport.runners, time.monotonic()
    if leaves_first := all(runner.is_covered for runner in runners):
        await _leave(app)
    seconds = started + _STOP_SECONDS - time.monotonic()
    await asyncio.gather(*(runner.stop(seconds, leaves_first) for runner in runners))
    await _leave(app)


async def _leave(app: Any) -> None:
    """At once, so that the others need not wait for the session to time out."""

    async def leave() -> None:
        with suppress(Exception):  # it may never have joined
            thread = app.consumer._thread
            await thread.call_thread(thread._ensure_consumer().stop)

    await asyncio.wait([asyncio.ensure_future(leave())], timeout=_LEAVE_SECONDS)
