"""Recognises the format of a file by its content."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from .. import avro, limits
from ..influx import parse_lines
from ..source import Source
from . import arrow, catalogues, fits
from .curves import curves_of
from .decoding import Text
from .delimited import read_delimited
from .options import ReadOptions
from .records import looks_native, read_records
from .spreadsheet import open_workbook
from .structured import avro_containers, read_avro, read_json
from .table import FileError, FileReading, Table
from .unpacking import ZIP_MAGIC, first_bytes, stem_of, unpacked

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_NATIVE_LINES = 20  # within which one of epicycle's own records must come


def read_file(
    path: Path, options: ReadOptions, source: Source, on_progress: Callable[[float], None]
) -> FileReading:
    with ExitStack() as stack:
        plain = stack.enter_context(unpacked(path))
        start, size = first_bytes(plain), plain.stat().st_size
        if not start.strip() and size == len(start):
            raise FileError("it is empty")
        if start.startswith(_OLD_EXCEL_MAGIC):
            raise FileError("it is an xls spreadsheet, or one with a password; save it as xlsx")
        if start.startswith(avro.MAGIC) and source.format == "avro":
            return read_records(avro_containers(plain), path.name, source.decoder())
        if start[0] == 0 and source.format == "confluent" and size <= limits.RECORD_BYTES:
            return read_records([plain.read_bytes()], path.name, source.decoder())
        if (table := _binary_table(plain, start, options, stack)) is None:
            text = Text(plain, options.encoding)
            is_json = "".join(text.start().split()).startswith(("{", "[{", "[[{"))
            is_json = is_json or path.suffix == ".jsonl"
            own = _source_of_records(text, options, source) if is_json else None
            if source.format == "influx" and _has_points(text):
                own = source
            if own:
                records = _lines(text, on_progress)
                return read_records(records, path.name, own.decoder(), text.guessed_encoding)
            table = read_json(text) if is_json else _text_table(text, path, options)
        return curves_of(table, path.name, stem_of(path), options, source, on_progress)


def _binary_table(path: Path, start: bytes, options: ReadOptions, stack: ExitStack) -> Table | None:
    if start.startswith(fits.MAGIC):
        return stack.enter_context(fits.open_fits(path, options.table))
    if start.startswith(ZIP_MAGIC):
        return stack.enter_context(open_workbook(path, options.table))
    if start.startswith(arrow.PARQUET_MAGIC):
        return arrow.read_parquet(path)
    if start.startswith(avro.MAGIC):
        return read_avro(path)
    return catalogues.read_votable(path, options.table) if catalogues.is_votable(start) else None


def _text_table(text: Text, path: Path, options: ReadOptions) -> Table:
    if options.delimiter is None:
        if lines := catalogues.ipac_header(text):
            return catalogues.read_fixed_width(text, "IPAC", lines, [])
        if lines := catalogues.cds_header(text):
            return catalogues.read_fixed_width(text, "CDS", lines, [])
        if readme := catalogues.readme_header(path):
            return catalogues.read_fixed_width(text, "CDS", 0, readme)
    return read_delimited(text, options.delimiter)


def _source_of_records(text: Text, options: ReadOptions, source: Source) -> Source | None:
    """The source whose records these lines are. An option about columns makes them a table."""
    if replace(options, encoding=None) != ReadOptions():
        return None
    if source.fields is not None and source.format == "json":
        return source
    return Source() if looks_native(text.start(_NATIVE_LINES).split("\n")) else None


def _has_points(text: Text) -> bool:
    return any(isinstance(line, dict) for line in parse_lines(text.start(_NATIVE_LINES).encode()))


def _lines(text: Text, on_progress: Callable[[float], None]) -> Iterator[bytes]:
    for block in text.blocks():
        yield from block.text.encode().split(b"\n")
        on_progress(block.done)
