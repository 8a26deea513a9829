"""`transients` as its users see it: visits go in as records, and alerts come out."""

import jsonschema
import numpy as np
import orjson
import pytest

from benchmarks.accuracy.made_objects import VARIATIONS, Visits, noise, steady_object, supernova
from benchmarks.accuracy.transients import as_detections, ours
from epicycle.operators import Stream, Transients
from epicycle.schemas import json_schema
from epicycle.topologies import Pipeline, Topology
from tests.twins.transients import transients as twin

START = 60_400.0
END = {"series": "a", "end": True}


def pipeline(**params):
    return Pipeline(Topology("survey", extends="transients", steps={"transients": params}))


def visit(day, value, band="g", error=1.0, **more):
    return {"series": "a", "time": START + day, "value": value, "error": error, "band": band} | more


def alerts(records, differences=True, **params):
    outputs = pipeline(differences=differences, **params).process(map(orjson.dumps, records))
    assert not outputs.dead_letter_reasons
    return outputs.decoded("alerts")


def told(found):
    return [(alert["status"], alert["phase"]) for alert in found]


def with_supernova(visits, height, start=START, rise=18.0):
    return visits._replace(values=visits.values + height * supernova(visits.times - start, rise))


def streamed(visits, **params):
    times, values, errors, bands = visits
    return Stream(Transients(**params)).run(values, times, errors, bands).alerts


def test_a_supernova_is_one_id_with_a_rise_a_peak_and_an_end():
    random, days = np.random.default_rng(0), np.arange(-20.0, 200, 2)
    records = [
        visit(day + pause, height * supernova(day + pause) + random.normal(), band)
        for day in days.tolist()
        for pause, band, height in ((0, "r", 200), (0.02, "g", 300))
    ]
    rise, peak, end = found = alerts([each | {"value": float(each["value"])} for each in records])
    assert told(found) == [("initial", "rise"), ("update", "peak"), ("update", "end")]
    assert [(each["id"], each["series"]) for each in found] == [(rise["id"], "a")] * 3
    assert [each["record_number"] for each in found] == [1, 2, 3]
    times = np.array([rise[name] for name in ("last_quiet", "start", "detected")]) - START
    assert times == pytest.approx([0.02, 2, 2.02])
    assert (peak["peak"], peak["amplitude"]) == pytest.approx((START + 18.02, 300), abs=2)
    assert peak["detected"] < START + 30
    assert peak["colours"] == {"g-r": pytest.approx(-2.5 * np.log10(1.5), abs=0.02)}
    assert START + 70 < end["end"] < end["detected"] < START + 120 and not end["truncated"]
    for each in found:
        jsonschema.validate(each, json_schema("alerts"))


def test_an_alert_gives_each_bands_brightness_and_rate_from_blue_to_red():
    quiet = [visit(-2, 0.0, "r"), visit(-1, 0.0, "g")]
    (alert,) = alerts([*quiet, visit(2, 20.0, "r"), visit(3, 40.0, "g")])
    assert alert["bands"] == [
        {"band": "g", "time": START + 3, "flux": 40, "error": 1, "rate": 10},
        {"band": "r", "time": START + 2, "flux": 20, "error": 1, "rate": 5},
    ]
    assert alert["colours"] == {"g-r": pytest.approx(-2.5 * np.log10(30 / 20))}  # both on day 2


def test_the_first_two_detections_are_enough_and_claim_no_more_than_they_show():
    (alert,) = alerts([visit(0, 5.0), visit(0.02, 5.2)])
    assert (alert["start"], alert["last_quiet"], alert["colours"]) == (START, None, {})
    assert (alert["bands"][0]["flux"], alert["bands"][0]["rate"]) == (pytest.approx(5.1), None)
    assert not alerts([visit(0, 5.0), visit(100, 5.2), END])
    assert not alerts([visit(0, 5.0), visit(0.02, 5.2), END], sigmas=6)
    assert not alerts([visit(0, 5.0), visit(0.02, 5.2), END], differences=False)


def test_evidence_that_no_band_has_alone_adds_up():
    records = [visit(n / 10, 2.5, band) for n, band in enumerate("ugrizy")]
    assert [alert["detected"] for alert in alerts(records)] == [records[3]["time"]]
    assert not alerts(records[:3])


@pytest.mark.parametrize("differences", [False, True])
def test_one_bad_visit_is_no_event_and_hides_none(differences):
    random, false, found = np.random.default_rng(1), 0, 0
    for _ in range(200):
        visits = noise(random, 2, level=0 if differences else 500)
        visits.values[random.integers(40, 100)] += 10 ** random.uniform(1, 6)
        times = ours(with_supernova(visits, 30), differences)
        false += sum(times < START)
        found += any((times > START) & (times < START + 18))
    assert false <= 1 and found >= 198


@pytest.mark.parametrize(("cadence", "rise"), [(0.005, 0.1), (1, 3), (3, 200)])
def test_an_event_of_hours_or_of_a_year_is_announced_as_it_rises(cadence, rise):
    random, times = np.random.default_rng(2), START + cadence * np.arange(-200, 130)
    for _ in range(20):
        visits = Visits(times, random.normal(100, 1, 330), np.ones(330), np.arange(330) % 2)
        (time,) = ours(with_supernova(visits, 12, rise=rise), False)
        assert START < time <= START + rise


def test_a_brighter_event_is_never_announced_later():
    random = np.random.default_rng(3)
    for _ in range(30):
        visits = noise(random, 2, level=100)
        times = [ours(with_supernova(visits, 10**power), False)[0] for power in (1, 1.5, 2, 4, 8)]
        assert times == sorted(times, reverse=True)


def test_a_second_outburst_is_not_hidden_by_the_first():
    visits = with_supernova(noise(np.random.default_rng(4), 4, level=100), 500)
    found = streamed(with_supernova(visits, 20, START + 730))
    assert [round((alert["start"] - START) / 365) for alert in found] == [0, 0, 0, 2, 2, 2]


@pytest.mark.parametrize("kind", VARIATIONS)
def test_an_object_is_judged_against_its_own_past(kind):
    random = np.random.default_rng(5)
    objects = [steady_object(random, kind) for _ in range(20)]
    assert sum(len(ours(visits, False)) for visits in objects) <= (
        12 if kind.startswith("Quasars") else 2
    )
    for visits in objects:
        spread = np.ptp(np.percentile(visits.values, [2, 98]))
        start = visits.times[np.searchsorted(visits.times, 62_560)]
        times = ours(with_supernova(visits, 8 * spread, start), False)
        assert any((start < times) & (times < start + 30))


def test_a_variable_star_seen_as_detections_is_retracted_and_falls_silent():
    random = np.random.default_rng(6)
    for _ in range(20):
        visits = noise(random, 5)
        swing = 60 * np.sin(visits.times * random.uniform(8, 14))
        seen = as_detections(visits._replace(values=visits.values + swing))
        found = streamed(seen, differences=True)
        assert all(each["status"] == "retraction" for each in found if each["phase"] == "end")
        assert all(each["detected"] < seen.times[0] + 365 for each in found)


def test_only_an_upper_limit_that_is_deep_enough_ends_an_event():
    event = [visit(0, 40.0), visit(1, 40.0)]
    shallow, deep = ([visit(day, 0.0, error=error) for day in range(2, 9)] for error in (10, 1))
    _, cut_off = alerts([*event, *shallow, END])
    assert cut_off["truncated"] and cut_off["bands"][0]["flux"] == 40
    assert not alerts([*event, *deep, END])[-1]["truncated"]


def test_a_shallow_limit_between_two_detections_does_not_part_them():
    shallow, deep = ([visit(day, 0.0, "r", error) for day in (1, 2, 3)] for error in (2, 0.5))
    assert alerts([visit(0, 6.0), *shallow, visit(4, 7.0)])[0]["start"] == START
    assert not alerts([visit(0, 6.0), *deep, visit(4, 7.0)])
    monthly = [visit(day, 0.0, "r", 2) for day in (30, 60, 90)]
    assert not alerts([visit(0, 6.0), *monthly, visit(100, 7.0)])


def test_forced_photometry_that_comes_later_gives_the_last_quiet_visit():
    history = {"time": [START - 9, START - 4, START - 1], "value": [0.3, -0.5, 4.0]}
    earlier = visit(0, 0.0) | history | {"as_of": START + 1}
    (alert,) = alerts([visit(0, 8.0), earlier, visit(1, 12.0)])
    assert alert["last_quiet"] == START - 4


def test_a_lasting_change_is_closed_and_becomes_the_new_level():
    visits = noise(np.random.default_rng(7), 10, level=100)
    found = streamed(visits._replace(values=visits.values + 50 * (visits.times > START)))
    assert [alert["phase"] for alert in found] == ["rise", "end"]
    assert found[-1]["truncated"] and found[-1]["detected"] < START + 600


def test_magnitudes_and_seconds_give_the_event_that_fluxes_and_days_give():
    visits = with_supernova(noise(np.random.default_rng(8), 2, bands=1, level=100), 60)
    records = [visit(t - START, v, error=e) for t, v, e in np.transpose(visits[:3]).tolist()]
    converted = [
        each
        | {"time": (each["time"] - 40_587) * 86_400, "time_system": "unix", "magnitudes": True}
        | {"value": 23.9 - 2.5 * np.log10(each["value"]).item()}
        | {"error": 2.5 / np.log(10).item() * each["error"] / each["value"]}
        for each in records
    ]
    plain, other = alerts(records, False), alerts(converted, False)
    assert len(plain) == 3
    for one, two in zip(plain, other, strict=True):
        assert two["detected"] / 86_400 + 40_587 == pytest.approx(one["detected"], abs=1e-6)
        assert two["amplitude"] == pytest.approx(one["amplitude"], rel=1e-4)
        assert two["bands"][0]["rate"] * 86_400 == pytest.approx(one["bands"][0]["rate"], rel=1e-3)


@pytest.mark.parametrize("differences", [False, True])
@pytest.mark.parametrize("unit", [1e-29, 1, 1e20])
def test_it_needs_neither_error_bars_nor_a_certain_unit(differences, unit):
    visits = with_supernova(noise(np.random.default_rng(9), 2), 60)
    visits = visits._replace(values=unit * visits.values, errors=np.nan * visits.errors)
    (time,) = ours(visits, differences)
    assert START < time < START + 18


@pytest.mark.parametrize("seed", range(12))
def test_the_whole_decision_equals_its_slow_twin(seed):
    random, differences = np.random.default_rng(seed), bool(seed % 2)
    visits = steady_object(random, list(VARIATIONS)[seed % len(VARIATIONS)], years=5)
    visits, spread = visits._replace(values=visits.values - 1000), visits.values.std()
    for start in random.uniform(60_100, 61_800, 4):
        visits = with_supernova(
            visits, spread * 10 ** random.uniform(0.8, 2.5), start, random.uniform(2, 90)
        )
    visits.values[
        (random.random(len(visits.times)) < 0.2) & (visits.values < 5 * visits.errors)
    ] = 0
    found, expected = streamed(visits, differences=differences), twin(visits, differences)
    assert told(found) == told(expected) != []
    for alert, slow in zip(found, expected, strict=True):
        for band, slow_band in zip(alert["bands"], slow.pop("bands"), strict=True):
            assert band.keys() == slow_band.keys()
            numbers = (np.array([own[name] for name in band], float) for own in (band, slow_band))
            np.testing.assert_allclose(*numbers, rtol=1e-3, atol=1e-3)
        for name in ("amplitude", "significance"):
            assert alert[name] == pytest.approx(slow.pop(name), rel=1e-3)
        assert {name: alert[name] for name in slow} == slow
