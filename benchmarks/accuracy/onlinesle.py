"""The share of windows whose period is right (thesis section 4.6), judged from the records."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal import lfilter

from benchmarks.data import curve
from epicycle.operators import OnlineSle, Stream

NOISES = (0.05, 0.1, 0.5, 0.75)
STARS = {"periodic/gj1243_rotation.fits": 0.592596, "periodic/st_pic_rr_lyrae.txt": 0.48568}
_ROWS = np.arange(5400)
_SEEDS = range(200, 220)  # others than those that the search was developed on


def synthetic(name: str, noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Values, and the true period at each."""
    periods = np.where(_ROWS // 1800 == 1, 80, 50) if name == "Syn2" else np.full(5400, 100)
    wave = np.sin(2 * np.pi * (_ROWS % 1800 + 0.5) / periods)
    wave = wave if name == "Syn2" else np.sign(wave)
    return wave + np.random.default_rng(seed).normal(0, noise * wave.std(), 5400), periods


def announced(values: np.ndarray, **params: object) -> np.ndarray:
    """At each sample after the first window, the period of the latest record."""
    operator, periods = OnlineSle(**params), np.full(len(values), np.nan)
    for record in Stream(operator).run(values).periods:
        periods[int(record["time"]) :] = next(iter(record["periods"]), np.nan)
    return periods[operator.params.window :]


def accuracy(name: str, noise: float, draws: int = 10, **params: object) -> float:
    shares = []
    for seed in range(draws):
        values, truth = synthetic(name, noise, seed)
        found = announced(values, **params)
        shares.append(np.mean(np.abs(found / truth[-len(found) :] - 1) <= 0.02 + 1e-9))
    return float(np.mean(shares))


def star_error(path: str) -> float:
    """The worst of all its records."""
    records = Stream(OnlineSle()).run(curve(path).values, curve(path).times).periods
    return max(abs(next(iter(record["periods"]), 0) / STARS[path] - 1) for record in records)


def nights(random: np.random.Generator, minutes: float) -> np.ndarray:
    """Times in days. Nights are 6 to 12 hours long and start unevenly, and one in five is lost."""
    exposures = np.arange(random.uniform(6, 12) * 60 // minutes) * minutes / 1440
    count = max(int(3000 / len(exposures)), 6)
    starts = (np.arange(count) + random.uniform(0, 0.03, count))[random.random(count) < 0.8]
    return 60_000 + np.add.outer(starts, exposures).ravel()


def two_cadences(random: np.random.Generator, seconds: tuple[int, ...]) -> np.ndarray:
    return 60_000 + np.cumsum(np.repeat([60, random.choice(seconds)], 1200)) / 86_400


# How the times are drawn, and the shortest and the longest period in days.
SAMPLINGS = {
    "Nights at 1 min": (partial(nights, minutes=1), 0.01, 0.3),
    "Nights at 5 min": (partial(nights, minutes=5), 0.1, 3),
    "Nights at 30 min": (partial(nights, minutes=30), 0.1, 3),
    "60 s, then 45 to 75 s": (partial(two_cadences, seconds=(45, 50, 70, 75)), 0.01, 0.1),
    "60 s, then 20 to 300 s": (partial(two_cadences, seconds=(20, 30, 100, 120, 300)), 0.02, 0.1),
}
WAVES = {
    "strong": lambda phase: 10 * np.sin(phase) + 2 * np.sin(2 * phase + 1),
    "faint": np.sin,
    "square": lambda phase: 10 * np.sign(np.sin(phase)),
    "sawtooth": lambda phase: 20 * np.interp(phase / (2 * np.pi) % 1, [0, 0.15, 1], [0, 1, 0]),
}
NOISES_IN_TIME = {
    "white": lambda times, random: 0,
    "random walk": lambda times, random: _walk(times, random),
    "smooth": lambda times, random: _smooth(times, random),
    "nightly offsets": lambda times, random: random.normal(0, 5, 1000)[times.astype(int) % 1000],
    "300 sinusoids": lambda times, random: _sinusoids(times, random),
}


def _walk(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    steps = np.diff(times, prepend=times[0]) / np.median(np.diff(times))
    return np.cumsum(random.normal(0, random.uniform(0.1, 2) * np.sqrt(steps)))


def _smooth(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Red noise whose power falls as the fourth power of the frequency: two decays in a row."""
    step = np.median(np.diff(times)) / 2
    memory = 2 * random.uniform(10, 100) / np.sqrt(3)  # in steps
    grid = np.arange(times[0] - 10 * memory * step, times[-1] + step, step)
    noise = lfilter([1], np.poly([np.exp(-1 / memory)] * 2), random.normal(size=len(grid)))
    return np.interp(times, grid, noise * np.sqrt(150 * 4 / memory**3))


def _sinusoids(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The same spectrum and variance, from 300 faint waves. The fastest few stand alone."""
    scale = np.median(np.diff(times)) * random.uniform(10, 100)
    rates = random.standard_t(3, 300) / scale
    return np.sin(np.outer(times - times[0], rates) + random.uniform(0, 7, 300)).sum(axis=1)


def uneven(sampling: str, wave: str, seeds: range) -> tuple[float, int, int, int]:
    """Mean share of samples with the right period; sure records, those wrong, and alerts."""
    draw_times, shortest, longest = SAMPLINGS[sampling]
    shares, sure, wrong, alerts = [], 0, 0, 0
    for random in map(np.random.default_rng, seeds):
        times, period = draw_times(random), np.exp(random.uniform(*np.log([shortest, longest])))
        phase = 2 * np.pi * (times / period + random.random())
        output = Stream(OnlineSle()).run(WAVES[wave](phase) + random.normal(size=len(times)), times)
        right = np.zeros(len(times), bool)
        for record in output.periods:
            is_right = any(abs(found / period - 1) <= 0.02 for found in record["periods"])
            right[times >= record["time"]] = is_right
            is_sure = any(confidence >= 0.99 for confidence in record["confidences"])
            sure, wrong = sure + is_sure, wrong + (is_sure and not is_right)
        shares.append(right[400:].mean())
        alerts += len(output.alerts)
    return float(np.mean(shares)), sure, wrong, alerts


def share_with_a_period(sampling: str, noise: str, seeds: range) -> float:
    shares = []
    for random in map(np.random.default_rng, seeds):
        times = SAMPLINGS[sampling][0](random)
        values = NOISES_IN_TIME[noise](times, random) + random.normal(size=len(times))
        shares.append(np.isfinite(Stream(OnlineSle()).run(values, times).columns["period"]).mean())
    return float(np.mean(shares))


def report() -> Iterator[str]:
    yield "| Within 2% | Authors' code | Published form | Default |"
    yield "|---|---|---|---|"
    for name, window, figure in (("Syn1", 500, 1.0), ("Syn2", 400, 0.9)):
        for noise in NOISES:
            published = accuracy(name, noise, method="published", window=window)
            ours = f"{published:.3f} | {accuracy(name, noise):.3f}"
            yield f"| {name}, noise {noise}σ | {figure:.2f} | {ours} |"
    white = np.random.default_rng(0).normal(size=500_000)
    for name, values in (("white noise", white), ("a random walk", white.cumsum())):
        none = [np.isnan(announced(values, method=m)).mean() for m in ("published", "robust")]
        yield f"| No period in {name} | 0 | {none[0]:.3f} | {none[1]:.3f} |"
    yield from (f"| Worst error on {path} | | | {star_error(path):.2%} |" for path in STARS)
    yield ""
    yield f"| Right period | {' | '.join(map(str.capitalize, WAVES))} | Sure records | Wrong ones |"
    yield "|---" * (len(WAVES) + 3) + "|"
    for sampling in SAMPLINGS:
        shares, sure, wrong, _ = zip(
            *(uneven(sampling, wave, _SEEDS) for wave in WAVES), strict=True
        )
        cells = " | ".join(f"{share:.2f}" for share in shares)
        yield f"| {sampling} | {cells} | {sum(sure)} | {sum(wrong)} |"
    yield ""
    yield f"| A period in noise | {' | '.join(map(str.capitalize, NOISES_IN_TIME))} |"
    yield "|---" * (len(NOISES_IN_TIME) + 1) + "|"
    for sampling in SAMPLINGS:
        shares = [share_with_a_period(sampling, noise, _SEEDS) for noise in NOISES_IN_TIME]
        yield f"| {sampling} | {' | '.join(f'{share:.3f}' for share in shares)} |"
