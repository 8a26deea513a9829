"""Each series' way from samples to a period: by the DFT where it can, and else by a search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import NEW_CADENCE
from ..numerics.arrays import Floats, Ints
from ..numerics.cadence import IRREGULAR_AFTER, count_irregular
from ..numerics.fft import SPAN
from ..numerics.gaps import count_missing, exceeds_max_gap
from ..numerics.kernel import inline_kernel, kernel
from ..numerics.lines import MIN_CYCLES
from .even import FOLLOW_EVERY, TEST_EVERY, early_period, follow, follow_line
from .findings import SLOW_CYCLES, confirms, needs_confirming, repeats, search_window, take_finding
from .plan import Plan, published_period
from .records import is_unpublished, note_change, write_period
from .sliding import push
from .spacing import check_spacing, note_times, set_cadence
from .tables import Records
from .uneven import SAME_PERIOD, Workspace

_SEARCHES_A_WINDOW = 4


@kernel
def take_samples(
    heads: Records,
    rings: Floats,
    spectra: Floats,
    ring_times: Floats,
    ring_filled: NDArray[np.bool_],
    setting: Records,
    plan: Plan,
    work: Floats,
    workspace: Workspace,
    rows: Ints,
    times: Floats,
    values: Floats,
    steps: Ints,
    cadences: Floats,
    flags: NDArray[np.uint8],
    column: Floats,
    periods: Records,
    alerts: Records,
    first: int,
) -> tuple[int, int, int]:
    """A kernel for `collect_events`, which also fills in the column of periods."""
    settings, written, raised = setting[0], 0, 0
    for i in range(first, len(rows)):
        if written == len(periods) or raised == len(alerts):
            return i, written, raised
        head, ring, bins = heads[rows[i]], rings[rows[i]], spectra[rows[i]]
        head.time, due = times[i], False
        head.missing, gap = count_missing(head.missing, steps[i], values[i])
        head.strays = count_irregular(head.strays, flags[i])
        if head.strays == IRREGULAR_AFTER:
            head.count = head.refused_until = head.announced = 0
            head.period, head.settled, due = 0.0, 0.0, True
        if settings.published and (flags[i] & NEW_CADENCE or head.strays):
            head.count = 0
            if not head.strays:
                set_cadence(head, cadences[i])
        if not head.strays and not np.isnan(values[i]):
            if settings.published or not head.cadence:
                head.cadence = cadences[i] if cadences[i] > 0 else 0.0
            gap = _append(head, ring, bins, plan.twiddles, settings, values[i], gap)
            if not settings.published:
                stamps, filled = ring_times[rows[i]], ring_filled[rows[i]]
                note_times(head, stamps, filled, gap)
                if _has_passed(head.count, gap, FOLLOW_EVERY):
                    due |= _estimate(
                        head, ring, bins, stamps, filled, gap, settings, plan, work, workspace
                    )
            elif head.count >= len(ring):
                period = published_period(ring, bins, head.count, settings.estimator, plan)
                follow(head, period, len(ring), 1.0, 1)
                due = True
            raised += note_change(head, len(ring), settings.change, alerts[raised], i)
        if due and is_unpublished(head, settings.tolerance):
            write_period(head, settings, periods[written], i)
            written += 1
        column[i] = head.period if head.period else np.nan
    return len(rows), written, raised


@inline_kernel
def _append(
    head: Any, ring: Floats, bins: Floats, twiddles: Floats, settings: Any, value: float, gap: int
) -> int:
    """Push a value, after filling in a short gap before it. Returns how many were filled in."""
    if exceeds_max_gap(gap, settings.max_gap, len(ring)) or head.count == 0:
        head.recent_until, head.low, head.high, gap = 0, 0.0, 0.0, 0
        if settings.published:
            head.count = 0
    if head.high > head.low:  # a flare or a glitch must not drown the wave
        margin = head.high - head.low
        value = min(max(value, head.low - margin), head.high + margin)
    for left in range(gap, 0, -1):
        back = int(head.period + 0.5)
        if 0 < back <= min(head.count, len(ring)):
            filled = ring[(head.count - back) % len(ring)]
        else:
            filled = ring[(head.count - 1) % len(ring)]
            filled += (value - filled) / (left + 1)
        push(ring, bins, twiddles, head.count, filled)
        head.count += 1
    push(ring, bins, twiddles, head.count, value)
    head.count += 1
    return gap


@inline_kernel
def _has_passed(count: int, gap: int, interval: int) -> bool:
    """Whether the latest sample, or one filled in before it, was a multiple of `interval`."""
    return count % interval <= gap


@inline_kernel
def _search_interval(head: Any, size: int) -> int:
    """Samples between searches: a quarter of the window, and fewer while it fills."""
    interval, longest = TEST_EVERY, size // _SEARCHES_A_WINDOW
    while 4 * interval <= head.count and 2 * interval <= longest:
        interval *= 2
    return interval if head.count < size else max(longest // FOLLOW_EVERY * FOLLOW_EVERY, interval)


@kernel
def _estimate(
    head: Any,
    ring: Floats,
    bins: Floats,
    stamps: Floats,
    filled: NDArray[np.bool_],
    gap: int,
    settings: Any,
    plan: Plan,
    work: Floats,
    workspace: Workspace,
) -> bool:
    """Update the period, by the DFT if that can be trusted. True if a record may be due."""
    size, testing = len(ring), _has_passed(head.count, gap, TEST_EVERY)
    is_even = check_spacing(head, stamps, filled, work[0])
    if is_even and head.count < size:
        # A search is dear, so it only confirms what a plain transform finds.
        period = early_period(head, ring, settings.needed, work) if testing else 0.0
        if not period:
            return False
        if abs(head.period / period - 1) <= SAME_PERIOD:
            if period * SLOW_CYCLES <= min(head.count, SPAN):  # then the transform is precise
                head.period = period
            return True
    if not is_even or head.count < size or head.period * MIN_CYCLES > size:
        head.recent_until, head.low, head.high = 0, 0.0, 0.0
        interval = _search_interval(head, size)
        if not _has_passed(head.count, gap, interval):
            return False
        found = search_window(head, ring, stamps, filled, workspace, True)
        return take_finding(head, found, settings.needed, size, interval)
    was_held, is_first = head.period > 0, head.count < size + FOLLOW_EVERY
    if not (was_held or is_first or (testing and head.count >= head.refused_until)):
        return False
    follow_line(head, ring, bins, testing, settings, plan, work)
    if (
        not was_held
        and needs_confirming(head.period, size)
        and not repeats(plan.values, head.period)
    ):
        found = search_window(head, ring, stamps, filled, workspace, False)
        if not confirms(found, head.period * head.cadence, settings.needed):
            head.period, head.refused_until = 0.0, head.count + size // _SEARCHES_A_WINDOW
    return True
