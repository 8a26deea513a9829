"""What each rule of `astd` buys."""

from collections.abc import Iterator
from math import inf

import numpy as np

from benchmarks.ablation import Figures, failing, table
from benchmarks.accuracy import astd
from benchmarks.accuracy.made_sensors import DAY, KINDS, healthy
from benchmarks.data import curve
from epicycle.operators import Astd, Stream

RULES = {
    "A level that wanders": ("astd.trend", {"WANDER_GAIN": 0.0}),
    "The way back from a step": ("astd.trend", {"LONGEST_EVENT": 0}),
    "Less gain for a large error": ("astd.profile", {"HALF_WEIGHT": 1e30}),
    "An outlier that comes twice": ("astd.profile", {"GROWTH": -999}),
    "Its likeness in size": ("astd.profile", {"GROWTH": 999}),
    "Outliers in the first cycle": ("astd.model", {"REACH": 1e30}),
    "Shrinking a weight": ("astd.season", {"SURE": 0.0}),
    "Weighing by fast changes": ("astd.season", {"HIGH_PASS": 0.0}),
    "Leaving events out of a weight": ("astd.season", {"STRAY": inf}),
    "The bound on one sample's say": ("astd.season", {"LEVERAGE": inf}),
    "A frequency that wanders": ("astd.season", {"FREQUENCY_WANDER": 0.0}),
    "Changes of the clocks": ("astd.clock_change", {"NEEDED": inf}),
    "Periods of whole samples": ("astd.periods", {"WHOLE_DRIFT": 0.0}),
    "Multiples of a spectral line": ("astd.search", {"MOST_MULTIPLE": 1}),
    "Warps": ("astd.warp", {"SHORTEST_RUN": 999}),
}
_TESTS = ["tests/operators/test_astd.py", "tests/operators/test_astd_periods.py"]
_OF_THE_DEFAULT_ALONE = "not (twin or published or taxi or found or zone)"
_CYCLES = {
    "A spotted star": "periodic/gj1243_rotation.fits",
    "An eclipsing binary": "periodic/kic5023948_eclipsing.fits",
    "An ECG": "sensors/ecg.txt",
}


def _residual_share(path: str) -> float:
    own = curve(path)
    residual = Stream(Astd()).run(own.values, own.times).columns["residual"]
    return np.nanmean(np.abs(residual)) / np.nanmean(np.abs(own.values - np.nanmean(own.values)))


def _echo(kind: str, day: float, days: float) -> float:
    """The most that a fault of 50σ changes the seasons by, from the tenth day on."""
    times, values, _ = healthy(kind, 0, 900)
    age = (times - times[0]) / DAY
    fault = 50 * ((age >= day) & (age < day + days))
    plain, hit = (astd.with_calendar(times, own)["seasonal"] for own in (values, values + fault))
    return np.abs(hit - plain)[age > 9].max()


def _excess(kind: str, seed: int) -> float:
    times, values, noise = healthy(kind, seed)
    late, residual = slice(-len(times) // 3, None), astd.with_calendar(times, values)["residual"]
    return max(residual[late].std() / max(noise[late].std(), 0.01 * values.std(), 1e-9) - 1, 0)


def figures() -> Figures:
    kinds = [kind for kind in KINDS if "counter" not in kind]
    faults = [(day, days) for day in (0.6, 3.4, 10.4, 30.5) for days in (0.05, 0.4, 2.3, inf)]
    echoes = [
        _echo(kind, *own) for kind in ("weekends", "wandering", "white noise") for own in faults
    ]
    shares = {
        **{
            f"{astd.SETS[own]}, error": astd.forecast_ratios(own).mean()
            for own in ("meters", "cloud")
        },
        **{f"{title}, residual": _residual_share(path) for title, path in _CYCLES.items()},
        "Made sensors, excess residual": np.mean([_excess(k, n) for k in kinds for n in range(4)]),
        "Faults, echo": np.mean(echoes) / 50,
        "syn2, MSE of the trend": np.median([astd.errors("syn2", n)[0] for n in range(20)]),
    }
    counts = {f"{what} in thousandths": 1000 * share for what, share in shares.items()}
    return counts | {"Property tests, failing": failing(*_TESTS, "-k", _OF_THE_DEFAULT_ALONE)}


def report() -> Iterator[str]:
    return table(__name__, ("thousandths", "failing"))
