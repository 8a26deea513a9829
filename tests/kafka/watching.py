"""Runs `epicycle watch`, and writes records for it to find."""

import asyncio
import base64
import json
import signal
import subprocess
import urllib.error
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlencode

import numpy as np
import orjson
from aiokafka import TopicPartition

from epicycle.topologies.kafka.writers.writing import write
from tests.commands import EPICYCLE
from tests.kafka.rig import until

DUSK = 1_798_000_000


class Watch:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()
        assert self.address.startswith("http://127.0.0.1:")

    def get(self, path, headers=(), **query):
        found = self.text(f"{path}?{urlencode(query)}", headers)
        return found if isinstance(found, int) else json.loads(found)

    def post(self, asked, headers=()):
        return self.text("marks", {"Content-Type": "application/json"} | dict(headers), asked)

    def text(self, path, headers=(), body=None):
        """Or the status of a refusal."""
        request = urllib.request.Request(
            self.address + path, body and orjson.dumps(body), dict(headers)
        )
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as got:
                return got.read().decode()
        except urllib.error.HTTPError as error:
            return error.code

    def curve(self, alert_id):
        until(lambda: self.get("alert", id=alert_id) != 404, "the alert")
        found = self.get("curve", id=alert_id)
        if series := found["series"]:
            columns = np.frombuffer(base64.b64decode(series["data"]), "<f4").astype(float)
            columns = columns.reshape(-1, series["shown"])
            found["times"] = columns[0] + series["origin"]
            found["values"] = columns[1] * series["unit"] + series["level"]
            found["trend"] = columns[2:3].ravel() * series["unit"] + series["level"]
        return found


@contextmanager
def watching(rig, *arguments):
    command = [*EPICYCLE, *(arguments or ["watch", rig.file]), "--port=0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=rig.environment
    ) as process:
        try:
            yield Watch(process)
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(60)
    assert process.returncode == 0


def alert(name, series, peak, status="initial", significance=8.0, **fields):
    times = {"start": DUSK + peak - 2, "peak": DUSK + peak, "end": DUSK + peak + 8}
    said = {"id": name, "series": series, "kind": "flare", "status": status, "time_system": "unix"}
    return said | times | {"significance": significance} | fields


def written(records):
    keys = [r["series"].encode() if isinstance(r["series"], str) else b"frames" for r in records]
    return list(zip(keys, map(orjson.dumps, records), strict=True))


def put(rig, output, records, partition=0):
    async def send():
        async with rig.connection.producer("none") as producer:
            place = TopicPartition(f"{rig.name}.{output}", partition)
            await write(producer, {place: pairs}, {place.topic: 2**20})

    pairs = records if isinstance(records[0], tuple) else written(records)
    asyncio.run(send())
