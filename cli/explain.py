"""`epicycle explain`: why a series did or did not get an alert at a time."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError, suggest
from .files import FileOptions, file_options, load_with_files
from .options import BrokerOption, SetOption, SourceOption, TopologyArgument, load, option_group
from .terminal import announce_compiling, printable, progress, say, show


@option_group("options", file_options)
def explain(
    options: FileOptions,
    topology: TopologyArgument,
    series: Annotated[str, typer.Option(metavar="NAME", help="The series' whole name.")],
    at: Annotated[
        str,
        typer.Option(metavar="TIME", help="A date, or a time in the series' own time system."),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Files to read. With none, the source topic is read."),
    ] = None,
    alone: Annotated[
        bool,
        typer.Option(
            "--alone",
            help="Leave out the other series, which is quicker and misses silences and storms.",
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it on an HTML page too.")
    ] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
    source: SourceOption = None,
) -> None:
    """Replay a series, and say why it did or did not get an alert at a time."""
    from ..oncall.explain import batches as finding
    from ..oncall.explain.account import Account
    from ..oncall.explain.showing import explanations, sample_table, write_page
    from ..schemas.moments import moment_in
    from ..schemas.wording import moment_text
    from ..topologies.core.warm_up import compile_in_parallel
    from ..topologies.kafka.connection import Connection
    from ..topologies.spec.topology import display_zone, source_name

    if files:
        loaded, source, reading = load_with_files(topology, settings, source, files, options)
        zone = reading.time_zone or "UTC"
        batches, size, notes = finding.in_files(loaded, source, reading, series, alone)
    else:
        source = source_name(loaded := load(topology, settings), source)
        zone, connection = display_zone(loaded), Connection.from_environment(broker)
        batches, size, notes = finding.in_kafka(loaded, source, connection, series, alone)
    account = Account(series, lambda system: moment_in(at, system, zone, "--at"))
    announce_compiling()
    compile_in_parallel(loaded)
    with progress("replaying", size) as advance:
        account.replay(loaded, source, batches, advance)
    notes += [
        f"{count:,} of its records were refused as {why}." for why, count in account.refused.items()
    ]
    if not account.is_found:
        advice = " ".join(notes) or suggest(series, sorted(account.others)[:1000])
        raise EpicycleError(f"no sample of {series!r} reached the steps; {advice}")
    if not (found := explanations(account, loaded, source, zone)):
        raise EpicycleError(f"no step of {loaded.name} raises alerts, so none can be explained")
    tables = [sample_table(account, each, zone) for each in found.values()]
    if len(found) > 1:
        tables = [
            table._replace(title=f"{series} in the step {step}")
            for step, table in zip(found, tables, strict=True)
        ]
    sentences = [f"{step}: " * (len(found) > 1) + each.sentence() for step, each in found.items()]
    if out:
        title = f"{series} at {moment_text(account.time, account.time_system, zone)}"
        write_page(out, title, account, next(iter(found.values())), tables, sentences + notes, zone)
        say(f"wrote {out}")
    for table in tables:
        show(table)
    print("", *map(printable, sentences + notes), sep="\n")
