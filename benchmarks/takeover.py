"""100,000 stars on two workers with standbys: how long outputs pause when one of them goes."""

import asyncio
import multiprocessing
import signal
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from aiokafka import TopicPartition

from benchmarks.kafka import cpu_seconds, megabytes, rigs
from benchmarks.speed import survey
from tests.kafka.rig import Rig, Worker, until

STARS, _PARTITIONS, _REPEATS = 100_000, 16, 3
_SETTINGS = f'[kafka]\npartitions = {_PARTITIONS}\nstandbys = 1\nretention = "10min"\n'
_POLL_SECONDS = 0.04
_SETTLE_SECONDS, _WATCH_SECONDS = 10.0, 14.0

Commits = dict[TopicPartition, list[float]]


async def _watch(rig: Rig, victim: Worker, number: signal.Signals) -> tuple[Commits, float]:
    """When each partition's offset has moved, and when the group has missed the victim."""
    commits, offsets, noticed = Commits(), {}, None
    async with rig.connection.admin() as admin:
        started = time.monotonic()
        while (now := time.monotonic()) < started + _WATCH_SECONDS:
            if number and now > started + 1:
                victim.process.send_signal(number)
                number = None
            for place, found in (await admin.list_consumer_group_offsets(rig.name)).items():
                if offsets.get(place) != found.offset:
                    offsets[place] = found.offset
                    commits.setdefault(place, []).append(time.monotonic())
            if noticed is None:
                (answer,) = await admin.describe_consumer_groups([rig.name])
                _, _, state, _, _, members, *_ = answer.groups[0]
                noticed = now if state != "Stable" or len(members) < 2 else None
            await asyncio.sleep(_POLL_SECONDS)
    return commits, noticed


def _longest_pauses(commits: Commits) -> list[tuple[float, float]]:
    return [max(pairwise(times), key=lambda pair: pair[1] - pair[0]) for times in commits.values()]


def _is_level(worker: Worker) -> bool:
    is_warm = worker.metric("epicycle_standby_warm") == _PARTITIONS // 2
    return is_warm and worker.metric("epicycle_lag_records") < 100


def report() -> Iterator[str]:
    figures = defaultdict[str, list[float]](list)
    with rigs() as make, make(_SETTINGS) as rig:
        worker, frames = rig.worker().ready(), survey.frames(STARS, 0, 10**6)
        camera = multiprocessing.get_context("fork").Process(target=rig.send, args=[frames])
        camera.start()
        try:
            until(
                lambda: worker.metric("epicycle_checkpoint_seconds_count") >= _PARTITIONS, "state"
            )
            for number in [signal.SIGKILL, signal.SIGTERM] * _REPEATS:
                started, heir = time.monotonic(), rig.worker().ready()
                figures["From a worker's start until it has warmed up and holds its half, s"] += [
                    time.monotonic() - started
                ]
                until(lambda: all(map(_is_level, (worker, heir))), "warm copies")  # noqa: B023
                used = cpu_seconds(heir)
                time.sleep(_SETTLE_SECONDS)
                share = 100 * (cpu_seconds(heir) - used) / _SETTLE_SECONDS
                figures["A worker's share of one core, %"].append(share)
                figures["A worker's memory, MB"].append(megabytes(heir))
                commits, noticed = asyncio.run(_watch(rig, worker, number))
                pauses = _longest_pauses(commits)
                longest = max(stop - start for start, stop in pauses)
                if number == signal.SIGTERM:
                    figures["SIGTERM: longest pause in any partition's outputs, s"].append(longest)
                else:
                    figures["kill -9: longest pause in any partition's outputs, s"].append(longest)
                    resumed = max(stop for start, stop in pauses if start < noticed)
                    figures["Of that, after the group has noticed, s"].append(resumed - noticed)
                assert "restored" not in heir.log, heir.log
                worker = heir
        finally:
            camera.kill()
    yield from ("| Measure | Median | Worst |", "|---|---|---|")
    for name, values in figures.items():
        digits = 2 if max(values) < 10 else 0
        yield f"| {name} | {statistics.median(values):,.{digits}f} | {max(values):,.{digits}f} |"
