"""The live page's server with a full camera and a week of alerts."""

import asyncio
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson

from benchmarks.kafka import cpu_seconds, megabytes, rigs
from epicycle.topologies.kafka.admin.preparing import prepare_worker
from tests.kafka.rig import Rig, until
from tests.kafka.watching import DUSK, alert, put, watching

STARS, PARTITIONS, FRAME_STARS = 100_000, 16, 1250
WEEK = 7 * 86400  # seconds, and alerts
FRAME_SECONDS = 600  # of one partition's samples, which is all that a click reads
BIN_SAMPLES = 50


def report() -> Iterator[str]:
    with rigs() as make, make(f"[kafka]\npartitions = {PARTITIONS}") as rig:
        asyncio.run(prepare_worker(rig.connection, rig.topology))
        _put_alerts(rig, range(-WEEK, 0))
        _put_samples(rig)
        put(rig, "alerts", [alert("clicked", _name(0), FRAME_SECONDS // 2)])
        yield "| What | Result |\n|---|---|"
        with watching(rig) as watch:
            first = _seconds(lambda: until(lambda: watch.get("alerts")["rows"], "alerts"))
            rest = _seconds(
                lambda: until(lambda: not watch.get("status")["alerts"]["loading"], "all", 900)
            )
            yield f"| From the server's start to the newest alerts | {first:.1f} s |"
            held = watch.get("status")["alerts"]["held"]
            yield f"| To the {held:,} that it reads | {first + rest:.0f} s |"
            lists = [{}, {"order": "significance"}, {"series": "star-0042", "kind": "flare"}]
            slowest = max(_median(lambda q=query: watch.get("alerts", **q)) for query in lists)
            yield f"| A sorted or filtered list, the slowest kind | {1000 * slowest:.0f} ms |"
            click, found = _median(lambda: watch.curve("clicked")), watch.curve("clicked")
            assert len(found["trend"]) > 300 and found["series"]["bins"], found["notes"]
            yield f"| A click: {len(found['times'])} samples, baseline and bins | {click:.1f} s |"
            delay = statistics.median(_delay(rig, watch, f"new-{n}") for n in range(9))
            yield f"| From an alert in Kafka to the server's list | {1000 * delay:.0f} ms |"
            before = cpu_seconds(watch)
            time.sleep(10)
            share = (cpu_seconds(watch) - before) / 10
            yield f"| Processor time at rest | {share:.0%} of a core |"
            _put_alerts(rig, range(2 * 86400))
            until(lambda: watch.get("alert", id=f"{2 * 86400 - 1:020}") != 404, "two days more")
            yield f"| Most memory, after two days more | {megabytes(watch, 'VmHWM'):.0f} MB |"


def _name(star: int) -> str:
    return f"star-{star:06}"


def _put_alerts(rig: Rig, seconds: range) -> None:
    """One a second, each with an update."""
    for start in range(0, len(seconds), 50_000):
        for partition in range(PARTITIONS):
            records = [
                alert(f"{n:020}", _name(n % STARS), n, status, 5 + n * 7919 % 1000 / 20)
                for n in seconds[start : start + 50_000][partition::PARTITIONS]
                for status in ("initial", "update")
            ]
            put(rig, "alerts", records, partition)


def _put_samples(rig: Rig) -> None:
    random, names = np.random.default_rng(0), list(map(_name, range(0, STARS, PARTITIONS)))
    groups = [names[at : at + FRAME_STARS] for at in range(0, len(names), FRAME_STARS)]

    def frames(start: int, columns: list[str], **fields: str) -> list[tuple[bytes, bytes]]:
        records = (
            {"series": group, "time": DUSK + n, **fields}
            | {column: random.normal(1000, 5, len(group)) for column in columns}
            for n in range(start, start + BIN_SAMPLES)
            for group in groups
        )
        return [(b"", orjson.dumps(each, option=orjson.OPT_SERIALIZE_NUMPY)) for each in records]

    for start in range(0, FRAME_SECONDS, BIN_SAMPLES):
        put(rig, "samples", frames(start, ["value"]))
        put(rig, "components", frames(start, ["trend", "seasonal", "residual"], step="astd"))
        span = {"start": DUSK + start, "end": DUSK + start + BIN_SAMPLES - 1, "mean": 1000}
        put(rig, "bins", [span | {"series": name} for name in names])


def _delay(rig: Rig, watch: Any, name: str) -> float:
    put(rig, "alerts", [alert(name, name, 0)])
    return _seconds(lambda: until(lambda: watch.get("alerts")["rows"][0]["id"] == name, name))


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _median(work: Callable[[], object]) -> float:
    return statistics.median(_seconds(work) for _ in range(5))
