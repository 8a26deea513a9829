"""The state of many series, as arrays with a row a series."""

import math
import mmap
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Ints
from .layout import AcrossSeries, RowLayout
from .layout import Layout as Layout

_MAPPED_BYTES = 2**20
_HUGE_PAGES_BYTES = 2**22  # from which numpy, too, asks for them

_Zeros = Callable[[tuple[int, ...], np.dtype[Any]], NDArray[Any]]


class Bank:
    """Named arrays that grow together. A row of zeros is a series that has not begun."""

    def __init__(self, layout: Layout, rows: int = 0) -> None:
        self.layout = RowLayout.of(layout)
        self.row_bytes = self.layout.row_bytes
        self._across = {name for name, entry in layout.items() if isinstance(entry, AcrossSeries)}
        self._allocate(rows, _zeros)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[name]

    def by_row(self, name: str) -> NDArray[Any]:
        """A view with the series on its first axis, however the array lies in memory."""
        array = self._arrays[name]
        return np.moveaxis(array, -1, 0) if name in self._across else array

    def reserve(self, rows: int) -> None:
        """Make room for `rows` series. Arrays fetched before this call are stale after it."""
        if rows <= self.capacity:
            return
        # Untouched zero pages cost no memory, so doubling is cheap.
        self._move(max(rows, 2 * self.capacity), _zeros)

    def _share_with_forks(self) -> None:
        """Until it grows, a process that is forked from now on writes to the same arrays."""
        self._move(self.capacity, _shared_zeros)

    def clear(self, rows: Ints) -> None:
        for array in self._bytes:
            array[rows] = 0

    def dump(self, rows: Ints) -> bytes:
        """The given rows, one array after another."""
        return b"".join([np.ascontiguousarray(array[rows]).data for array in self._bytes])

    def load(self, rows: Ints, data: bytes | memoryview) -> None:
        """Put what `dump` returned into the given rows."""
        flat = np.frombuffer(data, np.uint8)
        if len(flat) != len(rows) * self.row_bytes:
            raise ValueError(f"expected {len(rows) * self.row_bytes} bytes, found {len(flat)}")
        start = 0
        for array in self._bytes:
            stop = start + len(rows) * math.prod(array.shape[1:])
            array[rows] = flat[start:stop].reshape(len(rows), *array.shape[1:])
            start = stop

    def load_by_name(self, rows: Ints, arrays: Mapping[str, NDArray[Any]]) -> list[str]:
        """Copy each array, or field of a record, that has a place of the same name and shape.

        Returns the names of those that have none.
        """
        targets = dict(field for name in self._arrays for field in _fields(name, self.by_row(name)))
        unplaced = []
        for name, array in arrays.items():
            for path, field in _fields(name, array):
                if path in targets and targets[path].shape[1:] == field.shape[1:]:
                    targets[path][rows] = field
                else:
                    unplaced.append(path)
        return unplaced

    def _move(self, capacity: int, zeros: _Zeros) -> None:
        kept, old_capacity = self._bytes, self.capacity
        self._allocate(capacity, zeros)
        for moved in self._bytes:
            moved[:old_capacity] = kept.pop(0)

    def _allocate(self, capacity: int, zeros: _Zeros) -> None:
        self.capacity = capacity
        self._arrays: dict[str, NDArray[Any]] = {}
        # Rows move as bytes, since numpy does not copy a record's padding.
        self._bytes: list[NDArray[np.uint8]] = []
        for name, dtype, shape in self.layout.arrays:
            across, items = name in self._across, math.prod(shape)
            array = zeros((*shape, capacity) if across else (capacity, *shape), dtype)
            raw = array.reshape(-1).view(np.uint8)
            self._arrays[name] = array
            self._bytes.append(
                raw.reshape(items, capacity, dtype.itemsize).swapaxes(0, 1)
                if across
                else raw.reshape(capacity, items * dtype.itemsize)
            )


def _zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A large array gets pages of its own. glibc would keep those that a bank has outgrown."""
    size = math.prod(shape) * dtype.itemsize
    if sys.platform != "linux" or size < _MAPPED_BYTES:
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    if size >= _HUGE_PAGES_BYTES:
        with suppress(OSError):  # a kernel without them
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(shape, dtype, pages)


def _shared_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.ndarray(shape, dtype, mmap.mmap(-1, math.prod(shape) * dtype.itemsize or 1))


def _fields(name: str, array: NDArray[Any]) -> list[tuple[str, NDArray[Any]]]:
    """The plain arrays within an array of records, named as in "head.gap.missing"."""
    if array.dtype.names is None:
        return [(name, array)]
    return [
        each for field in array.dtype.names for each in _fields(f"{name}.{field}", array[field])
    ]
