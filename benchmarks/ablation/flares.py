"""What each rule of `flares` buys."""

from collections.abc import Iterator
from math import inf

import numpy as np

from benchmarks.ablation import Figures, failing, table
from benchmarks.accuracy import flares
from benchmarks.accuracy.demo import night_counts
from benchmarks.accuracy.flare_sets import ALONE
from benchmarks.accuracy.made_stars import STARS
from epicycle.operators.models.scan import NORMS


def _without_shape(number: int) -> dict[str, tuple[np.float32, ...]]:
    return {"NORMS": tuple(norm * np.float32(n != number) for n, norm in enumerate(NORMS))}


RULES = {
    "Filters with a slope": ("flares.baseline", {"SLOPE_WANDER": (0.0,) * 6}),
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


def figures() -> Figures:
    parts = {title: measure() for title, measure in flares.SETS.items()}
    stars = [flares.made_stars(kind, trials=96) for kind in STARS]
    parts["Made stars"] = {what: np.mean([own[what] for own in stars]) for what in stars[0]}
    _, missed, false = np.sum([night_counts(seed, ALONE) for seed in range(30)], axis=0)
    parts["30 cloudy nights"] = {"events missed": missed, "false alerts": false}
    parts["Property tests"] = {"failing": failing(*_TESTS)}
    return {f"{title}, {what}": n for title, own in parts.items() for what, n in own.items()}


def report() -> Iterator[str]:
    return table(__name__, _LOWER_IS_BETTER)
