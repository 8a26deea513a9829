"""Finds the row of a name: a hash table of rows, with linear probing, over the names' `Texts`.

The hash is multilinear, with a random key for each position in a name. Whoever chooses the names
does not know the keys, and so cannot make them collide. Nothing but speed depends on the keys.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Ints
from ...operators.numerics.kernel import inline_kernel, kernel
from ...schemas.limits import NAME_CHARACTERS
from ..bulk.spans import Bytes, Spans, byte_at
from .texts import Joined, Texts, encoded, span

Table = NDArray[np.int32]
Keys = NDArray[np.uint64]

_LONGEST = 4 * NAME_CHARACTERS  # bytes of UTF-8
_EMPTY = -1
_FULLEST = 2 / 3
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_HALF = np.uint64(32)
_CACHED = 2**14  # names that came one at a time, for which a compiled call is the main cost
_LISTED = 4096  # names that are decoded at once


class NameIndex(Mapping[str, int]):
    """Its order is that in which the names came. Other threads may read it as a mapping."""

    def __init__(self) -> None:
        self.names = Texts()
        self._keys = np.random.default_rng().integers(2**64, size=_LONGEST + 1, dtype=np.uint64)
        self._table = _empty_table(16)
        self._count = 0
        self._cache: dict[str, int] = {}
        self._changing = threading.Lock()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, name: Any) -> int:
        with self._changing:
            row = self.find(name) if isinstance(name, str) else _EMPTY
        if row < 0:
            raise KeyError(name)
        return row

    def __iter__(self) -> Iterator[str]:
        with self._changing:
            rows = self.names.oldest_first()
        for start in range(0, len(rows), _LISTED):
            with self._changing:
                names = self.names.of(rows[start : start + _LISTED])
            yield from filter(None, names)

    @property
    def size(self) -> int:
        """In bytes."""
        return self.names.size + self._table.nbytes if self._count else 0

    def find(self, name: str) -> int:
        """The row, or -1."""
        if (row := self._cache.get(name)) is None:
            data = encoded(name)
            if (row := _find(*self._arrays(), data, 0, len(data))) >= 0:
                if len(self._cache) >= _CACHED:
                    self._cache = {}
                self._cache[name] = row
        return row

    def find_all(self, names: Sequence[str]) -> Ints:
        data, ends = Joined.of(names)
        starts = np.concatenate(([0], ends + 1))[:-1]
        return self.find_spans(Spans(data, starts, ends - starts))

    def find_spans(self, names: Spans) -> Ints:
        rows = np.empty(len(names), np.int64)
        _find_all(*self._arrays(), names.data, names.starts, names.lengths, rows)
        return rows

    def add(self, names: Sequence[str], rows: Ints) -> None:
        """For names that it lacks, in rows that `names` has room for."""
        with self._changing:
            self.reserve(self._count + len(rows))
            self.names.put(rows, Joined.of(names))
            _insert(*self._arrays(), rows)
            self._count += len(rows)

    def reserve(self, count: int) -> None:
        if count > _FULLEST * len(self._table):
            self._table = _empty_table(1 << int(count / _FULLEST).bit_length())
            _insert(*self._arrays(), np.flatnonzero(self.names.places))

    def remove(self, rows: Ints) -> None:
        with self._changing:
            for name in self.names.of(rows) if self._cache else ():
                self._cache.pop(name, None)
            _remove(*self._arrays(), rows)
            self.names.drop(rows)
            self._count -= len(rows)

    def _arrays(self) -> tuple[Table, Keys, Ints, Bytes]:
        return self._table, self._keys, self.names.places, self.names.bytes


def _empty_table(cells: int) -> Table:
    table = Bank({"row": (np.int32, ())}, cells)["row"]
    table.fill(_EMPTY)
    return table


@inline_kernel
def _home(table: Table, keys: Keys, data: Any, start: int, length: int) -> int:
    """Where the search for a name begins."""
    total = keys[_LONGEST] * np.uint64(length)
    for at in range(length):
        total += keys[at] * np.uint64(byte_at(data, start + at))
    # Names that count up give sums on a lattice, on which probing would form long runs.
    mixed = (total ^ (total >> _HALF)) * _GOLDEN
    return int(np.int64(mixed >> _HALF)) & (len(table) - 1)


@kernel
def _find(
    table: Table, keys: Keys, places: Ints, store: Bytes, data: bytes, start: int, length: int
) -> int:
    if length > _LONGEST:
        return _EMPTY
    cell = _home(table, keys, data, start, length)
    while table[cell] != _EMPTY:
        own_start, own_length = span(places[table[cell]])
        if own_length == length:
            at = 0
            while at < length and byte_at(store, own_start + at) == byte_at(data, start + at):
                at += 1
            if at == length:
                break
        cell = (cell + 1) & (len(table) - 1)
    return int(table[cell])


@kernel
def _find_all(
    table: Table,
    keys: Keys,
    places: Ints,
    store: Bytes,
    data: bytes,
    starts: Ints,
    lengths: Ints,
    rows: Ints,
) -> None:
    for i in range(len(rows)):
        rows[i] = _find(table, keys, places, store, data, starts[i], lengths[i])


@kernel
def _home_of_row(table: Table, keys: Keys, places: Ints, store: Bytes, row: int) -> int:
    start, length = span(places[row])
    return _home(table, keys, store, start, length)


@kernel
def _insert(table: Table, keys: Keys, places: Ints, store: Bytes, rows: Ints) -> None:
    for row in rows:
        cell = _home_of_row(table, keys, places, store, row)
        while table[cell] != _EMPTY:
            cell = (cell + 1) & (len(table) - 1)
        table[cell] = row


@kernel
def _remove(table: Table, keys: Keys, places: Ints, store: Bytes, rows: Ints) -> None:
    """Later entries move into the hole, so that none is left marked as deleted (Knuth's 6.4 R)."""
    last = len(table) - 1
    for row in rows:
        hole = _home_of_row(table, keys, places, store, row)
        while table[hole] != row:
            hole = (hole + 1) & last
        cell = (hole + 1) & last
        while table[cell] != _EMPTY:
            home = _home_of_row(table, keys, places, store, int(table[cell]))
            if (cell - home) & last >= (cell - hole) & last:
                table[hole], hole = table[cell], cell
            cell = (cell + 1) & last
        table[hole] = _EMPTY
