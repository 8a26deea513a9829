"""`epicycle mute`: hold back the delivery of some series' alerts."""

from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, NoteOption, SetOption, TopologyArgument, UndoOption, load
from .terminal import say


def mute(
    topology: TopologyArgument,
    series: Annotated[str, typer.Argument(help="A name, or a pattern with *, ? or [...].")],
    until: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="When the mute ends: a duration such as 2h, or an ISO date, which by default is "
            "in the source's time zone or else in UTC.",
        ),
    ] = None,
    exact: Annotated[
        bool, typer.Option("--exact", help="Take the series for one name, and not for a pattern.")
    ] = False,
    note: NoteOption = "",
    undo: UndoOption = False,
    settings: SetOption = None,
    broker: BrokerOption = None,
) -> None:
    """Hold back the messages about a series or a pattern. Its alerts are still recorded."""
    import asyncio

    from ..oncall import marks
    from ..oncall.marks.records import mute_key
    from ..schemas.wording import time_text
    from ..topologies.kafka.connection import Connection
    from ..topologies.spec.topology import display_zone

    if undo == (until is not None):
        raise EpicycleError("say when the mute ends, as in --until 2h, or end it with --undo")
    loaded = load(topology, settings)
    where, zone = (Connection.from_environment(broker), loaded), display_zone(loaded)

    def end_of(mute: marks.Mute) -> str:
        return f"{time_text(round(mute.until), 'unix', zone)} {zone}"

    if until is not None:
        made = asyncio.run(marks.mute(*where, series, until, exact=exact, note=note))
        return say(f"muted {series} until {end_of(made)}")
    asyncio.run((board := marks.Marks(*where)).load())
    if not any(
        each.series == series and each.key == mute_key(series, exact) for each in board.mutes()
    ):
        raise EpicycleError(
            f"there is no {'exact ' * exact}mute of {series}; `epicycle marks` lists the mutes"
        )
    asyncio.run(marks.unmute(*where, series, exact=exact))
    board.put(mute_key(series, exact), None)
    other = board.mute_of(series)
    rest = f", but that of {other.series} covers it until {end_of(other)}" if other else ""
    say(f"the mute of {series} has ended{rest}")
