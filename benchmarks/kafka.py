"""A broker of its own for a benchmark, and what the system says of a worker."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from epicycle.topologies.kafka.launcher.local_broker import LocalBroker
from tests.kafka.rig import Rig, Worker


@contextmanager
def rigs() -> Iterator[Callable[..., Rig]]:
    """Makes topologies with every setting at its default."""
    with tempfile.TemporaryDirectory() as name, LocalBroker(Path(name) / "kafka") as broker:
        yield lambda body="": Rig(broker.address, Path(name), body=body, forked=False)


def cpu_seconds(worker: Worker) -> float:
    return process_seconds(worker.process.pid)


def process_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(worker: Worker, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return 1.024e-3 * int(status.partition(f"{field}:")[2].split()[0])
