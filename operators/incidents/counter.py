"""Recognises a cumulative counter, and turns its counts into a rate."""

import numpy as np
from numpy.typing import NDArray

from ..models.event import CONFIRM, END
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.freeze import is_same
from ..numerics.kernel import kernel
from .alerts import begin, is_full, tell
from .state import RESET, RESETS, Outbox

# Each rise is one point of evidence. A series becomes a counter at RISES, and stops being one at 0.
RISES, MOST_RISES, FEWEST_RISES = 32, 256, -(2**20)
FALL_COST, RESET_COST = 128, 8
RESET_SHARE = 0.5  # a fall to less than this share of the count is a reset
RARER = 1.25  # times the longest interval between resets so far, after which one is news
_LONGEST_STEP = 3  # cadences; the mean rate over a longer gap is not that of its end


@kernel
def take_counts(
    counters: Records,
    resets: Records,
    settings: Records,
    rows: Ints,
    groups: Ints,
    times: Floats,
    steps: Ints,
    unit_seconds: Floats,
    readings: Floats,
    are_rates: NDArray[np.bool_],
    restarts: NDArray[np.bool_],
    used: Ints,
    alerts: Records,
    first: int,
) -> tuple[int, int]:
    """Replace the `readings` of counters, and mark where a series changes from or to being one."""
    outbox, used[0] = Outbox(alerts, used), 0
    for i in range(first, len(rows)):
        if is_full(outbox):
            return i, used[0]
        counter, reset, own = counters[rows[i]], resets[rows[i]], settings[groups[i]]
        count, outbox.used[1] = readings[i], i
        if not np.isnan(count):
            tell(reset, END, RESETS, times[i], outbox)
            before, elapsed = counter.counts[0], (times[i] - counter.time) * unit_seconds[i]
            rise, is_reset = _rise(counter, times[i], count)
            is_counter = counter.evidence > 0 if counter.is_counter else counter.evidence >= RISES
            is_counter = own.counter > 0 if own.counter else is_counter
            restarts[i], counter.is_counter = is_counter != counter.is_counter, is_counter
            if is_counter:
                readings[i] = rise / elapsed if steps[i] <= _LONGEST_STEP else np.nan
            if is_reset and _is_rare(counter) and is_counter and own.alerts:
                begin(reset, RESET, 0, False, times[i], times[i])
                reset.expected, reset.observed = before, count
                reset.statistic, reset.threshold = count, RESET_SHARE * before
                tell(reset, CONFIRM, RESETS, times[i], outbox)
        are_rates[i] = counter.is_counter
    return len(rows), used[0]


@kernel
def _rise(counter: Record, time: float, count: float) -> tuple[float, bool]:
    """By how much it has risen, or NaN if that is not known, and whether it has been reset."""
    latest, earlier = counter.counts[0], counter.counts[1]
    counter.time, counter.counts[0] = time, count
    if not counter.begun:
        counter.begun, counter.counts[1] = True, count
        return np.nan, False
    if is_same(count, latest):
        return 0.0, False
    counter.counts[1], is_reset = latest, 0 <= count < RESET_SHARE * latest
    # A count that goes on from the one before the last shows that the last was misread.
    was_misread = count >= earlier and (count > latest) == (latest < earlier) and earlier > 0
    points = 1 if count > latest >= 0 else -RESET_COST if is_reset else -FALL_COST
    counter.evidence = min(max(counter.evidence + points, FEWEST_RISES), MOST_RISES)
    if was_misread:
        counter.counts[1] = count
        return np.nan, False
    return count - latest if count > latest else np.nan, is_reset


@kernel
def _is_rare(counter: Record) -> bool:
    """Note a reset. True if the counter had never gone so long without one."""
    interval = counter.time - counter.reset_time
    is_rare = not counter.reset_time or interval > RARER * counter.reset_interval
    counter.reset_interval = max(counter.reset_interval, interval) if counter.reset_time else 0.0
    counter.reset_time = counter.time
    return bool(is_rare)
