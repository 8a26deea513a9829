"""A cluster that limits what a worker may create, ask and do."""

import re

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import QUICK, Rig, night, until

pytestmark = pytest.mark.kafka

UNKEYED = QUICK + "[source]\nkeyed = false\n[steps.ebin]\nhorizon = 10\n"


@pytest.fixture
def rig(managed, tmp_path):
    with Rig(managed.broker.address, tmp_path, extends="ebin", body=UNKEYED) as rig:
        rig.environment |= {"EPICYCLE_BROKER": managed.address, **managed.login("guest")}
        yield rig


def test_a_worker_runs_on_the_topics_and_acls_that_check_prints(rig, managed):
    assert "check --admin" in rig.refusal()
    printed = rig.command("check", "--admin").stdout.splitlines()
    lines = [line for line in printed if "-relay" not in line]  # as for the release before it
    assert len(lines) == len(printed) - 2
    for line in lines:
        if line.startswith("kafka-acls.sh"):
            managed.grant(line)
    assert re.search("cannot create the topic .*check --admin", rig.refusal())
    for line in lines:
        if line.startswith("kafka-topics.sh"):
            topic, partitions = re.search(r"--topic (\S+) --partitions (\d+)", line).groups()
            rig.create_topic(
                topic, int(partitions), dict(re.findall(r"--config (\S+)=(\S+)", line))
            )
    rig.send(night(0, 40))
    worker = rig.worker("--set=kafka.checkpoint_interval=1h").ready()
    assert rig.assert_equals_replay() > 100
    assert "warning" not in worker.log
    second = rig.worker("--set=kafka.checkpoint_interval=1h").ready()
    until(lambda: "copies the whole source alone" in worker.log, "the relay to be missed")
    rig.send(night(40, 50))
    rig.assert_equals_replay()
    for each in (worker, second):
        each.stop(9)
    assert "comparing offsets" in rig.worker("--set=ebin.horizon=20").ready().log


def test_refused_settings_fall_back_and_hidden_ones_are_done_without(rig, managed):
    operations = "--operation Create --operation Read --operation Write"
    for resource in ("--topic", "--group", "--transactional-id"):
        managed.grant(f"{operations} {resource} {rig.name} --resource-pattern-type prefixed")
    assert "retention.ms cannot be" in rig.refusal("--set=kafka.retention=30d")
    rig.create_topic(f"{rig.name}.bins", 2, {"max.message.bytes": "30000"})
    worker = rig.worker().ready()
    rig.send([*night(0, 40), Outgoing(b"group-0", b"\xff" * 2_000_000)])
    assert rig.assert_equals_replay(skip="dead-letters") > 100
    assert rig.output("dead-letters")[0]["size"] == 2_000_000
    assert "may not read the settings" in worker.log

    def setting(topic, key):
        resource = ConfigResource(ConfigResourceType.TOPIC, rig.name + topic, {key: None})
        return rig.admin("describe_configs", [resource])[0].resources[0][4][0][1]

    assert setting("-source-changelog", "cleanup.policy") == "compact"
    assert setting("-source-changelog", "max.compaction.lag.ms") == "21600000"
    assert setting(".dead-letters", "max.message.bytes") == "8388608"
