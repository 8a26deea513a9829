"""Reads alerts from their topic, for commands that have only an id or a mark."""

from collections.abc import Iterator
from typing import Any

from ...schemas.errors import EpicycleError
from ...topologies import Topology
from ...topologies.kafka.admin.topics import alerts_topic
from ...topologies.kafka.connection import Connection
from ...topologies.kafka.readers.reading import blocking, follow
from ..records import alert_of


def kept_alerts(
    connection: Connection, topology: Topology, holding: bytes = b""
) -> Iterator[dict[str, Any]]:
    """The records that retention has left, in order for each alert."""
    topic = alerts_topic(topology)
    for records in blocking(follow(connection, topic, from_start=True, forever=False)):
        values = (record.value for record in records if holding in (record.value or b""))
        yield from filter(None, map(alert_of, values))


def find_alert(connection: Connection, topology: Topology, alert_id: str) -> dict[str, Any]:
    """Its latest record."""
    similar = kept_alerts(connection, topology, alert_id.encode(errors="replace"))
    if not (own := [alert for alert in similar if alert["id"] == alert_id]):
        raise EpicycleError(
            f"{alerts_topic(topology)} has no alert with the id {alert_id[:60]!r}; "
            "`epicycle tail` shows the ids"
        )
    return own[-1]
