"""Reads records in an observatory's own format, by the paths of their fields."""

from collections.abc import Iterable, Iterator
from typing import Any

from . import limits, wire
from .conditions import may_meet, meets
from .errors import RecordError
from .fields import ALL, Fields
from .history import history_of
from .measurements import is_reading, measured
from .messages import Message
from .paths import ABSENT, at, required


def messages_in(
    fields: Fields, records: Iterable[Any], envelope: dict[str, Any]
) -> list[Message | RecordError]:
    """Of all that one Kafka record holds. A part that cannot be read does not cost the others.

    The parts that are lost share one error at the end. It is raised if there is nothing else.
    """
    messages, problems, size = list[Message | RecordError](), list[RecordError](), 0
    for record in records:
        for found in _of_record(fields, record, envelope):
            if not isinstance(found, RecordError):
                messages.append(found)
            elif not problems:
                problems.append(found)
            if (size := size + 1) > limits.MESSAGES:
                raise RecordError("too_large", f"it holds over {limits.MESSAGES:,} readings")
    if not problems:
        return messages
    if size == 1:
        raise problems[0]
    detail = f"{size - len(messages):,} of its {size:,} parts cannot be read; first, {problems[0]}"
    problem = RecordError(problems[0].reason, detail, problems[0].series)
    if not messages:
        raise problem
    return [*messages, problem]


def _of_record(
    fields: Fields, record: Any, envelope: dict[str, Any]
) -> Iterator[Message | RecordError]:
    try:
        if isinstance(record, RecordError):
            raise record
        if type(record) is not dict:
            raise RecordError("invalid", "a record must be an object")
        if record.get("end") is True and "series" in record:
            yield wire.from_fields(record)
        elif fields.each is None:
            yield from _of_item(fields, envelope | record if envelope else record)
        else:
            yield from _of_list(fields, envelope | record, fields.each)
    except RecordError as error:
        yield error


def _of_list(fields: Fields, record: dict[str, Any], each: str) -> Iterator[Message | RecordError]:
    """What an item lacks, such as the gateway's name, is taken from the record around it."""
    if (items := at(record, each)) in (None, ABSENT):
        is_other_kind = each in fields.skip_without or not may_meet(record, fields.where)
        if items is None or is_other_kind:
            return
        required(record, each)
    around = {key: record[key] for key in fields.top_keys if key in record}
    for number, item in enumerate(items if type(items) is list else [items]):
        try:
            if type(item) is not dict:
                raise RecordError("invalid", "it must be an object")
            yield from _of_item(fields, around | item)
        except RecordError as error:
            yield RecordError(error.reason, f"{each}[{number}]: {error}", error.series)


def _of_item(fields: Fields, record: dict[str, Any]) -> Iterable[Message | RecordError]:
    """Nothing if it is skipped. A packet's history comes before its newest sample."""
    if any(at(record, path) in (None, ABSENT) for path in fields.skip_without):
        return ()
    if not meets(record, fields.where):
        return ()
    common = {key: record[key] for key in record.keys() & {"time_system", "magnitudes"}}
    common["series"] = _name(fields, record)
    common["meta"] = _meta(fields, record, common["series"])
    own = {"band": fields.band_name(required(record, fields.band))} if fields.band else {}
    if fields.value_names:
        return _of_each_value(fields, record, common | own)
    newest = measured(fields, record, common | own, required(record, fields.first_value))
    if not (fields.history or fields.more_history):
        return (newest,)
    history = history_of(fields, record, common, newest)
    return (history, newest) if len(history.times) else (newest,)


def _of_each_value(
    fields: Fields, record: dict[str, Any], common: dict[str, Any]
) -> Iterator[Message | RecordError]:
    values: dict[str, Any] = {}
    is_there = False
    for path, name in fields.value_names.items():
        if name != ALL:
            values |= {} if (value := at(record, path)) is ABSENT else {name: value}
        elif type(holder := at(record, path[:-2]) if path != ALL else record) is dict:
            taken = fields.top_keys if path == ALL else ()
            values |= {k: v for k, v in holder.items() if k not in taken and is_reading(v)}
            is_there = True
    if not (values or is_there):
        raise RecordError("invalid", f"the record has none of {fields.value}; see source.fields")
    series = common["series"]
    for name, value in values.items():
        try:
            named = (
                [f"{wire.name_of(each)}.{name}" for each in series]
                if type(series) is list
                else f"{wire.name_of(series)}.{name}"
            )
            yield measured(fields, record, common | {"series": named}, value)
        except RecordError as error:
            yield error


def _name(fields: Fields, record: Any) -> Any:
    """Several parts are joined by dots. An object, such as Telegraf's tags, gives all its pairs."""
    if isinstance(fields.series, str):
        return required(record, fields.series)
    parts = []
    for path in fields.series:
        if type(part := required(record, path)) is not dict:
            parts.append(wire.name_of(part, path))
        elif part:
            parts.append(",".join(f"{key}={part[key]}" for key in sorted(part)))
    return ".".join(parts)


def _meta(fields: Fields, record: Any, series: Any) -> Any:
    found = {name: at(record, path) for name, path in fields.meta.items()}
    meta = {name: value for name, value in found.items() if value is not ABSENT}
    if type(series) is not list or not meta:
        return meta
    own = {
        name for name, value in meta.items() if type(value) is list and len(value) == len(series)
    }
    return [meta | {name: meta[name][n] for name in own} for n in range(len(series))]
