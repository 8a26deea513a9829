"""Faults of workers, of three brokers and of a foreign source; then all is compared with a replay.

Three topologies share the brokers. Two read frames from them, with and without standbys, and the
third reads a survey's nightly topics from another cluster.
"""

import logging
import signal
import statistics
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import cycle
from pathlib import Path

from aiokafka import TopicPartition

from benchmarks.cluster import Cluster
from benchmarks.foreign_survey import OBJECTS, VISIT_SECONDS, Survey
from benchmarks.supervisors import Pair, Single, Supervisor, Tally
from epicycle.topologies.kafka.admin.topics import changelog_topic, keyed_topic, positions_topic
from epicycle.topologies.kafka.connection import KafkaProblem
from epicycle.topologies.kafka.writers.publishing import Outgoing
from tests.kafka.rig import Rig, night, until

_ROUNDS = 36  # each has one fault of a server, and then some for the workers of each topology
_CHIPS, _STARS_A_CHIP = 4, 5  # few, so that two cores can carry four brokers and the workers
_KAFKA = """
[kafka]
partitions = 2
session_timeout = "2s"
checkpoint_interval = "1s"
"""
_FOREIGN = """
[source]
broker = "{survey.broker.address}"
topic = "night_*"
format = "confluent"
registry = "{survey.registry.url}"
"""

Fault = Callable[[], None]


class Trial:
    def __init__(self, rigs: Sequence[Rig], cluster: Cluster, survey: Survey, tally: Tally) -> None:
        self._cluster, self._survey, self.tally = cluster, survey, tally
        own, paired, foreign = rigs
        self._own = Single(own, _CHIPS * _STARS_A_CHIP, cluster, tally)
        self._paired = Pair(paired, _CHIPS * _STARS_A_CHIP, cluster, tally)
        self._foreign = Pair(foreign, OBJECTS, cluster, tally)

    def run(self, rounds: Iterable[int]) -> None:
        groups = self._own, self._paired, self._foreign
        faults = [*self._broker_faults(), *self._survey_faults()]
        with ThreadPoolExecutor(len(groups)) as pool:
            for _, (name, fault) in zip(rounds, cycle(faults), strict=False):
                fault()
                seconds = list(pool.map(partial(Supervisor.recover_from, name=name), groups))
                if None not in seconds:
                    self.tally.add(name, max(seconds))
                self._cluster.restart()  # the broker rejoins during the faults of the workers
                self._survey.begin_night()
                list(pool.map(Supervisor.suffer_faults, groups))
                self._survey.expire(kept=3)

    def _broker_faults(self) -> list[tuple[str, Fault]]:
        own, foreign, cluster = self._own.rig.topology, self._foreign.rig.topology, self._cluster
        source, copy = keyed_topic(own, "source"), keyed_topic(foreign, "source")

        def leader(topic: str) -> Callable[[], int]:
            return partial(cluster.leader, TopicPartition(topic, 0))

        of_group = partial(cluster.group_coordinator, own.name)
        of_commit = partial(cluster.transaction_coordinator, f"{own.name}-{source}-0")
        of_copy = partial(cluster.transaction_coordinator, f"{copy}-shuffle")
        roles = {
            "the source's leader": leader(source),
            "the group coordinator": of_group,
            "the changelog's leader": leader(changelog_topic(own, "source")),
            "a transaction coordinator": of_commit,
            "the copy's leader": leader(copy),
            "the copy's transaction coordinator": of_copy,
        }
        faults = [
            (f"kill -9 of {role}", partial(self._of_broker, find, signal.SIGKILL))
            for role, find in roles.items()
        ]
        freeze = partial(self._of_broker, number=signal.SIGSTOP)
        positions = leader(positions_topic(foreign, "source"))
        return [
            *faults,
            ("freeze of a transaction coordinator", partial(freeze, of_commit)),
            ("freeze of the group coordinator", partial(freeze, of_group)),
            ("SIGTERM to a leader", partial(self._of_broker, positions, signal.SIGTERM)),
            ("kill -9 of a coordinator and its worker", partial(self._of_both, of_commit)),
        ]

    def _of_broker(self, find: Callable[[], int], number: signal.Signals) -> None:
        self._cluster.await_whole()
        self._cluster.stop(find(), number)

    def _of_both(self, find: Callable[[], int]) -> None:
        self._of_broker(find, signal.SIGKILL)
        self._own.workers.pop().stop(signal.SIGKILL)
        self._own.workers.append(self._own.rig.worker())

    def _survey_faults(self) -> list[tuple[str, Fault]]:
        return [
            ("kill -9 of the survey's broker", self._of_survey_broker),
            ("registry down at a new schema", self._of_registry),
        ]

    def _of_survey_broker(self) -> None:
        self._survey.broker.stop(kill=True)
        self._survey.broker.start()

    def _of_registry(self) -> None:
        registry, asked = self._survey.registry, len(self._survey.registry.asked)
        registry.status = 503
        try:
            self._survey.change_schema()
            until(lambda: len(registry.asked) >= asked + 3, "the registry to be missed")
        finally:
            registry.status = None


@contextmanager
def _sending_frames(rig: Rig) -> Iterator[None]:
    """A send that fails is not repeated: the replay reads whatever the topic has taken."""
    done, frames = threading.Event(), night(stars=_STARS_A_CHIP, groups=_CHIPS)

    def paced() -> Iterator[Outgoing]:
        for number, frame in enumerate(frames):
            if done.is_set():
                return
            yield frame._replace(due=number // _CHIPS * VISIT_SECONDS)

    def send() -> None:
        while not done.is_set():
            with suppress(KafkaProblem):
                rig.send(paced())

    (sender := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        done.set()
        sender.join()


def report(rounds: Iterable[int] = range(_ROUNDS)) -> Iterator[str]:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # the senders log each retry
    tally, with_standbys = Tally(), _KAFKA + "standbys = 1\n"
    with (
        tempfile.TemporaryDirectory() as name,
        Cluster(folder := Path(name)) as cluster,
        Survey(folder) as survey,
        Rig(cluster.address, folder, body=_KAFKA) as own,
        Rig(cluster.address, folder, body=with_standbys) as paired,
        Rig(
            cluster.address, folder, body=with_standbys + _FOREIGN.format(survey=survey)
        ) as foreign,
    ):
        rigs, foreign.origin = (own, paired, foreign), survey.owner.connection
        trial = Trial(rigs, cluster, survey, tally)
        with _sending_frames(own), _sending_frames(paired):
            trial.run(rounds)
        survey.stop_sending()
        cluster.await_whole()
        records = sum(rig.assert_equals_replay() for rig in rigs)
        survey.expire(kept=0)
        copy = foreign.records(keyed_topic(foreign.topology, "source"))
        packets, out_of_order = survey.assert_copied_once(copy)
    yield (
        f"{tally.faults} faults; all {records:,} records equal the replay's. Each of the survey's "
        f"{packets:,} packets was copied once, and {out_of_order} were out of order.\n"
    )
    for failure in tally.failures:
        yield f"A further fault needed a new worker. {failure}\n"
    yield from ("| Fault | Times | Recovery, median | Worst |", "|---|---|---|---|")
    for name, times in sorted(tally.recoveries.items()):
        yield f"| {name} | {len(times)} | {statistics.median(times):.1f} s | {max(times):.1f} s |"
