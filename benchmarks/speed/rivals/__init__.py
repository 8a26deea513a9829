"""One job in four systems: keep a ring of 300 values a series, and send a record a sample."""

import asyncio
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.kafka import rigs
from benchmarks.peers import python_with
from benchmarks.speed import survey
from benchmarks.speed.worker import backlog_cost
from epicycle.topologies.kafka.admin.preparing import prepare_worker
from epicycle.topologies.kafka.launcher.local_broker import KAFKA_VERSION
from tests.commands import EPICYCLE
from tests.kafka.rig import Rig
from tests.shared_data import CHECKOUT

QUIX_VERSION = "3.28.1"
_HERE = Path(__file__).parent
_TOPOLOGY = """
steps.astd.enabled = false
steps.ebin.enabled = false
steps.flares.enabled = false
steps.ring.operator = "benchmarks.speed.rivals.ring:Ring"
kafka.commit_interval = "1s"
"""


def _streams_jars() -> Path:
    if not (home := CHECKOUT / ".venv" / f"kafka-streams-{KAFKA_VERSION}").exists():
        options = [f"-Dkafka.version={KAFKA_VERSION}", f"-DoutputDirectory={home}"]
        subprocess.run(
            ["mvn", "-q", "-B", "dependency:copy-dependencies", *options], cwd=_HERE, check=True
        )
    return home


def _systems(rig: Rig) -> dict[str, tuple[list, int]]:
    """Each one's command, and the exposures of 1,000 stars in a round of a few seconds."""
    java = ["java", "-Xms2g", "-Xmx2g", "-XX:+UseParallelGC", "-cp", f"{_streams_jars()}/*"]
    faust = [sys.executable, "-m", "faust", "-A", f"{__name__}.stock_agent", "worker"]
    quix = python_with("quixstreams", QUIX_VERSION)
    place = [rig.broker, rig.name]
    return {
        "epicycle": ([*EPICYCLE, "worker", rig.file], 400),
        f"Kafka Streams {KAFKA_VERSION}": ([*java, _HERE / "Ring.java", *place], 400),
        f"Quix Streams {QUIX_VERSION}": ([quix, _HERE / "quix_ring.py", *place], 60),
        "A stock Faust agent, at least once": ([*faust, "--without-web"], 3),
    }


@contextmanager
def _running(rig: Rig, command: list) -> Iterator[int]:
    asyncio.run(prepare_worker(rig.connection, rig.topology))
    environment = rig.environment | {"APP_NAME": rig.name, "PYTHONPATH": str(CHECKOUT)}
    with (rig.folder / f"{rig.name}.log").open("w") as log:
        process = subprocess.Popen(command, env=environment, cwd=rig.folder, stdout=log, stderr=log)
    try:
        yield process.pid
    finally:
        process.kill()
        process.wait()


def report() -> Iterator[str]:
    yield from ("| System | CPU time a record |", "|---|---|")
    with rigs() as make:
        for system in _systems(make(_TOPOLOGY)):
            rig = make(_TOPOLOGY)
            command, size = _systems(rig)[system]
            with _running(rig, command) as pid:
                parts = (survey.samples(size * n, size * (n + 1)) for n in range(8))
                costs = [backlog_cost(rig, pid, part) for part in parts]
            # The first rounds let a JIT compiler settle.
            yield f"| {system} | {sorted(costs[3:])[2]:.3g} µs |"
