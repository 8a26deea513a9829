"""Checks one mark or mute, and writes it. Bad input raises an `EpicycleError`."""

import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any, get_args

from pydantic import ValidationError

from ...schemas.errors import EpicycleError, suggest
from ...schemas.limits import NAME_CHARACTERS
from ...schemas.times import SECONDS_PER_DAY, duration_seconds
from ...schemas.wording import time_text, zone_of
from ...topologies import Topology
from ...topologies.kafka.admin.topics import marks_topic
from ...topologies.kafka.connection import Connection
from ...topologies.kafka.writers.compacted import store
from ...topologies.spec.topology import display_zone
from .records import ACKNOWLEDGEMENT, VERDICT, Mark, Mute, Verdict, mute_key

NOTE_CHARACTERS = 500
_LONGEST_MUTE_YEARS = 10

Alert = Mapping[str, Any]
"""It needs the `id`, `series`, `kind`, `start`, `peak` and `end` of an alert's record."""


async def acknowledge(
    connection: Connection, topology: Topology, alert: Alert, note: str = ""
) -> Mark:
    mark = _mark(alert, "acknowledged", note)
    await _write(connection, topology, mark.key, mark)
    return mark


async def unacknowledge(connection: Connection, topology: Topology, alert_id: str) -> None:
    await _write(connection, topology, ACKNOWLEDGEMENT + _name(alert_id, "id").encode(), None)


async def judge(
    connection: Connection, topology: Topology, alert: Alert, verdict: str | None, note: str = ""
) -> Mark | None:
    """Mark an alert "real" or "false". None takes its verdict back, and needs only its `id`."""
    if verdict not in (None, *get_args(Verdict)):
        advice = suggest(str(verdict), get_args(Verdict))
        raise EpicycleError(f"{str(verdict)[:40]!r} is no verdict; {advice}")
    mark = _mark(alert, verdict, note) if verdict else None
    await _write(connection, topology, VERDICT + _name(alert.get("id"), "id").encode(), mark)
    return mark


async def mute(
    connection: Connection,
    topology: Topology,
    series: str,
    until: str,
    *,
    exact: bool = False,
    note: str = "",
) -> Mute:
    """Mute a pattern or, if `exact`, one name. This replaces an earlier mute of the same."""
    now = time.time()
    record = Mute(
        series=_name(series, "series"),
        exact=bool(exact),
        until=mute_end(until, now, display_zone(topology)),
        note=_text(note, "note", NOTE_CHARACTERS),
        at=now,
    )
    await _write(connection, topology, record.key, record)
    return record


async def unmute(
    connection: Connection, topology: Topology, series: str, *, exact: bool = False
) -> None:
    await _write(connection, topology, mute_key(_name(series, "series"), exact), None)


def mute_end(until: str, now: float, zone: str = "UTC") -> float:
    """The Unix time of a duration from now, or of an ISO date, which by default is in `zone`.

    >>> mute_end("2h", now=0), mute_end("1970-01-02 01:00", now=0, zone="Europe/Berlin")
    (7200.0, 86400.0)
    """
    text = _text(until, "end of the mute", NAME_CHARACTERS).strip()
    try:
        if text[-1:].islower():
            end = now + duration_seconds(text)
        else:
            date = datetime.fromisoformat(text)
            end = date.replace(tzinfo=date.tzinfo or zone_of(zone)).timestamp()
    except (ValueError, OverflowError):
        raise EpicycleError(
            f"a mute cannot end at {text[:40]!r}; write a duration such as 30min, 2h or 3d, or a "
            "date such as 2030-01-31T08:00"
        ) from None
    if end <= now:
        present = f"{time_text(round(now), 'unix', zone)} {zone}"
        raise EpicycleError(f"a mute must end in the future, unlike {text!r}; it is {present}")
    if end - now > _LONGEST_MUTE_YEARS * 366 * SECONDS_PER_DAY:
        raise EpicycleError(f"a mute must end within {_LONGEST_MUTE_YEARS} years, unlike {text!r}")
    return end


def _mark(alert: Alert, says: str, note: str) -> Mark:
    own = {"says": says, "at": time.time(), "note": _text(note, "note", NOTE_CHARACTERS)}
    try:
        return Mark.model_validate({**alert, **own, "id": _name(alert.get("id"), "id")})
    except ValidationError as failure:
        field = failure.errors()[0]["loc"][0]
        raise EpicycleError(f"the alert cannot be marked, as it has no sound {field}") from None


def _name(value: object, what: str) -> str:
    if not (name := _text(value, what, NAME_CHARACTERS)):
        raise EpicycleError(f"the {what} is empty")
    return name


def _text(value: object, what: str, longest: int) -> str:
    if not isinstance(value, str) or value.encode(errors="replace").decode() != value:
        raise EpicycleError(f"the {what} must be text in UTF-8")
    if len(value) > longest:
        raise EpicycleError(f"the {what} has {len(value):,} characters, and may have {longest}")
    return value


async def _write(
    connection: Connection, topology: Topology, key: bytes, record: Mark | Mute | None
) -> None:
    value = None if record is None else record.model_dump_json().encode()
    await store(connection, marks_topic(topology), topology.kafka, [(key, value)])
