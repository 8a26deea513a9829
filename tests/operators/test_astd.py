import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.accuracy.astd import AUTHORS, PUBLISHED, errors, pulse_figures, taxi_residual
from benchmarks.data import curve
from epicycle.backtest import run_curves
from epicycle.operators import Astd, Stream, decomposition_quality
from epicycle.topologies import load_topology
from tests.twins.astd import decompose

TIME = np.arange(4000.0)
WAVE = np.sin(2 * np.pi * TIME / 41.7)
NOISE = np.random.default_rng(0).normal(0, 0.05, 4000)


def test_the_published_form_equals_its_twin():
    values = (7000 + WAVE + NOISE + TIME / 500)[:700]
    columns = Stream(Astd(window=200, **PUBLISHED)).run(values).columns
    for name, expected in zip(("trend", "seasonal"), decompose(values, 200), strict=True):
        assert np.isnan(columns[name][:200]).all()
        assert np.allclose(columns[name][200:], expected[200:], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", AUTHORS)
def test_the_authors_errors_are_met_as_published_and_beaten_by_default(name):
    assert errors(name, **PUBLISHED) == pytest.approx(AUTHORS[name], rel=0.1)
    assert (np.array(errors(name)) <= AUTHORS[name]).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_pulse_stays_in_the_residual_and_leaves_no_echo(seed):
    residual, kept, echo = pulse_figures(seed)
    assert residual <= 1.3
    assert kept >= 0.85
    assert echo < 0.1


@pytest.mark.parametrize("period", [4, 12, 23.3, 300, 1500])
def test_it_picks_its_own_window(period):
    values = np.sin(2 * np.pi * np.arange(12_000) / period) + np.tile(NOISE, 3)
    columns = Stream(Astd()).run(values).columns
    assert np.median(columns["period"][-2000:]) == pytest.approx(period, rel=0.02)
    assert columns["residual"][-2000:].std() < 1.3 * 0.05


def test_the_strongest_line_may_be_a_harmonic():
    values = 0.5 * WAVE + np.sin(4 * np.pi * TIME / 41.7) + NOISE
    assert Stream(Astd()).run(values).columns["period"][-1] == pytest.approx(41.7, rel=0.02)


def test_noise_has_no_season():
    assert not np.nan_to_num(Stream(Astd()).run(NOISE).columns["seasonal"]).any()


def test_a_step_goes_to_the_trend():
    columns = Stream(Astd()).run(WAVE + NOISE + 3 * (TIME >= 2000)).columns
    assert np.abs(columns["trend"][2050:] - 3).max() < 0.1


def test_a_return_from_a_long_event_is_no_event_of_its_own():
    columns = Stream(Astd()).run(WAVE + NOISE - 3 * ((TIME >= 2000) & (TIME < 2070))).columns
    assert np.abs(columns["residual"][2078:]).max() < 0.3


def test_a_long_gap_keeps_the_season_and_finds_the_level_again():
    seen = (TIME < 2000) | (TIME >= 2500)
    columns = Stream(Astd()).run((WAVE + NOISE + 9 * (TIME > 2000))[seen], TIME[seen]).columns
    assert np.abs(columns["residual"][2000:]).max() < 0.3


def test_both_taxi_seasons_given_or_found():
    assert taxi_residual(periods=[48, 336]) < 0.75 * taxi_residual(periods=[48])
    taxi = curve("sensors/nyc_taxi.csv")
    records = run_curves(load_topology("sensors"), [taxi]).decoded("components")
    residual = np.array([value for record in records for value in record["residual"]], float)
    share = np.abs(residual[3000:]).mean() / np.abs(taxi.values - taxi.values.mean()).mean()
    assert share < 0.75 * taxi_residual(periods=[48])


def test_the_quality_measures():
    good = decomposition_quality({"trend": TIME, "seasonal": WAVE, "residual": NOISE}, 41.7)
    bad = decomposition_quality({"trend": NOISE, "seasonal": NOISE, "residual": WAVE}, 41.7)
    assert good["smoothness"] == 0
    assert bad["smoothness"] == pytest.approx(0.05 * 2**0.5, rel=0.05)
    assert good["seasonality_p"] < 1e-9 < 0.01 < bad["seasonality_p"]
    assert bad["randomness_p"] < 1e-9 < 0.01 < good["randomness_p"]
    assert good["randomness_p"] == chi2.sf(good["ljung_box"], 84)
