"""The harmonic fit, its red noise and its outliers, each against a slow twin."""

import numpy as np
import pytest

from epicycle.operators.models import harmonics, neighbours, outliers, red_noise
from epicycle.operators.models.harmonics import Curve
from epicycle.operators.models.red_noise import Noise
from tests.twins import harmonics as twin

SIZE = 250
RANDOM = np.random.default_rng(0)
NOISE, ONES, BANDS = RANDOM.normal(size=SIZE), np.ones(SIZE), np.arange(SIZE) % 2
TIMES, WHITE = np.sort(RANDOM.uniform(-0.5, 0.5, SIZE)), RANDOM.uniform(0.5, 2, SIZE)
WAVE = twin.sinusoids(TIMES, [700.03, 1400.06]) @ [2, 0, 0.6, 0.8]
CURVE = Curve(TIMES, WAVE + BANDS + NOISE, WHITE, BANDS, 2)
each_noise = pytest.mark.parametrize(("ratio", "smooth"), [(0.0, 0.0), (3.0, 0.0), (3.0, 1.0)])


def both(ratio, smooth):
    whitener = red_noise.whitener(TIMES, WHITE, ONES, Noise(1.0, ratio, 20.0, smooth, 0.0))
    return whitener, twin.covariance(TIMES, WHITE, ratio, 20.0, smooth)


@each_noise
def test_the_kalman_filter_inverts_the_covariance(ratio, smooth):
    whitener, covariance = both(ratio, smooth)
    weighted, diagonal = red_noise.deweighted(NOISE, whitener)
    assert weighted == pytest.approx(np.linalg.solve(covariance, NOISE), abs=1e-5)
    assert diagonal == pytest.approx(np.diag(np.linalg.inv(covariance)), abs=1e-5)
    assert whitener.log_scale == pytest.approx(-np.linalg.slogdet(covariance)[1] / 2, abs=1e-4)


@pytest.mark.parametrize("smooth", [0.0, 1.0])
def test_the_fitted_noise_is_about_as_likely_as_the_true_one(smooth):
    truth = twin.covariance(TIMES, WHITE, 30.0, 20.0, smooth)
    values = np.linalg.cholesky(truth) @ NOISE
    noise = red_noise.fit_noise(TIMES, WHITE, ONES, values)
    white = WHITE + (1 - WHITE) * noise.floor
    fitted = twin.covariance(TIMES, white, noise.ratio, noise.rate, noise.smooth)
    assert (
        twin.log_likelihood(values, fitted)
        > twin.log_likelihood(values, truth) - red_noise.RED_ODDS
    )
    assert values @ np.linalg.solve(fitted, values) / SIZE == pytest.approx(noise.scale, rel=0.01)
    assert red_noise.fit_noise(TIMES, WHITE, ONES, NOISE * WHITE**0.5).ratio == 0


@each_noise
def test_the_evidence_of_a_regression(ratio, smooth):
    (whitener, covariance), priors = both(ratio, smooth), np.array([100, 100, 100, 4, 4.0])
    design, waves = harmonics.empty_design(CURVE, 2), twin.sinusoids(TIMES, [700.0])
    design[3:5, :SIZE] = waves.T
    found = harmonics.regress(harmonics.whitened_products(design, whitener), priors, whitener)[1]
    columns = np.column_stack([twin.levels(CURVE), waves])
    expected = [twin.evidence(CURVE.values, covariance, columns[:, :k], priors[:k]) for k in (3, 5)]
    assert found[[2, 4]] == pytest.approx(expected, abs=1e-3)


@each_noise
def test_the_climb_ends_at_the_wave_of_least_squares(ratio, smooth):
    whitener, covariance = both(ratio, smooth)
    fit = harmonics.climb(CURVE, whitener, 699.8, 5, 1e4)
    cycles = harmonics.stepped(fit, 1e4)

    def solved(cycles):
        columns = np.column_stack([twin.levels(CURVE), twin.sinusoids(TIMES, [cycles, 2 * cycles])])
        return twin.least_squares(CURVE.values, covariance, columns)

    below, at, above = (solved(cycles + x * fit.uncertainty)[1] for x in (-1, 0, 1))
    assert np.array([below, above]) - at == pytest.approx([at / SIZE] * 2, rel=0.4)
    expected = np.hypot(*solved(fit.cycles)[0][3:].reshape(2, 2).T)
    assert fit.amplitudes == pytest.approx(expected, rel=0.03)


def test_a_line_gains_less_where_the_noise_is_high_beside_it():
    whitener = both(0.0, 0.0)[0]
    hump = twin.sinusoids(TIMES, np.arange(21.5, 27)) @ RANDOM.normal(0, 0.7, 12)
    gains = []
    for others in (0, hump):
        curve = CURVE._replace(values=np.sin(40 * np.pi * TIMES) + NOISE + others)
        fit = harmonics.fit_harmonics(curve, whitener, 20.0, 1, 0)
        gains.append(neighbours.local_gain(TIMES, fit, whitener))
    assert gains[0] > 2 * gains[1]


@pytest.mark.parametrize(("freedom", "knee"), [(1e6, 3.0), (1.5, 1.5)])
def test_the_outliers_widths_give_the_likelihood_of_heavy_tails(freedom, knee):
    values = np.random.default_rng(1).standard_t(freedom, SIZE)
    values[0] = 6.0
    whitener = red_noise.whitener(TIMES, ONES, ONES, Noise(1.0, 0.0, 0.0, 0.0, 0.0))
    widths = outliers.outlier_widths(values, whitener, ONES, 1.0)
    sizes = values / (6 / widths[0] ** 0.5 / knee)
    assert 0.8 < values[0] / sizes[0] < 1.5
    grid = np.sinh(np.linspace(-14, 14, 20_001))
    area = np.trapezoid(twin.tailed_density(grid, knee), grid)
    gaussian = -(sizes**2 / widths + np.log(2 * np.pi * widths)).sum() / 2
    prior = outliers.HEAVIER * outliers.KNEES.index(knee)
    expected = np.log(twin.tailed_density(sizes, knee) / area).sum() - prior
    assert gaussian - outliers.outlier_cost(widths) == pytest.approx(expected, abs=0.01)
