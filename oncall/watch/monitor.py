"""All that the page knows of a topology, kept up to date from its topics."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from itertools import starmap
from typing import Any

from ...schemas.alert_wording import alert_words
from ...schemas.wording import moment_text
from ...topologies import Topology
from ...topologies.kafka.connection import TRANSIENT, Connection, KafkaProblem
from ...topologies.kafka.readers.following import Feed
from ...topologies.kafka.readers.gauging import Gauge
from ...topologies.kafka.readers.searching import Partitions, searching
from ...topologies.spec.topology import destinations, display_zone
from ..marks import Marks, Mute
from ..notify.status import Deliveries
from .alerts import AlertTable
from .curve import CurveSearch
from .dead_letters import DeadLetterTally
from .health import Finding, health
from .lookup import look_up
from .marking import Marking

_LETTERS_BEHIND = 20_000  # offsets; a flood of dead letters must not hold up the alerts
_SEARCH_SECONDS = 60.0
_SEARCHES_AT_ONCE = 2
_ALERTS_OF_A_SERIES = 200


class Monitor:
    """`silence` is the time in seconds after which a source counts as silent, if it is known."""

    def __init__(
        self,
        topology: Topology,
        connection: Connection,
        silence: float | None,
        allow_writes: bool = False,
    ) -> None:
        self._topology, self._connection, self._silence = topology, connection, silence
        self.alerts, self._letters = AlertTable(), DeadLetterTally()
        alerts, letters = topology.outputs.get("alerts"), topology.outputs.get("dead-letters")
        self._alert_feed = Feed(connection, alerts, self.alerts) if alerts else None
        self._letter_feed = (
            Feed(connection, letters, self._letters, _LETTERS_BEHIND) if letters else None
        )
        self._gauges = [Gauge(connection, topology, source) for source in topology.sources]
        self.marks, self._zone = Marks(connection, topology), display_zone(topology)
        self.marking = Marking(connection, topology, self.alerts) if allow_writes else None
        self._deliveries = Deliveries(connection, topology) if destinations(topology) else None
        self._searches = asyncio.Semaphore(_SEARCHES_AT_ONCE)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            feeds = self._alert_feed, self._letter_feed
            for reader in (*feeds, self.marks, self._deliveries, *self._gauges):
                if reader is not None:
                    group.create_task(reader.run())

    def status(self) -> dict[str, Any]:
        alerts, letters = self._alert_feed, self._letter_feed
        return {
            "name": self._topology.name,
            "now": time.time(),
            "zone": self._zone,
            "writable": self.marking is not None,
            "marks": {
                "version": self.marks.version,
                "mutes": list(map(self._mute, self.marks.mutes())),
            },
            "health": health(
                self._gauges, alerts, [letters] if letters else [], self._silence, self._findings()
            ),
            "alerts": {
                "version": self.alerts.version,
                "held": len(self.alerts),
                "unreadable": self.alerts.unreadable,
                "loading": bool(alerts and alerts.loading and not alerts.missing),
                "whole": not self.alerts.overflowed and (alerts is None or alerts.whole),
            },
            "dead_letters": letters and {"reasons": self._letters.rows(), "whole": letters.whole},
        }

    def _findings(self) -> Iterator[Finding]:
        if self._deliveries:
            yield from starmap(Finding, self._deliveries.findings())
        if self.marks.link.problem and self._gauges[0].link.problem is None:
            yield Finding("warning", "Marks and mutes cannot be read", self.marks.link.problem)

    def worded(self, alert: dict[str, Any]) -> dict[str, Any]:
        """A row of the table, with its words and what people have said of it."""
        marks = self.marks.acknowledgement(alert["id"]), self.marks.verdict(alert["id"])
        return alert | {
            "words": alert_words(alert, self._zone)._asdict(),
            "marks": [
                {"says": mark.says, "note": mark.note, "time": self._date(mark.at)}
                for mark in marks
                if mark
            ],
            "mute": self._mute(self.marks.mute_of(alert["series"])),
        }

    async def curve(self, alert: dict[str, Any]) -> dict[str, Any]:
        async with self._searching() as partitions:
            return await CurveSearch(self._topology, partitions, alert).run()

    async def series(self, name: str) -> dict[str, Any]:
        """Its latest curve, and whether it is learning, watching or silent."""
        alerts = self.alerts.of_series(name, _ALERTS_OF_A_SERIES)
        async with self._searching() as partitions:
            found = await look_up(self._topology, partitions, name, alerts, self._silence)
        standing = [self.worded(alert) for alert in alerts if alert["status"] != "retraction"]
        return found | {"alerts": standing, "mute": self._mute(self.marks.mute_of(name))}

    def _mute(self, mute: Mute | None) -> dict[str, Any] | None:
        return mute.model_dump() | {"until": self._date(mute.until)} if mute else None

    def _date(self, seconds: float) -> str:
        return moment_text(round(seconds), "unix", self._zone)

    @asynccontextmanager
    async def _searching(self) -> AsyncIterator[Partitions]:
        topics = [*self._topology.outputs.values(), *(gauge.topic for gauge in self._gauges)]
        await self._connection.check()
        try:
            async with (
                asyncio.timeout(_SEARCH_SECONDS),
                self._searches,
                searching(self._connection, topics) as partitions,
            ):
                yield partitions
        except TRANSIENT as error:
            raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}") from None
