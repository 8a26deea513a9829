"""Finds a value in a nested record by its path, such as `candidate.jd`."""

from typing import Any

from .errors import RecordError

ABSENT = object()


def at(record: Any, path: str) -> Any:
    """Keys and list positions are joined by dots. A key after a list is taken from each item."""
    if type(record) is dict and path in record:
        return record[path]
    key, _, rest = path.partition(".")
    if type(record) is list and not key.isdecimal():
        return column(record, path)
    try:
        inner = record[int(key) if type(record) is list else key]
    except (KeyError, IndexError, TypeError):
        return ABSENT
    return at(inner, rest) if rest else inner


def column(items: list[Any], path: str) -> list[Any]:
    """The value in each item, or None."""
    try:
        return [item[path] for item in items]
    except (KeyError, TypeError):
        found = (at(item, path) for item in items)
        return [None if value is ABSENT else value for value in found]


def required(record: Any, path: str) -> Any:
    if (value := at(record, path)) is ABSENT:
        raise RecordError("invalid", f"the record has no {path!r}; see source.fields")
    return value
