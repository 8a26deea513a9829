"""A file on its way in: as a table of cells, and as the series that came of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import as_errors, as_times, as_values
from ..errors import EpicycleError
from ..messages import Floats, SeriesInfo
from ..times import SECONDS_PER_DAY, seconds_per_unit

BLOCK_ROWS = 65_536
SAMPLE_ROWS = 2000

Cells = Any
"""Part of a column: an array of numbers or of dates, or a list of cells that are still text."""
Wanted = dict[int, Literal["number", "date", "text"]]
"""Columns by position, and what a format may turn them into if it can do so quickly."""


class FileError(EpicycleError):
    """A file that cannot be read, or could be read in two ways."""


class BadRow(NamedTuple):
    file: str
    line: int
    problem: str
    original: bytes


class Column(NamedTuple):
    """A column as the file declares it."""

    name: str
    unit: str = ""
    description: str = ""
    ucd: str = ""  # the Virtual Observatory's word for its content, such as "phot.mag"
    time_system: str | None = None
    time_scale: str | None = None  # of its dates, unless that is UTC


@dataclass
class Rows:
    """Some rows of some columns."""

    cells: dict[int, Cells]
    lines: Sequence[int]  # where each row is in the file
    done: float = 1.0  # the share of the file that has been read
    original: Callable[[int], str] | None = None
    bad: list[tuple[int, str, str]] = field(default_factory=list)  # line, problem, text

    def text(self, row: int) -> str:
        if self.original:
            return self.original(row)
        return ",".join(str(cells[row]) for cells in self.cells.values())


@dataclass
class Table:
    """Columns are chosen on a sample, and only the chosen ones are read, a block at a time."""

    columns: list[Column]
    sample: Rows  # of every column, from all parts of the file
    read: Callable[[Wanted], Iterator[Rows]]
    named: bool = True  # False if the file has no header
    delimiter: str = ","
    guessed_encoding: bool = False
    meta: dict[str, Any] = field(default_factory=dict)
    telescope: str = ""
    wide: bool = False  # the format has a column for each series
    concatenated: bool = False  # the header came again, as when downloads are pasted together
    notes: list[str] = field(default_factory=list)


def sliced_table(columns: list[Column], size: int, cells: Callable[[int, slice], Cells]) -> Table:
    """A table whose format can give any rows of any column."""

    def read(wanted: Wanted) -> Iterator[Rows]:
        for start in range(0, size, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, size)
            block = {position: cells(position, slice(start, stop)) for position in wanted}
            yield Rows(block, range(start + 1, stop + 1), stop / size)

    spread = slice(0, size, max(size // SAMPLE_ROWS, 1))
    sample = {position: cells(position, spread) for position in range(len(columns))}
    return Table(columns, Rows(sample, range(1, size + 1)[spread]), read)


def choose_table(names: list[str], wanted: str) -> int:
    """The position of the sheet or extension that --table names."""
    if wanted.lower() in (lowered := [name.lower() for name in names]):
        return lowered.index(wanted.lower())
    if wanted in (numbers := [str(n + 1) for n in range(len(names))]):
        return numbers.index(wanted)
    raise FileError(f"--table: there is no table {wanted!r}; it holds {listed(names)}")


@dataclass
class Curve:
    """One series in time order.

    The three columns may also come from pandas, Arrow or astropy, and are made into plain arrays.
    Dates then set the time system to `unix`, and values in mag are magnitudes.

    Attributes:
        series: Its name.
        times: The time of each sample, in any one unit.
        values: The flux, magnitude or reading at each time. NaN stands for a missing value.
        errors: The one-sigma error of each value, or None.
        about: What is known of it: its `time_system`, whether it is in `magnitudes`, and the `meta`
            that its alerts carry.

    >>> Curve("star-1", np.array([0.0, 2.0, 4.0]), np.array([5.0, 6.0, 5.0])).cadence
    2.0
    """

    series: str
    times: Floats
    values: Floats
    errors: Floats | None = None
    about: SeriesInfo = field(default_factory=SeriesInfo)

    def __post_init__(self) -> None:
        columns = self.times, self.values, self.values if self.errors is None else self.errors
        if all(type(column) is np.ndarray and column.dtype.kind == "f" for column in columns):
            return
        times, values = as_times(self.times), as_values(self.values)
        self.errors = None if self.errors is None else as_errors(self.errors, values)
        self.times, self.values, (system, magnitudes, meta) = (
            times.numbers,
            values.numbers,
            self.about,
        )
        if times.unit_seconds:
            unit = seconds_per_unit(system or "unknown")
            if unit is None:
                system, unit = (
                    ("days", SECONDS_PER_DAY)
                    if times.unit_seconds == SECONDS_PER_DAY
                    else ("seconds", 1.0)
                )
            self.times = self.times * (times.unit_seconds / unit)
        self.about = SeriesInfo(times.system or system, values.are_magnitudes or magnitudes, meta)

    @property
    def cadence(self) -> float:
        """The usual time between samples, in the unit of `times`, or 0 if there is only one."""
        steps = np.diff(self.times)
        if not len(steps := steps[steps > 0]):
            return 0.0
        middle = np.quantile(steps, 0.5, method="lower")
        return float(steps[np.abs(steps - middle) <= 0.3 * middle].mean())


@dataclass
class Reading:
    """What `read_files` found.

    Attributes:
        curves: A `Curve` for each series.
        notes: Sentences that say which columns were chosen and what was counted on the way.
        bad_rows: The rows that could not be used, each with its `file`, `line` and `problem`.
        shape: The kind of record in which the series are best sent, "chunks" or "frames".
        time_zone: The zone in which the files write their dates, if they agree on one.

    >>> from pathlib import Path
    >>> from epicycle.schemas import read_files
    >>> _ = Path("roof.csv").write_text("time,value\\n1,20.5\\n2,oops\\n3,20.7\\n")
    >>> reading = read_files(["roof.csv"])
    >>> reading.curves[0].values.tolist(), reading.bad_rows[0].problem
    ([20.5, 20.7], "value is 'oops', not a number")
    """

    curves: list[Curve] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    bad_rows: list[BadRow] = field(default_factory=list)
    shape: str = "chunks"  # as which records the series are best sent
    time_zone: str | None = None


@dataclass
class FileReading(Reading):
    """The reading of one file, with what joining it to others must know."""

    named_after_file: bool = False
    differences: bool = False  # the values are ZTF's, measured on difference images


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def listed(names: Sequence[str], most: int = 12, between: str = ", ") -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return between.join(name[:60] for name in names[:most]) + rest
