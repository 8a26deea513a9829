"""What each rule of `incidents` buys."""

from collections.abc import Iterator
from math import inf

import numpy as np

from benchmarks.ablation import Figures, failing, table
from benchmarks.accuracy import incidents
from benchmarks.accuracy.made_sensors import KINDS
from benchmarks.accuracy.scoreboard import f1

RULES = {
    "The autoregression": ("models.autoregression", {"PRIOR_SAMPLES": inf}),
    "The Pareto tail": ("models.tail", {"PEAK_SURPRISE": 1e6}),
    "The Gaussian bound": ("models.tail", {"_MILLS": 1e6}),
    "Young peaks that fade sooner": ("models.tail", {"AGES": inf}),
    "The noise of each hour": ("incidents.statistics", {"PRIOR_SAMPLES": 1e12}),
    "The neighbours of an hour": ("incidents.statistics", {"NEIGHBOUR_WEIGHT": 0.0}),
    "The error of a young noise": ("incidents.statistics", {"YOUTH": 0.0}),
    "The least noise of rounded values": ("incidents.statistics", {"ROUNDING": 1e-6}),
    "The least noise of the range": ("incidents.statistics", {"SWING_SHARE": 0.0}),
    "The least scatter": ("incidents.statistics", {"LEAST_SCATTER": 1e-6}),
    "Clipping sizes": ("incidents.statistics", {"CLIP": inf}),
    "The tighter clip on means": ("incidents.statistics", {"MEAN_CLIP": 8.0}),
    "Cutting wild errors": ("incidents.statistics", {"CUT": 1e200}),
    "Knowing an error code again": ("incidents.watch", {"WILD": inf}),
    "Caution on the first day": ("incidents.watch", {"FIRST_DAYS": 0.0}),
    "The known range in the first week": ("incidents.watch", {"KNOWN_RANGE": 0.0}),
    "A new level after a long gap": ("incidents.watch", {"MAX_GAP": 10**9}),
    "Patience that grows with a fault": ("incidents.incident", {"MOST_PATIENCE": 24}),
    "A much larger fault is a new one": ("incidents.incident", {"ESCALATION": inf}),
    "The way back from a fault": ("incidents.incident", {"WAY_BACK": 0.0}),
    "Staying open while it is noisy": ("incidents.incident", {"SPREAD_FACTOR": inf}),
}
_TESTS = ("tests/operators/test_incidents.py", "tests/topologies/test_plant.py")


def figures() -> Figures:
    found = {f"{part}, F1": f1(*incidents.event_counts(part)) for part in incidents.GRACE}
    found["Numenta, score / 100"] = incidents.nab_score()[0] / 100
    false = [incidents.healthy_figures(kind, seed) for kind in KINDS for seed in range(2)]
    found["Healthy sensors, false alerts"] = np.sum(false)
    return found | {"Tests, failing": failing(*_TESTS)}


def report() -> Iterator[str]:
    return table(__name__, ("false", "failing"))
