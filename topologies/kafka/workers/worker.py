"""A Faust app for one topology, run until a signal or a failure."""

import asyncio
import gc
import os
import signal
import tempfile
import threading
import time
from typing import Any

import faust

from ....schemas.times import duration_seconds
from ...spec.topology import Topology
from ..connection import REQUEST_SECONDS, TRANSIENT, Connection, KafkaProblem
from . import health, seam
from .context import log
from .metrics import Metrics
from .runner import Runner

_EXIT_SECONDS = 9.5
_STUCK_SECONDS = 60.0  # without a turn of the event loop, or in one computation


def add_topology(app: faust.App, topology: Topology) -> dict[str, Any]:
    """Run a topology in your own Faust app, beside its agents, with a worker's guarantee.

    Args:
        app: The app. Its broker is used, and its id is the workers' group.
        topology: The topology to run.

    Returns:
        Each source's Faust table, by the source's name. `table[series]` reads the ring buffers of
        a series that this worker holds.

    >>> from epicycle.topologies import load_topology
    >>> app = faust.App("observatory", broker="kafka://127.0.0.1:9092", web_enabled=False)
    >>> tables = add_topology(app, load_topology("photometry"))
    >>> list(tables)
    ['source']
    >>> app.main()  # doctest: +SKIP
    """
    return seam.join(app, Runner(topology, Metrics(topology.name)))


async def run_worker(
    topology: Topology, connection: Connection, metrics_address: str | None, recover: bool
) -> None:
    runner, pulse = Runner(topology, Metrics(topology.name), recover), _Pulse()
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, pulse.stop, stopping)
    if metrics_address != "off":
        checks: dict[str, Any] = {"/live": lambda: pulse.alive, "/ready": runner.not_ready}
        metrics_address = health.serve(metrics_address, checks)
    try:
        await _until(stopping, runner.prepare(connection, topology.name))
    except TRANSIENT as error:
        raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}") from None
    if stopping.is_set():
        return
    # Otherwise the collector walks through all of numba's objects for every few thousand records.
    gc.freeze()
    if metrics_address != "off":
        log.info("metrics at http://%s/metrics", metrics_address)
    with tempfile.TemporaryDirectory(prefix="epicycle-") as folder:
        app = _app(topology, connection, folder)
        seam.join(app, runner)
        seam.keep_to_own_topics(app)
        try:
            await _until(stopping, _serve(app), pulse.beat(runner))
        finally:
            pulse.stop(stopping, failed=not stopping.is_set())
            await seam.stop_and_leave(app)


def _app(topology: Topology, connection: Connection, folder: str) -> faust.App:
    session = duration_seconds(topology.kafka.session_timeout)
    return faust.App(
        topology.name,
        broker=[f"kafka://{server}" for server in connection.servers],
        broker_credentials=seam.credentials(connection),
        broker_session_timeout=session,
        broker_heartbeat_interval=min(session / 4, 0.5),
        broker_rebalance_timeout=max(session, 10),
        broker_request_timeout=max(2 * session, 2 * REQUEST_SECONDS),
        datadir=folder,
        web_enabled=False,  # its routes would show the tables to anyone
        topic_disable_leader=True,
        table_standby_replicas=0,
        stream_recovery_delay=0,
    )


async def _serve(app: faust.App) -> None:
    starting = asyncio.ensure_future(app.start())
    while not app.crashed and not (starting.done() and starting.exception()):
        await asyncio.sleep(0.1)
    error = app.crash_reason or starting.exception()
    if isinstance(error, TRANSIENT):
        raise KafkaProblem(f"Kafka failed: {str(error) or 'it does not answer'}")
    raise error or RuntimeError("Faust has stopped")


async def _until(stopping: asyncio.Event, *work: Any) -> None:
    """Until the first of them ends or fails, or a stop is asked for."""
    tasks = [asyncio.ensure_future(each) for each in (stopping.wait(), *work)]
    done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in pending:
        task.cancel()
    for task in done:
        task.result()


class _Pulse:
    """Ends the process if it is stuck, or takes too long to stop."""

    def __init__(self) -> None:
        self._beaten: float | None = None

    @property
    def alive(self) -> bool:
        return self._beaten is None or time.monotonic() - self._beaten < _STUCK_SECONDS

    async def beat(self, runner: Runner) -> None:
        assert runner.context is not None
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        while True:
            self._beaten = runner.context.busy_since
            await asyncio.sleep(1)

    def _watch(self) -> None:
        # Counted in turns, so that time spent frozen is not held against the worker.
        stuck = 0
        while stuck < 2 * _STUCK_SECONDS:
            time.sleep(1)
            stuck = 0 if self.alive else stuck + 1
        log.error("the worker is stuck, perhaps in an operator; exiting")
        os._exit(1)

    def stop(self, stopping: asyncio.Event, failed: bool = False) -> None:
        stopping.set()
        timer = threading.Timer(_EXIT_SECONDS, os._exit, [int(failed)])
        timer.daemon = True
        timer.start()
