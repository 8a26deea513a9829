"""Events of every duration are found, once each, and odd readings hide none."""

import numpy as np
import pytest

from benchmarks.accuracy.flare_sets import alerts, wandering_stars
from benchmarks.accuracy.made_stars import PULSES, pulse_on_noise
from benchmarks.accuracy.scoreboard import announced, overlaps, standing

TIME = np.arange(3000.0)
QUIET = 1000 + np.random.default_rng(0).normal(size=3000)
FLARE = (TIME >= 2500) * 20 * np.exp(-abs(TIME - 2500) / 6)


def peaks(values, kind="flare", **columns):
    return [alert["peak"] for alert in standing(alerts(values, **columns), kind)]


@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.parametrize("width", [12, 100, 300, 1000, 4096])
def test_an_event_of_any_duration_stands_under_one_id(shape, width):
    random, start = np.random.default_rng([width, *shape.encode()]), 12 * width + 500
    for sigmas in (20, 100, 500):
        values = pulse_on_noise(random, shape, start, width, sigmas, start + 3 * width + 50)
        for kind, sign in (("flare", 1), ("dip", -1)):
            (event,) = standing(alerts(sign * values), "flare", "dip")
            assert event["kind"] == kind and start <= event["peak"] <= start + 1.2 * width
            assert start - width / 2 <= event["start"] and event["end"] <= start + 1.5 * width


def test_a_long_faint_event_is_measured():
    values = pulse_on_noise(np.random.default_rng(0), "square", 8000, 1000, 1000**0.5, 12_000)
    (event,) = standing(alerts(values), "flare")
    assert event["amplitude"] == pytest.approx(1, abs=0.35)
    assert event["equivalent_duration"] == pytest.approx(1000 / 5000, rel=0.15)
    assert event["significance"] == pytest.approx(1000**0.5, rel=0.2)


def test_slow_variation_raises_its_own_threshold():
    assert max(wandering_stars(trials=40).values()) <= 3  # in a million samples


@pytest.mark.parametrize("depth", [-30, 30])
def test_a_flare_on_top_of_a_long_event_leaves_that_standing(depth):
    records = alerts(QUIET + depth * (abs(TIME - 2200) < 600) + FLARE)
    found = sorted((a["start"], a["kind"]) for a in standing(records, "flare", "dip"))
    assert found == [(1601, "flare" if depth > 0 else "dip"), (2500, "flare")]
    assert len(announced(records)) == 2
    assert records[-1]["width"] == pytest.approx(1199, abs=5)
    assert records[-1]["equivalent_duration"] == pytest.approx(1.199 * depth, rel=0.01)


@pytest.mark.parametrize("fill", [9.96921e36, -9999.0, 3.4e38, 1e140, 0.0])
@pytest.mark.parametrize(
    "rows", [slice(1), slice(2, 3), slice(3), slice(8), slice(200), slice(2000, 2100)], ids=str
)
def test_fill_values_hide_no_later_flare(fill, rows):
    values = QUIET + FLARE
    values[rows] = fill
    assert peaks(values) == [2500]


def test_noise_that_jumps_is_soon_learnt():
    for seed in range(10):
        values = np.random.default_rng(seed).normal(1000, 1 + 2 * (TIME >= 1000))
        assert all(alert["start"] < 1100 for alert in announced(alerts(values)))


@pytest.mark.parametrize("phase", range(0, 20, 2))
def test_a_series_that_begins_in_an_eclipse_has_no_flares(phase):
    eclipses = 40 * np.maximum(1 - abs((TIME + phase) % 130 - 10) / 10, 0)
    assert not peaks(QUIET - eclipses)


def test_a_flare_on_a_slow_rise_is_announced_at_once():
    ramp = 6 * np.maximum(1 - abs(TIME - 2600) / 400, 0)
    assert [alert["detected"] for alert in announced(alerts(QUIET + ramp + 5 * FLARE))][1:] == [
        2502
    ]


def test_a_large_error_bar_discounts_its_samples():
    errors = np.where(abs(TIME - 2510) < 20, 30.0, 1.0)
    assert peaks(QUIET + FLARE, errors=np.ones(3000)) == [2500]
    assert peaks(QUIET + FLARE, errors=errors) == []


def test_a_cosmic_ray_in_an_event_is_not_its_peak():
    values = QUIET + 30 * np.exp(-(((TIME - 1500) / 20) ** 2)) + 500 * (TIME == 1490)
    (event,) = standing(alerts(values), "flare")
    assert overlaps(event, 1500, 1500) and event["amplitude"] == pytest.approx(30, abs=4)


@pytest.mark.parametrize("flare", [[17, 47, 19, 22, 14], [8, 155, 35, 16, 13], [6, 22, 8, 8, 4]])
def test_a_sharp_peak_between_level_neighbours_is_no_cosmic_ray(flare):
    values = QUIET.copy()
    values[1500:1505] = 1000 + np.array(flare)
    (event,) = standing(alerts(values), "flare")
    assert event["peak"] == 1501 and event["amplitude"] == pytest.approx(max(flare), abs=1)


def test_a_survey_of_short_visits_is_watched():
    times = (1000 * np.arange(150)[:, None] + np.arange(20)).ravel()[np.arange(3000) % 20 < 8]
    values = QUIET[:1200] + 30 * (np.arange(1200) // 8 == 100)
    assert len(peaks(values, times=times.astype(float))) == 1
