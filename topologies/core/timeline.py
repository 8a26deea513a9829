"""Follows one series' clock through jumps, of which it cannot know at once whether they are true.

A gap and a wrong stamp look alike until the clock comes back. So a jump is believed, and the
timeline before it is set aside for a while, with a savepoint of the steps' state. A later sample
that continues that timeline takes the series back to it. These kernels only decide. Each returns
the turn that `savepoints.py` must make before the sample goes through the steps.
"""

from typing import Any, NamedTuple

import numpy as np

from ...operators.numerics.kernel import inline_kernel, kernel

# The bits of a turn, in the order in which they are carried out.
SAVE = 1  # take a savepoint
LEAVE = 2  # close the open bins and alerts, and clear the state
RESUME = 4  # load the savepoint that was there before
EXPIRE = 8  # drop the savepoint
DISCARD = 16  # the sample was held with a wrong stamp, and goes no further

JUMP = 32  # spacings; a shorter one costs no more samples than this if it is wrong
SETTLED = 16  # samples that show a series' spacing, as for its cadence, or a new clock
TRUSTED = 1024  # samples after which a jump counts as true
_RETURN = 3  # samples, since stragglers come alone or in pairs
_MOST_UNREST = 4 * SETTLED  # so that a true gap survives a few stragglers
_NIGHT = 2 * 86400.0  # seconds; a gap up to this that comes again and again needs no savepoint
_YEAR = 365 * 86400.0  # hardly any true gap is longer
_FALSE_START = 1 / 100  # of a gap; samples that cover less say nothing about the far side

TIMELINE = np.dtype(
    [
        ("passed", "i8"),  # samples
        ("last", "f8"),
        ("spacing", "f8"),  # a running mean
        ("gap_start", "f8"),  # of the latest jump; all time before the series began counts as one
        ("gap_end", "f8"),
        ("since_gap", "i8"),  # samples
    ]
)
STRAYS = [
    ("stray_time", "f8"),
    ("strays", "i4"),  # late samples in a row that rise, and lie in the gap
    ("saved_for", "i4"),  # further samples for which there is a savepoint
    ("aside", "i4"),  # its entry in `asides.py`
    ("unrest", "i4"),  # up by `SETTLED` when the clock comes back, and down by one with a sample
]


class Allowance(NamedTuple):
    """The savepoints that a partition may hold. A whole field jumps at the start of each night."""

    short_jumps: int
    in_all: int


@inline_kernel
def follows_on(series: Any, time: float) -> bool:
    """Take a time that needs no turn, on a settled timeline. False for any other."""
    step = time - series.last
    if series.saved_for or series.passed < SETTLED or not 0 < step <= JUMP * series.spacing:
        return False
    series.spacing += (step - series.spacing) / SETTLED
    _extend(series, time)
    return True


@inline_kernel
def go_on(
    series: Any, aside: Any, time: float, unit_seconds: float, saved: int, allowance: Allowance
) -> int:
    """Take a time beyond the series' last. `saved` counts the other series' savepoints."""
    if follows_on(series, time):
        return 0
    turn = _turn_ahead(series, aside, time, unit_seconds, saved, allowance)
    _extend(series, time)
    return turn


@inline_kernel
def _extend(series: Any, time: float) -> None:
    series.last, series.strays = time, 0
    series.passed += 1
    series.since_gap += 1


@kernel
def is_flapping(series: Any, time: float, held: int) -> bool:
    """True for a jump that is refused, since the clock has just come back from several."""
    if series.unrest < _MOST_UNREST or time - series.last <= (JUMP + held) * series.spacing:
        return False
    series.unrest -= 1
    return True


@kernel
def _turn_ahead(
    series: Any, aside: Any, time: float, unit_seconds: float, saved: int, allowance: Allowance
) -> int:
    step, had_savepoint = time - series.last, series.saved_for > 0
    series.unrest = max(series.unrest - 1, 0)
    is_nearer_aside = had_savepoint and 0 < time - aside.last < aside.last - series.last
    if is_nearer_aside and aside.since_gap >= SETTLED and step > JUMP * aside.spacing:
        _exchange(series, aside)
        series.since_gap, series.saved_for = SETTLED, TRUSTED
        return SAVE | LEAVE | RESUME
    series.saved_for -= had_savepoint
    turn = EXPIRE if had_savepoint and not series.saved_for else 0
    is_long = step * unit_seconds >= _YEAR
    is_jump = step > JUMP * series.spacing and series.passed >= (2 if is_long else SETTLED)
    if series.passed < SETTLED and not is_jump:
        series.gap_start, series.gap_end = -np.inf, time
        if series.passed:
            mean = series.spacing + (step - series.spacing) / series.passed
            series.spacing = min(mean, JUMP * step)
        return turn
    if is_jump:
        is_same_run = series.saved_for and aside.last < series.last and series.since_gap < SETTLED
        if not is_same_run:
            most = allowance.in_all if is_long else allowance.short_jumps
            if (had_savepoint or saved < most) and not _is_nightly(series, step, unit_seconds):
                _copy(aside, series)
                # Once the run has lasted as long as the jump, to wait for the clock costs less.
                turn, series.saved_for = SAVE, int(min(step / series.spacing, TRUSTED))
            if is_long and unit_seconds <= 1 and _is_false_start(series, step):
                turn |= LEAVE
            series.gap_start = series.last
        series.gap_end, series.since_gap = time, 0
    series.spacing += (min(step, JUMP * series.spacing) - series.spacing) / SETTLED
    return turn


@kernel
def _is_nightly(series: Any, gap: float, unit_seconds: float) -> bool:
    before = series.gap_end - series.gap_start
    is_like_the_last = series.since_gap < TRUSTED and before / 2 < gap < 2 * before
    return bool(is_like_the_last and gap * unit_seconds < _NIGHT)


@kernel
def _is_false_start(series: Any, gap: float) -> bool:
    """A device may report before its clock is set, and seasons fitted across that gap are wrong."""
    is_brief = series.passed * series.spacing < _FALSE_START * gap
    return bool(is_brief and SETTLED // 2 <= series.passed < TRUSTED)


@kernel
def go_back(series: Any, aside: Any, time: float, saved: int, allowance: Allowance) -> int:
    """Take a time before the series' last. If there is no turn, the sample is late."""
    resumes = series.saved_for > 0 and 0 < time - aside.last < series.last - time
    if not (resumes or series.gap_start < time < series.gap_end):
        return 0
    step = time - series.stray_time
    series.stray_time, series.strays = time, series.strays + 1 if step > 0 else 1
    needed = min(series.since_gap, _RETURN) if resumes else SETTLED
    if series.strays < (TRUSTED if series.since_gap >= TRUSTED else needed):
        return 0
    if resumes:
        _exchange(series, aside)
        series.saved_for = TRUSTED
        series.unrest += SETTLED
        _extend(series, time)
        return SAVE | LEAVE | RESUME
    if series.last - time <= step * max(series.passed, JUMP):
        return 0  # to wait for the clock costs fewer samples than the series has learnt from
    turn = LEAVE
    if series.saved_for or saved < allowance.in_all:
        _copy(aside, series)
        turn, series.saved_for = SAVE | LEAVE, TRUSTED
    series.passed = series.since_gap = 0
    series.gap_start, series.gap_end = -np.inf, time
    _extend(series, time)
    return turn


@kernel
def _copy(to: Any, timeline: Any) -> None:
    to.passed, to.last, to.spacing = timeline.passed, timeline.last, timeline.spacing
    to.gap_start, to.gap_end = timeline.gap_start, timeline.gap_end
    to.since_gap = timeline.since_gap


@kernel
def _exchange(one: Any, other: Any) -> None:
    one.passed, other.passed = other.passed, one.passed
    one.last, other.last = other.last, one.last
    one.spacing, other.spacing = other.spacing, one.spacing
    one.gap_start, other.gap_start = other.gap_start, one.gap_start
    one.gap_end, other.gap_end = other.gap_end, one.gap_end
    one.since_gap, other.since_gap = other.since_gap, one.since_gap
