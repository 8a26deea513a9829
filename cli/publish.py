"""`epicycle publish`: files into the source topic."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .files import FileOptions, file_options, load_with_files
from .options import BrokerOption, SetOption, SourceOption, TopologyArgument, load, option_group
from .terminal import progress, say


@option_group("options", file_options)
def publish(
    options: FileOptions,
    topology: TopologyArgument,
    files: Annotated[
        list[Path] | None, typer.Argument(help="The files to send, which are read as by `run`.")
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            min=1e-9,
            help="Send this many times faster than real time. If the times have no unit, this is "
            "the samples a second.",
        ),
    ] = None,
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Send no end markers, so that the series can go on.")
    ] = False,
    groups: Annotated[
        int,
        typer.Option(
            min=1, help="Split each frame among this many keys, to spread it over partitions."
        ),
    ] = 1,
    simulate: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="STARS",
            help="Send a simulated night of this many stars. If the topic ends in one, go on "
            "from there.",
        ),
    ] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
    source: SourceOption = None,
) -> None:
    """Send files to a topology's source topic."""
    from ..backtest.playback import outgoing
    from ..backtest.resumption import rest_of_night
    from ..schemas import Reading
    from ..topologies.kafka.connection import Connection
    from ..topologies.kafka.readers.reading import blocking
    from ..topologies.kafka.writers import publishing
    from ..topologies.spec.topology import source_name, takes_objects

    if bool(files) == bool(simulate):
        raise EpicycleError("name the files to publish, or use --simulate")
    if files:
        loaded, source, reading = load_with_files(topology, settings, source, files, options)
    else:
        source = source_name(loaded := load(topology, settings), source)
        curves = rest_of_night(Connection.from_environment(broker), loaded, source, simulate or 1)
        reading = Reading(curves, shape=options.shape or "frames")
    objects = takes_objects(loaded, source)
    records = outgoing(reading, loaded.sources[source], speed, not keep_open, groups, objects)
    state, connection = publishing.Progress(say), Connection.from_environment(broker)
    sending = publishing.publish(connection, loaded, source, records, state)
    size, topic = sum(len(curve.times) for curve in reading.curves), loaded.sources[source].topic
    try:
        with progress("publishing", size) as advance:
            for samples in blocking(sending):
                advance(samples)
    except (EpicycleError, KeyboardInterrupt):
        if state.sent or state.in_doubt:
            doubt = f"; it may have some of the next {state.in_doubt:,}" * bool(state.in_doubt)
            say(f"stopped when {topic} had taken {state.sent:,} of {size:,} samples{doubt}")
        raise
    say(f"sent {size:,} samples of {len(reading.curves):,} series to {topic}")
