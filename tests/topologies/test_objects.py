"""Steps that take whole objects, and chunks with a band for each time."""

import numpy as np
import orjson
import pytest

from epicycle.backtest import run_curves
from epicycle.operators import Ebin, Stream
from epicycle.schemas import Curve, EpicycleError, wire
from epicycle.schemas.errors import RecordError
from epicycle.schemas.files.sending import as_messages
from epicycle.schemas.messages import Record, SeriesInfo
from epicycle.schemas.source import Source
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.core.pipeline import process_messages
from tests.topologies.test_determinism import outputs_of
from tests.topologies.toys import Echo, Tally, echoing, end, fields, record, tally
from tests.twins.objects import Objects

YEAR = 365 * 86400


def seen(alerts):
    """As the twin lists them."""
    return [
        (a["series"], a["start"], a.get("bands", [{}])[0].get("band"), a.get("earlier", False))
        for a in alerts
    ]


def echoed(records, source=None, **params):
    outputs = Pipeline(echoing(source, **params)).process(records)
    return seen(outputs.decoded("alerts")), outputs


def end_band(series, band):
    return orjson.dumps({"series": series, "band": band, "end": True})


def survey(seed, twin, length=300, spread=0):
    """Records of every shape, each of which the twin is told of. Names move on by `spread`."""
    random = np.random.default_rng(seed)
    for now in range(20, 20 + length):
        names = [f"o{n + spread * now // 100}" for n in random.permutation(8)[:3]]
        bands = random.choice(list("grizy"), 6, p=[0.4, 0.3, 0.2, 0.05, 0.05]).tolist()
        name, time, shape = names[0], now // 3 + int(random.integers(-1, 2)), random.integers(12)
        if shape < 3:
            band = bands[0] if shape else None
            twin.take(name, time, band)
            yield record(name, time, now, band=band, meta={"ra": now})
        elif shape < 5:
            for each in names:
                twin.take(each, time, bands[0])
            yield record(names, time, [now] * 3, band=bands[0])
        elif shape < 9:
            as_of, reach = (time, 3 ** (shape - 4)) if shape < 8 else (None, 1)
            times = np.sort(time - random.integers(0, reach + 1, 6)).tolist()
            for own, band in zip(times, bands, strict=True):
                twin.take(name, own, band, as_of is not None and own < as_of)
            yield record(name, times, [now] * 6, band=bands, as_of=as_of)
        else:
            band = bands[0] if shape < 11 else None
            twin.end(name, band)
            yield end_band(name, band)


@pytest.mark.parametrize("lateness", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_core_passes_what_its_twin_passes(seed, lateness):
    twin = Objects(3, lateness)
    found, outputs = echoed(list(survey(seed, twin)), {"lateness": lateness})
    letters = fields(outputs, "dead-letters", "series", "reason")
    assert any(earlier for *_, earlier in found) and "too_many_bands" in dict(
        map(reversed, letters)
    )
    by_name = {"key": lambda each: each[0]}  # held samples leave a frame in the order of time
    assert sorted(found, **by_name) == sorted(twin.seen, **by_name)
    assert [letter for letter in letters if letter[1] != "too_many_bands"] == twin.refused


@pytest.mark.parametrize("lateness", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_batching_and_restores_change_nothing(seed, lateness):
    topology = echoing({"lateness": lateness, "idle": "8s", "max_series": 10})
    records = list(survey(seed, Objects(3, lateness), spread=8))
    assert Pipeline(topology).process(records).evictions
    whole = outputs_of(topology, records)
    assert outputs_of(topology, records, range(len(records))) == whole
    assert outputs_of(topology, records, range(0, len(records), 11), restoring=True) == whole


@pytest.mark.parametrize("lateness", [0, 3])
def test_batching_and_restores_change_nothing_when_clocks_jump(lateness):
    random, records = np.random.default_rng(lateness), []
    offsets = random.choice([0, 0, 0, 0, 5e3, 1e9, -1e9], 20).repeat(random.integers(1, 25, 20))
    for time in offsets + 3 * np.arange(len(offsets)):
        records += [record(["a", "b"], time, [1, 2], band=band) for band in "gr"]
        records += [record("a", [time - 9, time + 1], [3, 4], band=["i", "g"], as_of=time)]
    whole = outputs_of(topology := echoing({"lateness": lateness}), records)
    assert any(b"goes on from its state" in letter for _, letter in whole["dead-letters"])
    assert outputs_of(topology, records, range(0, len(records), 7), restoring=True) == whole


def test_an_alert_has_the_name_and_the_meta_of_its_object():
    records = [record("a", 1, 5, band="g", meta={"ra": 1}), record("b:c", 1, 6)]
    alerts = echoed(records)[1].decoded("alerts")
    assert [(a["series"], a.get("meta"), a["bands"]) for a in alerts] == [
        ("a", {"ra": 1}, [{"band": "g", "value": 5}]),
        ("b:c", None, [{"band": None, "value": 6}]),
    ]


def test_history_from_before_the_first_sample_is_passed_once():
    history = record("a", [1, 1, 2, 5], [0] * 4, band=list("grgg"), as_of=6)
    found, outputs = echoed([record("a", 5, 0, band="g"), history, history])
    assert found[1:] == [("a", 1, "g", True), ("a", 1, "r", True), ("a", 2, "g", True)]
    assert not outputs.dead_letter_reasons


def test_dead_letters_keep_their_bands_and_can_be_published_again():
    records = [record("a", [1, 1, 1, 2], [1, 2, 3, 4], band=list("ggri")), record("b", 1, 1)]
    records += [record(["b", "c"], 1e13, [5, 6], band="r", time_system="unix")]
    found, outputs = echoed(records, max_bands=2)
    assert found == [("a", 1, "g", False), ("a", 1, "r", False), ("b", 1, None, False)]
    letters = outputs.decoded("dead-letters")
    assert [x["reason"] for x in letters] == ["too_many_bands", "repeated", "impossible_time"]
    assert "'i'" in letters[0]["detail"] and "max_bands" in letters[0]["detail"]
    again = [letter["original"].replace('"unix"', '"seconds"').encode() for letter in letters]
    assert [each[:3] for each in echoed([again[1], again[0], again[2]])[0]] == [
        ("a", 1, "g"),
        ("a", 2, "i"),
        ("b", 1e13, "r"),
        ("c", 1e13, "r"),
    ]


def test_an_object_returns_to_its_savepoint_after_exposures_with_wrong_stamps():
    times = np.repeat([*range(20), *(YEAR + np.arange(5)), *range(25, 30)], 2).tolist()
    _, outputs = echoed([record("a", times, times, band=list("gr") * 30)])
    assert outputs.restarts == {"clock_returned": 1}
    assert outputs.dead_letter_reasons == {"late": 4, "wrong_time": 1}
    assert "goes on from its state at 19.0" in fields(outputs, "dead-letters", "detail")[-1]
    assert fields(outputs, "alerts", "significance")[-1] == 46


def test_a_trace_names_the_band_of_each_sample():
    traces, chunk = [], wire.decode(record("a", [1, 2], [1, 2], band=["r", "g"]))
    for core in (Pipeline(echoing()), tally()):
        process_messages(core, [(chunk, Record(None))], on_trace=traces.append)
    assert (traces[0].bands.tolist(), traces[1].bands) == (["r", "g"], None)


def test_other_steps_take_a_chunk_with_bands_as_a_chunk_for_each():
    said = {"as_of": 9, "meta": {"ra": 1}, "time_system": "MJD"}
    whole = record("a", [1, 1, 2], [3, 4, 5], error=[6, 7, 8], band=["r", "g", "r"], **said)
    apart = [
        record("a", [1, 2], [3, 5], error=[6, 8], band="r", **said),
        record("a", [1], [4], error=[7], band="g", **said),
    ]
    ours, theirs = tally(), tally()
    assert ours.process([whole]) == theirs.process(apart)
    assert list(ours.snapshot()) == list(theirs.snapshot())


@pytest.mark.parametrize("source", [Source(), Source(format="arrow")])
def test_a_chunk_keeps_its_bands_on_the_wire(source):
    chunk = wire.decode(record("a", [1, 2], [3, 4], band=["g", 2], as_of=3))
    (again,) = source.decoder()(source.encoded(chunk))
    assert (again.series, again.bands, again.as_of, again.about) == ("a", ["g", "2"], 3, None)


@pytest.mark.parametrize(("time", "bands"), [(1, ["g"]), ([1], ["g", "r"]), ([1], [None])])
def test_a_list_of_bands_must_fit_the_times(time, bands):
    with pytest.raises(RecordError, match="band must be"):
        wire.decode(record("a", time, time, band=bands))


@pytest.mark.parametrize("unnamed", [False, True])
@pytest.mark.parametrize("shape", ["chunks", "samples", "frames"])
def test_the_bands_of_a_file_come_in_one_order_and_end_once(shape, unnamed):
    times = {"g": [1.0, 3.0, 4.0], "r": [1.0, 2.0]} | ({None: [2.5]} if unnamed else {})
    curves = [
        Curve(
            f"a:{band}" if band else "a",
            *np.array([own, own]),
            None,
            SeriesInfo(meta={"band": band}),
        )
        for band, own in times.items()
    ]
    outputs = run_curves(echoing(), curves, shape)
    expected = [("a", time, band, False) for band in times for time in times[band]]
    expected = [*sorted(expected, key=lambda each: each[1]), ("a", -1, None, False)]
    assert seen(outputs.decoded("alerts")) == expected and not outputs.dead_letter_reasons
    assert len({each.key for each in as_messages(curves, shape, groups=7, objects=True)}) == 1


def test_steps_that_take_objects_need_a_source_of_their_own():
    steps = {"echo": {"operator": Echo}, "tally": {"operator": Tally}}
    with pytest.raises(EpicycleError, match=r"tally.*echo takes whole objects.*\[sources.NAME\]"):
        Topology("test", steps=steps)
    steps = {name: step | {"input": f"for-{name}"} for name, step in steps.items()}
    tables = {"sources": {"for-echo": {}, "for-tally": {}}, "steps": steps}
    sources = Topology("test", source={"topic": "packets"}, **tables).sources
    assert [source.is_copied for source in sources.values()] == [True, True]


def test_stored_bands_end_when_the_steps_come_to_take_objects_and_back():
    old, new = Pipeline(Topology("test", extends="ebin")), Pipeline(echoing())
    old.process([record("a", [1, 2, 3], [1, 2, 3], band=list("grg"))])
    (note,) = new.restore(old.snapshot())
    assert "now take whole objects" in note and "the 2 stored series end" in note
    outputs = new.process([record("a", 1, 1, band="g")])
    assert fields(outputs, "bins", "series", "count") == [("a:g", 2), ("a:r", 1)]
    assert list(new.series) == ["a"]
    for other, change in ((old, "each band as a series"), (Pipeline(echoing(max_bands=2)), "fell")):
        assert change in other.restore(new.snapshot())[0] and not other.series


def test_a_stream_takes_bands_that_share_a_time():
    stream = Stream(Echo())
    alerts = (
        stream.update([1, 2], [5, 5], bands=[2, 0]).alerts + stream.update(3, 5, bands=1).alerts
    )
    assert [alert["bands"][0]["band"] for alert in alerts] == [2, 0, 1]
    for times, bands, problem in ((5, 0, "in each band"), (4, 0, "rise"), (6, 3, "from 0 to 2")):
        with pytest.raises(ValueError, match=problem):
            stream.update(1, times, bands=bands)
    assert stream.run([1, 2], [6, 7]).alerts[-1]["significance"] == 5
    with pytest.raises(ValueError, match="one band at a time"):
        Stream(Ebin()).update(1, 1, bands=0)


def test_an_end_without_a_band_ends_the_whole_object():
    found, _ = echoed([record("a", [1, 2], [1, 2], band=["g", "r"]), end("a")])
    assert found[-1] == ("a", -1, None, False)
