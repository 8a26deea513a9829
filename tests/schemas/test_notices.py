"""Notices, against the core schemas of NASA's General Coordinates Network."""

import json

import jsonschema
import pytest

from epicycle.backtest import run_curves, simulate_night
from epicycle.backtest.playback import outgoing
from epicycle.schemas import Curve, EpicycleError, Reading, json_schema
from epicycle.schemas.messages import SeriesInfo
from epicycle.schemas.source import Source
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.spec.topology import archival, notice_maker
from tests.shared_data import data_path

ALERT = {"step": "s", "series": "a", "id": "1f", "status": "initial", "kind": "flare"}
ALERT |= {"significance": 7.5, "start": 60000.0, "detected": 60000.5, "time_system": "MJD"}
TRANSIENT = {"kind": "transient", "status": "update", "record_number": 3}
TRANSIENT |= {"bands": [{"band": "g"}, {"band": None}, {"band": "r"}]}
OUR_FIELDS = {"$schema", "schema", "step", "series", "alert"}


def notice(alert, **settings):
    return notice_maker(Topology("roof", extends="ebin", outputs={"notices": settings}))(alert)


def gcn_fields():
    files = data_path("packets/gcn").glob("*.schema.json")
    schemas = [json.loads(path.read_text()) for path in files]
    return [field for schema in schemas for field in schema.get("properties", {}).items()]


@pytest.mark.parametrize(
    "change",
    [
        {},
        TRANSIENT,
        {"time_system": "BJD-2457000", "status": "retraction"},
        {"meta": {"ra": 1.5, "dec": -2, "band": "g"}, "status": "update"},
        {"meta": {"ra": "12:30:00", "dec": None, "band": 1}, "significance": float("nan")},
    ],
)
def test_every_field_is_gcns_and_valid_by_its_schema(change):
    found = json.loads(json.dumps(notice(ALERT | change)))
    own = [(name, schema) for name, schema in gcn_fields() if name in found]
    assert {name for name, _ in own} == found.keys() - OUR_FIELDS
    for name, schema in own:
        jsonschema.validate(found[name], schema)
    jsonschema.validate(found, json_schema("notices"))


def test_what_is_known_is_given():
    found = notice(ALERT | {"meta": {"ra": 1.5, "dec": -2, "band": "g"}})
    assert [found[name] for name in ("ra", "dec", "filter", "rate_snr")] == [1.5, -2, "g", 7.5]
    assert found["trigger_time"] == "2023-02-25T00:00:00.000Z"
    assert notice(ALERT | {"time_system": "MJD_TAI"})["trigger_time"] == "2023-02-24T23:59:23.000Z"


def test_the_schema_the_number_and_the_bands():
    named = json.loads(data_path("packets/gcn/Alert.schema.json").read_text())["$id"]
    records = [notice(ALERT | change) for change in ({}, {"status": "retraction"}, TRANSIENT)]
    assert [found["record_number"] for found in records] == [1, 2, 3]
    assert (records[0]["$schema"], records[2]["filter"]) == (named, "g,r")


@pytest.mark.parametrize(
    ("settings", "live", "past"),
    [
        ({}, "current", "archival"),
        ({"tense": "test"}, "test", "test"),
        ({"tense": "current"}, "current", "current"),
        ({"version": 1}, "current", "current"),
    ],
)
def test_the_tense(settings, live, past):
    topology = Topology("roof", extends="ebin", outputs={"notices": settings})
    tenses = [notice_maker(each)(ALERT)["alert_tense"] for each in (topology, archival(topology))]
    assert tenses == [live, past]
    assert "notices" not in archival(Topology("roof", extends="ebin")).outputs


def test_made_up_samples_say_so_wherever_they_go():
    topology = Topology("roof", steps={"flares": {}}, outputs={"notices": True})
    night = simulate_night(stars=20, frames=1000)
    records = [each.value for each in outgoing(Reading(night.curves, shape="frames"), Source())]
    notices = Pipeline(topology).process(records).decoded("notices")
    assert {"*", "star-01"} <= {found["series"] for found in notices}
    assert {found["alert_tense"] for found in notices} == {"test"}
    star = night.curves[0]
    plain = [Curve(star.series, star.times, star.values)]
    about = SeriesInfo(meta={"alert_tense": "injection"})
    injected = [Curve(star.series, star.times, star.values, None, about)]
    for curves, tense in ((plain, "archival"), (injected, "injection")):
        notices = run_curves(topology, curves).decoded("notices")
        assert {found["alert_tense"] for found in notices} == {tense}


def test_the_first_form_stays_available():
    found = notice(ALERT | {"time_system": "BJD", "meta": {"band": "g"}}, version=1)
    names = "schema", "snr", "ra", "trigger_time", "filter"
    assert [found[name] for name in names] == ["epicycle.notices/1", 7.5, None, None, ["g"]]
    jsonschema.validate(found, json_schema("notices"))
    assert not {"$schema", "record_number"} & found.keys()
    with pytest.raises(EpicycleError, match="tense: it needs version = 2"):
        notice(ALERT, version=1, tense="test")
    with pytest.raises(EpicycleError, match="only notices have one"):
        Topology("roof", extends="ebin", outputs={"alerts": {"version": 1}})
