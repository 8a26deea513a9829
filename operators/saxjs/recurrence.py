"""Tells a step that is news from one of many, such as the edge of a square wave or a heartbeat."""

from ..numerics.arrays import Floats
from ..numerics.kernel import kernel

_CYCLES = (16, 300)  # samples; a slower on and off is worth an alert at each edge
MISMATCH = 0.25  # of a cycle's variance, by which it may differ from the cycle before


@kernel
def recurrence(values: Floats, place: int, window: int, of_level: bool) -> float:
    """The mean square of the steps before `place`, as a share of the square of the step there.

    A larger step counts as an equal one. So this is about the share of its history that the
    series has spent in making such steps.
    """
    window = min(window, place, len(values) - place)
    step, total, count = _step(values, place, window, of_level), 0.0, 0
    for earlier in range(place - window, window - 1, -max(window // 2, 1)):
        other = _step(values, earlier, window, of_level)
        total += (other / step) ** 2 if other < step else 1.0
        count += 1
    return total / max(count, 1)


@kernel
def repeats_cycle(values: Floats, place: int, window: int, of_level: bool) -> bool:
    """Whether the step at `place` and the whole cycle before it repeat the cycle before that."""
    window = min(window, place, len(values) - place)
    step = _step(values, place, window, of_level)
    for cycle in range(_CYCLES[0], min(_CYCLES[1], place - window) + 1):
        start = max(place - cycle, cycle)
        if _step(values, place - cycle, window, of_level) > step / 2 and _matches(
            values[start : place + window], values[start - cycle :]
        ):
            return True
    return False


@kernel
def _matches(values: Floats, earlier: Floats) -> bool:
    total = squares = mismatch = 0.0
    for i in range(len(values)):
        total += values[i] - values[0]
        squares += (values[i] - values[0]) ** 2
        mismatch += (values[i] - earlier[i]) ** 2
    return mismatch < MISMATCH * (squares - total**2 / len(values))


@kernel
def _step(values: Floats, place: int, window: int, of_level: bool) -> float:
    """How much the windows on either side differ, in level or in the size of their moves."""
    before = after = 0.0
    if of_level:
        for i in range(place, place + window):
            after += values[i] - values[i - window]
        return abs(after)
    for i in range(place + 1, place + window):
        before += abs(values[i - window] - values[i - window - 1])
        after += abs(values[i] - values[i - 1])
    return abs(after - before) / (after + before) if after + before else 0.0
