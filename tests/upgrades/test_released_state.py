"""Snapshots that each release wrote, of every operator, variant and preset, go on here."""

import numpy as np
import orjson
import pytest

from epicycle.operators import Stream
from epicycle.operators.contract import format1
from epicycle.operators.contract.migration import Description
from epicycle.operators.contract.registry import find_operator
from epicycle.schemas import EpicycleError
from epicycle.topologies import Pipeline, Topology
from tests.topologies.toys import echoing
from tests.upgrades.archive import ARCHIVES, assert_alerts_close, assert_bins_tile, open_alerts
from tests.upgrades.record import CUT, PERIOD


class Case:
    """One topology, as the release of one format ran it."""

    def __init__(self, archive, name, tables):
        self.archive, self.name, self.tables = archive, name, tables

    def __repr__(self):
        return f"{self.archive}: {self.name}"

    def file(self, name):
        return self.archive.files[f"{self.name}/{name}"]

    def published(self, when):
        return orjson.loads(self.file(f"{when}.json"))

    @property
    def step(self):
        return next(iter(self.tables["steps"].items()))


CASES = [
    Case(archive, *each)
    for archive in ARCHIVES.values()
    for each in archive.json("cases.json").items()
]
INPUT = ARCHIVES[1].json("input.json")
PERIODIC = ("warm", "long", "gap")


def naming(*words, formats=ARCHIVES):
    cases = [case for case in CASES if case.archive.version in formats]
    chosen = [case for case in cases if any(word in case.name for word in words)]
    return pytest.mark.parametrize("case", chosen, ids=repr)


every_case = naming("")
single_steps = pytest.mark.parametrize("case", [c for c in CASES if "steps" in c.tables], ids=repr)


def the_period(case):
    """The published methods give whole samples; the release's own robustperiod says 39."""
    return pytest.approx(PERIOD, abs=1.01 if "published" in case.name else 0.8)


def restored(case, **settings):
    pipeline = Pipeline(Topology("stored", **case.tables).with_settings(settings))
    return pipeline, pipeline.restore(case.archive.blocks(case.name))


def frames(case):
    return INPUT["frames"] if case.name == "preset photometry" else []


def ended(pipeline, records=()):
    ends = [{"series": name, "end": True} for name in pipeline.series]
    return pipeline.process(map(orjson.dumps, [*records, *ends]))


def rest_of_the_night(case, pipeline):
    return ended(pipeline, INPUT["after"] + [f for f in frames(case) if f["time"] >= CUT])


def usable_times(case):
    times = {
        name: [f["time"] for f in frames(case)] for f in frames(case)[:1] for name in f["series"]
    }
    for own in INPUT["before"] + INPUT["after"]:
        pairs = zip(own["time"], own["value"], strict=True)
        times.setdefault(own["series"], []).extend(t for t, value in pairs if value is not None)
    return times


@pytest.mark.parametrize("archive", ARCHIVES.values(), ids=repr)
def test_the_stored_state_is_in_the_middle_of_things(archive):
    assert archive.json("input.json") == INPUT
    alerts = open_alerts(archive.json("preset photometry/before.json")["alerts"])
    assert {alert["kind"] for alert in alerts} == {"flare", "dip", "field"}
    assert open_alerts(archive.json("preset sensors/before.json")["alerts"])


@every_case
def test_bins_and_alerts_go_on(case):
    pipeline, notes = restored(case)
    redesigned = (
        ("step flares starts", "step saxjs starts")
        if repr(case) == "format 1: preset sensors"
        else ()
    )
    assert not [note for note in notes if not note.startswith(redesigned)]
    before, after = case.published("before"), rest_of_the_night(case, pipeline)
    assert_alerts_close(before["alerts"] + after.decoded("alerts"))
    if case.published("after")["bins"]:
        assert_bins_tile(before["bins"] + after.decoded("bins"), usable_times(case))
    assert not after.records["dead-letters"]


@naming("astd", "photometry", "sensors")
def test_seasons_are_kept(case):
    """The wave has 0.7 and the noise 0.1, and to learn a season takes several cycles."""
    outputs = restored(case)[0].process(map(orjson.dumps, INPUT["after"]))
    records = {record["series"]: record for record in reversed(outputs.decoded("components"))}
    for series in ("warm", "long"):
        assert np.std(records[series]["residual"][:PERIOD]) < 0.2
        assert np.std(records[series]["seasonal"][:PERIOD]) > 0.55
    if "published" not in case.name:  # that method refills its window after a long gap
        assert np.nanstd(np.array(records["gap"]["seasonal"][: 2 * PERIOD], float)) > 0.5


@naming("preset sensors", formats=[1])
def test_the_sensors_preset_goes_on_from_the_samples_that_flares_had_kept(case):
    pipeline = restored(case)[0]
    (warm,) = (own for own in INPUT["after"] if own["series"] == "warm")
    values = np.array(warm["value"]) + 5 * (np.arange(len(warm["value"])) == 30)
    others = [own for own in INPUT["after"] if own["series"] == "flare"]
    alerts = ended(pipeline, [warm | {"value": values.tolist()}, *others]).decoded("alerts")
    news = [
        (alert["series"], alert["detected"]) for alert in alerts if alert["status"] == "initial"
    ]
    assert news == [("warm", warm["time"][30])]  # and none for the flare that was under way


@naming("onlinesle", "robustperiod", "sensors")
def test_periods_are_kept(case):
    records = {record["series"]: record for record in ended(restored(case)[0]).decoded("periods")}
    for series in PERIODIC:
        assert records[series]["periods"][0] == the_period(case)


@naming("ebin", "onlinesle method=published", "threshold")
def test_methods_that_have_not_changed_give_what_the_release_gave(case):
    found, expected = rest_of_the_night(case, restored(case)[0]), case.published("after")
    for output, fields in (("bins", ("start", "count")), ("alerts", ("id", "detected"))):
        ours, theirs = (
            sorted([record[field] for field in ("series", *fields)] for record in records)
            for records in (found.decoded(output), expected[output])
        )
        assert ours == theirs


@naming("preset")
def test_a_snapshot_taken_right_after_the_upgrade_loses_nothing(case):
    first, second = restored(case)[0], Pipeline(Topology("stored", **case.tables))
    assert second.restore(list(first.snapshot())) == []
    assert rest_of_the_night(case, second).records == rest_of_the_night(case, first).records


@pytest.mark.parametrize(
    "settings",
    [
        {"ebin.max_bins": 9, "flares.input": "astd.residual"},
        {"ebin.variant": "linear", "flares.enabled": False},
        {"ebin.initial_size": 4, "flares.operator": "saxjs"},
    ],
)
@naming("preset photometry")
def test_steps_that_start_afresh_or_go_first_close_what_they_have_open(case, settings):
    pipeline, notes = restored(case, **settings)
    assert sorted(note.split()[1] for note in notes) == ["ebin", "flares"]
    before, closing = case.published("before"), pipeline.process([])
    assert not open_alerts(before["alerts"] + closing.decoded("alerts"))
    assert_alerts_close(before["alerts"] + closing.decoded("alerts"))
    bins = closing.decoded("bins") + rest_of_the_night(case, pipeline).decoded("bins")
    assert_bins_tile(before["bins"] + bins, usable_times(case))


@single_steps
def test_a_stream_goes_on_as_its_series_in_a_pipeline_does(case):
    name, params = case.step
    expected = rest_of_the_night(case, restored(case)[0])
    for own in INPUT["after"]:
        stream = Stream(find_operator(name)(**params), magnitudes=own.get("magnitudes", False))
        stream.restore(case.file(f"stream-{own['series']}"))
        stream.restore(stream.snapshot())
        output = stream.run(own["value"], own["time"], own.get("error"))
        ours = {
            kind: [record for record in expected.decoded(kind) if record["series"] == own["series"]]
            for kind in ("bins", "alerts", "periods")
        }
        assert [found["count"] for found in output.bins] == [b["count"] for b in ours["bins"]]
        assert [(alert["kind"], alert["status"], alert["peak"]) for alert in output.alerts] == [
            (alert["kind"], alert["status"], alert["peak"]) for alert in ours["alerts"]
        ]
        if own["series"] in PERIODIC and ours["periods"]:
            assert output.periods[-1]["periods"][0] == the_period(case)
        if own["series"] == "warm" and "residual" in output.columns:
            assert np.std(output.columns["residual"][:PERIOD]) < 0.2


@single_steps
def test_a_bare_operators_snapshot_opens(case):
    name, params = case.step
    for own in INPUT["after"]:
        operator = find_operator(name)(**params)
        snapshot = case.file(f"operator-{own['series']}")
        closed = operator.restore(1, snapshot).events.get("alerts", ())
        if own["series"] == "warm":
            assert any(operator.state.dump(np.array([1])))
        if (name, own["series"]) == ("flares", "flare"):
            assert len(closed) + len(operator.flush(np.array([1])).events.get("alerts", ())) == 1
        if case.archive.version == 1:
            frozen = format1.built_in_description(type(operator).__name__, Description.of(operator))
            assert format1.fingerprint(frozen).to_bytes(4, "little") == snapshot[2:6]


def test_a_stream_of_other_windows_is_refused():
    with pytest.raises(EpicycleError, match="same windows.*settings that wrote it"):
        Stream(find_operator("onlinesle")(window=200)).restore(
            ARCHIVES[1].files["onlinesle method=robust estimator=haqse/stream-warm"]
        )


@naming("preset photometry")
def test_steps_that_take_objects_close_what_was_stored_and_start_empty(case):
    pipeline = Pipeline(echoing())
    (note,) = pipeline.restore(case.archive.blocks(case.name))
    closed = pipeline.process([])
    assert "now take whole objects" in note and not pipeline.series
    assert closed.records["bins"] and closed.records["alerts"]
