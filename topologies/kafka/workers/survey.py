"""Asks the brokers how much work waits for a worker, so that lag grows even while it is stuck."""

import asyncio
import time
from collections.abc import Callable, Mapping

from aiokafka import TopicPartition

from ..connection import REQUEST_SECONDS
from ..readers.reading import Ends, reading_ends
from .claims import Claim, Job
from .context import Context
from .inspection import Inspection
from .owner import Owner
from .stalls import Wait, Waits
from .standby import Standby

INTERVAL_SECONDS = 1.0
_ANSWER_SECONDS = REQUEST_SECONDS / 4


class Survey:
    """`claims` gives each job of the worker, with None for one that is between two attempts."""

    def __init__(self, context: Context, claims: Callable[[], Mapping[Job, Claim | None]]) -> None:
        self._context, self._claims = context, claims
        self._ends: dict[TopicPartition, Ends] = {}
        self.heard = time.monotonic()

    async def ask(self) -> None:
        """Until Kafka fails."""
        connection = self._context.connection
        async with reading_ends(connection) as ends_of, connection.admin() as admin:
            inspection = Inspection(self._context, admin)
            while True:
                await inspection.run()
                owned = [job.place for job in self._claims() if job.role is Owner]
                async with asyncio.timeout(_ANSWER_SECONDS):
                    self._ends = await ends_of(owned)
                self.heard = time.monotonic()
                self._take_stock()
                await asyncio.sleep(INTERVAL_SECONDS)

    async def keep_stock(self) -> None:
        """Also while Kafka does not answer."""
        while True:
            await asyncio.sleep(INTERVAL_SECONDS)
            if time.monotonic() - self.heard > INTERVAL_SECONDS:
                self._take_stock()

    def _take_stock(self) -> None:
        context, claims = self._context, self._claims()
        context.stalls.keep_only(claims)
        for job, claim in claims.items():
            if isinstance(claim, Owner):
                context.stalls.note(job, self._of_owner(claim))
            elif claim is not None:
                context.stalls.note(job, claim.waits())
            if isinstance(claim, Standby):
                context.metrics.standby(claim.place, claim.lag, claim.is_warm)

    def _of_owner(self, owner: Owner) -> Waits:
        place, done, metrics = owner.place, owner.committed, self._context.metrics
        if (pipeline := self._context.pipelines.get(place)) is not None:
            metrics.state(place, pipeline)
        if time.monotonic() - self.heard > _ANSWER_SECONDS:
            return {place: Wait(done, "kafka_away")}
        if done is None or (ends := self._ends.get(place)) is None:
            return {place: Wait(done, "restore")}
        metrics.lag(place, ends.written - done)
        if done >= ends.written:
            return {}
        return {place: Wait(done, "open_transaction" if done >= ends.stable else owner.activity)}
