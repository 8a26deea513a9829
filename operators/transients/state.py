"""What the detector remembers of an object. A survey has millions, so every byte counts.

Fluxes are in single precision, so a scatter is stored as a sigma: a variance would not fit.
"""

from typing import NamedTuple

import numpy as np

from ..contract.events import ALERT_FIELDS
from ..numerics.arrays import Floats, Ints, Records

PHASES = ("rise", "peak", "end")
RISE, PEAK, END = range(len(PHASES))

QUIET_STATE = np.dtype(
    [
        ("level", "f4"),
        ("scatter", "f4"),  # beyond the error bars; negative if they are too large
        ("visits", "u1"),
    ]
)
BAND = np.dtype(
    [
        ("learnt", QUIET_STATE),  # from all visits
        ("held", QUIET_STATE),  # from those before the evidence began
        # The latest visit, or the mean of that night's. Its age counts back from `OBJECT.time`.
        *((name, "f4") for name in ("flux", "error", "age", "rate")),
    ]
)
OBJECT = np.dtype(
    [
        *((name, "f8") for name in ("time", "last_quiet", "start", "peak", "end")),
        ("evidence", "f4"),  # of an event or, once it is announced, of its end
        ("fall", "f4"),  # the evidence that it has peaked
        ("amplitude", "f4"),
        ("power", "f4"),  # the sum of its visits' squared sigmas
        ("correlation", "f4"),  # of each visit's residual with the one before
        ("residual", "f4"),  # the latest, in sigmas
        *((name, "u1") for name in ("state", "phase", "peak_band")),
        ("records", "u1"),  # the number of its event's next record, or 0 before its first visit
    ]
)

ALERT = np.dtype(
    [*ALERT_FIELDS, ("phase", "u1"), ("record_number", "u1"), ("last_quiet", "f8")]
    + [("amplitude", "f8"), ("statistic", "f8"), ("threshold", "f8"), ("retracted_as", "u1")]
)
BAND_COLUMNS = ("time", "flux", "error", "rate")


class Visit(NamedTuple):
    band: int
    time: float
    flux: float
    error: float  # 0 if none was given
    is_limit: bool
    day: float  # in the unit of time


class Workspace(NamedTuple):
    """The settings and the output that all objects share."""

    differences: bool
    threshold: float  # on the evidence
    used: Ints  # alerts written, and the position of the visit at hand
    alerts: Records
    bands: Floats  # for each of `alerts`, the `BAND_COLUMNS` of each band
