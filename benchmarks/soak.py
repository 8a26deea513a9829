"""100,000 stars, a frame a second, for 20 minutes: latency, memory, checkpoints and restore."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator

import numpy as np
import orjson

from benchmarks.kafka import cpu_seconds, megabytes, rigs
from benchmarks.speed import survey
from epicycle.topologies.kafka.readers.reading import blocking, follow
from tests.kafka.rig import Rig, Worker

STARS, SECONDS = 100_000, int(os.environ.get("SOAK_SECONDS", 1200))
_SETTINGS = '[kafka]\npartitions = 16\nretention = "10min"\ncompaction_lag = "2min"\n'


def _camera(rig: Rig, start: float) -> None:
    """Each frame is sent at a known moment, whatever the connection took to come up."""

    def on_time() -> Iterator:
        began = time.time()
        for record in survey.frames(STARS, 0, SECONDS):
            yield record._replace(due=record.due + start - began)

    rig.send(on_time())


def _listen(rig: Rig, start: float, delays: list[float]) -> None:
    alerts = follow(rig.connection, rig.topology.outputs["alerts"], from_start=True, forever=True)
    for records in blocking(alerts):
        for alert in (orjson.loads(record.value) for record in records):
            if alert["kind"] != "field":
                group = int(alert["series"].partition("-")[2]) // survey.FRAME_STARS
                delays.append(
                    time.time() - start - alert["detected"] - group * survey.FRAME_STARS / STARS
                )
        if time.time() > start + SECONDS:
            return


def _mean(worker: Worker, summary: str) -> float:
    total, count = (worker.metric(f"epicycle_{summary}_{part}") for part in ("sum", "count"))
    return total / count


def _until_ready(rig: Rig) -> tuple[Worker, float]:
    started = time.monotonic()
    return rig.worker().ready(), time.monotonic() - started


def report() -> Iterator[str]:
    with rigs() as make, make(_SETTINGS) as rig:
        worker, start, delays, memory = rig.worker().ready(), time.time() + 3, [], []
        camera = multiprocessing.get_context("fork").Process(target=_camera, args=(rig, start))
        camera.start()
        (listener := threading.Thread(target=_listen, args=(rig, start, delays))).start()
        while camera.is_alive():
            memory.append(megabytes(worker))
            camera.join(1)
        listener.join()
        rig.drain()
        quarters = [f"{np.median(part):,.0f}" for part in np.array_split(memory, 4)]
        latencies = ", ".join(f"{delay:.2f}" for delay in np.percentile(delays, [50, 99, 100]))
        written = worker.metric("epicycle_changelog_bytes_total")
        rows = {
            "Samples committed": f"{worker.metric('epicycle_samples_total'):,.0f}",
            "Share of one core": f"{cpu_seconds(worker) / SECONDS:.0%}",
            "Alert records": f"{len(delays):,}",
            "Sample sent to alert readable: median, 99%, worst": f"{latencies} s",
            "State": f"{worker.metric('epicycle_state_bytes') / 1e6:,.0f} MB",
            "Memory, median of each quarter": f"{' / '.join(quarters)} MB",
            "Memory, peak": f"{megabytes(worker, 'VmHWM'):,.0f} MB",
            "Changelog": f"{written / SECONDS / 1e6:.1f} MB/s",
            "A partition's checkpoint": f"{_mean(worker, 'checkpoint_seconds'):.2f} s",
            "Its pause": f"{_mean(worker, 'checkpoint_pause_seconds'):.2f} s",
        }
        worker.stop(signal.SIGKILL)
        worker, seconds = _until_ready(rig)
        rows["From kill -9 to a new worker that is ready"] = f"{seconds:.0f} s"
        started, status = time.monotonic(), worker.stop()
        rows["SIGTERM to exit"] = f"{time.monotonic() - started:.1f} s, status {status}"
        rows["From that to a new worker that is ready"] = f"{_until_ready(rig)[1]:.0f} s"
    yield from ("| Measure | Result |", "|---|---|")
    yield from (f"| {name} | {result} |" for name, result in rows.items())
