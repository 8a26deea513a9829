"""Records as gateways, home hubs, Telegraf and Kafka Connect send them."""

import io
import json
import math
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import fastavro
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from epicycle.schemas import read_files
from epicycle.schemas.decoders import decode_record
from epicycle.schemas.errors import RecordError
from epicycle.schemas.influx import parse_lines
from epicycle.schemas.messages import Record
from epicycle.schemas.source import Source
from epicycle.topologies import Pipeline, Topology, load_topology
from tests.registry import Registry, framed
from tests.shared_data import CHECKOUT

NOW = 1_704_067_200  # 2024-01-01
GUID = UUID(int=2**100 + 7)


def read(value, source=None, record=None, /, **fields):
    """Each sample as (series, time, value), and a dead letter as its detail."""
    source = (
        source if isinstance(source, Source) else Source(**(source or {}), fields=fields or None)
    )
    data = value if isinstance(value, bytes) else json.dumps(value).encode()
    found = decode_record(source.decoder(), Record(data, **(record or {})))
    return [
        str(each)
        if isinstance(each, RecordError)
        else (each.series, each.time, None if math.isnan(each.value) else each.value)
        for each in found
    ]


def sample(**changes):
    return {"series": "a", "time": 1, "value": 2} | changes


@pytest.mark.parametrize("fields", [{}, {"value": "value"}], ids=["own", "mapped"])
@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("21.5", 21.5),
        (" -1e3\n", -1000),
        ("+.5", 0.5),
        ("unavailable", None),
        ("Unknown", None),
        ("", None),
    ],
)
def test_a_number_may_be_text(fields, text, number):
    assert read(sample(value=text, time="1704011200000"), **fields) == [
        ("a", 1704011200000, number)
    ]


@pytest.mark.parametrize("text", ["21,5", "1_000", "21.5 C", "\u0663", "high"])
def test_other_text_is_named_in_the_dead_letter(text):
    assert read(sample(value=text), value="value") == [
        f"value holds text where a number belongs: {text!r}"
    ]


@pytest.mark.parametrize(
    ("value", "number"), [(True, 1), ("off", 0), ({"scale": 2, "value": "/4U="}, -1.23)]
)
def test_a_switch_and_debezium_s_decimal_are_numbers(value, number):
    assert read(sample(value=value), value="value") == [("a", 1, number)]


def test_eight_digits_are_still_a_date():
    assert read(sample(time="20240101"), value="value") == [("a", NOW, 2)]


def test_a_list_of_readings_takes_what_it_lacks_from_its_record():
    items = [{"id": "in", "v": 1}, {"id": "out", "v": 2, "ts": 9}, {"id": "test", "v": 3}]
    fields = {"series": ["gateway", "id"], "time": "ts", "value": "v"}
    fields |= {"each": "body.items", "where": {"id": {"not": "test"}}}
    found = read({"gateway": 7, "ts": 5, "body": {"items": items}}, **fields)
    assert found == [("7.in", 5, 1), ("7.out", 9, 2)]


def test_a_bad_item_costs_no_other_and_is_named():
    items = [sample(), sample(value="x"), 3, sample(time=2)]
    *samples, letter = read({"items": items}, each="items")
    assert samples == [("a", 1, 2), ("a", 2, 2)]
    assert letter.startswith("2 of its 4 parts cannot be read; first, items[1]: value holds")


def test_a_record_without_its_list_is_refused_unless_it_is_of_another_kind():
    fields = {"each": "items", "where": {"type": "data", "unit": "C"}}
    assert "no 'items'" in read({"type": "data"}, **fields)[0]
    assert read({"type": "heartbeat"}, **fields) == read({"items": []}, **fields) == []


def test_a_record_may_be_a_list_itself():
    assert read([sample(), sample(series="b")], value="value") == [("a", 1, 2), ("b", 1, 2)]


@pytest.mark.parametrize(
    ("value", "names"),
    [
        (["m.temp", "m.hum", "m.absent"], ["a.temp", "a.hum"]),
        (["m.temp"], ["a.temp"]),
        (["m.temp", "n.temp"], ["a.m.temp", "a.n.temp"]),
        ("m.*", ["a.temp", "a.hum"]),
        ("*", ["a.volts"]),
    ],
)
def test_several_values_are_several_series(value, names):
    record = {"series": "a", "time": 1, "volts": 3, "n": {"temp": 4}}
    record["m"] = {"temp": 20, "hum": "55", "state": "idle", "note": ""}
    assert [name for name, *_ in read(record, value=value)] == names


def test_a_record_with_none_of_the_values_is_refused():
    assert "has none of" in read(sample(), value=["temp", "hum"])[0]


def test_kafka_s_key_and_time_stamp_can_be_the_name_and_the_time():
    around = {"key": b"pump", "timestamp": 1000 * NOW + 250, "topic": "hall"}
    fields = {"series": ["$topic", "$key"], "time": "$timestamp", "value": "v"}
    assert read({"v": 2}, None, around, **fields) == [("hall.pump", NOW + 0.25, 2)]
    assert read(sample(), None, {"key": b'{"id": 7}'}, series="$key.id") == [("7", 1, 2)]
    assert "no '$key'" in read(sample(), series="$key")[0]
    assert "no '$timestamp'" in read(sample(), None, {"timestamp": -1}, time="$timestamp")[0]


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("p*", ["p*"]),
        (["fan", 7], ["fan", 7]),
        ({"like": "p*"}, ["pump", "p*"]),
        ({"like": ["f??", "7"]}, ["fan", 7]),
        ({"not": ["fan", {"like": "p*"}]}, [7, None]),
        ({"like": "p*", "not": "pump"}, ["p*"]),
    ],
)
def test_where_takes_lists_patterns_and_negation(condition, kept):
    kinds = ["pump", "p*", "fan", 7, None]
    assert [kind for kind in kinds if read(sample(kind=kind), where={"kind": condition})] == kept


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"where": {"a": []}}, "a list of values"),
        ({"where": {"a": {"like": 3}}}, "like takes a pattern"),
        ({"where": {"a": {"nto": 3}}}, "did you mean 'not'"),
        ({"where": {"a": {"not": {"at_least": 3}}}}, "at_least cannot stand"),
        ({"value": []}, "list of different paths"),
        ({"value": ["a", "b"], "error": "e"}, "a single value"),
    ],
)
def test_wrong_fields_are_named(fields, problem):
    with pytest.raises(ValidationError, match=problem):
        Source(fields=fields)


@pytest.mark.parametrize(
    ("declared", "ticks", "likely"),
    [
        ("unix", 1e9, "unix_ns"),
        ("unix_ms", 1e6, "unix_us"),
        ("unix_ns", 1e3, "unix_ms"),
        ("unix_us", 1, "unix"),
    ],
)
def test_stamps_in_the_wrong_unit_are_refused_with_the_right_one(declared, ticks, likely):
    def outputs(system):
        site = Topology("site", extends="ebin", source={"time_system": system})
        return Pipeline(site).process([json.dumps(sample(time=int(NOW * ticks))).encode()])

    assert f"looks like {likely};" in outputs(declared).decoded("dead-letters")[0]["detail"]
    assert outputs(likely).samples == 1


INFLUX = {"format": "influx"}


def test_line_protocol_gives_a_series_for_each_tag_set_and_number():
    lines = rb"""# a comment
cpu,host=b,core=0 idle=97.5,cores=4i,up=t,name="x=1, \"y\"" 1704067200000000000
my\ room,tag\=a=b\,c free\ mem=1u,log="two
lines" -5
"""
    assert read(lines, INFLUX) == [
        *(
            (f"cpu.core=0,host=b.{name}", 1e9 * NOW, n)
            for name, n in (("idle", 97.5), ("cores", 4), ("up", 1))
        ),
        ("my room.tag=a=b,c.free mem", -5, 1),
    ]


def test_a_line_without_a_time_has_kafka_s():
    around = {"timestamp": 1000 * NOW}
    assert read(b"a v=1", INFLUX, around) == [("a.v", 1e9 * NOW, 1)]
    assert read(b"a v=1", INFLUX | {"time_system": "unix"}, around) == [("a.v", NOW, 1)]


@pytest.mark.parametrize(
    "line", ["a", "a v=", "a v=x", 'a v="open', "a,t v=1", "a v=1 1.5", "a v=1,"]
)
def test_a_wrong_line_costs_no_other(line):
    *samples, letter = read(f"a v=1 1\r\n{line}\nb v=2 2".encode(), INFLUX)
    assert samples == [("a.v", 1, 1), ("b.v", 2, 2)] and repr(line) in letter


WORDS = st.text('ab ,="é', min_size=1, max_size=4)
VALUES = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-(2**63), 2**63 - 1),
    st.booleans(),
    st.text('a ,="\\\n'),
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    WORDS,
    st.dictionaries(WORDS, WORDS, max_size=2),
    st.dictionaries(WORDS, VALUES, min_size=1, max_size=3),
)
def test_any_point_is_read_as_it_was_written(name, tags, fields):
    def escaped(text, special=",= "):
        return re.sub(f"([{special}])", r"\\\1", text)

    def spelled(value):
        if isinstance(value, str):
            return '"' + escaped(value, r'"\\') + '"'
        return f"{value}i" if type(value) is int else repr(value)

    head = ",".join([escaped(name, ", "), *(f"{escaped(k)}={escaped(v)}" for k, v in tags.items())])
    body = ",".join(f"{escaped(key)}={spelled(value)}" for key, value in fields.items())
    point = {"name": name, "tags": tags, "fields": fields, "timestamp": 7}
    assert parse_lines(f"{head} {body} 7\n".encode() * 2) == [point, point]


def test_damaged_lines_give_only_samples_and_dead_letters():
    rng, line = np.random.default_rng(0), b'cpu,host=b idle=97.5,n=4i,s="a b" 17\n' * 2
    outcomes = set()
    for _ in range(2000):
        damaged = np.frombuffer(line, np.uint8).copy()
        damaged[rng.integers(len(line), size=3)] = rng.choice(list(b' ,="\\\n\xff0ie#'), 3)
        outcomes |= set(map(type, read(damaged.tobytes(), INFLUX)))
    assert outcomes == {tuple, str}


def test_a_file_of_line_protocol_is_read_as_its_source_would(tmp_path):
    (path := tmp_path / "points.lp").write_text("a v=1 1\na v=x 2\na v=3 3\n")
    reading = read_files([path], source=Source(**INFLUX))
    assert (reading.curves[0].values.tolist(), reading.bad_rows[0].line) == ([1, 3], 2)


def avro_schema(name="R", **types):
    types = {"series": "string", "time": "long", "value": "double"} | types
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in types.items()],
    }


def container(schema, record):
    fastavro.writer(data := io.BytesIO(), schema, [record])
    return data.getvalue()


def logical(kind, name, **more):
    return {"type": kind, "logicalType": name, **more}


@pytest.mark.parametrize(
    ("field", "kind", "written", "expected"),
    [
        ("value", logical("bytes", "decimal", precision=9, scale=2), Decimal("-21.50"), -21.5),
        (
            "value",
            ["null", logical("fixed", "decimal", precision=4, scale=1, size=2) | {"name": "D"}],
            Decimal("2.5"),
            2.5,
        ),
        ("series", logical("bytes", "decimal", precision=20), Decimal(2**60 + 1), str(2**60 + 1)),
        ("series", logical("string", "uuid"), GUID, str(GUID)),
        ("series", logical("fixed", "uuid", size=16) | {"name": "U"}, GUID.bytes, str(GUID)),
        ("time", logical("int", "date"), date(2024, 1, 1), NOW),
        ("time", logical("long", "timestamp-millis"), datetime(2024, 1, 1, tzinfo=UTC), NOW),
        ("time", logical("long", "local-timestamp-micros"), NOW * 10**6, NOW),
        ("time", logical("long", "timestamp-nanos"), NOW * 10**9 + 5 * 10**8, NOW + 0.5),
    ],
)
def test_avro_s_logical_types_are_read(field, kind, written, expected):
    data = container(avro_schema(**{field: kind}), sample(**{field: written}))
    assert read(data, {"format": "avro", "time_system": "unix_ms"}) == [
        tuple(sample(**{field: expected}).values())
    ]


@pytest.mark.parametrize("more", [{}, {"next": ["null", "R"]}], ids=["plain", "recursive"])
def test_a_field_that_is_not_mapped_cannot_spoil_a_record(more):
    odd = {"until": logical("long", "timestamp-millis"), "at": logical("int", "time-millis")}
    schema = avro_schema(**odd, id=logical("string", "uuid"), **more)
    data = container(schema, sample(until=2**63 - 1, at=-5, id="none"))
    assert read(data, {"format": "avro"}) == [("a", 1, 2)]


def test_avro_gives_lists_of_readings_and_all_numbers_of_an_object():
    item = {
        "type": "record",
        "name": "I",
        "fields": [{"name": "m", "type": {"type": "map", "values": "int"}}],
    }
    data = container(
        avro_schema(items={"type": "array", "items": item}), sample(items=[{"m": {"x": 3}}])
    )
    assert read(data, {"format": "avro"}, each="items", value="m.*") == [("a.x", 1, 3)]


def referring(registry, definition, *names):
    references = [{"name": name, "subject": name, "version": 1} for name in names]
    registry.add(1, definition, references=references)
    return {"format": "confluent", "registry": registry.url}


def test_a_union_of_references_is_read_also_after_a_soft_delete():
    kinds = [avro_schema("A"), avro_schema("B", value="int", next=["null", "B"])]
    with Registry() as registry:
        registry.entries["/subjects/A/versions/1"] = {"schema": json.dumps(kinds[0])}
        registry.entries["/subjects/B/versions/1?deleted=true"] = {"schema": json.dumps(kinds[1])}
        source = referring(registry, ["A", "B"], "A", "B")
        for name in "AB":
            assert read(framed(1, kinds, (name, sample())), source) == [("a", 1, 2)]


def test_a_reference_that_is_gone_for_good_blocks_nothing():
    with Registry() as registry:
        (letter,) = read(framed(1, avro_schema(), sample()), referring(registry, "R", "R"))
    assert "no schema /subjects/R/versions/1" in letter


@pytest.mark.parametrize("schema_id", [b"\0\0\0\0\7", b"\1" + GUID.bytes], ids=["number", "GUID"])
def test_the_schema_s_id_may_be_in_a_header(schema_id):
    body = framed(0, avro_schema(), sample())[5:]
    with Registry() as registry:
        registry.add(7, avro_schema())
        registry.entries[f"/schemas/guids/{GUID}"] = registry.entries["/schemas/ids/7"]
        source, around = (
            {"format": "confluent", "registry": registry.url},
            {"headers": [("__value_schema_id", schema_id)]},
        )
        assert read(body, source, around) == read(schema_id + body, source) == [("a", 1, 2)]


def example(name):
    return load_topology(CHECKOUT / "examples" / f"{name}.toml")


def test_the_example_for_telegraf():
    lines = [
        f"disk,device=sda1,host=dome used_percent=93.5,free=12i {NOW}000000000\n",
        f"internal_agent,host=dome metrics_gathered=7i {NOW}000000000\n",
    ]
    outputs = Pipeline(example("telegraf")).process([line.encode() for line in lines])
    (alert,) = outputs.decoded("alerts")
    assert (outputs.samples, alert["series"]) == (2, "disk.device=sda1,host=dome.used_percent")
    assert (alert["cause"], alert["time_system"]) == ("limit", "unix_ns")


def test_the_example_for_home_assistant():
    def state(entity, text, **attributes):
        moment = "2024-01-01T01:00:00.500000+01:00"
        record = {"entity_id": entity, "state": text, "attributes": attributes}
        record |= {"last_changed": moment, "last_updated": moment, "context": {"user_id": None}}
        return read(record, example("home_assistant").sources["source"])

    assert state("sensor.hall", "21.5", unit_of_measurement="°C") == [
        ("sensor.hall", NOW + 0.5, 21.5)
    ]
    assert state("sensor.hall", "unavailable", unit_of_measurement="°C")[0][2] is None
    assert state("sensor.next_dawn", "2024-01-02T07:00:00+00:00") == state("light.hall", "on") == []


def test_the_example_for_debezium():
    def change(op, row):
        payload = {
            "before": None,
            "after": row,
            "op": op,
            "ts_ms": 1,
            "source": {"table": "readings"},
        }
        return read(
            {"schema": {"type": "struct"}, "payload": payload},
            example("debezium").sources["source"],
        )

    row = {"id": 1, "sensor": "p1", "measured_at": NOW * 10**6, "pressure": "2.50", "flow": None}
    assert change("c", row) == [("p1.pressure", NOW * 1e6, 2.5), ("p1.flow", NOW * 1e6, None)]
    assert change("u", row) == change("d", None) == []
