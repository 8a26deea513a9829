"""A batch in Kafka's record format 2, which aiokafka's producer sends in place of one of its own.

Its own takes a call for each record. This has the private methods that the producer calls.
"""

import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import google_crc32c
from aiokafka.record.util import encode_varint

from ..record_format import CHECKSUM_END, CODECS, HEADER, LENGTH_END, MAGIC, TRANSACTIONAL, Header

Written = tuple[bytes | None, bytes | None]

_UNKNOWN = -1


class RecordBatch:
    def __init__(self, producer: Any) -> None:
        self._codec = [codec.name for codec in CODECS].index(producer._compression_type)
        self._is_transactional = producer._txn_manager.transactional_id is not None
        self._producer_state = _UNKNOWN, _UNKNOWN, 0
        self._timestamp = int(1000 * time.time())
        self._pieces: list[Any] = []
        self._count = 0
        self._built: bytes | None = None

    def extend(self, records: Iterable[Written]) -> None:
        for key, value in records:
            # No attributes, the batch's own time, and no headers.
            key_length, value_length = (_varint(-1 if t is None else len(t)) for t in (key, value))
            head = b"".join((b"\0\0", _varint(self._count), key_length, key or b"", value_length))
            self._pieces += _varint(len(head) + len(value or b"") + 1), head, value or b"", b"\0"
            self._count += 1

    def extend_encoded(self, data: Any, count: int) -> None:
        """Their offsets must go on from `record_count`."""
        self._pieces.append(data)
        self._count += count

    def record_count(self) -> int:
        return self._count

    def closed(self) -> bool:
        return True

    def _set_producer_state(self, identity: int, epoch: int, sequence: int) -> None:
        self._producer_state = identity, epoch, sequence

    def _build(self) -> bytes:
        """A retry sends the same bytes."""
        if self._built is None:
            body, codec = b"".join(self._pieces), 0
            if self._codec and len(smaller := CODECS[self._codec].encode(body)) < len(body):
                body, codec = bytes(smaller), self._codec
            header = Header(
                *(0, HEADER.size - LENGTH_END + len(body), _UNKNOWN, MAGIC, 0),
                codec | TRANSACTIONAL * self._is_transactional,
                *(self._count - 1, self._timestamp, self._timestamp),
                *(*self._producer_state, self._count),
            )
            of_header = google_crc32c.value(HEADER.pack(*header)[CHECKSUM_END:])
            header = header._replace(checksum=google_crc32c.extend(of_header, body))
            self._built, self._pieces = HEADER.pack(*header) + body, []
        return self._built


@lru_cache(2**15)
def _varint(number: int) -> bytes:
    encode_varint(number, (encoded := bytearray()).append)
    return bytes(encoded)
