"""The timelines that series have set aside. Few series have one, so they come from a pool.

A series' `aside` is its entry, or 0. Entry 0 holds no timeline, and heads the list of free ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Ints
from ...operators.numerics.kernel import kernel
from .timeline import TIMELINE

ASIDE = np.dtype([*TIMELINE.descr, ("next_free", "i8")])  # 0 stands for the entry that follows


@kernel
def entry_for(series: Any, pool: NDArray[Any]) -> int:
    """The series' own, or the one that it will have if it now takes a savepoint."""
    return int(series.aside or pool[0].next_free or 1)


@kernel
def settle(series: Any, pool: NDArray[Any]) -> None:
    """Give an entry to a series that has come to have a savepoint, or take it back."""
    if series.saved_for and not series.aside:
        series.aside = entry_for(series, pool)
        pool[0].next_free = pool[series.aside].next_free or series.aside + 1
    elif series.aside and not series.saved_for:
        pool[series.aside].next_free = pool[0].next_free
        pool[0].next_free, series.aside = series.aside, 0


@kernel
def settle_all(bank: NDArray[Any], rows: Ints, pool: NDArray[Any]) -> None:
    for row in rows:
        settle(bank[row], pool)
