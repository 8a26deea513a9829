"""Records are cut to fit their topics, and lose nothing by it."""

import numpy as np
import orjson
import pytest

from epicycle.schemas import arrow, wire
from epicycle.schemas.messages import Chunk, Frame, Record
from epicycle.schemas.outputs import dead_letter
from epicycle.topologies.kafka.writers.fitting import pieces

VALUES = np.arange(1000.0)
NAMES = [f"star-{number}" for number in range(1000)]
FORMATS = [(wire.encode, wire.decode), (arrow.encode, lambda data: arrow.ArrowDecoder()(data)[0])]


@pytest.mark.parametrize(("encode", "decode"), FORMATS, ids=["json", "arrow"])
def test_chunks_and_frames(encode, decode):
    chunk, frame = Chunk("a", VALUES, -VALUES), Frame(NAMES, 1.0, -VALUES, VALUES)
    for whole in (chunk, frame):
        parts = pieces(encode(whole), 3000)
        assert max(map(len, parts)) <= 3000
        assert [value for part in parts for value in decode(part).values] == list(-VALUES)
    assert [name for part in parts for name in decode(part).series] == NAMES
    assert pieces(encode(frame), 3000, cut_frames=False) == [encode(frame)]
    assert len(pieces(encode(chunk), 3000, cut_frames=False)) > 1


def test_components():
    columns = dict.fromkeys(("trend", "seasonal", "residual"), VALUES.tolist())
    record = {"step": "astd", "series": NAMES, "time": 5, **columns}
    parts = list(map(orjson.loads, pieces(orjson.dumps(record), 3000)))
    assert {(part["step"], part["time"]) for part in parts} == {("astd", 5)} and len(parts) > 8
    for name in ("series", *columns):
        assert [entry for part in parts for entry in part[name]] == record[name]


@pytest.mark.parametrize("original", [b"\xff" * 9000, b"\x01" * 9000])
def test_a_dead_letter_keeps_the_start_of_its_original(original):
    (cut,) = pieces(orjson.dumps(dead_letter(Record(original), "invalid", "")), 3000)
    assert 2900 < len(cut) <= 3000 and orjson.loads(cut)["size"] == 9000


@pytest.mark.parametrize("value", [b"x" * 99, b"[" + b"1," * 50 + b"1]", b'{"a": "%99d"}' % 1])
def test_what_cannot_be_cut_stays_whole(value):
    assert pieces(value, 10) == [value]
