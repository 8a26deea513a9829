"""Files that say where the events are."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from .dates import Dates
from .decoding import Text
from .delimited import read_delimited
from .numbers import as_numbers, spellings
from .options import ReadOptions
from .profiles import Profile
from .read import as_file_errors
from .spreadsheet import from_text_cell
from .table import FileError, Table
from .time_values import SERIAL, given_zone
from .unpacking import unpacked

_OWN_KINDS = ("flare", "dip", "change_point", "period_change", "field", "silent")
ANY_KIND = "anomaly"  # which no alert has
_IGNORE = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("", "0", "false", "no"), False)


class Label(NamedTuple):
    """A known event, against which alerts are scored.

    Attributes:
        series: The name of its series, or "*" for a condition of the whole field.
        kind: The kind of alert that should find it. A kind that no alert has, such as "anomaly",
            accepts alerts of any kind.
        start, end: When it begins and ends, in the series' own unit of time.
        ignore: If true, it need not be found, and an alert within it counts for nothing.

    >>> Label("boiler", "anomaly", start=1000.0, end=1600.0).accepts("change_point")
    True
    """

    series: str
    kind: str
    start: float
    end: float
    ignore: bool = False

    def accepts(self, kind: str) -> bool:
        """Whether an alert of this kind can hit the label."""
        return self.kind == kind or self.kind not in _OWN_KINDS


Annotations = dict[str, list[list[int]]]
"""For each series, each annotator's change points as row numbers."""


def read_labels(path: Path, options: ReadOptions | None = None) -> list[Label] | Annotations:
    """A table of series, kind, start, end and ignore; or change points as JSON.

    Its dates are read with the `time_zone` and the `date_format` of the data's options.
    """
    with as_file_errors(path), unpacked(path) as plain:
        text = Text(plain, None)
        if text.start().lstrip().startswith("{"):
            return _annotations(text.whole())
        lines = [line for line in text.sample.values() if line.strip()]
        if len(lines) == 1 and "series" in lines[0]:
            return []
        labels = _labels(read_delimited(text, None), options or ReadOptions())
        odd = [label.series for label in labels if not label.series.isascii()]
        if odd and text.guessed_encoding:
            raise FileError(f"the name {odd[0]!r} is not UTF-8; save the file as UTF-8")
        return labels


def _annotations(text: str) -> Annotations:
    try:
        return {
            series: [[int(row) for row in rows] for rows in annotators] or [[]]
            for series, annotators in json.loads(text).items()
        }
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise FileError(f'expected {{"series": [[row, ...], ...]}}: {error}') from None


def _labels(table: Table, options: ReadOptions) -> list[Label]:
    blocks = list(table.read(dict.fromkeys(range(len(table.columns)), "text")))
    lines = [line for rows in blocks for line in rows.lines]
    profiles = [
        Profile(n, column, [cell for rows in blocks for cell in rows.cells[n]])
        for n, column in enumerate(table.columns)
    ]
    named = {profile.key: profile for profile in profiles}
    columns = {key: profile.sample for key, profile in named.items()}
    if lacking := [name for name in ("series", "start", "end") if name not in columns]:
        raise FileError(f"it has no column {lacking[0]!r}; use series,kind,start,end,ignore")
    if bad := [row for rows in blocks for row in rows.bad]:
        raise FileError("line {}: {}".format(*bad[0]))
    starts, ends = (
        _times(named[name], lines, table.delimiter, options) for name in ("start", "end")
    )
    labels = []
    for row, line in enumerate(lines):
        if not starts[row] <= ends[row]:
            raise FileError(f"line {line}: start and end must be times, the start first")
        kind = columns["kind"][row].strip().lower() if "kind" in columns else ""
        mark = columns["ignore"][row].strip().lower() if "ignore" in columns else ""
        if (ignore := _IGNORE.get(re.sub(r"[.,]0+$", "", mark))) is None:
            raise FileError(f"line {line}: ignore must be 0 or 1, not {mark!r}")
        series = from_text_cell(columns["series"][row].strip())
        labels.append(Label(series, kind or ANY_KIND, starts[row], ends[row], ignore))
    return labels


def _times(column: Profile, lines: list[int], delimiter: str, options: ReadOptions) -> list[float]:
    if column.kind == "date":
        date_format = None if options.date_format == SERIAL else options.date_format
        return Dates(date_format, given_zone(options.time_zone))(column.sample, lines)[0].tolist()
    (spelling,) = spellings([column.sample], lines, delimiter, None)
    return as_numbers(column.sample, spelling)[0].tolist()
