"""Runs and backtests give the same on any number of cores, and fail plainly."""

import multiprocessing
import os
import signal
import sys
import time
from functools import partial

import numpy as np
import pytest

from epicycle.backtest import engine, helpers
from epicycle.backtest.engine import drive, drive_on_cores, file_batches, file_shares
from epicycle.backtest.pool import in_order
from epicycle.operators import Operator, Result
from epicycle.schemas import Curve, EpicycleError, Reading
from epicycle.schemas.errors import RecordError
from epicycle.schemas.messages import SeriesInfo
from epicycle.topologies import Topology, load_topology
from epicycle.topologies.spec.topology import takes_objects
from tests.commands import epicycle

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="elsewhere nothing is forked"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]


@pytest.fixture(autouse=True)
def three_cores(monkeypatch, tmp_path):
    monkeypatch.setenv("EPICYCLE_CORES", "3")
    monkeypatch.setattr("tempfile.tempdir", str(spool := tmp_path / "spool"))
    spool.mkdir()
    others = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= others
    assert not list(spool.iterdir())


def curves(count=12, size=700):
    """Two bands of each object, which begin one after another and have a wave and a pulse."""
    random, made = np.random.default_rng(0), []
    for number in range(count):
        steps, band = np.arange(20 * number, size), "gr"[number % 2]
        values = 100 + 4 * np.sin(steps / (3 + number // 2)) + random.normal(size=len(steps))
        values[-100:-90] += 60
        about = SeriesInfo("unix", meta={"band": band})
        made.append(Curve(f"s{number // 2}:{band}", 3600.0 * steps, values, 0 * values + 1, about))
    return made


def seen(run):
    traces, records = [], {}
    for _, outputs in run(traces.append):
        for output, own in outputs.records.items():
            records.setdefault(output, []).extend(own)
    samples = [(t.names[row], t.scale_of(row)) for t in traces for row in t.rows.tolist()]
    return records, samples


@pytest.mark.parametrize("preset", ["photometry", "sensors", "transients"])
@pytest.mark.parametrize("shape", ["chunks", "frames"])
def test_many_cores_give_what_one_pipeline_gives(preset, shape, monkeypatch):
    monkeypatch.setattr(engine, "_SHARE_SAMPLES", 2000)
    monkeypatch.setattr(engine, "_BATCH_SAMPLES", 100)
    monkeypatch.setattr(helpers, "_LEAST_SECONDS", 1e-9)
    spread, calls = helpers.Helpers._spread, set()
    monkeypatch.setattr(helpers.Helpers, "_spread", lambda *a: calls.add(a[1]) or spread(*a))
    topology, reading = load_topology(preset), Reading(curves(), shape=shape)
    shares = file_shares(reading, topology, None)
    whole = file_batches(reading, objects=takes_objects(topology))
    records, samples = seen(partial(drive_on_cores, topology, None, shares))
    assert (records, samples) == seen(partial(drive, topology, None, whole))
    assert records["alerts"]
    assert len(shares) == 3 if shape == "chunks" else calls == {"update", "flush"}


class Counting(Operator):
    outputs = ("alerts",)

    def layout(self):
        return {}

    def shared_layout(self):
        return {"count": ("i8", ())}

    def update(self, samples):
        return Result()


def test_an_operator_that_shares_state_between_series_sees_them_all(monkeypatch):
    monkeypatch.setattr(engine, "_SHARE_SAMPLES", 1)
    topology = Topology("own", steps={"counting": {"operator": Counting}})
    assert len(file_shares(Reading(curves()), topology, None)) == 1


def test_items_come_in_order_whichever_job_ends_first():
    def job(number):
        time.sleep(0.2 * (number == 0))
        yield from ((number, item, os.getpid()) for item in range(number % 3))

    items = list(in_order([partial(job, number) for number in range(30)]))
    assert [item[:2] for item in items] == [(n, k) for n in range(30) for k in range(n % 3)]
    assert len({pid for *_, pid in items} - {os.getpid()}) > 1


def refuse():
    raise RecordError("invalid", "the time is missing")


@pytest.mark.parametrize(
    ("job", "message"),
    [(refuse, "the time is missing"), (lambda: os.kill(os.getpid(), signal.SIGKILL), "was killed")],
)
def test_a_failure_is_told_at_once_and_stops_the_other_jobs(job, message):
    with pytest.raises(EpicycleError, match=message):
        list(in_order([job, partial(time.sleep, 3000)]))


def test_a_helper_that_is_killed_ends_the_run_with_a_message(monkeypatch):
    monkeypatch.setattr(engine, "_BATCH_SAMPLES", 100)
    monkeypatch.setattr(helpers, "_LEAST_SECONDS", 1e-9)
    topology, others = load_topology("ebin"), set(multiprocessing.active_children())
    shares = file_shares(Reading(curves(), shape="frames"), topology, None)
    with pytest.raises(EpicycleError, match="was killed"):
        for _ in drive_on_cores(topology, None, shares):
            for child in set(multiprocessing.active_children()) - others:
                child.kill()


def test_the_commands_write_the_same_files_on_one_core_and_on_three(tmp_path):
    random, files = np.random.default_rng(0), [tmp_path / f"{name}.csv" for name in "abc"]
    for path in files:
        table = np.c_[60000 + np.arange(35_000) / 720, random.normal(1000, 5, 35_000)]
        np.savetxt(path, table, "%.6f,%.2f", header="MJD,flux", comments="", footer="60100,oops")

    def written(cores, command, *options):
        out, environment = tmp_path / cores / command, os.environ | {"EPICYCLE_CORES": cores}
        epicycle(command, "photometry", *files, "--out", out, *options, env=environment)
        return {path.name: path.read_bytes() for path in out.iterdir()}

    assert written("1", "run") == (run := written("3", "run"))
    assert run["dead-letters.jsonl"].count(b"\n") == 3
    few = "--events=2", "--amplitudes=8", "--durations=10"
    assert written("1", "backtest", *few) == written("3", "backtest", *few)

    files[1].write_text("")
    failed = epicycle("run", "ebin", *files, "--out", tmp_path, status=1)
    assert failed.stderr.startswith(f"epicycle: {files[1]}: ") and failed.stderr.count("\n") == 1
    wrong = os.environ | {"EPICYCLE_CORES": "all"}
    failed = epicycle("run", "ebin", files[0], "--out", tmp_path, status=1, env=wrong)
    assert "EPICYCLE_CORES must be a whole number" in failed.stderr
