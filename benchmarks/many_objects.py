"""Ten million objects on one worker: resident memory, checkpoints, and a recovery."""

import asyncio
import gc
import os
import signal
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

import numpy as np
import orjson
from aiokafka import TopicPartition

from benchmarks.kafka import megabytes, rigs
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.core.warm_up import warm_up
from epicycle.topologies.kafka.admin.topics import DEFAULT_PARTITIONS, changelog_topic
from epicycle.topologies.kafka.readers.reading import blocking, bounds, unprocessed
from epicycle.topologies.kafka.workers.changelog import latest_progress
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import Rig, Worker

OBJECTS = int(os.environ.get("OBJECTS", 10_000_000))
_FRAME_OBJECTS = 5000  # of which the first becomes a supernova
_FIRST_NAME = 3 * 10**18  # Rubin's have 19 digits
_FIRST_NIGHT, _BANDS, _NOISE = 61_000.0, "grizyu", 100.0
_SETTINGS = "[steps.transients]\ndifferences = true\n"


def _visit(night: int, objects: int = _FRAME_OBJECTS, flux: float = 0.0) -> Iterator[Outgoing]:
    """A frame for each field, with its first so many objects."""
    for field, first in enumerate(range(0, OBJECTS, _FRAME_OBJECTS)):
        noise = np.random.default_rng([night, field]).uniform(-_NOISE, _NOISE, objects)
        frame = {
            "series": _FIRST_NAME + np.arange(first, first + objects),
            "time": _FIRST_NIGHT + night + 0.3 * first / OBJECTS,
            "band": _BANDS[night % len(_BANDS)],
            "value": (flux + noise).round(1),
            "error": _NOISE,
        }
        if not night:
            places = np.random.default_rng(field).uniform((0, -90), (360, 0), (objects, 2))
            frame["meta"] = [{"ra": ra, "dec": dec} for ra, dec in places.tolist()]
        value = orjson.dumps(frame, option=orjson.OPT_SERIALIZE_NUMPY)
        yield Outgoing(b"field-%d" % field, value, objects)


def _send_and_wait(rig: Rig, records: Iterator[Outgoing]) -> None:
    rig.send(records)
    topic = str(rig.topology.sources["source"].topic)
    for _ in blocking(unprocessed(rig.connection, rig.name, topic)):
        assert rig.workers[-1].process.poll() is None, "the worker has exited"


async def _source_ends(rig: Rig) -> list[int]:
    topic = str(rig.topology.sources["source"].topic)
    places = [TopicPartition(topic, number) for number in range(DEFAULT_PARTITIONS)]
    async with rig.connection.consumer() as consumer:
        return [(await bounds(consumer, place))[1] for place in places]


async def _checkpointed_to(rig: Rig) -> list[int]:
    topic = changelog_topic(rig.topology, "source")
    places = [TopicPartition(topic, number) for number in range(DEFAULT_PARTITIONS)]
    async with rig.connection.consumer() as consumer:
        found = [(await latest_progress(consumer, place))[0] for place in places]
    return [progress.replay_from if progress else 0 for progress in found]


def _mean(worker: Worker, summary: str) -> float:
    return worker.metric(f"epicycle_{summary}_sum") / worker.metric(f"epicycle_{summary}_count")


def _until_ready(rig: Rig) -> Worker:
    worker = rig.worker()
    while worker.get("/ready")[0] != 200:
        assert worker.process.poll() is None, "the worker has exited"
        time.sleep(0.1)
    return worker


def _rise(nights: int, later: range) -> Iterator[Outgoing]:
    for night in later:
        yield from _visit(nights + night, 1, 10 * _NOISE * (night + 1))


def _check_alerts(rig: Rig, nights: int) -> int:
    """They must be those of a pipeline that never stopped, and saw only the supernovae."""
    alone = [record for night in range(nights) for record in _visit(night, 1)]
    outputs = Pipeline(rig.topology).process(
        each.value for each in (*alone, *_rise(nights, range(4)))
    )
    expected = sorted(value for _, value in outputs.records["alerts"])
    assert sorted(each.value for each in rig.records(rig.topology.outputs["alerts"])) == expected
    assert len({key for key, _ in outputs.records["alerts"]}) == OBJECTS // _FRAME_OBJECTS
    assert not rig.output("dead-letters")
    return len(expected)


def _resident_bytes() -> int:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def bytes_an_object(topology: Topology) -> float:
    """By how much this process grows for one partition's objects, with a visit in each band."""
    warm_up(topology)
    pipeline, before = Pipeline(topology), _resident_bytes()
    for night in range(len(_BANDS)):
        for record in islice(_visit(night), OBJECTS // _FRAME_OBJECTS // DEFAULT_PARTITIONS):
            pipeline.process([record.value])
    return (_resident_bytes() - before) / pipeline.series_count


def report() -> Iterator[str]:
    with rigs() as make, make() as rig:
        rig.configure(_SETTINGS, "transients")
        resident, worker = bytes_an_object(rig.topology), _until_ready(rig)
        empty, started = megabytes(worker), time.monotonic()
        _send_and_wait(rig, _visit(0))
        filling, filled = time.monotonic() - started, asyncio.run(_source_ends(rig))
        for nights in count(2):  # until each partition has a checkpoint with all its objects
            _send_and_wait(rig, _visit(nights - 1))
            if np.greater_equal(asyncio.run(_checkpointed_to(rig)), filled).all():
                break
        _send_and_wait(rig, _rise(nights, range(1)))
        behind = sum(asyncio.run(_source_ends(rig))) - sum(asyncio.run(_checkpointed_to(rig)))
        behind -= OBJECTS // _FRAME_OBJECTS
        rows = {
            "Objects held": f"{worker.metric('epicycle_series'):,.0f}",
            "Visits of each": f"{nights}",
            "New objects a second": f"{OBJECTS / filling:,.0f}",
            "Resident bytes an object, in a pipeline alone": f"{resident:.0f}",
            "`state_bytes` an object": f"{worker.metric('epicycle_state_bytes') / OBJECTS:.0f}",
            "Memory without objects, and at its peak": (
                f"{empty:,.0f} MB, {megabytes(worker, 'VmHWM'):,.0f} MB"
            ),
            "Checkpoints": f"{worker.metric('epicycle_checkpoint_seconds_count'):.0f}",
            "A partition's checkpoint": f"{_mean(worker, 'checkpoint_seconds'):.0f} s",
            "Its pause": f"{_mean(worker, 'checkpoint_pause_seconds'):.0f} s",
        }
        worker.stop(signal.SIGKILL)
        started, worker = time.monotonic(), _until_ready(rig)
        rows["From kill -9 to a new worker that is ready"] = f"{time.monotonic() - started:.0f} s"
        rows["Samples that it replayed"] = f"{behind * _FRAME_OBJECTS:,}"
        _send_and_wait(rig, _rise(nights, range(1, 4)))
        rows["Its peak memory"] = f"{megabytes(worker, 'VmHWM'):,.0f} MB"
        assert worker.metric("epicycle_series") == OBJECTS
        rows["Alert records, all as without the crash"] = f"{_check_alerts(rig, nights):,}"
    yield from ("| Measure | Result |", "|---|---|")
    yield from (f"| {name} | {result} |" for name, result in rows.items())
