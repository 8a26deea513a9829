"""Until when a fault lasted, and how large it was until then. Nothing here decides on an alert.

An incident stays open through calm samples, in case its fault comes back. So each sample votes on
whether the fault is there, and it ended where the sum of the votes was greatest (Page 1954).
"""

from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel


@kernel
def begin_extent(extent: Record, now: float) -> None:
    extent.end, extent.samples, extent.count = now, 0, 0
    extent.lead = extent.surplus = extent.total = extent.total_to_end = 0.0


@kernel
def vote(extent: Record, gain: float, size: float, now: float) -> None:
    extent.surplus += gain
    extent.total, extent.count = extent.total + size, extent.count + 1
    if extent.surplus >= 0:
        extent.lead, extent.surplus, extent.end = extent.lead + extent.surplus, 0.0, now
        extent.samples, extent.total_to_end = extent.count, extent.total


@formula
def mean_size(extent: Record) -> float:
    return extent.total_to_end / max(extent.samples, 1)
