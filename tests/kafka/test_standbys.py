"""Partitions move between workers without a restore, and changes roll through a group."""

import asyncio
import signal

import pytest

from epicycle.topologies.kafka.writers.writing import commit
from tests.kafka.rig import QUICK, night, until

pytestmark = pytest.mark.kafka

WITH_STANDBYS = QUICK + "standbys = 1\n"
SERIES = 120


def holds_all(worker):
    until(lambda: worker.metric("epicycle_series") == SERIES, "one worker to hold all series")


def test_a_worker_warms_up_and_takes_over_without_a_restore(rig):
    rig.configure(WITH_STANDBYS)
    rig.send(night(0, 200))
    worker = rig.worker().ready()
    with rig.under_load(night(200), per_second=100):
        for number in (signal.SIGKILL, signal.SIGTERM):
            heir = rig.worker().ready()
            assert "working on no partition, and following" in heir.log
            for each in (worker, heir):
                until(lambda: each.metric("epicycle_standby_warm") == 1, "a copy")  # noqa: B023
            assert worker.stop(number) == (0 if number == signal.SIGTERM else -number)
            holds_all(worker := heir)
            assert heir.log.count("went on with its copy") == 2 and "restored" not in heir.log
    assert rig.assert_equals_replay() > 1000


def test_a_standby_that_was_misled_by_the_groups_offsets_restores(rig):
    body = WITH_STANDBYS.replace("partitions = 2", "partitions = 1").replace('"2s"', '"4s"')
    rig.configure(body, extends="astd")
    rig.send(night(0, 20))
    owner, standby = rig.worker().ready(), rig.worker().ready()
    rig.drain()
    ((place, committed),) = rig.admin("list_consumer_group_offsets", rig.name).items()
    owner.stop(signal.SIGKILL)
    rig.send(night(20, 40))

    async def mislead():
        async with rig.connection.producer("none", transactional_id=f"other-{rig.name}") as other:
            await commit(other, {}, {}, {place: committed._replace(offset=160)}, rig.name)

    asyncio.run(mislead())
    holds_all(standby)
    assert "restored" in standby.log and "went on with its copy" not in standby.log
    assert rig.assert_equals_replay() == 160


def test_a_threshold_is_rolled_and_a_window_is_refused(rig):
    rig.configure(WITH_STANDBYS)
    rig.send(night(0, 100))
    first, second = rig.worker().ready(), rig.worker().ready()
    with rig.under_load(night(100), per_second=100):
        refusal = rig.refusal("--set=astd.window=100")
        assert "cannot be rolled: step astd starts afresh, as window changed" in refusal
        new = rig.worker("--set=flares.false_alarm_rate=1e-5").ready()
        assert "their partitions come as they stop" in new.log
        assert first.stop() == 0
        until(lambda: 0 < new.metric("epicycle_series") < SERIES, "the first's partition to move")
        assert second.metric("epicycle_series") == SERIES - new.metric("epicycle_series")
        assert second.stop() == 0
        holds_all(new)
    assert "afresh" not in first.log + second.log + new.log
    assert "left no final checkpoint" not in new.log
    rig.drain()
    frames = [(record["series"][0], record["time"]) for record in rig.output("components")]
    sent = [record for record in rig.records(f"{rig.name}.samples") if b"[" in record.value]
    assert len(frames) == len(set(frames)) == len(sent)
