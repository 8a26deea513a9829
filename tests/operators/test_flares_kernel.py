"""The kernels decide as their slow twin does, and every alert that opens is closed once."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.accuracy.flare_sets import alerts
from benchmarks.accuracy.made_stars import SHAPES, log_uniform, made_star
from epicycle.operators import Flares
from epicycle.operators.models.calibration import threshold
from tests.twins.flares import Star

KINDS = ["quiet", "rotating", "RR Lyrae", "red", "active", "eclipsing", "after a step", "patchy"]


def eventful_star(random, kind):
    """With events of 1 to 300 sigmas and 3 to 300 samples, which may overlap, and a gap."""
    values, rows = made_star(random, kind)[0], np.arange(2000)
    for _ in range(5):
        profile = list(SHAPES.values())[random.integers(len(SHAPES))][-1]
        phase = (rows - random.integers(100, 2000)) / log_uniform(random, 3, 300)
        values = values + log_uniform(random, 1, 300) * profile(phase)
    gap = random.integers(200, 1800)
    values[gap:] += 80 * random.integers(2) * np.exp(-rows[: 2000 - gap] / 30)
    kept = np.isfinite(values) & ((rows < gap - random.choice([5, 30, 100])) | (rows >= gap))
    kept[:12] = True
    return rows[kept].astype(float), np.nan_to_num(values[kept], nan=5000)


def test_every_record_equals_the_twins():
    compared = Counter()
    for seed, kind in enumerate(KINDS):
        times, values = eventful_star(np.random.default_rng(seed), kind)
        expected = Star(threshold(Flares().params.false_alarm_rate)).run(times, values)
        found = alerts(values, times)
        assert [alert["status"] for alert in found] == [alert["status"] for alert in expected], kind
        for ours, theirs in zip(found, expected, strict=True):
            assert (ours["kind"], ours["status"]) == (theirs.pop("kind"), theirs.pop("status"))
            for name, figure in theirs.items():  # the kernels keep much in single precision
                assert float(ours[name]) == pytest.approx(float(figure), 2e-4), (kind, name, ours)
            compared[ours["kind"], ours["status"]] += 1
    assert len(compared) == 6 and compared.total() > 100


@pytest.mark.parametrize("seed", range(4))
def test_each_id_has_an_initial_record_and_then_one_closing_record(seed):
    random = np.random.default_rng(seed)
    for kind in KINDS * 12:
        times, values = eventful_star(random, kind)
        errors = random.lognormal(0, seed, len(times))
        by_id = {}
        for alert in alerts(values, times, errors, false_alarm_rate=10 ** random.uniform(-12, -3)):
            by_id.setdefault(alert["id"], []).append(alert["status"] == "initial")
            assert alert["start"] <= alert["peak"] <= alert["end"] <= alert["detected"]
            assert np.isfinite(alert["significance"])
        assert all(initial == [True, False] for initial in by_id.values())
