"""Records that need Kafka's key, time stamp or headers, and `check --sample`."""

import asyncio

import pytest

from tests.kafka.rig import QUICK
from tests.registry import Registry, framed

pytestmark = pytest.mark.kafka

NOW = 1_704_067_200
KEYS = 'fields = { series = "$key", time = "$timestamp", value = ["temp", "hum"] }\n'
SCHEMA = {"type": "record", "name": "R", "fields": [{"name": "temp", "type": "double"}]}


def send(rig, values, headers=None):
    async def produce():
        async with rig.connection.producer("none") as producer:
            for n, value in enumerate(values):
                stamp = 1000 * (NOW + n)
                await producer.send_and_wait(
                    f"{rig.name}.samples", value, b"lab", 0, stamp, headers
                )

    rig.create_topic(f"{rig.name}.samples", 2, {"retention.ms": "-1"})
    asyncio.run(produce())


def components(rig):
    rig.worker().ready()
    rig.assert_equals_replay()
    return {(each["series"], each["time"]) for each in rig.output("components")}


def test_a_worker_takes_the_name_and_the_time_from_kafka(rig):
    rig.configure(f"{QUICK}[source]\n{KEYS}", extends="astd")
    send(rig, [b'{"temp": "21.5", "hum": 40}', b'{"temp": "warm", "hum": 41}'])
    assert components(rig) == {("lab.temp", NOW), ("lab.hum", NOW), ("lab.hum", NOW + 1)}

    shown = rig.command("check", "--sample").stdout
    assert "lab.temp  2024-01-01 00:00:00 (UTC)  21.5" in shown and "'warm'" in shown
    assert "2 give samples, 0 are skipped, 1 give dead letters" in shown
    wrong = rig.command("check", "--sample", "--set", "source.fields.time=ts", status=1)
    assert "no 'ts'" in wrong.stdout and "gives no sample" in wrong.stderr


def test_a_worker_takes_the_schema_s_id_from_a_header(rig):
    with Registry() as registry:
        registry.add(7, SCHEMA)
        source = f'[source]\nformat = "confluent"\nregistry = "{registry.url}"\n{KEYS}'
        rig.configure(QUICK + source, extends="astd")
        record = framed(7, SCHEMA, {"temp": 1.0})
        send(rig, [record[5:]], [("__value_schema_id", record[:5])])
        assert components(rig) == {("lab.temp", NOW)}


def test_two_sources_read_one_topic(rig):
    tables = "".join(f'[sources.{name}.fields]\nvalue = ["{name}"]\n' for name in ("temp", "hum"))
    rig.configure(f'{QUICK}[source]\ntopic = "{rig.name}.samples"\n{tables}', extends="astd")
    send(rig, [b'{"series": "lab", "time": 5, "temp": 21.5, "hum": 40}'])
    assert components(rig) == {("lab.temp", 5), ("lab.hum", 5)}
