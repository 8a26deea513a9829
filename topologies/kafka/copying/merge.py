"""Puts the records of many partitions, of one topic or several, in the order of their writing."""

import math
import statistics
import time
from collections import deque
from collections.abc import Sequence
from itertools import islice
from operator import itemgetter
from typing import Generic

from aiokafka import TopicPartition

from .feeds import WITNESSES, Delivery, Entry, Feed, Item, Offsets

HOLD_SECONDS = 0.5  # for what was sent earlier, but to another partition, to arrive
_POLL_MILLISECONDS = 100


class Merger(Generic[Item]):
    """Orders by Kafka's time stamps, and within one millisecond by event time."""

    def __init__(self, feeds: Sequence[Feed[Item]], starts: Offsets, hold_seconds: float) -> None:
        self._feeds, self._hold, self._positions = feeds, hold_seconds, dict(starts)
        self._queues = {place: _Queue[Item]() for place in starts}
        self._was_idle = True

    @property
    def reached(self) -> dict[TopicPartition, int]:
        """In each partition, the first offset that `read` has not handed out."""
        return {
            place: queue.entries[0].offset if queue.entries else self._positions[place]
            for place, queue in self._queues.items()
        }

    async def read(self) -> list[Item]:
        """Fetch once, and hand out what no partition can still come before."""
        oldest = min(feed.frontier for feed in self._feeds)
        wanted = [feed for feed in self._feeds if feed.frontier in (oldest, math.inf)]
        patience, self._was_idle = self._was_idle * _POLL_MILLISECONDS // len(wanted), True
        for feed in wanted:
            self._take(await feed.read(patience))
        heard = min(time.time(), *(feed.heard for feed in wanted))
        settled = heard - self._hold if self._hold else math.inf
        return self._release(min(feed.frontier for feed in self._feeds), settled)

    def _take(self, delivery: Delivery[Item]) -> None:
        self._positions |= delivery.positions
        self._was_idle &= not delivery.positions
        for place, entries in delivery.entries.items():
            self._queues[place].extend(entries)

    def _release(self, frontier: float, settled: float) -> list[Item]:
        """Those that arrived before `settled`, and with them all that were written earlier."""
        due: list[tuple[int, float, Item]] = []
        queues = [queue for queue in self._queues.values() if queue.entries]
        newest = max((queue.release(due, frontier, settled) for queue in queues), default=-1)
        for queue in queues:
            queue.release(due, min(frontier, newest + 1), math.inf, resumes=True)
        due.sort(key=itemgetter(0, 1))
        return [item for _, _, item in due]


class _Queue(Generic[Item]):
    """One partition's records that wait."""

    def __init__(self) -> None:
        self.entries: deque[Entry[Item]] = deque()
        self._arrivals: deque[float] = deque()
        self._latest = -1  # of the present release, which keeps the partition's own order

    def extend(self, entries: list[Entry[Item]]) -> None:
        self.entries += entries
        self._arrivals += [time.time()] * len(entries)

    def release(
        self,
        due: list[tuple[int, float, Item]],
        before: float,
        settled: float,
        resumes: bool = False,
    ) -> int:
        """Returns the latest stamp among those that it has added to `due`."""
        self._latest = self._latest if resumes else -1
        while self.entries and self._arrivals[0] < settled and (stamp := self._stamp()) < before:
            self._latest = max(self._latest, stamp)
            due += [(self._latest, at, item) for at, item in self.entries.popleft().items]
            self._arrivals.popleft()
        return self._latest

    def _stamp(self) -> int:
        """Of the first. It is wrong if most of the records after it have earlier stamps."""
        own = self.entries[0].stamp
        later = [entry.stamp for entry in islice(self.entries, 1, WITNESSES + 1)]
        if not later or own <= min(later) or own <= statistics.median_high(later):
            return own
        return min(later)
