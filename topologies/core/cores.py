"""How many cores this process may keep busy."""

import multiprocessing
import os
import sys

from ...schemas.errors import EpicycleError

VARIABLE = "EPICYCLE_CORES"


def usable_cores() -> int:
    """A process of a pool has one, since its siblings have the others."""
    if multiprocessing.parent_process() is not None:
        return 1
    if not (asked := os.environ.get(VARIABLE)):
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if not asked.isdecimal() or not int(asked):
        raise EpicycleError(f"{VARIABLE} must be a whole number from 1 up, not {asked!r}")
    return int(asked)
