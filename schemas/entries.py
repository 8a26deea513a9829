"""A packet's list of earlier visits, read a field at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import wire
from .errors import RecordError
from .messages import Floats
from .paths import ABSENT, at, column


class Column(NamedTuple):
    """One field of all entries. A cell is NaN for a null, and else `meaning` gives its value."""

    cells: Floats
    meaning: Callable[[float], Any]


class Table(dict[str, Column]):
    """What the Avro reader gives in place of a list of records."""


class Entries:
    """`found` is a `Table`, a list of objects, or null. `holder` is its path."""

    def __init__(self, found: Any, holder: str) -> None:
        self._found: Any = found or []
        self.holder = holder
        if isinstance(found, Table):
            self.count = len(next(iter(found.values())).cells)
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
        if not isinstance(self._found, Table):
            return column(self._found, path)
        return self.mapped(path, lambda value: value).tolist()

    def numbers(self, path: str) -> Floats:
        if self.has_numbers(path):
            return self._found[path].cells
        return wire.numbers_of(self.values(path), f"{path} in {self.holder}", self.count)

    def has_numbers(self, path: str) -> bool:
        """Whether that is known without a look at each."""
        own = self._found.get(path) if isinstance(self._found, Table) else None
        return own is not None and own.meaning in (int, float)

    def mapped(self, path: str, function: Callable[[Any], Any], kind: Any = object) -> NDArray[Any]:
        """The function's value for each entry. It is called once for each distinct code or flag."""
        try:
            if not isinstance(self._found, Table):
                keys = column(self._found, path)
                results = {key: function(key) for key in set(keys)}
            elif path in self._found:
                cells, meaning = self._found[path]
                keys = cells.view(np.int64).tolist()  # as bits, since no NaN equals another
                own = dict(zip(keys, cells.tolist(), strict=True))
                results = {k: function(None if x != x else meaning(x)) for k, x in own.items()}
            else:
                return np.full(self.count, function(None), kind)
        except TypeError:
            detail = f"{path} in {self.holder} must be text or a whole number"
            raise RecordError("invalid", detail) from None
        return np.fromiter(map(results.__getitem__, keys), kind, self.count)
