"""Notices that the clocks have gone forward or back, when the source names no zone."""

import numpy as np

from ..numerics.arrays import Floats, Record
from ..numerics.kernel import kernel
from .profile import read, wrapped
from .trend import OUTLIER

NEEDED = 8.0  # log odds, on the profile's rises and on its falls
_MOST_SQUARE = 25.0  # variances that one error counts for
_MISFIT = 4.0  # variances beyond which an error after the shift speaks against it
_DOUBT = 0.25  # of the square of what the shift changes, since a node's own error is part of that


@kernel
def clock_change(
    evidence: Floats, season: Record, profiles: Floats, hour: float, cadence: float
) -> int:
    """The hours that the clocks have moved, by a CUSUM (Page 1954) of the season's latest error.

    The profile's rises and its falls must both fit better an hour earlier, or an hour later,
    which a step or one late morning cannot bring about.
    """
    error, precision = season.trend.errors[0], (OUTLIER / season.trend.limit) ** 2
    unshifted, share = min(precision * error**2, _MOST_SQUARE), min(cadence / hour, 1.0)
    for way, hours in enumerate((-1, 1)):
        phase = wrapped(season, season.phase + hours * hour / season.period)
        change = read(season, profiles, phase)[0] - season.value
        if not np.isfinite(change * precision):
            continue
        shifted = min(precision * (error - change) ** 2, _MOST_SQUARE)
        gain = unshifted - shifted - _DOUBT * min(precision * change**2, _MOST_SQUARE)
        evidence[way, int(change > 0)] += share * (gain / 2 - max(shifted - _MISFIT, 0.0))
        if evidence[way, 0] + evidence[way, 1] <= 0:
            evidence[way, 0] = evidence[way, 1] = 0.0
        elif min(evidence[way, 0], evidence[way, 1]) > NEEDED:
            evidence[0, 0] = evidence[0, 1] = evidence[1, 0] = evidence[1, 1] = 0.0
            return hours
    return 0
