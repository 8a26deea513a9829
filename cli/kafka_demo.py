"""Sends the demo's night through a real broker and worker, and cleans up."""

import asyncio
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import AsyncGenerator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import orjson

from ..backtest.playback import outgoing
from ..oncall.watch import Monitor, serve
from ..schemas import EpicycleError, Reading, wire
from ..schemas.messages import Sample
from ..topologies import Topology
from ..topologies.kafka.admin.preparing import prepare_worker
from ..topologies.kafka.admin.topics import changelog_topic, marks_topic
from ..topologies.kafka.connection import TRANSIENT, Connection
from ..topologies.kafka.launcher.local_broker import LocalBroker, kafka_libraries
from ..topologies.kafka.readers.reading import blocking, follow, unprocessed
from ..topologies.kafka.writers.publishing import Outgoing, publish
from .options import load
from .terminal import progress, say
from .watch import announce

_PATIENCE_SECONDS = 600
_SPEED = 8.0  # times real time, for the half of the night that is watched
_Worker = subprocess.Popen[bytes]


def through_kafka(reading: Reading, broker: str | None) -> list[dict[str, Any]]:
    """The alert records that the worker commits."""
    with _pipeline(broker, {}) as (connection, topology, worker):
        records = outgoing(reading, topology.sources["source"])
        say(
            f"published {sum(blocking(publish(connection, topology, 'source', records))):,} samples"
        )
        with progress("waiting for the worker", None):
            for _ in blocking(_catching_up(connection, topology, worker)):
                pass
        alerts = blocking(
            follow(connection, topology.outputs["alerts"], from_start=True, forever=False)
        )
        return [orjson.loads(record.value or b"") for records in alerts for record in records]


def watch_night(reading: Reading, broker: str | None, port: int) -> None:
    """Serves the live page while the night is played, and afterwards until Ctrl-C."""

    async def show(connection: Connection, topology: Topology, worker: _Worker) -> None:
        records = list(outgoing(reading, topology.sources["source"], _SPEED))
        past, future = records[: len(records) // 2], records[len(records) // 2 :]
        await _send_at_once(past, reading, connection, topology, worker)
        page = serve(Monitor(topology, connection, None, allow_writes=True), port, announce)
        await asyncio.gather(page, _play(future, connection, topology))

    with_periods = {"steps.robustperiod.enabled": "true"}
    with suppress(KeyboardInterrupt), _pipeline(broker, with_periods) as running:
        asyncio.run(show(*running))


async def _send_at_once(
    past: list[Outgoing],
    reading: Reading,
    connection: Connection,
    topology: Topology,
    worker: _Worker,
) -> None:
    """So that the page opens with alerts, and on a worker that is at work."""
    say("the page opens when the worker has taken the first half of the night")
    garbled = past[-1]._replace(value=past[-1].value[:60])
    stale = Sample(reading.curves[0].series, reading.curves[0].times.item(0) + 0.5, 0.0)
    past += [garbled, garbled._replace(value=wire.encode(stale))]
    async for _ in publish(connection, topology, "source", (r._replace(due=0) for r in past)):
        pass
    async for _ in _catching_up(connection, topology, worker):
        pass


async def _play(future: list[Outgoing], connection: Connection, topology: Topology) -> None:
    say(f"playing the second half of the night at {_SPEED:g} times its speed")
    paced = (record._replace(due=record.due - future[0].due) for record in future)
    async for _ in publish(connection, topology, "source", paced):
        pass
    say("the night is over, so the page says that the source has ended")


@contextmanager
def _pipeline(
    broker: str | None, assignments: dict[str, str]
) -> Iterator[tuple[Connection, Topology, _Worker]]:
    """A broker if none is given, and a worker on topics that are deleted afterwards."""
    assignments = assignments | {"name": f"epicycle-demo-{uuid.uuid4().hex[:8]}"}
    settings = [f"{key}={value}" for key, value in assignments.items()]
    topology = load("photometry", settings)
    with ExitStack() as stack:
        if broker is None:
            kafka_libraries(say)
            say("starting Apache Kafka on loopback")
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="epicycle-kafka-"))
            broker = stack.enter_context(LocalBroker(Path(folder))).address
        connection = Connection.from_environment(broker)
        asyncio.run(connection.check())
        stack.callback(lambda: asyncio.run(_delete_topics(connection, topology)))
        asyncio.run(prepare_worker(connection, topology))
        command = [sys.executable, "-m", "epicycle.cli.main", "worker", "photometry"]
        command += [*(f"--set={each}" for each in settings), "--metrics=off", f"--broker={broker}"]
        worker = subprocess.Popen(command)
        stack.callback(worker.wait)
        stack.callback(worker.terminate)
        yield connection, topology, worker


async def _catching_up(
    connection: Connection, topology: Topology, worker: _Worker
) -> AsyncGenerator[int]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    async for left in unprocessed(connection, topology.name, f"{topology.name}.samples"):
        if worker.poll() is not None or time.monotonic() > deadline:
            raise EpicycleError(f"the worker stopped with {left:,} records to go")
        yield left


async def _delete_topics(connection: Connection, topology: Topology) -> None:
    topics = [
        f"{topology.name}.samples",
        changelog_topic(topology, "source"),
        marks_topic(topology),
    ]
    with suppress(*TRANSIENT):
        async with connection.admin() as admin:
            await admin.delete_topics([*topics, *topology.outputs.values()])
