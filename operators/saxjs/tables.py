"""The records that the kernels work with: a series' state, the settings, and an alert."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract.events import ALERT_FIELDS
from ..contract.evidence import EVIDENCE_FIELDS
from ..numerics.arrays import Floats
from ..numerics.gaps import GAP
from .distance import Codes

Records = NDArray[Any]

HEAD = np.dtype(
    [
        ("count", "i8"),  # usable samples since the series began, or since its last long gap
        ("changed", "i8"),  # the number, among those, of the first after the latest change
        ("gap", GAP),
    ]
)
SCALE = np.dtype(
    [
        ("window", "i8"),
        ("stride", "i8"),  # samples from one distance to the next, a power of two
        ("half", "i8"),  # distances on either side that are smoothed together
        ("neighbours", "i8"),
        ("least_distance", "f8"),  # of a peak that is tested
        ("bar", "f8"),  # the statistic that a step must reach
        ("recurrence", "f8"),  # the most that a step may have
        ("lag", "i8"),  # at which memory is tested
    ]
)
SETTINGS = np.dtype(
    [
        ("length", "i8"),  # letters in a word
        ("lag", "i8"),  # samples between them
        ("hop", "i8"),  # samples from one word to the next
        ("shown", "i8"),  # the window whose distance is the column
        ("max_gap", "i8"),
        ("threshold", "f8"),
        ("history", "i8"),  # samples that are searched for a change of shape
        ("block", "i8"),
        ("margin", "i8"),  # samples at either end that are the middle of no word
        ("shape_bar", "f8"),  # in sigmas
    ]
)
ALERT = np.dtype([*ALERT_FIELDS, ("distance", "f8"), *EVIDENCE_FIELDS])


class Plan(NamedTuple):
    """Tables and scratch space, which all series share."""

    settings: Records
    scales: Records
    weights: Floats
    cuts: Floats
    terms: Floats
    codes: Codes
    counts: Codes
    work: Floats
