"""Errors of the components (thesis section 5.6), what happens to a pulse, and real forecasts."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.accuracy.scoreboard import labelled_set
from benchmarks.data import curve
from epicycle.operators import Astd, Stream, decomposition_quality
from epicycle.operators.contract.samples import Samples
from epicycle.operators.numerics.clock import Clock
from tests.shared_data import data_path

PARTS = ("trend", "seasonal", "residual")
AUTHORS = {"syn1": (0.0016, 0.0159, 0.0157), "syn2": (0.0496, 0.0498, 0.0504)}
PUBLISHED = {"method": "published"}
SETS = {
    "meters": "35 hourly building meters",
    "kpi": "70 service metrics",
    "cloud": "30 cloud rates",
}


def errors(name: str, seed: int | None = None, **params: object) -> list[float]:
    """With a seed, the authors' noise is drawn anew."""
    table = np.loadtxt(data_path(f"decomposition/{name}.csv"), delimiter=",", skiprows=1)
    if seed is not None:
        table[:, 4] = np.random.default_rng(seed).normal(0, 0.03, len(table))
        table[:, 1] = table[:, 2:5].sum(axis=1)
    columns = Stream(Astd(**params)).run(table[:, 1]).columns
    return [np.mean((columns[part] - table[:, 2 + n])[300:] ** 2) for n, part in enumerate(PARTS)]


def pulse_figures(seed: int, noise: float = 0.05, **params: object) -> tuple[float, float, float]:
    """Residual over noise on a wave of period 41.7; a 10σ pulse's share in it; and its echo."""
    phase = 2 * np.pi * np.arange(3000) / 41.7
    values = np.sin(phase) + 0.5 * np.sin(2 * phase + 1)
    values += np.random.default_rng(seed).normal(0, noise, 3000)
    start = 2000 + 4 * seed
    pulsed = values + 10 * noise * (np.abs(np.arange(3000) - start - 2) <= 2)
    plain, hit = (Stream(Astd(**params)).run(v).columns["residual"] for v in (values, pulsed))
    change = (hit - plain)[start:] / (10 * noise)
    return plain[300:].std() / noise, change[:5].mean(), abs(change[42:47].mean())


def taxi_residual(**params: object) -> float:
    """Its mean size after the first month, as a share of the series' own."""
    values = curve("sensors/nyc_taxi.csv").values
    residual = Stream(Astd(**params)).run(values).columns["residual"]
    return np.abs(residual[1500:]).mean() / np.abs(values - values.mean()).mean()


def with_calendar(times: np.ndarray, values: np.ndarray, *periods: float) -> dict[str, np.ndarray]:
    """The columns of the `sensors` preset's step, if it is told of these periods all along."""
    rows, flags, clock = np.zeros(len(times), np.int64), np.zeros(len(times), np.uint8), Clock()
    step, side = Astd(periods_from="other", calendar=True), np.full((3, len(times)), np.nan)
    side[: len(periods)] = np.reshape(periods, (-1, 1))
    for bank in (clock.state, step.state):
        bank.reserve(1)
    times, values = np.array(times, float), np.array(values, float)
    ticks = clock.tick(rows, times, flags)
    samples = Samples(
        rows, times, values, values * np.nan, values, *ticks, flags, rows - 1, rows, side
    )
    return step.update(samples).columns


def autoregression_error(values: np.ndarray) -> float:
    """Its mean size after the first sixth, for the best fit of four lags to all of that."""
    rows = sliding_window_view(values[len(values) // 6 :], 5)
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows - rows.mean()
    return np.abs(rows[:, 4] - rows[:, :4] @ np.linalg.lstsq(rows[:, :4], rows[:, 4])[0]).mean()


def forecast_ratios(name: str) -> np.ndarray:
    """For each series of a set: that error in `adjusted`, over that in the values themselves."""
    ratios = []
    for times, values in labelled_set(name)[0].values():
        rising = times > np.maximum.accumulate(np.r_[-np.inf, times[:-1]])
        adjusted = with_calendar(times[rising], values[rising])["adjusted"]
        ratios.append(autoregression_error(adjusted) / autoregression_error(values[rising]))
    return np.array(ratios)


def report() -> Iterator[str]:
    yield "| Measure | Authors' code | Published form | Default |"
    yield "|---|---|---|---|"
    for name, figures in AUTHORS.items():
        for part, *row in zip(PARTS, figures, errors(name, **PUBLISHED), errors(name), strict=True):
            yield f"| MSE of {name}'s {part} | " + " | ".join(f"{mse:.5f}" for mse in row) + " |"
    draws = [[errors("syn2", seed, **p)[0] for seed in range(40)] for p in (PUBLISHED, {})]
    cells = (f"{np.median(own):.3f}; {max(own):.3f}" for own in draws)
    yield f"| MSE of syn2's trend in 40 new draws of noise: median; worst | | {' | '.join(cells)} |"
    both = [np.mean([pulse_figures(n, **p) for n in range(10)], axis=0) for p in (PUBLISHED, {})]
    titles = "Residual over noise, period 41.7", "Share of a pulse left in it", "Echo of the pulse"
    yield from (f"| {t} | | {a:.2f} | {b:.2f} |" for t, a, b in zip(titles, *both, strict=True))
    yield f"| Taxi residual, finding one season | | | {taxi_residual():.2f} |"
    yield f"| Taxi residual, `periods = [48, 336]` | | | {taxi_residual(periods=[48, 336]):.2f} |"
    co2 = curve("decomposition/co2.csv").values
    runs = (Stream(Astd(**params)).run(co2).columns for params in (PUBLISHED, {}))
    quality = [decomposition_quality({part: run[part][300:] for part in PARTS}, 12) for run in runs]
    for key in ("smoothness", "kruskal_wallis", "ljung_box"):
        yield f"| CO2, `{key}` | | {quality[0][key]:.3g} | {quality[1][key]:.3g} |"
    yield from ("", "| Set | Mean | Best | Worst |", "|---|---|---|---|")
    for name, title in SETS.items():
        own = forecast_ratios(name)
        yield f"| {title} | {own.mean():.2f} | {own.min():.2f} | {own.max():.2f} |"
