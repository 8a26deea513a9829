"""A source's `where` on the rows of a table, so that a run reads what a worker would."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..conditions import Bounds, Condition, as_list, matches
from ..number_text import number_in
from .numbers import Spelling, as_numbers, is_missing
from .table import Cells, Rows, Table, Wanted, counted

Tests = list[tuple[int, Condition]]  # each with the position of its column


class NoRows(Exception):
    """The conditions leave nothing of a file, which is no fault of that file."""


def columns_of(table: Table, where: Mapping[str, Condition]) -> dict[str, int]:
    """For each path, the column that is named as it is or, failing that, as its last key."""
    names = {column.name.lower(): n for n, column in enumerate(table.columns)}
    return {
        path: names[name]
        for path in where
        for name in (path.lower().rpartition(".")[2], path.lower())
        if name in names
    }


def selected(table: Table, tests: Tests) -> Table:
    """Once it has been read, its notes say how many rows were skipped."""
    notes = list(table.notes)

    def read(wanted: Wanted) -> Iterator[Rows]:
        skipped = kept = 0
        tested: Wanted = {position: "text" for position, _ in tests}
        for rows in table.read(tested | wanted):
            yield (left := _meeting(rows, tests))
            kept, skipped = kept + len(left.lines), skipped + len(rows.lines) - len(left.lines)
        if not kept:
            raise NoRows
        notes[:] = [*table.notes, f"{counted(skipped, 'row')} skipped by `where`"]

    sample = _meeting(table.sample, tests)
    return replace(table, sample=sample if sample.lines else table.sample, read=read, notes=notes)


def _meeting(rows: Rows, tests: Tests) -> Rows:
    passed = np.ones(len(rows.lines), bool)
    bad = list(rows.bad)
    for position, wanted in tests:
        if not isinstance(wanted, Bounds):
            passed &= _matching(wanted, rows.cells[position])
    for position, wanted in tests:
        if isinstance(wanted, Bounds):
            scores, wrong = _scores(rows.cells[position])
            problem = "it has no number where `where` sets bounds"
            bad += [(rows.lines[row], problem, rows.text(row)) for row in wrong if passed[row]]
            passed[wrong] = False
            passed &= ~wanted.exclude(scores)
    kept = np.flatnonzero(passed).tolist()
    cells = {
        position: own[passed] if isinstance(own, np.ndarray) else [own[row] for row in kept]
        for position, own in rows.cells.items()
    }
    lines = [rows.lines[row] for row in kept]
    return Rows(cells, lines, rows.done, lambda row: rows.text(kept[row]), bad)


def _scores(cells: Cells) -> tuple[NDArray[Any], list[int]]:
    readings = (as_numbers(cells, Spelling(mark)) for mark in ".,")
    return min(readings, key=lambda reading: len(reading[1]))


def _matching(wanted: Condition, cells: Cells) -> NDArray[np.bool_]:
    texts = ["" if cell is None else str(cell).strip() for cell in cells]
    verdicts = {text: matches(wanted, _as_meant(text, wanted)) for text in set(texts)}
    return np.array([verdicts[text] for text in texts], bool)


def _as_meant(text: str, wanted: Condition) -> Any:
    """A cell has no type, so "1.0" and "True" are the 1 and the true that a condition names."""
    for value in _values_in(wanted):
        if isinstance(value, str):
            is_same = text == value
        else:
            is_same = text.lower() == str(value).lower() or number_in(text) == value
        if is_same:
            return value
    return None if is_missing(text) else text


def _values_in(wanted: Any) -> Iterator[Any]:
    for each in as_list(wanted):
        if isinstance(each, dict):
            yield from _values_in(each.get("not", []))
        else:
            yield from _values_in(each) if isinstance(each, list) else [each]
