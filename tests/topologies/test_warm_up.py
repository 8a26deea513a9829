"""A worker compiles nothing in mid-stream. It takes a process of its own to see that."""

import gc
import subprocess
import sys

import numpy as np
import orjson
from aiokafka import TopicPartition
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from numba.core.dispatcher import Dispatcher

from epicycle.topologies import Pipeline, load_topology
from epicycle.topologies.core.pipeline import process_some
from epicycle.topologies.core.warm_up import warm_up
from epicycle.topologies.kafka.readers.unpacking import Body, unpack
from epicycle.topologies.kafka.workers.plumbing import warm_up_plumbing
from tests.shared_data import CHECKOUT


def loaded_kernels():
    kernels = (each for each in gc.get_objects() if isinstance(each, Dispatcher))
    return {f"{own.py_func.__name__}{types}" for own in kernels for types in own.signatures}


def streams():
    random, now = np.random.default_rng(0), 1.8e9
    noise = (100 + random.normal(size=3000)).tolist()
    singles = [
        {"series": f"s{n % 7}", "time": now + n // 7, "value": x} for n, x in enumerate(noise)
    ]
    yield singles + [
        own | {"series": f"t{own['series']}", "time": now + 1e4 * n}
        for n, own in enumerate(singles[:900])
    ]
    yield [
        {"series": ["a", "b"], "time": now + n, "value": [x, x - 20 * (n % 70 < 3)]}
        for n, x in enumerate(noise)
    ]
    times = now + np.sort(random.uniform(0, 3e5, len(noise)))
    yield [
        {
            "series": "a",
            "band": "gr"[n % 2],
            "time": time,
            "value": x + 5 * np.sin(time / 900).item(),
            "error": 1,
        }
        for n, (time, x) in enumerate(zip(times.tolist(), noise, strict=True))
    ]


def work_through(topology, records):
    """As records with no key."""
    batch, pipeline = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 10**8), Pipeline(topology)
    for offset, record in enumerate(records):
        batch.append(offset, 1, None, orjson.dumps(record), [])
    left = unpack(TopicPartition("source", 0), [Body.of(memoryview(bytes(batch.build())))])
    while len(left):
        left = left[process_some(pipeline, left, emit=True)[1] :]
    Pipeline(topology).restore(list(pipeline.snapshot()))


def test_no_kernel_is_left_for_the_first_records():
    command = [sys.executable, "-m", __name__, "photometry", "transients", "sensors"]
    assert subprocess.check_output(command, cwd=CHECKOUT, text=True) == "[]\n" * 3


if __name__ == "__main__":
    for topology in map(load_topology, sys.argv[1:]):
        warm_up(topology)
        warm_up_plumbing()
        before = loaded_kernels()
        for records in streams():
            work_through(topology, records)
        print(sorted(loaded_kernels() - before))
