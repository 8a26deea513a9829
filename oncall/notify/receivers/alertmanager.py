"""Prometheus Alertmanager, which knows an alert by its labels, and forgets all at a restart."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from ....schemas.outputs import WHOLE_FIELD
from ....schemas.times import duration_seconds
from ..messages import Message, inert
from .posting import Poster

_PATH = "/api/v2/alerts"
_VALID_SECONDS = 3600.0  # so that a notifier that is away for a while resolves nothing
_SKEW_SECONDS = 10.0  # an end that lies in Alertmanager's future does not cut an alert short
_MOST_AT_ONCE = 500


class Alertmanager(Poster):
    forgets = True

    async def send(self, message: Message) -> None:
        await self.renew([message])

    async def renew(self, firing: Sequence[Message]) -> None:
        """Even none are posted, which shows whether it is there."""
        path = self._url.path.rstrip("/").removesuffix(_PATH) + _PATH
        url = self._url.with_path(path).with_query(self._url.query)
        for start in range(0, len(firing) or 1, _MOST_AT_ONCE):
            await self._post(url, [*map(self._alert, firing[start : start + _MOST_AT_ONCE])], {})

    def _alert(self, message: Message) -> dict[str, Any]:
        alert, wording, now = message.alert, self._wording, time.time()
        valid = max(_VALID_SECONDS, 4 * duration_seconds(self._destination.retry))
        if message.state == "test":
            valid = duration_seconds(self._destination.linger)
        start = min(message.since, now) - _SKEW_SECONDS
        # All but the first two are part of the id, so an alert's labels never change.
        labels = {
            "alertname": "EpicycleAlert",
            "topology": wording.topology,
            "series": alert["series"] if alert["series"] == WHOLE_FIELD else inert(alert["series"]),
            "kind": inert(alert["kind"]),
            "id": inert(alert["id"]),
        }
        return {
            "labels": self._destination.labels | labels,
            "annotations": {
                "summary": inert(message.title),
                "description": wording.inert_text(message),
                "state": message.state,
            },
            "startsAt": _date(start),
            "endsAt": _date(now + valid if message.firing else now - _SKEW_SECONDS),
            "generatorURL": wording.link(message),
        }


def _date(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
