"""onlinesle across nightly gaps and changes of cadence."""

import numpy as np
import pytest

from benchmarks.accuracy.onlinesle import SAMPLINGS, share_with_a_period, uneven
from epicycle.operators import OnlineSle, Stream
from epicycle.operators.onlinesle.proposals import OVERSAMPLING, periodograms
from tests.twins import onlinesle as twin
from tests.twins.robustperiod import periodogram
from tests.upgrades.archive import ARCHIVES
from tests.upgrades.record import PERIOD

NIGHTS = np.add.outer([0, 144.3, 431.6, 575.2], np.arange(32.0)).ravel()


def wave(times, period, sigma=0.1):
    noise = np.random.default_rng(0).normal(0, sigma, len(times))
    return np.sin(2 * np.pi * times / period) + noise


def named(output):
    return [period for record in output.periods for period in record["periods"]]


def test_the_periodograms_equal_their_twin():
    times, rows = NIGHTS / NIGHTS[-1] - 0.5, [wave(NIGHTS, period) for period in (3.7, 17.3)]
    expected = [periodogram(times, row, np.arange(1000) / OVERSAMPLING) for row in rows]
    assert np.allclose(periodograms(times, *rows, 1000), expected)


@pytest.mark.parametrize("period", [3.7, 17.3, 61.0])
def test_the_search_finds_what_least_squares_finds(period):
    values = wave(NIGHTS, period)
    found = Stream(OnlineSle(window=len(NIGHTS))).run(values, NIGHTS).periods[-1]["periods"]
    expected = twin.best_period(NIGHTS, values, period * np.linspace(0.99, 1.01, 1001))
    assert found == pytest.approx([expected], rel=period / NIGHTS[-1] / 200)  # of a peak's width


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_a_strong_wave_has_its_period_or_none(sampling):
    share, sure, wrong, alerts = uneven(sampling, "strong", range(6))
    assert (wrong, alerts) == (0, 0)
    assert sure >= 6
    assert share > 0.45  # a window of 1-minute samples holds too little of the longer periods


@pytest.mark.parametrize("noise", ["white", "random walk", "smooth", "nightly offsets"])
def test_nights_of_noise_have_no_period(noise):
    assert share_with_a_period("Nights at 5 min", noise, range(3)) < 0.02


@pytest.mark.parametrize("seconds", [20, 50, 70, 100, 120, 300])
def test_the_period_holds_through_a_change_of_cadence(seconds):
    times = np.cumsum(np.repeat([60.0, seconds], 800))
    output = Stream(OnlineSle()).run(wave(times, 2000), times)
    assert named(output) == pytest.approx([2000] * len(output.periods), rel=0.01)
    assert output.columns["period"][-1] == pytest.approx(2000 / seconds, rel=0.01)
    assert not output.alerts


def test_a_period_longer_than_a_night_is_found():
    times = np.add.outer(np.arange(30), np.arange(16) / 48).ravel()
    assert named(Stream(OnlineSle()).run(wave(times, 1.37), times))[-1] == pytest.approx(1.37, 0.01)


def test_no_period_is_named_that_an_alias_explains_as_well():
    """Four samples a night cannot tell 0.31 days from the periods a cycle a day away."""
    times = np.add.outer(np.arange(100), np.arange(4) / 1440).ravel()
    assert named(Stream(OnlineSle()).run(wave(times, 0.31), times)) == []


def test_a_wave_that_changes_or_stops_between_nights_is_followed():
    times = np.add.outer(np.arange(30), np.arange(100) / 288).ravel()
    values = np.select([times < 10, times < 20], [wave(times, 0.11), wave(times, 0.17)])
    output = Stream(OnlineSle()).run(values + wave(times, np.inf), times)
    (alert,) = output.alerts
    assert (alert["period_before"], alert["period_after"]) == pytest.approx((0.11, 0.17), 0.01)
    assert output.periods[-1]["periods"] == []


def test_a_slow_square_wave_is_not_taken_for_a_random_walk():
    periods = Stream(OnlineSle()).run(np.arange(1000) % 96 < 48).columns["period"]
    assert periods[400:] == pytest.approx(96, rel=0.01)


@pytest.mark.parametrize(("window", "period"), [(16, 5), (101, 30), (3000, 900)])
def test_small_and_large_windows(window, period):
    output = Stream(OnlineSle(window=window)).run(wave(np.arange(window + 300), period, 0.02))
    assert output.periods[-1]["periods"] == pytest.approx([period], rel=0.01)


def test_a_window_from_the_first_release_gets_its_times_and_joins_the_next_night():
    case = next(
        name for name in ARCHIVES[1].json("cases.json") if "onlinesle method=robust" in name
    )
    (before,), (after,) = (
        [own for own in ARCHIVES[1].json("input.json")[part] if own["series"] == "long"]
        for part in ("before", "after")
    )
    stream = Stream(
        operator := OnlineSle(**ARCHIVES[1].json("cases.json")[case]["steps"]["onlinesle"])
    )
    stream.restore(ARCHIVES[1].files[f"{case}/stream-long"])
    times = np.sort(operator.state["times"][0])
    assert times == pytest.approx(before["time"][-len(times) :])
    output = stream.update(after["value"], np.add(after["time"], 20 * PERIOD))
    assert output.columns["period"] == pytest.approx(PERIOD, rel=0.02)


@pytest.mark.parametrize("period", [0.96, 0.99, 1.03])
def test_a_period_near_a_day_is_not_surely_halved(period):
    times = np.add.outer(np.arange(12), np.arange(100) / 288).ravel()
    for record in Stream(OnlineSle()).run(wave(times, period), times).periods:
        if max(record["confidences"], default=0) >= 0.99:
            assert record["periods"] == pytest.approx([period], rel=0.02)
