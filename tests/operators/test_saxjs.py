import numpy as np
import pytest

from benchmarks.accuracy.saxjs import (
    CASES,
    auc,
    change_rows,
    covering,
    published_settings,
    real_f1,
    segmentation,
    steady_series,
    synthetic,
)
from benchmarks.data import curve
from epicycle.operators import SaxJs, Stream
from tests.twins.saxjs import change_points, distances

VALUES = synthetic("SV", 100, 0)[3000:4200]


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"variant": "symbols"}, (1, 1, 1)),
        ({"variant": "transitions"}, (2, 1, 1)),
        ({"variant": "lagged", "lag": 4}, (2, 4, 1)),
        ({"variant": "patterns"}, (3, 1, 3)),
        ({"variant": "patterns", "overlap": True}, (3, 1, 1)),
    ],
)
def test_distances_and_peaks_equal_the_twins(params, words):
    peaks = {"smoothing": 21, "neighbours": 10, "threshold": 0.2}
    output = Stream(SaxJs(window=60, alphabet=5, **params, **peaks)).run(VALUES)
    expected = distances(VALUES, 60, 5, *words)
    assert np.allclose(output.columns["distance"][119:], expected)
    assert [alert["peak"] for alert in output.alerts] == change_points(expected, 60, **peaks) != []


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_papers_series(case):
    assert auc(*case, **published_settings(*case)) >= CASES[case][1] - 0.05


# The default's own figures. At 100 samples they fall short of a window that is tuned to the series.
DEFAULT_AUCS = dict(zip(CASES, [0.56, 0.52, 0.43, 0.92, 0.98, 0.99], strict=True))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_default_on_the_papers_series(case):
    assert auc(*case) >= DEFAULT_AUCS[case] - 0.02


def test_smooth_curves_and_rare_counts_are_no_change():
    time, noise = np.arange(3000.0), np.random.default_rng(0).normal(size=3000)
    curves = time, time + noise, time**2, np.sin(time / 7), np.sin(time / 200), np.round(noise / 4)
    assert [Stream(SaxJs()).run(values).alerts for values in curves] == [[]] * 6


def test_annotated_real_series():
    assert real_f1() >= 0.74
    assert len(Stream(SaxJs()).run(curve("tomoe/unstable.txt").values).alerts) > 15


@pytest.mark.parametrize("size", [50, 50_000])
def test_the_default_suits_any_length(size):
    values = np.random.default_rng(2).normal(size=size) + 5 * (np.arange(size) >= size // 2)
    alerts = Stream(SaxJs()).run(values).alerts
    (found,) = [alert for alert in alerts if abs(alert["peak"] - size // 2) <= 2]
    assert found["detected"] > found["peak"]
    assert len(alerts) <= 3


def test_the_segmentation_benchmark():
    assert covering(100, [50], [25]) == pytest.approx((25 / 50 + 50 / 75) / 2)
    covered, _, named = segmentation()
    assert covered >= 0.70
    assert named <= 2


def reshaped(kind, seed=0):
    """3,000 samples whose shape changes after 1,500, while mean and variance stay."""
    time, noise = np.arange(1500), np.random.default_rng(seed).normal(size=(2, 1500))
    phase = time / 31.7 % 1
    before, after = {
        "a sawtooth turns round": (phase, -phase),
        "a sine becomes a square": (np.sin(2 * np.pi * phase), 1.0 * (phase < 0.5)),
        "a sine quickens": (np.sin(time / 5), np.sin(time / 4)),
        "a harmonic appears": (np.sin(time / 6), np.sin(time / 6) + 0.3 * np.sin(time / 2)),
    }[kind]
    return np.ravel([(own - own.mean()) / own.std() for own in (before, after)] + noise / 20)


@pytest.mark.parametrize(
    "kind",
    ["a sawtooth turns round", "a sine becomes a square", "a sine quickens", "a harmonic appears"],
)
def test_a_change_of_shape_gives_one_alert(kind):
    """Ten draws are 30,000 samples, in which the default rate allows 0.3 false alerts."""
    draws = [Stream(SaxJs()).run(reshaped(kind, seed)).alerts for seed in range(10)]
    for alerts in draws:
        (alert,) = [alert for alert in alerts if abs(alert["peak"] - 1500) <= 32]
        assert alert["detected"] <= 1500 + 400
    assert sum(map(len, draws)) <= len(draws) + 1


def test_columns_repeat_each_alert_at_its_sample():
    output = Stream(SaxJs(history=400)).update(synthetic("JM", 1000, 0)[40_000:45_000])
    rows = np.flatnonzero(np.isfinite(output.columns["change"]))
    assert rows.tolist() == [alert["detected"] for alert in output.alerts] != []
    for column, field in (("change", "peak"), ("significance",) * 2, ("window",) * 2):
        assert output.columns[column][rows].tolist() == [alert[field] for alert in output.alerts]


def test_history_bounds_the_state():
    assert SaxJs(history=400).state_bytes < 8000 < SaxJs().state_bytes
    with pytest.raises(ValueError, match="history to at least 400"):
        SaxJs(history=100)


def test_false_alerts_keep_to_the_factors_in_the_manual():
    """A rate of 1e-4 allows 4 here. The last three kinds are those that the manual warns of."""
    *series, _, _, _ = steady_series(40_000, seed=0).values()
    counts = [len(change_rows(values, false_alarm_rate=1e-4)) for values in series]
    assert 0 < np.mean(counts) <= 2 * 4
    assert max(counts) <= 4 * 4


def test_a_step_is_found_on_a_wave_whose_own_edges_are_no_change():
    time, noise = np.arange(4000), np.random.default_rng(0).normal(size=4000)
    found = change_rows((time % 200 < 100) + noise / 20 + 3 * (time >= 3050))
    assert [row for row in found if 400 < row < 3100] == [3050]
