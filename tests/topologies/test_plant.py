"""What the `sensors` preset does about counters, holidays, storms and settings by name."""

import numpy as np
import orjson
import pytest

from epicycle.schemas import EpicycleError
from epicycle.schemas.components import as_json
from epicycle.topologies import Pipeline, Topology, load_topology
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

TIMES = times_of(30)
USE = wave(TIMES)
LATER = day(25) <= TIMES
PULSE = 20.0 * (LATER & (day(25) + 2 * HOUR > TIMES))


def news(values, name="a", source=None, **settings):
    alerts = alerts_of([record(name, TIMES, values)], source, **settings)
    return [alert for alert in alerts if alert["status"] == "initial"]


@pytest.mark.parametrize(
    ("counts", "causes"),
    [
        (np.cumsum(USE), []),
        (np.cumsum(USE) + 5000 * LATER, ["level"]),
        (np.cumsum(USE * (1 + LATER)), ["level"]),
        (np.cumsum(USE) - USE[~LATER].sum() * LATER, ["reset"]),
        (np.cumsum(USE + PULSE) - USE[:600].sum() * (day(12.5) <= TIMES), ["reset", "level"]),
        (np.cumsum(USE) * (day(25) != TIMES), ["reset"]),
    ],
    ids=["healthy", "jump", "doubled rate", "reset", "pulse after a reset", "one misread zero"],
)
def test_a_counter_is_judged_by_its_rate(counts, causes):
    alerts = news(counts)
    assert [alert["cause"] for alert in alerts] == causes
    assert all(day(25) <= alert["detected"] <= day(25) + HOUR for alert in alerts[-1:])


def test_a_counter_s_components_and_alerts_are_of_its_rate_a_second():
    outputs = Pipeline(topology()).process([record("a", TIMES, np.cumsum(USE + PULSE))])
    (parts,), alert = outputs.decoded("components"), outputs.decoded("alerts")[0]
    total = sum(np.array(parts[name][-100:]) for name in ("trend", "seasonal", "residual"))
    assert total == pytest.approx(USE[-100:] / 1800)
    assert alert["observed"] == pytest.approx((USE + PULSE)[LATER][0] / 1800)


def test_a_counter_can_be_declared_or_denied():
    rising = np.cumsum(USE)
    assert news(rising, counter=True, above=0.01)[0]["start"] == TIMES[1]
    assert not news(rising, counter=True, above=1)
    beyond = ("limit", TIMES[rising > 1e5][0])
    assert beyond in told(news(rising, counter=False, above=1e5), "cause", "start")


def test_counters_give_the_same_however_they_are_batched():
    times = TIMES[:500]
    sensors = {f"c{n}": (times[3 * n :], np.cumsum(wave(times, n))[3 * n :]) for n in range(4)}
    records = singles(**sensors)
    whole, one_by_one = Pipeline(topology()).process(records), Pipeline(topology())
    parts = [one_by_one.process([each]).records["components"][0] for each in records[:300]]
    assert (
        whole.records["components"]
        == parts + one_by_one.process(records[300:]).records["components"]
    )


def test_a_shutdown_is_neither_an_alert_nor_a_lesson():
    is_shut = (day(16) <= TIMES) & (day(23) > TIMES)
    values = np.where(is_shut, 0.0, USE) + PULSE
    assert news(values)[0]["start"] == day(16)
    (alert,) = news(values, holidays=["2024-01-17/2024-01-23"])
    assert alert["start"] == day(25)
    assert alert["expected"] == pytest.approx(USE[LATER][0], abs=4)


def test_a_country_s_holidays_go_by_the_source_s_time_zone():
    is_australia_day = (day(25) - 11 * HOUR <= TIMES) & (day(26) - 11 * HOUR > TIMES)
    values, sydney = USE - 60 * is_australia_day, {"time_zone": "Australia/Sydney"}
    assert not news(values, source=sydney, country="AU-NSW")
    assert news(values, country="AU-NSW") and news(values, source=sydney, country="FR")


def test_a_hard_limit_holds_on_a_holiday():
    alerts = news(USE + 10 * PULSE, holidays=["2024-01-26"], above=200)
    assert told(alerts, "cause", "start") == [("limit", day(25))]


@pytest.mark.parametrize("code", [-9999, 65535, 2**32 - 1, 3.4e38])
def test_an_error_code_is_reported_once_and_hides_nothing(code):
    values = np.where(np.isin(TIMES, [day(23), day(23.5), day(24.25)]), code, USE + PULSE)
    assert told(news(values), "start") == [(day(23),), (day(25),)]
    assert told(news(values, fill_values=[code]), "start") == [(day(25),)]


@pytest.mark.parametrize(
    ("table", "is_told"),
    [
        ({"alerts": False}, False),
        ({"direction": "down"}, False),
        ({"direction": "up"}, True),
        ({"min_change": 30}, False),
        ({"min_change": 10}, True),
    ],
)
def test_settings_go_by_a_pattern_of_names(table, is_told):
    records = [record(name, TIMES, USE + PULSE) for name in ("pump-1", "fan-1")]
    alerts = alerts_of(records, series={"pump-*": table})
    assert {alert["series"] for alert in alerts} == {"fan-1", *["pump-1"] * is_told}


def test_a_later_pattern_wins_only_where_it_speaks():
    tables = {"pump-*": {"above": 50, "below": 0}, "*-1": {"above": 500}}
    assert not news(USE, "pump-1", series=tables)
    assert told(news(-USE, "pump-1", series=tables), "expected") == [(0,)]


def test_a_new_name_does_not_inherit_the_settings_of_one_that_ended():
    end = orjson.dumps({"series": "pump", "end": True})
    records = [record("pump", 1, 9), end, record("fan", 1, 9)]
    assert {a["series"] for a in alerts_of(records, series={"pump": {"above": 5}})} == {"pump"}


def test_changing_settings_keeps_what_was_learnt():
    before = Pipeline(topology(series={"a": {"alerts": False}}))
    before.process([record("a", TIMES[~LATER], USE[~LATER])])
    after = Pipeline(topology(false_alarm_rate=1e-8, holidays=["2025-01-01"], direction="up"))
    assert not after.restore(list(before.snapshot()))
    outputs = after.process([record("a", TIMES[LATER], (USE + PULSE)[LATER])])
    assert outputs.decoded("alerts")[0]["detected"] == day(25)


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"holidays": ["24.12.2026"]}, "holidays.*no date"),
        ({"holidays": ["2026-08-14/2026-08-03"]}, "ends before it begins"),
        ({"country": "Narnia"}, "country.*ISO 3166"),
        ({"silent_after": "soon"}, "silent_after"),
        ({"series": {"a*": {"abve": 3}}}, "abve.*above"),
        ({"below": 5, "series": {"a*": {"above": 3}}}, "'a\\*'.*higher"),
    ],
)
def test_a_wrong_setting_is_named(settings, problem):
    with pytest.raises(EpicycleError, match=problem):
        topology(**settings)


def power_cut(broken=0):
    """The names, the times, and the values of forty sensors that read 0 for six hours."""
    times = times_of(20, HOUR)
    values = np.array([wave(times, n) for n in range(40)]).T
    values[16 * 24 : 16 * 24 + 6] = 0
    values[16 * 24 :, :broken] = 0
    return [f"m{n}" for n in range(40)], times, values


def frames_of(names, times, values):
    return [record(names, *frame) for frame in zip(times, values, strict=True)]


def test_a_power_cut_is_one_alert():
    first, last = alerts_of(frames_of(*power_cut()))
    assert told([first, last], "series", "kind", "start", "series_count") == 2 * [
        ("*", "field", day(16), 40)
    ]
    assert (first["id"], last["end"]) == (last["id"], day(16) + 5 * HOUR)


@pytest.mark.parametrize(("sensors", "alerts"), [(40, 40), (120, 1)])
def test_other_faults_are_each_told_until_they_are_too_many(sensors, alerts):
    times = times_of(12, HOUR)
    values = np.array([wave(times, n) for n in range(sensors)]).T
    values[-10:-5] += 50
    found = alerts_of(frames_of([f"m{n}" for n in range(sensors)], times, values))
    assert len({alert["id"] for alert in found if alert["start"] >= times[-12]}) == alerts


def test_a_power_cut_in_single_records_is_five_alerts_at_most():
    names, times, values = power_cut()
    records = singles(**{name: (times + 9 * n, values[:, n]) for n, name in enumerate(names)})
    alerts = alerts_of(records)
    assert len({alert["id"] for alert in alerts}) == 5
    assert in_pieces(records, [16 * 24 * 40 + 3, 16 * 24 * 40 + 9, 17 * 24 * 40]) == alerts


def test_a_sensor_that_does_not_come_back_from_a_power_cut_gets_its_own_alert():
    alerts = alerts_of(frames_of(*power_cut(broken=2)))
    assert told(alerts, "series", "status") == [
        *[("*", "initial"), ("*", "update")],
        *[("m0", "initial"), ("m1", "initial")],
    ]


@pytest.mark.parametrize("record_format", ["json", "arrow"])
def test_the_forecast_and_its_band_are_components(record_format):
    site = topology().with_settings({"outputs.components.format": record_format})
    ((_, value),) = Pipeline(site).process([record("a", TIMES, USE + PULSE)]).records["components"]
    parts = orjson.loads(as_json(value))
    forecast, lower, upper = (
        np.array(parts[n], float)[-500:] for n in ("forecast", "lower", "upper")
    )
    values, is_calm = (USE + PULSE)[-500:], ~LATER[-500:]
    assert np.std((values - forecast)[is_calm]) < 1.4
    assert ((lower < values) & (values < upper))[is_calm].all()
    assert values[~is_calm][0] > upper[~is_calm][0]


def test_the_last_step_answers_to_both_of_its_names(tmp_path):
    records, runs = [record("a", TIMES, USE)], []
    for name in ("flares", "incidents"):
        path = tmp_path / f"{name}.toml"
        path.write_text(f'name = "site"\nextends = "sensors"\n[steps.{name}]\nabove = 132\n')
        for site in (load_topology(path), topology().with_settings({f"{name}.above": 132})):
            runs.append(told(Pipeline(site).process(records).decoded("alerts"), "step", "id"))
    assert runs[0][0][0] == "flares" and runs == 4 * runs[:1]


@pytest.mark.parametrize(
    ("steps", "names"),
    [
        ({"incidents": {"input": "source"}}, {"flares", "incidents"}),
        ({"incidents": {}, "flares": {"enabled": False}}, {"incidents"}),
    ],
)
def test_a_file_can_still_have_a_step_of_its_own_named_incidents(steps, names):
    site = Topology("site", extends="sensors", steps=steps | {"saxjs": {"enabled": False}})
    outputs = Pipeline(site).process([record("a", TIMES - MONDAY + 9 * DAY, USE + 20 * PULSE)])
    assert {alert["step"] for alert in outputs.decoded("alerts")} == names
