"""Alerts for a sensor that stops while the others go on."""

import numpy as np
import orjson
import pytest

from epicycle.topologies import Pipeline
from tests.topologies.plant import (
    DAY,
    HOUR,
    MONDAY,
    alerts_of,
    day,
    in_pieces,
    record,
    singles,
    times_of,
    told,
    topology,
    wave,
)

TIMES = times_of(24)
HOURS, WEEKDAYS = TIMES % DAY / HOUR, (TIMES - MONDAY) // DAY % 7
OFFICE = (HOURS >= 8) & (HOURS < 18) & (WEEKDAYS < 5)


def between(first_day, last_day):
    return (day(first_day) <= TIMES) & (day(last_day) > TIMES)


def beside_another(is_on):
    return singles(a=(TIMES, wave(TIMES)), b=(TIMES[is_on], wave(TIMES, 1)[is_on]))


def silences(records, **settings):
    return [alert for alert in alerts_of(records, **settings) if alert.get("cause") == "silent"]


def test_a_sensor_that_stops_gets_one_alert_which_closes_when_it_returns():
    first, last = silences(beside_another(~between(15, 18)))
    assert told([first, last], "step", "series", "kind", "status", "start") == [
        ("source", "b", "silent", status, day(15) - 1800) for status in ("initial", "update")
    ]
    assert day(15) + 3 * HOUR < first["detected"] <= day(15) + 5 * HOUR
    assert (last["id"], last["end"], last["truncated"]) == (first["id"], day(18), False)


@pytest.mark.parametrize("missing", [np.nan, -9999])
def test_a_sensor_that_sends_no_values_is_silent_too(missing):
    values = np.where(between(15, 18), missing, wave(TIMES, 1))
    records = singles(a=(TIMES, wave(TIMES)), b=(TIMES, values))
    assert told(silences(records, fill_values=[-9999]), "status") == [("initial",), ("update",)]


@pytest.mark.parametrize(
    "is_on",
    [HOURS < 10, WEEKDAYS < 5, OFFICE, np.random.default_rng(0).random(len(TIMES)) < 0.3],
    ids=["off at night", "off at weekends", "office hours", "at random"],
)
def test_a_sensor_s_habits_give_no_alert(is_on):
    assert not silences(beside_another(is_on))


def test_an_office_sensor_that_stops_at_noon_is_missed_before_the_next_day_is_over():
    (alert,) = silences(beside_another(OFFICE & ~between(15.5, 24)))
    assert alert["detected"] < day(17)


def test_an_outage_of_all_sensors_is_no_silence_of_any():
    times = TIMES[~between(15, 17)]
    assert not silences(singles(**{name: (times, wave(times)) for name in "abc"}))


def test_sensors_that_upload_in_bulk_are_not_silent_in_between():
    chunks = [
        record(name, times, wave(times))
        for times in np.split(TIMES, 48)
        for name in ("a", "b", "c")
    ]
    assert not silences(chunks)
    assert told(silences(chunks[:90] + [c for c in chunks[90:] if b'"b"' not in c]), "series") == [
        ("b",)
    ]


def test_a_neighbour_s_wrong_clock_or_backlog_silences_nobody():
    records, year = beside_another(TIMES > 0), 365 * DAY
    history = np.arange(day(15) - year, day(15), HOUR)
    records.insert(15 * 96, record("history", history, wave(history)))
    for at in range(40):
        records.insert(16 * 96 + 3 * at, record("ahead", day(16) + 5 * DAY + 1800 * at, 1.0))
    assert {alert["series"] for alert in silences(records)} <= {"history", "ahead"}


def test_a_declared_time_holds_from_the_first_sample_and_by_pattern():
    records = beside_another(~between(0.25, 1))
    assert not silences(records)
    assert silences(records, silent_after="1h")[0]["detected"] == day(0.25) + HOUR
    assert not silences(records, silent_after="1h", series={"b": {"silent_after": "never"}})
    assert not silences(records, silent_after="1h", series={"?": {"alerts": False}})


def test_a_holiday_excuses_a_silence_but_not_for_ever():
    friday = ["2024-01-19"]
    assert silences(beside_another(OFFICE & ~between(18, 19)))
    assert not silences(beside_another(OFFICE & ~between(18, 19)), holidays=friday)
    assert silences(beside_another(OFFICE & ~between(18, 24)), holidays=friday)


def gateway(stragglers=0):
    """Sixty sensors that report in turn, and of which forty are cut off for two days."""
    times, sensors = times_of(14, HOUR), {}
    for n in range(60):
        back = day(12 if n >= stragglers else 14)
        own = times[(times < day(10)) | (times >= back) | (n >= 40)] + 60 * n
        sensors[f"s{n:02}"] = own, wave(own, n)
    return singles(**sensors)


def test_a_gateway_that_falls_silent_gives_one_alert_for_the_field():
    alerts = silences(gateway())
    first, last = (alert for alert in alerts if alert["kind"] == "field")
    own = {alert["series"] for alert in alerts} - {"*"}
    assert len(own) <= 4 and last["series_count"] == 40 - len(own)
    assert first["id"] == last["id"] and day(12) <= last["detected"] < day(12) + HOUR


def test_a_sensor_that_stays_silent_after_its_gateway_gets_its_own_alert():
    last = {alert["id"]: alert for alert in silences(gateway(stragglers=7))}
    still_open = [alert for alert in last.values() if alert["status"] == "initial"]
    assert sum(alert.get("series_count", 1) for alert in still_open) == 7


def test_a_restore_changes_nothing():
    records = gateway(stragglers=7)
    cuts = sorted(np.random.default_rng(0).integers(9 * 24 * 60, len(records), 6).tolist())
    assert in_pieces(records, cuts) == alerts_of(records)


def test_the_alert_is_closed_when_its_series_ends_or_nobody_minds_any_more():
    pipeline = Pipeline(topology())
    first = pipeline.process(beside_another(~between(15, 24))).decoded("alerts")[-1]
    other = Pipeline(topology(silent_after="never"))
    other.restore(list(pipeline.snapshot()))
    end = orjson.dumps({"series": "b", "end": True})
    for outputs in (pipeline.process([end]), other.process([])):
        closed = told(outputs.decoded("alerts"), "id", "status", "truncated")
        assert closed == [(first["id"], "update", True)]


@pytest.mark.parametrize("seed", range(3))
def test_declared_silences_equal_their_twin(seed):
    """The plain rule: at each sample, announce every series whose last is over ten minutes old."""
    rng, times = np.random.default_rng(seed), MONDAY + 60 * np.arange(600)
    sensors = {"steady": (times, wave(times))}
    for n in range(3):
        is_on = np.repeat(rng.random(100) < 0.6, 6) | (times == MONDAY)
        sensors[f"s{n}"] = times[is_on] + 7 * (n + 1), wave(times[is_on])
    expected = {
        (name, start): pause
        for name, (own, _) in sensors.items()
        for start, pause in zip(own, np.diff(own, append=times[-1]), strict=True)
        if pause > 600
    }
    alerts = silences(singles(**sensors), silent_after="10min")
    found = {(a["series"], a["start"]): a["detected"] for a in alerts if a["status"] == "initial"}
    # It may be late by an eighth of the ten minutes, and then waits for a sample.
    assert (
        {key for key, pause in expected.items() if pause > 735} <= found.keys() <= expected.keys()
    )
    assert len(found) > 10 and all(600 < at - start <= 735 for (_, start), at in found.items())
