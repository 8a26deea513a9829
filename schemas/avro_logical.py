"""Avro's logical types as plain numbers, text and dates, read so that none can spoil a record.

fastavro's own readers raise on a date beyond the year 9999, which is a common way to say "never".
Ours are registered under names of their own, and so change nothing for other users of fastavro.
"""

from datetime import date, timedelta
from functools import cache, partial
from types import ModuleType
from typing import Any
from uuid import UUID

from .times import UNIX_EPOCH

_PREFIX = "epicycle-"
_MOST_DIGITS = 300  # of a decimal; a double holds no more


def _date(start: date, microseconds: float, ticks: int, *_: Any) -> Any:
    """Beyond the calendar, it stays a number."""
    try:
        whole = ticks * int(microseconds) if microseconds >= 1 else ticks // round(1 / microseconds)
        return start + timedelta(microseconds=whole)
    except OverflowError:
        return ticks


def unscaled(data: bytes, scale: int) -> float | None:
    """A decimal's value. Without places it stays a whole number, since it may be a name."""
    if not (abs(scale) <= _MOST_DIGITS and len(data) <= _MOST_DIGITS / 2.5):
        return None
    number = int.from_bytes(data, signed=True)
    return number / 10**scale if scale > 0 else number * 10**-scale


def _decimal(data: bytes, schema: Any, *_: Any) -> float | None:
    return unscaled(data, schema.get("scale", 0))


def _uuid(data: bytes, *_: Any) -> str | bytes:
    return str(UUID(bytes=data)) if len(data) == 16 else data


_READERS: dict[tuple[str, str], Any] = {
    ("int", "date"): partial(_date, UNIX_EPOCH.date(), 86_400e6),
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("fixed", "uuid"): _uuid,
    **{
        ("long", f"{zone}timestamp-{unit}"): partial(_date, start, microseconds)
        for zone, start in (("", UNIX_EPOCH), ("local-", UNIX_EPOCH.replace(tzinfo=None)))
        for unit, microseconds in (("millis", 1000), ("micros", 1), ("nanos", 1e-3))
    },
}


@cache
def register_readers(fastavro: ModuleType) -> None:
    for (kind, logical), reader in _READERS.items():
        fastavro.read.LOGICAL_READERS[f"{kind}-{_PREFIX}{logical}"] = reader


def with_our_readers(schema: Any) -> Any:
    """Any other logical type is read as the type beneath it, as Avro's specification allows."""
    if isinstance(schema, list):
        return list(map(with_our_readers, schema))
    if not isinstance(schema, dict):
        return schema
    own = {key: part for key, part in schema.items() if not key.startswith("__")}  # as if unparsed
    for key in own.keys() & {"type", "items", "values", "fields"}:
        own[key] = with_our_readers(own[key])
    if (str(own.get("type")), logical := str(own.pop("logicalType", ""))) in _READERS:
        own["logicalType"] = _PREFIX + logical
    return own
