"""The time and the state of the `sensors` preset."""

from collections.abc import Iterator

import numpy as np
import orjson

from benchmarks.accuracy.made_sensors import healthy
from benchmarks.timing import Trial, medians
from epicycle.topologies import Pipeline, load_topology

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
    (cost,) = medians(workload())
    yield f"`sensors` takes {cost:.0f} µs a sample, and keeps {kilobytes():.0f} KB a series."
