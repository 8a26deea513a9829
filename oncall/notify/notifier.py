"""Serves each destination of a topology on its own, or stands by while another notifier does."""

import asyncio
import signal
import time
from contextlib import suppress
from urllib.parse import urlsplit

from ...schemas.errors import EpicycleError
from ...schemas.times import duration_seconds
from ...topologies import Topology
from ...topologies.kafka.admin.preparing import prepare_table
from ...topologies.kafka.admin.topics import alerts_topic
from ...topologies.kafka.connection import Connection, KafkaProblem
from ...topologies.kafka.workers import health
from ...topologies.kafka.writers.compacted import as_problems
from ...topologies.kafka.writers.journal import open_journal
from ...topologies.spec.topology import destinations, display_zone
from ..marks import Marks
from .courier import log
from .messages import Wording, trial_message
from .metrics import Metrics
from .receivers import Receiver, Undelivered, receiver_of
from .shift import Post, Shift
from .status import Deliveries

METRICS_ADDRESS = ("127.0.0.1", 9466)
_LOOK_SECONDS = 0.1
_STOP_SECONDS = 5.0
_STUCK_SECONDS = 60.0  # without a turn of the event loop


def receivers_of(topology: Topology, page: str) -> dict[str, Receiver]:
    """`page` is the address at which those who get a message can open the live page."""
    if not destinations(topology):
        raise EpicycleError(
            f"{topology.name} has no destination; add a [notify.NAME] table with a webhook, an "
            "alertmanager or an apprise URL"
        )
    alerts_topic(topology)
    wording = Wording(topology.name, display_zone(topology), _page_address(page))
    return {name: receiver_of(topology, name, wording) for name in destinations(topology)}


def _page_address(page: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(page)
        if parts.scheme in ("http", "https") and parts.hostname and " " not in page:
            return parts._replace(path=parts.path or "/", fragment="").geturl()
    raise EpicycleError("--page must be an address such as http://127.0.0.1:8765")


async def try_receivers(receivers: dict[str, Receiver]) -> dict[str, str | None]:
    """Send a test message to each. Returns why it did not arrive, or None."""

    async def attempt(receiver: Receiver) -> str | None:
        try:
            await receiver.send(trial_message())
        except Undelivered as error:
            return str(error)
        finally:
            await receiver.close()
        return None

    return dict(
        zip(receivers, await asyncio.gather(*map(attempt, receivers.values())), strict=True)
    )


class Notifier:
    def __init__(
        self, topology: Topology, connection: Connection, receivers: dict[str, Receiver]
    ) -> None:
        self._topology, self._connection = topology, connection
        self._marks, self._board = Marks(connection, topology), Deliveries(connection, topology)
        self._stopping = stopping = asyncio.Event()
        self._posts = [
            Post(topology, name, receiver, self._marks, Metrics(topology.name, name), stopping)
            for name, receiver in receivers.items()
        ]
        self._session = duration_seconds(topology.kafka.session_timeout)
        self._turned = time.monotonic()

    async def run(self, metrics_address: str | None) -> None:
        """Until SIGTERM or Ctrl-C. Once it has started, it waits for Kafka however long."""
        await self._connection.check()
        with as_problems():
            for board in (self._marks, self._board):
                await prepare_table(self._connection, board.topic, self._topology.kafka)
        if metrics_address != "off":
            checks = {"/live": self._is_alive, "/ready": self._is_ready}
            address = health.serve(metrics_address, checks, METRICS_ADDRESS)
            log.info("metrics at http://%s/metrics", address)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        async with asyncio.TaskGroup() as group:
            readers = [group.create_task(board.run()) for board in (self._marks, self._board)]
            servers = [group.create_task(self._serve(post)) for post in self._posts]
            await self._report_contact()
            await asyncio.wait(servers, timeout=_STOP_SECONDS)
            for task in (*readers, *servers):
                task.cancel()
        for post in self._posts:
            await post.receiver.close()

    def _is_alive(self) -> bool:
        return time.monotonic() - self._turned < _STUCK_SECONDS

    def _is_ready(self) -> bool:
        """Whether every destination is served, by this notifier or by another."""
        served = (self._is_served(post.name) for post in self._posts)
        return self._is_in_touch() and all(served)

    def _is_in_touch(self) -> bool:
        return all(board.loaded and not board.link.problem for board in (self._marks, self._board))

    def _is_served(self, name: str) -> bool:
        return self._board.is_served(name, time.time(), self._session)

    async def _report_contact(self) -> None:
        was_lost = False
        while not self._stopping.is_set():
            problem = self._marks.link.problem or self._board.link.problem
            if problem and not was_lost:
                log.warning("waiting for Kafka: %s", problem)
            elif was_lost and not problem:
                log.info("Kafka answers again")
            was_lost, self._turned = bool(problem), time.monotonic()
            await asyncio.sleep(_LOOK_SECONDS)

    async def _serve(self, post: Post) -> None:
        connection, topic, not_before = self._connection, self._board.topic, 0.0
        while await self._await_turn(post.name, not_before):
            try:
                with as_problems():
                    async with (
                        open_journal(connection, topic, self._topology.kafka, post.name) as journal,
                        connection.consumer() as consumer,
                    ):
                        await Shift(post, journal, consumer).run()
            except KafkaProblem as problem:
                log.warning("no longer delivering to %s: %s", post.name, problem)
            for gauge in (post.metrics.active, post.metrics.down, post.metrics.backlog):
                gauge.set(0)
            not_before = time.monotonic() + self._session  # to hear whoever has taken over

    async def _await_turn(self, name: str, not_before: float) -> bool:
        """Returns False if a stop is asked for first."""
        has_said = False
        while not self._stopping.is_set():
            if self._is_in_touch() and time.monotonic() >= not_before:
                is_claimed = self._board.is_claimed(name, time.time(), self._session)
                if not (is_claimed or self._is_served(name)):
                    return True
                if not has_said:
                    log.info("standing by, since another notifier was just heard on %s", name)
                has_said = True
            await asyncio.sleep(_LOOK_SECONDS)
        return False
