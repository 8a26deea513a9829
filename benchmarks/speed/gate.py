"""What the core costs around the steps, in time and resident memory, beside the second release."""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import orjson

from benchmarks.released import SECOND, beside_release, released_environment
from benchmarks.speed.survey import frames, samples
from benchmarks.timing import Trial
from epicycle.topologies import Pipeline, Topology, load_topology
from epicycle.topologies.core.warm_up import warm_up
from tests.shared_data import CHECKOUT

_TRIAL_SAMPLES = 160_000
_WARM_EXPOSURES = 1100  # after which no series is young
_TIMED = {
    "Frames of 1,000 stars, `photometry`": ("frames", "photometry", "32"),
    "The same, one frame a call": ("frames", "photometry", "1"),
    "One sample a record, `photometry`": ("samples", "photometry", "4096"),
    "Frames of 1,000 stars, `ebin` alone": ("frames", "ebin", "32"),
    "The first 160 frames, `photometry`": ("cold", "photometry", "32"),
}


def stream(shape: str, preset: str, per_call: str) -> Trial:
    warm_up(topology := load_topology(preset))
    running = Pipeline(topology)
    running.process(record.value for record in frames(1000, 0, _WARM_EXPOSURES))
    exposures = _TRIAL_SAMPLES // 1000
    starts = count(_WARM_EXPOSURES, exposures)
    make = samples if shape == "samples" else lambda start, stop: frames(1000, start, stop)
    # Made ahead, so that only the pipeline is timed.
    rounds = [[r.value for r in make(at, at + exposures)] for at in islice(starts, 16)]

    def trial() -> int:
        pipeline, records = Pipeline(topology) if shape == "cold" else running, rounds.pop(0)
        calls = range(0, len(records), int(per_call))
        return sum(pipeline.process(records[at : at + calls.step]).samples for at in calls)

    return trial


def camera() -> tuple[Topology, Iterator[bytes], int]:
    return load_topology("photometry"), (each.value for each in frames(20_000, 0, 40)), 20_000


def short_lived_names() -> tuple[Topology, Iterator[bytes], int]:
    random, times = np.random.default_rng(0), 1.7e9 + 10 * np.arange(10)
    chunks = (
        {"series": f"pod-{n}", "time": times + 2 * n, "value": random.normal(size=10)}
        for n in range(20_000)
    )
    records = (orjson.dumps(chunk, option=orjson.OPT_SERIALIZE_NUMPY) for chunk in chunks)
    return Topology("site", extends="sensors", source={"time_system": "unix"}), records, 20_000


_WEIGHED = {
    "20,000 stars in frames, `photometry`": camera,
    "20,000 names with ten samples each, `sensors`": short_lived_names,
}


def peak_kilobytes_a_series(label: str) -> float:
    topology, records, series = _WEIGHED[label]()
    warm_up(topology)
    pipeline, before = Pipeline(topology), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    while part := list(islice(records, 16)):
        pipeline.process(part)
    return 1.024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / series


def report() -> Iterator[str]:
    yield f"| Work | Here | {SECOND} |\n|---|---|---|"
    for label, arguments in _TIMED.items():
        costs = beside_release(f"{__name__}:stream", *arguments, repeats=15, commit=SECOND)
        yield "| {} | {:.3f} µs | {:.3f} µs |".format(label, *costs)
    for label in _WEIGHED:
        command = [sys.executable, "-m", __name__, label]
        sizes = [
            float(subprocess.check_output(command, env=environment, cwd=CHECKOUT))
            for environment in (os.environ, released_environment(SECOND))
        ]
        yield "| {}: peak resident memory | {:.1f} KB | {:.1f} KB |".format(label, *sizes)


if __name__ == "__main__":
    print(peak_kilobytes_a_series(sys.argv[1]))
