"""What the page may ask to have written: a mark of an alert, or a mute."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ...schemas.errors import EpicycleError
from ...topologies import Topology
from ...topologies.kafka.connection import Connection
from .. import marks
from .alerts import AlertTable


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    do: Literal["acknowledge", "unacknowledge", "real", "false", "unjudge", "mute", "unmute"]
    id: str = ""  # of the alert
    series: str = ""  # a pattern, unless it is `exact`
    exact: bool = False
    until: str = ""
    note: str = ""


class Marking:
    def __init__(self, connection: Connection, topology: Topology, alerts: AlertTable) -> None:
        self._to, self._alerts = (connection, topology), alerts

    async def take(self, body: bytes) -> None:
        try:
            asked = _Request.model_validate_json(body)
        except ValidationError as failure:
            first = failure.errors()[0]
            raise EpicycleError(": ".join([*map(str, first["loc"]), first["msg"]])) from None
        if asked.do == "mute":
            await marks.mute(
                *self._to, asked.series, asked.until, exact=asked.exact, note=asked.note
            )
        elif asked.do == "unmute":
            await marks.unmute(*self._to, asked.series, exact=asked.exact)
        elif (alert := self._alerts.find(asked.id)) is None:
            raise EpicycleError("There is no such alert among those that the page holds.")
        elif asked.do == "acknowledge":
            await marks.acknowledge(*self._to, alert, asked.note)
        elif asked.do == "unacknowledge":
            await marks.unacknowledge(*self._to, asked.id)
        else:
            await marks.judge(
                *self._to, alert, None if asked.do == "unjudge" else asked.do, asked.note
            )
