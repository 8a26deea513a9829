"""Kafka's batches as we write and read them, against aiokafka's reader and writer."""

from random import Random
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition, errors
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from epicycle.topologies.bulk.records import Packed, unpacked
from epicycle.topologies.bulk.spans import Spans
from epicycle.topologies.kafka.readers.fetching import _Unopened
from epicycle.topologies.kafka.readers.unpacking import Body, unpack
from epicycle.topologies.kafka.record_format import (
    CHECKSUM_END,
    CODECS,
    HEADER,
    LOG_APPEND_TIME,
    Header,
)
from epicycle.topologies.kafka.writers.batches import Batches

PLACE = TopicPartition("t", 3)
SIZES = (0, 1, 63, 64, 200, 8191, 8192)  # around the lengths at which a varint grows


def text(random, may_be_null=True):
    return None if may_be_null and random.random() < 0.2 else b"a" * random.choice(SIZES)


def their_batch(random, codec, sizes=text):
    builder, offset = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 10**7), 0
    for _ in range(random.randrange(1, 20)):
        headers = [("é" * random.randrange(3), sizes(random)) for _ in range(random.randrange(3))]
        builder.append(offset, random.randrange(2**41), sizes(random), sizes(random), headers)
        offset += random.choice([1, 1, 70])  # as after compaction
    header = Header._make(HEADER.unpack_from(batch := builder.build()))
    attributes = header.attributes | LOG_APPEND_TIME * random.randrange(2)
    HEADER.pack_into(batch, 0, *header._replace(base_offset=2**33, attributes=attributes))
    return batch


def theirs(batch):
    return [
        (r.value, r.key, *PLACE, r.offset, r.timestamp, tuple(r.headers))
        for r in DefaultRecordBatch(bytes(batch))
    ]


@pytest.mark.parametrize("codec", range(len(CODECS)))
def test_batches_are_read_as_aiokafka_reads_them(codec):
    random = Random(codec)
    batches = [their_batch(random, codec) for _ in range(10)]
    records = unpack(PLACE, [Body.of(memoryview(batch)) for batch in batches])
    expected = [record for batch in batches for record in theirs(batch)]
    assert list(records) == expected and list(records[5:9]) == expected[5:9]
    assert records[-1] == expected[-1]


def test_a_damaged_batch_is_refused_or_read_within_its_bytes():
    random, refused = Random(0), 0
    for _ in range(3000):
        batch = their_batch(random, 0, lambda random: random.choice([None, b"", b"abc"]))
        for _ in range(random.randrange(1, 4)):
            batch[random.randrange(HEADER.size - 4, len(batch))] = random.randrange(256)
        try:
            records = unpack(PLACE, [Body.of(memoryview(batch))])
        except errors.CorruptRecordException as error:
            refused += "t[3] from offset" in str(error)
            continue
        for spans in (records.keys, records.values, records.headers):
            assert (spans.starts >= 0).all() and (spans.lengths >= -1).all()
            assert (spans.starts + spans.lengths <= len(spans.data)).all()
        assert len(list(records)) == len(records)
    assert 1000 < refused < 2900


@pytest.mark.parametrize("codec", CODECS, ids=lambda codec: str(codec.name))
def test_aiokafka_reads_what_is_written(codec):
    random, manager = Random(0), SimpleNamespace(transactional_id="id")
    given = []
    for count in (1, 9000, 3, 200):
        given += [(text(random), text(random)) for _ in range(5)]
        columns = ([text(random, False)[: 10**5 // count] for _ in range(count)] for _ in "kv")
        given.append(Packed(*map(Spans.of, columns)))
    batches = Batches(SimpleNamespace(_compression_type=codec.name, _txn_manager=manager), 500_000)
    batches.add(given)
    found = []
    for batch in batches.batches:
        batch._set_producer_state(7, 2, 40)
        read = DefaultRecordBatch(bytes(batch._build()))
        assert read.validate_crc() and read.is_transactional and len(batch._build()) < 500_000
        assert (read.producer_id, read.producer_epoch, read.base_sequence) == (7, 2, 40)
        assert CODECS[read.compression_type] == codec
        records = list(read)
        assert [each.offset for each in records] == list(range(read.next_offset))
        found += [(each.key, each.value) for each in records]
    assert found == list(unpacked(given)) and len(batches.batches) > 1


def test_a_fetched_batch_with_any_bit_changed_fails_its_checksum():
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 10**7)
    builder.append(0, 1, b"key", b"value", [])
    batch = bytes(builder.build())

    def is_valid(data):
        return _Unopened(DefaultRecordBatch(data), memoryview(data)).validate_crc()

    assert is_valid(batch)
    for at in range(CHECKSUM_END - 4, len(batch)):
        assert not is_valid(batch[:at] + bytes([batch[at] ^ 1 << at % 8]) + batch[at + 1 :])
