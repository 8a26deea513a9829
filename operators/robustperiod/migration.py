"""Reads the state of earlier versions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contract.bank import Bank
from ..contract.stored import StoredState
from ..numerics.arrays import Floats, Ints
from ..numerics.kernel import kernel
from .history import append
from .intake import next_search


def from_version_2(stored: StoredState, state: Bank, rows: Ints) -> None:
    """It knew no shapes, and its default window was shorter."""
    stored.copy_to(state, rows)
    length = stored.state["numbers"].shape[1]
    for n, row in enumerate(rows):
        for name in ("operations", "numbers"):
            state[name][row, :length] = np.roll(stored.state[name][n], -state["ring"]["first"][row])
    state["ring"]["first"][rows] = 0


def from_version_1(stored: StoredState, state: Bank, rows: Ints, window: int, every: int) -> None:
    """It kept a ring of values a cadence apart, and periods in samples."""
    old, series = stored.state["series"], state["series"]
    _repack(
        state["ring"], state["operations"], state["numbers"], window, rows, stored.state["ring"],
        *(np.ascontiguousarray(old[name]) for name in ("ticks", "grid_time", "cadence")),
    )  # fmt: skip
    periods = old["periods"] * old["cadence"][:, None]
    confidences = np.where(periods > 0, 1 - stored.state["chances"], 0.0)
    series["time"][rows], series["begun"][rows] = old["time"], old["ticks"] + old["strays"] > 0
    series["periods"][rows] = series["sent"][rows] = periods
    series["confidences"][rows], series["sent_confidence"][rows] = confidences, confidences[:, 0]
    series["uncertainties"][rows] = np.nan
    series["announced"][rows] = old["announced"]
    series["count"][rows] = counts = state["ring"]["samples"][rows]
    series["due"][rows] = [
        next_search(count, False, window, every, name_hash) if count else 0
        for count, name_hash in zip(counts.tolist(), stored.hashes.tolist(), strict=True)
    ]


@kernel
def _repack(
    rings: NDArray[Any],
    operations: NDArray[Any],
    numbers: NDArray[Any],
    window: int,
    rows: Ints,
    values: Floats,
    ticks: Ints,
    last_times: Floats,
    cadences: Floats,
) -> None:
    length = values.shape[1]
    for i, row in enumerate(rows):
        ring, own_operations, own_numbers = rings[row], operations[row], numbers[row]
        for tick in range(max(ticks[i] - length, 0), ticks[i]):
            value, cadence = values[i, tick % length], cadences[i]
            time = last_times[i] - (ticks[i] - 1 - tick) * cadence
            if not np.isnan(value):
                append(
                    ring, own_operations, own_numbers, window,
                    time, value, np.nan, cadence, cadence > 0,
                )  # fmt: skip
