"""A new topology may begin at the end of its source or at a date."""

import signal
import time
from datetime import UTC, datetime

import orjson
import pytest

from tests.kafka.rig import QUICK, until

pytestmark = pytest.mark.kafka


def configure(rig, start, topic):
    rig.configure(f'{QUICK}[source]\nstart = {start}\ntopic = "{rig.name}_{topic}"\n', "ebin")


def send(rig, night, when):
    """To each partition, a series that ends at once, and so gives one bin."""
    for partition in (0, 1):
        name = f"{when}-{partition}"
        records = {"series": name, "time": 1, "value": 1}, {"series": name, "end": True}
        keyed = [(partition, name.encode(), orjson.dumps(record)) for record in records]
        rig.produce(f"{rig.name}_{night}", keyed)


def assert_read(rig, *whens):
    def names():
        return sorted(found["series"] for found in rig.output("bins"))

    expected = sorted(f"{when}-{partition}" for when in whens for partition in (0, 1))
    until(lambda: set(names()) >= set(expected), expected, 60)
    assert names() == expected


@pytest.mark.parametrize("topic", ["1", "*"], ids=["read in place", "copied"])
def test_the_end_stays_where_the_first_worker_found_it(rig, topic):
    configure(rig, '"end"', topic)
    assert f"--topic {rig.name}-source-start" in rig.command("check", "--admin").stdout
    rig.create_topic(f"{rig.name}_1", 2)
    send(rig, 1, "backlog")
    assert rig.worker(crash=("begin_transaction", 1)).process.wait(60) == -signal.SIGKILL
    send(rig, 1, "meanwhile")
    rig.create_topic(f"{rig.name}_2", 2)
    send(rig, 2, "new night")
    assert "beginning at source.start" in rig.worker().ready().log
    assert_read(rig, "meanwhile", *["new night"] * (topic == "*"))


def test_a_date(rig):
    rig.create_topic(f"{rig.name}_1", 2)
    send(rig, 1, "before")
    time.sleep(0.01)
    configure(rig, datetime.now(UTC).isoformat(), "*")
    send(rig, 1, "after")
    rig.worker().ready()
    assert_read(rig, "after")


@pytest.mark.parametrize("topic", ["1", "*"], ids=["read in place", "copied"])
def test_a_topology_that_has_run_goes_on_where_it_was(rig, topic):
    configure(rig, '"oldest"', topic)
    rig.create_topic(f"{rig.name}_1", 2)
    assert rig.worker().ready().stop() == 0
    send(rig, 1, "meanwhile")
    configure(rig, '"end"', topic)
    assert "source.start" not in rig.worker().ready().log
    assert_read(rig, "meanwhile")
