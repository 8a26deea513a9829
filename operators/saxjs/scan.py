"""Each series' way from samples to alerts: distances, their peaks, and the search for shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Ints
from ..numerics.gaps import is_long_gap
from ..numerics.kernel import inline_kernel, kernel
from .changes import distance_before, judge_peak, judge_rest, judge_shape, learn_usual
from .peaks import is_peak, smooth
from .shape import FEWEST_BLOCKS, ShapeTables
from .steps import TIMES, VALUES
from .tables import Plan, Records

_SEARCH_BLOCKS = 8  # from one search for a change of shape to the next
SETTLING_BLOCKS = 8  # after a change of shape, so that the best split has stopped moving


@kernel
def take_samples(
    heads: Records,
    rings: Floats,
    traces: Floats,
    usuals: Records,
    plan: Plan,
    shapes: ShapeTables,
    rows: Ints,
    times: Floats,
    values: Floats,
    steps: Ints,
    cadences: Floats,
    flags: NDArray[np.uint8],
    hashes: Ints,
    distances: Floats,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    """A kernel for `collect_events`, which also fills in `distances`."""
    settings, raised = plan.settings[0], 0
    for i in range(first, len(rows)):
        if 2 * raised > len(alerts):
            return i, raised
        row, time, value, before = rows[i], times[i], values[i], raised
        head, ring, usual = heads[row], rings[row], usuals[row]
        if is_long_gap(head.gap, time, value, steps[i], cadences[i], flags[i], settings.max_gap):
            raised = _finish(head, ring, traces[row], usual, plan, shapes, alerts, raised)
        if not np.isnan(value):
            slot = head.count % ring.shape[1]
            ring[VALUES, slot], ring[TIMES, slot] = value, time
            head.count += 1
            raised, distances[i] = _advance(head, ring, traces[row], usual, plan, alerts, raised)
            # The hash keeps the series of one frame from all searching at once.
            interval = _SEARCH_BLOCKS * settings.block
            if not settings.threshold and head.count % interval == hashes[i] % interval:
                raised += judge_shape(head, ring, settings, shapes, SETTLING_BLOCKS, alerts[raised])
        for new in range(before, raised):
            alerts[new].index, alerts[new].detected = i, time
    return len(rows), raised


@kernel
def end_series(
    heads: Records,
    rings: Floats,
    traces: Floats,
    usuals: Records,
    plan: Plan,
    shapes: ShapeTables,
    rows: Ints,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    """As `take_samples`, for series that have ended."""
    raised = 0
    for i in range(first, len(rows)):
        if 2 * raised > len(alerts):
            return i, raised
        row, head, before = rows[i], heads[rows[i]], raised
        raised = _finish(head, rings[row], traces[row], usuals[row], plan, shapes, alerts, raised)
        for new in range(before, raised):
            alerts[new].index, alerts[new].detected = i, head.gap.last_time
    return len(rows), raised


@inline_kernel
def _advance(
    head: Any,
    ring: Floats,
    traces: Floats,
    usual: Records,
    plan: Plan,
    alerts: Records,
    raised: int,
) -> tuple[int, float]:
    """Take the distance at each scale that is due, and judge the peak that this may settle."""
    window, shown = plan.settings[0].shown, np.nan
    if head.count >= 2 * window:
        shown = distance_before(ring, head.count, window, plan)
    for level in range(len(plan.scales)):
        scale = plan.scales[level]
        ready = head.count - 2 * scale.window
        if ready < 0 or ready & (scale.stride - 1):
            continue
        last, trace = ready // scale.stride, traces[level]
        if ready % (2 * scale.window) == 0 and not plan.settings[0].threshold:
            learn_usual(head, ring, usual[level], scale.window, plan.work)
        trace[0, last & (trace.shape[1] - 1)] = (
            shown
            if scale.window == window
            else distance_before(ring, head.count, scale.window, plan)
        )
        if _settles_peak(trace, plan.weights[level], scale, last, last):
            number = last - scale.half - scale.neighbours
            raised += judge_peak(
                head, ring, trace, usual[: level + 1], plan, scale, number, alerts[raised]
            )
    return raised, shown


@kernel
def _finish(
    head: Any,
    ring: Floats,
    traces: Floats,
    usual: Records,
    plan: Plan,
    shapes: ShapeTables,
    alerts: Records,
    raised: int,
) -> int:
    """Judge what still waits for later samples, and start afresh."""
    before, published = raised, plan.settings[0].threshold > 0
    for level in range(len(plan.scales)):
        scale, trace = plan.scales[level], traces[level]
        last = (head.count - 2 * scale.window) // scale.stride
        delay = scale.half + scale.neighbours
        for tick in range(last + 1, last + 1 + delay if last >= 0 else 0):
            settled = _settles_peak(trace, plan.weights[level], scale, tick, last)
            if settled and not (published and tick - delay == last):
                raised += judge_peak(
                    head, ring, trace, usual[: level + 1], plan, scale, tick - delay, alerts[raised]
                )
        if not published:
            raised += judge_rest(head, ring, usual[: level + 1], plan, scale, alerts[raised])
    if not published:
        raised += judge_shape(head, ring, plan.settings[0], shapes, FEWEST_BLOCKS, alerts[raised])
    for new in range(before, raised):
        alerts[new].truncated = True
    head.count = head.changed = 0
    return raised


@inline_kernel
def _settles_peak(trace: Floats, weights: Floats, scale: Any, tick: int, last: int) -> bool:
    smoothed = tick - scale.half
    if 0 <= smoothed <= last:
        smooth(trace, weights, scale.half, smoothed, last)
    middle = smoothed - scale.neighbours
    return middle >= 0 and is_peak(trace, scale.neighbours, middle, min(smoothed, last))
