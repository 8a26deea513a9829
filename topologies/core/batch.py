"""Lays the samples of many messages end to end, so that one compiled call can take them all."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Floats, Ints
from ...schemas.decoders import Decoder
from ...schemas.messages import Chunk, Frame, Message, Record, Sample

REPEATED, LATE, AHEAD, IMPOSSIBLE, NO_ROOM = range(1, 6)
"""Why a sample is refused. An array of refusals has 0 for the others."""


class Entry(NamedTuple):
    """A message, the record it came in, and its place among those of one call."""

    message: Message
    record: Record
    order: int


class SingleEntries:
    """The entries of samples that were decoded in bulk. Few are ever looked at."""

    def __init__(
        self, records: Sequence[Record], owners: Ints, decode: Decoder, first_order: int
    ) -> None:
        """`owners` has the position of each sample's record."""
        self._records, self._owners = records, owners
        self._decode, self._first_order = decode, first_order

    def __getitem__(self, position: int) -> Entry:
        record = self._records[owner := self._owners.item(position)]
        first = int(self._owners.searchsorted(owner))
        sample = self._decode(record.value or b"", record)[position - first]
        return Entry(cast(Sample, sample), record, self._first_order + int(position))


Entries = list[Entry] | SingleEntries


class Columns(NamedTuple):
    """Samples as arrays. `entries` holds the number of the message that each belongs to."""

    entries: Ints
    rows: Ints
    times: Floats
    values: Floats
    errors: Floats
    # These two are None unless the series are whole objects.
    bands: Ints | None = None  # the position of each sample's band in its object
    earlier: NDArray[np.bool_] | None = None  # once through the gate: history from before it began

    def select(self, positions: Any) -> "Columns":
        return Columns._make([None if column is None else column[positions] for column in self])


class Batch:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.size = 0
        self.bands: list[Ints] = []  # of each entry, if the series are whole objects
        self._counts: list[int] = []
        self._pieces: list[tuple[Any, ...]] = []
        self._singles: list[tuple[int, float, float, float]] = []
        self._histories: list[tuple[slice, float]] = []

    def add_sample(self, entry: Entry, sample: Sample, row: int) -> None:
        self._singles.append((row, sample.time, sample.value, sample.error))
        self.entries.append(entry)
        self._counts.append(1)
        self.size += 1

    def add_many(self, entry: Entry, message: Chunk | Frame, rows: Ints) -> None:
        self._gather_singles()
        count = len(rows)
        times = message.times if isinstance(message, Chunk) else np.full(count, message.time)
        errors = np.full(count, np.nan) if message.errors is None else message.errors
        self._pieces.append((rows, times, message.values, errors))
        if isinstance(message, Chunk) and message.as_of is not None:
            self._histories.append((slice(self.size, self.size + count), message.as_of))
        self.entries.append(entry)
        self._counts.append(count)
        self.size += count

    def columns(self) -> Columns:
        self._gather_singles()
        rows, *numbers = zip(*self._pieces, strict=True)
        times, values, errors = (np.concatenate(pieces, dtype=np.float64) for pieces in numbers)
        return Columns(
            np.repeat(np.arange(len(self.entries)), self._counts),
            np.concatenate(rows, dtype=np.int64),
            times,
            values,
            errors,
            np.concatenate(self.bands) if self.bands else None,
        )

    def reported_at(self, times: Floats) -> Floats:
        """The time of each sample or, for one that is history, of the packet that carried it."""
        reported = times.copy() if self._histories else times
        for part, as_of in self._histories:
            reported[part] = np.maximum(times[part], as_of)
        return reported

    def _gather_singles(self) -> None:
        if self._singles:
            self._pieces.append(tuple(zip(*self._singles, strict=True)))
            self._singles = []
