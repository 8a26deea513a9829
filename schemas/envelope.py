"""The paths `$key`, `$timestamp` and `$topic`, which lead to what Kafka has around a value."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from . import wire
from .errors import RecordError
from .messages import Record
from .times import UNIX_EPOCH

_LATEST_STAMP = 253_402_300_800_000  # the end of the year 9999


def envelope_paths(paths: Iterable[str]) -> frozenset[str]:
    """Of those that are used. `$key.` stands for all paths within a key that is JSON."""
    starts = ("".join(path.partition(".")[:2]) for path in paths)
    return frozenset(starts) & {"$key", "$key.", "$timestamp", "$topic"}


def envelope_of(record: Record, paths: frozenset[str]) -> dict[str, Any]:
    """What the record lacks is left out, and is missed when it is needed."""
    found: dict[str, Any] = {"$topic": record.topic} if record.topic else {}
    if record.timestamp is not None and 0 <= record.timestamp < _LATEST_STAMP:
        found["$timestamp"] = UNIX_EPOCH + timedelta(milliseconds=record.timestamp)
    if record.key is not None and "$key." in paths:
        try:
            found["$key"] = wire.parse_json(record.key)
        except RecordError as error:
            raise RecordError(error.reason, f"its Kafka key: {error}") from None
    elif record.key is not None and "$key" in paths:
        try:
            found["$key"] = record.key.decode()
        except UnicodeDecodeError:
            raise RecordError("invalid", "its Kafka key is not UTF-8 text") from None
    return found
