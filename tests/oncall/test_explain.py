"""`epicycle explain` tells the truth about what the detectors did, and changes none of it."""

import re

import numpy as np
import pytest

from epicycle.backtest import inject, simulate_night
from epicycle.oncall.explain.account import Account
from epicycle.oncall.explain.batches import in_files
from epicycle.oncall.explain.showing import explanations
from epicycle.operators import Flares, Incidents, Transients
from epicycle.operators.contract.events import as_records
from epicycle.operators.contract.evidence import FOLLOWING
from epicycle.operators.contract.harness import batch
from epicycle.schemas import Curve, Reading
from epicycle.topologies import load_topology
from tests.browser import browser
from tests.commands import epicycle
from tests.topologies.plant import MONDAY, topology

NOISE = np.random.default_rng(0).normal(size=3000)
TIMES = MONDAY + 600.0 * np.arange(3000)


def sentence(topology, curves, time, shape="chunks"):
    account = Account(curves[0].series, lambda _: time)
    found = in_files(topology, "source", Reading(curves, shape=shape), account.series, False)
    account.replay(topology, "source", found.batches, lambda _: None)
    return next(iter(explanations(account, topology, "source", "UTC").values())).sentence()


def changed(*changes):
    values = 100 + NOISE
    for start, stop, by in changes:
        values[start:stop] += by
    return values


@pytest.mark.parametrize(
    ("values", "at", "settings", "expected"),
    [
        (changed((2000, 2040, 30)), 2020, {}, '"too high" was raised at 2024-01-14 21:20:00 UTC'),
        (changed((2000, 2001, 4.5)), 2000, {}, r"over 1 sample reached only [345]\.\d+ against"),
        (changed((20, 3000, 60)), 20, {}, "first 41 samples, and this was number 21"),
        (changed(), 700, {}, "still learning its first week"),
        (changed((2000, 2040, 30)), 2000, {"direction": "down"}, "`direction`.* though its stat"),
        (changed((2000, 2100, 60), (2130, 2131, 12)), 2130, {}, "21:20:00 UTC was still open"),
        (changed((2000, 2001, np.nan)), 2000, {}, "was not judged"),
        (changed(), 4000, {}, "no sample then; its nearest is at 2024-01-21 19:50:00 UTC"),
    ],
)
def test_a_sensors_sentence_names_the_reason(values, at, settings, expected):
    told = sentence(topology(**settings), [Curve("s", TIMES, values)], MONDAY + 600 * at)
    assert re.search(expected, told), told


def test_a_silence_is_explained_by_way_of_the_neighbours():
    curves = [Curve("s", TIMES, changed((2000, 2100, np.nan))), Curve("t", TIMES, changed())]
    told = sentence(topology(), curves, TIMES[2050], "samples")
    assert re.search(r'"silent" was raised .* silent for 1 h \d+ min, and may be for 1 h', told)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (inject(100 + NOISE, "kepler", 1000, 30, 20), r'"flare" was raised .* threshold of 6\.'),
        (changed((1000, 1001, 50)), "no alert, .* as cosmic rays would"),
        (changed((1000, 3000, 15)), "it was retracted: it did not come back"),
    ],
)
def test_a_stars_sentence_names_the_reason(values, expected):
    told = sentence(load_topology("photometry"), [Curve("s", np.arange(3000.0), values)], 1000)
    assert re.search(expected, told), told


def test_a_cloud_is_the_whole_fields():
    night = simulate_night(12)
    cloud = next(label for label in night.labels if label.kind == "field")
    time = (cloud.start + cloud.end) / 2
    flaring = {label.series for label in night.labels}
    curves = sorted(night.curves, key=lambda curve: curve.series in flaring)
    assert '"whole field"' in sentence(load_topology("photometry"), curves, time, "frames")


@pytest.mark.parametrize("kind", [Flares, Incidents, Transients])
def test_the_evidence_changes_nothing_and_passes_its_threshold_where_an_alert_begins(kind):
    values = changed((1000, 1020, 9), (2000, 2200, 4), (2700, 2704, 30))
    plain, explaining = kind(), kind()
    explaining.explains = True
    results = []
    for operator in (plain, explaining):
        operator.state.reserve(1)
        results.append(
            operator.update(
                batch(operator, values)._replace(
                    unit_seconds=np.full(3000, 86400.0 if kind is Transients else 600.0)
                )
            )
        )
    assert plain.snapshot(0) == explaining.snapshot(0) and "evidence" not in results[0].columns
    evidence, alerts = results[1].columns["evidence"], as_records(results[1].events["alerts"])
    begun = [alert for alert in alerts if alert["status"] == "initial"]
    first = np.flatnonzero(evidence["statistic"] >= evidence["threshold"])[0]
    assert len(begun) >= 2 and first == begun[0]["index"]
    for alert in begun:
        own = evidence[alert["index"]]
        assert alert["statistic"] >= alert["threshold"] > 0 and own["stance"] == FOLLOWING
        assert own["statistic"] / own["threshold"] >= alert["statistic"] / alert["threshold"] - 1e-6


def test_the_command_takes_the_files_own_dates_and_draws_the_statistic(tmp_path):
    dates = np.datetime_as_string(TIMES.astype("datetime64[s]"))
    rows = [f"{d}-05:00,<b>,{v:.2f}" for d, v in zip(dates, changed((2000, 2040, 30)), strict=True)]
    (file := tmp_path / "rh.csv").write_text("\n".join(["time,sensor,value", *rows]))
    asked = "explain", "sensors", file, "--series", "<b>", "--at"
    printed = epicycle(*asked, "2024-01-14 21:20", "--out", tmp_path / "why.html").stdout
    assert "raised at 2024-01-14 21:20:00 UTC-05:00, because its statistic" in printed
    assert re.search(
        r"21:20:00 +1[23]\d\.\d+ +\d+\.\d+ +[23]\d\.\d\d +\d\.\d\d +1 +following", printed
    )
    with browser(tmp_path) as page:
        page.open((tmp_path / "why.html").as_uri())
        assert page.text("#notes") == printed.splitlines()[-1]
        assert page.text("#alerts tbody").count("2024-01-14 21:20:00") == 2
        assert page.value("chart.panels().map(([name]) => name)") == ["value", "statistic"]
        assert page.value("timeText(1705285200, 'unix')") == "2024-01-14 21:20:00"
    assert "write a time of the series, or a date" in epicycle(*asked, "soon", status=1).stderr
