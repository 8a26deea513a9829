"""`epicycle run`: files to files, with no broker."""

from pathlib import Path
from typing import Annotated

import typer

from .files import FileOptions, file_options, load_with_files
from .options import (
    ReportOption,
    SetOption,
    SourceOption,
    TableFormat,
    TablesOption,
    TopologyArgument,
    option_group,
)
from .terminal import say, show


@option_group("options", file_options)
def run(
    options: FileOptions,
    topology: TopologyArgument,
    files: Annotated[
        list[Path], typer.Argument(help="Text tables, xlsx, FITS, VOTable, JSON, Parquet, Avro.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder for the records, the tables and report.html."),
    ],
    settings: SetOption = None,
    source: SourceOption = None,
    report: ReportOption = True,
    tables: TablesOption = TableFormat.csv,
) -> None:
    """Run a topology on files."""
    from ..backtest.engine import file_shares
    from ..backtest.findings import findings
    from ..backtest.folder_sink import folder_sink
    from ..backtest.recording import Recording
    from ..backtest.report import write_report
    from ..backtest.results.catalogue import Catalogue
    from ..backtest.results.files import TableFolder
    from .running import run_into

    loaded, source, reading = load_with_files(topology, settings, source, files, options)
    size, recording = sum(len(c.times) for c in reading.curves), Recording() if report else None
    catalogue = Catalogue(loaded, source)
    with folder_sink(out, loaded) as sink:
        shares = file_shares(reading, loaded, source)
        summary = run_into([sink], loaded, source, shares, size, recording, None, catalogue)
    zone = reading.time_zone or "UTC"
    del reading, shares  # the report needs their memory
    # All is written before anything is printed, since the reader may close the pipe.
    remarks = TableFolder(out, tables, files).write(catalogue.tables(zone))
    if recording:
        names = ", ".join(path.name for path in files[:3]) + (" and more" if files[3:] else "")
        title = f"{loaded.name} on {names}"
        write_report(out / "report.html", title, recording, [summary], zone=zone)
    for table in (summary, *(findings(recording, zone) if recording else ())):
        show(table)
    for remark in (*remarks, f"wrote {out / 'report.html' if recording else out}"):
        say(remark)
