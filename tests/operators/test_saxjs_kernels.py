import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.accuracy.saxjs import synthetic
from epicycle.operators.saxjs.bends import LAGS
from epicycle.operators.saxjs.contrasts import USUAL, contrasts, learn_contrasts
from epicycle.operators.saxjs.level import level_step
from epicycle.operators.saxjs.recurrence import recurrence, repeats_cycle
from epicycle.operators.saxjs.rotation import rotation_sigmas
from epicycle.operators.saxjs.shape import shape_change, shape_tables
from epicycle.operators.saxjs.texture import memory_step, spread_step
from tests.twins import saxjs as twin


@pytest.mark.parametrize(("kind", "blocks"), [("SV", 77), ("CC", 77), ("SV", 30), ("CC", 22)])
def test_the_best_split_equals_the_twins(kind, blocks):
    values = synthetic(kind, 1000, 1)[:9200][-(16 * blocks + 40) :]
    tables = shape_tables(list(LAGS), 1280, 16)
    split, sigmas, distance = shape_change(values, blocks, 16, blocks, 0.0, tables)
    expected = twin.shape_change(values, tables.dither)
    assert (split, distance) == (expected[0], pytest.approx(expected[2]))
    assert sigmas == pytest.approx(expected[1], abs=0.05)


@pytest.mark.parametrize("independent", [1, 5, 60])
def test_the_rotation_test_keeps_its_level_however_entries_correlate(independent):
    random, scratch = np.random.default_rng(0), np.empty((13, 13))
    draws = random.normal(size=(1000, 13, independent)) @ random.normal(size=(independent, 60))
    rejected = sum(rotation_sigmas(vectors, 0.0, scratch) > norm.isf(0.05) for vectors in draws)
    assert 30 <= rejected <= 70  # 50, give or take three sigmas


@pytest.mark.parametrize("seed", range(4))
def test_steps_in_spread_and_memory_are_where_the_twin_puts_them(seed):
    used, spare = np.ones(600), np.empty(600)
    spread, memory = (synthetic(kind, 300, seed)[9000:9600] for kind in ("SV", "CC"))
    for (split, statistic), ratio, values in (
        (spread_step(spread, used, 200, 400, 10.0, spare), twin.spread_ratio, spread),
        (memory_step(memory, used, 200, 400, 1, 10.0, spare), twin.memory_ratio, memory),
    ):
        assert split == max(range(200, 401), key=lambda at: ratio(values, at))
        assert 0.6 < statistic / ratio(values, split) < 1.12


@pytest.mark.parametrize("seed", range(4))
def test_a_step_in_level_has_the_twins_ratio_less_an_allowance_for_runs(seed):
    values = np.random.default_rng(seed).normal(size=400) + 2 * (np.arange(400) >= 300)
    values -= values.mean()
    split, statistic = level_step(values, np.ones(400), 250, 350, 10.0)
    assert split == min(
        range(1, 400), key=lambda at: at * values[:at].var() + (400 - at) * values[at:].var()
    )
    assert 0.6 < statistic / twin.level_ratio(values, split) < 1 + 1e-9


@pytest.mark.parametrize("of_level", [True, False])
def test_recurrence_equals_the_twins(of_level):
    values = synthetic("SV", 100, 0)[3000:4050]
    expected = twin.recurrence(values, 1000, 32, of_level)
    assert recurrence(values, 1000, 32, of_level) == pytest.approx(expected)


def test_only_an_edge_that_is_on_time_repeats_a_cycle():
    wave = 1.0 * (np.arange(620) % 200 < 100)
    assert repeats_cycle(wave, 600, 16, True)
    assert not repeats_cycle(np.r_[wave[:550], wave[600:]], 550, 16, True)


@pytest.mark.parametrize("rounded", [False, True])
def test_contrasts_and_their_variances_equal_the_twins(rounded):
    values = synthetic("SV", 100, 0)[3000:3640] / 4
    pairs, (usual,) = (values.round() if rounded else values).reshape(-1, 64), np.zeros(1, USUAL)
    assert contrasts(pairs[0], 20)[0] == pytest.approx(twin.contrasts(*np.split(pairs[0], [20])))
    for pair in pairs:
        learn_contrasts(usual, pair)
    assert usual["variances"] == pytest.approx(twin.usual_variances(pairs), rel=1e-3)
