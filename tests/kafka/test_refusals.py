"""A worker stops, and names the fix, rather than guess."""

import signal

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from epicycle.topologies.kafka.workers.changelog import Progress
from tests.kafka.rig import QUICK, night

pytestmark = pytest.mark.kafka


@pytest.fixture
def stopped(rig):
    """A topology that has run, and left a checkpoint."""
    rig.configure(QUICK.replace("partitions = 2", "partitions = 1"), extends="ebin")
    rig.send(night(0, 20))
    worker = rig.worker().ready()
    rig.drain()
    assert worker.stop() == 0
    return rig


def test_input_that_retention_has_deleted(stopped):
    stopped.send(night(20, 40))
    place = TopicPartition(f"{stopped.name}.samples", 0)
    stopped.admin("delete_records", {place: RecordsToDelete(100)})
    assert "retention has deleted offsets 80 to 99" in (line := stopped.refusal())
    assert "--recover" in line
    worker = stopped.worker("--recover").ready()
    stopped.drain()
    assert worker.metric("epicycle_samples_total") == 60 * 30


def test_corrupt_state_and_state_from_a_newer_release(stopped):
    changelog = f"{stopped.name}-source-changelog"
    progress = stopped.records(changelog)[-1].value
    stopped.produce(changelog, [(0, b"progress", progress.replace(b'"version":3', b'"version":9'))])
    assert "run the newer release" in stopped.refusal("--recover")
    damaged = Progress(f"{stopped.name}.samples", 80, 80, slot=0, blocks=1).encoded()
    stopped.produce(changelog, [(0, b"block-0-0", b"junk"), (0, b"progress", damaged)])
    assert "is corrupt" in stopped.refusal()
    stopped.send(night(20, 400))
    stopped.worker("--recover").ready()
    stopped.drain()
    assert stopped.workers[-1].metric("epicycle_samples_total") == 380 * 120


def test_a_changelog_that_was_deleted(stopped):
    stopped.admin("delete_topics", [f"{stopped.name}-source-changelog"])
    assert "the stored state is gone" in stopped.refusal()


def test_partitions_that_were_added(rig):
    rig.configure(QUICK.replace("partitions = 2", ""), extends="ebin")
    worker = rig.worker().ready()
    rig.admin("create_partitions", {f"{rig.name}.samples": NewPartitions(6)})
    assert worker.process.wait(60) == 1
    assert "has 6 partitions but" in worker.log
    assert "use a source with 4 partitions" in rig.refusal()
    assert "kafka.partitions is 3" in rig.refusal("--set=kafka.partitions=3")


def test_a_compacted_source(rig):
    config = {"cleanup.policy": "compact"}
    rig.admin("create_topics", [NewTopic(f"{rig.name}.samples", 2, 1, topic_configs=config)])
    assert "cleanup.policy=delete" in rig.refusal()


def test_a_changed_topology_keeps_what_it_can(stopped):
    stopped.send(night(20, 30))
    worker = stopped.worker("--set=ebin.horizon=100", "--set=steps.astd.window=50").ready()
    assert "step astd is new" in worker.log
    assert "step ebin" not in worker.log
    stopped.drain()
    worker.stop(signal.SIGINT)
    log = stopped.worker("--set=ebin.max_bins=9").ready().log
    assert "step ebin starts afresh, as max_bins changed from 20 to 9" in log
    assert "step astd is gone" in log
