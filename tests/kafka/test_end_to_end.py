"""The commands, as an operator uses them."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import orjson
import pytest
from aiokafka.admin import NewTopic

from epicycle.backtest.playback import outgoing
from epicycle.schemas import read_files
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.commands import EPICYCLE, epicycle, written
from tests.kafka.rig import QUICK, Rig, night, until
from tests.shared_data import CHECKOUT, data_path
from tests.topologies.toys import end, record

pytestmark = pytest.mark.kafka


def by_series(records):
    return sorted(records, key=lambda record: record["series"])


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_worker_gives_the_records_of_a_file_run(rig, tmp_path, interrupted):
    files = [data_path("flares/proxima.fits"), data_path("tomoe/flare.txt")]
    rig.command("run", *files, "--out", tmp_path / "files", "--no-report")
    rig.forked = interrupted  # once as a process of its own from the start
    worker = rig.worker().ready()
    if interrupted:
        records = list(outgoing(read_files(files), rig.topology.sources["source"]))
        rig.send(records[:3] + records[6:7])
        rig.drain()
        assert worker.stop() == 0
        rig.send(records[3:6] + records[7:])
        assert "restored" in rig.worker().ready().log
    else:
        rig.command("publish", *files)
    rig.drain()
    rig.command("replay", "--out", tmp_path / "replay")
    for output in ("bins", "components", "alerts"):
        expected = by_series(written(tmp_path / "files", output))
        assert expected == by_series(rig.output(output)) != []
        assert expected == by_series(written(tmp_path / "replay", output))
    tail = rig.command("tail", "alerts", "--json", "--no-follow").stdout
    assert list(map(json.loads, tail.splitlines())) == rig.output("alerts")
    assert "kind=flare  status=initial" in rig.command("tail", "alerts", "--limit=1").stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_following_tail_stops_quietly(rig, stop):
    rig.send(night(0, 5))
    rig.worker().ready()
    rig.drain()
    command, pipe = [*EPICYCLE, "tail", rig.file, "components"], subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, env=rig.environment) as tail:
        assert all(tail.stdout.readline() for _ in range(20))
        time.sleep(0.5)  # so that it waits for more
        tail.send_signal(stop)
        assert (tail.communicate(timeout=20)[1], tail.returncode) == (b"", 130)


def test_garbage_becomes_dead_letters_and_shows_in_the_metrics(rig):
    rig.admin("create_topics", [NewTopic(f"{rig.name}.dead-letters", 1, 1)])  # takes only 1 MB
    garbage = [b"\xff\x00", b"[" * 5000, b'{"series": "a"}', os.urandom(3_000_000)]
    rig.send([*(Outgoing(b"group-0", value) for value in garbage), *night(0, 5)])
    worker = rig.worker("--log-json").ready()
    rig.drain()
    letters = rig.output("dead-letters")
    assert [letter["size"] for letter in letters] == list(map(len, garbage))
    assert [letter["origin"]["offset"] for letter in letters] == [0, 1, 2, 3]
    assert len(rig.output("components")) == 20
    assert (
        f'dead_letters_total{{reason="invalid",topology="{rig.name}"}} 1'
        in worker.get("/metrics")[1]
    )
    assert worker.metric("epicycle_samples_total") == 600
    assert (worker.get("/live")[0], worker.get("/table/")[0]) == (200, 404)
    assert {json.loads(line)["level"] for line in worker.log.splitlines()} == {"info"}
    assert len(worker.log.splitlines()) < 5


def test_evictions_and_restarts_show_in_the_log_and_the_metrics(rig):
    rig.configure(QUICK + '[source]\nidle = "16s"\nmax_memory = "10.5MB"\n')
    names = [f"s{n}" for n in range(700)]
    frames = [{"series": names, "time": 0, "value": [1] * 700}]
    frames += [{"series": names[:400], "time": time, "value": [1] * 400} for time in range(1, 40)]
    frames += [{"series": "s0", "time": time, "value": 1} for time in (1e6, 40)]
    rig.send(Outgoing(b"chip", orjson.dumps(frame)) for frame in frames)
    worker = rig.worker().ready()
    rig.assert_equals_replay()
    assert worker.metric("epicycle_evictions_total") == 300
    assert 'restarts_total{reason="clock_returned"' in worker.get("/metrics")[1]
    assert worker.stop() == 0
    assert sum(map(int, re.findall(r"evicted \(idle\): (\d+)", worker.log))) == 300
    assert "restarted (clock_returned): 1" in worker.log
    assert "source.max_memory is reached: 1" in worker.log


def test_a_source_that_is_not_keyed_by_series(rig, tmp_path):
    rig.configure(QUICK.replace("= 2\n", "= 3\n") + "[source]\nkeyed = false\n")
    random = np.random.default_rng(0)
    samples = [
        {"series": f"s{n}", "time": time, "value": random.normal() + 20 * (300 <= time < 310)}
        for time in range(600)
        for n in range(5)
    ] + [{"series": f"s{n}", "end": True} for n in range(5)]
    (lines := tmp_path / "night.jsonl").write_bytes(b"\n".join(map(orjson.dumps, samples)))
    rig.command("run", lines, "--out", tmp_path / "files", "--no-report")
    rig.send([])
    scattered = [(int(random.integers(3)), None, orjson.dumps(sample)) for sample in samples]
    rig.produce(f"{rig.name}.samples", scattered)
    rig.command("replay", "--out", tmp_path / "replay", "--no-report")
    assert rig.worker(crash=("commit_transaction", 6)).process.wait(100) < 0
    rig.worker().ready()
    rig.assert_equals_replay()
    for output in ("alerts", "components", "dead-letters"):
        expected = by_series(written(tmp_path / "files", output))
        assert (
            expected
            == by_series(rig.output(output))
            == by_series(written(tmp_path / "replay", output))
        )


def test_one_topology_reads_another_and_has_two_sources(rig, broker, tmp_path):
    chained = f"""
        [sources.upstream]
        topic = "{rig.name}.components"
        fields = {{ value = "residual", where = {{ step = "astd" }} }}
        [sources.own]
        [steps.ebin]
        horizon = 50
    """
    rig.send(night(0, 100))
    rig.worker().ready()
    with Rig(broker, tmp_path, extends="ebin", body=chained) as second:
        chunk = {"series": "x", "time": list(range(99)), "value": [1] * 99}
        second.send([Outgoing(b"x", orjson.dumps(chunk))], "own")
        second.worker().ready()
        rig.drain()
        second.drain("upstream")
        second.drain("own")
        means = {found["series"]: found["mean"] for found in second.output("bins")}
    assert means.pop("x") == 1
    assert len(means) == 120
    assert abs(np.median(list(means.values()))) < 2


def test_two_sources_take_one_topic_as_whole_objects_and_as_bands(rig):
    both = f"""{QUICK}
        [source]
        topic = "{rig.name}.packets"
        keyed = false
        [sources.objects]
        [sources.bands]
        [steps.ebin]
        input = "bands"
        [steps.echo]
        operator = "tests.topologies.toys:Echo"
        input = "objects"
    """
    rig.configure(both, "ebin")
    names = [f"field:{n}" for n in range(8)]
    records = [record(name, [1, 1], [1, 2], band=["g", "r"]) for name in names]
    records += [record(names, 2, [3] * 8, band="g"), *(record(n, 3, 4, band="r") for n in names)]
    records += [end(f"{name}:{band}") for name in names for band in "gr"]
    rig.send([Outgoing(b"", value) for value in records], "objects")
    rig.worker().ready()
    rig.drain("objects")
    rig.drain("bands")
    ends = {a["series"]: a["significance"] for a in rig.output("alerts") if a["start"] < 0}
    assert ends == dict.fromkeys(names, 4)
    assert [found["count"] for found in rig.output("bins")] == [2] * 16


def test_replay_of_a_range_leaves_the_live_side_alone(rig, tmp_path):
    rig.configure(QUICK.replace("partitions = 2", "partitions = 1"))
    rig.send(night(0, 600, groups=1))
    worker = rig.worker().ready()
    rig.drain()
    worker.stop()
    live = {topic: rig.records(topic) for topic in [*rig.topology.outputs.values()]}
    offsets = rig.admin("list_consumer_group_offsets", rig.name)

    def replayed(output, *arguments):
        rig.command("replay", "--out", tmp_path / "out", "--no-report", *arguments)
        return written(tmp_path / "out", output)

    wanted = [
        a for a in rig.output("alerts") if 300 <= a["detected"] < 500 and a["series"] == "star-0-2"
    ]
    span = "--from-time=300", "--to-time=500", "--warm-up=all", "--series=*-2"
    assert replayed("alerts", *span) == wanted != []
    assert {tuple(r["series"]) for r in written(tmp_path / "out", "components")} == {("star-0-2",)}
    warm = replayed("components", "--from-offset=50", "--to-offset=60", "--warm-up=20")
    assert [record["time"] for record in warm] == list(range(50, 60))
    assert None not in warm[0]["trend"]
    assert replayed("components", "--since=2000-01-01", "--until=1d") == []
    assert len(replayed("components", "--since=1h", "--warm-up=5min")) == 600

    rig.command("replay", "--to-topics", f"{rig.name}-again")
    assert rig.records(f"{rig.name}-again.alerts")[-1].value == live[f"{rig.name}.alerts"][-1].value
    assert "live topics" in rig.command("replay", "--to-topics", rig.name, status=1).stderr
    (labels := tmp_path / "labels.csv").write_text(
        "series,kind,start,end\nstar-0-0,flare,399,420\n"
    )
    rig.command("backtest", "--labels", labels, "--series=star-0-0", "--out", tmp_path / "score")
    assert json.loads((tmp_path / "score" / "scores.json").read_text())["F1"] == 1
    assert live == {topic: rig.records(topic) for topic in live}
    assert offsets == rig.admin("list_consumer_group_offsets", rig.name)


def test_a_topology_and_an_agent_share_a_faust_app(rig):
    rig.send(night(0, 120))
    rig.admin("create_topics", [NewTopic(f"{rig.name}.questions", 1, 1)])
    environment = rig.environment | {"APP_NAME": rig.name, "PYTHONPATH": str(CHECKOUT / "examples")}
    command = [sys.executable, "-m", "faust", "-A", "own_app", "worker", "--without-web"]
    with (log := rig.folder / "log").open("w") as file:
        app = subprocess.Popen(command, env=environment, cwd=rig.folder, stdout=file, stderr=file)
    try:
        rig.assert_equals_replay()
        rig.produce(f"{rig.name}.questions", [(0, None, b'"star-0-0"'), (0, None, b'"nobody"')])
        until(lambda: "nobody: unknown" in log.read_text(), "the agent's answer")
        assert "star-0-0: level 100" in log.read_text()
    finally:
        app.terminate()
        assert app.wait(30) == 0, log.read_text()


def test_an_operator_in_a_plain_faust_agent(rig):
    topics = [f"{rig.name}.samples", f"{rig.name}.bins"]
    rig.admin("create_topics", [NewTopic(topic, 1, 1) for topic in topics])
    samples = [{"series": "a", "time": time, "value": time % 3} for time in range(300)]
    rig.produce(topics[0], [(0, b"a", orjson.dumps(sample)) for sample in samples])
    environment = rig.environment | {"APP_NAME": rig.name, "PYTHONPATH": str(CHECKOUT / "examples")}
    command = [sys.executable, "-m", "faust", "-A", "plain_agent", "worker", "--without-web"]
    app = subprocess.Popen(command, env=environment, cwd=rig.folder)
    try:
        first = orjson.loads(until(lambda: rig.records(topics[1]), "a bin")[0].value)
    finally:
        app.kill()
        app.wait()
    assert (first["series"], first["start"], first["max"]) == ("a", 0, 2)


def test_the_demo_goes_through_kafka_and_cleans_up(rig):
    done = epicycle("demo", "--kafka", "--stars=8", env=rig.environment, cwd=rig.folder)
    assert "are the same as those of a run without Kafka" in done.stderr
    assert not [topic for topic in rig.admin("list_topics") if topic.startswith("epicycle-demo")]
