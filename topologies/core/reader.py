"""Gives an `incidents` step what only the core knows: the names and the dates of its series."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.contract.samples import Samples
from ...operators.incidents.operator import Incidents, Readings
from ...operators.numerics.arrays import Floats, Ints
from ...schemas.source import Source
from .roster import Roster


class Reader:
    def __init__(self, operator: Incidents, roster: Roster, owners: Bank, source: Source) -> None:
        """`owners` has the roster's row in each slot."""
        self.operator, self._roster, self._owners, self._source = operator, roster, owners, source
        self._known = Bank({"group": (np.int32, ())})  # plus 1; it follows from the name

    def read(self, samples: Samples) -> Readings:
        rows = self._owners["row"][samples.rows]

        def local_seconds() -> Floats:
            unit_seconds, zone_offsets = samples.calendar()
            epochs = np.nan_to_num(self._roster.trait("epoch", rows))
            return (samples.times - epochs) * unit_seconds + zone_offsets

        return self.operator._read(samples, self.groups(rows), local_seconds)

    def groups(self, rows: Ints) -> Ints:
        """The number of the settings that each of the roster's rows has by its name."""
        if not self.operator.params.series or not len(rows):
            return np.zeros(len(rows), np.int64)
        self._known.reserve(int(rows.max()) + 1)
        known = self._known["group"]
        if len(new := np.unique(rows[known[rows] == 0]).astype(np.int64)):
            known[new] = [1 + self.operator._groups.of(name) for name in self._roster.names.of(new)]
        return known[rows].astype(np.int64) - 1

    def local(self, seconds: Floats) -> Floats:
        """Unix times, as the source's wall clock shows them."""
        offsets = self._source.zone_offsets(seconds, np.ones(len(seconds)))
        return seconds if offsets is None else seconds + offsets

    def forget(self, rows: Ints) -> None:
        self._known.clear(rows[rows < self._known.capacity])


def between_restarts(rows: Ints, restarts: NDArray[np.bool_]) -> Iterator[tuple[slice, Ints]]:
    """Parts of a batch, each with the positions of the series that must start afresh before it."""
    order = np.argsort(rows, kind="stable")
    previous = np.empty(len(rows), np.int64)  # the position of the same series' sample before
    previous[order] = np.where(np.diff(rows[order], prepend=-1) == 0, np.roll(order, 1), -1)
    cuts = [0]
    for at in np.flatnonzero(restarts).tolist():
        if previous[at] >= cuts[-1]:
            cuts.append(at)
    for start, stop in pairwise([*cuts, len(rows)]):
        yield slice(start, stop), start + np.flatnonzero(restarts[start:stop])
