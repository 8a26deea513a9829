"""How each destination fares, as notifiers write it to Kafka and the live page reads it."""

import time
from collections.abc import Iterator
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from ...schemas.times import SECONDS_PER_DAY, duration_seconds
from ...schemas.wording import seconds_text
from ...topologies import Topology
from ...topologies.kafka.admin.topics import deliveries_topic
from ...topologies.kafka.connection import Connection
from ...topologies.kafka.writers.compacted import Mirror
from ...topologies.kafka.writers.journal import CLAIM_KEY
from ...topologies.spec.topology import destinations

STATUS_KEY = b"status"

_MISSED_SESSIONS = 3  # by then, another notifier would have taken over
_LATE_BACKLOG = 1000
_REMEMBERED_SECONDS = SECONDS_PER_DAY  # for which a loss is shown


class Loss(BaseModel):
    at: float
    detail: str  # of the latest
    count: int  # of those that followed each other within a day


class Status(BaseModel):
    """Times are Unix seconds. No text holds a URL."""

    heard: float = 0.0
    stopped: bool = False
    down_since: float | None = None
    cause: str = ""
    backlog: int = 0  # the alerts that wait for a message
    loss: Loss | None = None

    def note_loss(self, detail: str, now: float) -> None:
        earlier = self.loss.count if self.loss and now - self.loss.at < _REMEMBERED_SECONDS else 0
        self.loss = Loss(at=now, detail=detail, count=earlier + 1)


class Deliveries(Mirror):
    """`run` keeps it up to date. `statuses` lacks a destination that no notifier has served."""

    def __init__(self, connection: Connection, topology: Topology) -> None:
        super().__init__(connection, deliveries_topic(topology))
        self.names = list(destinations(topology))
        self.statuses: dict[str, Status] = {}
        self._claimed: dict[str, float] = {}  # when a notifier was last seen to take one over
        self._patience = _MISSED_SESSIONS * duration_seconds(topology.kafka.session_timeout)

    def put(self, key: bytes, value: bytes | None) -> None:
        writer, _, own_key = key.partition(b"/")
        name = writer.decode(errors="replace")
        if own_key == CLAIM_KEY and self.loaded:
            self._claimed[name] = time.time()
        if own_key != STATUS_KEY or name not in self.names:
            return
        self._claimed.pop(name, None)
        self.statuses.pop(name, None)
        with suppress(ValidationError):  # and then it shows as not served
            status = self.statuses[name] = Status.model_validate_json(value or b"")
            # By our own clock where that is possible, since the notifier's may differ.
            status.heard = time.time() if self.loaded else min(status.heard, time.time())

    def clear(self) -> None:
        self.statuses.clear()

    def is_served(self, name: str, now: float, patience: float) -> bool:
        status = self.statuses.get(name)
        return status is not None and not status.stopped and now - status.heard < patience

    def is_claimed(self, name: str, now: float, patience: float) -> bool:
        return now - self._claimed.get(name, 0.0) < patience

    def findings(self, now: float | None = None) -> Iterator[tuple[str, str, str]]:
        """The level, the title and the detail of each. Out of touch with Kafka, it knows none."""
        if not self.loaded or self.link.problem:
            return
        now = time.time() if now is None else now
        unserved = [name for name in self.names if not self.is_served(name, now, self._patience)]
        if unserved:
            heard = [self.statuses[name].heard for name in unserved if name in self.statuses]
            advice = "Start `epicycle notify` with this topology."
            if heard:
                advice = f"One was last heard {_age(max(heard), now)} ago. {advice}"
            title = "No notifier is running" if unserved == self.names else "A notifier is missing"
            yield "undelivered", title, f"Nothing is sent to {', '.join(unserved)}. {advice}"
        for name, status in self.statuses.items():
            if name not in unserved:
                yield from _of_delivery(name, status, now)
            if (loss := status.loss) and now - loss.at < _REMEMBERED_SECONDS:
                times = f"{loss.count:,} times, last " * (loss.count > 1)
                detail = f"This happened {times}{_age(loss.at, now)} ago: {loss.detail}."
                yield "warning", f"Messages to {name} were lost", detail


def _of_delivery(name: str, status: Status, now: float) -> Iterator[tuple[str, str, str]]:
    waiting = f"Alerts that wait for it: {status.backlog:,}."
    if status.down_since is not None:
        title = f"No delivery to {name} for {_age(status.down_since, now)}"
        yield "undelivered", title, f"The notifier keeps trying, but {status.cause}. {waiting}"
    elif status.backlog > _LATE_BACKLOG:
        yield "warning", f"Messages to {name} are late", waiting


def _age(then: float, now: float) -> str:
    return seconds_text(max(round(now - then), 1))
