"""The time and the state of the `sensors` preset, beside the last release."""

import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import orjson

from benchmarks.accuracy.made_sensors import healthy
from benchmarks.released import SECOND, beside_release, released_environment
from benchmarks.timing import Trial
from epicycle.topologies import Pipeline, load_topology
from tests.shared_data import CHECKOUT

KINDS = ("daily sine", "weekends", "white noise", "counts by day", "red noise", "machine cycle")
CADENCE, CHUNK = 600, 144


def records() -> list[bytes]:
    """Sixty days of each kind, a day to a record."""
    sensors = {kind: healthy(kind, 0, CADENCE) for kind in KINDS}
    chunks = (
        {"series": kind, "time": times[at : at + CHUNK], "value": values[at : at + CHUNK]}
        for at in range(0, len(sensors[KINDS[0]].times), CHUNK)
        for kind, (times, values, _) in sensors.items()
    )
    options = orjson.OPT_SERIALIZE_NUMPY
    return [orjson.dumps(chunk | {"time_system": "unix"}, option=options) for chunk in chunks]


def workload() -> Trial:
    topology, parts = load_topology("sensors"), np.array_split(np.array(records(), object), 6)

    def trial() -> int:
        pipeline = Pipeline(topology)
        return sum(pipeline.process(part.tolist()).samples for part in parts)

    return trial


def kilobytes() -> float:
    pipeline = Pipeline(load_topology("sensors"))
    pipeline.process(records()[: len(KINDS)])
    return pipeline.state_bytes / len(KINDS) / 1000


def report() -> Iterator[str]:
    ours, released = beside_release("benchmarks.speed.sensors:workload", commit=SECOND)
    command = [sys.executable, "-m", "benchmarks.speed.sensors"]
    state = float(subprocess.check_output(command, env=released_environment(SECOND), cwd=CHECKOUT))
    yield "| The `sensors` preset | This release | Release 0.2.0 |\n|---|---|---|"
    yield f"| CPU time a sample | {ours:.1f} µs | {released:.1f} µs |"
    yield f"| State a series | {kilobytes():.0f} KB | {state:.0f} KB |"


if __name__ == "__main__":
    print(kilobytes())
