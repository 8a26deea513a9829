"""The defaults beside peers, on made series whose seeds played no part in choosing the defaults."""

import json
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
from astropy.timeseries import LombScargle
from river.time_series import HoltWinters

from benchmarks.accuracy import flares, made_sensors, made_stars
from benchmarks.accuracy.incidents import UNFAULTED, alarm_times
from benchmarks.accuracy.made_sensors import Floats
from benchmarks.accuracy.periodic_series import PERIODIC
from benchmarks.peers import python_with
from epicycle.operators import find_periods

ALTAIPONY_VERSION = "2.1.2"
_SEED = 20_000
_IRREGULAR = [kind for kind in PERIODIC if kind.startswith(("Nights", "Survey", "Good"))]
_FAULTS, _FAULT_DUE = ("pulse", "step", "ramp"), 30  # samples
_SIGMAS = np.geomspace(3, 100, 25)  # the peer's thresholds, of which the best is taken afterwards
_NOISE_DAYS = 7
_TESS_CADENCE = 2 / 1440  # days

Spans = list[tuple[float, float]] | None  # None where the peer fails


def _our_flares(stars: np.ndarray) -> list[Spans]:
    found = (flares.standing_flares(flares.counted(values)) for values in stars)
    return [[(alert["start"], alert["end"]) for alert in own] for own in found]


def altaipony_flares(curves: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[Spans]:
    """Each curve is its days and its fluxes."""
    script = Path(__file__).with_name("altaipony_flares.py")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "stars.npz", *curves)
        python = python_with("altaipony", ALTAIPONY_VERSION, "numpy<2")  # as its k2sc needs
        return json.loads(subprocess.check_output([python, "-P", script, path]).splitlines()[-1])


def _altaipony_flares(stars: np.ndarray) -> list[Spans]:
    """In rows."""
    days = 2000 + np.arange(stars.shape[1]) * _TESS_CADENCE
    found = altaipony_flares((days, values) for values in stars)
    return [own and ((np.array(own) - 2000) / _TESS_CADENCE).tolist() for own in found]


def flare_rows(draws: int = 3) -> Iterator[str]:
    random, with_event, without, spans = np.random.default_rng(_SEED), [], [], []
    shapes = [shape for shape in made_stars.SHAPES if shape != "transit"]  # the peer has no dips
    for kind, shape, _ in product(made_stars.STARS, shapes, range(draws)):
        star, start = made_stars.made_star(random, kind)
        event = made_stars.made_event(random, shape, star, start)
        height = event.bright * made_stars.log_uniform(random, 1, 100)
        with_event.append(star + height * event.profile)
        without += [star] * (kind not in made_stars.EVENTFUL)
        spans.append((start, event.end))
    stars, quiet = np.array(with_event), np.array(without)
    ours, theirs = _our_flares(stars), _altaipony_flares(stars)
    hits = [
        sum(
            any(a <= end and b >= start for a, b in own or ())
            for own, (start, end) in zip(found, spans, strict=True)
        )
        for found in (ours, theirs)
    ]
    false = [
        1e6 * np.mean([len(own) for own in found if own is not None]) / made_stars.SIZE
        for found in (_our_flares(quiet), _altaipony_flares(quiet))
    ]
    peer = f"AltaiPony {ALTAIPONY_VERSION}"
    failing = f"{peer}, which raises an error on {theirs.count(None)}"
    yield f"| Bright flares found, of {len(spans)} | {hits[0]} | {hits[1]} | {failing} |"
    yield f"| False flares in a million samples | {false[0]:.1f} | {false[1]:.0f} | {peer} |"


def lomb_scargle(times: Floats, values: Floats, errors: Floats, shortest: float) -> float:
    periodogram = LombScargle(times, values, errors)
    limits = {"minimum_frequency": 3 / np.ptp(times), "maximum_frequency": 1 / shortest}
    frequencies, power = periodogram.autopower(samples_per_peak=10, **limits)
    return 1 / frequencies[power.argmax()]


def period_rows(draws: int = 50) -> Iterator[str]:
    """The peer is told the shortest period that each kind has, and we are not."""
    random, right = np.random.default_rng(_SEED), np.zeros(2, int)
    for kind in _IRREGULAR:
        series = [PERIODIC[kind](random) for _ in range(draws)]
        shortest = 0.9 * min(made.periods[0] for made in series)
        for made in series:
            ours = [*find_periods(made.values, made.times, made.errors), np.nan][0]
            peer = lomb_scargle(made.times, made.values, made.errors, shortest)
            right += abs(np.array([ours, peer]) / made.periods[0] - 1) <= 0.02
    title = f"Periods right on nights and surveys, of {draws * len(_IRREGULAR)}"
    yield f"| {title} | {right[0]} | {right[1]} | astropy's Lomb-Scargle |"


def _holt_winters_alarms(times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """For each threshold on the error of a daily model, the alarms. It pauses a day after each."""
    day = round(len(times) / made_sensors.DAYS)
    model, errors = HoltWinters(0.1, 0.001, 0.2, seasonality=day), np.zeros(len(values))
    for row, value in enumerate(values.tolist()):
        errors[row] = value - model.forecast(1)[0] if row > 2 * day else 0.0
        model.learn_one(value)
    squares, span = np.cumsum(errors**2), _NOISE_DAYS * day
    sigmas = abs(errors[span + 1 :]) / np.sqrt(
        (squares[span:-1] - squares[: -span - 1]) / span + 1e-12
    )
    alarms = []
    for threshold in _SIGMAS:
        alarms.append(kept := [-np.inf])
        for time in times[span + 1 :][sigmas > threshold]:
            kept += [time] * int(time - kept[-1] > made_sensors.DAY)
    return [np.array(own[1:]) for own in alarms]


def sensor_rows() -> Iterator[str]:
    """The first of each list of alarms is ours, and the others are the peer's."""

    def alarms(times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        return [alarm_times(times, values), *_holt_winters_alarms(times, values)]

    kinds, found, false = [kind for kind in made_sensors.KINDS if kind not in UNFAULTED], [], []
    for seed, (kind, fault) in enumerate(product(kinds, _FAULTS), _SEED):
        times, values, _ = sensor = made_sensors.healthy(kind, seed)
        learnt = times[0] + made_sensors.DAY * made_sensors.LEARNING_DAYS
        false.append([(own > learnt).sum() for own in alarms(times, values)])
        faulty, first = made_sensors.with_fault(sensor, fault, seed)
        start, due = times[first], times[first + _FAULT_DUE]
        found.append([((own >= start) & (own <= due)).any() for own in alarms(times, faulty)])
    hits, false_alerts = np.sum(found, 0), np.sum(false, 0)
    best = 1 + np.argmin((len(found) - hits + false_alerts)[1:])
    peer = f"river's Holt-Winters, at {_SIGMAS[best - 1]:.0f}σ"
    yield f"| Sensor faults announced, of {len(found)} | {hits[0]} | {hits[best]} | {peer} |"
    title = f"False alerts of {len(false)} healthy sensors in 38 days"
    yield f"| {title} | {false_alerts[0]} | {false_alerts[best]} | {peer} |"


def report() -> Iterator[str]:
    yield from ("| On made series | epicycle | Peer | The peer is |", "|---|---|---|---|")
    yield from (*flare_rows(), *period_rows(), *sensor_rows())
