"""Many short texts as places in one buffer, and what can be done to all of them in one call."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import inline_kernel, kernel

Bytes = NDArray[np.uint8]

NULL = -1  # the length of a key or value that is not there, as in Kafka
START: Any = np.int64(0)  # for a literal 0, numba would compile each callee once more


@dataclass(frozen=True, slots=True)
class Spans:
    data: bytes
    starts: Ints
    lengths: Ints

    @classmethod
    def of(cls, texts: Sequence[bytes | None]) -> "Spans":
        lengths = np.array([NULL if text is None else len(text) for text in texts], np.int64)
        return cls._adjacent(b"".join(filter(None, texts)), lengths)

    @classmethod
    def ended_by(cls, data: bytes, separator: bytes) -> "Spans":
        """The separator is one byte, and follows the last text too."""
        ends = (np.frombuffer(data, np.uint8) == ord(separator)).nonzero()[0]
        starts = np.concatenate(([0], ends + 1))[:-1]
        return cls(data, starts, ends - starts)

    @classmethod
    def concatenated(cls, parts: Sequence["Spans"]) -> "Spans":
        data, starts = _in_one_buffer(b"", parts)
        return cls(data, np.concatenate(starts), np.concatenate([each.lengths for each in parts]))

    @classmethod
    def _adjacent(cls, data: bytes, lengths: Ints) -> "Spans":
        sizes = np.maximum(lengths, 0)
        return cls(data, sizes.cumsum() - sizes, lengths)

    def __len__(self) -> int:
        return len(self.starts)

    def select(self, positions: Any) -> "Spans":
        return Spans(self.data, self.starts[positions], self.lengths[positions])

    def item(self, position: int) -> bytes | None:
        start, length = self.starts.item(position), self.lengths.item(position)
        return None if length == NULL else self.data[start : start + length]

    def tolist(self) -> list[Any]:
        data, places = self.data, zip(self.starts.tolist(), self.lengths.tolist(), strict=True)
        return [None if size == NULL else data[start : start + size] for start, size in places]


def spliced(literals: Sequence[bytes], columns: Sequence[Spans], count: int) -> Spans:
    """`count` texts, each of the literals with its own text of a column between every two."""
    data, starts = _in_one_buffer(b"".join(literals), columns)
    literal_lengths = np.array(list(map(len, literals)), np.int64)
    own_starts, own_lengths = (
        np.array(each, np.int64).reshape(len(columns), count)
        for each in (starts, [column.lengths for column in columns])
    )
    lengths = own_lengths.sum(axis=0) + literal_lengths.sum()
    out = np.empty(lengths.sum(), np.uint8)
    _splice(data, literal_lengths, own_starts, own_lengths, out)
    return Spans._adjacent(out.tobytes(), lengths)


def joined(columns: Sequence[Spans], count: int) -> Spans:
    """Each text is followed by a zero byte."""
    return spliced([b"", *[b"\0"] * len(columns)], columns, count)


def as_numbers(texts: Spans) -> Floats:
    """Each must be a decimal number. Arrow rounds it correctly, as orjson does."""
    return _as_arrow(texts).cast("float64").to_numpy()


def distinct(texts: Spans) -> tuple[Ints, Ints]:
    """A code for each text, and for each code the position of a text that has it."""
    encoded = _as_arrow(texts).dictionary_encode()
    codes, examples = encoded.indices.to_numpy(), np.empty(len(encoded.dictionary), np.int64)
    examples[codes] = np.arange(len(codes))
    return codes, examples


def are_utf8(columns: Sequence[Spans], count: int) -> NDArray[np.bool_]:
    """Whether a position's texts in all the columns are."""
    texts = joined(columns, count)
    if _is_utf8(texts.data):
        return np.ones(count, bool)
    return np.array(list(map(_is_utf8, texts.tolist())), bool)


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False


def _as_arrow(texts: Spans) -> Any:
    import pyarrow as pa

    packed = spliced([b"", b""], [texts], len(texts))
    buffers = map(pa.py_buffer, (np.append(packed.starts, len(packed.data)), packed.data))
    return pa.Array.from_buffers(pa.large_binary(), len(texts), [None, *buffers])


def _in_one_buffer(head: bytes, parts: Iterable[Spans]) -> tuple[bytes, list[Ints]]:
    """The head and the buffers of all parts, each once, and the parts' starts in that."""
    buffers, places, size, starts = [head], dict[int, int](), len(head), []
    for part in parts:
        if id(part.data) not in places:
            places[id(part.data)], size = size, size + len(part.data)
            buffers.append(part.data)
        starts.append(part.starts + places[id(part.data)])
    return b"".join(filter(None, buffers)), starts


@inline_kernel
def byte_at(data: Any, position: int) -> int:
    """An unsigned index spares the test for a negative one, which doubles the cost of a byte."""
    return int(data[np.uint64(position)])


@kernel
def copy_bytes(source: Any, start: int, target: Bytes, to: int, length: int) -> int:
    """Returns the position in the target after them."""
    for at in range(length):
        target[np.uint64(to + at)] = byte_at(source, start + at)
    return to + length


@kernel
def _splice(data: bytes, literal_lengths: Ints, starts: Ints, lengths: Ints, out: Bytes) -> None:
    """The literals lie at the start of the data."""
    end = START
    for i in range(starts.shape[1]):
        literal = START
        for column in range(len(literal_lengths)):
            end = copy_bytes(data, literal, out, end, literal_lengths[column])
            literal += literal_lengths[column]
            if column < len(starts):
                end = copy_bytes(data, starts[column, i], out, end, lengths[column, i])
