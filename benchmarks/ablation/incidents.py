"""What each rule of `incidents` buys."""

import os
import pickle
from collections.abc import Iterator
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.ablation import Figures, failing, table
from benchmarks.accuracy import incidents
from benchmarks.accuracy.made_sensors import KINDS
from benchmarks.accuracy.scoreboard import announced, f1
from epicycle.operators import Incidents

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
_RECORDING = "EPICYCLE_ABLATION_RECORDING"
_OF_THE_PRESET = "preset or healthy or season or saxjs or unknown_step"  # tests that compile it all


def _measured() -> Figures:
    found = {f"{part}, F1": f1(*incidents.event_counts(part)) for part in incidents.GRACE}
    found["Numenta, score / 100"] = incidents.nab_score()[0] / 100
    false = [incidents.healthy_figures(kind, seed) for kind in KINDS for seed in range(3)]
    return found | {"Healthy sensors, false alerts": np.sum(false)}


def _record(path: Path) -> None:
    """What the steps before it give the operator for each series, which no rule here changes."""
    runs, watch, run_preset = [], Incidents._watch, incidents.alarm_times

    def noted(operator: Incidents, *batch: Any) -> Any:
        runs[-1].append(pickle.dumps(batch))
        return watch(operator, *batch)

    def alarm_times(*arguments: Any) -> Any:
        runs.append([])
        return run_preset(*arguments)

    with (
        patch.object(Incidents, "_watch", noted),
        patch.object(incidents, "alarm_times", alarm_times),
    ):
        _measured()
    path.write_bytes(pickle.dumps(runs))


def figures() -> Figures:
    runs = iter(pickle.loads(Path(os.environ[_RECORDING]).read_bytes()))

    def alarm_times(*_: Any) -> Any:
        (operator := Incidents(changes_from="saxjs")).state.reserve(1)
        results = [operator._watch(*pickle.loads(batch)) for batch in next(runs)]
        alerts = [alert for result in results for alert in result.events.get("alerts", ())]
        return np.array([alert["detected"] for alert in announced(alerts)])

    with patch.object(incidents, "alarm_times", alarm_times):
        found = _measured()
    tests = failing("tests/operators/test_incidents.py", "-k", f"not (twin or {_OF_THE_PRESET})")
    return found | {"Tests, failing": tests}


def report() -> Iterator[str]:
    with TemporaryDirectory() as folder:
        _record(path := Path(folder, "inputs"))
        with patch.dict(os.environ, {_RECORDING: str(path)}):
            yield from table(__name__, ("false", "failing"))
