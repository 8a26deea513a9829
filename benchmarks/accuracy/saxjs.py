"""saxjs on Riqueti's synthetic series, on labelled real ones, and on series with no change."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.scoreboard import labelled_set, run_series, standing
from benchmarks.data import curves
from epicycle.backtest.change_points import change_point_auc, change_point_f1
from epicycle.operators import SaxJs, Stream
from epicycle.schemas.files.labels import read_labels
from tests.shared_data import data_path

# Table 5.10's window, alphabet, smoothing and neighbours, and a plain implementation's AUC.
CASES = {
    ("JM", 100): ((50, 3, 31, 15), 0.74),
    ("SV", 100): ((100, 7, 31, 15), 0.91),
    ("CC", 100): ((90, 9, 41, 15), 0.56),
    ("JM", 1000): ((500, 9, 201, 20), 0.88),
    ("SV", 1000): ((500, 9, 201, 20), 0.95),
    ("CC", 1000): ((900, 9, 201, 15), 0.99),
}
_SEGMENTS = 50
_STEADY_SAMPLES = 1_000_000


def synthetic(kind: str, length: int, seed: int) -> np.ndarray:
    """Jumping mean, scaling variance or changing coefficient, with a change every `length`."""
    random, number = np.random.default_rng(seed), np.repeat(np.arange(1, _SEGMENTS + 1), length)
    noise = random.normal(size=len(number))
    if kind == "JM":
        return lfilter([1], [1, -0.6, 0.5], 1.5 * noise + (number * (number + 1) / 2 - 1) / 16)
    if kind == "SV":
        return lfilter(
            [1], [1, -0.6, 0.5], noise * np.where(number % 2, 1, np.log(np.e + number / 4))
        )
    parts = [np.zeros(1)]
    for n, part in enumerate(noise.reshape(_SEGMENTS, length)):
        memory = random.uniform(0.8, 0.95) if n % 2 else random.uniform(0, 0.5)
        parts.append(lfilter([1], [1, -memory], 1.5 * part, zi=[memory * parts[-1][-1]])[0])
    return np.concatenate(parts[1:])


def published_settings(kind: str, length: int) -> dict[str, float]:
    names = "window", "alphabet", "smoothing", "neighbours"
    return dict(zip(names, CASES[kind, length][0], strict=True)) | {"threshold": 1e-9}


def auc(kind: str, length: int, draws: int = 5, **params: object) -> float:
    areas, truth = [], range(length, _SEGMENTS * length, length)
    for seed in range(draws):
        alerts = Stream(SaxJs(**params)).run(synthetic(kind, length, seed)).alerts
        found, strengths = ([alert[key] for alert in alerts] for key in ("peak", "significance"))
        areas.append(change_point_auc(found, strengths, truth, margin=length // 10))
    return float(np.mean(areas))


def change_rows(values: np.ndarray, **params: object) -> list[int]:
    return [int(alert["peak"]) for alert in Stream(SaxJs(**params)).run(values).alerts]


def rows_backwards(values: np.ndarray) -> list[int]:
    """The changes found when time is reversed, which is a second look at the same labels."""
    return sorted(len(values) - row for row in change_rows(values[::-1]))


def real_f1(detect: Callable[[np.ndarray], list[int]] = change_rows) -> float:
    labels, found = read_labels(data_path("changepoints_labels.json")), curves("changepoints")
    return float(
        np.mean([change_point_f1(detect(own.values), labels[own.series]) for own in found])
    )


def covering(size: int, truth: Sequence[int], found: Sequence[int]) -> float:
    """The mean over samples of how well the true segment is matched (intersection over union)."""
    starts, stops = np.array(list(pairwise([0, *found, size]))).T
    total = 0.0
    for start, stop in pairwise([0, *truth, size]):
        common = np.minimum(stops, stop) - np.maximum(starts, start)
        total += (stop - start) * max(
            common / (np.maximum(stops, stop) - np.minimum(starts, start))
        )
    return total / size


def segmentation() -> tuple[float, float, float]:
    """The covering, that of no detections, and the change points named for each true one."""
    (series, labels), scores, named = labelled_set("shapes"), [], 0
    for name, (times, values) in series.items():
        alerts = run_series("saxjs", name, times, values).decoded("alerts")
        found = sorted({int(alert["peak"]) for alert in standing(alerts, "change_point")})
        truth = [int(label["start"]) for label in labels[name]]
        scores.append([covering(len(values), truth, rows) for rows in (found, [])])
        named += len(found)
    ours, silence = np.mean(scores, axis=0)
    return ours, silence, named / sum(map(len, labels.values()))


def steady_series(size: int, seed: int) -> dict[str, np.ndarray]:
    """Kinds of series in which nothing changes."""
    random, time = np.random.default_rng(seed), np.arange(size)

    def noise(memory: float = 0.0) -> np.ndarray:
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))

    return {
        "White noise": noise(),
        "AR(1) noise, coefficient 0.9": noise(0.9),
        "A random walk": noise().cumsum(),
        "Student's t, 2 degrees of freedom": random.standard_t(2, size),
        "Lognormal noise": np.exp(noise()),
        "Poisson counts, mean 0.05": random.poisson(0.05, size).astype(float),
        "A sine of 50 samples, 10% noise": np.sin(2 * np.pi * time / 50.3) + noise() / 10,
        "A square wave of 97 samples, 5% noise": (time % 97 < 40) + noise() / 20,
        "Lognormal AR(1) noise, coefficient 0.9": np.exp(noise(0.9)),
        "AR(1) noise, coefficient 0.95, rounded to one sigma": np.round(noise(0.95)),
        "A sine of 1,440 samples, 10% noise": np.sin(2 * np.pi * time / 1440) + noise() / 10,
        "A sine of 1,000 samples, rounded to 11 levels": np.round(
            5 * np.sin(2 * np.pi * time / 1000) + noise() / 4
        ),
        "AR(1) noise, coefficient 0.99, under white noise": noise(0.99) + noise() / 3,
        "The square of AR(1) noise, coefficient 0.97": noise(0.97) ** 2,
        "Poisson counts at a lognormal rate, coefficient 0.98": random.poisson(np.exp(noise(0.98))),
    }


def false_alerts(values: np.ndarray, parts: int) -> int:
    """In a steady series that is cut into so many, each of which starts afresh."""
    return sum(len(change_rows(part)) for part in np.split(values, parts))


def report() -> Iterator[str]:
    yield "| Real series | No detections | Default |"
    yield "|---|---|---|"
    ours, silence, named = segmentation()
    yield f"| Segmentation benchmark: covering | {silence:.3f} | {ours:.3f} |"
    yield f"| Segmentation benchmark: change points named for each true one | 0 | {named:.2f} |"
    silence = real_f1(lambda _: [])
    yield f"| Annotated change points: F1 | {silence:.3f} | {real_f1():.3f} |"
    yield f"| The same, played backwards | {silence:.3f} | {real_f1(rows_backwards):.3f} |"
    yield ""
    yield "| AUC on Riqueti's series | Plain implementation | Published form | Default |"
    yield "|---|---|---|---|"
    for case, (_, figure) in CASES.items():
        published = auc(*case, **published_settings(*case))
        yield f"| {case[0]} {case[1]} | {figure:.2f} | {published:.2f} | {auc(*case):.2f} |"
    yield ""
    yield "| Series with no change | One of a million samples | Fifty of 20,000 |"
    yield "|---|---|---|"
    allowed = _STEADY_SAMPLES * SaxJs().params.false_alarm_rate
    for name, values in steady_series(_STEADY_SAMPLES, seed=100).items():
        counts = (false_alerts(values, parts) for parts in (1, 50))
        yield f"| {name} | " + " | ".join(f"{count / allowed:.1f}" for count in counts) + " |"
