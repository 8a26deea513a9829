"""Records whose keys and values lie in columns, on their way in and on their way out."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...operators.numerics.arrays import Ints
from ...schemas.messages import Record
from .spans import Spans

Keyed = tuple[bytes | None, bytes]

NO_TIMESTAMP = -1  # as in Kafka


class RecordColumns(Sequence[Record]):
    """It makes a `Record` only when one is asked for."""

    keys: Spans
    values: Spans
    timestamps: Ints


class Packed(NamedTuple):
    """Output records. In a worker's list of them, it stands for all that it holds."""

    keys: Spans
    values: Spans


def size_of(records: Iterable[Keyed | Packed]) -> int:
    """The bytes of their values."""
    return sum(len(own.values.data if isinstance(own, Packed) else own[1]) for own in records)


def unpacked(records: Iterable[Keyed | Packed]) -> Iterator[Keyed]:
    for each in records:
        if isinstance(each, Packed):
            yield from zip(each.keys.tolist(), each.values.tolist(), strict=True)
        else:
            yield each
