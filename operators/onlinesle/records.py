"""Turns a series' period into records: when it moves, and when it has changed for good."""

import math
from typing import Any

import numpy as np

from ..contract.events import INITIAL, PERIOD_CHANGE
from ..numerics.arrays import Ints
from ..numerics.kernel import inline_kernel, kernel
from .tables import Records
from .uneven import SAME_PERIOD


@inline_kernel
def grow_older(head: Any, samples: int, size: int) -> None:
    """The age stops once at half a window, where `note_change` tells a jump from a drift."""
    settling = head.age < size // 2
    head.age = min(head.age + samples, size // 2) if settling else head.age + samples


@inline_kernel
def note_change(head: Any, size: int, change: float, alert: Any, index: int) -> int:
    """Raise an alert once another period has held for half a window. Returns how many."""
    if not head.period or head.age < size // 2:
        return 0
    before = head.settled
    if before and abs(head.period / before - 1) <= change:
        return 0
    head.settled = head.period
    if not before:
        return 0
    drifted = head.age > size // 2
    alert.index, alert.kind, alert.status, alert.truncated = index, PERIOD_CHANGE, INITIAL, False
    alert.event = alert.detected = head.time
    alert.start = alert.peak = alert.end = head.time - head.cadence * size / 2
    if not drifted:
        alert.start = alert.peak = alert.end = head.since
    alert.significance = math.sqrt(2 * head.evidence)
    alert.statistic, alert.threshold, alert.window = abs(head.period / before - 1), change, size
    alert.period_before, alert.period_after = before * head.cadence, head.period * head.cadence
    return 1


@inline_kernel
def is_unpublished(head: Any, tolerance: float) -> bool:
    return not head.announced or abs(head.period - head.sent) > tolerance * head.sent


@kernel
def write_period(head: Any, settings: Any, record: Any, index: int) -> None:
    head.sent, head.announced = head.period, 1
    record.index, record.time, record.irregular = index, head.time, head.strays > 0
    for k in range(len(record.periods)):
        record.periods[k] = record.confidences[k] = np.nan
    if head.period:
        record.periods[0], record.irregular = head.period * head.cadence, False
        if not settings.published:
            precise = math.erf(SAME_PERIOD / (math.sqrt(2) * head.sigma))
            record.confidences[0] = -math.expm1(-head.evidence) * precise


@kernel
def end_series(heads: Records, setting: Records, rows: Ints, periods: Records) -> None:
    for i in range(len(rows)):
        write_period(heads[rows[i]], setting[0], periods[i], i)
