"""Waits for a registry or a foreign cluster that is away, without flooding the log."""

import asyncio
import math
import time

from ..workers.context import log

_RETRY_SECONDS, _WARNING_SECONDS = 1.0, 60.0


class Outage:
    def __init__(self) -> None:
        self._warned_at = -math.inf

    async def pause(self, problem: str) -> None:
        """Until the next attempt is due."""
        if time.monotonic() - self._warned_at >= _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            log.warning("%s", problem)
        await asyncio.sleep(_RETRY_SECONDS)
