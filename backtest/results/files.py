"""Writes data tables as CSV, ECSV or Parquet."""

import csv
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple, TextIO

import yaml

from ...schemas.errors import EpicycleError, suggest
from ...schemas.files.spreadsheet import as_text_cell
from .conversion import as_arrow
from .data_table import DataTable, ecsv_header


class TableFolder(NamedTuple):
    path: Path
    format: str = "csv"
    inputs: Collection[Path] = ()  # which no table may replace

    def write(self, tables: Mapping[str, DataTable]) -> list[str]:
        """Each file is replaced only once it is whole. Returns remarks for the user."""
        if self.format not in _WRITERS:
            advice = suggest(self.format, _WRITERS)
            raise EpicycleError(f"tables cannot be written as {self.format!r}; {advice}")
        self.path.mkdir(parents=True, exist_ok=True)
        inputs, written, remarks = {path.resolve() for path in self.inputs}, [], []
        for name, table in tables.items():
            target = self.path / f"{name}.{self.format}"
            if target.resolve() in inputs:
                remarks.append(f"{target} is an input, so that table needs another --out")
                continue
            draft = target.with_name(f".{target.name}.part")
            try:
                _WRITERS[self.format](table, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
            written.append(target.name)
        return [*remarks, f"wrote {', '.join(written)} in {self.path}"]


def _write_csv(table: DataTable, path: Path) -> None:
    cells = [
        [cell and as_text_cell(cell) for cell in own] if column.kind is str else own
        for column, own in zip(*table, strict=True)
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        _write_rows(table._replace(cells=cells), file, csv.QUOTE_MINIMAL)


def _write_ecsv(table: DataTable, path: Path) -> None:
    header = yaml.safe_dump(ecsv_header(table) | {"delimiter": ","}, sort_keys=False)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {line}\n" for line in ("%ECSV 1.0", "---", *header.splitlines()))
        _write_rows(table, file, csv.QUOTE_NONNUMERIC)  # or a name with a # would be a comment


def _write_rows(table: DataTable, file: TextIO, quoting: int) -> None:
    writer = csv.writer(file, quoting=quoting)  # type: ignore[arg-type]
    writer.writerow(column.name for column in table.columns)
    writer.writerows(zip(*table.cells, strict=True))


def _write_parquet(table: DataTable, path: Path) -> None:
    import pyarrow.parquet

    for_astropy = {"table_meta_yaml": yaml.safe_dump(ecsv_header(table), sort_keys=False)}
    for column, cells in zip(*table, strict=True):
        if column.kind is str:
            longest = max(map(len, filter(None, cells)), default=1)
            for_astropy[f"table::len::{column.name}"] = str(longest)
    pyarrow.parquet.write_table(as_arrow(table).replace_schema_metadata(for_astropy), path)


_WRITERS: dict[str, Callable[[DataTable, Path], None]] = {
    "csv": _write_csv,
    "ecsv": _write_ecsv,
    "parquet": _write_parquet,
}
