"""A data table as one of Arrow, pandas or astropy. Each is imported only when it is asked for."""

from datetime import datetime
from typing import Any

import numpy as np

from .data_table import Column, DataTable


def as_arrow(table: DataTable) -> Any:
    """Each field has its `unit` and `description` as metadata."""
    import pyarrow as pa

    types = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}
    arrays = [  # dates bring their own zone
        pa.array(cells, types.get(column.kind, None if any(cells) else pa.timestamp("us", "UTC")))
        for column, cells in zip(*table, strict=True)
    ]
    fields = [
        pa.field(own.name, array.type, metadata={"unit": own.unit, "description": own.description})
        for own, array in zip(table.columns, arrays, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def as_pandas(table: DataTable) -> Any:
    """pandas has no units, so they are in `attrs["units"]`."""
    frame = as_arrow(table).to_pandas()
    frame.attrs["units"] = {column.name: column.unit for column in table.columns if column.unit}
    return frame


def as_astropy(table: DataTable) -> Any:
    from astropy.table import Table

    return Table([_astropy_column(*pair) for pair in zip(*table, strict=True)])


def _astropy_column(column: Column, cells: list[Any]) -> Any:
    import astropy.table

    kind = str if column.kind is datetime else column.kind
    data: np.ndarray = np.array([kind() if cell is None else kind(cell) for cell in cells], kind)
    about = {"name": column.name, "unit": column.unit or None, "description": column.description}
    if None in cells:
        return astropy.table.MaskedColumn(data, mask=[cell is None for cell in cells], **about)
    return astropy.table.Column(data, **about)
