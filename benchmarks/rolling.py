"""Replaces three workers of release 0.2.0 one by one, under load and on three brokers."""

import logging
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import orjson

from benchmarks.cluster import Cluster
from benchmarks.released import SECOND, released_environment
from tests.kafka.rig import Rig, Worker, night, until

_KAFKA = '[kafka]\npartitions = 8\nsession_timeout = "2s"\ncheckpoint_interval = "2s"\n'
_STARS, _CHIPS, _RUNNING_SECONDS = 5, 16, 3
# `ebin` computes the same in both releases, so that its records can be held against a replay.
_TOPOLOGIES = {
    "`ebin`": ("ebin", "[steps.ebin]\nhorizon = 20\n"),
    "`ebin`, copied": ("ebin", "[steps.ebin]\nhorizon = 20\n[source]\nkeyed = false\n"),
    "`photometry`": ("photometry", ""),
}
_WAYS = {
    "start, then SIGTERM": (True, signal.SIGTERM),
    "SIGTERM, then start": (False, signal.SIGTERM),
    "start, then kill -9": (True, signal.SIGKILL),
}


def _roll(rig: Rig, starts_first: bool, number: signal.Signals) -> None:
    path = {"PYTHONPATH": released_environment(SECOND)["PYTHONPATH"]}
    olds, news = [rig.worker_with(path).ready() for _ in range(3)], list[Worker]()
    with rig.under_load(night(stars=_STARS, groups=_CHIPS), per_second=200):
        time.sleep(_RUNNING_SECONDS)
        assert all("epicycle_stalled_partitions" not in old.get("/metrics")[1] for old in olds)
        for old in olds:
            if starts_first:
                news.append(rig.worker("--set=kafka.standbys=1").ready())
            assert old.process.poll() is None, old.log
            old.stop(number)
            if not starts_first:
                news.append(rig.worker("--set=kafka.standbys=1").ready())
            time.sleep(_RUNNING_SECONDS)
        until(lambda: all(new.metric("epicycle_standby_warm") >= 2 for new in news), "balance")
    rig.drain()
    assert all(new.process.poll() is None and "afresh" not in new.log for new in news)


def _samples_published_once(rig: Rig) -> int:
    def samples(frames: list[dict]) -> Counter:
        return Counter((name, frame["time"]) for frame in frames for name in frame["series"])

    source = rig.records(f"{rig.name}.samples")
    sent = samples([orjson.loads(record.value) for record in source if b"[" in record.value])
    assert samples(rig.output("components")) == sent
    return sent.total()


def report() -> Iterator[str]:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    yield from ("| Topology | Each worker is replaced by | Result |", "|---|---|---|")
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster:
        for label, (preset, body) in _TOPOLOGIES.items():
            for way, steps in _WAYS.items():
                with Rig(cluster.address, Path(name), preset, _KAFKA + body) as rig:
                    _roll(rig, *steps)
                    if preset == "ebin":
                        # The copier's dead letters are in no replay of the copy.
                        skip = "dead-letters" if "keyed" in body else None
                        result = (
                            f"all {rig.assert_equals_replay(skip):,} records equal the replay's"
                        )
                    else:
                        result = (
                            f"each of {_samples_published_once(rig):,} samples is published once"
                        )
                yield f"| {label} | {way} | {result} |"
