"""Finds the runs of records that were decoded in bulk and say nothing new of their series.

Such a run goes through the core as columns. The records between runs are taken one at a time.
"""

from typing import NamedTuple

import numpy as np

from ...operators.numerics.arrays import Ints
from ..bulk.singles import Singles
from .batch import Columns
from .objects import NO_POSITION, position_of
from .roster import Roster

SHORTEST_RUN = 32  # records, which then take about as long as they would one at a time
_SHORTEST_LOOK, LONGEST_LOOK = 256, 16_384  # records


class Run(NamedTuple):
    """Records up to `stop`. Without columns, they have to be taken one at a time."""

    stop: int
    columns: Columns | None = None
    owners: Ints = np.zeros(0, np.int64)  # the position of each sample's record


class Runs:
    def __init__(self, roster: Roster, count: int, singles: Singles | None) -> None:
        """`count` is that of the records."""
        self._roster, self._count, self._singles = roster, count, singles
        self._last_start: int | None = None
        self._most_single = SHORTEST_RUN

    def next(self, start: int) -> Run:
        """It holds for the roster as it is now, so each call looks the names up anew."""
        if (singles := self._singles) is None:
            return Run(self._count)
        # Looking further ahead than is taken would make frequent stops cost the square.
        look = LONGEST_LOOK if self._last_start is None else 4 * (start - self._last_start)
        self._last_start, stop = start, min(start + max(look, _SHORTEST_LOOK), self._count)
        part = slice(*singles.owners.searchsorted([start, stop]))
        rows, owners = (
            self._roster.rows.find_spans(singles.names.select(part)),
            singles.owners[part],
        )
        positions = self._positions(rows, singles.kinds[part], singles)
        is_odd = ~singles.are_plain[start:stop]
        is_odd[owners[positions == NO_POSITION] - start] = True
        edges = np.concatenate(([-1], is_odd.nonzero()[0], [len(is_odd)])) + start
        if not len(long := (np.diff(edges) > SHORTEST_RUN).nonzero()[0]) or long[0] > 0:
            odd_until = int(edges[long[0]]) + 1 if len(long) else stop
            # A series that is new now may be known after a few of these.
            stop = min(odd_until, start + self._most_single)
            self._most_single *= 2 if stop < odd_until else 1
            return Run(stop)
        self._most_single = SHORTEST_RUN
        count = owners.searchsorted(edges[1])
        times, values, errors = singles.numbers[:, part.start : part.start + count]
        bands = positions[:count] if self._roster.max_bands else None
        columns = Columns(np.arange(count), rows[:count], times, values, errors, bands)
        return Run(int(edges[1]), columns, owners[:count])

    def _positions(self, rows: Ints, kinds: Ints, singles: Singles) -> Ints:
        """Of each sample's band in its object, or else 0. `NO_POSITION` if anything is new."""
        roster = self._roster
        cases = roster.codes[rows] * np.int64(len(singles.said)) + kinds
        verdicts = np.zeros(cases.max(initial=0) + 1, np.int64)
        for case in np.bincount(cases).nonzero()[0].tolist():
            code, kind = divmod(case, len(singles.said))
            declared, (about, band) = roster.declarations.by_code[code], singles.said[kind]
            if about and not declared.knows(about, bool(about.meta)):
                verdicts[case] = NO_POSITION
            elif roster.max_bands:
                verdicts[case] = position_of(declared.bands, band)
        return np.where(rows < 0, NO_POSITION, verdicts[cases])
