"""Takes the records of Kafka's batches apart into columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from aiokafka import TopicPartition, errors

from ....operators.numerics.arrays import Ints
from ....operators.numerics.kernel import kernel
from ....schemas.messages import Record
from ...bulk.records import NO_TIMESTAMP, RecordColumns
from ...bulk.spans import NULL, START, Spans, byte_at
from ..record_format import CODEC_BITS, CODECS, HEADER, LOG_APPEND_TIME, Header

_SMALLEST_RECORD = 7  # bytes
_OFFSET, _TIMESTAMP, _KEY, _VALUE, _HEADERS, _ROWS = 0, 1, 2, 4, 6, 8  # a span takes two rows


class Body(NamedTuple):
    """A batch's records, after any decompression."""

    header: Header
    data: Any

    @classmethod
    def of(cls, batch: memoryview) -> "Body":
        header = Header._make(HEADER.unpack_from(batch))
        if (codec := header.attributes & CODEC_BITS) >= len(CODECS):
            raise errors.UnsupportedCodecError(f"a batch has the unknown codec {codec}")
        return cls(header, CODECS[codec].decode(batch[HEADER.size :]))


@dataclass(frozen=True)
class FetchedRecords(RecordColumns):
    place: TopicPartition
    offsets: Ints
    timestamps: Ints
    keys: Spans
    values: Spans
    headers: Spans  # empty for a record that has none

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            at = range(len(self))[index]
            return next(iter(self[at : at + 1]))
        spans = {name: getattr(self, name).select(index) for name in ("keys", "values", "headers")}
        return replace(
            self, offsets=self.offsets[index], timestamps=self.timestamps[index], **spans
        )

    def __iter__(self) -> Iterator[Record]:
        topic, partition = self.place
        columns = self.values, self.keys, self.offsets, self.timestamps, self.headers
        for value, key, offset, stamp, own in zip(*(c.tolist() for c in columns), strict=True):
            timestamp = None if stamp == NO_TIMESTAMP else stamp
            yield Record(
                value, key, topic, partition, offset, timestamp, _headers(own) if own else ()
            )


def unpack(place: TopicPartition, bodies: Sequence[Body]) -> FetchedRecords:
    data = b"".join(body.data for body in bodies)
    batches = np.array([_facts(body) for body in bodies], np.int64)
    sizes, counts = batches[:, 0], batches[:, 1]
    is_possible = bool(((counts >= 0) & (counts * _SMALLEST_RECORD <= sizes)).all())
    rows = np.empty((_ROWS, counts.sum() * is_possible), np.int64)
    if not is_possible or not _unpack(data, batches, rows):
        where = f"{place.topic}[{place.partition}] from offset {bodies[0].header.base_offset}"
        raise errors.CorruptRecordException(f"a batch of {where} is damaged")
    spans = (Spans(data, rows[row], rows[row + 1]) for row in (_KEY, _VALUE, _HEADERS))
    return FetchedRecords(place, rows[_OFFSET], rows[_TIMESTAMP], *spans)


def _facts(body: Body) -> tuple[int, ...]:
    """With the broker's own time, the records' differences from it count for nothing."""
    header = body.header
    has_own_times = not header.attributes & LOG_APPEND_TIME
    timestamp = header.first_timestamp if has_own_times else header.max_timestamp
    return len(body.data), header.records, header.base_offset, timestamp, has_own_times


def _headers(data: bytes) -> tuple[tuple[str, bytes | None], ...]:
    texts, at = list[Any](), 0
    while at < len(data):
        length, at = _varint(data, at, len(data))
        texts.append(None if length == NULL else data[at : at + length])
        at += max(length, 0)
    return tuple(
        zip((key.decode(errors="replace") for key in texts[::2]), texts[1::2], strict=True)
    )


@kernel
def _unpack(data: bytes, batches: Ints, rows: Ints) -> bool:
    """False if a length leads anywhere but to the next record."""
    at, i = START, 0
    for batch in batches:
        end = at + batch[0]
        for _ in range(batch[1]):
            length, at = _varint(data, at, end)
            if not 0 < length <= end - at:
                return False
            stop = at + length
            later, at = _varint(data, at + 1, stop)  # after a byte of attributes
            further, at = _varint(data, at, stop)
            rows[_OFFSET, i], rows[_TIMESTAMP, i] = batch[2] + further, batch[3] + later * batch[4]
            for row in (_KEY, _VALUE):
                length, at = _varint(data, at, stop)
                if not NULL <= length <= stop - at:
                    return False
                rows[row, i], rows[row + 1, i] = at, length
                at += max(length, 0)
            headers, at = _varint(data, at, stop)
            rows[_HEADERS, i], rows[_HEADERS + 1, i] = at, stop - at
            if not 0 <= headers <= stop - at:
                return False
            for text in range(2 * headers):  # only a header's value may be null
                length, at = _varint(data, at, stop)
                if not NULL * (text % 2) <= length <= stop - at:
                    return False
                at += max(length, 0)
            if at != stop:
                return False
            i += 1
        if at != end:
            return False
    return True


@kernel
def _varint(data: bytes, at: int, stop: int) -> tuple[int, int]:
    """A zigzag number and the position after it, which is beyond `stop` if it does not end."""
    bits, shift = np.uint64(0), 0
    while at < stop and shift < 64:
        byte = byte_at(data, at)
        bits |= np.uint64(byte & 0x7F) << np.uint64(shift)
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return int(np.int64(bits >> np.uint64(1)) ^ -np.int64(bits & np.uint64(1))), at
    return 0, stop + 1
