"""What a checkpoint writes, and when the next is due."""

import pytest

from epicycle.topologies import Pipeline, load_topology
from epicycle.topologies.kafka.workers import checkpoint_schedule
from epicycle.topologies.kafka.workers.changelog import Progress
from epicycle.topologies.kafka.workers.checkpoint import Checkpoint
from tests.topologies.toys import record


def test_young_state_is_written_compressed_and_opens_again():
    pipeline, restored = Pipeline(load_topology("ebin")), Pipeline(load_topology("ebin"))
    names = [f"star-{number}" for number in range(1000)]
    pipeline.process([record(names, time, [time % 3] * 1000) for time in range(20)])
    checkpoint = Checkpoint(pipeline.snapshot(), 20, 0, room=2**30)
    checkpoint.copy_some()
    records, progress = checkpoint.next_records(Progress("source", 0, 20))
    blocks = [block for _, block in checkpoint.compress(records)]
    assert progress.blocks == len(blocks) > 1
    assert checkpoint.written_bytes == sum(map(len, blocks)) < pipeline.state_bytes / 4
    restored.restore(blocks)
    assert list(restored.snapshot()) == list(pipeline.snapshot())


@pytest.mark.parametrize(
    ("megabytes", "share", "samples", "seconds"),
    [(1, 1, 100, 60), (1, 1, 99, 600), (750, 1, 100, 100), (75, 0.1, 100, 100), (7500, 1, 0, 1000)],
)
def test_large_state_and_state_that_hardly_changes_are_written_less_often(
    monkeypatch, megabytes, share, samples, seconds
):
    now = 0.0
    monkeypatch.setattr(checkpoint_schedule, "monotonic", lambda: now)
    schedule = checkpoint_schedule.Schedule(60)
    schedule.start(megabytes * 10**6, share)
    schedule.samples, now = samples, seconds - 0.1
    assert not schedule.is_due(series=100)
    now = seconds + 0.1
    assert schedule.is_due(series=100)
