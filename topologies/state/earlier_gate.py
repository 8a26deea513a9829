"""Reads the core of a partition that was stored before it had a vote on the present.

That core kept a clock of its own, which could run away from its series. The clock is dropped, and
each series counts as just heard, so that none is ended for what it said.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Ints
from ..core.partition import Partition
from ..core.timeline import SETTLED


def adopt_series(partition: Partition, rows: Ints, old: NDArray[Any], clocks: NDArray[Any]) -> None:
    """Fill these rows of the core, from those that the gate and the clock had."""
    series = partition.gate.state["series"]
    for name in ("passed", "last", "held"):
        series[name][rows] = old[name]
    series["spacing"][rows] = spacing = clocks["cadence"]
    # Its jumps are not known, so whatever its own samples cannot have covered counts as a gap.
    series["gap_start"][rows] = -np.inf
    series["gap_end"][rows] = old["last"] - spacing * old["passed"]
    series["since_gap"][rows] = np.minimum(old["passed"], SETTLED)

    epochs, unit_seconds = (
        partition.roster.trait(name, rows) for name in ("epoch", "unit_seconds")
    )
    seconds = (old["newest"] - np.nan_to_num(epochs)) * unit_seconds
    partition.present.adopt(rows, np.where(old["begun"] > 0, seconds, np.nan))
    partition.memory.adopt(rows, old["passed"] + old["held"])
