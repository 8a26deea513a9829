"""What is published: the outputs' names, and the records that no operator shapes."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

from .errors import EpicycleError, suggest
from .messages import Record

OUTPUTS = ("bins", "components", "periods", "alerts", "dead-letters", "notices")
SCHEMA_NAMES = {output: f"epicycle.{output}/1" for output in OUTPUTS if output != "notices"}
WHOLE_FIELD = "*"
DEAD_LETTER_REASONS = (
    *("undecodable", "invalid", "too_large", "too_deep", "bad_name", "bad_row", "conflict"),
    *("late", "repeated", "impossible_time", "wrong_time"),
    *("too_many_bands", "too_many_series", "no_room", "operator_error"),
)
"""The `series` of an alert about a whole frame."""

LARGEST_RECORD_BYTES = 40 * 2**20
"""No output record is larger: a dead letter of the largest original fits."""
_ORIGINAL_BYTES = 24 * 2**20
_READABLE_BYTES = 64 * 2**10


def json_schema(record: str) -> dict[str, Any]:
    """Return the JSON Schema of one kind of record, as a dict.

    Args:
        record: An output such as "alerts", or one of the inputs "sample", "chunk", "frame", "end".

    >>> "significance" in json_schema("alerts")["required"]
    True
    """
    files = {path.stem: path for path in (Path(__file__).parent / "json").glob("*.json")}
    if record not in files:
        raise EpicycleError(f"there is no record {record!r}; {suggest(record, files)}")
    return json.loads(files[record].read_text(encoding="utf-8"))


def alert_id(step: str, series: str, kind: str, event: float) -> str:
    """The same for every record of one event, in every replay."""
    identity = f"{step}\0{series}\0{kind}\0{float(event)!r}"
    return hashlib.blake2b(identity.encode(), digest_size=10).hexdigest()


def dead_letter(
    record: Record,
    reason: str,
    detail: str,
    *,
    step: str = "source",
    series: str | None = None,
    original: bytes | None = None,
) -> dict[str, Any]:
    """A dead letter for a record or, if `original` is given, for that part of it."""
    data = (record.value or b"") if original is None else original
    return {
        "schema": SCHEMA_NAMES["dead-letters"],
        "step": step,
        "series": None if series is None else _encodable(series[:1000]),
        "reason": reason,
        "detail": _encodable(detail[:1000]),
        "origin": {
            "topic": _encodable(record.topic),
            "partition": record.partition,
            "offset": record.offset,
        },
        "key": None if record.key is None else record.key[:1000].decode(errors="backslashreplace"),
        "size": len(data),
        **_original(data),
    }


def _original(data: bytes) -> dict[str, str]:
    if len(data) <= _READABLE_BYTES:
        try:
            return {"encoding": "utf-8", "original": data.decode()}
        except UnicodeDecodeError:
            pass
    return {"encoding": "base64", "original": base64.b64encode(data[:_ORIGINAL_BYTES]).decode()}


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
