"""The flare detector on labelled curves, on stars that do not flare, on noise and on injections."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice

import numpy as np

from benchmarks.accuracy import flare_sets
from benchmarks.accuracy.flare_sets import Figures
from benchmarks.accuracy.made_stars import (
    EVENTFUL,
    SHAPES,
    SIZE,
    STARS,
    log_uniform,
    made_event,
    made_star,
)
from benchmarks.data import curve, curves
from epicycle.backtest.injection import inject, noise_sigma
from epicycle.backtest.scoring import Score, score_alerts, standing
from epicycle.schemas import Curve
from epicycle.schemas.files.labels import read_labels
from tests.shared_data import data_path

NO_FLARES = (
    "tomoe/quiet.txt",
    "tomoe/unstable.txt",
    "periodic/st_pic_rr_lyrae.txt",
    "periodic/kic5023948_eclipsing.fits",
)


def alerts(found: Curve, **params: float) -> list[dict]:
    return flare_sets.alerts(found.values, found.times, found.errors, found.series, **params)


def standing_flares(found: Curve, **params: float) -> list[dict]:
    return [alert for alert in standing(alerts(found, **params)) if alert["kind"] == "flare"]


def counted(values: np.ndarray) -> Curve:
    return Curve("made", np.arange(len(values), dtype=float), values)


def labelled_score(initial: bool = False) -> Score:
    stars = curves("flares")
    records = [record for star in stars for record in alerts(star)]
    labels = read_labels(data_path("flares/labels.csv"))
    return score_alerts(records, labels, {s.series: s.cadence for s in stars}, initial=initial)


def dirty_noise(seed: int, size: int = 10_000) -> np.ndarray:
    """A night whose noise triples, with a cosmic ray of 5 to 50 sigmas in every 500 samples."""
    random = np.random.default_rng(seed)
    rays = (random.random(size) < 0.002) * random.uniform(5, 50, size)
    return 1000 + np.linspace(1, 3, size) * (random.normal(size=size) + rays)


def false_flares_per_million(nights: int, **params: float) -> float:
    found = sum(len(standing_flares(counted(dirty_noise(n)), **params)) for n in range(nights))
    return 100 * found / nights


def steps_taken_for_flares(trials: int = 300) -> float:
    """The share of lasting rises, of 2 to 30 sigmas, that stand as flares."""
    heights = np.geomspace(2, 30, trials)
    series = [np.random.default_rng(n).normal(size=1200) for n in range(trials)]
    steps = [
        values + (np.arange(1200) >= 500) * h for values, h in zip(series, heights, strict=True)
    ]
    return np.mean([bool(standing_flares(counted(values))) for values in steps])


def recall(shape: str, duration: int, sigmas: float, trials: int = 200) -> float:
    """Of events in the quiet Tomo-e star, scaled by the noise of the 400 samples around each."""
    quiet, found = curve("tomoe/quiet.txt").values, 0
    for start in np.linspace(200, len(quiet) - 200, trials).astype(int):
        amplitude = sigmas * noise_sigma(quiet[start - 200 : start + 200])
        flares = standing_flares(counted(inject(quiet, shape, start, duration, amplitude)))
        found += any(start - 2 <= flare["peak"] <= start + duration + 1 for flare in flares)
    return found / trials


def made_stars(kind: str, trials: int = 400) -> Figures:
    """Each star is run with one bright event and, if it has no events of its own, without."""
    random, stand, timely, false = np.random.default_rng([1000, *kind.encode()]), 0, 0, []
    for shape in islice(cycle(SHAPES), trials):
        star, start = made_star(random, kind)
        event = made_event(random, shape, star, start)
        height = event.bright * log_uniform(random, 1, 100)
        records = alerts(counted(star + height * event.profile))
        own = (a for a in standing(records) if a["start"] <= event.end and a["end"] > start)
        ids = {alert["id"] for alert in own if alert["kind"] == event.kind}
        stand += bool(ids)
        timely += any(a["id"] in ids and a["detected"] <= event.due for a in records)
        false += [] if kind in EVENTFUL else [a["status"] for a in alerts(counted(star))]
    return {
        "bright events that stand": stand / trials,
        "announced in time": timely / trials,
        "false alerts that stand in a million samples": 1e6 * false.count("update") / trials / SIZE,
        "false alerts announced in a million samples": 1e6 * false.count("initial") / trials / SIZE,
    }


SETS: dict[str, Callable[[], Figures]] = {
    "Four flare stars": partial(flare_sets.labelled_flares, "stars"),
    "25 late M dwarfs": partial(flare_sets.labelled_flares, "dwarfs"),
    "The Sun": flare_sets.sun,
    "29 planets": flare_sets.transits,
    "GWAC frames": flare_sets.camera_frames,
    "Faint pulses": flare_sets.faint_pulses,
    "Wandering stars": flare_sets.wandering_stars,
}


def _set_rows() -> Iterator[str]:
    last, first = labelled_score(), labelled_score(initial=True)
    yield f"| Three TESS stars | F1 | {last.f1:.3f} |"
    yield f"| | F1 of the initial alerts alone | {first.f1:.3f} |"
    yield f"| | median delay of those in samples, from a label's start | {first.delay:.0f} |"
    for title, figures in SETS.items():
        for number, (what, figure) in enumerate(figures().items()):
            yield f"| {'' if number else title} | {what} | {figure:.3g} |"
    quiet = sum(len(standing_flares(curve(name))) for name in NO_FLARES)
    yield f"| Four curves without flares | flares | {quiet} |"


def _made_star_row(kind: str) -> str:
    stand, timely, *false = made_stars(kind).values()
    rates = " | ".join("" if kind in EVENTFUL else f"{rate:.1f}" for rate in false)
    return f"| {kind} | {stand:.3f} | {timely:.3f} | {rates} |"


def report() -> Iterator[str]:
    yield from ("| Series | Figure | Result |", "|---|---|---|", *_set_rows())
    yield "\n| Made star | Bright events stand | In time | False, standing | False, announced |"
    yield from ("|---|---|---|---|---|", *map(_made_star_row, STARS))
    yield from ("", "| Faint events, steps and noise | Result |", "|---|---|")
    for shape, duration, sigmas in (("square", 60, 3), *(("kepler", n, 5) for n in (30, 60, 120))):
        found = recall(shape, duration, sigmas)
        yield f"| Recall of {sigmas}σ {shape} events of {duration} samples | {found:.2f} |"
    yield f"| Share of steps taken for flares | {steps_taken_for_flares():.3f} |"
    for rate in (1e-9, 1e-6, 1e-5, 1e-4):
        found = false_flares_per_million(1000, false_alarm_rate=rate)
        yield f"| False flares in a million samples of dirty noise, at {rate:.0e} | {found:g} |"
