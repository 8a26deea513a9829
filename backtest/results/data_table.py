"""A table of data whose columns have a type, a unit and a description."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from ...schemas.times import SECONDS_PER_DAY, seconds_per_unit, utc_text
from ...schemas.wording import zone_of

Row = Mapping[str, Any]

# In place of a unit, which each row's `time_system` then gives.
MOMENT, DURATION = "moment", "duration"
_TIME_UNITS = {SECONDS_PER_DAY: "d", 1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}


class Column(NamedTuple):
    name: str
    kind: type = float  # or int, bool, str or datetime
    unit: str = ""  # as astropy spells it
    description: str = ""


SERIES = Column("series", str, "", "The name of the series.")
TIME_SYSTEM = Column("time_system", str, "", "Of the row's times and durations.")


class DataTable(NamedTuple):
    columns: list[Column]
    cells: list[list[Any]]  # of each column, with None for what is not known


def data_table(columns: Iterable[Column], rows: Sequence[Row], zone: str = "UTC") -> DataTable:
    """Times have a unit if all rows share one. Unix times also come as dates in the zone."""
    filled = [each for column in columns for each in _filled(column, rows, zone)]
    return DataTable([column for column, _ in filled], [cells for _, cells in filled])


def _filled(column: Column, rows: Sequence[Row], zone: str) -> Iterator[tuple[Column, list[Any]]]:
    cells = [_cell(column.kind, row.get(column.name)) for row in rows]
    if column.unit not in (MOMENT, DURATION):
        yield column, cells
        return
    systems = [row["time_system"] for row in rows]
    units = {_TIME_UNITS.get(seconds_per_unit(system) or 0, "") for system in set(systems)}
    yield column._replace(unit=units.pop() if len(units) == 1 else ""), cells
    if column.unit == MOMENT and any(system.startswith("unix") for system in systems):
        dates = [_date(time, system, zone) for time, system in zip(cells, systems, strict=True)]
        yield Column(f"{column.name}_date", datetime, "", f"The same as a date in {zone}."), dates


def _cell(kind: type, value: Any) -> Any:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return kind(value)


def _date(time: float | None, system: str, zone: str) -> datetime | None:
    if time is None or not system.startswith("unix") or not (text := utc_text(time, system)):
        return None
    try:
        return datetime.fromisoformat(text).astimezone(zone_of(zone))
    except OverflowError:  # in the first or the last year of the calendar
        return None


def ecsv_header(table: DataTable) -> dict[str, Any]:
    """How astropy describes columns, in ECSV and in Parquet."""
    types = {float: "float64", int: "int64", bool: "bool"}
    return {
        "datatype": [
            {"name": column.name, "datatype": types.get(column.kind, "string")}
            | {key: text for key in ("unit", "description") if (text := getattr(column, key))}
            for column in table.columns
        ]
    }
