"""`transients` on real transients and on other objects, beside a rule of two detections."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.accuracy.made_objects import VARIATIONS, Visits, steady_object
from benchmarks.accuracy.scoreboard import announced, labelled_set, span
from epicycle.operators import Stream, Transients

Detector = Callable[[Visits, bool], np.ndarray]
"""Gives the times of its alerts on an object, whose fluxes may be differences."""

_YEAR = 365.25
_DETECTION = 5.0  # sigmas


def ours(visits: Visits, differences: bool) -> np.ndarray:
    times, values, errors, bands = visits
    alerts = Stream(Transients(differences=differences)).run(values, times, errors, bands).alerts
    return np.array([alert["detected"] for alert in announced(alerts)])


def two_detections(visits: Visits, differences: bool) -> np.ndarray:
    """Two visits in 15 days are 5σ over what their bands showed up to 20 days before.

    The sigma is the error or, if that is more, the upward scatter of those visits, which is
    renewed as they grow by 5%. Differences are measured from zero until the object has 15
    visits that are 300 days old.
    """
    times, values, errors, bands = visits
    sigmas = np.where(differences & (np.searchsorted(times, times - 300) < 15), values / errors, 0)
    for band in np.unique(bands):
        own, known = np.flatnonzero(bands == band), 0
        for n, past in zip(own, np.searchsorted(times[own], times[own] - 20), strict=True):
            if past >= max(15, 1.05 * known):
                known, (level, high) = past, np.percentile(values[own[:past]], [50, 90])
            if known:
                sigmas[n] = (values[n] - level) / max(errors[n], (high - level) / 1.28)
    detections = times[sigmas >= _DETECTION]
    seconds = detections[1:][np.diff(detections) < 15]
    return seconds[np.diff(seconds, prepend=-np.inf) > 30]


def _objects(name: str) -> Iterator[tuple[Visits, dict[str, str]]]:
    curves, labels = labelled_set(name)
    for series, (*numbers, bands) in curves.items():
        yield Visits(*numbers, np.unique(bands, return_inverse=True)[1]), labels[series][0]


def on_transients(detect: Detector) -> dict[str, float]:
    by_peak, is_alerts, prompt, counts = [], [], [], []
    for visits, label in _objects("transients"):
        found, (start, end) = detect(visits, label["input"] != "total"), span(label)
        found = found[(start <= found) & (found <= end)]
        first = found.min(initial=np.inf)
        by_peak.append(first <= float(label["peak"]))
        is_alerts.append(label["input"] == "alerts")
        due, announced_at = np.searchsorted(visits.times, [float(label["first"]), first])
        prompt.append(len(found) and announced_at - due <= 2)
        counts += [len(found)] if len(found) else []
    with_history, without = (np.compress(np.equal(is_alerts, x), by_peak) for x in (False, True))
    return {
        f"Announced by their peak, of {len(with_history)} with a history": with_history.mean(),
        f"The same, of {len(without)} with detections only": without.mean(),
        "Announced within two visits of reaching 5σ": np.mean(prompt),
        "Alerts for each event": np.mean(counts),
    }


def as_detections(visits: Visits) -> Visits:
    """What an alert stream shows of a variable star: its larger differences from its median."""
    medians = [np.median(visits.values[visits.bands == band]) for band in np.unique(visits.bands)]
    visits = visits._replace(values=visits.values - np.take(medians, visits.bands))
    return Visits(*(column[abs(visits.values) >= _DETECTION * visits.errors] for column in visits))


def _on_other_objects(detect: Detector) -> dict[str, float]:
    alerts, years, late = 0, 0.0, []
    for visits, label in _objects("steady"):
        alerts += len(detect(visits, label["input"] != "total"))
        years += np.ptp(visits.times) / _YEAR
        if label["input"] == "total" and len((seen := as_detections(visits)).times) >= 100:
            late.append((detect(seen, True) > max(seen.times[50], seen.times[0] + 365)).any())
    return {
        "Alerts in 1,000 years of other real objects": 1000 * alerts / years,
        f"Share of {len(late)} variables, as detections, that alert once known": np.mean(late),
    }


def _on_made_objects(detect: Detector, objects: int = 200, years: int = 10) -> dict[str, float]:
    figures = {}
    for kind in VARIATIONS:
        random = np.random.default_rng([2000, *kind.encode()])
        alerts = sum(len(detect(steady_object(random, kind, years), False)) for _ in range(objects))
        figures[f"Made, alerts in 1,000 years: {kind}"] = 1000 * alerts / objects / years
    return figures


def report() -> Iterator[str]:
    yield from ("| Figure | `transients` | Two detections |", "|---|---|---|")
    for part in (on_transients, _on_other_objects, _on_made_objects):
        own, rule = part(ours), part(two_detections)
        yield from (f"| {what} | {own[what]:.3g} | {rule[what]:.3g} |" for what in own)
