from collections import Counter

import numpy as np
import orjson
import pytest

from benchmarks.accuracy import robustperiod as experiments
from benchmarks.accuracy.periodic_series import (
    PERIODIC,
    pulsation,
    scattered_times,
    sine,
    survey_times,
)
from epicycle.backtest import run_curves
from epicycle.operators import RobustPeriod, Stream, find_periods
from epicycle.operators.contract.migration import Sampling
from epicycle.operators.contract.stored import StoredState
from epicycle.operators.numerics.sigma import robust_sigma
from epicycle.operators.robustperiod import published, trend
from epicycle.operators.robustperiod.history import unpacked
from epicycle.operators.robustperiod.sampling import DEFAULT_CYCLES, MOST_CYCLES, highest_frequency
from epicycle.schemas import Curve, EpicycleError
from epicycle.schemas.messages import SeriesInfo
from epicycle.topologies import Pipeline, load_topology
from tests.twins import robustperiod as twin

VALUES = experiments.three_periods("mild", 0)[:200]
MARGINAL = {"Nights, faint in red noise", "Survey, 25 to 70 visits", "Survey, on the meridian"}


def test_the_trend_equals_its_twin():
    expected = twin.hp_trend(VALUES, (200 / (4 * np.pi)) ** 4)
    assert np.allclose(trend.hp_trend(VALUES, np.ones(200)), expected)


def test_the_wavelet_levels_equal_their_twin():
    levels = published.modwt(VALUES)
    assert len(levels) == 4
    for level, found in enumerate(levels, start=1):
        assert np.allclose(
            found, twin.modwt_level(VALUES, level, published.SCALING, published.WAVELET)
        )


def test_the_huber_periodogram_and_autocorrelation_equal_their_twins():
    level = published.modwt(VALUES)[3]
    threshold = published.HUBER * robust_sigma(level - np.median(level))
    expected = [twin.huber_power(np.pad(level, (0, 200)), k, threshold) for k in range(13, 25)]
    assert published.huber_periodogram(level, 4)[13:25] == pytest.approx(expected, rel=0.01)
    plain = np.abs(np.fft.rfft(level, 400)) ** 2
    assert np.allclose(published.huber_acf(plain), twin.autocorrelation(level))


def test_fishers_tail_equals_a_simulation():
    power = np.random.default_rng(0).exponential(size=(20_000, 50))
    share = np.mean(power.max(axis=1) / power.sum(axis=1) >= 0.12)
    assert published.fisher_tail(0.12, 50) == pytest.approx(share, rel=0.1)


def test_the_papers_series():
    assert experiments.f1("mild", 50) >= 0.96
    assert experiments.f1("severe", 50) >= 0.93
    assert experiments.f1("mild", 20, method="published") >= 0.96
    assert experiments.f1("severe", 20, method="published") >= 0.85


@pytest.mark.parametrize("shape", [np.asarray, np.cumsum])
def test_noise_has_no_period(shape):
    assert experiments.share_with_a_period(shape, 100) <= 0.05


def test_real_series():
    assert experiments.cran_right() >= 25
    taxi, *stars = map(experiments.last_periods, experiments.REAL)
    assert sorted(taxi[:2]) == pytest.approx([48, 336], rel=0.01)
    assert [found[0] for found in stars] == pytest.approx([3.649301, 0.592596, 0.48568], rel=0.01)


def test_a_steady_period_is_not_sent_again_until_the_end():
    values = np.sin(np.arange(20_000) / 5) + np.random.default_rng(0).normal(0, 0.2, 20_000)
    records = Stream(RobustPeriod()).run(values).periods
    assert records[-2]["time"] < 4000
    assert records[-1]["time"] == 19_999


@pytest.mark.parametrize("kind", sorted(PERIODIC.keys() - MARGINAL))
def test_made_series_at_every_sampling(kind):
    counts = experiments.made_counts(kind, draws=4)
    assert counts["first"] >= 3
    assert counts["sure_and_wrong"] == 0


def test_where_the_data_hardly_tell_the_confidences_add_up_to_the_periods_that_are_right():
    counts = sum((experiments.made_counts(kind, draws=10) for kind in MARGINAL), Counter())
    assert counts["first"] >= 15
    assert counts["first"] == pytest.approx(counts["expected"], abs=3)
    assert counts["sure_and_wrong"] == 0


@pytest.mark.parametrize("sampling", ["Nights", "Survey", "Random times"])
@pytest.mark.parametrize("noise", ["white noise", "random walk"])
def test_noise_at_uneven_times_has_no_period(sampling, noise):
    assert experiments.false_periods(sampling, noise, draws=5) == 0


@pytest.mark.parametrize(("kind", "least"), [("RR Lyrae", 4), ("Cepheid", 4), ("eclipsing", 3)])
def test_survey_stars(kind, least):
    found = [
        find_periods(values, times, errors)[:1] == pytest.approx([period], rel=1e-3)
        for _, (times, values, errors), period in experiments.survey_stars(kind)[:4]
    ]
    assert sum(found) >= least


def test_a_period_and_its_alias_are_both_named():
    random = np.random.default_rng(0)
    times = survey_times(random, 80, hours=0.05)
    values = sine(random, times, 3.1) + random.normal(0, 0.5, 80)
    last = Stream(RobustPeriod()).run(values, times).periods[-1]
    named = np.array([last["periods"][0], *last["aliases"]])
    assert last["confidences"][0] < 0.9
    for period in (3.1, 1 / (1 / 0.99727 - 1 / 3.1)):
        assert np.abs(named / period - 1).min() < 1e-3


@pytest.mark.parametrize("times", [np.arange(300.0), scattered_times(np.random.default_rng(0), 60)])
def test_the_uncertainty_is_the_scatter_of_the_period_which_is_not_rounded(times):
    random = np.random.default_rng(0)
    draws = [sine(random, times, 10.004) + random.normal(0, 0.3, len(times)) for _ in range(30)]
    found = [find_periods(values, times, shortest_period=1, details=True)[0] for values in draws]
    misses = [(one.period - 10.004) / one.uncertainty for one in found]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5
    assert len({one.period for one in found}) == 30


def star_in_bands(visits=12):
    random = np.random.default_rng(0)
    times = np.array([survey_times(random, visits) for _ in "griz"])
    wave = pulsation(random, times, 0.5731) * np.array([[1.0], [0.75], [0.6], [0.55]])
    return times, np.array([[18], [17], [16.5], [19]]) + wave + random.normal(0, 0.03, times.shape)


def test_bands_that_are_each_too_sparse_give_the_period_together():
    times, values = star_in_bands()
    assert find_periods(values[0], times[0]) == []
    found = find_periods(values.ravel(), times.ravel(), 0.03, bands=np.repeat(list("griz"), 12))
    assert found[0] == pytest.approx(0.5731, rel=1e-4)


@pytest.mark.parametrize("batches", [1, 52])
def test_the_operator_searches_a_stars_bands_together(batches):
    times, values = star_in_bands()
    samples = [
        {**name, "time": time, "value": value}
        for names in (
            [{"series": "star", "band": band} for band in "griz"],
            [{"series": f"hall:{sensor}"} for sensor in ("fan", "lamp", "door", "tap")],
        )
        for name, *own in zip(names, times.tolist(), values.tolist(), strict=True)
        for time, value in zip(*own, strict=True)
    ]
    ends = [{"series": x["series"], "band": x.get("band"), "end": True} for x in samples[::12]]
    records = [orjson.dumps(x) for x in sorted(samples, key=lambda x: x["time"]) + ends]
    pipeline, size = Pipeline(load_topology("robustperiod")), len(records) // batches
    last = {
        record["series"]: record["periods"]
        for start in range(0, len(records), size)
        for record in pipeline.process(records[start : start + size]).decoded("periods")
    }
    assert [last[f"star:{band}"][0] for band in "griz"] == pytest.approx([0.5731] * 4, rel=1e-4)
    assert last["hall:fan"] == []


@pytest.mark.parametrize("shape", ["chunks", "samples", "frames"])
def test_the_bands_in_a_file_are_searched_together(shape):
    bands = zip("griz", *star_in_bands(), strict=True)
    curves = [
        Curve(f"star:{band}", times, values, None, SeriesInfo(meta={"band": band}))
        for band, times, values in bands
    ]
    found = run_curves(load_topology("robustperiod"), curves, shape).decoded("periods")
    last = {record["series"]: record["periods"][:1] for record in found}
    assert list(last.values()) == [pytest.approx([0.5731], rel=1e-4)] * 4


def test_volts_and_amps_are_not_bands():
    """A meter reports `m:V` and `m:I` at odd times. The amps are only noise, and get no period."""
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 40, 300))
    volts, amps = random.normal(230 + 4 * np.sin(2 * np.pi * times), 1), random.normal(5, 1, 300)
    curves = [Curve("m:V", times, volts), Curve("m:I", times, amps)]
    last = {
        x["series"]: x for x in run_curves(load_topology("robustperiod"), curves).decoded("periods")
    }
    assert last["m:V"]["periods"][0] == pytest.approx(1, rel=0.01)
    assert last["m:I"]["periods"] == []


def test_a_star_gets_its_period_before_any_one_band_could_give_it():
    times, values = star_in_bands()
    samples = [
        {"series": "star", "band": band, "time": time, "value": value}
        for band, *own in zip("griz", times.tolist(), values.tolist(), strict=True)
        for time, value in zip(*own, strict=True)
    ]
    records = [orjson.dumps(x) for x in sorted(samples, key=lambda x: x["time"])]
    found = Pipeline(load_topology("robustperiod")).process(records).decoded("periods")
    assert found[-1]["periods"][0] == pytest.approx(0.5731, rel=1e-4)


def test_the_columns_follow_the_cadence_and_the_estimate_survives_its_change():
    times = np.repeat([60.0, 300.0], 600).cumsum()
    values = np.sin(2 * np.pi * times / 3000) + np.random.default_rng(0).normal(0, 0.2, 1200)
    column = Stream(RobustPeriod()).run(values, times).columns["period1"]
    assert column[[590, 650, -1]] == pytest.approx([50, 10, 10], rel=0.01)


def test_the_week_is_found_as_soon_as_there_are_three():
    hours = np.arange(24 * 22)
    values = (abs(hours % 24 - 13) < 5) * (hours // 24 % 7 < 5) * 10.0
    values += np.random.default_rng(0).normal(size=len(hours))
    columns = Stream(RobustPeriod()).run(values).columns
    assert [columns[f"period{k}"][24 * 21] for k in (1, 2)] == pytest.approx([24, 168], rel=0.003)


@pytest.mark.parametrize("step", [0.37, 3601])
@pytest.mark.parametrize("ticks", [np.arange(600), np.flatnonzero(np.arange(900) % 300 < 100)])
def test_the_historys_rounding_gives_a_ramp_no_period(step, ticks):
    assert not any(x["periods"] for x in Stream(RobustPeriod()).run(step * ticks, ticks).periods)


def test_a_week_seen_on_few_days_is_not_taken_for_its_half():
    random = np.random.default_rng(0)
    for _ in range(5):
        days = np.flatnonzero(random.random(1000) < 0.3)
        values = np.array([0, 1, 1, 1, 1, 0.5, -2])[days % 7] + random.normal(0, 0.5, len(days))
        assert find_periods(values, days)[0] == pytest.approx(7, rel=1e-3)


def test_the_day_and_the_week_at_random_times_come_without_their_sidebands():
    days = scattered_times(random := np.random.default_rng(0), 2000) / 40
    values = 5 * (abs(days % 1 - 0.5) < 0.2) * (days % 7 < 5) + random.normal(size=2000)
    assert find_periods(values, days) == pytest.approx([1, 7], rel=0.005)


def test_spikes_a_whole_number_of_samples_apart_give_neither_a_part_nor_a_multiple():
    counts = experiments.made_counts("A scheduled job", draws=30)
    assert counts["first"] >= 29
    assert counts["sure_and_wrong"] == 0


def test_a_few_nights_of_smooth_noise_are_not_folded_into_a_long_period():
    assert experiments.false_periods("Nights", "smooth", draws=20) <= 0.05


def transits(days, orbit=3.1):
    return 1000.0 - 4 * (abs((days - 1.2 + orbit / 2) % orbit - orbit / 2) < 0.05)


def test_the_planet_of_a_spotted_star_comes_with_its_ephemeris():
    days = np.arange(0, 27, 1 / 144)
    flux = transits(days) + 10 * np.sin(days * 1.3) + np.random.default_rng(0).normal(size=3888)
    star, planet = find_periods(flux, days, details=True)
    assert (star.shape, star.period) == ("wave", pytest.approx(2 * np.pi / 1.3, rel=0.002))
    assert (planet.shape, planet.period) == ("box", pytest.approx(3.1, rel=0.002))
    assert (planet.epoch, planet.duration) == pytest.approx((13.6, 0.1), abs=0.02)
    assert (planet.depth, planet.snr) == pytest.approx((4, 4 * 130**0.5), rel=0.12)
    assert len(planet) == 4


def test_a_stream_folds_a_whole_sector_for_three_faint_transits():
    days = np.arange(0, 27, 1 / 720)
    flux = transits(days, 12.3) + np.random.default_rng(0).normal(0, 5, len(days))
    last = Stream(RobustPeriod()).run(flux, days).periods[-1]
    assert last["periods"] == pytest.approx([12.3], rel=0.002)
    assert last["shapes"][0]["epoch"] == pytest.approx(13.5, abs=0.02)


def test_two_deep_dips_are_no_planet():
    days = np.arange(0, 27, 1 / 48)
    flux = np.random.default_rng(0).normal(size=len(days)) - 30 * (abs(days % 9 - 4) < 0.1)
    assert find_periods(flux, days) == pytest.approx([9], rel=0.01)
    seen = abs(days - 22) > 1
    assert find_periods(flux[seen], days[seen]) == []


def test_sectors_at_different_levels_keep_their_period():
    days = np.flatnonzero(np.arange(1944) % 648 < 624) / 24
    flux = np.random.default_rng(0).normal(1, 0.002, len(days)) + 0.003 * np.sin(days * 1.1)
    levels = np.array([1000, 900, 1100])[(days // 27).astype(int)]
    assert find_periods(flux * levels, days) == pytest.approx([2 * np.pi / 1.1], rel=0.005)


def test_a_full_history_of_version_2_goes_on_in_the_longer_window():
    old, new = RobustPeriod(window=600), RobustPeriod()
    Stream(old).update(np.sin(np.arange(1500) / 5))
    new.state.reserve(1)
    arrays = {name: old.state[name][:1] for name in old.layout()}
    new.migrate(StoredState(2, {}, arrays, {}, *Sampling.unknown(), ()), np.zeros(1, int))
    before, after = (
        unpacked(*(x.state[name][0] for name in ("ring", "operations", "numbers")))
        for x in (old, new)
    )
    assert before.shape == (3, 600) and np.array_equal(before, after, equal_nan=True)


def test_no_times_make_the_grid_large():
    times = np.append(np.arange(40) * 1e-9, np.random.default_rng(0).uniform(0.1, 1, 40).cumsum())
    assert highest_frequency(times / np.ptp(times), None) == DEFAULT_CYCLES
    assert highest_frequency(times / np.ptp(times), 1e12) == MOST_CYCLES


def test_a_shortest_period_extends_the_search():
    random = np.random.default_rng(0)
    times = survey_times(random, 100)
    values = sine(random, times, 0.0151) + random.normal(0, 0.2, 100)
    assert find_periods(values, times, shortest_period=0.01) == pytest.approx([0.0151], rel=1e-5)


def test_the_published_form_needs_a_cadence():
    times = scattered_times(np.random.default_rng(0), 200)
    assert Stream(RobustPeriod(method="published")).run(VALUES, times).periods[-1]["irregular"]
    with pytest.raises(EpicycleError, match="no cadence"):
        find_periods(VALUES, times, method="published")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": [1, 2]}, "200 values but 2 errors"),
        ({"bands": "g"}, "200 values but 1 bands"),
        ({"bands": np.arange(200)}, "200 different bands"),
        ({"times": np.arange(200) % 150}, r"times\[150\] is 0"),
        ({"shortest_period": 0}, "shortest_period"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(EpicycleError, match=message):
        find_periods(VALUES, **options)
