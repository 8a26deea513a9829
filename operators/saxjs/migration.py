"""Carries over the state of version 1, whose rings were shorter and whose strides were finer."""

import numpy as np

from ..contract.bank import Bank
from ..contract.stored import StoredState
from ..numerics.arrays import Ints
from .params import SaxJsParams
from .tables import Records

_FINEST = 32  # in version 1, a window of the ladder moved on by 1 / _FINEST of its length


def migrate_from_1(stored: StoredState, state: Bank, rows: Ints, scales: Records) -> None:
    counts = stored.state["head"]["count"][:, None]
    _move_samples(stored, state, rows, counts)
    old_windows = SaxJsParams(**stored.params).windows
    for level, scale in enumerate(scales):
        window, stride = scale["window"], scale["stride"]
        old_stride = max(window // max(_FINEST, old_windows[0]), 1)
        old = stored.state["traces"][:, old_windows.index(window)]
        length = state["traces"].shape[-1]
        numbers = _held((counts - 2 * window) // stride + 1, length)
        slots = numbers * (stride // old_stride) % old.shape[-1]
        state["traces"][rows, level] = np.take_along_axis(old, slots[:, None], axis=2)


def _move_samples(stored: StoredState, state: Bank, rows: Ints, counts: Ints) -> None:
    old = stored.state["ring"]
    oldest = np.maximum(counts - old.shape[-1], 0)
    slots = np.maximum(_held(counts, state["ring"].shape[-1]), oldest) % old.shape[-1]
    state["ring"][rows] = np.take_along_axis(old, slots[:, None], axis=2)
    # Tests go back no further than the latest change, so none reads a sample that was not kept.
    state["head"]["changed"][rows] = np.maximum(stored.state["head"]["changed"], oldest[:, 0])


def _held(counts: Ints, length: int) -> Ints:
    """The number of the item in each slot of a ring that has taken `counts` items."""
    return counts - 1 - (counts - 1 - np.arange(length)) % length
