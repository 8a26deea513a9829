"""What the core refuses, kept with its bytes, its origin and the reason."""

from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Ints
from ...schemas import wire
from ...schemas.errors import RecordError
from ...schemas.messages import Chunk, End, Frame, Message, Record, Sample, SeriesInfo
from ...schemas.outputs import dead_letter
from .batch import AHEAD, IMPOSSIBLE, LATE, REPEATED, Columns, Entries, Entry
from .chain import StepResult
from .dates import objection
from .declarations import Band
from .roster import Roster
from .savepoints import Restart

_DISORDER = {
    REPEATED: ("repeated", "the series already has a sample at this time"),
    LATE: ("late", "the series has moved past this time; see source.lateness"),
    AHEAD: ("wrong_time", "it lies far ahead of the samples around it"),
}
_NO_ROOM = "the partition's memory is full; add partitions or raise source.max_memory"


class DeadLetters:
    """Collects the dead letters of one call."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._letters: list[tuple[int, bytes | None, dict[str, Any]]] = []

    def in_order(self) -> list[tuple[bytes | None, dict[str, Any]]]:
        """Each letter with its key, in the order of the records they stem from."""
        return [(key, letter) for _, key, letter in sorted(self._letters, key=itemgetter(0))]

    def bad_record(self, record: Record, order: int, error: RecordError) -> None:
        letter = dead_letter(record, error.reason, str(error), series=error.series)
        self._letters.append((order, record.key, letter))

    def too_many_bands(self, entry: Entry, part: Message, row: int, band: Band) -> None:
        """`part` has the samples of a message that are refused, and the others name the first."""
        series, known = self._roster.names[row], self._roster.declared(row).bands
        detail = (
            f"band {band!r}: {series} already has the bands {', '.join(map(repr, known))}; "
            "raise the step's max_bands"
        )
        try:
            original = wire.encode(part)
        except TypeError:  # its meta cannot be written, and was ignored
            original = entry.record.value or b""
        self._part(entry, "too_many_bands", detail, "source", series, original)

    def forget_from(self, order: int) -> None:
        """For records that will be given again."""
        self._letters = [letter for letter in self._letters if letter[0] < order]

    def refused(self, refusals: NDArray[np.uint8], columns: Columns, entries: Entries) -> None:
        """A wrong unit or a full memory hits whole records, so those get one letter a record."""
        together: dict[tuple[int, int], list[int]] = {}
        for at in refusals.nonzero()[0].tolist():
            if (refusal := refusals.item(at)) in _DISORDER:
                self._sample(columns, at, entries, *_DISORDER[refusal], "source")
            else:
                together.setdefault((columns.entries.item(at), refusal), []).append(at)
        for (number, refusal), positions in together.items():
            own, reason, problem = columns.select(positions), "no_room", _NO_ROOM
            if refusal == IMPOSSIBLE:
                time_system = self._roster.time_system(own.rows[0])
                reason, problem = "impossible_time", objection(own.times.item(0), time_system)
            self._samples(own, entries[number], reason, problem)

    def discarded(self, columns: Columns, entries: Entries) -> None:
        for at in range(len(columns.rows)):
            self._sample(columns, at, entries, *_DISORDER[AHEAD], "source")

    def restarted(self, restart: Restart, columns: Columns, entries: Entries) -> None:
        """The samples that it is about have gone through, so the letter has no original."""
        if restart.reason == "long_gap":
            return
        at, resumed_at = restart.position, restart.resumed_at
        outcome = (
            "starts afresh" if resumed_at is None else f"goes on from its state at {resumed_at!r}"
        )
        detail = (
            f"time {restart.time!r}: the run of stamps that ended at {restart.left_at!r} "
            f"is taken to be wrong, and the series {outcome}"
        )
        series = self._roster.names[columns.rows[at]]
        self._part(entries[columns.entries[at]], "wrong_time", detail, "source", series, b"")

    def failed_samples(self, made: list[StepResult], columns: Columns, entries: Entries) -> None:
        for step_result in made:
            for at, problem in step_result.failures:
                self._sample(columns, at, entries, "operator_error", problem, step_result.step.name)

    def failed_ends(self, made: list[StepResult], rows: Ints, ending: dict[int, Entry]) -> None:
        for step_result in made:
            for at, problem in step_result.failures:
                entry, series = ending[rows[at]], self._roster.names[rows[at]]
                original = wire.encode(End(series))
                self._part(
                    entry, "operator_error", problem, step_result.step.name, series, original
                )

    def _sample(
        self, columns: Columns, at: int, entries: Entries, reason: str, problem: str, step: str
    ) -> None:
        """One sample of a larger record becomes a record of its own, fit to be published again."""
        entry, series = entries[columns.entries[at]], self._roster.names[columns.rows[at]]
        sample = Sample(
            series, columns.times.item(at), columns.values.item(at), columns.errors.item(at)
        )
        band = None if columns.bands is None else self._bands(columns.select([at]))[0]
        if band is not None:
            sample.series, sample.about = _in_band(series, band), SeriesInfo(meta={"band": band})
        message = entry.message
        whole = isinstance(message, Sample) and (message.series, message.time) == (
            sample.series,
            sample.time,
        )
        original = entry.record.value if whole and entry.record.value else wire.encode(sample)
        self._part(entry, reason, f"time {sample.time!r}: {problem}", step, series, original)

    def _samples(self, own: Columns, entry: Entry, reason: str, problem: str) -> None:
        """As `_sample`, for several of one message."""
        names, time = self._roster.names.of(own.rows), own.times.item(0)
        errors = None if np.isnan(own.errors).all() else own.errors
        part: Message = entry.message
        if isinstance(part, Frame) and own.bands is not None:
            bands = self._bands(own)
            metas = [None if band is None else {"band": band} for band in bands]
            part = Frame(
                list(map(_in_band, names, bands)), time, own.values, errors, part.about, metas
            )
        elif isinstance(part, Frame):
            part = Frame(names, time, own.values, errors, part.about)
        elif isinstance(part, Chunk):
            own_bands = part.bands and list(map(str, self._bands(own)))
            part = replace(part, times=own.times, values=own.values, errors=errors, bands=own_bands)
        series = names[0] if len(set(names)) == 1 else None
        self._part(entry, reason, f"time {time!r}: {problem}", "source", series, wire.encode(part))

    def _bands(self, columns: Columns) -> list[Band]:
        if columns.bands is None:
            return [None] * len(columns.rows)
        return self._roster.band_names(columns.rows, columns.bands)

    def _part(
        self, entry: Entry, reason: str, detail: str, step: str, series: str | None, original: bytes
    ) -> None:
        letter = dead_letter(
            entry.record, reason, detail, step=step, series=series, original=original
        )
        self._letters.append((entry.order, entry.record.key, letter))


def _in_band(name: str, band: Band) -> str:
    return name if band is None else wire.band_series(name, band)
