"""Tables of pandas, astropy, lightkurve and Arrow, read as files are. None of them is imported."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import as_times, as_values, unit_of
from ..source import Source
from .curves import curves_of
from .fits import described_by
from .options import ReadOptions
from .read import gathered
from .table import Cells, Column, FileError, Reading, Table, sliced_table
from .zones import name_of, zone_named

_PLACE = Path("the table")  # stands for a file's name in messages
_OWN_SCALE_FORMATS = {"jd": "JD", "mjd": "MJD"}


def library_of(table: Any) -> str:
    """The package that its class comes from, or the one that this builds on."""
    packages = [kind.__module__.partition(".")[0] for kind in type(table).__mro__]
    return next((name for name in packages if name in ("pandas", "astropy", "pyarrow")), "")


def read_in_memory(given: Any, name: str | None, options: ReadOptions, source: Source) -> Reading:
    header = (given.meta or {}) if library_of(given) == "astropy" else {}
    table = _table(columns := _columns(given))
    described_by(table, header)
    # lightkurve keeps the archive's columns too, but its methods work on these.
    if type(given).__module__.startswith("lightkurve") and options.value is None:
        options = replace(options, value="flux", error=options.error or "flux_err")
        options = replace(options, time=options.time or "time", series=options.series or "none")
    own_name = given.name if getattr(given, "ndim", 2) == 1 else header.get("LABEL")
    stem = name or str(own_name or table.meta.get("object") or "series")
    reading = gathered([_PLACE], lambda *_: curves_of(table, str(_PLACE), stem, options, source))
    zones = filter(None, (zone_named(str(_zone_of(column) or "")) for _, column in columns))
    reading.time_zone = next(map(name_of, zones), reading.time_zone)
    return reading


def _zone_of(column: Any) -> Any:
    return getattr(getattr(column, "dtype", getattr(column, "type", None)), "tz", None)


def _columns(given: Any) -> list[tuple[str, Any]]:
    library = library_of(given)
    if library == "pandas" and hasattr(given, "index"):
        frame = given.to_frame(given.name or "value") if given.ndim == 1 else given
        # Rows that were picked from a larger frame keep their numbers, which are no times.
        says_more = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        unnamed = "index" if frame.index.inferred_type == "string" else "time"
        levels = [
            (str(name or unnamed), frame.index.get_level_values(level))
            for level, name in enumerate(frame.index.names if says_more else ())
            if (name or unnamed) not in frame.columns
        ]
        return levels + [(str(name), column) for name, column in frame.items()]
    names = getattr(given, "colnames", None) or getattr(given, "column_names", None)
    if names is None and not isinstance(given, Mapping):
        raise FileError(
            "give a DataFrame, an astropy or Arrow table, a lightkurve curve or a dict of columns, "
            f"not {type(given).__name__}"
        )
    return [(str(name), given[name]) for name in names or given]


def _table(named: list[tuple[str, Any]]) -> Table:
    plain = [_plain(name, column) for name, column in named if np.ndim(column) == 1]
    if len(sizes := {len(cells) for _, cells in plain}) > 1:
        lengths = ", ".join(f"{column.name} has {len(cells):,}" for column, cells in plain)
        raise FileError(f"the columns must have as many rows each, but {lengths}")
    columns = [column for column, _ in plain]
    return sliced_table(columns, max(sizes, default=0), lambda n, rows: plain[n][1][rows])


def _plain(name: str, given: Any) -> tuple[Column, Cells]:
    if hasattr(given, "jd1"):
        return _of_astropy_time(name, given)
    if str(getattr(given, "dtype", "")).startswith(("period", "timedelta")):
        times = as_times(given)
        return Column(name, time_system=times.system), times.numbers
    if _zone_of(given):  # Arrow gives UTC as it is, and pandas would give objects
        return Column(name, "UTC"), np.asarray(given, "datetime64[us]")
    unit = str(unit_of(given) or "")
    array, column = np.asarray(getattr(given, "unmasked", given)), Column(name, unit)
    mask = None if callable(mask := getattr(given, "mask", None)) else mask
    if array.dtype.kind == "M" or (array.dtype.kind in "iub" and not np.any(mask)):
        return column, array
    if array.dtype.kind in "fiub":
        return column, as_values(given, name).numbers
    cells = (array.astype(str) if array.dtype.kind == "S" else array).tolist()
    hidden = np.broadcast_to(False if mask is None else mask, len(cells)).tolist()
    return column, [None if gone else cell for cell, gone in zip(cells, hidden, strict=True)]


def _of_astropy_time(name: str, given: Any) -> tuple[Column, Cells]:
    """Julian dates stay as they are, as they do when the table is saved and read."""
    if system := _OWN_SCALE_FORMATS.get(given.format) if not hasattr(given, "sec") else None:
        scale = None if given.scale == "utc" else given.scale.upper()
        return Column(name, time_system=system, time_scale=scale), as_values(given.value).numbers
    times = as_times(given)
    return Column(name, time_system=times.system), times.numbers
