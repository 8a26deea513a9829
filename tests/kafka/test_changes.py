"""Whatever expires, is limited, or is changed under a worker."""

import signal
import socket
import time
import zlib

import orjson
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DeleteGroupsRequest

from epicycle.topologies.kafka.connection import Connection
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import QUICK, night, until

pytestmark = pytest.mark.kafka

ONE = QUICK.replace("partitions = 2", "partitions = 1")
UNKEYED = QUICK + "[source]\nkeyed = false\n"


def samples(start, stop, partition=0, series="a"):
    records = ({"series": series, "time": time, "value": 1} for time in range(start, stop))
    return [(partition, b"a", orjson.dumps(record)) for record in records]


def taken(rig, *arguments):
    """The samples that a new worker takes before it is stopped."""
    worker = rig.worker(*arguments).ready()
    rig.drain()
    count = worker.metric("epicycle_samples_total")
    assert worker.stop() == 0
    return count


def make_anew(rig, topic, records):
    rig.admin("delete_topics", [topic])
    rig.create_topic(topic, 1)
    rig.produce(topic, records)


def test_a_spare_takes_over_after_the_poll_interval_and_nobody_lists_the_cluster(rig):
    rig.configure(ONE, extends="ebin")
    rig.environment["BROKER_MAX_POLL_INTERVAL"] = "2"
    workers = [rig.worker(crash=("a listing of all topics", 1)).ready() for _ in range(2)]
    rig.send(night(0, 5))
    rig.drain()
    time.sleep(4)
    spare, owner = sorted(workers, key=lambda worker: worker.metric("epicycle_series"))
    assert owner.process.poll() is None
    owner.stop(signal.SIGKILL)
    rig.send(night(5, 10))
    until(lambda: spare.metric("epicycle_samples_total") == 600, "the spare to take over", 60)


@pytest.mark.parametrize("body", [ONE, ONE + "[source]\nkeyed = false\n"], ids=["keyed", "copied"])
def test_a_source_that_was_made_anew(rig, body):
    rig.configure(body, extends="ebin")
    rig.create_topic(topic := f"{rig.name}.samples", 1)
    rig.produce(topic, samples(0, 100))
    worker = rig.worker().ready()
    rig.drain()
    worker.process.send_signal(signal.SIGSTOP)
    make_anew(rig, topic, samples(100, 250))
    worker.process.send_signal(signal.SIGCONT)
    assert worker.process.wait(60) == 1
    for line in (worker.log.splitlines()[-1], rig.refusal()):
        assert "deleted" in line and "--recover" in line
    assert taken(rig, "--recover") == 150
    assert rig.output("dead-letters") == []


def test_a_copied_source_needs_no_group_offsets_and_may_grow(rig):
    rig.configure(UNKEYED, extends="ebin")
    rig.create_topic(topic := f"{rig.name}.samples", 2)
    rig.produce(topic, samples(0, 50))
    assert taken(rig) == 50
    rig.set_group_offsets({TopicPartition(topic, 0): 0})
    rig.produce(topic, samples(50, 60))
    assert taken(rig) == 10
    assert rig.admin("_send_request", DeleteGroupsRequest([rig.name])).results[0][1] == 0
    worker = rig.worker().ready()
    rig.admin("create_partitions", {topic: NewPartitions(3)})
    rig.produce(topic, samples(60, 80, partition=2))
    rig.drain()
    assert worker.metric("epicycle_samples_total") == 20
    assert len(rig.records(f"{rig.name}-source-keyed")) == 80
    assert worker.stop() == 0

    rig.admin("delete_topics", [f"{rig.name}-source-positions"])
    rig.admin("_send_request", DeleteGroupsRequest([rig.name]))
    assert "the stored state is gone" in rig.refusal()


def test_a_copy_goes_on_from_the_group_offsets_of_the_first_release(rig):
    rig.configure(UNKEYED + '[source.fields]\nband = "band"\n', extends="ebin")
    rig.create_topic(topic := f"{rig.name}.samples", 2)
    sent = [{"series": "a", "band": band, "time": 1, "value": 1} for band in "ugrizy"]
    rig.produce(topic, [(0, None, orjson.dumps(record)) for record in sent])
    rig.set_group_offsets({TopicPartition(topic, 0): 1})
    assert taken(rig) == 5
    homes = {record.key: record.partition for record in rig.records(f"{rig.name}-source-keyed")}
    assert homes == {key: zlib.crc32(key) % 2 for key in homes} and len(set(homes.values())) == 2


def test_topics_that_take_only_small_records(rig):
    rig.configure(ONE + "[source]\nkeyed = false\n[steps.ebin]\nhorizon = 3\n", extends="ebin")
    small = {"max.message.bytes": "100000"}
    topics = [
        NewTopic(f"{rig.name}{end}", 1, 1, topic_configs=small)
        for end in (".dead-letters", "-source-keyed")
    ]
    compacted = small | {"cleanup.policy": "compact"}
    topics.append(NewTopic(f"{rig.name}-source-changelog", 1, 1, topic_configs=compacted))
    rig.admin("create_topics", topics)
    worker = rig.worker().ready()
    lowered = ConfigResource(ConfigResourceType.TOPIC, f"{rig.name}.bins", small)
    rig.admin("alter_configs", [lowered])
    chunk = {"series": "long", "time": list(range(20_000)), "value": [1.5] * 20_000}
    rig.send([Outgoing(b"long", orjson.dumps(chunk)), *night(0, 3, stars=100)])
    rig.send([Outgoing(b"long", b"\xff" * 300_000)])
    rig.drain()
    assert worker.stop() == 0
    assert "bins refused" in worker.log and "keyed refused" not in worker.log
    assert "restored 401 series" in rig.worker().ready().log
    (letter,) = rig.output("dead-letters")
    assert letter["size"] == 300_000 and 50_000 < len(letter["original"]) < 100_000
    assert rig.assert_equals_replay(skip="dead-letters") > 2000
    assert sum(found["count"] for found in rig.output("bins") if found["series"] == "long") > 19_990


def test_a_listed_broker_that_hangs_keeps_no_client_from_starting(rig):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        servers = [f"127.0.0.1:{silent.getsockname()[1]}"] * 2 + [rig.broker]
        rig.connection = Connection.from_environment(",".join(servers))
        assert rig.send(night(0, 1)) == 120
        assert len(rig.records(f"{rig.name}.samples")) == 4
