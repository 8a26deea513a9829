"""The default search's kernels, each against a slow twin or a known answer."""

import numpy as np
import pytest

from epicycle.operators.contract.bank import Bank
from epicycle.operators.models.harmonics import Curve
from epicycle.operators.robustperiod import folding, history
from epicycle.operators.robustperiod.boxes import Box
from epicycle.operators.robustperiod.candidates import Model
from epicycle.operators.robustperiod.leftovers import overtones
from epicycle.operators.robustperiod.periodogram import TEETH, comb_sums, periodogram, tallest_peaks
from tests.twins import robustperiod as twin

SIZE = 250
RANDOM = np.random.default_rng(0)
NOISE, EVEN = RANDOM.normal(size=SIZE), np.linspace(-0.5, 0.5, SIZE)
TIMES, WHITE = np.sort(RANDOM.uniform(-0.5, 0.5, SIZE)), RANDOM.uniform(0.5, 2, SIZE)


def model_of(signal):
    size = len(signal)
    values = signal + np.random.default_rng(0).normal(size=size)
    curve = Curve(np.linspace(-0.5, 0.5, size), values, np.ones(size), np.zeros(size, int), 1)
    return Model(curve, size / 2, 1 / (size - 1))


def test_the_comb_sums():
    power = RANDOM.exponential(size=1100)
    expected = [[twin.comb_sum(power, teeth, x) for x in range(0, 1100, 7)] for teeth in TEETH]
    assert np.allclose(comb_sums(power)[:, ::7], expected)


@pytest.mark.parametrize(
    ("times", "cadence", "highest"), [(TIMES, 0.0, 5000.0), (EVEN, 1 / (SIZE - 1), 124.0)]
)
def test_the_periodogram_and_its_peaks(times, cadence, highest):
    values = 2 * np.sin(2 * np.pi * 0.86 * highest * times) + NOISE
    power = periodogram(times, values, highest, cadence)
    places = np.arange(0, len(power), 1 + len(power) // 500)
    expected = twin.periodogram(times, values, places / 4)
    assert np.abs(power[places] - expected).max() < 0.05 * power.max()
    assert tallest_peaks(power / power.mean(), 3)[0][0] == pytest.approx(0.86 * highest, abs=0.1)


def test_box_least_squares():
    cycles, power = folding.box_periodogram(np.array([NOISE, WHITE]))
    for trial in range(0, len(cycles), 97):
        period = SIZE / cycles[trial]
        widths = [width for width in folding.WIDTHS if width <= 0.15 * period]
        assert power[trial] == pytest.approx(twin.best_box(NOISE, WHITE, period, widths), rel=1e-4)


def test_the_fit_of_a_box_finds_its_trapezoid():
    model = model_of(-20 * twin.trapezoid(7.3 * np.linspace(-0.5, 0.5, 3000), 0.2, 0.06, 0.02))
    found = model.refined(model.box(7.31, Box(0.21, 0.05, 0.025), model.white()))
    assert found.cycles == pytest.approx(7.3, abs=3 * found.fit.uncertainty)
    assert found.box.box == pytest.approx((0.2, 0.06, 0.02), abs=0.001)
    shape = found.box.height * twin.trapezoid(found.cycles * model.curve.times, *found.box.box)
    assert found.fit.shape == pytest.approx(shape)
    assert found.box.snr == pytest.approx(np.linalg.norm(shape - shape.mean()), rel=0.05)


def test_the_overtones_are_what_a_few_harmonics_leave_of_a_sawtooth():
    sawtooth = 10 * (23.4 * np.linspace(-0.5, 0.5, 3000) % 1)
    model = model_of(sawtooth)
    found = model.wave(23.4, 4, model.white())
    found = found._replace(errors=model.errors_of(found.fit.residual, np.ones(3000)))
    left = sawtooth - found.fit.shape
    assert np.std(left - overtones(model, found)) < np.std(left) / 2


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e100])
@pytest.mark.parametrize(
    ("spacings", "regular", "fewest", "time_error"),
    [
        (np.full(2000, 60.0), True, 500, 0),
        (60.0 * RANDOM.geometric(0.8, 2000) + RANDOM.normal(0, 3, 2000), True, 500, 0.3),
        (RANDOM.exponential(60, 2000), False, 200, 1e-3),
    ],
)
def test_the_history_gives_back_the_latest_samples(unit, spacings, regular, fewest, time_error):
    random, bank = np.random.default_rng(0), Bank(history.history_layout(500), rows=1)
    own = [bank[name][0] for name in ("ring", "operations", "numbers")]
    times, values = 1.7e9 + spacings.cumsum(), (1e6 + random.normal(size=2000)) * unit
    errors = np.where(np.arange(2000) % 100 < 50, 0.3 * unit, np.nan)
    values[-50] *= 1e24
    for sample in zip(times, values, errors, strict=True):
        history.append(*own, 500, *sample, 60.0, regular)
    kept = history.unpacked(*own)
    count = kept.shape[1]
    assert fewest <= count <= 500
    assert kept[0] == pytest.approx(times[-count:], rel=0, abs=time_error)
    assert kept[1] / unit == pytest.approx(values[-count:] / unit, rel=1e-12, abs=0.15)
    assert np.median(np.abs(kept[1] - values[-count:])) < 0.002 * unit
    assert kept[2] / unit == pytest.approx(errors[-count:] / unit, rel=0.05, nan_ok=True)
