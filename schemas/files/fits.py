"""FITS tables, such as the light curves of Kepler and TESS."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import import_extra
from .fits_time import timing_of
from .names import is_known, plain
from .table import Cells, Column, FileError, Table, choose_table, listed, sliced_table

MAGIC = b"SIMPLE  ="
_META = {"ra": "RA_OBJ", "dec": "DEC_OBJ", "object": "OBJECT", "band": "FILTER"}


@contextmanager
def open_fits(path: Path, wanted: str | None) -> Iterator[Table]:
    fits = import_extra("astropy.io.fits", "fits", "reading FITS")
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
            tables = [unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU)]
            if not tables:
                raise FileError("it holds no table, only images")
            names = [unit.name or str(n + 1) for n, unit in enumerate(tables)]
            known = [min(sum(map(is_known, unit.columns.names)), 2) for unit in tables]
            chosen = choose_table(names, wanted) if wanted else known.index(max(known))
            table = _table(tables[chosen], dict(units[0].header) | dict(tables[chosen].header))
            others = [name for n, name in enumerate(names) if n != chosen and known[n] == 2]
            if others and not wanted:
                table.notes.append(f"{names[chosen]} is read, not {listed(others)}; see --table")
            yield table
    except (OSError, TypeError, ValueError, KeyError, IndexError, fits.VerifyError) as error:
        raise FileError(f"it is not a whole FITS file: {error}") from None


def _table(unit: Any, header: dict[str, Any]) -> Table:
    if not header["NAXIS1"]:
        raise FileError("it holds no rows")
    fields, columns, timings = [], [], []
    for number, field in enumerate(unit.columns, start=1):
        shape = unit.data[:1][field.name].shape[1:]
        two_parts = shape == (2,) and (field.coord_type or plain(field.name) == "time")
        if (two_parts or shape in ((), (1,))) and unit.data[:1][field.name].dtype.kind != "O":
            fields.append(field)
            timings.append(timing := timing_of(field, number, header, bool(two_parts)))
            words = (str(header.get(f"{key}{number}", "")) for key in ("TCOMM", "TUCD"))
            columns.append(
                Column(
                    field.name, timing.unit, next(words), next(words), timing.system, timing.scale
                )
            )

    def cells(position: int, rows: slice) -> Cells:
        found, timing = _cells(unit.data[rows], fields[position]), timings[position]
        if isinstance(found, list) or (timing.zero, timing.factor) == (0, 1):
            return found
        return timing.zero + timing.factor * found.astype(np.float64)

    table = sliced_table(columns, len(unit.data), cells)
    described_by(table, header)
    return table


def described_by(table: Table, header: Mapping[str, Any]) -> None:
    table.telescope = str(header.get("TELESCOP", "")).lower()
    table.meta = {
        name: header[key] for name, key in _META.items() if type(header.get(key)) in (str, float)
    }


def _cells(data: Any, field: Any) -> Cells:
    cells = data[field.name]
    if cells.dtype.kind in "SU":
        return [cell.rstrip() for cell in cells.astype(str).tolist()]
    cells = np.array(cells, cells.dtype.newbyteorder("="))
    if field.null is not None:  # it is the stored value, before TSCAL and TZERO
        stored = data.view(np.ndarray)[field.name]
        is_text = stored.dtype.kind == "S"
        is_null = (
            np.char.strip(stored) == field.null.strip().encode()
            if is_text
            else stored == field.null
        )
        cells = np.where(is_null, np.nan, cells) if is_null.any() else cells
    # astropy writes a time as a whole day and its fraction.
    return cells.sum(axis=1) if cells.ndim > 1 else cells
