"""`epicycle notify`: send a topology's alerts to its destinations."""

import os
import sys
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, LogJsonOption, SetOption, TopologyArgument, load, metrics_option
from .terminal import say
from .watch import DEFAULT_PORT


def notify(
    topology: TopologyArgument,
    test: Annotated[
        bool,
        typer.Option("--test", help="Only send a test message to each destination, without Kafka."),
    ] = False,
    page: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar="EPICYCLE_PAGE",
            help="The address of the live page, to which messages link.",
        ),
    ] = f"http://127.0.0.1:{DEFAULT_PORT}",
    metrics: Annotated[str | None, metrics_option(9466)] = None,
    log_json: LogJsonOption = False,
    settings: SetOption = None,
    broker: BrokerOption = None,
) -> None:
    """Send the committed alerts to the topology's destinations, at least once."""
    import asyncio

    from ..oncall.notify.notifier import Notifier, receivers_of, try_receivers
    from ..topologies.kafka.connection import Connection
    from .logs import start_logging

    # Never verbose, since the libraries would log URLs.
    log = start_logging(log_json, verbose=False, name="notifier")
    loaded = load(topology, settings)
    receivers = receivers_of(loaded, page)
    if test:
        problems = asyncio.run(try_receivers(receivers))
        for name, problem in problems.items():
            say(f"{name}: not delivered: {problem}" if problem else f"{name}: delivered")
        raise typer.Exit(any(problems.values()))
    notifier, status = Notifier(loaded, Connection.from_environment(broker), receivers), 1
    try:
        asyncio.new_event_loop().run_until_complete(notifier.run(metrics))
        status = 0
    except EpicycleError as error:
        log.error("%s", error)
    except Exception:
        log.exception("the notifier has failed")
    sys.stderr.flush()
    os._exit(status)  # a thread that waits for a destination would keep the process alive
