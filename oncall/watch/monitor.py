"""All that the page knows of a topology, kept up to date from its topics."""

import asyncio
import time
from typing import Any

from ...topologies import Topology
from ...topologies.kafka.connection import TRANSIENT, Connection, KafkaProblem
from ...topologies.kafka.following import Feed
from ...topologies.kafka.gauging import Gauge
from ...topologies.kafka.searching import searching
from .alerts import AlertTable
from .curve import CurveSearch
from .dead_letters import DeadLetterTally
from .health import health

_LETTERS_BEHIND = 20_000  # offsets; a flood of dead letters must not hold up the alerts
_SEARCH_SECONDS = 60.0
_SEARCHES_AT_ONCE = 2


class Monitor:
    """`silence` is the time in seconds after which a source counts as silent, if it is known."""

    def __init__(self, topology: Topology, connection: Connection, silence: float | None) -> None:
        self._topology, self._connection, self._silence = topology, connection, silence
        self.alerts, self._letters = AlertTable(), DeadLetterTally()
        alerts, letters = topology.outputs.get("alerts"), topology.outputs.get("dead-letters")
        self._alert_feed = Feed(connection, alerts, self.alerts) if alerts else None
        self._letter_feed = (
            Feed(connection, letters, self._letters, _LETTERS_BEHIND) if letters else None
        )
        self._gauges = [Gauge(connection, topology, source) for source in topology.sources]
        self._searches = asyncio.Semaphore(_SEARCHES_AT_ONCE)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            for reader in (self._alert_feed, self._letter_feed, *self._gauges):
                if reader is not None:
                    group.create_task(reader.run())

    def status(self) -> dict[str, Any]:
        alerts, letters = self._alert_feed, self._letter_feed
        return {
            "name": self._topology.name,
            "now": time.time(),
            "health": health(self._gauges, alerts, [letters] if letters else [], self._silence),
            "alerts": {
                "version": self.alerts.version,
                "held": len(self.alerts),
                "unreadable": self.alerts.unreadable,
                "loading": bool(alerts and alerts.loading and not alerts.missing),
                "whole": not self.alerts.overflowed and (alerts is None or alerts.whole),
            },
            "dead_letters": letters and {"reasons": self._letters.rows(), "whole": letters.whole},
        }

    async def curve(self, alert: dict[str, Any]) -> dict[str, Any]:
        topics = [*self._topology.outputs.values(), *(gauge.topic for gauge in self._gauges)]
        try:
            async with (
                asyncio.timeout(_SEARCH_SECONDS),
                self._searches,
                searching(self._connection, topics) as partitions,
            ):
                return await CurveSearch(self._topology, partitions, alert).run()
        except TRANSIENT as error:
            raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}") from None
