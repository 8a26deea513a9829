"""Decides whether a peak of the distance or a split of the history is a change, and reports it."""

from typing import Any

import numpy as np

from ..contract.events import CHANGE_POINT, INITIAL
from ..numerics.arrays import Floats, Records
from ..numerics.kernel import kernel
from ..numerics.rings import unroll
from .contrasts import is_unusual, learn_contrasts
from .distance import distance
from .recurrence import recurrence, repeats_cycle
from .shape import FEWEST_BLOCKS, ShapeTables, shape_change
from .steps import LEVEL, SHORTEST, TIMES, VALUES, strongest_step
from .tables import Plan

WINDOWS_BEFORE = 3  # windows before a peak that show what the series' noise is like


@kernel
def distance_before(ring: Floats, stop: int, window: int, plan: Plan) -> float:
    values = plan.work[VALUES, : 2 * window]
    unroll(ring[VALUES], stop, values)
    return distance(values, plan.settings[0], plan.cuts, plan.terms, plan.codes, plan.counts)


@kernel
def judge_peak(
    head: Any,
    ring: Floats,
    trace: Floats,
    usuals: Records,
    plan: Plan,
    scale: Any,
    number: int,
    alert: Any,
) -> int:
    """Write an alert if smoothed distance `number` marks a change. Returns how many."""
    window, threshold = scale.window, plan.settings[0].threshold
    place, height = window + number * scale.stride, trace[1, number & (trace.shape[1] - 1)]
    if threshold > 0:
        if height < threshold or number == 0:
            return 0
        return _raise_alert(head, ring, place, (height, threshold), height, window, alert)
    if height < scale.least_distance:
        return 0
    start = max(place - WINDOWS_BEFORE * window, head.changed)
    near = place - window // 2, place + window // 2
    place, statistic = _test_step(head, ring, usuals, plan.work, scale, start, place + window, near)
    if not statistic:
        return 0
    return _raise_alert(head, ring, place, _in_sigmas(statistic, scale), height, window, alert)


@kernel
def judge_rest(head: Any, ring: Floats, usuals: Records, plan: Plan, scale: Any, alert: Any) -> int:
    """Look for a change too near the end to have had a full window after it."""
    start = max(head.count - (WINDOWS_BEFORE + 1) * scale.window, head.changed)
    near = head.count - 2 * scale.window, head.count - scale.window // 4
    place, statistic = _test_step(head, ring, usuals, plan.work, scale, start, head.count, near)
    if not statistic:
        return 0
    window = min(place - start, head.count - place)
    settings, height = plan.settings[0], np.nan
    if window > (settings.length - 1) * settings.lag and window <= scale.window:
        height = distance_before(ring, place + window, window, plan)
    return _raise_alert(head, ring, place, _in_sigmas(statistic, scale), height, window, alert)


@kernel
def _test_step(
    head: Any,
    ring: Floats,
    usuals: Records,
    work: Floats,
    scale: Any,
    start: int,
    stop: int,
    near: tuple[int, int],
) -> tuple[int, float]:
    size = stop - start
    # A step much nearer than a window to the latest change is that change, or a shorter window's.
    earliest = max(near[0] - start, scale.window // 4, SHORTEST)
    latest = min(near[1] - start, size - SHORTEST)
    if earliest > latest:
        return 0, 0.0
    for row in (VALUES, TIMES):
        unroll(ring[row], stop, work[row, :size])
    split, statistic, aspect = strongest_step(work, size, earliest, latest, scale.lag, scale.bar)
    if not statistic:
        return 0, 0.0
    oldest = max(head.count - ring.shape[1], 0)
    kept, at, window = work[VALUES, : head.count - oldest], start + split - oldest, scale.window
    unroll(ring[VALUES], head.count, kept)
    before = min(split, window)
    is_news = (
        is_unusual(usuals, kept[at - before : at + window], before, aspect, scale.bar)
        and recurrence(kept, at, window, aspect == LEVEL) <= scale.recurrence
        and not repeats_cycle(kept, at, window, aspect == LEVEL)
    )
    return (start + split, statistic) if is_news else (0, 0.0)


@kernel
def learn_usual(head: Any, ring: Floats, usual: Any, window: int, work: Floats) -> None:
    """From two windows that every test has passed by, unless a change has been found since."""
    if head.count >= (WINDOWS_BEFORE + 1) * window + head.changed:
        unroll(ring[VALUES], head.count - 2 * window, work[VALUES, : 2 * window])
        learn_contrasts(usual, work[VALUES, : 2 * window])


@kernel
def judge_shape(
    head: Any, ring: Floats, settings: Any, tables: ShapeTables, settling: int, alert: Any
) -> int:
    """Write an alert if the shape has changed since the latest change. Returns how many."""
    block, margin = settings.block, settings.margin
    blocks = (min(head.count - head.changed, settings.history) - 2 * margin) // block
    if blocks < FEWEST_BLOCKS + settling:
        return 0
    values = tables.values[: blocks * block + 2 * margin]
    unroll(ring[VALUES], head.count, values)
    split, sigmas, height = shape_change(
        values, blocks, block, blocks - settling, settings.shape_bar, tables
    )
    if not split:
        return 0
    after = (blocks - split) * block + margin
    return _raise_alert(
        head, ring, head.count - after, (sigmas, settings.shape_bar), height, after, alert
    )


@kernel
def _in_sigmas(statistic: float, scale: Any) -> tuple[float, float]:
    return np.sqrt(statistic), np.sqrt(scale.bar)


@kernel
def _raise_alert(
    head: Any,
    ring: Floats,
    place: int,
    passed: tuple[float, float],
    height: float,
    window: int,
    alert: Any,
) -> int:
    """`passed` is the statistic and its threshold."""
    head.changed = place
    alert.statistic, alert.threshold = passed
    alert.kind, alert.status, alert.truncated = CHANGE_POINT, INITIAL, False
    alert.event = alert.start = alert.peak = alert.end = ring[TIMES, place % ring.shape[1]]
    alert.significance, alert.distance, alert.window = passed[0], height, window
    return 1
