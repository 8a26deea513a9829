"""Lets each series' samples through in time order. No series has a say in another's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import inline_kernel, kernel
from ...schemas.limits import LARGEST_VALUE
from .asides import ASIDE, entry_for, settle, settle_all
from .batch import AHEAD, LATE, REPEATED, Columns
from .exposures import OBJECT, note_new_time, takes_earlier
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
_BAND = 3  # the field of a held sample that follows its time, value and error
_NO_OBJECTS, _NO_BANDS, _NO_EARLIER = np.zeros(0, OBJECT), np.zeros(0, np.int64), np.zeros(0, bool)


class Admission(NamedTuple):
    passed: Columns
    turns: NDArray[np.uint8]  # as in `timeline.py`, for each sample that has passed


class Gate:
    def __init__(self, lateness: int, has_bands: bool = False) -> None:
        self._lateness, self._has_bands = lateness, has_bands
        self.resize(lateness)

    def resize(self, stored_width: int) -> None:
        """Start with room for the samples that a snapshot with a larger allowance holds."""
        self.width, has_bands = max(stored_width, self._lateness), self._has_bands
        of_objects = {"object": (OBJECT, ())} if has_bands else {}
        self.state = Bank({"series": (_SERIES, ()), **of_objects})
        self._asides = Bank({"pool": (ASIDE, ())}, rows=1)
        self.held = Bank({"held": (np.float64, (self.width, _BAND + has_bands))})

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
            rows = np.sort(batch.rows)
            room += int(series["held"][rows[np.diff(rows, prepend=-1) > 0]].sum())
        self._asides.reserve(saved + len(batch.rows) + 2)
        passed = Columns(*np.empty((2, room), np.int64), *np.empty((3, room)))
        turns = np.empty(room, np.uint8)
        of_objects = _NO_OBJECTS, _NO_BANDS, _NO_BANDS, _NO_EARLIER
        if batch.bands is not None:
            bands, earlier = np.empty(room, np.int64), np.zeros(room, bool)
            of_objects = self.state["object"], batch.bands, bands, earlier
            passed = passed._replace(bands=bands, earlier=earlier)
        count = _admit(
            series,
            self._asides["pool"],
            self.held["held"],
            unit_seconds,
            self._lateness,
            saved,
            allowance,
            *batch[:5],
            reported_at,
            refusals,
            *passed[:5],
            turns,
            *of_objects,
        )
        return Admission(passed.select(slice(count)), turns[:count])

    def release(self, row: int) -> Admission:
        """The samples still held for a series that is ending."""
        count = self.state["series"]["held"][row]
        times, values, errors, *bands = self.held["held"][row, :count].T.copy()
        passed = Columns(np.zeros(count, np.int64), np.full(count, row), times, values, errors)
        if bands:
            passed = passed._replace(bands=bands[0].astype(np.int64), earlier=np.zeros(count, bool))
        return Admission(passed, np.zeros(count, np.uint8))

    def forget(self, rows: Ints) -> None:
        self.state["series"]["saved_for"][rows] = 0
        settle_all(self.state["series"], rows, self._asides["pool"])
        self.state.clear(rows)
        self.held.clear(rows)

    def asides_of(self, rows: Ints) -> bytes:
        """For series that have a savepoint: the timelines that they have set aside."""
        entries = self._asides["pool"][self.state["series"]["aside"][rows]]
        return entries[list(TIMELINE.names or ())].astype(TIMELINE).tobytes()

    def restore_asides(self, rows: Ints, data: memoryview, saved: int) -> None:
        """Take what `asides_of` gave, once the rows are restored. `saved` counts all savepoints."""
        self._asides.reserve(saved + 2)
        series, pool = self.state["series"], self._asides["pool"]
        series["aside"][rows] = 0
        settle_all(series, rows, pool)
        has_one = series["aside"][rows] > 0
        timelines = np.frombuffer(data, TIMELINE)[has_one]
        pool[list(TIMELINE.names or ())][series["aside"][rows[has_one]]] = timelines

    def end_band(self, row: int, position: int) -> int:
        """Note a band's end marker. Returns how many of its object's bands have ended."""
        ended = self.state["object"]["ended"]
        ended[row] |= 1 << position
        return int(ended[row]).bit_count()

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
    objects: NDArray[Any],
    bands: Ints,
    out_bands: Ints,
    out_earlier: NDArray[np.bool_],
) -> int:
    count, has_bands = 0, len(bands) > 0
    for i in range(len(rows)):
        if refusals[i]:
            continue
        row, time, series = rows[i], times[i], bank[rows[i]]
        value = values[i] if abs(values[i]) < LARGEST_VALUE else np.nan
        error = errors[i] if 0 < errors[i] < LARGEST_VALUE else np.nan
        band, is_history = 0, reported_at[i] > time
        if has_bands:
            band = bands[i]
            objects[row].ended &= ~(1 << band)
            passes = is_history and series.passed > 0 and takes_earlier(objects[row], time, band)
            if passes:
                out_bands[count], out_earlier[count] = band, True
        else:
            passes = not (lateness or series.held) and follows_on(series, time)  # as nearly all do
        if passes:
            out_entries[count], out_rows[count], out_turns[count] = entries[i], row, 0
            out_times[count], out_values[count], out_errors[count] = time, value, error
            count += 1
            continue

        aside = asides[entry_for(series, asides)]
        saved -= series.saved_for > 0
        place, leaving, back = series.held, max(series.held + 1 - lateness, 0), 0
        joins_last = has_bands and time == series.last and not objects[row].at_last >> band & 1
        if series.passed > 0 and time <= series.last and not joins_last:
            # The bands of one exposure count as one stray.
            is_same_stray = has_bands and series.strays > 0 and time == series.stray_time
            if time < series.last and not (is_history or is_same_stray):
                back = go_back(series, aside, time, saved, allowance)
            is_refused, refusal = not back, REPEATED if time == series.last else LATE
            leaving = series.held + 1
        elif not is_history and is_flapping(series, time, series.held):
            is_refused, refusal = True, AHEAD
        else:
            while place > 0 and held[row, place - 1, 0] > time:
                place -= 1
            is_refused, refusal = _is_held(held, row, place, time, band), REPEATED
        if is_refused:
            refusals[i] = 0 if is_history else refusal
            saved += series.saved_for > 0
            continue

        # The held samples with the new one at `place` form a queue; all but its tail go out.
        waiting = (time, value, error, float(band))
        for slot in range(0 if leaving else place, series.held + 1):
            current = waiting
            if slot < series.held:
                stored = _held_sample(held, row, slot)
                current, waiting = (stored, waiting) if slot < place else (waiting, stored)
            if slot >= leaving:
                for field in range(held.shape[2]):
                    held[row, slot - leaving, field] = current[field]
                continue
            out_entries[count], out_rows[count] = entries[i], row
            out_times[count], out_values[count], out_errors[count] = current[:_BAND]
            own_band = int(current[_BAND])
            shares_time = has_bands and series.passed > 0 and current[0] == series.last
            if back:
                turn = back if slot == place else DISCARD
            elif shares_time:
                turn = 0
                objects[row].at_last |= 1 << own_band
            else:
                turn = go_on(series, aside, current[0], unit_seconds[i], saved, allowance)
            if has_bands:
                out_bands[count] = own_band
                if turn != DISCARD and (back or not shares_time):
                    note_new_time(objects[row], series, own_band, turn)
            out_turns[count] = turn
            count += 1
        series.overtaken = series.overtaken + 1 if place < series.held else 0
        series.held += 1 - leaving
        # A wrong stamp would stay at the tail of the queue, and take its place from late samples.
        if series.overtaken > lateness + JUMP and series.held:
            tail = _held_sample(held, row, series.held - 1)
            if tail[0] - time > (lateness + JUMP) * series.spacing:
                out_entries[count], out_rows[count], out_turns[count] = entries[i], row, DISCARD
                out_times[count], out_values[count], out_errors[count] = tail[:_BAND]
                if has_bands:
                    out_bands[count] = int(tail[_BAND])
                count += 1
                series.held -= 1
        settle(series, asides)
        saved += series.saved_for > 0
    return count


@inline_kernel
def _held_sample(held: Floats, row: int, slot: int) -> tuple[float, float, float, float]:
    band = held[row, slot, _BAND] if held.shape[2] > _BAND else 0.0
    return held[row, slot, 0], held[row, slot, 1], held[row, slot, 2], band


@kernel
def _is_held(held: Floats, row: int, place: int, time: float, band: int) -> bool:
    """Whether this band is among the samples of this time, which lie just before `place`."""
    while place > 0 and held[row, place - 1, 0] == time:
        place -= 1
        if _held_sample(held, row, place)[_BAND] == band:
            return True
    return False
