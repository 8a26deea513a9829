"""`astd` when it is given its periods."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest

from benchmarks.accuracy.astd import with_calendar
from benchmarks.accuracy.made_sensors import CLOCK_CHANGE_DAY, DAY, HOUR, TAU, healthy
from epicycle.operators import Astd, Stream
from epicycle.operators.astd import profile, season, state, trend
from epicycle.operators.numerics.calendar import day_of_month, unix_days
from epicycle.topologies import Pipeline, Topology
from tests.twins import astd as twin

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=6000)
DAY_AND_WEEK = {"periods": ["1d", "7d"]}
MONDAY = 1_704_672_000


def residual(times, values, **params):
    return Stream(Astd(**params)).run(values, times).columns["residual"]


def record(dtype, **fields):
    records = np.zeros(1, dtype)
    for name, value in fields.items():
        records[name] = value
    return records


def test_the_trend_equals_its_twin():
    values = 0.1 * np.arange(60) + NOISE[:60]
    through_two = values[1], values[1] - values[0], 1, 1, 2
    (own,) = record(state.TREND, filter=through_two, noise=100, pending_noise=100, count=100)
    errors = [trend.follow(own, value, 1.0, 100.0, 40.0, 0.0) for value in values[2:]]
    assert values[2:] - errors == pytest.approx(twin.line_forecasts(values))


def test_a_profile_equals_its_twin():
    cycles = 5 * np.sin(TAU * np.arange(24) / 24) + NOISE[:240].reshape(10, 24)
    cycles[4, 3] += 50  # once
    cycles[6:, 9] += 50  # for good
    (own,) = record(state.SEASON, nodes=24)
    own["trend"]["limit"] = 5
    nodes, outliers, found = np.full(24, np.nan, "f4"), np.zeros(24, "i1"), []
    for value in cycles.flat:
        own["value"] = profile.read(own, nodes, own["phase"])[0]
        found.append(own["value"])
        profile.gather(own, nodes, value)
        profile.advance(own, nodes, outliers, 1 / 24, 0.2, np.inf)
    assert found[24:] == pytest.approx(twin.profile_forecasts(cycles, 0.2, 5).ravel(), abs=1e-4)


def test_a_seasons_weight_equals_its_twin():
    contrasts = 2 * NOISE[:500]
    unexplained = 0.6 * contrasts + NOISE[500:1000]
    (own,) = record(state.SEASON)
    own["trend"]["limit"] = 3.5
    for own["contrast"], value in zip(contrasts, unexplained, strict=True):
        season.update_weight(own, value, 100.0)
    expected = twin.combining_weight(unexplained, contrasts, 3.5, 1 - 1 / 300)
    assert 0.5 < expected < 0.7
    assert own["weight"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "kind",
    ["office hours", "weekends", "wandering", "steady trend", "weekdays only", "daytime only",
     "dropouts", "irregular", "few levels", "counts by day", "heavy tails"],
)  # fmt: skip
def test_only_the_noise_is_left(kind):
    times, values, noise = healthy(kind, 0, 900)
    late = slice(-len(times) // 3, None)
    assert residual(times, values, **DAY_AND_WEEK)[late].std() < 1.2 * noise[late].std()


def test_a_signal_without_noise_leaves_nothing():
    times, values, _ = healthy("no noise", 0, 900)
    assert np.abs(residual(times, values, **DAY_AND_WEEK)[-2000:]).max() < 0.01 * values.std()


SAMPLINGS = {
    "nightly": np.concatenate([n + RNG.uniform(0, 0.03) + np.arange(100) / 288 for n in range(30)]),
    "irregular": np.sort(RNG.uniform(0, 300, 3000)),
    "a new cadence": np.cumsum(np.repeat([0.006, 0.007], 1500)),
}


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_the_phase_comes_from_the_times(sampling):
    times = 60_000 + SAMPLINGS[sampling]
    values = 10 * np.sin(TAU * times / 0.537) + 3 * np.sin(2 * TAU * times / 0.537) + NOISE[:3000]
    assert residual(times, values, time_periods=[0.537])[2000:].std() < 1.25


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_periods_that_are_found_are_followed_on_any_sampling(sampling):
    times = 60_000 + SAMPLINGS[sampling]
    values = 10 * np.sin(TAU * times / 0.537) + NOISE[:3000]
    steps = {"robustperiod": {}, "astd": {"periods_from": "robustperiod"}}
    chunk = {
        "series": "star",
        "time": times.tolist(),
        "value": values.tolist(),
        "time_system": "MJD",
    }
    outputs = Pipeline(Topology("stars", steps=steps)).process([orjson.dumps(chunk)])
    assert np.std(outputs.decoded("components")[0]["residual"][2000:]) < 1.3


@pytest.mark.parametrize("kind", ["clocks forward", "clocks back, weekends"])
@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_the_clocks_is_learnt_within_three_days(kind, seed):
    times, values, _ = healthy(kind, seed, 900)
    after = times > times[0] + (CLOCK_CHANGE_DAY + 3) * DAY
    assert np.abs(residual(times, values, **DAY_AND_WEEK)[after]).max() < 5.5


def test_a_named_zone_moves_the_season_with_the_clocks():
    times = datetime.fromisoformat("2024-03-01T00:00Z").timestamp() + HOUR / 4 * np.arange(4000)
    hours = np.array([datetime.fromtimestamp(t, ZoneInfo("Europe/Berlin")).hour for t in times])
    values = 30 * ((hours >= 8) & (hours < 18)) + NOISE[:4000]
    chunk = orjson.dumps({"series": "a", "time": times.tolist(), "value": values.tolist()})

    def largest(**source):
        steps, source = {"astd": {"periods": ["1d"]}}, {"time_system": "unix", **source}
        outputs = Pipeline(Topology("office", steps=steps, source=source)).process([chunk])
        return np.abs(outputs.decoded("components")[0]["residual"][1000:]).max()

    assert largest(time_zone="Europe/Berlin") < 6 < 25 < largest()


@pytest.mark.parametrize("day", [3, 10, 30])
def test_a_pulse_leaves_no_echo(day):
    times, values, _ = healthy("weekends", 0, 900)
    pulse = 100 * (abs(np.arange(len(times)) - 96 * day) < 4)
    change = residual(times, values + pulse, **DAY_AND_WEEK) - residual(
        times, values, **DAY_AND_WEEK
    )
    assert change[96 * day] > 90
    assert np.abs(change[max(96 * day + 50, 96 * 9) :]).max() < 6


def test_a_frozen_reading_does_not_wipe_out_the_season():
    times, values, _ = healthy("daily sine", 0, 900)
    values[3000:3600] = values[3000]
    assert residual(times, values, **DAY_AND_WEEK)[3650:3750].std() < 1.5


def test_the_day_of_the_month_is_the_calendars_and_the_last_is_the_31st():
    for days in range(-800, 60_000, 13):
        today = date(1970, 1, 1) + timedelta(days)
        is_last = (today + timedelta(1)).day == 1
        assert day_of_month(days + 0.9) + 1 == (31 if is_last else today.day)
    same = (2460317.5, DAY), (60317.0, DAY), (MONDAY, 1), (1000.0 * MONDAY, 0.001)
    assert [unix_days(*clock) for clock in same] == pytest.approx([MONDAY / DAY] * 4)


@pytest.mark.parametrize(("cadence", "day"), [(DAY, 0), (DAY, 30), (6 * HOUR, 14)])
def test_a_peak_on_one_day_of_the_month_is_learnt_from_three(cadence, day):
    times = MONDAY + np.arange(0, 700 * DAY, cadence)
    peaks = 30 * np.array([day_of_month(time / DAY) == day and not time % DAY for time in times])
    adjusted = with_calendar(times, peaks + NOISE[: len(times)])["adjusted"]
    fourth = np.flatnonzero(peaks)[3]
    assert adjusted[fourth] < 30 / 3
    assert np.abs(adjusted[fourth + 1 :]).max() < 6


def test_a_peak_every_30_days_is_not_mistaken_for_the_month():
    rows = np.arange(900)
    adjusted = with_calendar(MONDAY + DAY * rows, 30 * (rows % 30 == 0) + NOISE[:900], 30.01)
    assert np.abs(adjusted["adjusted"][150:]).max() < 6


@pytest.mark.parametrize("first_day", range(7))
def test_an_office_meter_with_little_noise_is_forecast_from_its_fourth_week(first_day):
    hours = 24 * first_day + np.arange(35 * 24)
    values = 160 * ((hours // 24 % 7 < 5) & (abs(hours % 24 - 13) <= 4)) + NOISE[hours]
    adjusted = with_calendar(MONDAY + HOUR * hours, values)["adjusted"]
    assert np.abs(np.diff(adjusted[21 * 24 :])).max() < 8  # 5 sigmas of a difference's


@pytest.mark.parametrize("code", [-9999, 2**32 - 1, 3.4e38])
@pytest.mark.parametrize("row", [4, 50, 1000, 3000])
def test_an_error_code_is_no_more_than_a_missing_value(code, row):
    times, values, _ = healthy("daily sine", 0, 900)
    coded, missing = (
        with_calendar(times, np.where(np.arange(len(times)) == row, own, values))["seasonal"]
        for own in (code, np.nan)
    )
    assert np.nanmax(np.abs(coded - missing)[max(row, 500) :]) < 1.5


def test_a_small_outlier_does_not_vouch_for_an_error_code_a_cycle_later():
    times, values, _ = healthy("daily sine", 0, 900)
    values[[2000, 2096]] += 10, 65535
    assert np.abs(residual(times, values, periods=["1d"])[2100:]).max() < 6


def test_the_seasonal_component_is_made_before_its_sample_is_seen():
    times, values, _ = healthy("weekends", 0, 3600)
    expected = with_calendar(times, values)["seasonal"]
    for row in range(30, 600, 7):
        changed = np.append(values[:row], values[row] + 40)
        assert with_calendar(times[: row + 1], changed)["seasonal"][row] == expected[row]


def test_missing_days_keep_the_phase():
    times, values, noise = healthy("weekends", 0, 900)
    values[3000:3333] = np.nan
    assert (with_calendar(times, values)["adjusted"] - noise)[3333:4000].std() < 0.7


@pytest.mark.parametrize("kind", ["white noise", "random walk", "sparse counts"])
def test_a_series_without_a_season_is_left_alone(kind):
    times, values, noise = healthy(kind, 0, 900)
    assert np.nanstd(with_calendar(times, values, 37.3)["seasonal"]) < 0.2 * noise.std()


def test_a_season_comes_in_without_a_jump():
    times = MONDAY + 300 * np.arange(1500)
    seasonal = with_calendar(times, 40 * np.cos(TAU * times / DAY) + NOISE[:1500])["seasonal"]
    assert np.nanmax(np.abs(np.diff(seasonal))) < 8 < 35 < seasonal[-300:].max()


def test_a_period_must_be_positive():
    with pytest.raises(ValueError, match="above 0"):
        Astd(time_periods=[0])
