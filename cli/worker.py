"""`epicycle worker`: a Faust worker for a topology."""

import os
import sys
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, LogJsonOption, SetOption, TopologyArgument, load
from .terminal import announce_compiling


def worker(
    topology: TopologyArgument,
    settings: SetOption = None,
    broker: BrokerOption = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            envvar="EPICYCLE_METRICS",
            help="The address that serves /metrics, /live and /ready, or off. By default it is "
            "127.0.0.1:9464.",
        ),
    ] = None,
    log_json: LogJsonOption = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also log the messages of Faust and aiokafka.")
    ] = False,
    recover: Annotated[
        bool, typer.Option("--recover", help="Go on although state or input has been lost.")
    ] = False,
) -> None:
    """Run a topology on Kafka, exactly once."""
    import asyncio

    from ..topologies.kafka.connection import Connection
    from ..topologies.kafka.workers.worker import run_worker
    from .logs import start_logging

    log, status = start_logging(log_json, verbose), 1
    announce_compiling(log.info)
    try:
        work = run_worker(
            load(topology, settings), Connection.from_environment(broker), metrics, recover
        )
        asyncio.new_event_loop().run_until_complete(work)
        status = 0
    except EpicycleError as error:
        log.error("%s", error)
    except Exception:
        log.exception("the worker has failed")
    sys.stderr.flush()
    os._exit(status)  # Faust's threads can keep a process alive
