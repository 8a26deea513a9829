"""Reads records in an observatory's own format, by the paths of their fields."""

from typing import Any

from . import wire
from .conditions import meets
from .errors import RecordError
from .fields import Fields
from .history import history_of
from .measurements import measured
from .messages import Message
from .paths import ABSENT, at, required


def messages_of(fields: Fields, record: Any) -> list[Message]:
    """None if the record is skipped. A packet's history comes before its newest sample."""
    if type(record) is not dict:
        raise RecordError("invalid", "a record must be an object")
    if record.get("end") is True and "series" in record:
        return [wire.from_fields(record)]
    if any(at(record, path) in (None, ABSENT) for path in fields.skip_without):
        return []
    if not meets(record, fields.where):
        return []
    common = {key: record[key] for key in ("time_system", "magnitudes") if key in record}
    common["series"] = required(record, fields.series)
    common["meta"] = _meta(fields, record, common["series"])
    own = {"band": fields.band_name(required(record, fields.band))} if fields.band else {}
    newest = measured(fields, record, common | own)
    if not (fields.history or fields.more_history):
        return [newest]
    history = history_of(fields, record, common, newest)
    return [history, newest] if len(history.times) else [newest]


def _meta(fields: Fields, record: Any, series: Any) -> Any:
    found = {name: at(record, path) for name, path in fields.meta.items()}
    meta = {name: value for name, value in found.items() if value is not ABSENT}
    if type(series) is not list or not meta:
        return meta
    own = {
        name for name, value in meta.items() if type(value) is list and len(value) == len(series)
    }
    return [meta | {name: meta[name][n] for name in own} for n in range(len(series))]
