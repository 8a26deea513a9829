"""The defaults on each real set, beside the best of the peers and simple rules that we have run."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from astropy.timeseries import BoxLeastSquares

from benchmarks.accuracy import flare_sets, incidents, robustperiod, saxjs, simple_rules, transients
from benchmarks.accuracy.made_sensors import Floats
from benchmarks.accuracy.scoreboard import f1, labelled_set, run_series, standing
from benchmarks.accuracy.unseen import altaipony_flares, lomb_scargle
from epicycle.backtest import score_alerts
from epicycle.schemas.files.labels import read_labels
from tests.shared_data import data_path

_MEDIAN_WINDOWS = (15, 31, 61, 121, 241)
_SHORTEST_DAYS = 0.1  # under the period of every survey star, which Lomb-Scargle is thus told
_CLASS_COVERING = 0.807  # as the segmentation benchmark's authors give it
_SENSOR_TITLES = {
    "kpi": "70 metrics of web services",
    "cloud": "30 cloud metrics",
    "telemetry": "41 channels of spacecraft",
    "meters": "35 buildings' meters, with made faults",
}


def _row(title: str, ours: float, rivals: Mapping[str, float], digits: int = 2) -> str:
    """Higher is better, and the better side is bold."""
    name = max(rivals, key=rivals.__getitem__)
    own, theirs = round(ours, digits), round(rivals[name], digits)
    cells = (
        f"**{a:.{digits}f}**" if a > b else f"{a:.{digits}f}"
        for a, b in ((own, theirs), (theirs, own))
    )
    return f"| {title} | {' | '.join(cells)} | {name} |"


def _flare_row(title: str, part: str) -> str:
    curves = labelled_set(part)[0]
    labels = read_labels(data_path(f"scoreboard/{part}/labels.csv"))
    cadences = {series: np.median(np.diff(times)) for series, (times, _) in curves.items()}
    usable = {name: (t[np.isfinite(v)], v[np.isfinite(v)]) for name, (t, v) in curves.items()}

    def score(runs: list[list[slice]]) -> float:
        alerts = [
            {"id": (name, run.start), "series": name, "kind": "flare", "status": "update"}
            | {"start": times[run][0], "end": times[run][-1], "detected": times[run][-1]}
            | {"peak": times[run][values[run].argmax()]}
            for (name, (times, values)), own in zip(usable.items(), runs, strict=True)
            for run in own
        ]
        return score_alerts(alerts, labels, cadences).f1

    theirs = [
        [slice(times.searchsorted(a), times.searchsorted(b, "right")) for a, b in spans or ()]
        for (times, _), spans in zip(
            usable.values(), altaipony_flares(usable.values()), strict=True
        )
    ]
    rule = max(
        score([simple_rules.three_points(values, window) for _, values in usable.values()])
        for window in _MEDIAN_WINDOWS
    )
    rivals = {"AltaiPony, offline": score(theirs), "Three points over 3σ, offline": rule}
    ours = [
        alert
        for name, (times, values) in curves.items()
        for alert in standing(flare_sets.alerts(values, times, series=name), "flare")
    ]
    return _row(f"Flares of {title}: F1", score_alerts(ours, labels, cadences).f1, rivals)


def _box_least_squares(times: Floats, values: Floats) -> float:
    """On means of ten minutes."""
    _, bins, counts = np.unique(times // (10 / 1440), return_inverse=True, return_counts=True)
    search = BoxLeastSquares(*(np.bincount(bins, column) / counts for column in (times, values)))
    found = search.power(np.geomspace(0.45, 13, 8000), [0.04, 0.08, 0.16], oversample=5)
    return found.period[found.power.argmax()]


def _share_right(find: Callable[..., float], series: list, tolerance: float) -> float:
    return np.mean([abs(find(*columns) / period - 1) <= tolerance for columns, period in series])


def _period_rows() -> Iterator[str]:
    stars = [one for kind in robustperiod.STAR_KINDS for one in robustperiod.survey_stars(kind)]
    counts = robustperiod.survey_counts(stars)
    peer = _share_right(
        partial(lomb_scargle, shortest=_SHORTEST_DAYS), [star[1:] for star in stars], 1e-3
    )
    title = f"Periods of {len(stars)} survey stars: right to 0.1%"
    yield _row(title, counts["first"] / len(stars), {"Lomb-Scargle": peer})

    def first_period(*columns: Floats) -> float:
        last = run_series("robustperiod", "planet", *columns).decoded("periods")[-1]
        return [*last["periods"], np.nan][0]

    planets = robustperiod.planets()
    ours, peer = (_share_right(find, planets, 0.01) for find in (first_period, _box_least_squares))
    yield _row(f"Orbits of {len(planets)} planets: right to 1%", ours, {"Box Least Squares": peer})


def report() -> Iterator[str]:
    yield from ("| Real data | epicycle, live | Rival | The rival is |", "|---|---|---|---|")
    yield _flare_row("four TESS and Kepler stars", "stars")
    yield _flare_row("25 late M dwarfs", "dwarfs")
    ours, rule = flare_sets.transits(), flare_sets.transits(simple_rules.low_means)
    what = "transits of 15σ or more found"
    yield _row(f"29 planets: {what}", ours[what], {"A running mean under the median": rule[what]})
    ours, rule = map(transients.on_transients, (transients.ours, transients.two_detections))
    what = "Announced within two visits of reaching 5σ"
    yield _row(f"273 transients: a{what[1:]}", ours[what], {"Two detections": rule[what]})
    yield from _period_rows()
    name, detectors = (
        "An autoregression's error",
        (incidents.alarm_times, simple_rules.large_errors),
    )
    for part, title in _SENSOR_TITLES.items():
        own, rival = (f1(*incidents.event_counts(part, detect)) for detect in detectors)
        yield _row(f"{title}: F1", own, {name: rival})
    own, rival = (incidents.nab_score(detect)[0] for detect in detectors)
    yield _row("29 series of Numenta's benchmark: its score", own, {name: rival}, digits=0)
    published = {"ClaSS, as published for all 75 series": _CLASS_COVERING}
    yield _row("Change points of 38 series: covering", saxjs.segmentation()[0], published)
