import numpy as np
import pytest
from scipy import stats

from epicycle.operators.numerics.cadence import on_grid
from epicycle.operators.numerics.gaps import count_missing, exceeds_max_gap
from epicycle.operators.numerics.lines import ordinate_evidence
from epicycle.operators.numerics.order import median, ranked
from epicycle.operators.numerics.sigma import mad_sigma, robust_sigma


def test_a_gap_counts_nans_and_absent_samples_alike():
    missing, gaps = 0, []
    for steps, value in [(1, 0.0), (1, np.nan), (3, np.nan), (2, 0.0), (1, 0.0)]:
        missing, gap = count_missing(missing, steps, value)
        gaps.append(gap)
    assert gaps == [0, 1, 4, 5, 0]


def test_a_gap_is_too_long_for_max_gap_or_for_the_window():
    assert [exceeds_max_gap(gap, 5, 100, False) for gap in (5, 6)] == [False, True]
    assert [exceeds_max_gap(gap, 5, 3, False) for gap in (3, 4)] == [False, True]
    assert [exceeds_max_gap(1, 0, 100, unlimited) for unlimited in (True, False)] == [False, True]


def test_times_are_put_on_their_grid_if_they_have_one():
    random = np.random.default_rng(0)
    ticks = np.flatnonzero(random.random(2000) < 0.7)
    found, cadence = on_grid(60 * ticks + random.normal(0, 2, len(ticks)))
    assert (found == ticks - ticks[0]).all() and cadence == pytest.approx(60, rel=1e-3)
    assert on_grid(np.cumsum(random.exponential(1, 500))) is None


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_both_robust_sigmas_are_scipys(count):
    deviations = np.random.default_rng(count).standard_cauchy(count)
    expected = stats.median_abs_deviation(deviations, center=lambda *_, **__: 0, scale="normal")
    assert robust_sigma(deviations) == pytest.approx(expected, rel=1e-5)
    assert mad_sigma(np.append(deviations, 1e9), count) == pytest.approx(expected, rel=1e-5)


def test_an_ordinates_evidence_is_the_tail_of_f():
    ratios = np.array([0.1, 3.0, 40.0])
    np.testing.assert_allclose(ordinate_evidence(ratios, 6.0), -stats.f.logsf(ratios, 2, 12))


def test_selection_agrees_with_sorting():
    random = np.random.default_rng(0)
    for count in random.integers(1, 200, 100).tolist():
        noise = random.normal(size=count)
        for values in (noise, noise.round(), np.sort(noise)[::-1]):
            rank, padded = int(random.integers(count)), np.append(values, -9.0)
            assert ranked(padded, count, rank) == np.sort(values)[rank]
            assert median(padded, count) == np.median(values)
