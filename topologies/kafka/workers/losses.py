"""Tells the log what a partition has evicted, restarted or had no room for, in a few lines."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from ...core.emitter import Outputs
from .context import log

_QUIET_SECONDS = 10.0  # between two lines of one partition


class LossLog:
    def __init__(self, where: str) -> None:
        self._where, self._counts, self._written_at = where, Counter[str](), -math.inf

    def add(self, committed: Iterable[Outputs]) -> None:
        for outputs in committed:
            for reason, count in outputs.evictions.items():
                self._counts[f"series evicted ({reason})"] += count
            for reason, count in outputs.restarts.items():
                self._counts[f"series restarted ({reason})"] += count
            if count := outputs.dead_letter_reasons["no_room"]:
                self._counts["records refused, as source.max_memory is reached"] += count

    def write(self, at_once: bool = False) -> None:
        if self._counts and (at_once or time.monotonic() >= self._written_at + _QUIET_SECONDS):
            counts = (f"{what}: {count}" for what, count in self._counts.items())
            log.warning("%s: %s", self._where, "; ".join(counts))
            self._counts, self._written_at = Counter(), time.monotonic()
