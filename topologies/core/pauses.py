"""Learns how long each series pauses at each time of the week, and finds those that are overdue.

A silence is measured by the time of the partition's latest sample, but is no longer than that
sample's series has run without an unusual pause. Nor is it longer than on a clock that only
ordinary pauses advance. So neither an outage of all series nor a neighbour's wrong time makes one.
"""

import math

import numpy as np

from ...operators.models.autoregression import fade
from ...operators.numerics.arrays import Floats, Ints, Record, Records
from ...operators.numerics.calendar import DAYS_A_WEEK, SECONDS_A_DAY
from ...operators.numerics.kernel import kernel
from .declarations import Codes

SHIFT = SECONDS_A_DAY / 4
SHIFTS = 4 * DAYS_A_WEEK
MARGIN = 1.5  # times the longest pause that began in this shift or a neighbouring one
KEPT = 0.9  # of that pause, from one week to the next
# Random arrivals pass this allowance once in a million pauses.
SPACINGS, SCATTERS, SPACING_MEMORY = 8.0, 8.0, 64
SHORTEST = 300.0  # seconds, which outlasts the restart of a gateway
# Until a series has shown its week, any pause may be a long weekend.
YOUTH, LONG_WEEKEND = (DAYS_A_WEEK + 1) * SECONDS_A_DAY, 4 * SECONDS_A_DAY
FEWEST_PAUSES = 4
_SEARCHES = 8  # for overdue series at most, within the shortest allowance

SERIES = np.dtype(
    [
        ("samples", "i8"),
        ("time", "f8"),  # this and the next two are of its latest sample
        ("seconds", "f8"),
        ("clock", "f8"),
        ("lane", "f8"),  # the clock as its own pauses would have it, at most an allowance behind
        ("allowance", "f8"),
        ("postponed", "f8"),  # seconds beyond that
        ("age", "f8"),  # the sum of its ordinary pauses
        ("run", "f8"),  # and of those since its last unusual one
        ("storm", "i8", (1,)),
        ("spacing", "f4"),
        ("scatter", "f4"),
        ("unusual", "f4"),  # the latest pause that was not ordinary
        ("pauses", "f4", (SHIFTS,)),
        ("announced", "?"),
    ],
    align=True,
)
PARTITION = np.dtype(
    [
        ("samples", "i8"),
        ("seconds", "f8"),  # this and the next are of the latest sample's series
        ("run", "f8"),
        ("clock", "f8"),
        ("due_seconds", "f8"),  # no series is overdue before both of these have passed
        ("due_clock", "f8"),
    ]
)
_LONGEST = 1e30  # seconds, which single precision holds


@kernel
def listen(
    bank: Records,
    partitions: Records,
    overdue: Ints,
    codes: Codes,
    epochs: Floats,
    unit_seconds: Floats,
    entries: Ints,
    rows: Ints,
    times: Floats,
    values: Floats,
    allowances: Floats,
    first: int,
) -> tuple[int, float, int]:
    """Stops after a sample that brings news. An allowance of 0 is to be learnt.

    Returns the next sample, the time since which this one's series was announced as silent or NaN,
    and the number of rows that it has put in `overdue`.
    """
    partition = partitions[0]
    for i in range(first, len(rows)):
        if np.isnan(values[i]):
            continue
        series, code = bank[rows[i]], codes[rows[i]]
        epoch = 0.0 if np.isnan(epochs[code]) else epochs[code]
        seconds = min(max((times[i] - epoch) * unit_seconds[code], -_LONGEST), _LONGEST)
        silent_since = series.time if series.announced else np.nan
        if series.samples and seconds > series.seconds:
            _take_pause(series, partition, seconds)
            _take_bulk(series, seconds, _chunk_span(entries, rows, times, i) * unit_seconds[code])
        else:
            series.run, series.lane = 0.0, series.lane if series.samples else partition.clock
        series.samples += 1
        series.time, series.seconds, series.clock = times[i], seconds, partition.clock
        series.allowance, series.postponed = allowances[i] or _allowance(series), 0.0
        partition.samples += 1
        partition.seconds, partition.run = seconds, series.run
        _note_due(series, partition)
        is_due = seconds > partition.due_seconds and partition.clock > partition.due_clock
        count = _search(bank, partition, overdue) if is_due else 0
        if count or not np.isnan(silent_since):
            return i + 1, silent_since, count
    return len(rows), np.nan, 0


def longest_allowance(series: Record) -> float:
    return float(max(series["allowance"], MARGIN * series["pauses"].max()))


@kernel
def _silence(series: Record, partition: Record) -> float:
    by_time = min(partition.seconds - series.seconds, partition.run)
    return float(min(by_time, partition.clock - series.clock))


@kernel
def _take_pause(series: Record, partition: Record, seconds: float) -> None:
    """One that is not ordinary is learnt if the last such pause was about as long."""
    step = seconds - series.seconds
    pause = max(step, _silence(series, partition))  # its samples may come late
    is_ordinary = pause <= _allowance(series)
    is_second = series.unusual / MARGIN <= pause <= MARGIN * series.unusual
    shift, next_shift = _shift(series.seconds), _shift(seconds)
    if is_ordinary or (is_second and not series.postponed):
        series.pauses[shift] = max(series.pauses[shift], pause)
    if next_shift != shift:
        series.pauses[next_shift] *= KEPT
    if not is_ordinary:
        series.unusual, series.run = pause, 0.0
        return
    scatter = abs(step - series.spacing) if series.age else 0.0
    series.scatter = fade(series.scatter, scatter, series.samples, SPACING_MEMORY)
    series.spacing = fade(series.spacing, step, series.samples, SPACING_MEMORY)
    series.age += step
    if step <= series.allowance and series.samples > FEWEST_PAUSES:
        series.run += step
        series.lane = max(series.lane + step, partition.clock - series.allowance)
        partition.clock = max(partition.clock, series.lane)


@kernel
def _chunk_span(entries: Ints, rows: Ints, times: Floats, last: int) -> float:
    """The time that a record covers, if this is its last sample and all are of one series."""
    if last + 1 < len(rows) and entries[last + 1] == entries[last]:
        return 0.0
    first = last
    while first and entries[first - 1] == entries[last] and rows[first - 1] == rows[last]:
        first -= 1
    return float(times[last] - times[first])


@kernel
def _take_bulk(series: Record, seconds: float, span: float) -> None:
    """A series that sends its samples in bulk pauses for as long as those took."""
    if 0 < span <= LONG_WEEKEND:
        series.pauses[_shift(seconds)] = max(series.pauses[_shift(seconds)], span + series.spacing)


@kernel
def _allowance(series: Record) -> float:
    if series.samples <= FEWEST_PAUSES:
        return math.inf
    shift = _shift(series.seconds)
    longest = max(series.pauses[shift - 1], series.pauses[shift], series.pauses[shift + 1 - SHIFTS])
    usual = SPACINGS * series.spacing + SCATTERS * series.scatter
    return float(max(MARGIN * longest, usual, SHORTEST if series.age > YOUTH else LONG_WEEKEND))


@kernel
def _shift(seconds: float) -> int:
    return int(seconds / SHIFT % SHIFTS) % SHIFTS


@kernel
def _note_due(series: Record, partition: Record) -> None:
    wait = series.allowance + series.postponed
    partition.due_seconds = min(partition.due_seconds, series.seconds + wait)
    partition.due_clock = min(partition.due_clock, series.clock + wait)


@kernel
def _search(bank: Records, partition: Record, overdue: Ints) -> int:
    count, shortest = 0, math.inf
    partition.due_seconds = partition.due_clock = math.inf
    for row in range(len(bank)):
        series = bank[row]
        if series.samples and not series.announced:
            _note_due(series, partition)
            shortest = min(shortest, series.allowance)
            if _silence(series, partition) > series.allowance + series.postponed:
                overdue[count] = row
                count += 1
    partition.due_seconds = max(partition.due_seconds, partition.seconds + shortest / _SEARCHES)
    partition.due_clock = max(partition.due_clock, partition.clock + shortest / _SEARCHES)
    return count
