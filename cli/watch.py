"""`epicycle watch`: a live page of a topology's alerts and health."""

from contextlib import suppress
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, SetOption, TopologyArgument, load
from .terminal import say

DEFAULT_PORT = 8765
PortOption = Annotated[
    int,
    typer.Option(min=0, max=65535, help="The live page's port on 127.0.0.1. 0 takes any free one."),
]


def watch(
    topology: TopologyArgument,
    port: PortOption = DEFAULT_PORT,
    silence: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="A source counts as silent after this long. By default it is three of its "
            "usual pauses.",
        ),
    ] = None,
    settings: SetOption = None,
    broker: BrokerOption = None,
    allow_writes: Annotated[
        bool,
        typer.Option(
            "--allow-writes",
            help="Let whoever can open the page acknowledge and mark alerts, and mute series.",
        ),
    ] = False,
) -> None:
    """Serve a live page of the alerts and of the pipeline's health, until Ctrl-C."""
    import asyncio

    from ..oncall.watch import Monitor, serve
    from ..schemas.times import duration_seconds
    from ..topologies.kafka.connection import Connection

    try:
        seconds = None if silence is None else duration_seconds(silence)
    except ValueError as error:
        raise EpicycleError(f"--silence: {error}") from None
    loaded, connection = load(topology, settings), Connection.from_environment(broker)
    asyncio.run(connection.check())
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(Monitor(loaded, connection, seconds, allow_writes), port, announce))


def announce(address: str) -> None:
    say("the page is at this address; stop it with Ctrl-C")
    print(address, flush=True)
