"""One topology on a real broker, with workers as processes of their own."""

import asyncio
import os
import signal
import subprocess
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import orjson
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from epicycle.backtest.engine import drive
from epicycle.backtest.ranges import TopicRange
from epicycle.backtest.replay import Replay
from epicycle.topologies import load_topology
from epicycle.topologies.kafka.admin.topics import keyed_topic, positions_topic, source_topics
from epicycle.topologies.kafka.connection import Connection
from epicycle.topologies.kafka.copying.positions import POSITIONS_KEY, Positions
from epicycle.topologies.kafka.launcher.local_broker import free_port
from epicycle.topologies.kafka.readers import reading
from epicycle.topologies.kafka.workers.changelog import latest_record
from epicycle.topologies.kafka.writers.publishing import Outgoing, publish
from tests.commands import EPICYCLE, epicycle
from tests.kafka.crashing import ORDER_FILE
from tests.kafka.forking import Fork, forked_command

QUICK = """
[kafka]
partitions = 2
session_timeout = "2s"
commit_interval = "50ms"
checkpoint_interval = "500ms"
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what, seconds=150):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def night(start=0, stop=10**9, stars=30, groups=4):
    """Frames of flaring stars, with now and then a late sample or garbage."""
    for time_ in range(start, stop):
        random = np.random.default_rng(time_)
        for group in range(groups):
            names = [f"star-{group}-{n}" for n in range(stars)]
            flares = 30 * np.exp(-((time_ + 37 * np.arange(stars) + 11 * group) % 400) / 5)
            values = (1000 + flares + random.normal(size=stars)).round(2).tolist()
            frame = {"series": names, "time": time_, "value": values}
            yield Outgoing(b"group-%d" % group, orjson.dumps(frame), stars)
        if time_ % 97 == 96:
            late = {"series": "star-0-0", "time": time_ - 5, "value": 1}
            yield Outgoing(b"group-0", orjson.dumps(late) if time_ % 2 else b"\xff garbage")


class Worker:
    def __init__(self, arguments, folder, environment, crash=(), forked=True):
        self.port, self._log = free_port(), folder / f"worker-{uuid.uuid4().hex[:6]}.log"
        home = folder / self._log.stem  # an empty disk
        home.mkdir()
        arguments = [*map(str, arguments), f"--metrics={self.port}"]
        with self._log.open("w") as log:
            if forked:
                self.process = Fork(arguments, crash, home, [self._log] * 2, environment)
            else:
                command = [*EPICYCLE, *arguments]
                self.process = subprocess.Popen(command, stderr=log, cwd=home, env=environment)

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, label=""):
        """The sum over its labels, of the lines that have this text."""
        lines = self.get("/metrics")[1].splitlines()
        own = (line for line in lines if line.startswith((f"{name}{{", f"{name} ")))
        return sum(float(line.rpartition(" ")[2]) for line in own if label in line)

    def ready(self):
        def answers():
            assert self.process.poll() is None, self.log
            return self.get("/ready")[0] == 200

        until(answers, "a ready worker")
        return self

    def crash_at(self, moment, nth):
        """For a fork that is ready."""
        (self._log.with_suffix("") / ORDER_FILE).write_text(f"{moment} {nth}")
        self.process.send_signal(signal.SIGUSR1)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)


class Rig:
    def __init__(self, broker, folder, extends="photometry", body=QUICK, forked=True):
        self.forked = forked
        self.broker, self.folder, self.name = broker, folder, f"test-{uuid.uuid4().hex[:8]}"
        self.file, self.workers = folder / f"{self.name}.toml", []
        self.environment = os.environ | {"EPICYCLE_BROKER": broker}
        self.connection = self.origin = Connection.from_environment(broker)
        self.configure(body, extends)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for worker in self.workers:
            worker.stop(signal.SIGKILL)
            if failure:
                print(worker.log[-3000:])

    def configure(self, body, extends="photometry"):
        self.file.write_text(f'name = "{self.name}"\nextends = "{extends}"\n{body}')
        self.topology = load_topology(self.file)

    def command(self, name, *arguments, **options):
        options = {"env": self.environment, "cwd": self.folder} | options
        return (forked_command if self.forked else epicycle)(name, self.file, *arguments, **options)

    def worker(self, *arguments, crash=()):
        command = ["worker", self.file, *arguments]
        self.workers.append(Worker(command, self.folder, self.environment, crash, self.forked))
        return self.workers[-1]

    def worker_with(self, variables):
        """A process of its own, so that it can import another release."""
        command, environment = ["worker", self.file], self.environment | variables
        self.workers.append(Worker(command, self.folder, environment, forked=False))
        return self.workers[-1]

    def refusal(self, *arguments):
        """The last line of a worker that must not go on."""
        worker = self.worker(*arguments)
        assert worker.process.wait(120) == 1
        assert "Traceback" not in worker.log
        return worker.log.splitlines()[-1]

    def send(self, records, source="source"):
        return sum(reading.blocking(publish(self.connection, self.topology, source, records)))

    @contextmanager
    def under_load(self, records, per_second=200):
        """Keeps sending while the body runs."""
        done = threading.Event()

        def paced():
            for number, record in enumerate(records):
                if done.is_set():
                    return
                yield record._replace(due=number // 10 * 10 / per_second)

        sender = threading.Thread(target=self.send, args=[paced()])
        sender.start()
        try:
            yield
        finally:
            done.set()
            sender.join()

    def drain(self, source="source"):
        deadline = time.monotonic() + 200
        topic = keyed_topic(self.topology, source)
        backlogs = [self._uncopied(source)] * self.topology.sources[source].is_copied
        for backlog in [*backlogs, reading.unprocessed(self.connection, self.name, topic)]:
            for left in reading.blocking(backlog):
                assert time.monotonic() < deadline, f"{left} records are not processed"
                alive = [worker.process.poll() is None for worker in self.workers]
                assert any(alive) or not alive, "no worker is left"

    async def _uncopied(self, source):
        origin = self.origin if self.topology.sources[source].broker else self.connection
        place = TopicPartition(positions_topic(self.topology, source), 0)
        async with origin.consumer() as theirs, self.connection.consumer() as ours:
            topics = await source_topics(theirs, self.topology, source)
            places = [TopicPartition(t, n) for t in topics for n in range(topics[t].partitions)]
            ends = await theirs.end_offsets(places)
            while True:
                record, _ = await latest_record(ours, place, POSITIONS_KEY)
                copied = Positions.decoded(record.value).offsets if record else {}
                if not (left := sum(end - copied.get(p, 0) for p, end in ends.items())):
                    await asyncio.sleep(0.1)  # for the markers to reach the copy
                    return
                yield left
                await asyncio.sleep(0.1)

    def records(self, topic):
        batches = reading.follow(self.connection, topic, from_start=True, forever=False)
        return [record for batch in reading.blocking(batches) for record in batch]

    def output(self, name):
        return [orjson.loads(record.value) for record in self.records(self.topology.outputs[name])]

    def assert_equals_replay(self, skip=None):
        """Record for record, and in the same order in each partition. Returns how many.

        Sources must not share keys, which is how their outputs are told apart.
        """
        live, compared = defaultdict(list), 0
        for source in self.topology.sources:
            self.drain(source)
        for output, topic in self.topology.outputs.items():
            for record in self.records(topic) if output != skip else ():
                live[output, record.partition].append((record.key, record.value))
        for source in self.topology.sources:
            replayed = defaultdict(list)
            batches = Replay(self.connection, self.topology, source, TopicRange()).batches()
            for partition, outputs in drive(self.topology, source, batches):
                for output in outputs.records.keys() - {skip}:
                    replayed[output, partition] += outputs.records[output]
            for place, expected in replayed.items():
                keys = {key for key, _ in expected}
                own = [record for record in live[place] if record[0] in keys]
                assert len(own) == len(expected), place
                assert all(a == b for a, b in zip(own, expected, strict=True)), place
                compared += len(own)
        assert sum(map(len, live.values())) == compared > 0
        return compared

    def create_topic(self, topic, partitions, config=None, replicas=1):
        def created():  # one that was just deleted takes a moment to go
            wanted = NewTopic(topic, partitions, replicas, topic_configs=config)
            return self.admin("create_topics", [wanted]).topic_errors[0][1] == 0

        until(created, f"the topic {topic}", 20)

    def set_group_offsets(self, offsets):
        async def commit():
            async with self.connection.consumer(group_id=self.name) as consumer:
                consumer.assign(list(offsets))
                await consumer.commit(offsets)

        asyncio.run(commit())

    def admin(self, method, *arguments):
        async def call():
            async with self.connection.admin() as admin:
                return await getattr(admin, method)(*arguments)

        return asyncio.run(call())

    def produce(self, topic, records, compression="none", **options):
        """Records as (partition, key, value), through a plain producer."""

        async def send():
            async with self.connection.producer(compression, **options) as producer:
                sent = [await producer.send(topic, v, k, partition) for partition, k, v in records]
                await asyncio.gather(*sent)

        asyncio.run(send())
