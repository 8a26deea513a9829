"""The options of commands that read files, and the reading itself."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ..schemas.errors import EpicycleError
from .options import parse_settings
from .terminal import progress, say

if TYPE_CHECKING:
    from ..schemas import Reading, ReadOptions
    from ..schemas.source import Source
    from ..topologies import Topology

_MOST_NOTES = 20
_PROGRESS_STEPS = 1000


class Shape(StrEnum):
    samples = "samples"
    chunks = "chunks"
    frames = "frames"


class FileOptions(NamedTuple):
    reading: dict[str, Any]
    shape: str | None


class Loaded(NamedTuple):
    topology: "Topology"
    source: str
    reading: "Reading"


def _column(role: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"The name or number of the column of {role}.")


def file_options(
    time: Annotated[str | None, _column("times. With none, the rows are counted")] = None,
    value: Annotated[str | None, _column("values. Give several as a,b, or say all")] = None,
    error: Annotated[str | None, _column("errors, or none")] = None,
    series_column: Annotated[str | None, _column("names. Give several as a,b, or say none")] = None,
    band: Annotated[str | None, _column("bands, or none")] = None,
    time_system: Annotated[
        str | None, typer.Option(help="The time system of the file, such as MJD or BJD-2457000.")
    ] = None,
    magnitudes: Annotated[
        bool | None,
        typer.Option(
            "--magnitudes/--flux",
            help="Whether the values are magnitudes. By default the column's unit and name decide.",
        ),
    ] = None,
    quality: Annotated[str | None, _column("quality flags, or none")] = None,
    quality_mask: Annotated[
        int | None,
        typer.Option(
            metavar="BITS", help="The bits of the quality flags that make a value missing."
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The encoding of text files, such as cp1252.")
    ] = None,
    delimiter: Annotated[
        str | None, typer.Option(help="What separates the columns: a character, tab or space.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark, which is a point or a comma.")
    ] = None,
    date_format: Annotated[
        str | None,
        typer.Option(
            help="The format of dates, such as '%d/%m/%Y %H:%M', or serial for a spreadsheet's "
            "day numbers."
        ),
    ] = None,
    time_zone: Annotated[
        str | None,
        typer.Option(help="The time zone of dates that name none, such as Europe/Berlin."),
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(help="The name or number of the sheet or table, in a file that has several."),
    ] = None,
    shape: Annotated[
        Shape | None,
        typer.Option(
            help="The kind of record that samples are sent in. By default it is frames if a "
            "file's series share their times."
        ),
    ] = None,
) -> FileOptions:
    given = dict(locals())
    given["series"] = given.pop("series_column")
    return FileOptions(given, given.pop("shape") and str(shape))


def load_with_files(
    name: str,
    assignments: list[str] | None,
    source: str | None,
    files: list[Path],
    options: FileOptions,
) -> Loaded:
    """If windows are durations and the topology states no cadence, the files give it."""
    from ..schemas import ReadOptions
    from ..topologies import load_topology
    from ..topologies.spec.topology import source_name
    from ..topologies.spec.validation import CadenceNeeded

    settings, wanted = parse_settings(assignments), ReadOptions(**options.reading)
    try:
        topology = load_topology(name, settings)
    except CadenceNeeded as error:
        cadence = _cadence(_read(files, wanted, None), name, settings, str(error))
        topology = load_topology(name, {"source.cadence": cadence} | settings)
        say(f"the cadence is {cadence}")
    source = source_name(topology, source)
    reading = _read(files, wanted, topology.sources[source])
    reading.shape = options.shape or reading.shape
    reading.time_zone = reading.time_zone or topology.sources[source].time_zone
    _say_notes(reading, files)
    return Loaded(topology, source, reading)


def _read(files: list[Path], options: "ReadOptions", source: "Source | None") -> "Reading":
    from ..backtest.pool import in_order, processes_for
    from ..schemas.files.read import read_with_progress

    with progress("reading", _PROGRESS_STEPS) as advance, ExitStack() as stack:
        shown = 0

        def on_progress(share: float) -> None:
            nonlocal shown
            steps = int(share * _PROGRESS_STEPS)
            advance(steps - shown)
            shown = steps

        def on_cores(jobs: list[Any]) -> Iterator[Any]:
            return stack.enter_context(closing(in_order(jobs)))

        elsewhere = on_cores if processes_for(len(files)) > 1 else None
        return read_with_progress(files, options, source, on_progress, elsewhere)


def _say_notes(reading: "Reading", files: list[Path]) -> None:
    """Of many files, the later ones are named only if other columns were chosen for them."""
    choices = set()
    for number, (path, note) in enumerate(zip(files, reading.notes, strict=False)):
        choice = note.removeprefix(f"{path}: ").partition(";")[0]
        if number < _MOST_NOTES or choice not in choices:
            say(note)
        choices.add(choice)
    if len(files) > _MOST_NOTES:
        say(f"{len(files):,} files in all, with {len(reading.bad_rows):,} unusable rows")
    for note in reading.notes[len(files) :]:
        say(note)


def _cadence(reading: "Reading", name: str, settings: dict[str, Any], problem: str) -> str:
    from ..schemas.times import seconds_per_unit, time_system_name
    from ..topologies.spec.document import read_document

    stated = read_document(name).tables.get("source", {}).get("time_system", "unknown")
    system = time_system_name(settings.get("source.time_system", stated))
    seconds = [
        curve.cadence * (seconds_per_unit(curve.about.time_system or system) or 0)
        for curve in reading.curves
    ]
    if not 0 < max(seconds) < 1.05 * min(seconds):
        raise EpicycleError(f"{problem}, or give files of one cadence and a known --time-system")
    return f"{seconds[0]:.6f}".rstrip("0").rstrip(".") + "s"
