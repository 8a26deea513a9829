"""Switches off each rule of `flares` in turn, and says what that costs.

A rule is switched off by a neutral value of its constant. Kernels read constants when they are
compiled, so each run is a process of its own, with an empty cache.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from math import inf

import numpy as np
import pytest

from benchmarks.accuracy import flares
from benchmarks.accuracy.demo import night_counts
from benchmarks.accuracy.flare_sets import ALONE, Figures
from benchmarks.accuracy.made_stars import STARS
from epicycle.operators.models.scan import NORMS
from tests.shared_data import CHECKOUT


def _without_shape(number: int) -> dict[str, tuple[np.float32, ...]]:
    return {"NORMS": tuple(norm * np.float32(n != number) for n, norm in enumerate(NORMS))}


RULES = {
    "Filters with a slope": ("flares.baseline", {"SLOPE_WANDER": np.zeros(6)}),
    "Cutting outliers": ("flares.baseline", {"OUTLIER_SHARE": inf}),
    "The recent noise": ("flares.baseline", {"CHANCE_EXCESS": inf}),
    "The least noise of rounded values": ("flares.baseline", {"ROUNDING": 1e-6}),
    "The error of a young noise": ("flares.baseline", {"NOISE_ERROR": 0.0}),
    "Dropping stuck readings": ("flares.watch", {"STUCK": inf}),
    "The box of four blocks": ("models.scan", _without_shape(1)),
    "The flare's shape": ("models.scan", _without_shape(2)),
    "Leaving events out of the calibration": ("flares.watch", {"CENSORS": False}),
    "The tighter clip on high sums": ("models.scan", {"WELL_KNOWN": inf}),
    "The prior at an unseen duration": ("models.scan", {"UNSEEN": 1e-3, "GROWTH": 0.0}),
    "The baseline's slope": ("flares.opening", {"SLOPE_MEMORY": 1e-9}),
    "Shrinking a match's height": ("flares.opening", {"SHRINK": 1.0}),
    "The way back from an event": ("flares.verdict", {"REST_MEMORY": 1}),
    "Dips under the median": ("flares.opening", {"DIPS_UNDER_MEDIAN": 0}),
    "A flare under way after a gap": ("flares.opening", {"UNDER_WAY": 0.0}),
    "A leap on a slow rise": ("flares.opening", {"LEAP": inf}),
    "Following an event late": ("flares.verdict", {"DELAY": 1}),
    "Cosmic rays within an event": ("flares.event", {"SPIKE": inf}),
    "The range of noise in a fall": ("flares.event", {"NOISE_RANGE": 0.0}),
    "A plateau that recovers": ("flares.event", {"RECOVERED": inf}),
    "Standing against the star's bumps": ("flares.verdict", {"STANDS": 0.0}),
    "The duration of a slow rise": ("flares.verdict", {"RISES": 0}),
    "Chance in the bumps": ("models.variation", {"CHANCE": 1.0}),
    "The drift of a young star": ("models.variation", {"DRIFT": 0.0}),
    "Three samples at least": ("flares.verdict", {"SHORTEST": 0}),
    "Giving up a lost step": ("flares.verdict", {"LOST": 0.0}),
    "Silence for known cycles": ("flares.verdict", {"CYCLE_MARGIN": 0.0}),
    "A frame's scatter": ("flares.field", {"BURST": 0.0}),
    "Uneven responses to a condition": ("flares.field", {"UNEVEN": 0.0}),
}
_TESTS = [f"tests/operators/test_flares{part}.py" for part in ("", "_bright", "_durations")]
_LOWER_IS_BETTER = ("upside down", "out of transit", "million", "false", "failing", "missed")
_LEAST_CHANGE = 0.004  # of a share; a count or a rate must change by one


class _Failures:
    count = 0

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.count += report.failed


def _figures() -> Figures:
    parts = {title: figures() for title, figures in flares.SETS.items()}
    stars = [flares.made_stars(kind, trials=96) for kind in STARS]
    parts["Made stars"] = {what: np.mean([own[what] for own in stars]) for what in stars[0]}
    _, missed, false = np.sum([night_counts(seed, ALONE) for seed in range(30)], axis=0)
    parts["30 cloudy nights"] = {"events missed": missed, "false alerts": false}
    pytest.main(["-p", "no:terminal", "-o", "addopts=", *_TESTS], plugins=[failures := _Failures()])
    parts["Property tests"] = {"failing": failures.count}
    return {f"{title}, {what}": float(n) for title, own in parts.items() for what, n in own.items()}


def _without(rule: str) -> Figures:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", __name__, rule]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return json.loads(subprocess.check_output(command, env=environment, cwd=CHECKOUT))


def _losses(whole: Figures, without: Figures) -> list[tuple[float, str]]:
    """Each figure that changes, with the worst loss first."""
    changes = []
    for what, figure in whole.items():
        is_count = any(word in what for word in _LOWER_IS_BETTER)
        loss = without[what] - figure if is_count else figure - without[what]
        if abs(loss) >= (1 if is_count else _LEAST_CHANGE):
            size = loss / (5 + figure) / 10 if is_count else loss
            changes.append((size, f"{what}: {without[what]:.3g} for {figure:.3g}"))
    return sorted(changes, reverse=True)


def report() -> Iterator[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        whole, *others = pool.map(_without, ["", *RULES])
    yield from ("| Rule | The greatest losses without it |", "|---|---|")
    for rule, figures in zip(RULES, others, strict=True):
        losses = [text for size, text in _losses(whole, figures)[:2] if size > 0]
        yield f"| {rule} | {'; '.join(losses) or 'None'} |"


if __name__ == "__main__":
    module, constants = RULES.get(sys.argv[1], ("flares", {}))
    for name, value in constants.items():
        defining = import_module(f"epicycle.operators.{module}")
        old = getattr(defining, name)
        for own in list(sys.modules.values()):  # those that have imported it too
            if own.__name__.startswith(defining.__package__) and getattr(own, name, None) is old:
                setattr(own, name, value)
    print(json.dumps(_figures()))
