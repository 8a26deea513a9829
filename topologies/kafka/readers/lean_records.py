"""Spares a stream of small records the objects that aiokafka makes for each one.

With one sample a record, those cost more than all the operators. This uses private parts of
aiokafka, but leaves its handling of checksums, transactions and offsets as it is.
"""

import time
from collections import OrderedDict
from collections.abc import Sequence
from itertools import count, repeat
from operator import itemgetter
from typing import Any

from aiokafka import TopicPartition

from ....schemas.messages import Record


def fetch_plain_records(consumer: Any) -> None:
    """From its next assignment on, this consumer gives each record as a `Record`."""
    consumer._fetcher._records = _Fetches()


class _Fetches(OrderedDict[TopicPartition, Any]):
    def __setitem__(self, place: TopicPartition, fetch: Any) -> None:
        if (records := getattr(fetch, "_partition_records", None)) is not None:  # not an error
            records._consumer_record = _plain_record
        super().__setitem__(place, fetch)


def _plain_record(place: TopicPartition, record: Any) -> Record:
    (topic, partition), stamp = place, record.timestamp
    fields = record.value, record.key, topic, partition, record.offset, stamp, record.headers
    return tuple.__new__(Record, fields)


def extend_batch(batch: Any, records: Sequence[tuple[bytes | None, bytes | None]]) -> None:
    """Add keys and values to a producer's batch, which must have room for them."""
    keys, values = map(itemgetter(0), records), map(itemgetter(1), records)
    offsets, now = count(batch.record_count()), repeat(int(1000 * time.time()))
    if not all(map(batch._builder.append, offsets, now, keys, values, repeat([]))):
        raise ValueError(f"{len(records)} records do not fit one batch")
    batch._relative_offset += len(records)
