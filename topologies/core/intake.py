"""Queues decoded messages, and takes them off the queue as a batch whose series all have rows."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ...schemas.decoders import Decoded
from ...schemas.errors import RecordError
from ...schemas.messages import Chunk, End, Frame, Record, Sample
from ...schemas.wire import by_band
from .batch import Batch, Entry
from .dead_letters import DeadLetters
from .objects import NO_POSITION, band_that_ends, part_of, place
from .partition import Partition
from .roster import Unsettled


class Intake:
    """`order` numbers the next message within the call."""

    def __init__(self, partition: Partition, letters: DeadLetters, order: int) -> None:
        self._partition, self._roster, self._letters = partition, partition.roster, letters
        self.queue: deque[Entry] = deque()
        self.order = order

    def add(self, messages: Iterable[tuple[Decoded, Record]]) -> None:
        queue, order, splits = self.queue, self.order, not self._roster.max_bands
        for found, record in messages:
            if isinstance(found, RecordError):
                self._letters.bad_record(record, order, found)
            elif splits and isinstance(found, Chunk) and found.bands is not None:
                queue += [Entry(chunk, record, order) for chunk in by_band(found)]
            else:
                queue.append(Entry(found, record, order))
            order += 1
        self.order = order

    def batch(self, most_samples: int) -> Batch:
        """It stops at an end marker, and at a message that must wait for those before it."""
        batch, queue = Batch(), self.queue
        add = self._add_objects if self._roster.max_bands else self._add_series
        while queue and batch.size < most_samples:
            entry = queue[0]
            try:
                add(batch, entry)
            except Unsettled:
                break
            except RecordError as error:
                self._letters.bad_record(entry.record, entry.order, error)
            queue.popleft()
        self._partition.reserve(self._roster.rows_made)
        return batch

    def ends(self) -> dict[int, Entry]:
        """The rows that the next end markers end. An object also ends with its last band."""
        ending, queue, roster = dict[int, Entry](), self.queue, self._roster
        while queue and isinstance(message := queue[0].message, End):
            entry = queue.popleft()
            if (row := roster.rows.find(message.series)) >= 0 and row not in ending:
                ending[row] = entry
            elif roster.max_bands and (band := band_that_ends(roster, message.series)):
                row, position = band
                if self._partition.gate.end_band(row, position) == len(roster.declared(row).bands):
                    ending.setdefault(row, entry)
        return ending

    def _add_series(self, batch: Batch, entry: Entry) -> None:
        message, roster, waiting = entry.message, self._roster, batch.size > 0
        if isinstance(message, Sample):
            batch.add_sample(entry, message, roster.row(message.series, message.about, waiting))
        elif isinstance(message, Frame):
            batch.add_many(entry, message, roster.frame_rows(message, waiting))
        elif isinstance(message, End) or (waiting and not len(message.times)):
            raise Unsettled
        elif len(message.times):
            row = roster.row(message.series, message.about, waiting)
            batch.add_many(entry, message, np.full(len(message.times), row))
        else:
            self._enter_without_samples(roster.row(message.series, message.about, waiting))

    def _add_objects(self, batch: Batch, entry: Entry) -> None:
        message, waiting = entry.message, batch.size > 0
        is_empty = isinstance(message, Chunk) and not len(message.times)
        if isinstance(message, End) or (waiting and is_empty):
            raise Unsettled
        rows, bands, positions = place(self._roster, message, waiting)
        if is_empty:
            self._enter_without_samples(rows.item(0))
            return
        if refused := (positions == NO_POSITION).nonzero()[0].tolist():
            first = refused[0]
            part = part_of(message, refused)
            self._letters.too_many_bands(entry, part, rows.item(first), bands[first])
            if not (kept := np.flatnonzero(positions != NO_POSITION).tolist()):
                return
            message, rows, positions = part_of(message, kept), rows[kept], positions[kept]
        batch.bands.append(positions)
        if isinstance(message, Sample):
            batch.add_sample(entry, message, rows.item(0))
        else:
            batch.add_many(entry._replace(message=message), message, rows)

    def _enter_without_samples(self, row: int) -> None:
        self._partition.reserve(row + 1)
        self._partition.present.enter(row)
