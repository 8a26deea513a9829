"""`epicycle backtest`: scores, injections, sweeps and comparisons."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..schemas.errors import EpicycleError
from .files import FileOptions, file_options, load_with_files
from .options import (
    BrokerOption,
    SetOption,
    SourceOption,
    TableFormat,
    TablesOption,
    TopologyArgument,
    load,
    option_group,
)
from .ranges import range_options

if TYPE_CHECKING:
    from ..backtest.ranges import TopicRange


@option_group("wanted", range_options)
@option_group("options", file_options)
def backtest(
    wanted: "TopicRange",
    options: FileOptions,
    topology: TopologyArgument,
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Files to read. With none, the source topic is read."),
    ] = None,
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A file of known events. With none, events are injected."
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STEP.PARAMETER=A,B", help="Try each of these values. Repeat it for a grid."
        ),
    ] = None,
    compare: Annotated[
        str | None,
        typer.Option(
            metavar="TOPOLOGY", help="List the alerts that this topology gains and loses."
        ),
    ] = None,
    amplitudes: Annotated[
        str, typer.Option(help="The heights of injected events, in sigmas.")
    ] = "2,3,5,10,20",
    durations: Annotated[
        str, typer.Option(help="The lengths of injected events, in samples.")
    ] = "10,30,60,120",
    events: Annotated[
        int, typer.Option(min=1, help="How many events are injected of each shape and size.")
    ] = 20,
    seed: Annotated[int, typer.Option(min=0, help="The seed that places the injected events.")] = 0,
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            help="The folder for report.html, scores.json, alerts.jsonl and the tables.",
        ),
    ] = Path("epicycle-backtest"),
    settings: SetOption = None,
    broker: BrokerOption = None,
    source: SourceOption = None,
    tables: TablesOption = TableFormat.csv,
) -> None:
    """Score a topology's alerts on files or on a range of its source topic."""
    from ..backtest.engine import file_shares, in_turn
    from ..backtest.placement import Grid
    from ..backtest.sweep import grid_of
    from ..schemas import ReadOptions
    from ..schemas.files.labels import read_labels
    from ..topologies.core.warm_up import compile_in_parallel
    from ..topologies.spec.topology import source_name
    from .scoring import Backtest
    from .terminal import announce_compiling

    known = read_labels(labels, ReadOptions(**options.reading)) if labels else None
    grid = grid_of(sweep) if sweep else []
    injections = Grid(_positive(amplitudes, float), _positive(durations, int), events, seed)
    # A pattern such as flares/* takes in the label file too.
    files = [path for path in files or () if not (labels and path.resolve() == labels.resolve())]
    if files:
        if wanted != type(wanted)():
            raise EpicycleError("a range or --series narrows a topic; leave it out with files")
        loaded, source, reading = load_with_files(topology, settings, source, files, options)
        batches = in_turn(file_shares(reading, loaded, source))
        zone = reading.time_zone
    else:
        from ..backtest.replay import Replay
        from ..topologies.kafka.connection import Connection

        source = source_name(loaded := load(topology, settings), source)
        batches = Replay(Connection.from_environment(broker), loaded, source, wanted).batches()
        zone = loaded.sources[source].time_zone
    other = load(compare, None) if compare else None
    for setting in grid:
        loaded.with_settings(setting)  # a mistake shows before the work starts
    announce_compiling()
    compile_in_parallel(loaded)
    test = Backtest(
        loaded, source, list(batches), wanted, settings=settings or (), zone=zone or "UTC"
    )
    if known is None:
        test.inject(injections)
    else:
        test.label(known)
    if other and compare:
        test.compare(other, compare)
    if grid:
        test.sweep(grid)
    test.write(out, tables, files, labels)


def _positive(text: str, kind: type) -> list:
    try:
        numbers = [kind(part) for part in text.split(",")]
    except ValueError:
        numbers = [0]
    if not all(0 < number < 1e9 for number in numbers):
        raise EpicycleError(f"{text!r} must be positive numbers with commas between them")
    return numbers
