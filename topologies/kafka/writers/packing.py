"""Encodes records that lie in columns, as `RecordBatch.extend` does one at a time."""

import numpy as np

from ....operators.numerics.arrays import Ints
from ....operators.numerics.kernel import kernel
from ...bulk.records import Packed
from ...bulk.spans import START, Bytes, copy_bytes


def encoded(records: Packed, part: slice, first_offset: int, most_bytes: int) -> memoryview:
    """None of their keys and values may be null."""
    keys, values = (own.select(part) for own in records)
    out = np.empty(most_bytes, np.uint8)
    columns = keys.data, keys.starts, keys.lengths, values.data, values.starts, values.lengths
    return out[: _encode(*columns, first_offset, out)].data


@kernel
def _encode(
    keys: bytes,
    key_starts: Ints,
    key_lengths: Ints,
    values: bytes,
    value_starts: Ints,
    value_lengths: Ints,
    first_offset: int,
    out: Bytes,
) -> int:
    at = START
    for i in range(len(key_starts)):
        offset, key, value = first_offset + i, key_lengths[i], value_lengths[i]
        at = _put(out, at, 3 + _size(offset) + _size(key) + key + _size(value) + value)
        out[at] = out[at + 1] = 0
        at = _put(out, _put(out, at + 2, offset), key)
        at = _put(out, copy_bytes(keys, key_starts[i], out, at, key), value)
        at = copy_bytes(values, value_starts[i], out, at, value) + 1
        out[at - 1] = 0
    return at


@kernel
def _size(number: int) -> int:
    size = 1
    while number >= 1 << (7 * size - 1):
        size += 1
    return size


@kernel
def _put(out: Bytes, at: int, number: int) -> int:
    """As a zigzag varint, for a number that is not negative."""
    bits = number << 1
    while bits >= 0x80:
        out[at] = bits & 0x7F | 0x80
        at, bits = at + 1, bits >> 7
    out[at] = bits
    return at + 1
