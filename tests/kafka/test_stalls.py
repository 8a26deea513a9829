"""Work that waits shows everywhere, and what used to stall now goes on."""

import asyncio
import signal
import time
from contextlib import contextmanager

import orjson
import pytest

from tests.kafka.forking import Fork
from tests.kafka.rig import QUICK, Rig, until
from tests.kafka.watching import watching

pytestmark = pytest.mark.kafka

IMPATIENT = QUICK + 'stall_after = "1s"\n'
UNKEYED = "[source]\nkeyed = false\n"


def sample(time_, series="a", **more):
    return orjson.dumps({"series": series, "time": time_, "value": 1} | more)


@contextmanager
def open_transaction(rig, topic):
    with asyncio.Runner() as runner:
        connecting = rig.connection.producer("none", transactional_id=f"other-{rig.name}")
        producer = runner.run(connecting.__aenter__())
        runner.run(producer.begin_transaction())
        runner.run(producer.send_and_wait(topic, sample(0), b"a", 0))
        yield
        runner.run(producer.commit_transaction())
        runner.run(connecting.__aexit__(None, None, None))


@pytest.mark.parametrize("source", ["", UNKEYED], ids=["keyed", "copied"])
def test_an_open_transaction_shows_in_ready_the_metrics_the_log_and_the_page(rig, source):
    rig.configure(IMPATIENT + source, extends="ebin")
    worker, topic = rig.worker().ready(), f"{rig.name}.samples"
    assert 'reason="late",topology' in (metrics := worker.get("/metrics")[1])
    assert f'epicycle_alerts_total{{kind="flare",topology="{rig.name}"}} 0.0' in metrics
    said = f"{topic}[0] is stalled: a producer has left a transaction open"
    with watching(rig) as watch, open_transaction(rig, topic):
        rig.produce(topic, [(0, b"a", sample(n)) for n in range(1, 501)])
        until(lambda: said in worker.log, "the log to tell")
        status, text = worker.get("/ready")
        assert status == 503 and said in text
        until(lambda: worker.metric("epicycle_lag_records") == 501, "the lag")
        assert worker.metric("epicycle_stalled_seconds", 'cause="open_transaction"') > 1
        assert worker.metric("epicycle_stalled_partitions") == 1
        findings = lambda: str(watch.get("status")["health"]["findings"])  # noqa: E731
        until(lambda: "has left a transaction open" in findings(), "the page to tell")
        assert source or "silent" not in findings()
    until(lambda: worker.ready().metric("epicycle_samples_total") == 501, "the samples")
    assert f"{topic}[0] goes on" in worker.log
    assert worker.metric("epicycle_stalled_partitions") == 0


def test_large_records_come_through_a_slow_link(rig, managed, tmp_path):
    survey, link = Rig(managed.broker.address, tmp_path, extends="ebin"), managed.slow_link
    survey.create_topic(survey.name, 9)
    packets = [(n % 9, None, sample(n, cutout="x" * 80_000)) for n in range(360)]
    for start in range(0, 360, 9):  # or a producer would put many into one batch
        survey.produce(survey.name, packets[start : start + 9])
    source = f'[source]\nbroker = "{link.address}"\ntopic = "{survey.name}"\n'
    rig.configure(QUICK + source + '[source.fields]\nseries = "series"\n', extends="ebin")
    with link:
        link.bytes_a_second = 600_000
        worker = rig.worker().ready()
        until(lambda: worker.metric("epicycle_copied_records_total") >= 20, "the first records", 18)
        link.bytes_a_second = None
        until(lambda: worker.metric("epicycle_samples_total") == 360, "all samples")
    assert "timed out" not in worker.log and rig.output("dead-letters") == []


def test_workers_share_a_copy_in_order_and_one_goes_on_alone(rig):
    rig.configure(QUICK + UNKEYED + "[steps.ebin]\nhorizon = 10\n", extends="ebin")
    rig.create_topic(topic := f"{rig.name}.samples", 2)
    workers = [rig.worker().ready() for _ in range(2)]

    def send(times):
        rig.produce(topic, [(n % 2, None, sample(n, f"s{n % 3}")) for n in times])

    def decoded():
        return [worker.metric("epicycle_copied_records_total") for worker in workers]

    until(lambda: f"{rig.name}-source-relay" in rig.admin("list_topics"), "the relay")
    send(range(1000))
    rig.produce(topic, [(number, None, b"garbage") for number in (0, 1)])
    rig.drain()
    until(lambda: decoded() == [501, 501], "each to have decoded half", 10)
    sharer = min(workers, key=lambda worker: worker.metric("epicycle_dead_letters_total"))
    sharer.stop(signal.SIGKILL)
    send(range(1000, 1200))
    rig.assert_equals_replay(skip="dead-letters")
    copy = [orjson.loads(record.value) for record in rig.records(f"{rig.name}-source-keyed")]
    for number in range(3):
        times = [found["time"] for found in copy if found["series"] == f"s{number}"]
        assert times == list(range(number, 1200, 3))
    assert [letter["reason"] for letter in rig.output("dead-letters")] == ["undecodable"] * 2


def test_a_simulated_night_that_was_stopped_goes_on(rig):
    rig.configure(QUICK, extends="ebin")
    worker, topic = rig.worker().ready(), f"{rig.name}.samples"
    command = ["publish", str(rig.file), "--simulate=4", "--groups=2"]
    said = [rig.folder / "publish.log"] * 2
    publisher = Fork([*command, "--speed=50"], (), rig.folder, said, rig.environment)
    until(lambda: len(rig.records(topic)) > 20, "the night to begin")
    publisher.send_signal(signal.SIGKILL)
    publisher.wait(10)
    time.sleep(0.2)
    for _ in range(2):
        rig.command(*command[:1], *command[2:])
    rig.drain()
    assert rig.output("dead-letters") == []
    assert 2 * 4 * 2880 - 4 <= worker.metric("epicycle_samples_total") <= 2 * 4 * 2880
