"""A backtest's flare frequency distribution, on made stars whose true one is known."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.flare_sets import ALONE
from benchmarks.accuracy.made_stars import log_uniform
from epicycle.backtest.engine import drive, file_batches
from epicycle.backtest.frequency import Row, frequencies
from epicycle.backtest.injection import kepler_template
from epicycle.backtest.placement import Grid
from epicycle.backtest.recovery import Recovery
from epicycle.backtest.results.coverage import Coverage
from epicycle.backtest.trial import Trial
from epicycle.schemas import Curve, Reading
from epicycle.schemas.messages import SeriesInfo

_CADENCE, _SAMPLES = 120.0, 40_000  # seconds
_NOISES = (0.002, 0.003, 0.004)  # of each star, whose flux is 1
_SMALLEST, _A_DAY = 2.0, 4.0  # seconds of equivalent duration, and flares at least so large
_TEMPLATE_AREA = 1.827  # its height times its width


def true_rate(equivalent_duration: float) -> float:
    """A power law with the index 2, as on most flare stars."""
    return _A_DAY * _SMALLEST / equivalent_duration


def _star(random: Generator, noise: float) -> Curve:
    times, values = _CADENCE * np.arange(_SAMPLES), random.normal(1, noise, _SAMPLES)
    for _ in range(random.poisson(_A_DAY * times[-1] / 86400)):
        width = _CADENCE * log_uniform(random, 1.5, 5)
        height = _SMALLEST / random.random() / (_TEMPLATE_AREA * width)
        row = random.integers(_SAMPLES)
        near = slice(max(row - 10, 0), row + 200)
        values[near] += height * kepler_template((times[near] - times[row] - 60) / width)
    return Curve(f"{noise}", times, values, None, SeriesInfo("seconds"))


def corrected_rates(random: Generator, events: int = 20) -> list[Row]:
    """Of three stars together."""
    curves, coverage = [_star(random, noise) for noise in _NOISES], Coverage(lambda _: True)
    batches = list(file_batches(Reading(curves)))
    made = drive(ALONE, "source", batches, coverage.trace)
    alerts = [alert for _, outputs in made for alert in outputs.decoded("alerts")]
    trial = Trial(batches, curves, [], "source", coverage.watched())
    recovery = Recovery(
        trial, alerts, Grid(events=events, seed=int(random.integers(2**31))), "flare"
    )
    rows, _ = frequencies(alerts, recovery.recovered(ALONE, alerts), curves, trial.watched)
    return [row for row in rows if row["series"] == "*"]


def report(trials: int = 20) -> Iterator[str]:
    random = np.random.default_rng(1004)
    distributions = [corrected_rates(random) for _ in range(trials)]
    yield "| From | Completeness | Counted over true | Corrected over true | Within its interval |"
    yield "|---|---|---|---|---|"
    for size in (100, 30, 15, 10, 7, 5):
        rows = [
            [row for row in own if row["equivalent_duration_seconds"] >= size]
            for own in distributions
        ]
        truth, last = true_rate(size), [own[-1] for own in rows]
        completeness = np.mean([row["completeness"] for own in rows for row in own[-5:]])
        counted, corrected = (
            np.mean([row[key] for row in last]) for key in ("observed_rate", "rate")
        )
        covered = sum(row["rate_low"] < truth < row["rate_high"] for row in last)
        figures = f"{completeness:.2f} | {counted / truth:.2f} | {corrected / truth:.2f}"
        yield f"| {size} s | {figures} | {covered} of {trials} |"
