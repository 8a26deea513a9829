"""Reads the chosen columns of a table into arrays. Every row ends up in them, or is counted."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..messages import Floats
from . import ztf
from .columns import Choice
from .numbers import Spelling, as_numbers, spellings
from .options import ReadOptions
from .profiles import Profile
from .series_columns import Codes
from .table import FileError, Rows, Table, Wanted
from .time_values import TimeReader

_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "average"}
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class Samples:
    """`arrays` has "time", "negative", and each value and error column under its position."""

    def __init__(self, table: Table, choice: Choice, options: ReadOptions) -> None:
        self._table, self._choice = table, choice
        self.labels = list(choice.labels)
        self.clock = choice.time and TimeReader(table, choice.time, options, choice.astronomical)
        self._numeric = [p for m in choice.measures for p in (m.value, m.error) if p is not None]
        self._spellings = self._find_spellings(options)
        self._parts: dict[str | int, list[NDArray]] = {}
        self.arrays: dict[str | int, NDArray] = {}
        self.bad: list[tuple[int, str, str]] = []
        self.masked = Counter[str]()
        self.size = self.empty = self._rows_seen = 0
        self.positions: dict[int, dict[str, float]] = {}  # for each row that may begin a series
        self._seen_labels = np.zeros(0, np.uint64)

    def _find_spellings(self, options: ReadOptions) -> dict[int, Spelling]:
        timed = [self._choice.time.main] if self._choice.time else []
        profiles = self._numeric + (timed if self.clock and self.clock.holds_numbers else [])
        cells, table = [profile.sample for profile in profiles], self._table
        found = spellings(cells, table.sample.lines, table.delimiter, options.decimal)
        by_position = {profile.position: own for profile, own in zip(profiles, found, strict=True)}
        self._plain = Spelling(found[0].decimal)
        if self.clock:
            self.clock.spelling = by_position.get(timed[0].position, self._plain)
        for profile in self._numeric:
            units = by_position[profile.position].units or {}
            if len(units.keys() - {""}) > 1 and not self.labels:
                raise FileError(
                    f"{profile.name} mixes the units {' and '.join(filter(None, units))}, "
                    "and no column tells its series apart"
                )
        return by_position

    def read(self, on_progress: Callable[[float], None]) -> None:
        for rows in self._table.read(self._wanted()):
            self._add(rows)
            on_progress(rows.done)
            if len(self.bad) > limits.BAD_ROWS:
                raise self._unusable(f"over {limits.BAD_ROWS:,}, which is the limit,")
        self.bad.sort()
        if len(self.bad) > self.size or not self.size:
            raise self._unusable(f"{len(self.bad) + self.empty:,}")
        while self._parts:  # one at a time, so that only one column is ever held twice
            key, parts = self._parts.popitem()
            self.arrays[key] = np.concatenate(parts)
        for labels in self.labels:
            labels.finish()

    def _unusable(self, count: str) -> FileError:
        first = "; the first is line {}: {}".format(*min(self.bad)) if self.bad else ""
        return FileError(f"{count} of its rows cannot be used{first}")

    def _wanted(self) -> Wanted:
        choice = self._choice
        wanted: Wanted = {}
        for profile in [*self._numeric, *choice.position.values()]:
            wanted[profile.position] = "number"
        for flag in choice.flags:
            wanted[flag.column.position] = "number" if flag.column.kind == "number" else "text"
        wanted |= self.clock.wanted if self.clock else {}
        for position, spelling in self._spellings.items():
            if spelling.decimal != "." or spelling.units:
                wanted[position] = "text"
        for profile in filter(None, [choice.sign, *(each.column for each in self.labels)]):
            wanted[profile.position] = "text"
        return wanted

    def _add(self, rows: Rows) -> None:
        problems: dict[int, str] = {}
        arrays: dict[str | int, NDArray] = {}
        if self.clock and self._choice.time:
            arrays["time"], wrong = self.clock(rows)
            _refuse(problems, rows, self._choice.time.profiles, wrong, self.clock.expected)
        else:
            arrays["time"] = self._rows_seen + np.arange(len(rows.lines), dtype=np.float64)
        self._rows_seen += len(rows.lines)
        for profile in self._numeric:
            cells, spelling = rows.cells[profile.position], self._spellings[profile.position]
            arrays[profile.position], wrong = as_numbers(cells, spelling)
            _refuse(problems, rows, [profile], wrong, "a number")
        values = [arrays[measure.value.position] for measure in self._choice.measures]
        self._mask(rows, values, arrays)
        if sign := self._choice.sign:
            signs = [str(cell).strip().lower() for cell in rows.cells[sign.position]]
            arrays["negative"] = np.array([each in ztf.NEGATIVE for each in signs], bool)

        problems |= dict.fromkeys(self._summaries(rows), "it sums up the other rows")
        usable = np.isfinite(arrays["time"])
        for row in np.flatnonzero(~usable & np.isfinite(values).any(axis=0)).tolist():
            problems.setdefault(row, "it has a value but no time")
        usable[list(problems)] = False
        self.empty += len(usable) - int(usable.sum()) - len(problems)
        self.bad += rows.bad + [(rows.lines[n], why, rows.text(n)) for n, why in problems.items()]
        for key, array in arrays.items():
            self._parts.setdefault(key, []).append(array[usable])
        self._note_positions(rows, np.flatnonzero(usable), self._label(rows, usable))
        self.size += int(usable.sum())

    def _summaries(self, rows: Rows) -> Iterator[int]:
        """A last row of totals would pass for a series, if its label stands among the names."""
        for labels in self.labels:
            cells = rows.cells[labels.column.position]
            if len(cells) and str(last := cells[-1]).strip().lower() in _SUMMARY_LABELS:
                once = last not in cells[:-1] and str(last).strip() not in labels.texts
                yield from [len(cells) - 1] if once and rows.done == 1 and len(cells) > 1 else []

    def _mask(self, rows: Rows, values: list[Floats], arrays: dict[str | int, NDArray]) -> None:
        if (placeholder := self._choice.placeholder) is not None:
            for measure, own in zip(self._choice.measures, values, strict=True):
                # A flux may be 99.99, but then its error is not.
                telling = arrays[measure.error.position] if measure.error else own
                absent = (own if placeholder < 0 else telling) == placeholder
                own[absent], telling[telling == placeholder] = np.nan, np.nan
        for flag in self._choice.flags:
            spoiled = flag.spoils(rows.cells[flag.column.position])
            for own in values:
                self.masked[flag.rule] += int((spoiled & ~np.isnan(own)).sum())
                own[spoiled] = np.nan

    def _label(self, rows: Rows, usable: NDArray[np.bool_]) -> list[Codes]:
        kept, lines, found = np.flatnonzero(usable).tolist(), rows.lines, []
        lines = lines if usable.all() else [lines[row] for row in kept]
        for labels in list(self.labels):
            cells = rows.cells[labels.column.position]
            if not usable.all():
                cells = cells[kept] if isinstance(cells, np.ndarray) else [cells[n] for n in kept]
            found.append(labels.encode(cells, lines))
            labels.keep(found[-1])
            if labels.is_too_varied:
                if labels.role in ("name", "band"):
                    raise FileError(
                        f"{labels.column.name} names more series than the limit of "
                        f"{limits.SERIES_PER_FILE:,}; see --series-column"
                    )
                self.labels.remove(labels)
                labels.forget()
        return found

    def _note_positions(self, rows: Rows, kept: Codes, codes: list[Codes]) -> None:
        if not self._choice.position:
            return
        hashes = np.zeros(len(kept), np.uint64)
        for own in codes:
            hashes = hashes * _HASH_FACTOR + own.astype(np.uint64)
        hashes, firsts = np.unique(hashes, return_index=True)
        new = ~np.isin(hashes, self._seen_labels, assume_unique=True)
        self._seen_labels = np.append(self._seen_labels, hashes[new])
        for name, profile in self._choice.position.items():
            cells = [rows.cells[profile.position][row] for row in kept[firsts[new]]]
            for row, degrees in zip(firsts[new], as_numbers(cells, self._plain)[0], strict=True):
                if np.isfinite(degrees):
                    self.positions.setdefault(self.size + int(row), {})[name] = float(degrees)


def _refuse(
    problems: dict[int, str], rows: Rows, columns: list[Profile], wrong: list[int], expected: str
) -> None:
    for row in wrong:
        cell = " ".join(str(rows.cells[column.position][row]) for column in columns)
        problems.setdefault(row, f"{columns[0].name} is {cell[:40]!r}, not {expected}")
