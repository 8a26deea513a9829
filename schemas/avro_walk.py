"""A compiled walk over Avro bytes, by the steps that `avro_pruning.py` makes of their schema."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from .avro_size import LONGEST_INTEGER

# A step is an action, its argument, and where the value goes.
FIXED = 0  # so many bytes: a null, a boolean, a float, a double or a `fixed`
JUMP = 1  # to this step
REPEAT = 2  # the end of an item of the block at this step
INTEGER = 3
BYTES = 4  # a length, and that many bytes
UNION = 5  # the number of a branch; so many jumps follow, one to each branch
BLOCK = 6  # the count of an array's or a map's next items; if it is 0, go to this step

NOWHERE, KEPT = -2, -1  # or the number of a column
TEXT_FACTOR = 2**26  # a column holds a text as its start times this, plus its length
DAMAGED = -1

_LOOK_BACK = 16  # entries, for the same text; a survey has a handful of bands


# Without numba's runtime, bytes and arrays are passed with no atomic count of references.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_helper: Any = numba.njit(**_OPTIONS)
_TYPES = (
    numba.int64[:, ::1],
    numba.typeof(b""),
    numba.int64,
    numba.uint8[::1],
    numba.float64[:, ::1],
    numba.int64[::1],
    numba.int64[::1],
)


def _compiled(function: Callable[..., Any]) -> Any:
    """At once, so that a failure to compile is never taken for a fault of the first record."""
    try:
        return numba.njit(_TYPES, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can hold the machine code
        return numba.njit(_TYPES, **_OPTIONS)(function)


@_helper
def _long(data: bytes, at: int) -> tuple[int, int]:
    """Avro's zigzag integer, and the position after it, which is past the data if it has no end."""
    number, after = 0, len(data) + 1
    for place in range(min(LONGEST_INTEGER, len(data) - at)):
        byte = data[at + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            after = at + place + 1
            break
    return (number >> 1) ^ -(number & 1), after


@_helper
def _fixed_number(data: bytes, start: int, size: int) -> float:
    """A null, a boolean, a float or a double, which their sizes tell apart."""
    bits = np.uint64(0)
    for place in range(size):
        bits |= np.uint64(data[start + place]) << np.uint64(8 * place)
    if size == 4:
        return float(np.uint32(bits).view(np.float32))
    if size == 8:
        return float(np.uint64(bits).view(np.float64))
    return min(float(bits), 1.0) if size else np.nan


@_helper
def _text(data: bytes, start: int, length: int, column: NDArray[np.float64], row: int) -> float:
    """A text that came lately gets the same number, so that Python has few to look at."""
    found = float(start * TEXT_FACTOR + length)
    for earlier in range(row - 1, max(row - _LOOK_BACK, 0) - 1, -1):
        if not np.isnan(column[earlier]) and int(column[earlier]) % TEXT_FACTOR == length:
            other, same = int(column[earlier]) // TEXT_FACTOR, 0
            while same < length and data[other + same] == data[start + same]:
                same += 1
            if same == length:
                found = column[earlier]
                break
    return found


@_compiled
def walk(
    steps: NDArray[np.int64],
    data: bytes,
    records: int,
    kept: NDArray[np.uint8],
    columns: NDArray[np.float64],
    lengths: NDArray[np.int64],
    items_left: NDArray[np.int64],
) -> tuple[int, int]:
    """Returns the bytes that are kept, and those that the records take or else `DAMAGED`.

    The former and `lengths` count on where `kept` or `columns` has no more room. `items_left`
    is room for a count at each step.
    """
    size = at = 0
    for _ in range(records):
        following = 0
        while following < len(steps):
            step, start, number = following, at, 0
            action, argument, target = steps[step, 0], steps[step, 1], steps[step, 2]
            following += 1
            if action == JUMP:
                following = argument
                continue
            if action == REPEAT:
                items_left[argument] -= 1
                following = argument + 1 if items_left[argument] > 0 else argument
                continue
            if action == FIXED:
                at += argument
            else:
                number, at = _long(data, at)
            if action == UNION:
                if not 0 <= number < argument:
                    return 0, DAMAGED
                following = steps[following + number, 1]
            elif action == BYTES:
                if not 0 <= number <= len(data):
                    return 0, DAMAGED
                at += number
            elif action == BLOCK:
                if number < 0:  # its size in bytes follows, which fastavro does not use
                    at = _long(data, at)[1]
                items_left[step] = abs(number)
                following = following if number else argument
            if at > len(data):
                return 0, DAMAGED
            if target == KEPT:
                for position in range(start, at):
                    if size < len(kept):
                        kept[size] = data[position]
                    size += 1
            elif target != NOWHERE:
                row = lengths[target]
                if row < columns.shape[1]:
                    cell = float(number)
                    if action == BYTES:
                        cell = _text(data, at - number, number, columns[target], row)
                    elif action == FIXED:
                        cell = _fixed_number(data, start, argument)
                    columns[target, row] = cell
                lengths[target] += 1
    return size, at
