"""Takes over from version 1 of `flares`, which the `sensors` preset used to run in this place."""

from collections.abc import Callable

import numpy as np

from ..contract.bank import Bank
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..models.event import ANNOUNCED, PENDING
from ..numerics.arrays import Ints
from .state import PIECE, SPANS


def take_over_from_flares(
    stored: StoredState, state: Bank, rows: Ints, update: Callable[[Samples], object]
) -> None:
    """Learn from the samples that it had kept. Its own step closes the alert that it had open."""
    stars, ring = stored.state["star"], stored.state["history"]
    places = np.arange(ring.shape[1])
    entries = np.take_along_axis(ring, (stars["head"][:, None] + places) % len(places), axis=1)
    kept = places < stars["count"][:, None]
    values = np.where(
        kept, entries["value"] * np.where(stars["magnitudes"], -1, 1)[:, None], np.nan
    )
    update(stored.samples(rows, values, np.where(kept, entries["time"], np.nan)))
    state["readings"][rows] = 0  # those were not the source's values
    incidents, reported = state["incident"], state["reported"]
    incidents["state"][rows[incidents["state"][rows] == ANNOUNCED]] = PENDING
    reported["unsettled"][rows] = 2 * SPANS[-1]  # the upgrade itself may change the noise
    for at in np.flatnonzero(stars["announced"] & (state["series"]["unit"][rows] > 0)):
        row, size = rows[at], np.ptp(values[at, kept[at]])
        reported["peaks"][row] = min(size / state["series"]["unit"][row], np.finfo("f4").max)
        reported["any_hour"][row] = reported["same_hours"][row] = 2 * PIECE
