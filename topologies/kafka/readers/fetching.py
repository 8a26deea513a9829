"""Reads one partition a batch at a time, since an object for each record costs more than its steps.

This uses private parts of aiokafka, but leaves it the transactions and the offsets.
"""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import google_crc32c
from aiokafka import TopicPartition
from aiokafka.protocol.fetch import FetchRequest

from ....schemas.messages import Record
from ..record_format import CHECKSUM_END, LENGTH_END, MAGIC, MAGIC_AT
from .reading import as_record
from .unpacking import Body, unpack

_MOST_RECORDS, _MOST_BYTES = 16_384, 4 * 2**20  # unpacked at a time, unless one batch has more


class _Whole(NamedTuple):
    """Passes through aiokafka in place of a batch's records, as if it were the last of them."""

    offset: int
    batch: memoryview


class Fetching:
    """`position` is the offset of the first record that has not been taken."""

    def __init__(self, consumer: Any, place: TopicPartition, position: int) -> None:
        self._consumer, self._place, self.position = consumer, place, position
        self._waiting: deque[Any] = deque()  # `_Whole`, or records of an older format
        self._records: Sequence[Record] = ()
        self._end = position  # of all that is fetched
        consumer._fetcher._records = _Fetches(consumer._client)
        consumer.assign([place])
        consumer.seek(place, position)

    async def wait(self, milliseconds: int) -> bool:
        """Whether there are records to take."""
        if not (self._records or self._waiting):
            fetched = await self._consumer.getmany(timeout_ms=milliseconds)
            self._waiting += fetched.get(self._place, ())
            self._end = await self._consumer.position(self._place)
            self.take(0)
        return bool(self._records or self._waiting)

    def records(self) -> Sequence[Record]:
        """The next ones, which may be none."""
        if not self._records and self._waiting:
            self._records = self._unpacked() if self._next_is_whole() else self._older()
        return self._records

    @property
    def next_offset(self) -> int:
        """Of the next record, if `records` has given it."""
        return self._records[0].offset if self._records else self.position

    def take(self, count: int) -> None:
        if count:
            self.position, self._records = (
                self._records[count - 1].offset + 1,
                self._records[count:],
            )
        if not (self._records or self._waiting):
            self.position = self._end  # which also passes the markers of transactions

    def _next_is_whole(self) -> bool:
        return bool(self._waiting) and isinstance(self._waiting[0], _Whole)

    def _unpacked(self) -> Sequence[Record]:
        bodies, count, size = [], 0, 0
        while self._next_is_whole() and count < _MOST_RECORDS and size < _MOST_BYTES:
            bodies.append(body := Body.of(self._waiting.popleft().batch))
            count, size = count + body.header.records, size + len(body.data)
        records = unpack(self._place, bodies)
        return records[records.offsets.searchsorted(self.position) :]

    def _older(self) -> Sequence[Record]:
        records = list[Record]()
        while self._waiting and not self._next_is_whole() and len(records) < _MOST_RECORDS:
            records.append(as_record(self._waiting.popleft()))
        return records


class _Fetches(OrderedDict[TopicPartition, Any]):
    """Where a consumer puts each answer to a fetch, before anything else can run."""

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._send, client.send = client.send, self._send_and_keep
        self._latest: Any = None

    async def _send_and_keep(self, node: int, request: Any, **options: Any) -> Any:
        response = await self._send(node, request, **options)
        if isinstance(request, FetchRequest):
            self._latest = response
        return response

    def __setitem__(self, place: TopicPartition, fetch: Any) -> None:
        if (reader := getattr(fetch, "_partition_records", None)) is not None:  # not an error
            ((_, (answer,)),) = self._latest.topics
            reader._records = _WholeBatches(reader._records, answer[-1])
            converted = reader._consumer_record
            reader._consumer_record = lambda place, record: (
                record if isinstance(record, _Whole) else converted(place, record)
            )
        super().__setitem__(place, fetch)


class _WholeBatches:
    """Stands for aiokafka's `MemoryRecords`, which does not give a batch's bytes."""

    def __init__(self, batches: Any, data: bytes) -> None:
        self._batches, self._rest, self.has_next = batches, memoryview(data), batches.has_next

    def next_batch(self) -> Any:
        batch, rest = self._batches.next_batch(), self._rest
        size = LENGTH_END + int.from_bytes(rest[LENGTH_END - 4 : LENGTH_END])
        self._rest = rest[size:]
        if rest[MAGIC_AT] != MAGIC or batch.is_control_batch:
            return batch
        return _Unopened(batch, rest[:size])


class _Unopened:
    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch, self._data = batch, data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        """By the processor's own instruction, which aiokafka does not use."""
        return bool(google_crc32c.value(bytes(self._data[CHECKSUM_END:])) == self._batch.crc)

    def __iter__(self) -> Iterator[_Whole]:
        yield _Whole(self._batch.next_offset - 1, self._data)
