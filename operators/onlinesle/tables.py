"""The records that the kernels work with: a series' state, the settings, and the events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.events import ALERT_FIELDS, PERIOD_FIELDS
from ..contract.evidence import EVIDENCE_FIELDS

Records = NDArray[Any]

HEAD = np.dtype(
    [
        ("count", "i8"),  # samples since the window was last empty, filled-in ones too
        ("missing", "i8"),  # cadences since the latest usable sample
        ("strays", "i8"),  # samples in a row with no cadence
        ("time", "f8"),
        ("cadence", "f8"),
        ("low", "f8"),  # the window's range at the latest test
        ("high", "f8"),
        ("height", "f8"),  # running mean of its highest bin's power
        ("fading", "i8"),  # 1 if it is now far from that
        ("period", "f8"),  # in samples, 0 for none; so are the next two
        ("sent", "f8"),
        ("settled", "f8"),  # the period that a change is measured from
        ("age", "i8"),  # samples since the period jumped
        ("since", "f8"),  # when the series itself is thought to have changed
        ("evidence", "f8"),
        ("announced", "i8"),
        ("recent_until", "i8"),  # the count up to which only the newer part of the window is used
        ("refused_until", "i8"),  # the count up to which no line of the DFT is adopted
        ("sigma", "f8"),  # of the period, as a share of it
    ]
)
SETTINGS = np.dtype(
    [
        ("published", "?"),
        ("estimator", "i8"),
        ("max_gap", "i8"),
        ("needed", "f8"),  # evidence for a new period
        ("tolerance", "f8"),
        ("change", "f8"),
    ]
)
PERIOD = np.dtype(PERIOD_FIELDS)
ALERT = np.dtype([*ALERT_FIELDS, ("period_before", "f8"), ("period_after", "f8"), *EVIDENCE_FIELDS])
