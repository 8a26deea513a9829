"""What the gate adds for a whole object: its bands may share a time, and history may come late.

A set of bands is a bit for each position.
"""

from typing import Any

import numpy as np

from ...operators.numerics.kernel import kernel
from .timeline import LEAVE

OBJECT = np.dtype(
    [
        ("first", "f8"),  # the time of its first sample
        ("earlier", "f8"),  # of the latest sample that has passed from before that
        ("at_earlier", "u2"),  # the bands that have passed at that time
        ("at_last", "u2"),  # and at the series' last time
        ("ended", "u2"),  # the bands that have had an end marker, and no sample since
    ]
)


@kernel
def takes_earlier(own: Any, time: float, band: int) -> bool:
    """Take history from before the first sample, unless such history has moved past it."""
    if time >= own.first or (own.at_earlier and time < own.earlier):
        return False
    before = own.at_earlier if time == own.earlier else 0
    if before >> band & 1:
        return False
    own.earlier, own.at_earlier = time, before | 1 << band
    return True


@kernel
def note_new_time(own: Any, series: Any, band: int, turn: int) -> None:
    """Call this once the timeline has taken the time."""
    own.at_last = 1 << band
    if turn & LEAVE:
        own.first = -np.inf  # with two clocks, what lies before the first sample is unknown
    elif series.passed == 1:
        own.first = series.last
