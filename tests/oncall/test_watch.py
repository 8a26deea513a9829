"""The live page's table of alerts and its judgement of a source, without a broker."""

import asyncio
import random
import time
from types import SimpleNamespace

import orjson
import pytest

from epicycle.oncall.watch.alerts import AlertTable
from epicycle.oncall.watch.health import health
from epicycle.topologies import load_topology
from epicycle.topologies.kafka.admin.topics import TopicPartition
from epicycle.topologies.kafka.connection import Connection
from epicycle.topologies.kafka.readers.gauging import Flow, Gauge


def stored(offset, number, status="initial"):
    fields = {"id": f"id-{number}", "series": f"star-{number % 50}", "status": status}
    fields |= {"kind": ("flare", "dip")[number % 2], "significance": number * 37 % 1009}
    value = orjson.dumps(fields | dict.fromkeys(("start", "peak", "end"), number))
    return SimpleNamespace(value=value, partition=0, offset=offset, timestamp=offset)


def test_the_order_in_which_records_are_read_does_not_matter():
    records = [stored(n, n) for n in range(200)]
    records += [stored(200 + n, n, "retraction") for n in range(0, 200, 3)]
    forwards, shuffled = AlertTable(), AlertTable()
    forwards.take(records)
    shuffled.take(random.Random(0).sample(records, len(records)))
    rows = forwards.select("", "", "raised", 500)["rows"]
    assert [(row["raised"], row["status"] == "retraction") for row in rows] == [
        (n, n % 3 == 0) for n in reversed(range(200))
    ]
    assert orjson.dumps(shuffled.select("", "", "raised", 500)["rows"]) == orjson.dumps(rows)


def test_a_full_table_drops_the_oldest_and_still_filters_and_sorts():
    table = AlertTable(capacity=100)
    table.take([stored(n, n) for n in range(1000)])
    assert 90 <= len(table) <= 100 and not table.wants_older()
    held = range(1000 - len(table), 1000)
    assert table.find("id-0") is None
    assert [table.find(f"id-{n}")["series"] for n in held] == [f"star-{n % 50}" for n in held]
    wanted = [n for n in held if n % 2 and str(n % 50).startswith("1")]
    found = table.select("dip", "STAR-1", "significance", 3)
    assert found["matches"] == len(wanted)
    assert [row["peak"] for row in found["rows"]] == sorted(wanted, key=lambda n: -(n * 37 % 1009))[
        :3
    ]


@pytest.mark.parametrize(
    ("pause", "ages", "expected"),
    [
        (1, [2, 2], []),
        (1, [2, 20], ["Part of the source is silent"]),
        (1, [20, 20], ["The source is silent"]),
        (300, [400, 400], []),
        (300, [1000, 1000], ["The source is silent"]),
    ],
)
def test_silence_is_judged_by_the_usual_pause_of_each_partition(pause, ages, expected):
    gauge = Gauge(Connection([]), load_topology("ebin"), "source")
    gauge.link.answered()
    for number, age in enumerate(ages):
        flow = gauge.flows[TopicPartition("ebin.samples", number)] = Flow()
        for end in range(10):
            flow.note(time.time() - age - pause * (9 - end), 0, end, end)
    feed = SimpleNamespace(link=gauge.link, missing=False)
    assert [found["title"] for found in health([gauge], feed, [], None)["findings"]] == expected


class Newest:
    """A partition that holds these records."""

    def __init__(self):
        self.records = []

    def add(self, flow, now, *values):
        for value in values:
            place = {"topic": "t", "partition": 0, "offset": len(self.records), "headers": ()}
            self.records.append(
                SimpleNamespace(value=orjson.dumps(value), key=b"", timestamp=1000 * now, **place)
            )
        flow.note(now, 0, len(self.records), len(self.records))

    async def read(self, start, stop, most=0):
        return self.records[start:stop]


def gauged(*partitions):
    """Each is a list of arrivals: the seconds before now, and the records."""
    gauge, now = Gauge(Connection([]), load_topology("ebin"), "source"), time.time()
    for number, arrivals in enumerate(partitions):
        flow, newest = Flow(), Newest()
        gauge.flows[TopicPartition("ebin.samples", number)] = flow
        newest.add(flow, now - 1000)
        for age, records in arrivals:
            newest.add(flow, now - age, *records)
            asyncio.run(gauge._sample_newest(newest, flow))
    gauge.link.answered()
    return health([gauge], SimpleNamespace(link=gauge.link, missing=False), [], None)


def sample(name, time=0):
    return {"series": name, "time": time, "value": 1}


@pytest.mark.parametrize("pause", [1, 15, 60])
def test_the_rate_forgets_a_file_that_was_published_before(pause):
    file = {"series": "s", "time": list(range(600)), "value": [1] * 600}
    arrivals = [(pause * (30.2 - n), [sample("s")] if n else [file] * 3) for n in range(31)]
    assert gauged(arrivals)["samples_per_second"] == pytest.approx(1 / pause, rel=0.05)


def test_a_series_that_ends_is_no_fault_and_one_that_stops_is_named():
    going = [(age, [sample("going")]) for age in (3, 2, 1)]
    ended = [(60, [sample("done"), {"series": "done", "end": True}])]
    assert gauged(going, ended)["findings"] == []
    assert [found["level"] for found in gauged(ended, ended)["findings"]] == ["note"]
    (found,) = gauged(going, ended, [(60, [sample("dome-fan")])])["findings"]
    assert found["title"] == "Part of the source is silent" and "dome-fan" in found["detail"]
