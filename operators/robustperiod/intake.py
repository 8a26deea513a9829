"""The work for each sample: keep it, fill the columns, and say when a search is due."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.events import MAX_PERIODS
from ..contract.samples import IRREGULAR
from ..numerics.arrays import Floats, Ints
from ..numerics.kernel import kernel
from .history import append
from .ranking import MAX_ALIASES, Transit

COLUMNS = ("period1", "period2", "period3")
SERIES = np.dtype(
    [
        ("time", "f8"),  # of the latest sample
        ("periods", "f8", (MAX_PERIODS,)),  # the estimate in time, padded with zeros
        ("uncertainties", "f4", (MAX_PERIODS,)),  # as shares of the periods
        ("confidences", "f4", (MAX_PERIODS,)),
        ("aliases", "f8", (MAX_ALIASES,)),  # of the first period, padded with zeros
        ("transits", "f8", (MAX_PERIODS, len(Transit._fields))),  # zeros for a wave
        ("sent", "f8", (MAX_PERIODS,)),  # the periods last published
        ("sent_confidence", "f8"),  # of the first of those
        ("due_time", "f8"),  # of a search out of turn, if `has_due_time`
        ("count", "i8"),  # of values so far
        ("due", "i8"),  # the count at the next search; 0 before the first
        ("has_due_time", "?"),
        ("begun", "?"),
        ("announced", "?"),
        ("searched", "?"),  # the estimate rests on every sample so far
        ("irregular", "?"),  # the published form found no cadence
    ],
    align=True,
)
_FIRST_SEARCH = 32  # values, and up to half as many again by the hash of the name
_FIRST_SEARCH_OF_BAND = 8  # the other bands add their values
_SHORTEST_INTERVAL = 16
_UNSETTLED_GROWTH = 1 / 3  # of a young series, from one search to the next until a period holds


def next_search(count: int, holds: bool, window: int, every: int, name_hash: int) -> int:
    """The count of values at which to search again; sooner unless a period `holds`.

    The hash keeps series that began together from being searched together.
    """
    longest = every if holds else max(every // 2, 1)
    interval = count * (1 if holds else _UNSETTLED_GROWTH) * (1 - name_hash % 256 / 1024)
    if count < window and interval < longest:
        return count + min(max(int(interval), _SHORTEST_INTERVAL), every)
    return count + longest - (count + name_hash) % longest


@kernel
def advance(
    states: NDArray[Any],
    rings: NDArray[Any],
    operations: NDArray[Any],
    numbers: NDArray[Any],
    window: int,
    start: int,
    rows: Ints,
    times: Floats,
    values: Floats,
    errors: Floats,
    cadences: Floats,
    flags: NDArray[np.uint8],
    hashes: Ints,
    objects: Ints,
    columns: Floats,
) -> int:
    """Take samples from `start` on, up to one after which a search is due: its position."""
    for i in range(start, len(rows)):
        row = rows[i]
        state = states[row]
        state.time, state.begun = times[i], True
        for column in range(len(columns)):
            samples = state.periods[column] / cadences[i]
            columns[column, i] = samples if 0 < samples < np.inf else np.nan
        if np.isnan(values[i]):
            continue
        append(
            rings[row], operations[row], numbers[row], window,
            times[i], values[i], errors[i], cadences[i], not flags[i] & IRREGULAR,
        )  # fmt: skip
        state.count, state.searched = state.count + 1, False
        first = _FIRST_SEARCH_OF_BAND if objects[i] else _FIRST_SEARCH
        if state.count >= (state.due if state.due else first + hashes[i] % (first // 2)):
            return i
        if state.has_due_time and times[i] >= state.due_time:
            return i
    return len(rows)
