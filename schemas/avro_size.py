"""How much Avro bytes hold, found before fastavro builds it.

A null takes no bytes, so a few bytes can claim billions of values, and a schema that contains
itself can nest until the stack overflows. Usual schemas allow neither, and cost one comparison.
"""

import math
from typing import Any, NamedTuple

from . import limits
from .errors import RecordError

FIXED_BYTES = {"null": 0, "boolean": 1, "float": 4, "double": 8}
LONGEST_INTEGER = 10  # bytes


def _read_long(data: bytes, at: int) -> tuple[int, int]:
    """Avro's zigzag integer at a position, and the position after it."""
    number = 0
    for place in range(LONGEST_INTEGER):
        byte = data[at + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return (number >> 1) ^ -(number & 1), at + place + 1
    raise ValueError("an integer has no end")


class _Shape(NamedTuple):
    free: float  # values that one item of the type makes without a byte of their own
    depth: float
    takes_bytes: bool


class SizeCheck:
    """Refuses data of one schema that pass the limits on values or on nesting."""

    def __init__(self, schema: Any, named: dict[str, Any]) -> None:
        self._schema, self._named = schema, named
        self._shapes: dict[str, _Shape] = {}
        self._most_free = 0.0
        shallow = self._shape(schema).depth <= limits.NESTING_DEPTH
        self._values_per_byte = 1 + self._most_free if shallow else math.inf

    def __call__(self, data: bytes, records: int) -> None:
        if (len(data) + records + 1) * self._values_per_byte > limits.AVRO_VALUES:
            _Walk(data, self._named).items(self._schema, records, 0)

    def _shape(self, schema: Any) -> _Shape:
        shape = self._own_shape(schema)
        self._most_free = max(self._most_free, shape.free)
        return shape

    def _own_shape(self, schema: Any) -> _Shape:
        kind, schema = resolved(schema, self._named)
        if kind == "union":
            return _Shape(0, max((self._shape(each).depth for each in schema), default=0), True)
        if kind in ("array", "map"):
            item = self._shape(schema["items" if kind == "array" else "values"])
            return _Shape(0 if item.takes_bytes else math.inf, item.depth + 1, True)
        if kind == "record":
            if (name := schema["name"]) not in self._shapes:
                self._shapes[name] = _Shape(0, math.inf, True)  # as it is if it contains itself
                fields = [self._shape(field["type"]) for field in schema["fields"]]
                self._shapes[name] = _Shape(
                    1 + sum(field.free for field in fields),
                    1 + max((field.depth for field in fields), default=0),
                    any(field.takes_bytes for field in fields),
                )
            return self._shapes[name]
        empty = kind == "null" or (kind == "fixed" and schema["size"] <= 0)
        return _Shape(float(empty), 0, not empty)


class _Walk:
    """Steps over the values and counts them."""

    def __init__(self, data: bytes, named: dict[str, Any]) -> None:
        self._data, self._named, self._at, self._room = data, named, 0, limits.AVRO_VALUES

    def items(self, schema: Any, count: int, depth: int, keyed: bool = False) -> None:
        self._spend(count)
        kind = resolved(schema, self._named)[0]
        if kind in FIXED_BYTES and not keyed:
            self._at += count * FIXED_BYTES[kind]
            return
        for _ in range(count):
            if keyed:
                self._value("string", depth)
            self._value(schema, depth)

    def _value(self, schema: Any, depth: int) -> None:
        kind, schema = resolved(schema, self._named)
        if kind in ("record", "array", "map") and depth >= limits.NESTING_DEPTH:
            raise RecordError("too_deep", f"Avro is nested more than {limits.NESTING_DEPTH} deep")
        if kind == "union":
            self._value(schema[self._long()], depth)
        elif kind == "record":
            self._spend(len(schema["fields"]))
            for field in schema["fields"]:
                self._value(field["type"], depth + 1)
        elif kind in ("array", "map"):
            while count := self._long():
                if count < 0:  # its size in bytes follows
                    self._long()
                item = schema["items" if kind == "array" else "values"]
                self.items(item, abs(count), depth + 1, keyed=kind == "map")
        elif kind in ("string", "bytes", "fixed"):
            if (size := schema["size"] if kind == "fixed" else self._long()) < 0:
                raise ValueError("a length is negative")
            self._at += size
        elif kind in FIXED_BYTES:
            self._at += FIXED_BYTES[kind]
        else:
            self._long()

    def _long(self) -> int:
        number, self._at = _read_long(self._data, self._at)
        return number

    def _spend(self, values: int) -> None:
        self._room -= values
        if self._room < 0:
            raise RecordError("too_large", f"its Avro holds over {limits.AVRO_VALUES:,} values")


def resolved(schema: Any, named: dict[str, Any]) -> tuple[str, Any]:
    """The kind of a type, and its definition."""
    if isinstance(schema, list):
        return "union", schema
    if isinstance(schema, str):
        return resolved(named[schema], named) if schema in named else (schema, schema)
    return "record" if schema["type"] == "error" else schema["type"], schema
