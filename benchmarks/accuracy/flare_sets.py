"""`flares` on the labelled sets and on faint made events. Each part gives a dict of its figures."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import orjson
from numpy.typing import ArrayLike

from benchmarks.accuracy.made_stars import PULSES, WANDERS, faint_pulse, wandering_star
from benchmarks.accuracy.scoreboard import Alert, announced, labelled_set, overlaps, span, standing
from epicycle.backtest import score_alerts
from epicycle.backtest.injection import noise_sigma
from epicycle.operators import Flares, Stream
from epicycle.schemas.files.labels import read_labels
from epicycle.topologies import Pipeline, Topology
from tests.shared_data import data_path

Figures = dict[str, float]

ALONE = Topology("flares", steps={"flares": {}})
_LONGEST_SOLAR_FLARE = 43_200  # seconds; a longer alert does not count as having found one
_TESS_CADENCE = 1 / 720  # days
_TRANSIT_SLACK = 0.04  # days by which a catalogue's ephemeris may be off


def alerts(
    values: ArrayLike,
    times: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    series: str = "made",
    **params: float,
) -> list[Alert]:
    records = Stream(Flares(**params)).run(values, times, errors).alerts
    return [
        each | {"series": series, "id": (series, each["kind"], each["event"])} for each in records
    ]


def _is_clear(times: np.ndarray, values: np.ndarray, start: float, end: float) -> bool:
    """8 sigmas high, with three samples over 3, above the samples on both sides."""
    first, last = np.searchsorted(times, [start, end])
    sides = values[max(first - 8, 0) : first + 1], values[last : last + 8]
    heights = (values[first : last + 1] - max(map(np.nanmedian, sides))) / noise_sigma(values)
    return np.nanmax(heights) >= 8 and (heights > 3).sum() >= 3


def labelled_flares(name: str) -> Figures:
    (curves, labels), found, clear, mirrored = labelled_set(name), [], [], 0
    for series, (times, values) in curves.items():
        found += (own := standing(alerts(values, times, series=series), "flare"))
        spans = (span(label) for label in labels[series] if label["ignore"] == "0")
        clear += [any(overlaps(a, *s) for a in own) for s in spans if _is_clear(times, values, *s)]
        mirrored += len(standing(alerts(2 * np.nanmedian(values) - values, times), "flare"))
    cadences = {series: np.median(np.diff(times)) for series, (times, _) in curves.items()}
    score = score_alerts(found, read_labels(data_path(f"scoreboard/{name}/labels.csv")), cadences)
    return {
        "F1": score.f1,
        "clear flares found": np.mean(clear),
        "flares when turned upside down": mirrored,
    }


def sun() -> Figures:
    (curves, labels), found, listed = labelled_set("sun"), defaultdict(list), []
    for series, (times, values) in curves.items():
        flares, spans = standing(alerts(values, times), "flare"), list(map(span, labels[series]))
        listed += [any(overlaps(a, *each) for each in spans) for a in flares]
        brief = [a for a in flares if a["end"] - a["start"] < _LONGEST_SOLAR_FLARE]
        for label, own in zip(labels[series], spans, strict=True):
            if label["ignore"] == "0":
                found[label["class"][0]].append(any(overlaps(a, *own) for a in brief))
    return {
        "M and X flares found": np.mean(found["M"] + found["X"]),
        "C flares found": np.mean(found["C"]),
        "alerts on a listed flare": np.mean(listed),
    }


def _dip_peaks(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.array([dip["peak"] for dip in standing(alerts(values, times), "dip")])


def transits(detect: Callable[[np.ndarray, np.ndarray], np.ndarray] = _dip_peaks) -> Figures:
    (curves, labels), found, others = labelled_set("transits"), [], 0
    for series, (times, values) in curves.items():
        keys = "period", "epoch", "duration", "depth"
        period, epoch, duration, depth = (float(labels[series][0][key]) for key in keys)
        peaks = detect(times, values)
        reach, samples = duration / 2 + _TRANSIT_SLACK, duration / _TESS_CADENCE
        others += (abs((peaks - epoch + period / 2) % period - period / 2) > reach).sum()
        if depth * samples**0.5 >= 15 * noise_sigma(values):
            middles = epoch + period * np.unique(np.round((times - epoch) / period))
            seen = (m for m in middles if (abs(times - m) < duration / 2).sum() > 0.8 * samples)
            found += [(abs(peaks - middle) < reach).any() for middle in seen]
    return {"transits of 15σ or more found": np.mean(found), "dips out of transit": others}


def camera_frames() -> Figures:
    (curves, labels), hits, others = labelled_set("field"), [], 0
    names, values = list(curves), np.array([own for _, own in curves.values()]).T
    frame = {"series": names, "time_system": "JD", "magnitudes": True}
    exposures = zip(curves[names[0]][0].tolist(), values.tolist(), strict=True)
    records = [orjson.dumps(frame | {"time": time, "value": own}) for time, own in exposures]
    found = standing(Pipeline(ALONE).process(records).decoded("alerts"), "flare", "dip")
    for name in names:
        own, spans = [a for a in found if a["series"] == name], list(map(span, labels[name]))
        hits += [any(overlaps(a, *each) for a in own) for each in spans]
        others += sum(not any(overlaps(a, *each) for each in spans) for a in own)
    return {
        "labelled events found": np.mean(hits),
        "other alerts in a million samples": 1e6 * others / values.size,
    }


def faint_pulses(trials: int = 400) -> Figures:
    random, found = np.random.default_rng(1001), defaultdict(list)
    for number in range(trials):
        values, start, end = faint_pulse(random, list(PULSES)[number % len(PULSES)])
        flares = standing(alerts(values), "flare")
        found[end - start >= 100].append(any(overlaps(flare, start, end) for flare in flares))
    return {
        "found of those under 100 samples": np.mean(found[False]),
        "found of those of 100 to 500": np.mean(found[True]),
    }


def wandering_stars(trials: int = 200) -> Figures:
    random, stand, told, samples = np.random.default_rng(1002), 0, 0, 0
    for number in range(trials):
        records = alerts(values := wandering_star(random, list(WANDERS)[number % len(WANDERS)]))
        stand, told = stand + len(standing(records, "flare", "dip")), told + len(announced(records))
        samples += len(values)
    return {
        "alerts that stand in a million samples": 1e6 * stand / samples,
        "alerts announced in a million samples": 1e6 * told / samples,
    }
