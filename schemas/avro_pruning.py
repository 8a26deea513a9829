"""Reads only the wanted paths of Avro records, and a packet's lists of visits as columns.

A survey's packet holds three images and a hundred fields for each earlier visit, of which a
topology reads six. fastavro takes as long to skip a value as to build it. So a compiled walk takes
the lists' numbers out, drops what nobody reads, and leaves fastavro the little that remains.
"""

from collections.abc import Collection
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .avro_size import FIXED_BYTES, resolved
from .avro_walk import (
    BLOCK,
    BYTES,
    DAMAGED,
    FIXED,
    INTEGER,
    JUMP,
    KEPT,
    NOWHERE,
    REPEAT,
    TEXT_FACTOR,
    UNION,
    walk,
)
from .entries import Column, Table

_MOST_STEPS = 50_000  # Rubin's schema has under 2,000
_FIRST_BYTES, _FIRST_VISITS = 4096, 512  # of room; a packet that needs more is walked twice
_WHOLE = ("",)  # the paths that keep all of a value
_NUMBERS: dict[str, Any] = {"int": int, "float": float, "double": float}  # exact as doubles
_PLAIN = {*_NUMBERS, "boolean", "string"}


class TooIntricate(Exception):
    """The schema contains itself, or is too large once its named types are written out."""


class _Place(NamedTuple):
    table: str
    field: str
    kind: str


class Pruner:
    """`schema` describes the bytes that are left of a record.

    `tables` names fields of the record whose lists may be given as a `Table`. That is done if all
    that is wanted of their entries is plain values, and needs one record in each call.
    """

    def __init__(
        self, schema: Any, named: dict[str, Any], paths: Collection[str], tables: Collection[str]
    ) -> None:
        self._named, self._tables = named, tables
        self._names = (f"Type{number}" for number in count())
        self._places: list[_Place] = []  # of each column
        self._steps: list[list[int]] = []
        self.schema = self._add(schema, paths, 0)
        self._program = np.array(self._steps, np.int64).reshape(-1, 3)

    def __call__(self, data: bytes, records: int) -> tuple[bytes, dict[str, Table], int]:
        """What is left of the first records in `data`, the tables, and the bytes that they took."""
        room, visits = _FIRST_BYTES, _FIRST_VISITS
        while True:
            kept, columns = np.empty(room, np.uint8), np.empty((len(self._places), visits))
            counts, left = np.zeros(len(columns), np.int64), np.empty(len(self._steps), np.int64)
            size, taken = walk(self._program, data, records, kept, columns, counts, left)
            if taken == DAMAGED:
                raise ValueError("it is cut short, or another schema wrote it")
            lengths = counts.tolist()
            if size <= room and max(lengths, default=0) <= visits:
                break
            room, visits = size, max(lengths, default=0)
        tables = {place.table: Table() for place in self._places}
        meanings: dict[str, Any] = _NUMBERS | {"boolean": bool, "string": partial(_text_at, data)}
        for (table, field, kind), cells, length in zip(self._places, columns, lengths, strict=True):
            tables[table][field] = Column(cells[:length], meanings[kind])
        return kept[:size].tobytes(), tables, taken

    def _add(self, schema: Any, paths: Collection[str], depth: int, table: str = "") -> Any:
        """Adds the steps over one value, which is kept if there are paths. Returns its new type.

        Within the list `table` nothing is kept, and the paths are those of its columns.
        """
        if depth > limits.NESTING_DEPTH:
            raise TooIntricate
        kind, schema = resolved(schema, self._named)
        target = KEPT if paths and not table else NOWHERE
        if kind == "record":
            return self._add_record(schema, paths, depth, table)
        if kind == "union":
            self._step(UNION, len(schema), target)
            entries, exits, left = [self._step(JUMP) for _ in schema], [], []
            for entry, branch in zip(entries, schema, strict=True):
                self._lead_here(entry)
                left.append(self._add(branch, paths, depth, table))
                exits += [self._step(JUMP)] if entry != entries[-1] else []
            for each in exits:
                self._lead_here(each)
            return left
        if kind in ("array", "map"):
            block = self._step(BLOCK, 0, target)
            if kind == "map":
                self._step(BYTES, 0, target)  # the key
            items, own = (
                ("values", paths and _WHOLE) if kind == "map" else ("items", _within(paths))
            )
            inner = self._add(schema[items], own, depth + 1, table)
            self._step(REPEAT, block)
            self._lead_here(block)
            return {"type": kind, items: inner}
        if table and paths and depth > 1:  # not the null that stands for a whole list
            target = len(self._places) - 1
        if kind in FIXED_BYTES or kind == "fixed":
            self._step(FIXED, schema["size"] if kind == "fixed" else FIXED_BYTES[kind], target)
        else:
            self._step(BYTES if kind in ("string", "bytes") else INTEGER, 0, target)
        return schema | {"name": next(self._names)} if kind in ("fixed", "enum") else schema

    def _add_record(self, schema: Any, paths: Collection[str], depth: int, table: str) -> Any:
        fields, parts = [], [path.partition(".") for path in paths]
        self._step(FIXED)  # so that records without fields count towards the limit too
        for name, kind in ((field["name"], field["type"]) for field in schema["fields"]):
            own = _WHOLE if "" in paths else {rest for key, _, rest in parts if key == name}
            if table and own:
                self._places.append(_Place(table, name, str(self._plain_kind(kind))))
            is_table = depth == 0 and name in self._tables and self._is_flat(kind, own)
            left = self._add(kind, own, depth + 1, name if is_table else table)
            fields += [{"name": name, "type": left}] * (bool(own) and not is_table)
        # One named type may be left with different fields in different places.
        return {"type": "record", "name": next(self._names), "fields": fields}

    def _is_flat(self, schema: Any, names: Collection[str]) -> bool:
        """Whether it is a list of records, and the wanted fields that they have are plain."""
        kind, schema = self._without_null(schema)
        if kind != "array" or any("." in name or not name or name.isdecimal() for name in names):
            return False
        kind, entry = resolved(schema["items"], self._named)
        wanted = (
            [f["type"] for f in entry["fields"] if f["name"] in names] if kind == "record" else []
        )
        return bool(wanted) and all(map(self._plain_kind, wanted))

    def _plain_kind(self, schema: Any) -> str | None:
        kind, schema = self._without_null(schema)
        return kind if kind in _PLAIN and schema == kind else None  # no logical type

    def _without_null(self, schema: Any) -> tuple[str, Any]:
        others = [each for each in schema if each != "null"] if isinstance(schema, list) else []
        return resolved(others[0] if len(others) == 1 else schema, self._named)

    def _step(self, action: int, argument: int = 0, target: int = NOWHERE) -> int:
        if len(self._steps) >= _MOST_STEPS or not 0 <= argument <= limits.RECORD_BYTES:
            raise TooIntricate
        self._steps.append([action, argument, target])
        return len(self._steps) - 1

    def _lead_here(self, step: int) -> None:
        self._steps[step][1] = len(self._steps)


def _within(paths: Collection[str]) -> set[str]:
    """The paths within the items of a list."""
    parts = ((path, *path.partition(".")) for path in paths)
    return {rest if key.isdecimal() else path for path, key, _, rest in parts}


def _text_at(data: bytes, cell: float) -> str:
    start, length = divmod(int(cell), TEXT_FACTOR)
    return data[start : start + length].decode(errors="replace")
