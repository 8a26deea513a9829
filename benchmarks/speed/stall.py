"""How long one partition's alerts wait while the others search for periods."""

import asyncio
import statistics
import time
from collections.abc import Iterator

import numpy as np
import orjson
from aiokafka import TopicPartition

from benchmarks.kafka import rigs
from tests.kafka.rig import Rig

_TOPOLOGY = "[steps.robustperiod]\n"
_WATCHED_SECONDS, _PROBE_SECONDS = 15, 0.33  # which is no multiple of the commits' interval
_SEARCHED_SAMPLES, _SEARCHED_SERIES = 20_000, 600  # which outlast the probes


def _chunk(name: str, values: np.ndarray) -> bytes:
    chunk = {"series": name, "time": np.arange(len(values)), "value": values.round(3)}
    return orjson.dumps(chunk, option=orjson.OPT_SERIALIZE_NUMPY)


async def _waits(rig: Rig, searching: int) -> list[float]:
    """From sending a flare to partition 0 to reading its alert, beside so many busy partitions."""
    random, topic = np.random.default_rng(0), rig.topology.sources["source"].topic
    place = TopicPartition(rig.topology.outputs["alerts"], 0)
    flare, waits = np.r_[np.zeros(50), 50 * np.exp(-np.arange(6) / 8)], []
    async with (
        rig.connection.producer("none") as producer,
        rig.connection.consumer(auto_offset_reset="earliest", fetch_max_wait_ms=5) as consumer,
    ):
        consumer.assign([place])
        for number in range(_SEARCHED_SERIES if searching else 0):
            wave = np.sin(np.arange(_SEARCHED_SAMPLES) / random.uniform(5, 200))
            name = f"long-{number}"
            record = _chunk(name, wave + random.normal(size=len(wave)))
            await producer.send_and_wait(topic, record, name.encode(), 1 + number % searching)
        end = time.monotonic() + _WATCHED_SECONDS
        while (sent := time.monotonic()) < end:
            name = f"probe-{len(waits)}"
            record = _chunk(name, flare + random.normal(size=len(flare)))
            await producer.send_and_wait(topic, record, name.encode(), 0)
            while (await consumer.getone()).key != name.encode():
                pass
            waits.append(time.monotonic() - sent)
            await asyncio.sleep(_PROBE_SECONDS - waits[-1] % _PROBE_SECONDS)
    return waits


def report() -> Iterator[str]:
    yield "| Busy partitions | Threads | Flares | Median wait | Longest |\n|---|---|---|---|---|"
    with rigs() as make:
        for searching, threads in ((0, 16), (1, 16), (3, 16), (3, 1)):
            with make(f"kafka.threads = {threads}\n{_TOPOLOGY}") as rig:
                worker = rig.worker().ready()
                waits = asyncio.run(_waits(rig, searching))
                taken = worker.metric("epicycle_samples_total")
                assert 0 < taken < _SEARCHED_SAMPLES * _SEARCHED_SERIES, "the searches ran out"
            figures = searching, threads, len(waits), statistics.median(waits), max(waits)
            yield "| {} | {} | {} | {:.2f} s | {:.2f} s |".format(*figures)
