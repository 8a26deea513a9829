"""Finds the texts and numbers of all JSON records that are laid out as one of them is.

A layout is a record with holes where its texts and numbers were. Another record matches if it has
the same bytes around the holes, and a plain text or number in each. It is then valid JSON of the
same structure, whatever that is, so nothing here needs to know more of JSON than its scalars.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Ints
from ...operators.numerics.kernel import kernel
from .spans import Spans, byte_at

TEXT, NUMBER, INTEGER = range(3)  # what a hole takes. A text has no escapes, and no quotes

# With these, a number is finite, and an integer is one that orjson keeps as such.
_LONGEST_NUMBER, _EXPONENT_DIGITS, _LONGEST_INTEGER = 40, 2, 18
_TOKEN = re.compile(rb'"(?P<text>(?:[^"\\]|\\.)*)"(?P<key>\s*:)?|[-\d][-+.\deE]*', re.DOTALL)
_NO_MATCH = -1
_QUOTE, _BACKSLASH, _BLANK, _MINUS, _PLUS, _POINT, _ZERO, _NINE, _SMALL_E, _LARGE_E = b'"\\ -+.09eE'


class Layout(NamedTuple):
    literals: tuple[bytes, ...]  # before, between and after the holes
    kinds: tuple[int, ...]

    def filled(self, scalars: Sequence[bytes]) -> bytes:
        pairs = zip(self.literals, [*scalars, b""], strict=True)
        return b"".join(part for pair in pairs for part in pair)


def layout_of(record: bytes) -> Layout:
    """What no hole would take, such as null or a text with an escape, stays as it is."""
    literals, kinds, done = [], [], 0
    for token in _TOKEN.finditer(record):
        kind = NUMBER if token["text"] is None else TEXT
        start, stop = token.span("text" if kind == TEXT else 0)
        if not token["key"] and _end_of(kind, record, start, stop) == stop:
            literals.append(record[done:start])
            kinds.append(kind)
            done = stop
    return Layout((*literals, record[done:]), tuple(kinds))


def matched(layout: Layout, records: Spans) -> tuple[NDArray[np.bool_], list[Spans]]:
    """Which records match, and for each hole their scalars. A text may be invalid UTF-8."""
    starts, lengths = np.empty((2, len(layout.kinds), len(records)), np.int64)
    matches, literals = np.zeros(len(records), bool), Spans.of(layout.literals)
    pattern = literals.data, literals.lengths, np.array(layout.kinds, np.int64)
    count = _match(
        *pattern, records.data, records.starts, records.lengths, matches, starts, lengths
    )
    holes = zip(starts[:, :count], lengths[:, :count], strict=True)
    return matches, [Spans(records.data, *hole) for hole in holes]


@kernel
def _match(
    literals: bytes,
    literal_lengths: Ints,
    kinds: Ints,
    data: bytes,
    record_starts: Ints,
    record_lengths: Ints,
    matches: NDArray[np.bool_],
    starts: Ints,
    lengths: Ints,
) -> int:
    count = 0
    for i in range(len(matches)):
        at, stop, literal = record_starts[i], record_starts[i] + record_lengths[i], 0
        for hole in range(len(literal_lengths)):
            if at == _NO_MATCH or at + literal_lengths[hole] > stop:
                break
            differences = 0
            for k in range(literal_lengths[hole]):
                differences |= byte_at(data, at + k) ^ byte_at(literals, literal + k)
            if differences:
                break
            at, literal = at + literal_lengths[hole], literal + literal_lengths[hole]
            if hole < len(kinds):
                starts[hole, count], at = at, _end_of(kinds[hole], data, at, stop)
                lengths[hole, count] = at - starts[hole, count]
            else:
                matches[i] = at == stop
        count += matches[i]
    return count


@kernel
def _end_of(kind: int, data: bytes, start: int, stop: int) -> int:
    """Where the scalar of this kind ends that begins at `start`."""
    at = start
    if kind == TEXT:
        while at < stop:
            byte = byte_at(data, at)
            if byte < _BLANK or byte in (_QUOTE, _BACKSLASH):
                break
            at += 1
        return at

    first = start + (start < stop and byte_at(data, start) == _MINUS)
    at = whole = _after_digits(data, first, stop)
    if at == first or (at > first + 1 and byte_at(data, first) == _ZERO):
        return _NO_MATCH
    if kind == NUMBER and at < stop and byte_at(data, at) == _POINT:
        at = _after_digits(data, at + 1, stop)
        if at == whole + 1:
            return _NO_MATCH
    if kind == NUMBER and at + 1 < stop and byte_at(data, at) in (_SMALL_E, _LARGE_E):
        exponent = at + 1 + (byte_at(data, at + 1) in (_MINUS, _PLUS))
        at = _after_digits(data, exponent, stop)
        if not 0 < at - exponent <= _EXPONENT_DIGITS:
            return _NO_MATCH
    # Parsers disagree on the sign of "-0".
    is_minus_zero = at == whole and first > start and byte_at(data, first) == _ZERO
    longest = _LONGEST_NUMBER if kind == NUMBER else _LONGEST_INTEGER
    return _NO_MATCH if is_minus_zero or at - start > longest else at


@kernel
def _after_digits(data: bytes, at: int, stop: int) -> int:
    while at < stop and _ZERO <= byte_at(data, at) <= _NINE:
        at += 1
    return at
