import base64
from pathlib import Path

import numpy as np
import orjson
import pytest

from epicycle.operators import Stream
from epicycle.operators.robustperiod import operator as robustperiod
from epicycle.schemas import EpicycleError, limits
from epicycle.schemas.messages import Record
from epicycle.topologies import Pipeline, Topology, load_topology
from epicycle.topologies.core import code_digest
from epicycle.topologies.core.pipeline import computation_digest
from tests.topologies import toys
from tests.topologies.toys import Tally, end, fields, record, tally


def test_components_keep_the_shape_of_the_input():
    outputs = tally().process(
        [record("a", 0, 1.0), record("a", [1, 2], [2, None]), record(["a", "b"], 3, [4, 5])]
    )
    assert fields(outputs, "components", "series", "time", "trend") == [
        ("a", 0, 1),
        ("a", [1, 2], [2, None]),
        (["a", "b"], 3, [4, 5]),
    ]


def test_a_huge_frame_goes_out_in_parts_that_kafka_takes():
    names = [f"star-{n}" for n in range(20_000)]
    outputs = tally().process([record(names, 0, np.random.default_rng(0).random(len(names)))])
    assert sum(fields(outputs, "components", "series"), []) == names
    assert max(len(value) for _, value in outputs.records["components"]) < 1_000_000


def test_an_end_marker_flushes_and_frees_the_series():
    pipeline = tally()
    outputs = pipeline.process([record("a", [1, 2], [1, 1]), end("a"), end("a"), end("never seen")])
    assert fields(outputs, "bins", "series", "count") == [("a", 2)]
    assert (pipeline.series_count, pipeline.state_bytes) == (0, 0)
    assert fields(pipeline.process([record("a", 1, 7)]), "components", "residual") == [7]


@pytest.mark.parametrize(
    ("value", "reason", "words"),
    [
        (b"\xff\xfe garbage", "undecodable", "not JSON"),
        (b"", "undecodable", "empty"),
        (b"[1, 2]", "invalid", "JSON object"),
        (b'{"time": 1, "value": 1}', "invalid", "series"),
        (b'{"series": "a", "value": 1}', "invalid", "'time'"),
        (b'{"series": "a", "time": 1}', "invalid", "'value'"),
        (record("a", None, 1), "invalid", "finite"),
        (record("a", [1, None], [1, 1]), "invalid", "time[1]"),
        (record("a", 1, "3,5"), "invalid", "text"),
        (record("a", 1, True), "invalid", "true or false"),
        (record("a", [1, 2], [1]), "invalid", "list of 2"),
        (record(["a", ["b"]], 1, [1, 2]), "invalid", "a list"),
        (record(["a"], [1], [1]), "invalid", "time"),
        (record("a", 1, 1, end=True), "invalid", "end marker"),
        (record("a", 1, 1, time_system="martian"), "invalid", "time system"),
        (record("", 1, 1), "bad_name", "1 to 256"),
        (record("x" * 257, 1, 1), "bad_name", "257"),
        (b'{"series": "\\ud800", "time": 1, "value": 1}', "bad_name", "Unicode"),
        (record("a", 1, 1, meta={"note": "x" * 5000}), "too_large", "meta"),
        (b"[" * 100_000, "too_deep", "nested"),
        (b" " * (limits.RECORD_BYTES + 1), "too_large", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_record_is_kept_whole_and_the_stream_goes_on(value, reason, words):
    pipeline = tally()
    outputs = pipeline.process([Record(value, b"k", "in", 3, 41), record("good", 1, 2)])
    (letter,) = outputs.decoded("dead-letters")
    assert letter["reason"] == reason and words in letter["detail"]
    assert letter["origin"] == {"topic": "in", "partition": 3, "offset": 41}
    decode = base64.b64decode if letter["encoding"] == "base64" else str.encode
    assert decode(letter["original"]) == value
    assert fields(outputs, "components", "series") == ["good"]
    assert pipeline.series_count == 1


def test_brackets_in_names_are_not_nesting():
    names = [f'[[HB89] "{n}\\' for n in range(100)]
    assert fields(tally().process([record(names, 0, [1] * 100)]), "components", "series") == [names]


def test_null_nan_infinity_and_fill_values_are_missing():
    value = b'{"series": 42, "time": [0, 1, 2, 3, 4], "value": [null, NaN, -Infinity, 1.7e308, 5]}'
    assert fields(tally().process([value]), "components", "series", "trend") == [
        ("42", [None, None, None, None, 5])
    ]


def test_outputs_name_the_time_system_and_refuse_a_change_of_it():
    outputs = tally({"time_system": "mjd"}).process(
        [
            record("a", 1, 1, time_system="btjd"),
            record("b", 1, 1),
            record("a", 2, 1, time_system="unix"),
            record(["b", "a"], 3, [1, 1], time_system="JD"),
            end("a"),
        ]
    )
    assert fields(outputs, "components", "time_system") == ["BJD-2457000", "MJD"]
    assert fields(outputs, "bins", "time_system") == ["BJD-2457000"]
    assert fields(outputs, "dead-letters", "reason", "series") == [("conflict", "a")] * 2


def test_each_band_is_its_own_series():
    outputs = tally().process([record("a", 1, 1, band="g"), record("a", 1, 2, band="r")])
    assert fields(outputs, "components", "series", "residual") == [("a:g", 1), ("a:r", 2)]


def test_an_end_marker_may_name_a_band():
    marker = orjson.dumps({"series": "a", "band": "g", "end": True})
    assert fields(tally().process([record("a", 1, 1, band="g"), marker]), "bins", "series") == [
        "a:g"
    ]


def reading(column, **source):
    steps = {
        "first": {"operator": Tally, "publish": False},
        "second": {"operator": Tally, "input": column},
    }
    return Pipeline(Topology("test", source=source, steps=steps))


def test_a_step_reads_an_earlier_steps_column():
    outputs = reading("first.residual").process([record("a", [0, 1, 2], [1, 1, 1])])
    assert fields(outputs, "components", "step", "trend") == [("second", [1, 2, 3])]


def test_a_step_reads_bins_as_a_series_even_those_of_a_flush():
    outputs = reading("first.count").process([record("a", [0, 1, 2], [1, 1, 1]), end("a")])
    assert fields(outputs, "components", "trend") == [3]
    assert fields(outputs, "bins", "step", "count") == [("second", 1)]


def test_steps_learn_of_magnitudes_and_frames():
    records = [
        record("a", 0, 1),
        record("b", 0, 1, magnitudes=False),
        record(["a", "b"], 1, [1, 1]),
    ]
    flags = reading("first.flags", magnitudes=True).process(records)
    assert fields(flags, "components", "trend") == [1, 0, [1, 0]]
    assert fields(reading("first.frame").process(records), "components", "trend") == [0, 0, [1, 1]]


def test_series_beyond_the_limit_are_refused_until_one_ends():
    outputs = tally({"max_series": 2}).process(
        [record("a", 0, 1), record(["b", "c"], 0, [1, 1]), end("a"), record(["b", "c"], 1, [1, 1])]
    )
    assert fields(outputs, "dead-letters", "reason") == ["too_many_series"]
    assert fields(outputs, "components", "series") == ["a", ["b", "c"]]


def test_without_emit_only_the_state_moves_on():
    pipeline = tally()
    assert pipeline.process([record("a", 0, 1), b"garbage"], emit=False).records == {}
    assert fields(pipeline.process([record("a", 1, 1)]), "components", "residual") == [2]
    assert pipeline.series_state("a")["tally"]["ring"].tolist() == [1, 1, 0]


def test_an_exception_dead_letters_that_series_and_spares_the_rest():
    frames = [record(["a", "b"], time, [13 if time == 1 else 1, 2]) for time in range(3)]
    outputs = tally(fails_on=13).process([*frames, end("a"), record("a", 9, 5), end("b")])
    assert fields(outputs, "components", "residual") == [[1, 2], [None, 4], [None, 6], 5]
    assert fields(outputs, "bins", "series", "count") == [("b", 3)]
    first, second = outputs.decoded("dead-letters")
    assert (first["step"], first["series"], first["reason"]) == ("tally", "a", "operator_error")
    assert "ValueError: unlucky value" in first["detail"]
    assert orjson.loads(first["original"]) == {"series": "a", "time": 1, "value": 13}
    assert second["origin"]["offset"] == 2


def test_an_exception_in_a_flush_is_a_dead_letter():
    outputs = tally(fails_at_end=True).process([record("a", 0, 1), end("a")])
    assert fields(outputs, "dead-letters", "series", "detail") == [("a", "ValueError: unlucky end")]


def test_a_malformed_result_is_a_dead_letter():
    class Sloppy(Tally):
        def update(self, samples):
            result = super().update(samples)
            result.events = {"bins": [{"index": 0}]}
            return result

    outputs = Pipeline(Topology("test", steps={"s": {"operator": Sloppy}})).process(
        [record("a", 0, 1)]
    )
    assert "bins need the fields count, end" in fields(outputs, "dead-letters", "detail")[0]


def test_a_period_search_that_raises_costs_only_that_search(monkeypatch):
    real = robustperiod.search

    def failing(bands, *arguments):
        if bands[0].values.mean() > 500 and len(bands[0].values) < 300:
            raise np.linalg.LinAlgError("not positive definite")
        return real(bands, *arguments)

    monkeypatch.setattr(robustperiod, "search", failing)
    wave = np.sin(np.arange(1000) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.2, 1000)
    records = [
        orjson.dumps({"series": ["good", "bad"], "time": time, "value": [value, 1000 + value]})
        for time, value in enumerate(wave.tolist())
    ]
    whole, pieces = (Pipeline(load_topology("robustperiod")) for _ in range(2))
    outputs = whole.process(records)
    letters = outputs.decoded("dead-letters")
    assert {(each["series"], each["reason"]) for each in letters} == {("bad", "operator_error")}
    assert "LinAlgError" in letters[0]["detail"]
    last = {
        found["series"]: round(found["periods"][0])
        for found in outputs.decoded("periods")
        if found["periods"]
    }
    assert last == {"good": 24, "bad": 24}
    parts = [pieces.process(records[at : at + 7]).decoded("periods") for at in range(0, 1000, 7)]
    assert sum(parts, []) == outputs.decoded("periods")
    with pytest.raises(EpicycleError, match="a search failed .LinAlgError"):
        Stream(robustperiod.RobustPeriod()).run(1000 + wave)


def test_the_digest_covers_an_operators_code_and_the_limit_on_series(tmp_path, monkeypatch):
    def digest(**tables):
        return computation_digest(Pipeline(Topology("t", **tables)))

    limited = digest(extends="ebin", source={"max_series": 5})
    assert digest(extends="ebin") == digest(extends="ebin", source={"topic": "a"}) != limited
    digests = set()
    for edit in ("", "# mended"):
        (file := tmp_path / "own.py").write_text(f"{Path(toys.__file__).read_text()}\n{edit}")
        monkeypatch.setattr(toys, "__file__", str(file))
        code_digest._of_module.cache_clear()
        digests.add(digest(steps={"tally": {"operator": toys.Tally}}))
    code_digest._of_module.cache_clear()
    assert len(digests) == 2
