"""One job in four systems: keep a ring of 300 values a series, and send a record a sample."""

import asyncio
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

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
_ROUNDS, _WARM_UP_ROUNDS = 5, 3  # which let a JIT compiler settle
_EACH_SECOND = 'kafka.commit_interval = "1s"\n'
_RING = f"""{_EACH_SECOND}
steps.astd.enabled = false
steps.ebin.enabled = false
steps.flares.enabled = false
steps.ring.operator = "benchmarks.speed.rivals.ring:Ring"
"""


def _streams_jars() -> Path:
    if not (home := CHECKOUT / ".venv" / f"kafka-streams-{KAFKA_VERSION}").exists():
        options = [f"-Dkafka.version={KAFKA_VERSION}", f"-DoutputDirectory={home}"]
        subprocess.run(
            ["mvn", "-q", "-B", "dependency:copy-dependencies", *options], cwd=_HERE, check=True
        )
    return home


def _worker(rig: Rig) -> list:
    return [*EPICYCLE, "worker", rig.file]


def _streams(rig: Rig) -> list:
    java = ["java", "-Xms2g", "-Xmx2g", "-XX:+UseParallelGC", "-cp", f"{_streams_jars()}/*"]
    return [*java, _HERE / "Ring.java", rig.broker, rig.name]


def _quix(rig: Rig) -> list:
    return [python_with("quixstreams", QUIX_VERSION), _HERE / "quix_ring.py", rig.broker, rig.name]


def _faust(_: Rig) -> list:
    return [
        sys.executable,
        "-m",
        "faust",
        "-A",
        f"{__name__}.stock_agent",
        "worker",
        "--without-web",
    ]


class System(NamedTuple):
    command: Callable[[Rig], list]
    topology: str = _RING
    exposures: int = 500  # of 1,000 stars, in a round
    form: Callable[..., dict] = survey.own_record


STREAMS = f"Kafka Streams {KAFKA_VERSION}"
CLOSE_SYSTEMS = {
    STREAMS: System(_streams),
    "epicycle": System(_worker),
    "epicycle, all of `photometry`": System(_worker, _EACH_SECOND),
    "The same, with mapped fields and a band": System(
        _worker, _EACH_SECOND + survey.FOREIGN_FIELDS, form=survey.foreign_record
    ),
}
_SLOW_SYSTEMS = {
    f"Quix Streams {QUIX_VERSION}": System(_quix, exposures=60),
    "A stock Faust agent, at least once": System(_faust, exposures=3),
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


def costs(make: Callable[..., Rig], systems: dict[str, System]) -> dict[str, float]:
    """The median microseconds a record of each system, from rounds in which they take turns."""
    rounds = {name: [] for name in systems}
    with ExitStack() as stack:
        own = {name: make(system.topology) for name, system in systems.items()}
        pids = {
            name: stack.enter_context(_running(rig, systems[name].command(rig)))
            for name, rig in own.items()
        }
        for number, (name, system) in product(range(_WARM_UP_ROUNDS + _ROUNDS), systems.items()):
            start, stop = (system.exposures * n for n in (number, number + 1))
            records = survey.samples(start, stop, system.form)
            rounds[name].append(backlog_cost(own[name], pids[name], records))
    return {name: statistics.median(each[_WARM_UP_ROUNDS:]) for name, each in rounds.items()}


def report() -> Iterator[str]:
    with rigs() as make:
        found = costs(make, CLOSE_SYSTEMS) | costs(make, _SLOW_SYSTEMS)
    yield from ("| System | CPU time a record | Over Kafka Streams' |", "|---|---|---|")
    for name, cost in found.items():
        yield f"| {name} | {cost:.3g} µs | {cost / found[STREAMS]:.3g} |"
