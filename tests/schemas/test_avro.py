"""Avro that is small, and would be huge once it is built; and Avro cut down to the paths read."""

import io
import json
from contextlib import suppress

import cramjam
import fastavro
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epicycle.schemas import avro
from epicycle.schemas.decoders import decode_record
from epicycle.schemas.entries import Entries, Table
from epicycle.schemas.errors import RecordError
from epicycle.schemas.messages import Record
from epicycle.schemas.paths import at
from epicycle.schemas.source import Source

SYNC = b"0" * 16


def record_of(name, /, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": key, "type": kind} for key, kind in fields.items()],
    }


def encoded(schema, value):
    fastavro.schemaless_writer(stream := io.BytesIO(), schema, value)
    return stream.getvalue()


def container(schema, *blocks, codec="null"):
    header = {"avro.schema": json.dumps(schema).encode(), "avro.codec": codec.encode()}
    body = [encoded("long", count) + encoded("bytes", data) + SYNC for count, data in blocks]
    return b"".join([avro.MAGIC, encoded({"type": "map", "values": "bytes"}, header), SYNC, *body])


def written(schema, records, codec):
    fastavro.writer(stream := io.BytesIO(), schema, records, codec=codec, sync_interval=100)
    return stream.getvalue()


def reason(data):
    (refusal,) = decode_record(Source(format="avro").decoder(), Record(data))
    return refusal.reason


@pytest.mark.parametrize("codec", ["null", "deflate", "bzip2", "xz", "snappy"])
def test_a_container_reads_as_fastavro_reads_it(codec):
    schema = record_of(
        "Node",
        nothing={"type": "array", "items": "null"},
        tags={"type": "map", "values": ["null", "double", "string"]},
        code={"type": "fixed", "name": "Code", "size": 2},
        next=["null", "Node"],
    )
    leaf = {"nothing": [None] * 3, "tags": {"a": 1.5, "b": "c"}, "code": b"xy", "next": None}
    records = [leaf | {"next": leaf}] * 30
    assert avro.parser(None)(written(schema, records, codec)) == records


@pytest.mark.parametrize(
    ("codec", "pack"),
    [
        ("deflate", lambda data: cramjam.deflate.compress(data, 1)),
        ("snappy", lambda data: bytes(cramjam.snappy.compress_raw(data)) + bytes(4)),
        ("zstandard", cramjam.zstd.compress),
        ("lz4", cramjam.lz4.compress_block),
    ],
)
def test_blocks_unpack_only_to_the_size_of_a_record(codec, pack):
    def packed(size, blocks=1):
        block = 1, bytes(pack(encoded("bytes", bytes(size))))
        return container("bytes", *[block] * blocks, codec=codec)

    assert avro.parser(None)(packed(1000)) == [bytes(1000)]
    assert reason(packed(17 * 2**20)) == reason(packed(2**20, blocks=17)) == "too_large"


@pytest.mark.parametrize(
    "item", ["null", record_of("Empty"), {"type": "fixed", "name": "Nothing", "size": 0}]
)
def test_an_array_of_items_that_take_no_bytes(item):
    schema = record_of("Packet", items={"type": "array", "items": item})
    assert reason(container(schema, (1, encoded("long", 2**40) + b"\0"))) == "too_large"


def test_a_schema_that_doubles_at_each_level(monkeypatch):
    monkeypatch.setattr("epicycle.schemas.limits.AVRO_VALUES", 10_000)
    schema = record_of("Level0", a="null")
    for level in range(1, 30):
        schema = record_of(f"Level{level}", a=schema, b=f"Level{level - 1}")
    assert reason(container(schema, (1, b""))) == "too_large"


def test_a_schema_that_contains_itself_cannot_overflow_the_stack():
    chain = container(record_of("Link", next=["null", "Link"]), (1, b"\2" * 10**6 + b"\0"))
    assert reason(chain) == "too_deep"


def test_confluent_framing_has_the_same_limits(tmp_path):
    schema = record_of("Packet", items={"type": "array", "items": "null"})
    (path := tmp_path / "packet.avsc").write_text(json.dumps(schema))
    with pytest.raises(RecordError, match="over 4,000,000 values"):
        avro.parser(str(path))(bytes(5) + encoded("long", 2**40) + b"\0")


POINT = record_of("Point", x=["null", "float"], note="string", count="long")
PACKET = record_of(
    "Packet",
    name="string",
    now=POINT,
    before=["null", {"type": "array", "items": "Point"}],
    tags={"type": "map", "values": ["null", "Point"]},
    code={"type": "fixed", "name": "Code", "size": 2},
    mood={"type": "enum", "name": "Mood", "symbols": ["calm", "wild"]},
    sent={"type": "long", "logicalType": "timestamp-millis"},
    again=["Code", "Mood", "boolean", "double"],
    image="bytes",
)
PATHS = ["name", "now", "now.x", "before.note", "before.0.x", "before.count", "tags.a.x"]
PATHS += ["code", "mood", "sent", "again", "image", "nothing.there"]
POINTS = st.fixed_dictionaries(
    {
        "x": st.none() | st.floats(width=32, allow_nan=False),
        "note": st.text(),
        "count": st.integers(-(2**63), 2**63 - 1),
    }
)
PACKETS = st.fixed_dictionaries(
    {
        "name": st.text(),
        "now": POINTS,
        "before": st.none() | st.lists(POINTS),
        "tags": st.dictionaries(st.sampled_from("abc"), st.none() | POINTS),
        "code": st.just(b"xy"),
        "mood": st.just("wild"),
        "sent": st.integers(0, 2**40),
        "again": st.sampled_from([b"ab", "calm", True, 0.5]),
        "image": st.integers(0, 200).map(bytes(range(256)).__mul__),
    }
)
SCHEMA = avro.Schema(PACKET)


@settings(deadline=None)
@given(st.lists(PACKETS, max_size=2), st.lists(st.sampled_from(PATHS), min_size=1).map(tuple))
def test_pruned_records_hold_what_whole_ones_do(packets, paths):
    data = b"".join(encoded(PACKET, packet) for packet in packets)
    whole, pruned = SCHEMA.read(data, len(packets)), SCHEMA.read(data, len(packets), paths)
    assert [[at(each, path) for path in paths] for each in pruned] == [
        [at(each, path) for path in paths] for each in whole
    ]
    assert all(each.keys() <= {path.partition(".")[0] for path in paths} for each in pruned)


@settings(deadline=None)
@given(PACKETS, st.integers(0, 200), st.binary(max_size=12), st.booleans())
def test_damage_is_read_or_refused(packet, place, damage, is_cut):
    data = encoded(PACKET, packet)
    data = data[:place] + damage + (b"" if is_cut else data[place + len(damage) :])
    with suppress(RecordError), avro.as_record_errors():
        assert len(SCHEMA.read(data, 1, ("before.x", "before.note", "image"), ("before",))) == 1


VISIT = {"a": ["null", "float"], "b": "double", "c": ["int", "null"], "d": ["null", "boolean"]}
VISIT |= {"e": ["null", "string"], "id": "long", "inner": POINT}
VISITS = st.fixed_dictionaries(
    {
        "a": st.none() | st.floats(width=32, allow_nan=False),
        "b": st.floats(allow_nan=False),
        "c": st.none() | st.integers(-(2**31), 2**31 - 1),
        "d": st.none() | st.booleans(),
        "e": st.none() | st.text(),
        "id": st.just(2**62 + 1),
        "inner": POINTS,
    }
)
VISITED = record_of("Lists", all=["null", {"type": "array", "items": record_of("V", **VISIT)}])


@settings(deadline=None)
@given(
    st.none() | st.lists(VISITS, max_size=3),
    st.sampled_from([1, 300]),
    st.sets(st.sampled_from([*VISIT, "inner.x", "unknown"]), min_size=1),
)
def test_a_list_read_as_columns_holds_the_same(visits, repeats, names):
    visits, paths = visits and visits * repeats, tuple(f"all.{name}" for name in names)
    (record,) = avro.Schema(VISITED).read(encoded(VISITED, {"all": visits}), 1, paths, ("all",))
    is_flat = bool(names & set("abcde")) and names <= {*"abcde", "unknown"}
    assert isinstance(record["all"], Table) == is_flat
    found, expected = Entries(record["all"], "all"), Entries(visits, "all")
    assert all(found.values(name) == expected.values(name) for name in names)


def test_blocks_that_give_their_size_and_schemas_that_cannot_be_pruned():
    items = encoded(POINT, {"x": 1.5, "note": "a", "count": 3}) * 2
    block = encoded("long", -2) + encoded("long", len(items)) + items
    schema = avro.Schema({"type": "array", "items": POINT})
    assert schema.read(block * 2 + b"\0", 1, ("x",)) == [[{"x": 1.5}] * 4]
    chain = avro.Schema(record_of("Link", x="long", next=["null", "Link"]))
    assert chain.read(b"\2\2\4\0", 1, ("next.x",)) == [{"x": 1, "next": {"x": 2, "next": None}}]
