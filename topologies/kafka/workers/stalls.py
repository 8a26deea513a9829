"""Finds the partitions that have work and make no progress, whatever the cause."""

import logging
import math
import time
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .metrics import Metrics

log = logging.getLogger("epicycle.worker")

CAUSES = {
    "open_transaction": "a producer has left a transaction open, which holds back all after it",
    "restore": "its state is not yet restored",
    "compute": "a step is still computing",
    "checkpoint": "its state is being copied for a checkpoint",
    "commit": "Kafka does not complete a commit",
    "fetch": "its records do not come through",
    "kafka_away": "Kafka does not answer",
    "source_away": "the source's cluster does not answer",
    "registry": "a schema cannot be had from the registry",
    "share": "another worker does not deliver its share of the copy",
}
_REMINDER_SECONDS = 600.0

Where = tuple[str, int | str]  # a topic, and a partition or "all"


class Wait(NamedTuple):
    """Work is waiting at `position`, if that is known. A stall is a wait that does not move."""

    position: int | None
    cause: str


Waits = Mapping[Where, Wait]


@dataclass
class _Watched:
    wait: Wait
    since: float
    told: float = -math.inf


class Stalls:
    def __init__(self, metrics: Metrics, patience_seconds: float) -> None:
        self._metrics, self._patience = metrics, patience_seconds
        self._watched: dict[object, dict[Where, _Watched]] = {}  # by who has the work
        self._findings: dict[object, list[str]] = {}

    def findings(self, of: object = None) -> list[str]:
        """A sentence for each stall. Any thread may ask."""
        found = list(self._findings.items())
        return [line for holder, lines in found if of in (None, holder) for line in lines]

    def note(self, holder: object, waits: Waits) -> None:
        before, now = self._watched.get(holder, {}), time.monotonic()
        self._watched[holder] = watched = {}
        for where, wait in waits.items():
            own = watched[where] = before.get(where) or _Watched(wait, now)
            if (
                None not in (wait.position, own.wait.position)
                and wait.position != own.wait.position
            ):
                watched[where] = _Watched(wait, now)
            else:
                known = own.wait.position if wait.position is None else wait.position
                own.wait = Wait(known, wait.cause)
        for where, own in before.items():
            if own.told > -math.inf and watched.get(where) is not own:
                log.info("%s[%s] goes on after %.0f s", *where, now - own.since)
        self._report(now)

    def keep_only(self, holders: Container[Any]) -> None:
        self._watched = {each: own for each, own in self._watched.items() if each in holders}
        self._report(time.monotonic())

    def _report(self, now: float) -> None:
        findings: dict[object, list[str]] = {}
        seconds = {}
        for holder, watched in self._watched.items():
            for (topic, partition), own in watched.items():
                if now - own.since < self._patience:
                    continue
                line = f"{topic}[{partition}] is stalled: {CAUSES[own.wait.cause]}"
                findings.setdefault(holder, []).append(line)
                seconds[topic, partition, own.wait.cause] = now - own.since
                if now - own.told >= _REMINDER_SECONDS:
                    own.told = now
                    log.warning("%s (%.0f s without progress)", line, now - own.since)
        self._findings = findings
        self._metrics.stalls(seconds)
