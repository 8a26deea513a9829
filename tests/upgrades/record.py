"""Has a release write format-N.tar.xz: python -m tests.upgrades.record N

The archive holds the state that the release stored, the input on both sides of that moment, and
what the release published. It needs git's history and a local Kafka. Add to it if need be, but
never write it with another release.
"""

import io
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import orjson

RELEASES = {1: "5c8531c", 2: "928158f"}  # the commit that released each format
CUT, END, PERIOD = 1500, 2100, 40
DAY, MONDAY = 86400, 1_704_672_000
EVENTS = ("bins", "alerts", "periods")
WORKER_STEPS = """
[source]
lateness = 2
[steps.ebin]
horizon = 60
[steps.residual_bins]
operator = "ebin"
input = "astd.residual"
horizon = 60
[kafka]
partitions = 1
session_timeout = "2s"
commit_interval = "50ms"
checkpoint_interval = "1h"
"""


def series():
    """Each series' record. At time CUT they are warmed up, in a gap, in an event or young."""
    random, time = np.random.default_rng(12), np.arange(END, dtype=float)

    def made(times, signal, period=PERIOD, **fields):
        wave = np.sin(2 * np.pi * times / period) if period else 0
        values = (100 + wave + signal + random.normal(0, 0.1, len(times))).round(2)
        return {"time": times, "value": values, **fields}

    flare = np.where(time >= CUT - 8, 5 * np.exp(-abs(time - CUT + 8) / 12), 0)
    observed = time[(time < CUT) | (time >= CUT + 70)]
    visits = np.sort(random.uniform(0, END, 300)).round(3)
    return {
        "warm": made(time, 0),
        "long": made(np.arange(-7500.0, END), 0),
        "gap": made(observed, np.where(abs(observed - CUT + 10) <= 10, np.nan, 0)),
        "flare": made(time, flare, period=0),
        "flare on a wave": made(time, flare),
        "dip": made(time, -3.0 * (abs(time - CUT - 5) < 20), period=0),
        "step": made(time, 2.0 * (time > CUT - 5), period=0),
        "young": made(time[CUT - 5 :], 0),
        "survey": made(visits, 0, error=np.full(300, 0.1), magnitudes=True),
    }


def part(record, keep):
    return {key: own[keep] if np.ndim(own) else own for key, own in record.items()}


def clouded_frames():
    """Twelve stars under a cloud at time CUT."""
    random, names = np.random.default_rng(13), [f"field-{n}" for n in range(12)]
    for time in range(CUT - 300, CUT + 100):
        values = random.normal(1000, 5, 12) * (0.9 if abs(time - CUT) < 20 else 1)
        yield {"series": names, "time": time, "value": values.round(1)}


def encoded(content):
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)


def snapshots(version):
    from epicycle.operators import Stream
    from epicycle.topologies import Pipeline, Topology

    if version == 1:
        from epicycle.operators.registry import BUILT_IN, find_operator
        from epicycle.topologies.document import preset_names
    else:
        from epicycle.operators.contract.registry import BUILT_IN, find_operator
        from epicycle.topologies.spec.document import preset_names

    whole, frames = series(), list(clouded_frames())
    before, after = (
        [{"series": name} | part(own, (own["time"] < CUT) == early) for name, own in whole.items()]
        for early in (True, False)
    )
    ends = [{"series": name, "end": True} for name in [*whole, *frames[0]["series"]]]
    yield "input.json", encoded({"before": before, "after": after, "frames": frames})

    cases = {f"preset {name}": {"extends": name} for name in preset_names()}
    for name in BUILT_IN:
        for params in find_operator(name).variants:
            label = " ".join([name, *(f"{key}={value}" for key, value in params.items())])
            cases[label] = {"steps": {name: params}}
    yield "cases.json", encoded(cases)

    for label, tables in cases.items():
        pipeline = Pipeline(Topology("stored", **tables))
        field = frames if label == "preset photometry" else []
        early = pipeline.process(map(encoded, before + [f for f in field if f["time"] < CUT]))
        for number, block in enumerate(pipeline.snapshot()):
            yield f"{label}/block-{number}", block
        late = pipeline.process(map(encoded, after + [f for f in field if f["time"] >= CUT] + ends))
        for when, outputs in (("before", early), ("after", late)):
            yield f"{label}/{when}.json", encoded({name: outputs.decoded(name) for name in EVENTS})
        for name, params in tables.get("steps", {}).items():
            for own in before:
                operator = find_operator(name)(**params)
                stream = Stream(operator, magnitudes=own.get("magnitudes", False))
                stream.update(own["value"], own["time"], own.get("error"))
                yield f"{label}/stream-{own['series']}", stream.snapshot()
                yield f"{label}/operator-{own['series']}", operator.snapshot(0)


def meters(day, count=50):
    """A day of each meter as one chunk."""
    times = MONDAY + DAY * day + np.arange(0, DAY, 600.0)
    for number in range(count):
        values = np.random.default_rng([day, number]).normal(100, 1, len(times)).round(1)
        yield encoded({"series": f"meter-{number}", "time": times, "value": values})


def wrong_clocks():
    """The partitions of the second release, whose event time could run away from their series'."""
    from epicycle.topologies import Pipeline, Topology

    def sample(name, time):
        return encoded({"series": name, "time": time, "value": 100})

    now = MONDAY + 2 * DAY
    scenes = {
        "chunks": [record for day in range(4) for record in meters(day)],
        "milliseconds": [
            *meters(0, 10),
            *meters(1, 10),
            *(sample("odd", 1000 * (now + seconds)) for seconds in range(0, 2000, 10)),
        ],
        "future": [*meters(0, 3), *(sample("meter-0", now + 3650 * DAY + n) for n in range(2))],
    }
    for scene, records in scenes.items():
        pipeline = Pipeline(Topology("stored", extends="ebin", source={"time_system": "unix"}))
        bins = pipeline.process(records).decoded("bins")
        yield f"clock {scene}/before.json", encoded({"series": list(pipeline.series), "bins": bins})
        for number, block in enumerate(pipeline.snapshot()):
            yield f"clock {scene}/block-{number}", block


def night(start, stop):
    """Twenty varying stars, of which one or more is in a flare at any time."""
    from epicycle.topologies.kafka.writers.publishing import Outgoing

    stars = np.arange(20)
    for time in range(start, stop):
        flares = 40 * np.exp(-((time + 15 * stars) % 300) / 8)
        noise = np.random.default_rng(time).normal(size=20)
        values = 1000 + 3 * (stars % 2) * np.sin(2 * np.pi * time / PERIOD) + flares + noise
        frame = {"series": [f"star-{n}" for n in stars], "time": time, "value": values.round(1)}
        yield Outgoing(b"chip", encoded(frame), 20)


def topics():
    """The topics as a worker left them: stopped, killed, and killed before any checkpoint."""
    from epicycle.topologies.kafka.launcher.local_broker import LocalBroker
    from tests.kafka.rig import Rig

    def work(rig, scene, start, stop, number):
        rig.send(night(start, stop))
        worker = rig.worker().ready()
        rig.drain()
        worker.stop(number)
        for suffix in (".samples", "-source-changelog", ".bins", ".alerts"):
            rows = stored_records(rig, rig.name + suffix)
            for offset, _, _, value in rows if "changelog" in suffix else ():
                yield (
                    f"worker {scene}/changelog-{offset}",
                    value.replace(rig.name.encode(), b"NAME"),
                )
            listed = [
                [offset, stamp, key.decode(), None if "changelog" in suffix else value.decode()]
                for offset, stamp, key, value in rows
            ]
            yield f"worker {scene}/NAME{suffix}.json", encoded(listed)

    yield "worker.toml", WORKER_STEPS.encode()
    yield "night.jsonl", b"\n".join(record.value for record in night(0, 1000))
    with tempfile.TemporaryDirectory() as folder, LocalBroker(Path(folder) / "kafka") as broker:
        with Rig(broker.address, Path(folder), body=WORKER_STEPS) as rig:
            yield from work(rig, "stopped", 0, 500, signal.SIGTERM)
            yield from work(rig, "killed", 500, 700, signal.SIGKILL)
        with Rig(broker.address, Path(folder), body=WORKER_STEPS) as rig:
            yield from work(rig, "killed young", 0, 400, signal.SIGKILL)


def stored_records(rig, topic):
    from aiokafka import TopicPartition

    from epicycle.topologies.kafka.readers import reading

    async def read():
        async with rig.connection.consumer() as consumer:
            place = TopicPartition(topic, 0)
            first, end = await reading.bounds(consumer, place)
            async for records in reading.records_between(consumer, place, first, end):
                yield [(each.offset, each.timestamp, each.key, each.value) for each in records]

    return [row for rows in reading.blocking(read()) for row in rows]


def archive_path(version):
    return Path(__file__).with_name(f"format-{version}.tar.xz")


def write(version):
    with tarfile.open(archive_path(version), "w:xz", preset=9) as archive:
        for files in (snapshots(version), topics(), wrong_clocks() if version == 2 else ()):
            for name, content in files:
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))


def run_under_the_release(version):
    """With the release's own test rig, so that nothing here has a hand in the state."""
    from benchmarks.released import released_environment

    environment = released_environment(RELEASES[version])
    with tempfile.TemporaryDirectory() as folder:
        rig = subprocess.check_output(["git", "archive", RELEASES[version], "tests"])
        subprocess.run(["tar", "-x", "-C", folder], input=rig, check=True)
        release = environment["PYTHONPATH"].split(os.pathsep)[0]
        environment["PYTHONPATH"] = os.pathsep.join([release, folder])
        command = [sys.executable, "-P", __file__, str(version), "--write"]
        subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    (write if "--write" in sys.argv else run_under_the_release)(int(sys.argv[1]))
