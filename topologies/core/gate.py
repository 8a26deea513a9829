"""Lets each series' samples through in time order. No series has a say in another's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import kernel
from ...schemas.limits import LARGEST_VALUE
from .batch import AHEAD, LATE, REPEATED, Columns
from .timeline import (
    DISCARD,
    JUMP,
    STRAYS,
    TIMELINE,
    Allowance,
    follows_on,
    go_back,
    go_on,
    is_flapping,
)

# `overtaken` counts the samples in a row that were earlier than one that is held.
_SERIES = np.dtype([*TIMELINE.descr, *STRAYS, ("held", "i4"), ("overtaken", "i4")])


class Admission(NamedTuple):
    passed: Columns
    turns: NDArray[np.uint8]  # as in `timeline.py`, for each sample that has passed


class Gate:
    def __init__(self, lateness: int) -> None:
        self._lateness = lateness
        self.resize(lateness)

    def resize(self, stored_width: int) -> None:
        """Start with room for the samples that a snapshot with a larger allowance holds."""
        self.width = max(stored_width, self._lateness)
        self.state = Bank({"series": (_SERIES, ()), "aside": (TIMELINE, ())})
        self.held = Bank({"held": (np.float64, (self.width, 3))})

    def admit(
        self,
        batch: Columns,
        reported_at: Floats,
        refusals: NDArray[np.uint8],
        unit_seconds: Floats,
        saved: int,
        allowance: Allowance,
    ) -> Admission:
        """Take the samples that have not been refused, and add to `refusals`."""
        series, room = self.state["series"], len(batch.rows)
        if self.width:
            room += int(series["held"][np.flatnonzero(np.bincount(batch.rows))].sum())
        passed = Columns(*np.empty((2, room), np.int64), *np.empty((3, room)))
        turns = np.empty(room, np.uint8)
        count = _admit(
            series,
            self.state["aside"],
            self.held["held"],
            unit_seconds,
            self._lateness,
            saved,
            allowance,
            *batch,
            reported_at,
            refusals,
            *passed,
            turns,
        )
        return Admission(passed.select(slice(count)), turns[:count])

    def release(self, row: int) -> Admission:
        """The samples still held for a series that is ending."""
        count = self.state["series"]["held"][row]
        times, values, errors = self.held["held"][row, :count].T.copy()
        passed = Columns(np.zeros(count, np.int64), np.full(count, row), times, values, errors)
        return Admission(passed, np.zeros(count, np.uint8))

    def newest(self, row: int) -> float:
        series = self.state["series"][row]
        return float(
            self.held["held"][row, series["held"] - 1, 0] if series["held"] else series["last"]
        )


@kernel
def _admit(
    bank: NDArray[Any],
    asides: NDArray[Any],
    held: Floats,
    unit_seconds: Floats,
    lateness: int,
    saved: int,
    allowance: Allowance,
    entries: Ints,
    rows: Ints,
    times: Floats,
    values: Floats,
    errors: Floats,
    reported_at: Floats,
    refusals: NDArray[np.uint8],
    out_entries: Ints,
    out_rows: Ints,
    out_times: Floats,
    out_values: Floats,
    out_errors: Floats,
    out_turns: NDArray[np.uint8],
) -> int:
    count = 0
    for i in range(len(rows)):
        if refusals[i]:
            continue
        row, time, series = rows[i], times[i], bank[rows[i]]
        value = values[i] if abs(values[i]) < LARGEST_VALUE else np.nan
        error = errors[i] if 0 < errors[i] < LARGEST_VALUE else np.nan
        if not (lateness or series.held) and follows_on(series, time):  # as nearly all do
            out_entries[count], out_rows[count], out_turns[count] = entries[i], row, 0
            out_times[count], out_values[count], out_errors[count] = time, value, error
            count += 1
            continue

        aside, is_history = asides[row], reported_at[i] > time
        saved -= series.saved_for > 0
        place, leaving, back = series.held, max(series.held + 1 - lateness, 0), 0
        if series.passed > 0 and time <= series.last:
            if time < series.last and not is_history:
                back = go_back(series, aside, time, saved, allowance)
            is_refused, refusal = not back, REPEATED if time == series.last else LATE
            leaving = series.held + 1
        elif not is_history and is_flapping(series, time, series.held):
            is_refused, refusal = True, AHEAD
        else:
            while place > 0 and held[row, place - 1, 0] > time:
                place -= 1
            is_refused, refusal = place > 0 and held[row, place - 1, 0] == time, REPEATED
        if is_refused:
            refusals[i] = 0 if is_history else refusal
            saved += series.saved_for > 0
            continue

        # The held samples with the new one at `place` form a queue; all but its tail go out.
        waiting = (time, value, error)
        for slot in range(0 if leaving else place, series.held + 1):
            current = waiting
            if slot < series.held:
                stored = (held[row, slot, 0], held[row, slot, 1], held[row, slot, 2])
                current, waiting = (stored, waiting) if slot < place else (waiting, stored)
            if slot >= leaving:
                for field in range(3):
                    held[row, slot - leaving, field] = current[field]
                continue
            out_entries[count], out_rows[count] = entries[i], row
            out_times[count], out_values[count], out_errors[count] = current
            if not back:
                out_turns[count] = go_on(
                    series, aside, current[0], unit_seconds[row], saved, allowance
                )
            else:
                out_turns[count] = back if slot == place else DISCARD
            count += 1
        series.overtaken = series.overtaken + 1 if place < series.held else 0
        series.held += 1 - leaving
        # A wrong stamp would stay at the tail of the queue, and take its place from late samples.
        if series.overtaken > lateness + JUMP and series.held:
            tail = held[row, series.held - 1]
            if tail[0] - time > (lateness + JUMP) * series.spacing:
                out_entries[count], out_rows[count], out_turns[count] = entries[i], row, DISCARD
                out_times[count], out_values[count], out_errors[count] = tail[0], tail[1], tail[2]
                count += 1
                series.held -= 1
        saved += series.saved_for > 0
    return count
