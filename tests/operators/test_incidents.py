"""The `incidents` operator by itself, and as the last step of the `sensors` preset."""

from itertools import pairwise

import numpy as np
import orjson
import pytest
from scipy.signal import lfilter

from benchmarks.accuracy.incidents import alarm_times, fault_delays, healthy_figures, nab_counts
from benchmarks.accuracy.made_sensors import DAY, healthy
from benchmarks.accuracy.scoreboard import announced, run_series
from epicycle.operators import Incidents, Stream
from epicycle.operators.incidents.extent import vote
from epicycle.operators.incidents.state import EXTENT
from epicycle.operators.incidents.statistics import most_surprising
from epicycle.operators.numerics.freeze import FREEZE, is_frozen
from epicycle.schemas import EpicycleError
from epicycle.topologies import Pipeline, load_topology
from tests.twins import incidents as twin

ROWS = np.arange(6000)
NOISE = np.random.default_rng(0).normal(size=len(ROWS))
COUNTER = np.cumsum(np.random.default_rng(1).poisson(3, len(ROWS))).astype(float)


def alerts_of(values, **params):
    return Stream(Incidents(**params)).run(values).alerts


def news(values):
    return [(alert["cause"], alert["detected"]) for alert in announced(alerts_of(values))]


def during(start, length):
    return (start <= ROWS) & (start + length > ROWS)


def test_the_statistics_and_their_surprise_equal_their_twin():
    values = 50 + lfilter([1], [1, -0.6], NOISE[:600] * (1.2 + np.sin(ROWS[:600] * np.pi / 24) / 2))
    statistics, noises = twin.statistics(values, ROWS[:600] // 2 % 24, 2)
    stream, compared = Stream(operator := Incidents()), 0
    for at, value in enumerate(values):
        sizes = operator.state["series"]["tails"]["size"][0].copy()
        before = operator.state["series"][:1].copy()
        stream.update(value, 1800.0 * at + 20_000 * DAY)
        series = operator.state["series"][:1].copy()
        assert series["statistics"][0] == pytest.approx(statistics[:, at], abs=1e-5)
        if at > 100 and (at + 1) % 32:
            series["tails"] = before["tails"]
            sizes[1] = max(sizes[1] / 4, noises[at])
            sizes[6:] = np.maximum(sizes[6:], 0.3 * series["change"] / np.sqrt(twin.SPANS[6:]))
            own = [twin.surprise(x[:at], sizes[n], x[at], n) for n, x in enumerate(statistics)]
            assert most_surprising(series[0], 256)[0] == pytest.approx(max(own), rel=1e-4)
            compared += max(own) > 0
    assert compared > 100


def test_the_autoregression_finds_a_known_process():
    values = lfilter([1], [1, -1.5, 0.8], NOISE)
    forecast = Stream(Incidents()).run(values).columns["forecast"]
    assert np.std((values - forecast - NOISE)[1000:]) < 0.15


@pytest.mark.parametrize(("hysteresis", "delay"), [(0, 0), (1, 0), (0.5, 3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_hard_limits_equal_their_twin(sign, hysteresis, delay):
    values = 3 + lfilter([1], [1, -0.8], NOISE[:400])
    limit = {"above": 3} if sign > 0 else {"below": -3}
    alerts = alerts_of(sign * values, **limit, hysteresis=hysteresis, limit_delay=f"{delay}s")
    records = [alert for alert in alerts if alert["cause"] == "limit"]
    found = [
        (a["start"], a["detected"], b["end"])
        for a, b in zip(records[::2], records[1::2], strict=True)
    ]
    assert found == twin.excursions(values, 3, hysteresis, delay) and len(found) > 5
    assert {alert["kind"] for alert in records} == {"flare" if sign > 0 else "dip"}


@pytest.mark.parametrize("seed", range(12))
def test_a_looser_setting_never_loses_an_event(seed):
    rng = np.random.default_rng(seed)
    values = lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_t(rng.uniform(2, 9), len(ROWS)))
    for start in rng.integers(100, 5900, 12):
        values += rng.choice([-1, 1]) * rng.uniform(5, 80) * during(start, rng.choice([1, 8, 200]))
    rates = 1e-20, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3
    runs = [announced(alerts_of(values, false_alarm_rate=rate)) for rate in rates]
    assert runs[2]
    for strict, loose in pairwise(runs):
        times = np.array([alert["detected"] for alert in loose])
        for alert in strict:  # told no later, and not before the fault had begun to show
            assert ((alert["event"] - 8 <= times) & (times <= alert["detected"])).any()


def test_freezes_equal_their_twin():
    lengths = np.random.default_rng(2).choice(
        [1, 2, 3, 20, 90], 400, p=[0.8, 0.1, 0.08, 0.01, 0.01]
    )
    values, freeze = np.repeat(NOISE[:400], lengths), np.zeros(1, FREEZE)
    found = [is_frozen(freeze[0], value, np.nan) for value in values]
    assert found == twin.frozen(values)
    assert any(found)


def test_resets_equal_their_twin():
    values = COUNTER.copy()
    for row in (500, 2000, 2500, 3000, 3500, 5500):
        values[row:] -= values[row]
    assert news(values) == [("reset", row) for row in twin.resets(values)]
    assert twin.resets(values) == [500, 2000, 5500]


def test_a_counter_is_judged_by_its_rate():
    assert not alerts_of(COUNTER)
    faulty = COUNTER + 500 * (ROWS > 3000) + 20 * np.maximum(ROWS - 4000, 0)
    assert news(faulty) == [("level", 3001), ("level", 4001)]


def test_a_rising_negative_value_is_no_counter():
    assert not alerts_of(-100 + np.abs(ROWS % 600 - 300) / 10 + NOISE / 100, direction="down")


def test_a_reset_says_from_what_to_what():
    (alert,) = alerts_of(np.where(ROWS < 3000, COUNTER, COUNTER - COUNTER[3000]))
    assert (alert["cause"], alert["expected"], alert["observed"]) == ("reset", COUNTER[2999], 0)


def test_a_frozen_reading_gives_one_alert_which_closes_when_it_thaws():
    first, last = alerts_of(np.where(during(3000, 900), NOISE[3000], NOISE))
    assert (first["cause"], first["start"], first["detected"]) == ("frozen", 3000, 3012)
    assert (last["event"], last["status"], last["end"]) == (first["event"], "update", 3899)


@pytest.mark.parametrize(("size", "kind"), [(20, "flare"), (-20, "dip")])
def test_a_pulse_is_announced_and_closed(size, kind):
    first, last = alerts_of(100 + NOISE + size * during(3000, 10))
    assert (first["status"], first["kind"], first["detected"]) == ("initial", kind, 3000)
    assert (first["expected"], first["observed"]) == pytest.approx((100, 100 + size), abs=3)
    assert (last["status"], last["cause"], last["event"]) == ("update", "level", first["event"])
    assert (last["start"], last["end"]) == pytest.approx((3000, 3009), abs=2)
    assert last["equivalent_duration"] == pytest.approx(size / 10, rel=0.1)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (3 * (ROWS >= 3000), "step"),
        (-30 * during(3000, 500), "level"),
        (np.maximum(ROWS - 3000, 0) / 100, "step"),
        (5 * NOISE * (ROWS >= 3000), "spread"),
        (-0.8 * NOISE * (ROWS >= 3000), "spread"),
    ],
    ids=["small step", "step and back", "endless ramp", "more noise", "less noise"],
)
def test_a_lasting_change_gives_one_alert(change, verdict):
    alerts = alerts_of(NOISE + change)
    (first,) = announced(alerts)
    assert 3000 <= first["detected"] < 3300
    assert alerts[-1]["cause"] == verdict


@pytest.mark.parametrize(
    "fault",
    [20 * np.sin(ROWS), 8 * NOISE[::-1], np.full(len(ROWS), 20)],
    ids=["swing", "noise", "level"],
)
def test_an_alert_has_its_fault_s_start_and_stays_open_while_that_lasts(fault):
    first, last = alerts_of(NOISE + fault * during(3000, 400))
    assert (first["start"], last["end"]) == (
        pytest.approx(3000, abs=3),
        pytest.approx(3400, abs=30),
    )


def test_separate_incidents_give_an_alert_each():
    values = NOISE + 20 * during(2000, 5) + 20 * during(2400, 5) + 90 * during(2430, 5)
    values += 50 * (ROWS >= 4000) - 20 * during(5800, 5)
    assert [time for _, time in news(values)] == [2000, 2400, 2430, 4000, 5800]


def test_an_error_code_is_told_once_and_teaches_nothing():
    values = np.where(np.isin(ROWS, [3000, 3100, 3400]), 2.0**32, NOISE + 12 * during(3500, 3))
    assert [time for _, time in news(values)] == [3000, 3500]


def test_a_jump_across_a_long_gap_is_no_news():
    assert not alerts_of(np.where(during(3000, 200), np.nan, NOISE + 30 * (ROWS >= 3200)))


def test_what_a_series_often_does_is_no_news():
    spikes = 15 * np.isin(ROWS, np.cumsum(np.random.default_rng(3).integers(20, 80, 200)))
    assert news(NOISE + spikes + 50 * (ROWS == 5000))[-1:] == [("level", 5000)]
    assert not [time for _, time in news(NOISE + spikes) if time > 1000]


def test_the_false_alarm_rate_sets_the_limit():
    values = NOISE + 9 * (ROWS == 3000) - NOISE[3000] * (ROWS == 3000)
    assert alerts_of(values) and not alerts_of(values, false_alarm_rate=1e-30)


def test_an_incident_that_is_open_at_the_end_is_truncated():
    assert alerts_of(NOISE + 20 * (ROWS >= 5990))[-1]["truncated"]


@pytest.mark.parametrize(
    "kind",
    ["daily sine", "office hours", "weekends", "no noise", "weekdays only", "daytime only",
     "clocks forward", "few levels", "sparse counts", "door", "irregular", "tide", "counter"],
)  # fmt: skip
def test_a_healthy_sensor_stays_quiet(kind):
    early, late = healthy_figures(kind, seed=0)
    assert early <= 2 and late == 0


@pytest.mark.parametrize("kind", ["daily sine", "weekends"])
@pytest.mark.parametrize("fault", ["pulse", "step", "ramp", "slow ramp", "more noise", "frozen"])
def test_the_preset_gives_one_alert_for_a_fault(kind, fault):
    (delay,) = fault_delays(kind, fault, seed=0)
    assert 0 <= delay <= 30


@pytest.mark.parametrize("day", [3, 10, 30])
def test_an_incident_does_not_come_back_a_season_later(day):
    times, values, _ = healthy("weekends", 0, 900)
    before = alarm_times(times, values)
    values[96 * day : 96 * day + 8] += 150
    assert np.setdiff1d(alarm_times(times, values), before).tolist() == [times[0] + day * DAY]


def test_the_expected_value_holds_the_season():
    times, values, noise = healthy("daily sine", 0, 900)
    outputs = run_series("sensors", "a", times, values + 40 * (np.arange(len(times)) == 4000))
    (alert,) = announced(outputs.decoded("alerts"))
    assert (alert["step"], alert["observed"]) == ("flares", values[4000] + 40)
    assert alert["expected"] == pytest.approx(values[4000] - noise[4000], abs=1)


def preset_alerts(values, **settings):
    pipeline = Pipeline(load_topology("sensors").with_settings(settings))
    chunk = {"series": "a", "time": (600 * ROWS).tolist(), "value": values.tolist()}
    return announced(pipeline.process([orjson.dumps(chunk)]).decoded("alerts"))


def test_a_change_of_rhythm_that_only_saxjs_sees_goes_out_once():
    teeth = np.cumsum(0.05 + 0.01 * NOISE) % 1
    values = np.where(ROWS < 4500, teeth, 1 - teeth) + NOISE / 20
    assert not alerts_of(values)
    (alert,) = preset_alerts(values, **{"saxjs.input": "source", "flares.input": "source"})
    assert (alert["kind"], alert["cause"]) == ("change_point", "rhythm")
    assert alert["peak"] / 600 == pytest.approx(4500, abs=60)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, {"flares"}),
        ({"flares.false_alarm_rate": 1e-12, "saxjs.window": 100}, {"flares"}),
        ({"flares.enabled": False}, {"saxjs"}),
        ({"saxjs.enabled": False}, {"flares"}),
        ({"saxjs.publish": True}, {"flares", "saxjs"}),
    ],
)
def test_a_topology_that_changes_the_preset_still_hears_of_a_step(settings, steps):
    alerts = preset_alerts(NOISE + 10 * (ROWS >= 4500), **settings)
    assert {alert["step"] for alert in alerts} == steps


def test_changes_from_an_unknown_step_are_refused():
    with pytest.raises(EpicycleError, match="no step 'saxj'.*saxjs"):
        preset_alerts(NOISE, **{"flares.changes_from": "saxj"})


def test_the_benchmark_scores_as_nab_does():
    windows = [np.array([1000, 1099]), np.array([3000, 3099])]
    counts = nab_counts(5000, windows, np.array([10, 800, 1000, 1050]))
    assert counts == pytest.approx([1 - 1 - 0.11, 2, 1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_the_extent_of_a_fault_equals_its_twin(seed):
    random, extent = np.random.default_rng(seed), np.zeros(1, EXTENT)[0]
    votes = np.where(random.random(200) < np.linspace(0.9, 0.1, 200), 1.0, -1.0)
    sizes = random.normal(size=200)
    for time, (gain, size) in enumerate(zip(votes, sizes, strict=True)):
        vote(extent, gain, size, float(time))
    count, lead, mean = twin.extent(votes, sizes)
    assert (extent["samples"], extent["end"], extent["lead"]) == (count, count - 1, lead)
    assert extent["total_to_end"] / count == pytest.approx(mean)
