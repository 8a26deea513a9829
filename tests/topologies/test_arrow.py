"""Arrow records in and out give what JSON records give."""

from decimal import Decimal

import numpy as np
import orjson
import pyarrow as pa
import pytest

from epicycle.schemas import EpicycleError, arrow, wire
from epicycle.schemas.source import Source
from epicycle.topologies import Pipeline, Topology
from tests.topologies.toys import Tally, end, fields, record


def stream(columns, metadata=None, rows_a_batch=None, **options):
    table, sink = pa.table(columns, metadata=metadata), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, rows_a_batch)
    return sink.getvalue().to_pybytes()


def pipeline(record_format="arrow"):
    formats = {"source": {"format": record_format}}
    formats["outputs"] = {"components": {"format": record_format}}
    return Pipeline(Topology("test", steps={"tally": {"operator": Tally}}, **formats))


def components(*records, record_format="arrow"):
    outputs = pipeline(record_format).process(records)
    assert not outputs.decoded("dead-letters")
    return outputs.decoded("components")


FRAME = {"series": ["1", "2"], "time": [5.0, 5.0], "value": [1.0, None]}
AS_JSON = record(["1", "2"], 5, [1, None])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"series": [1, 2], "time": [5, 5], "value": pa.array([1, None], pa.int16())},
        {"series": pa.array(["1", "2"], pa.large_string()), "error": [None, None]},
        {"series": pa.array(["1", "2"], pa.string_view()), "other": [[1], [2]]},
        {"series": pa.array(["1", "2"]).dictionary_encode(), "error": [0.1, 0.2]},
        {"series": pa.array(["0", "1", "2"])[1:], "value": np.array([1, np.nan], np.float32)},
        {"value": ["1", "unavailable"]},
        {"value": pa.array([Decimal("1.00"), None])},
    ],
)
@pytest.mark.parametrize("options", [{}, {"compression": "zstd"}, {"rows_a_batch": 1}])
def test_a_frame_as_libraries_write_it(changes, options):
    found = components(stream(FRAME | changes, **options))
    assert found == components(AS_JSON, record_format="json")


@pytest.mark.parametrize("system", ["unknown", "unix", "unix_ms", "MJD"])
@pytest.mark.parametrize(
    "kind", [pa.timestamp("ms"), pa.timestamp("ns", "Asia/Tokyo"), pa.date32(), pa.date64()]
)
def test_a_time_stamp_carries_its_own_unit(system, kind):
    times = pa.array([1_704_067_200] * 2, pa.timestamp("s")).cast(kind)
    decode = Source(format="arrow", time_system=system).decoder()
    (frame,) = decode(stream(FRAME | {"time": times}))
    assert (frame.time, frame.about.time_system) == (1_704_067_200, "unix")


def test_every_stream_of_a_record_is_read():
    record = stream(FRAME) + stream(FRAME | {"time": [6.0, 6.0]}, compression="zstd")
    assert [each["time"] for each in components(record)] == [5, 6]


def test_rows_are_cut_into_frames_or_chunks():
    by_time = stream({"series": list("abab"), "time": [1, 1, 2, 2], "value": [1, 2, 3, 4]})
    by_series = stream({"series": list("ccdd"), "time": [1, 2, 1, 2], "value": [1, 2, 3, 4]})
    assert [(each["series"], each["time"]) for each in components(by_time, by_series)] == [
        (["a", "b"], 1),
        (["a", "b"], 2),
        ("c", [1, 2]),
        ("d", [1, 2]),
    ]


def test_what_publish_sends_keeps_all_that_was_declared():
    records = [
        record(["a", "b"], 1, [1, 2], error=[1, 1], meta=[{"ra": 1}, None], time_system="MJD"),
        record("c", [1, 2], [3, None], magnitudes=True, meta={"dec": 2}, band="r"),
    ]
    for message in map(wire.decode, records):
        (decoded,) = arrow.ArrowDecoder()(arrow.encode(message))
        assert wire.encode(decoded) == wire.encode(message)
    banded = stream(FRAME, {"band": "g", "time_system": "mjd"})
    assert [(c["series"], c["time_system"]) for c in components(banded)] == [
        (["1:g", "2:g"], "MJD")
    ]


def test_components_open_with_plain_pyarrow():
    ((_, value),) = pipeline().process([stream(FRAME)]).records["components"]
    table = pa.ipc.open_stream(value).read_all()
    assert table.column_names == ["series", "time", "trend", "seasonal", "residual"]
    assert list(table.to_pylist()[0].values()) == ["1", 5, 1, 1, 1]
    assert table.schema.metadata[b"step"] == b"tally"


@pytest.mark.parametrize("record_format", ["json", "arrow"])
def test_a_row_that_goes_to_another_series_takes_its_name(record_format):
    def frame(names, time):
        message = wire.decode(record(list(names), time, [time, 10 * time]))
        return (arrow.encode if record_format == "arrow" else wire.encode)(message)

    records = [frame("ab", 1), frame("ab", 2), end("a"), frame("cb", 3), frame("ab", 4)]
    outputs = pipeline(record_format).process(records)
    assert fields(outputs, "components", "series", "residual")[2:] == [
        (["c", "b"], [3, 60]),
        (["a", "b"], [4, 90]),
    ]


@pytest.mark.parametrize(
    ("make", "reason", "words"),
    [
        (lambda: b"\xff\xff\xff\xff junk", "undecodable", "not an Arrow"),
        (lambda: stream(FRAME)[:-30], "undecodable", "not an Arrow"),
        (lambda: pa.table(FRAME).schema.serialize().to_pybytes(), "undecodable", "its schema"),
        (lambda: stream({"series": ["a"], "time": [1]}), "invalid", "no column 'value'"),
        (lambda: stream(FRAME | {"series": ["a", None]}), "invalid", "series is missing"),
        (lambda: stream(FRAME | {"series": [0.5, 1.5]}), "invalid", "but is double"),
        (lambda: stream(FRAME | {"time": [1, None]}), "invalid", "time[1]"),
        (lambda: stream(FRAME | {"value": ["1", "x"]}), "invalid", "value holds text"),
        (lambda: stream(FRAME) + b"junk", "undecodable", "from byte"),
        (lambda: stream(FRAME, {"magnitudes": "1"}), "invalid", "true or false"),
        (lambda: stream(FRAME | {"series": ["a", "b" * 300]}), "bad_name", "256"),
        (lambda: stream(dict.fromkeys(FRAME, pa.nulls(2**21))), "too_large", "rows"),
        (
            lambda: stream(dict.fromkeys(FRAME, np.zeros(10**6)), compression="zstd"),
            "too_large",
            "unpacks to 24,000,000 bytes",
        ),
    ],
)
def test_a_bad_record_is_a_dead_letter(make, reason, words):
    outputs = pipeline().process([make(), stream(FRAME)])
    (letter,) = outputs.decoded("dead-letters")
    assert (letter["reason"], outputs.samples) == (reason, 2) and words in letter["detail"]


@pytest.mark.parametrize("options", [{}, {"compression": "lz4"}])
def test_no_damage_stops_the_stream(options):
    columns = FRAME | {"meta": ["{}", None], "kind": pa.array(["x", "y"]).dictionary_encode()}
    whole, random = np.frombuffer(stream(columns, **options), np.uint8), np.random.default_rng(0)
    damaged = np.tile(whole, (1500, 1))
    damaged[np.arange(1500), random.integers(len(whole), size=1500)] = random.integers(
        256, size=1500
    )
    outputs = pipeline().process(row.tobytes() for row in damaged)
    assert outputs.dead_letter_reasons["undecodable"] > 300
    assert all(orjson.loads(value)["reason"] for _, value in outputs.records["dead-letters"])


def test_only_components_can_be_arrow():
    with pytest.raises(EpicycleError, match="outputs.alerts.format.*only components"):
        Topology("test", extends="ebin", outputs={"alerts": {"format": "arrow"}})


@pytest.mark.parametrize("options", [{}, {"compression": "zstd"}, {"rows_a_batch": 30}])
def test_a_record_is_read_the_same_whatever_came_before_it(options):
    def read(decode, data):
        try:
            return [wire.encode(message) for message in decode(data)]
        except EpicycleError as error:
            return str(error)

    random, used = np.random.default_rng(0), arrow.ArrowDecoder()
    for _ in range(600):
        chip, time = random.integers(3), random.choice([1.0, 2.0, np.nan], p=[0.5, 0.45, 0.05])
        columns = {
            "series": [f"star-{chip}-{number:02}" for number in range(40)],
            "time": np.repeat([time, time + (random.random() < 0.1)], 20),
            "value": random.normal(size=40).astype(random.choice(["f4", "f8", "i8"])),
            "error": pa.array(random.random(40), mask=random.random(40) < 0.005),
        }
        data = bytearray(stream(columns, {"band": str(random.choice(["g", "r"]))}, **options))
        if random.random() < 0.2:
            data[random.integers(len(data))] ^= 1
        assert read(used, bytes(data)) == read(arrow.ArrowDecoder(), bytes(data))


def test_a_repeated_layout_is_not_parsed_again(monkeypatch):
    names, decode = [f"star-{number}" for number in range(40)], arrow.ArrowDecoder()
    decode(stream({"series": names, "time": [1.0] * 40, "value": np.zeros(40)}))
    monkeypatch.delattr(arrow, "read_tables")
    (frame,) = decode(stream({"series": names, "time": [2.0] * 40, "value": np.arange(40.0)}))
    assert (frame.series, frame.time, frame.values.tolist()) == (names, 2, list(range(40)))
