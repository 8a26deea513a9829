"""The experiments of Wen et al., made series at many samplings, and real series."""

import csv
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.accuracy import scoreboard
from benchmarks.accuracy.periodic_series import NOISES, PERIODIC, SAMPLINGS
from benchmarks.data import curve, curves
from epicycle.operators import PeriodEstimate, RobustPeriod, Stream, find_periods
from tests.shared_data import data_path

PERIODS = (20, 50, 100)
CONDITIONS = {"mild": (0.1, 0.01), "severe": (2.0, 0.2)}  # noise variance, share of outliers
SURE = 0.99
_FIRST_TITLES = "First is right | Sure | Sure and wrong"
_FIRST_COUNTS = "first", "sure", "sure_and_wrong"
_CONFIDENCES = (
    ("Below 0.6", 0, 0.6),
    ("0.6 to 0.9", 0.6, 0.9),
    ("0.9 to 0.99", 0.9, SURE),
    ("0.99 or more", SURE, np.inf),
)
STAR_KINDS = ("RR Lyrae", "Cepheid", "eclipsing")
REAL = {
    "sensors/nyc_taxi.csv": 1800,  # seconds a sample
    "periodic/kic5023948_eclipsing.fits": 1,
    "periodic/gj1243_rotation.fits": 1,
    "periodic/st_pic_rr_lyrae.txt": 1,
}


def three_periods(condition: str, seed: int) -> np.ndarray:
    (variance, share), random, t = (
        CONDITIONS[condition],
        np.random.default_rng(seed),
        np.arange(1000),
    )
    waves = sum(np.sin(2 * np.pi * (t / period + random.random())) for period in PERIODS)
    outliers = (
        (random.random(1000) < share) * random.uniform(3, 8, 1000) * random.choice([-1, 1], 1000)
    )
    return waves + 10 * (1 - np.abs(t / 500 - 1)) + random.normal(0, variance**0.5, 1000) + outliers


def f1(condition: str, draws: int = 300, **options: str) -> float:
    right = named = 0
    for seed in range(draws):
        found = find_periods(three_periods(condition, seed), **options)
        # As a difference, since 49 / 50 - 1 rounds to just beyond 2%.
        right += sum(any(abs(one - x) <= 0.02 * x for one in found) for x in PERIODS)
        named += len(found)
    return 2 * right / (named + draws * len(PERIODS))


def share_with_a_period(shape: Callable, draws: int = 300, **options: str) -> float:
    noise = np.random.default_rng(0).normal(size=(draws, 1000))
    return float(np.mean([bool(find_periods(shape(values), **options)) for values in noise]))


def cran_right(**params: str) -> int:
    rows = csv.DictReader(data_path("cran_periods.csv").read_text().splitlines())
    truth = {row["series"]: float(row["period"]) for row in rows}
    found = {
        c.series: Stream(RobustPeriod(**params)).run(c.values).periods[-1] for c in curves("cran")
    }
    return sum(
        abs(next(iter(found[name]["periods"]), 0) / truth[name] - 1) <= 0.02 for name in truth
    )


def last_periods(path: str, **params: str) -> list[float]:
    record = Stream(RobustPeriod(**params)).run(curve(path).values, curve(path).times).periods[-1]
    return [period / REAL[path] for period in record["periods"]]


def judged(found: list[PeriodEstimate], truth: list[float], tolerance: float) -> Counter:
    """Counts for one series: true and named periods, hits, and how the first period fared."""
    near = np.abs(np.divide.outer([one.period for one in found], truth) - 1) <= tolerance
    counts = Counter(series=1, true=len(truth), named=len(found), hits=int(near.any(axis=0).sum()))
    if found:
        (period, sigma, confidence, aliases), right = found[0], bool(near[0].any())
        is_alias = np.abs(np.divide.outer(aliases, truth) - 1) <= tolerance
        counts.update(
            answered=1,
            first=right,
            expected=confidence,
            sure=confidence >= SURE,
            sure_and_wrong=confidence >= SURE and not right,
            among_aliases=not right and bool(is_alias.any()),
            within_two_sigmas=right and min(abs(period - one) for one in truth) <= 2 * sigma,
        )
    return counts


def made_results(kind: str, draws: int = 100, seed: int = 1) -> Iterator[Counter]:
    random = np.random.default_rng(seed)
    for _ in range(draws):
        made = PERIODIC[kind](random)
        found = find_periods(made.values, made.times, made.errors, details=True)
        # A week of any shape has periods of 3.5 and 2.3 days too.
        found = [one for one in found if 7 not in made.periods or one.period > 4]
        yield judged(found, made.periods, 0.02)


def made_counts(kind: str, draws: int) -> Counter:
    return sum(made_results(kind, draws), Counter())


def false_periods(sampling: str, noise: str, draws: int = 100, seed: int = 1) -> float:
    random = np.random.default_rng(seed)
    times = [SAMPLINGS[sampling](random) for _ in range(draws)]
    return float(np.mean([bool(find_periods(NOISES[noise](random, own), own)) for own in times]))


def survey_stars(kind: str) -> list[tuple[str, np.ndarray, float]]:
    """Each star's name, columns and catalogue period."""
    columns, labels = scoreboard.labelled_set("survey")
    return [
        (name, own, float(labels[name][0]["period"]))
        for name, own in columns.items()
        if labels[name][0]["class"] == kind
    ]


def planets() -> list[tuple[list[np.ndarray], float]]:
    """Each TESS sector's times and values, and the orbit of its confirmed planet."""
    columns, labels = scoreboard.labelled_set("transits")
    return [(own, float(labels[name][0]["period"])) for name, own in columns.items()]


def found_in(columns: list[np.ndarray], period: float, tolerance: float) -> Counter:
    times, values, *errors = columns
    return judged(find_periods(values, times, *errors, details=True), [period], tolerance)


def survey_counts(stars: list[tuple[str, np.ndarray, float]]) -> Counter:
    counts = Counter()
    for name, columns, period in stars:
        outputs = scoreboard.run_series(
            "robustperiod", name, *columns, time_system="MJD", magnitudes=True
        )
        last = outputs.decoded("periods")[-1]
        own = zip(last["periods"], last["uncertainties"], last["confidences"], strict=True)
        counts += judged([PeriodEstimate(*one, ()) for one in own], [period], 1e-3)
    return counts


def _cells(counts: Counter, *names: str) -> str:
    return " | ".join(f"{counts[name]:.0f}" for name in names)


def _made_tables() -> Iterator[str]:
    results = {kind: list(made_results(kind)) for kind in PERIODIC}
    yield f"| Made series, 100 each | F1 | {_FIRST_TITLES} |"
    yield "|---|---|---|---|---|"
    for kind, own in results.items():
        counts = sum(own, Counter())
        score = 2 * counts["hits"] / (counts["named"] + counts["true"])
        yield f"| {kind} | {score:.3f} | {_cells(counts, *_FIRST_COUNTS)} |"
    yield ""
    yield (
        "| Confidence of the first period | Series | Sum of confidences | Right "
        "| Right to two sigmas | Wrong, with the truth among the aliases |"
    )
    yield "|---|---|---|---|---|---|"
    answered = [one for own in results.values() for one in own if one["answered"]]
    for title, low, high in _CONFIDENCES:
        counts = sum((one for one in answered if low <= one["expected"] < high), Counter())
        names = "series", "expected", "first", "within_two_sigmas", "among_aliases"
        yield f"| {title} | {_cells(counts, *names)} |"


def _noise_table() -> Iterator[str]:
    yield f"| Share of 100 with a period | {' | '.join(NOISES)} |"
    yield "|---" * (len(NOISES) + 1) + "|"
    for sampling in SAMPLINGS:
        shares = (f"{false_periods(sampling, noise):.2f}" for noise in NOISES)
        yield f"| {sampling} | {' | '.join(shares)} |"


def _survey_table() -> Iterator[str]:
    yield f"| Survey stars | Count | {_FIRST_TITLES} |"
    yield "|---|---|---|---|---|"
    for kind in STAR_KINDS:
        yield f"| {kind} | {_cells(survey_counts(survey_stars(kind)), 'series', *_FIRST_COUNTS)} |"


def _planet_table() -> Iterator[str]:
    columns, labels = scoreboard.labelled_set("transits")
    right, durations, depths = 0, [], []
    for name, own in columns.items():
        last = scoreboard.run_series("robustperiod", name, *own).decoded("periods")[-1]
        (label,) = labels[name]
        for period, shape in zip(last["periods"][:2], last["shapes"], strict=False):
            if abs(period / float(label["period"]) - 1) <= 0.01:
                right += 1
                durations.append(shape.get("duration", np.nan) / float(label["duration"]))
                depths.append(shape.get("depth", np.nan) / float(label["depth"]))
    yield "| Planets | Orbit among the first two | Duration over the catalogue's | Depth over it |"
    yield "|---|---|---|---|"
    ratios = (
        " to ".join(f"{x:.2f}" for x in np.nanquantile(own, [0.25, 0.75]))
        for own in (durations, depths)
    )
    yield f"| {len(columns)} | {right} | {' | '.join(ratios)} |"


def report() -> Iterator[str]:
    yield from (*_paper_table(), "", *_made_tables(), "", *_noise_table(), "", *_survey_table())
    yield from ("", *_planet_table())


def _paper_table() -> Iterator[str]:
    def row(title: str, paper: object, measure: Callable[[str], str]) -> str:
        return f"| {title} | {paper} | {measure('published')} | {measure('calibrated')} |"

    yield "| Measure | Paper, or truth | Published form | Default |"
    yield "|---|---|---|---|"
    for name, figure in (("mild", 0.96), ("severe", 0.93)):
        yield row(f"F1 at 2%, {name}", figure, lambda m, name=name: f"{f1(name, method=m):.3f}")
    for name, shape in (("white noise", np.asarray), ("random walks", np.cumsum)):
        yield row(
            f"A period in {name}", 0, lambda m, s=shape: f"{share_with_a_period(s, method=m):.3f}"
        )
    yield row("Right of 28 CRAN series", 28, lambda m: str(cran_right(method=m)))
    for path, truth in zip(REAL, ("48, 336", 3.6493, 0.5926, 0.48568), strict=True):
        yield row(
            path, truth, lambda m, p=path: ", ".join(f"{x:.5g}" for x in last_periods(p, method=m))
        )
