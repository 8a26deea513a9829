"""How well `flares` measures injected flares, and how often its errors cover the truth."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.flare_sets import alerts
from benchmarks.accuracy.made_stars import LEVEL, SHAPES, STARS, log_uniform
from benchmarks.accuracy.scoreboard import labelled_set, overlaps, span, standing
from epicycle.backtest.injection import kepler_template, noise_sigma

Host = tuple[np.ndarray, np.ndarray]  # times in cadences from the flare's start, and values

AMPLITUDES = (5, 10, 20, 100)  # sigmas
FIGURES = ("relative_amplitude", "equivalent_duration", "width")
# Each maps the time since the start, in widths, to a height.
PROFILES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Kepler template": SHAPES["flare"][-1],
    "The same, cut off as by `inject`": lambda x: kepler_template(x - 1) * (x < 7),
    "Exponential": SHAPES["exponential"][-1],
    "Gaussian": SHAPES["bump"][-1],
}
WIDTHS = {"short": (2, 8), "long": (8, 30)}  # samples
DWARFS = "25 late M dwarfs"
_BEFORE, _AFTER = 1300, 700  # samples around a flare's start
_TESS_CADENCE = 1 / 720  # days


class Measured(NamedTuple):
    ratio: float  # to the truth
    pull: float  # its error, in those that the record states


def _made(kind: str, random: Generator) -> Host:
    return np.arange(-_BEFORE, _AFTER, dtype=float), LEVEL + STARS[kind](random, _BEFORE)


@cache
def _quiet_stretches() -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each sector, with the rows that no label, alert or gap follows. Its past may hold any."""
    (curves, labels), found = labelled_set("dwarfs"), []
    for series, (times, values) in curves.items():
        busy = ~np.isfinite(values) | (np.diff(times, prepend=times[0]) > 8 * _TESS_CADENCE)
        for start, end in map(span, [*labels[series], *alerts(values, times)]):
            busy |= (start <= times) & (times <= end + 30 * _TESS_CADENCE)
        rows = np.arange(_BEFORE, len(times) - _AFTER)
        counts = np.cumsum(busy)
        found.append((times, values, rows[counts[rows + _AFTER] == counts[rows - 1]]))
    return [each for each in found if len(each[2])]


def _real(random: Generator) -> Host:
    times, values, rows = _quiet_stretches()[random.integers(len(_quiet_stretches()))]
    row = random.choice(rows)
    part = slice(row - _BEFORE, row + _AFTER)
    return (times[part] - times[row]) / _TESS_CADENCE, values[part]


HOSTS: dict[str, Callable[[Generator], Host]] = {
    "White noise": partial(_made, "quiet"),
    DWARFS: _real,
    "Red noise": partial(_made, "red"),
    "Fast rotators": partial(_made, "rotating"),
}


def measured(
    random: Generator, host: str, profile: str, sigmas: float, widths: tuple[float, float]
) -> dict[str, Measured]:
    """Of one flare, or nothing if it is not found. Its true peak is its highest sample."""
    (times, values), width, delay = (
        HOSTS[host](random),
        log_uniform(random, *widths),
        random.random(),
    )
    height = sigmas * noise_sigma(values[_BEFORE:])
    flare = height * PROFILES[profile]((times - delay) / width)
    fine = height * PROFILES[profile](np.arange(0, 30, 0.01))
    level = np.median(values[_BEFORE : _BEFORE + int(3 * width)])
    truth = {
        "relative_amplitude": flare.max() / level,
        "equivalent_duration": np.trapezoid(flare, times) / level,
        "width": 0.01 * width * (fine > flare.max() / 2).sum(),
    }
    peak = times[flare.argmax()]
    found = [a for a in standing(alerts(values + flare, times), "flare") if overlaps(a, peak, peak)]
    return {
        name: Measured(found[0][name] / true, (found[0][name] - true) / found[0][f"{name}_error"])
        for name, true in (truth.items() if found else ())
    }


def report(trials: int = 400) -> Iterator[str]:
    random, ratios, pulls = np.random.default_rng(1003), defaultdict(list), defaultdict(list)
    for host, profile, sigmas, length in product(HOSTS, PROFILES, AMPLITUDES, WIDTHS):
        for _ in range(trials):
            for name, own in measured(random, host, profile, sigmas, WIDTHS[length]).items():
                ratios[name, host, profile, sigmas, length].append(own.ratio)
                pulls[name, host].append(abs(own.pull))

    amplitudes = " | ".join(f"{each}σ" for each in AMPLITUDES)
    yield f"| Long flares on | Shape | {amplitudes} |"
    yield "|---" * (2 + len(AMPLITUDES)) + "|"
    for host, profile in product(HOSTS, PROFILES):
        cells = (ratios["equivalent_duration", host, profile, each, "long"] for each in AMPLITUDES)
        name = host * (profile == next(iter(PROFILES)))
        yield f"| {name} | {profile} | {' | '.join(map(_median_and_scatter, cells))} |"

    yield f"\n| All Kepler flares on the dwarfs | {amplitudes} |\n|---{'|---' * len(AMPLITUDES)}|"
    for name in FIGURES:
        keys = ((name, DWARFS, next(iter(PROFILES)), each) for each in AMPLITUDES)
        cells = (ratios[*key, "short"] + ratios[*key, "long"] for key in keys)
        title = name.replace("_", " ").capitalize()
        yield f"| {title} | {' | '.join(map(_median_and_scatter, cells))} |"

    yield "\n| Within one and two errors | Relative amplitude | Equivalent duration | Width |"
    yield "|---|---|---|---|\n| Gaussian errors" + " | 0.68, 0.95" * len(FIGURES) + " |"
    for host in HOSTS:
        shares = ([np.mean(np.array(pulls[name, host]) < n) for n in (1, 2)] for name in FIGURES)
        yield f"| {host} | {' | '.join(f'{one:.2f}, {two:.2f}' for one, two in shares)} |"


def _median_and_scatter(ratios: list[float]) -> str:
    if len(ratios) < 20:
        return "seldom found"
    low, middle, high = np.percentile(ratios, [16, 50, 84])
    return f"{middle:.2f} ± {(high - low) / 2:.2f}"
