"""The table formats of astronomy's archives, which astropy reads: IPAC, CDS and VOTable."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import EpicycleError, import_extra
from ..time_scales import scale_named
from .decoding import Text
from .names import is_known
from .table import Cells, Column, FileError, Rows, Table, Wanted, choose_table, listed, sliced_table
from .time_systems import placed
from .unpacking import check_unpacked

_IPAC_HEADER = re.compile(r"\|.*\|\s*")
_CDS_HEADER = re.compile(r"Byte-by-byte Description of file", re.IGNORECASE)
_CDS_RULE = re.compile(r"(-{6,}|={6,})\s*")
_VOTABLE_CELL_BYTES, _VOTABLE_LEAST_ROWS = 8, 512  # astropy makes room for so many


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (EpicycleError, MemoryError):
        raise
    except Exception as error:  # astropy's readers raise errors of many kinds
        raise FileError(f"it is not a whole {name}: {' '.join(str(error).split())[:200]}") from None


def ipac_header(text: Text) -> int:
    """How many lines come before the data, or 0 if this is no IPAC table."""
    lines = (item for item in text.sample.items() if item[1].strip() and item[1][0] not in "\\#")
    last = 0
    for number, line in lines:
        if not _IPAC_HEADER.fullmatch(line):
            return 0 if "|" in line else last
        last = number
    return 0


def cds_header(text: Text) -> int:
    """How many lines come before the data, or 0 if this is no CDS table."""
    if not any(map(_CDS_HEADER.match, text.sample.values())):
        return 0
    return max((n for n, line in text.sample.items() if _CDS_RULE.fullmatch(line)), default=0)


def readme_header(path: Path) -> list[str]:
    """The description of a CDS table in the ReadMe beside it, if there is one."""
    if path.suffix not in (".dat", ".gz") or not (readme := path.with_name("ReadMe")).is_file():
        return []
    lines, name = readme.read_text(errors="replace").splitlines(), path.name.removesuffix(".gz")
    for n, line in enumerate(lines):
        if _CDS_HEADER.match(line) and any(map(Path(name).match, line.split()[4:])):
            rules = [end for end in range(n, len(lines)) if _CDS_RULE.fullmatch(lines[end])]
            return lines[n : rules[2] + 1] if len(rules) > 2 else []
    return []


def read_fixed_width(text: Text, form: str, header_lines: int, readme: list[str]) -> Table:
    """astropy is given the header with each block of rows."""
    ascii = import_extra("astropy.io.ascii", "fits", f"reading {form} tables")
    header = readme or [line for n, line in text.sample.items() if n <= header_lines]
    header = [line for line in header if line.strip()]
    # An IPAC row has a value or a null in each column, so a short one was cut.
    shortest = header[-1].rstrip()[:-1].rfind("|") + 2 if form == "IPAC" else 0

    def parsed(lines: dict[int, str]) -> tuple[Any, list[int]]:
        lines = {n: line for n, line in lines.items() if n > header_lines and line.strip()}
        for number, line in lines.items():
            if len(line) < shortest:
                raise FileError(f"line {number} is cut short: the IPAC table is not whole")
        with _reading(f"{form} table"):
            table = ascii.read([*header, *lines.values()], format=form.lower(), guess=False)
        return table, list(lines)

    def read(wanted: Wanted) -> Iterator[Rows]:
        for first, block, done in text.blocks():
            table, lines = parsed(dict(enumerate(block.split("\n"), first)))
            yield Rows({n: _cells(table.columns[n]) for n in wanted}, lines, done)

    sample, lines = parsed(text.sample)
    cells = dict(enumerate(map(_cells, sample.itercols())))
    columns = [_column(column) for column in sample.itercols()]
    return Table(columns, Rows(cells, lines), read, guessed_encoding=text.guessed_encoding)


def is_votable(start: bytes) -> bool:
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and b"VOTABLE" in start


def read_votable(path: Path, wanted: str | None) -> Table:
    votable = import_extra("astropy.io.votable", "fits", "reading VOTable")
    _check_votable(path)
    with _reading("VOTable"):
        document = votable.parse(str(path), verify="ignore")
        elements = [element for element in document.iter_tables() if len(element.array)]
        if not elements:
            raise FileError("it holds no rows")
        element = _chosen_element(elements, wanted)
        found = element.to_table(use_names_over_ids=True).itercols()
        pairs = [pair for pair in zip(element.fields, found, strict=True) if pair[1].ndim == 1]
        systems = {system.ID: system for system in document.iter_timesys()}
    columns = [
        _column(column)._replace(time_system=_time_system(systems.get(field.ref), field.unit))
        for field, column in pairs
    ]
    return sliced_table(columns, len(element.array), lambda n, rows: _cells(pairs[n][1][rows]))


def _check_votable(path: Path) -> None:
    """astropy would make room for any size that a VOTable claims, and fetch what it links to."""
    from xml.parsers import expat

    rows, claimed, row_bytes = 0, _VOTABLE_LEAST_ROWS, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal rows, claimed, row_bytes
        tag = tag.rpartition(":")[2]
        rows += tag == "TR"
        if tag == "STREAM" and "href" in attributes:
            raise FileError("it only links to its data; download the table itself")
        if tag in ("FIELD", "PARAM"):
            sizes = re.findall(r"\d+", attributes.get("arraysize", ""))
            row_bytes += _VOTABLE_CELL_BYTES * math.prod(map(int, sizes))
        if tag == "TABLE":
            claimed = max(claimed, int(attributes.get("nrows") or 0))

    def refuse_entity(*_: Any) -> None:
        raise FileError("it defines XML entities, which can unpack to any size")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    with _reading("VOTable"), path.open("rb") as stream:
        parser.ParseFile(stream)
    check_unpacked(max(rows, claimed) * row_bytes, path.stat().st_size)


def _chosen_element(elements: list[Any], wanted: str | None) -> Any:
    names = [element.name or element.ID or str(n + 1) for n, element in enumerate(elements)]
    if wanted:
        return elements[choose_table(names, wanted)]
    known = [min(sum(is_known(field.name) for field in each.fields), 2) for each in elements]
    best = [n for n, count in enumerate(known) if count == max(known)]
    if len(best) > 1:
        several = listed([names[n] for n in best])
        raise FileError(f"it holds several tables; name one with --table: {several}")
    return elements[best[0]]


def _time_system(declared: Any, unit: Any) -> str | None:
    if (origin := declared and declared.timeorigin) is None or str(unit or "d") != "d":
        return None
    origin = {"MJD-origin": 2400000.5, "JD-origin": 0.0}.get(origin, origin)
    system = "MJD" if origin == 2400000.5 else f"JD-{origin:.15g}"
    return placed(system, scale_named(str(declared.timescale)), declared.refposition)


def _column(column: Any) -> Column:
    ucd = str(column.meta.get("ucd") or "")
    return Column(column.name, str(column.unit or ""), column.description or "", ucd)


def _cells(column: Any) -> Cells:
    cells = np.ma.asarray(column)
    if cells.dtype.kind == "f" or (cells.dtype.kind in "iub" and not np.ma.is_masked(cells)):
        return np.array(cells.filled(np.nan) if cells.dtype.kind == "f" else cells.data)
    return [cell.decode() if isinstance(cell, bytes) else cell for cell in column.tolist()]
