"""Whatever happens to the workers, readers see the records of an uninterrupted run."""

import asyncio
import random
import re
import signal
import time
from contextlib import suppress

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from epicycle.topologies.kafka.admin.preparing import prepare_source
from epicycle.topologies.kafka.connection import KafkaProblem
from epicycle.topologies.kafka.readers.reading import blocking
from epicycle.topologies.kafka.writers.publishing import Progress, publish
from tests.kafka.brokers import local_broker
from tests.kafka.faults import FAULTS
from tests.kafka.forking import Fork
from tests.kafka.rig import QUICK, Rig, night, until

pytestmark = pytest.mark.kafka

HASTY = {  # a broker that does in seconds what takes others hours or days
    "log.cleaner.backoff.ms": "100",
    "log.cleaner.min.cleanable.ratio": "0.001",
    "transactional.id.expiration.ms": "3000",
    "transaction.remove.expired.transaction.cleanup.interval.ms": "200",
    "producer.id.expiration.ms": "3000",
    "producer.id.expiration.check.interval.ms": "200",
    "connections.max.idle.ms": "3000",
}


def test_every_fault_in_turn_under_load(rig):
    rig.send(night(0, 300))
    assert rig.worker(crash=("commit_transaction", 1)).process.wait(200) == -signal.SIGKILL
    worker, seeded = rig.worker(), random.Random(1)
    with rig.under_load(night(300), per_second=100):
        for fault in FAULTS.values():
            worker = fault(rig, worker.ready(), seeded)
    assert rig.assert_equals_replay() > 2000
    assert {"flare"} <= {alert["kind"] for alert in rig.output("alerts")}
    assert {letter["reason"] for letter in rig.output("dead-letters")} == {"late", "undecodable"}


def test_a_checkpoint_that_spans_transactions_counts_only_when_whole(rig):
    rig.configure(QUICK.replace("partitions = 2", "partitions = 1"))
    wide = {"stars": 3000, "groups": 1}
    rig.send(night(0, 30, **wide))
    worker = rig.worker().ready()
    until(lambda: worker.metric("epicycle_checkpoint_seconds_count"), "a checkpoint")
    worker.stop()
    rig.send(night(30, 60, **wide))
    assert rig.worker(crash=("checkpoint", 2)).process.wait(100) == -signal.SIGKILL
    rig.send(night(60, 90, **wide))
    assert "restored 3000 series" in rig.worker().ready().log
    rig.assert_equals_replay()


def _publish_across_a_restart(rig, broker, records):
    """The broker is killed with all but the last records in it, and starts when it is missed."""
    topic, told = f"{rig.name}.samples", []
    before = len(rig.records(topic))

    def paced():
        yield from records[:-50]
        yield records[-50]._replace(due=1.0)  # those before it are sent meanwhile
        broker.stop(kill=True)
        yield from records[-49:]

    def tell(line):
        told.append(line)
        if not broker.running:
            broker.start()

    list(blocking(publish(rig.connection, rig.topology, "source", paced(), Progress(tell))))
    assert "waiting until it does" in told[-2] and told[-1] == "Kafka answers again"
    arrived = [(record.key, record.value) for record in rig.records(topic)]
    assert len(arrived) == before + len(records) and set(arrived) >= {r[:2] for r in records}


def _publisher(rig):
    """A command that is in the middle of a long night, and the file of its messages."""
    name, said = f"{rig.name}-night", rig.folder / "publish.log"
    command = ["publish", str(rig.file), "--simulate=2", "--speed=10", f"--set=name={name}"]
    command.append("--set=kafka.outage_limit=3s")
    process = Fork(command, (), rig.folder, [said] * 2, rig.environment)

    def is_under_way():
        with suppress(KafkaProblem):  # the topic is still to come
            return len(rig.records(f"{name}.samples")) > 1

    until(is_under_way, "a publisher")
    return process, said


def test_the_broker_restarts_and_compacts_and_at_last_stays_away(rig, tmp_path):
    """It is one worker's own cluster, and the foreign source of another."""
    follower = rig
    with (
        local_broker(tmp_path / "kafka", settings=HASTY) as broker,
        Rig(broker.address, tmp_path) as rig,
    ):
        worker = rig.worker().ready()
        foreign = f'[source]\nbroker = "{broker.address}"\ntopic = "{rig.name}.samples"\n'
        follower.configure(f'{QUICK}outage_limit = "3s"\n{foreign}', extends="ebin")
        follower.origin, following = rig.connection, follower.worker().ready()
        time.sleep(3.5)  # the idle worker's producers expire, and its connections are closed
        changelog = f"{rig.name}-source-changelog"
        rolling = {"cleanup.policy": "compact", "segment.ms": "200", "delete.retention.ms": "100"}
        rig.admin("alter_configs", [ConfigResource(ConfigResourceType.TOPIC, changelog, rolling)])
        rig.send(night(0, 10))
        rig.drain()
        assert "taking it again" in worker.log
        _publish_across_a_restart(rig, broker, list(night(10, 300)))
        with rig.under_load(night(300), per_second=50):
            until(lambda: worker.metric("epicycle_checkpoint_seconds_count") > 4, "checkpoints")
            until(lambda: rig.records(changelog)[0].offset > 5, "compaction")
            worker.stop(signal.SIGKILL)
            worker = rig.worker("--set=kafka.outage_limit=3s").ready()
        rig.assert_equals_replay()
        follower.drain()
        assert following.metric("epicycle_samples_total") == sum(
            len(record["series"]) for record in rig.output("components")
        )
        publisher, said = _publisher(rig)
        broker.stop(kill=True)
        assert publisher.wait(60) == 1
        assert re.search(
            r"waiting for up to 3s\nstopped when .* had taken [1-9][\d,]* of [\d,]+ samples; "
            r"it may have some of the next .*\nepicycle: Kafka has not answered for 3s",
            said.read_text(),
        )
        assert worker.process.wait(60) == 1
        assert "Kafka has failed for over 3s" in worker.log
        until(
            lambda: (
                following.log.count("records wait for it") and following.get("/ready")[0] == 503
            ),
            "a warning",
        )
        assert following.process.poll() is None


def test_compressed_and_transactional_sources(rig):
    topic = f"{rig.name}.samples"
    asyncio.run(prepare_source(rig.connection, rig.topology, "source"))

    def part(start):
        return [(r.key[-1] % 2, r.key, r.value) for r in night(start, start + 20)]

    for number, codec in enumerate(("gzip", "snappy", "lz4", "zstd")):
        rig.produce(topic, part(20 * number), codec)

    async def in_transactions():
        async with rig.connection.producer("none", transactional_id=rig.name) as producer:
            for start, end in ((500, "abort"), (80, "commit"), (600, "abort")):
                await producer.begin_transaction()
                for partition, key, value in part(start):
                    await producer.send_and_wait(topic, value, key, partition)
                await getattr(producer, f"{end}_transaction")()

    asyncio.run(in_transactions())
    worker = rig.worker().ready()
    rig.assert_equals_replay()
    assert {record["time"] for record in rig.output("components")} == set(range(100))
    until(lambda: worker.metric("epicycle_series") == 120, "the gauges")
    until(lambda: worker.metric("epicycle_lag_records") == 0, "no lag behind the last marker")
