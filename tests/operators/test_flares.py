import numpy as np
import pytest

from benchmarks.accuracy import flare_photometry as photometry
from benchmarks.accuracy import flares as experiments
from benchmarks.accuracy.demo import night_counts
from benchmarks.data import curve
from epicycle.backtest import inject, run_curves
from epicycle.backtest.scoring import standing
from epicycle.operators import Flares, Stream
from epicycle.schemas import Curve
from epicycle.schemas.messages import SeriesInfo
from epicycle.topologies import Topology

TIME = np.arange(1500.0)
QUIET = 100 + np.random.default_rng(0).normal(size=1500)
FLARE = np.where(TIME >= 800, 20 * np.exp(-np.abs(TIME - 800) / 10), 0)


def test_a_clear_flare_is_announced_at_once_and_measured_soon_after():
    initial, update = Stream(Flares()).run(QUIET + FLARE).alerts
    assert (initial["status"], update["status"]) == ("initial", "update")
    assert initial["event"] == update["event"]
    assert initial["detected"] <= 805
    assert update["detected"] <= update["end"] + 60
    assert update["amplitude"] == pytest.approx(20, abs=3)
    assert update["decay_time"] == pytest.approx(10, abs=3)
    assert update["equivalent_duration"] == pytest.approx(FLARE.sum() / 100, rel=0.15)


def test_a_square_dip_and_a_flare_in_magnitudes():
    dip = Stream(Flares()).run(inject(QUIET, "square", 800, 50, -6)).alerts[-1]
    assert (dip["kind"], dip["start"], dip["end"]) == ("dip", 800, 849)
    flare = Stream(Flares(), magnitudes=True).run(-2.5 * np.log10(QUIET + FLARE)).alerts[-1]
    assert flare["kind"] == "flare"
    assert flare["equivalent_duration"] == pytest.approx(FLARE.sum() / 100, rel=0.15)
    assert flare["relative_amplitude"] == pytest.approx(0.2, abs=0.03)
    assert dip["width"] == pytest.approx(50, abs=2) and dip["relative_amplitude"] < 0


@pytest.mark.parametrize("profile", photometry.PROFILES)
def test_long_flares_are_measured_whole_and_within_their_errors(profile):
    random = np.random.default_rng(0)
    found = [photometry.measured(random, "White noise", profile, 10, (8, 30)) for _ in range(100)]
    ratios = [each["equivalent_duration"].ratio for each in found]
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    for name in photometry.FIGURES:
        pulls = np.array([each[name].pull for each in found])
        assert 0.5 < np.mean(abs(pulls) < 1) < 0.95 and np.mean(abs(pulls) < 2) > 0.85, name


def test_a_cosmic_ray_and_the_edge_of_a_gap_raise_nothing():
    assert not Stream(Flares()).run(QUIET + 500 * (TIME == 800)).alerts
    assert not Stream(Flares()).run(QUIET + 50 * (TIME >= 800), TIME + 5000 * (TIME >= 800)).alerts


def test_a_step_is_retracted():
    assert Stream(Flares()).run(QUIET + 20 * (TIME >= 800)).alerts[-1]["status"] == "retraction"
    assert experiments.steps_taken_for_flares(100) <= 0.02


def test_input_that_ends_inside_an_event():
    assert Stream(Flares()).run((QUIET + FLARE)[:806]).alerts[-1]["truncated"]
    assert experiments.standing_flares(curve("formats/tess_flare_at_end.fits"))[-1]["truncated"]


def test_the_one_tomoe_flare_and_stars_that_have_none():
    (flare,) = experiments.standing_flares(curve("tomoe/flare.txt"))
    assert flare["peak"] == pytest.approx(2126, abs=10)
    assert [experiments.standing_flares(curve(path)) for path in experiments.NO_FLARES] == [[]] * 4


def test_the_false_alarm_rate_holds_in_growing_noise_with_cosmic_rays():
    assert experiments.false_flares_per_million(200) <= 3
    assert 10 < experiments.false_flares_per_million(100, false_alarm_rate=1e-4) < 200


@pytest.mark.parametrize(("shape", "sigmas"), [("square", 3), ("kepler", 5)])
def test_injected_events_are_recalled(shape, sigmas):
    assert experiments.recall(shape, 60, sigmas, trials=100) >= 0.9


@pytest.mark.parametrize("kind", ["cloud", "tracking", "most stars", "sky", "magnitudes", "slow"])
def test_a_field_wide_condition_is_one_alert_and_hides_no_flare(kind):
    random = np.random.default_rng(1)
    levels = 10 ** random.uniform(3, 4.5, (200, 1))
    strength = np.exp(-(((TIME - 800) / 100) ** 2)) if kind == "slow" else np.abs(TIME - 810) <= 50
    depths = {"tracking": random.uniform(0.1, 0.5, (200, 1)), "most stars": 0.3 * (levels < 14_000)}
    flux = levels + np.sqrt(levels) * np.outer(np.arange(200) == 3, FLARE)
    flux = (
        flux - levels - 500 * strength
        if kind == "sky"
        else flux * (1 - depths.get(kind, 0.3) * strength)
    )
    flux += np.sqrt(levels) * random.normal(size=flux.shape)
    values = -2.5 * np.log10(flux) if kind == "magnitudes" else flux
    about = SeriesInfo(magnitudes=kind == "magnitudes")
    stars = [Curve(f"s{n}", TIME, own, None, about) for n, own in enumerate(values)]
    records = run_curves(Topology("t", steps={"flares": {}}), stars, "frames").decoded("alerts")
    assert [(a["series"], a["kind"]) for a in standing(records)] == [
        ("*", "field"),
        ("s3", "flare"),
    ]
    assert len(records) <= 8


@pytest.mark.parametrize("seed", [15, 27, 33, 37])
def test_noise_that_grows_all_night_does_not_turn_a_cloud_into_flares(seed):
    """On these nights, counting lasting scatter twice over makes the learnt noise collapse."""
    _, _, false = night_counts(seed)
    assert false == 0
