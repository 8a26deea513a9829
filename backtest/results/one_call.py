"""From a table in memory to the tables of its events, periods and series."""

import os
import warnings
from pathlib import Path
from typing import Any

from ...schemas.files import ReadOptions
from ...schemas.files.in_memory import library_of, read_in_memory
from ...topologies import Topology, load_topology
from ...topologies.spec.topology import source_name
from ..engine import Tally, drive, file_shares, in_turn
from .catalogue import Catalogue
from .conversion import as_arrow, as_astropy, as_pandas
from .data_table import DataTable
from .files import TableFolder

_CONVERSIONS = {"pandas": as_pandas, "astropy": as_astropy}


class Tables:
    """What `run_table` found, as tables of the library that the input came from.

    Attributes:
        events: A row for each event that was not retracted.
        periods: A row for each period that a series had at its end.
        series: A row for each series, with the time for which it was watched.
        notes: Sentences that say which columns were read, and what was counted on the way.
    """

    def __init__(self, _tables: dict[str, DataTable], _library: str, _notes: list[str]) -> None:
        self._tables, self.notes = _tables, _notes
        convert = _CONVERSIONS.get(_library, as_arrow)
        self.events, self.periods, self.series = (
            convert(_tables[name]) for name in ("events", "periods", "series")
        )

    def write(self, folder: str | os.PathLike[str], format: str = "csv") -> None:
        """Write the three as `epicycle run` does, as "csv", "ecsv" or "parquet"."""
        TableFolder(Path(folder), format).write(self._tables)


def run_table(
    table: Any,
    topology: str | os.PathLike[str] | Topology = "photometry",
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    source: str | None = None,
) -> Tables:
    """Run a topology on a table, whose columns are recognised as those of a file are.

    Args:
        table: A pandas DataFrame or Series, an astropy table, a lightkurve curve, an Arrow table,
            or a dict of columns.
        topology: The name of a preset, the path of a TOML file, or a `Topology`.
        options: What cannot be recognised, such as the column of values or the time system.
        name: The name of the series if no column gives it. By default it is the one that the
            Series or the table's metadata has, or "series".
        source: The name of the source, if the topology has several.

    Returns:
        `Tables` of pandas for pandas, of astropy for astropy and lightkurve, and else of Arrow.

    Raises:
        EpicycleError: If it is not clear which column is which. Rows that cannot be used only
            give a warning.

    >>> import numpy as np
    >>> flux = np.random.default_rng(0).normal(100, 1, 1000)
    >>> flux[600:] += 20 * np.exp(-np.arange(400) / 8)
    >>> found = run_table({"MJD": 60000 + np.arange(1000) / 1440, "flux": flux}, name="star")
    >>> found.events["kind"].to_pylist(), round(found.series["watched_seconds"][0].as_py())
    (['flare'], 60000)
    """
    topology = topology if isinstance(topology, Topology) else load_topology(topology)
    topology = topology.with_settings({"outputs.components": False, "outputs.bins": False})
    own = topology.sources[source_name(topology, source)]
    reading = read_in_memory(table, name, options or ReadOptions(), own)
    catalogue, tally = Catalogue(topology, source), Tally()
    batches = in_turn(file_shares(reading, topology, source))
    for _, outputs in drive(topology, source, batches, catalogue.coverage.trace):
        catalogue.add(outputs)
        tally.add(outputs)
    refused = [f"{count:,} refused as {reason}" for reason, count in tally.dead_letters.items()]
    if refused:
        warnings.warn("; ".join([*reading.notes, *refused]), stacklevel=2)
    tables = catalogue.tables(reading.time_zone or own.time_zone or "UTC")
    return Tables(tables, library_of(table), reading.notes + refused)
