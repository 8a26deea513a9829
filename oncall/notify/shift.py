"""One notifier's time in charge of one destination, from taking it over until an error or a stop.

The position in the alerts and the cases are committed together, so each alert that has been read is
either told or stored. A crash can only repeat what was sent since the last commit.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import TypeAdapter, ValidationError

from ...schemas.times import duration_seconds
from ...topologies import Topology
from ...topologies.kafka.admin.topics import alerts_topic
from ...topologies.kafka.readers.cursor import Cursor, Position
from ...topologies.kafka.readers.searching import Stored
from ...topologies.kafka.writers.batches import Written
from ...topologies.kafka.writers.journal import Journal
from ...topologies.spec.topology import destinations, display_zone
from ..marks import Marks
from ..records import alert_of
from .cases import Case
from .courier import Courier, log
from .ledger import Ledger
from .metrics import Metrics
from .receivers import Receiver
from .status import STATUS_KEY, Status

_POSITION_KEY, _CASE_KEY = b"position", b"case/"
_BEATS_A_SESSION = 4
_WAIT_SECONDS = 0.5  # for new alerts
_MOST_WAITING = 10_000  # alerts; further ones wait in their topic
_ALERT_BYTES = 2**16  # ten times as much as any operator writes
_ADAPTERS: dict[Any, Any] = {kind: TypeAdapter(kind) for kind in (Status, Position, Case)}


@dataclass
class Post:
    """What a notifier has for one destination, whether or not it is in charge."""

    topology: Topology
    name: str
    receiver: Receiver
    marks: Marks
    metrics: Metrics
    stopping: asyncio.Event
    position: Position | None = None  # the last that it committed, in case Kafka loses that


class Shift:
    def __init__(self, post: Post, journal: Journal, consumer: Any) -> None:
        self._post, self._journal, self._metrics = post, journal, post.metrics
        topology, destination = post.topology, destinations(post.topology)[post.name]
        self._beat_seconds = duration_seconds(topology.kafka.session_timeout) / _BEATS_A_SESSION
        self._committing = asyncio.Lock()
        self._unreadable: list[bytes] = []

        self._status = self._stored(Status, STATUS_KEY) or Status()
        self._status.stopped = False
        position = self._stored(Position, _POSITION_KEY) or post.position
        self._has_position = position is not None
        cases = [self._stored(Case, key) for key in journal.found if key.startswith(_CASE_KEY)]
        journal.found.clear()
        self._ledger = Ledger(
            destination,
            post.marks,
            display_zone(topology),
            post.metrics.withheld,
            filter(None, cases),
        )
        self._courier = Courier(
            post.name, destination, post.receiver, self._ledger, self._status, post.metrics
        )
        self._cursor = Cursor(
            consumer, alerts_topic(topology), position or Position("", []), self._courier.lose
        )

    async def run(self) -> None:
        """Until a stop is asked for. Then the next notifier need not wait."""
        if self._unreadable:
            self._courier.lose(f"{len(self._unreadable):,} of its stored records were unreadable")
            await self._journal.commit([(key, None) for key in self._unreadable])
        tasks = [asyncio.create_task(each) for each in (self._beat(), self._work())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        self._status.stopped = True
        await self._commit()

    def _stored(self, kind: Any, key: bytes) -> Any:
        try:
            value = self._journal.found.get(key)
            return value and _ADAPTERS[kind].validate_json(value)
        except ValidationError:
            self._unreadable.append(key)
            return None

    async def _beat(self) -> None:
        """Also while a destination keeps us waiting, so that no other notifier takes over."""
        while not self._post.stopping.is_set():
            await self._commit()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._post.stopping.wait(), self._beat_seconds)

    async def _work(self) -> None:
        if not self._has_position:
            await self._pass_over_old_alerts()
        log.info("delivering to %s", self._post.name)
        self._metrics.active.set(1)
        ledger, courier, is_busy = self._ledger, self._courier, False
        while not self._post.stopping.is_set():
            room = _MOST_WAITING - ledger.backlog * (not ledger.summarises)
            records = await self._cursor.read(room, 0 if is_busy else _WAIT_SECONDS)
            is_behind = len(records) >= room
            for alert in filter(None, map(self._alert, records)):
                ledger.take(alert, time.time())
            due = ledger.due(time.time())
            self._status.backlog = ledger.backlog + self._cursor.unread * is_behind
            is_busy = (bool(due) or courier.must_renew) and not courier.is_pausing
            if is_busy:
                ledger.attempt(due)
                await self._commit()  # which fails if another notifier has taken over
                await courier.deliver(due, self._beat_seconds)

    async def _pass_over_old_alerts(self) -> None:
        async for records in self._cursor.read_to_end():
            for alert in filter(None, map(self._alert, records)):
                self._ledger.take_old(alert, time.time())
        self._has_position = True
        await self._commit()
        log.info(
            "%s is new, so it gets no alert from before now; %d of those are open",
            self._post.name,
            sum(case.is_old for case in self._ledger.cases.values()),
        )

    def _alert(self, record: Stored) -> dict[str, Any] | None:
        alert = alert_of(record.value) if len(record.value or b"") <= _ALERT_BYTES else None
        if alert is None and self._has_position:
            self._metrics.withheld("not_an_alert")
        return alert

    async def _commit(self) -> None:
        async with self._committing:
            status = self._status
            status.heard = time.time()
            self._metrics.down.set(status.down_since is not None)
            self._metrics.backlog.set(status.backlog)
            changes: list[Written] = [(STATUS_KEY, status.model_dump_json().encode())]
            position = self._cursor.position if self._has_position else None
            if position:
                changes.append((_POSITION_KEY, orjson.dumps(position._asdict())))
                changes += [
                    (_CASE_KEY + identity.encode(), orjson.dumps(case) if case else None)
                    for identity, case in self._ledger.changes().items()
                ]
            await self._journal.commit(changes)
            self._post.position = position
