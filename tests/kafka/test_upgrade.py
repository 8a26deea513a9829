"""A worker goes on from the topics as a worker of each release left them on real Kafka."""

import asyncio
import re
import signal
import time

import orjson
import pytest

from epicycle.topologies.kafka.admin.preparing import prepare_worker
from epicycle.topologies.kafka.workers.changelog import Progress
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.topologies.toys import end
from tests.upgrades.archive import ARCHIVES
from tests.upgrades.test_handover import FILES, NIGHT, STARS, assert_whole_night

pytestmark = pytest.mark.kafka

TOPICS = (".samples", "-source-changelog", ".bins", ".alerts")


def put_back(rig, scene, version=1):
    """With the same offsets in the changelog, time stamps that end now, and the new topic's id."""
    rig.configure(FILES["worker.toml"].decode())
    topics = {suffix: ARCHIVES[version].worker_topic(scene, suffix) for suffix in TOPICS}
    shift = int(1000 * time.time()) - topics["-source-changelog"][-1][1]

    async def send():
        facts = await prepare_worker(rig.connection, rig.topology)
        source_id = b'"source_id":"%b"' % facts[f"{rig.name}.samples"].id.encode()
        async with rig.connection.producer("none") as producer:
            for suffix, records in topics.items():
                topic, position = rig.name + suffix, 0
                for offset, stamp, key, value in records:
                    value = value.replace(b'"NAME.', f'"{rig.name}.'.encode())
                    value = re.sub(rb'"source_id":"[^"]*"', source_id, value)
                    markers = [(b"marker", b"")] * (offset - position) * ("changelog" in suffix)
                    for own_key, own_value in [*markers, (key, value)]:
                        await producer.send(topic, own_value, own_key, 0, stamp + shift)
                    position = offset + 1

    asyncio.run(send())
    return len(topics[".samples"])


def finish_the_night(rig, start, *settings):
    rig.send(Outgoing(b"chip", record) for record in [*NIGHT[start:], *map(end, STARS)])
    worker = rig.worker(*settings).ready()
    rig.drain()
    assert_whole_night(rig.output("bins"), rig.output("alerts"))
    times = [record["time"] for record in rig.output("components") if len(record["series"]) == 20]
    assert times == list(range(start - 2, start - 2 + len(times))) and times[-1] >= 997
    return worker


@pytest.mark.parametrize("version", ARCHIVES)
def test_after_a_clean_stop(rig, version):
    worker = finish_the_night(rig, put_back(rig, "stopped", version))
    assert "WARNING" not in worker.log
    assert orjson.loads(rig.records(f"{rig.name}-source-changelog")[-1].value)["version"] == 3


def test_after_a_kill_before_the_first_checkpoint(rig):
    assert "left no final checkpoint" in finish_the_night(rig, put_back(rig, "killed young")).log


def test_after_a_kill_with_a_new_window_and_two_more_kills(rig):
    start, settings = put_back(rig, "killed"), ["--set=ebin.max_bins=4", "--set=astd.window=100"]
    in_the_upgrade = rig.worker(*settings, crash=("checkpoint", "1"))
    assert in_the_upgrade.process.wait(150) == -signal.SIGKILL
    assert "step ebin starts afresh" in in_the_upgrade.log
    after_it = rig.worker(*settings).ready()
    progress = Progress.decoded(rig.records(f"{rig.name}-source-changelog")[-1].value)
    assert progress.replay_from == progress.emitted_to == start
    after_it.stop(signal.SIGKILL)
    assert "afresh" not in finish_the_night(rig, start, *settings).log
