"""Excel workbooks. A sheet is written out as text, so titles and headers are found as in a CSV."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import EpicycleError, import_extra
from .decoding import Text
from .delimited import read_delimited
from .table import FileError, Table, choose_table, listed
from .unpacking import check_unpacked, scratch_file

_COUNTED_ROWS = 200
_RIVAL_SHARE = 0.25  # a sheet with fewer rows of numbers than this is taken for notes
_ONE_CELL = str.maketrans('\t\n\r"', "   '")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet takes for a formula, a truth value, a number, a date or a time of day.
_NO_TEXT = re.compile(
    rf"'*(\s*[-=+@].*|[\t\r].*|true|false|(?=.*\d)([\d\s.,:/%$€£()+-]|(?<=\d)[etz]|[ap]m|{_MONTH})*)",
    re.IGNORECASE | re.DOTALL,
)


def as_text_cell(text: str) -> str:
    """For a CSV file: with a leading apostrophe, if a spreadsheet would not leave it as text.

    >>> [as_text_cell(name) for name in ("=1+1", "007", "MAR-1", "2MASS J0535", "pump-1", "t1")]
    ["'=1+1", "'007", "'MAR-1", '2MASS J0535', 'pump-1', 't1']
    """
    return f"'{text}" if _NO_TEXT.fullmatch(text) else text


def from_text_cell(cell: str) -> str:
    return cell.removeprefix("'") if _NO_TEXT.fullmatch(cell) else cell


@contextmanager
def open_workbook(path: Path, wanted: str | None) -> Iterator[Table]:
    with scratch_file() as copy:
        _write_sheet(path, wanted, copy)
        yield read_delimited(Text(copy, "utf-8"), "\t")


def _write_sheet(path: Path, wanted: str | None, copy: Path) -> None:
    openpyxl = import_extra("openpyxl", "xlsx", "reading a spreadsheet")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            path.open("rb") as stream,  # openpyxl would go by a path's suffix
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book,
            copy.open("w", encoding="utf-8") as target,
        ):
            written, size = 0, path.stat().st_size
            for row in _rows(_sheet(book.worksheets, wanted)):
                # An empty cell takes no bytes in the file, and costs a pointer here.
                written += target.write("\t".join(map(_text, row)) + "\n") + 8 * (len(row) + 1)
                check_unpacked(written, size)
    except (EpicycleError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no common base for its errors
        raise FileError(f"it is not a whole xlsx spreadsheet: {error}") from None


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # many programs state them wrongly
    return sheet.iter_rows(values_only=True)


def _sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted:
        return sheets[choose_table([sheet.title for sheet in sheets], wanted)]
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    counts = [sum(map(_has_digits, islice(_rows(sheet), _COUNTED_ROWS))) for sheet in sheets]
    rivals = [s for s, n in zip(sheets, counts, strict=True) if n > _RIVAL_SHARE * max(counts)]
    if len(rivals) > 1:
        names = listed([sheet.title for sheet in rivals])
        raise FileError(f"several sheets hold numbers; name one with --table: {names}")
    return (rivals or sheets)[0]


def _has_digits(row: tuple[Any, ...]) -> bool:
    return any(_text(cell).lstrip("-")[:1].isdigit() for cell in row)


def _text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float) and repr(cell)[-4:-3] == "." and "e" not in repr(cell):
        return f"{cell}0"  # so that 1.234 cannot be taken for a thousand
    return str(cell).translate(_ONE_CELL)
