"""A packet's list of earlier visits, read a field at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import wire
from .errors import RecordError
from .messages import Floats
from .paths import ABSENT, at, column

Column = list[Any] | Floats
"""The values of one field. In an array, NaN stands for null too."""


class Table(dict[str, Column]):
    """What the Avro reader gives in place of a list of records."""


class Entries:
    """`found` is a `Table`, a list of objects, or null. `holder` is its path."""

    def __init__(self, found: Any, holder: str) -> None:
        self._found, self.holder = found or [], holder
        if isinstance(found, Table):
            self.count = len(next(iter(found.values())))
        elif not found or (type(found) is list and set(map(type, found)) == {dict}):
            self.count = len(self._found)
        else:
            raise RecordError("invalid", f"{holder} must be a list of objects")

    def have(self, path: str) -> bool:
        """Whether any has it, even as null."""
        if isinstance(self._found, Table):
            return path in self._found
        return any(at(entry, path) is not ABSENT for entry in self._found)

    def values(self, path: str) -> list[Any]:
        own = self._column(path)
        return (
            own if isinstance(own, list) else [None if math.isnan(x) else x for x in own.tolist()]
        )

    def numbers(self, path: str) -> Floats:
        own = self._column(path)
        if isinstance(own, list):
            return wire.numbers_of(own, f"{path} in {self.holder}", self.count)
        return own

    def has_floats(self, path: str) -> bool:
        """Whether that is known without a look at each."""
        return isinstance(self._found, Table) and isinstance(self._found.get(path), np.ndarray)

    def mapped(self, path: str, function: Callable[[Any], Any]) -> list[Any]:
        """The function's value for each entry. It is called once for each distinct code or flag."""
        values = self.values(path)
        try:
            results = {value: function(value) for value in set(values)}
        except TypeError:
            detail = f"{path} in {self.holder} must be text or a whole number"
            raise RecordError("invalid", detail) from None
        return list(map(results.__getitem__, values))

    def _column(self, path: str) -> Column:
        if isinstance(self._found, Table):
            return self._found[path] if path in self._found else [None] * self.count
        return column(self._found, path)
