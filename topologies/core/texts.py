"""A short text for each row, in one array of bytes. As Python's objects they take thrice that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Ints
from ...operators.numerics.kernel import inline_kernel, kernel
from ..bulk.spans import Bytes, byte_at, copy_bytes

_LENGTH_BITS = 16  # of a place, whose other bits are the start; `limits.META_BYTES` fits
_MOST_WASTE = 1 / 8  # of the array, after which the texts are moved together


class Joined(NamedTuple):
    """Texts in UTF-8, each followed by a zero byte. `ends` has the position of that byte."""

    data: bytes
    ends: Ints

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Joined":
        joined = cls.parse(encoded("\0".join(texts) + "\0") if texts else b"")
        if len(joined.ends) == len(texts):
            return joined
        sizes = [len(encoded(text)) + 1 for text in texts]  # some hold a zero themselves
        return cls(joined.data, np.cumsum(sizes, dtype=np.int64) - 1)

    @classmethod
    def parse(cls, data: bytes) -> "Joined":
        """For texts that hold no zero byte, as JSON never does."""
        return cls(data, (np.frombuffer(data, np.uint8) == 0).nonzero()[0])


def encoded(text: str) -> bytes:
    """A name that is not valid Unicode is looked up before it is refused."""
    return text.encode("utf-8", "surrogatepass")


class Texts:
    """A row's text is empty until it is put. Texts lie in the order in which they were put."""

    def __init__(self) -> None:
        self._rows = Bank({"place": (np.int64, ())})
        self._store = Bank({"bytes": (np.uint8, ())})
        self.places, self.bytes = self._rows["place"], self._store["bytes"]
        self._end = self.size = 0

    def __getitem__(self, row: int) -> str:
        start, length = divmod(self.places.item(row), 1 << _LENGTH_BITS)
        return self.bytes[start : start + length].tobytes().decode()

    def reserve(self, rows: int, size: int = 0) -> None:
        self._rows.reserve(rows)
        self._store.reserve(size)
        self.places, self.bytes = self._rows["place"], self._store["bytes"]

    def of(self, rows: Ints) -> list[str]:
        texts = self.joined(rows).decode().split("\0")
        return texts[:-1] if len(texts) == len(rows) + 1 else [self[row] for row in rows.tolist()]

    def joined(self, rows: Ints) -> bytes:
        """As `Joined.data`."""
        places = self.places[rows]
        data = np.zeros(_total_length(places) + len(rows), np.uint8)
        _join(places, self.bytes, data)
        return data.tobytes()

    def put(self, rows: Ints, texts: Joined) -> None:
        """For rows whose text is empty."""
        if self._end - self.size > _MOST_WASTE * self._end:
            self._end = _compact(self.places, self.bytes, self.oldest_first())
        size = len(texts.data) - len(rows)
        self.reserve(0, self._end + size)
        _put(self.places, self.bytes, self._end, rows, *texts)
        self._end, self.size = self._end + size, self.size + size

    def drop(self, rows: Ints) -> None:
        self.size -= _total_length(self.places[rows])
        self.places[rows] = 0

    def oldest_first(self) -> Ints:
        """The rows that have a text."""
        rows = np.flatnonzero(self.places)
        return rows[np.argsort(self.places[rows], kind="stable")]

    def in_order(self, rows: Ints) -> Ints:
        """By their texts, as `sorted` has them: UTF-8 keeps the order of the characters."""
        rows, merged, width = rows.copy(), np.empty_like(rows), 1
        while width < len(rows):
            _merge_runs(self.places, self.bytes, rows, width, merged)
            rows, merged, width = merged, rows, 2 * width
        return rows


@inline_kernel
def span(place: int) -> tuple[int, int]:
    """The start and the length of a text."""
    return place >> _LENGTH_BITS, place & ((1 << _LENGTH_BITS) - 1)


@kernel
def _total_length(places: Ints) -> int:
    total = 0
    for place in places:
        total += span(place)[1]
    return total


@kernel
def _join(places: Ints, store: Bytes, data: Bytes) -> None:
    end = 0
    for place in places:
        start, length = span(place)
        copy_bytes(store, start, data, end, length)
        end += length + 1


@kernel
def _put(places: Ints, store: Bytes, end: int, rows: Ints, data: bytes, ends: Ints) -> None:
    start = 0
    for i in range(len(rows)):
        length = ends[i] - start
        copy_bytes(data, start, store, end, length)
        places[rows[i]] = end << _LENGTH_BITS | length if length else 0
        start, end = ends[i] + 1, end + length


@kernel
def _compact(places: Ints, store: Bytes, rows: Ints) -> int:
    end = 0
    for row in rows:
        start, length = span(places[row])
        copy_bytes(store, start, store, end, length)
        places[row] = end << _LENGTH_BITS | length
        end += length
    return end


@kernel
def _merge_runs(places: Ints, store: Bytes, rows: Ints, width: int, merged: Ints) -> None:
    for first in range(0, len(rows), 2 * width):
        middle, stop = min(first + width, len(rows)), min(first + 2 * width, len(rows))
        left, right = first, middle
        for at in range(first, stop):
            if left == middle or (
                right < stop and _is_before(store, places[rows[right]], places[rows[left]])
            ):
                merged[at], right = rows[right], right + 1
            else:
                merged[at], left = rows[left], left + 1


@kernel
def _is_before(store: Bytes, place: int, other_place: int) -> bool:
    (start, length), (other, other_length) = span(place), span(other_place)
    for at in range(min(length, other_length)):
        if byte_at(store, start + at) != byte_at(store, other + at):
            return byte_at(store, start + at) < byte_at(store, other + at)
    return length < other_length
