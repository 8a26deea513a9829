import json
import os
import tomllib

import numpy as np
import pandas as pd
import pytest

from epicycle.backtest.playback import outgoing
from epicycle.schemas import Curve, Reading
from epicycle.schemas.files.labels import read_labels
from epicycle.schemas.source import Source
from tests.commands import epicycle
from tests.shared_data import CHECKOUT, data_path


@pytest.fixture
def backtest(tmp_path):
    def run(*arguments):
        done = epicycle("backtest", *arguments, "--out", tmp_path)
        return done.stdout, json.loads((tmp_path / "scores.json").read_text())

    return run


def labelled():
    return *sorted(data_path("flares").iterdir()), "--labels", data_path("flares/labels.csv")


def test_it_prints_the_figure_that_the_docs_state(backtest, tmp_path):
    printed, scores = backtest("photometry", *labelled())
    figure = f"{scores['F1']:.3f}"
    assert figure in printed
    assert figure in (CHECKOUT / "docs" / "methods" / "flares.md").read_text()
    assert scores["hits"] + scores["missed"] == 72
    missed, by_series = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("missed", "scores"))
    assert len(missed) == scores["missed"] == len(read_labels(tmp_path / "missed.csv"))
    assert len(by_series) == 3
    assert all(by_series[name].sum() == scores[name] for name in ("hits", "false", "missed"))


def test_a_sweep_prints_its_best_setting_and_a_comparison_the_alerts_lost(backtest, tmp_path):
    strict = 'name = "strict"\nextends = "photometry"\nsteps.flares.false_alarm_rate = 1e-30'
    (tmp_path / "strict.toml").write_text(strict)
    options = (
        "--sweep=flares.false_alarm_rate=1e-3,1e-9,1e-30",
        "--compare",
        tmp_path / "strict.toml",
    )
    printed, scores = backtest("photometry", *labelled(), *options)
    best = tomllib.loads(printed[printed.index("# The best") :])
    assert best == {"steps": {"flares": {"false_alarm_rate": 1e-9}}}
    assert scores["sweep"][0]["F1"] == scores["F1"] > scores["sweep"][1]["F1"]
    assert printed.count("\n  lost ") > 20 > printed.count("\n  gained ")
    low, high = scores["sweep"][0]["interval"]
    assert low < scores["F1"] < high and not scores["sweep"][2]["tied"]


def test_without_labels_it_maps_recovery(backtest, tmp_path):
    grid = "--amplitudes=0.1,20", "--durations=40", "--events=5"
    other = "--set=flares.false_alarm_rate=1e-10", "--compare=photometry"
    printed, scores = backtest("photometry", data_path("tomoe/flare.txt"), *grid, *other)
    shares = [line.split()[1] for line in printed.splitlines() if "σ" in line]
    assert shares == ["0.000", "1.000"] * 3
    assert (scores["own alerts"], scores["false"]) == (1, 0)
    assert "photometry with flares.false_alarm_rate=1e-10  photometry\n" in printed
    injections = pd.read_csv(tmp_path / "injections.csv")
    assert len(injections) == 30 and injections.found.sum() == scores["hits"] == 15
    report = (tmp_path / "report.html").read_text()
    assert all(words in report for words in ("flare.txt", "1e-10", "with no injection"))


def test_a_terminal_without_greek_gets_escapes(tmp_path):
    arguments = data_path("tomoe/quiet.txt"), "--amplitudes=20", "--durations=40", "--events=1"
    plain = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert (
        r"20\u03c3"
        in epicycle("backtest", "photometry", *arguments, cwd=tmp_path, env=plain).stdout
    )


def test_change_points_and_dated_labels(backtest):
    series = sorted(data_path("changepoints").iterdir())
    scores = backtest("saxjs", *series, "--labels", data_path("changepoints_labels.json"))[1]
    assert scores["change-point F1"] >= 0.72
    assert 0 < scores["change-point AUC"] < 1
    taxi = data_path("sensors/nyc_taxi.csv"), "--labels", data_path("sensors/labels.csv")
    assert backtest("sensors", *taxi)[1]["hits"] >= 3


def test_labels_for_other_series_are_refused(tmp_path):
    arguments = data_path("tomoe/quiet.txt"), "--labels", data_path("flares/labels.csv")
    done = epicycle("backtest", "photometry", *arguments, status=1, cwd=tmp_path)
    assert "no label is for a series in the input" in done.stderr


@pytest.mark.parametrize("shape", ["samples", "chunks", "frames"])
def test_playback_keeps_the_pace_but_skips_the_day(shape):
    stars = [Curve(name, np.array([0.0, 2, 4, 90_000]), np.ones(4)) for name in "ab"]
    records = outgoing(Reading(stars, shape=shape), Source(time_system="unix"), speed=4)
    assert sorted({record.due for record in records}) == [0, 0.5, 1, 6]
