"""Tells a reading that has frozen from one that rests, by the runs of repeats it has had before."""

from typing import Any

import numpy as np

from .calendar import DAYS_A_WEEK
from .kernel import kernel

FREEZE = np.dtype(
    [
        ("value", "f8"),  # the latest
        ("repeats", "i8"),  # of it
        ("changes", "i8"),
        ("longest", "i8"),  # run of repeats that is taken as ordinary
        ("last_freeze", "i8"),  # length of the latest run that was not
    ]
)
_ROUNDING = 1e-14  # relative error that a few operations on a float leave
_SHORTEST_FREEZE = 12  # repeats
_FREEZE_FACTOR = 3  # times the longest run so far
_FEWEST_CHANGES = 32  # with so many geometric runs known, one in 6,500 beats them by that factor
_BUSY_CHANGES = 400  # a series that has changed so often can freeze on its first day
_FIRST_NIGHT_DAYS = 1.75  # by then a whole night has been seen


@kernel
def is_same(value: float, other: float) -> bool:
    return bool(abs(value - other) <= _ROUNDING * abs(value))


@kernel
def repeats_to_freeze(freeze: Any) -> int:
    return int(max(_SHORTEST_FREEZE, _FREEZE_FACTOR * (freeze.longest + 1)))


@kernel
def is_frozen(freeze: Any, value: float, days: float) -> bool:
    """Note a value in a `FREEZE` record. `days` is the series' age, NaN if it has no calendar."""
    repeated = is_same(value, freeze.value)
    run = freeze.repeats + repeated
    # Nothing could have foretold a first night or, after that, a first weekend.
    resting = days < _FIRST_NIGHT_DAYS and freeze.changes < _BUSY_CHANGES
    resting |= days < DAYS_A_WEEK + 1 and freeze.longest >= _SHORTEST_FREEZE
    too_long = run >= repeats_to_freeze(freeze)
    frozen = too_long and freeze.changes >= _FEWEST_CHANGES and not resting
    if repeated:
        freeze.repeats = run
        return bool(frozen)
    if frozen and not days < _FIRST_NIGHT_DAYS:  # once is a fault, and twice is usual
        run, freeze.last_freeze = min(run, freeze.last_freeze), run
    freeze.value, freeze.repeats, freeze.changes = value, 0, freeze.changes + 1
    freeze.longest = max(freeze.longest, run)
    return False
