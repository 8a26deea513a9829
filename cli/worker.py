"""`epicycle worker`: a Faust worker for a topology."""

import ctypes
import os
import platform
import sys
from typing import Annotated

import typer

from ..schemas.errors import EpicycleError
from .options import BrokerOption, LogJsonOption, SetOption, TopologyArgument, load, metrics_option
from .terminal import announce_compiling

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in malloc.h
_KEPT_BYTES, _LARGEST_KEPT_BLOCK = 32 * 2**20, 8 * 2**20


def worker(
    topology: TopologyArgument,
    settings: SetOption = None,
    broker: BrokerOption = None,
    metrics: Annotated[str | None, metrics_option(9464)] = None,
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
    _keep_freed_memory()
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


def _keep_freed_memory() -> None:
    """glibc would hand each batch's buffers back to the system, and fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT_BLOCK)
