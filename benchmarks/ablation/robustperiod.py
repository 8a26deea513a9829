"""What each rule of `robustperiod` buys."""

from collections import Counter
from collections.abc import Iterator
from math import inf

import numpy as np

from benchmarks.ablation import Figures, table
from benchmarks.accuracy import robustperiod as experiments
from benchmarks.accuracy.periodic_series import PERIODIC, SAMPLINGS

RULES = {
    "Combs": ("robustperiod.proposals", {"HOPEFUL_COMB": inf}),
    "Folds": ("robustperiod.proposals", {"FOLDS": 0}),
    "Clipping pulses less than waves": ("robustperiod.proposals", {"PULSES": 0.5}),
    "Setting sidebands aside": ("robustperiod.ranking", {"SIDEBAND": 0.0}),
    "A box at shorter periods": ("robustperiod.finalists", {"SHORTER_BOXES": ()}),
    "Heavier tails": ("models.outliers", {"HEAVIER": 1e9}),
    "The power beside a line": (
        "models.neighbours",
        {"MODEL_WORTH": 1e3, "NEIGHBOURS": 0, "FEW_CYCLES": 0.0},
    ),
    "The clipped periodogram": ("robustperiod.choice", {"CLIPPED": inf}),
    "Testing the runners-up": ("robustperiod.choice", {"TRIED": 1}),
    "The dominant shape first": ("robustperiod.choice", {"DOMINANT": inf}),
    "A second look at doubtful waves": ("robustperiod.waves", {"MOST_TENTATIVE": 0}),
    "Multiples of the period": ("robustperiod.multiples", {"LONGER": -inf}),
    "The sampling's own period": ("robustperiod.multiples", {"SCHEDULE": -inf}),
    "Subtracting overtones": ("robustperiod.leftovers", {"CLEAR": inf}),
    "Uneven pulses": ("robustperiod.leftovers", {"UNEVEN": inf}),
}
_DRAWS = 10
_STARS = 20  # of each kind, at most
_LOWER_IS_BETTER = ("missed", "false")


def figures() -> Figures:
    made = sum((experiments.made_counts(kind, _DRAWS) for kind in PERIODIC), Counter())
    stars = [x for kind in experiments.STAR_KINDS for x in experiments.survey_stars(kind)[:_STARS]]
    survey = sum((experiments.found_in(*star[1:], 1e-3) for star in stars), Counter())
    planets = sum((experiments.found_in(*one, 0.01) for one in experiments.planets()), Counter())
    smooth = [experiments.false_periods(sampling, "smooth", _DRAWS) for sampling in SAMPLINGS]
    return {
        "Made series, periods missed": made["true"] - made["hits"],
        "Made series, false periods": made["named"] - made["hits"],
        "Survey stars, missed": len(stars) - survey["first"],
        "Planets, missed": planets["series"] - planets["hits"],
        "CRAN series, missed": 28 - experiments.cran_right(),
        "Smooth noise, false periods": np.round(sum(smooth) * _DRAWS),
    }


def report() -> Iterator[str]:
    return table(__name__, _LOWER_IS_BETTER)
