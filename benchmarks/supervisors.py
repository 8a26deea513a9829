"""Keep a topology at work through faults of its workers, and time each recovery."""

import random
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, count, islice
from subprocess import TimeoutExpired

from benchmarks.cluster import Cluster
from tests.kafka.crashing import MOMENTS
from tests.kafka.faults import FAULTS
from tests.kafka.rig import Rig, Worker, until

_FAULTS_A_ROUND = 5


class Tally:
    def __init__(self) -> None:
        self.recoveries: dict[str, list[float]] = defaultdict(list)
        self.failures: list[str] = []

    def add(self, name: str, seconds: float) -> None:
        self.recoveries[name].append(seconds)
        print(f"{self.faults}: {name}, {seconds:.1f} s", file=sys.stderr, flush=True)

    @property
    def faults(self) -> int:
        return sum(map(len, list(self.recoveries.values())))


class Supervisor:
    """Each fault leaves `workers` as those that run."""

    size: int
    faults: Sequence[str]

    def __init__(self, rig: Rig, series: int, cluster: Cluster, tally: Tally) -> None:
        self.rig, self._series, self._cluster, self._tally = rig, series, cluster, tally
        self._random, self.workers = random.Random(series + self.size), list[Worker]()
        self._fill()
        shuffled = (self._random.sample(self.faults, len(self.faults)) for _ in count())
        self._faults = chain.from_iterable(shuffled)

    def suffer_faults(self) -> None:
        for name in islice(self._faults, _FAULTS_A_ROUND):
            with self._replacing_failed_workers(name):
                self._suffer(name)

    def recover_from(self, name: str) -> float | None:
        with self._replacing_failed_workers(name):
            return self._recovery_seconds()
        return None

    def _suffer(self, name: str) -> None:
        raise NotImplementedError

    def _fill(self) -> None:
        self.workers += [self.rig.worker() for _ in range(self.size - len(self.workers))]
        for worker in self.workers:
            worker.ready()

    @contextmanager
    def _replacing_failed_workers(self, fault: str) -> Iterator[None]:
        """If one exits or hangs, that is reported, and the comparison is still made."""
        try:
            yield
        except (AssertionError, TimeoutExpired) as error:
            self._tally.failures.append(f"{fault}: {str(error).strip().rpartition(chr(10))[2]}")
            print(fault, error, *(w.log[-4000:] for w in self.rig.workers[-3:]), file=sys.stderr)
            for worker in self.rig.workers:
                worker.stop(signal.SIGKILL)
            self.workers = []
            self._fill()

    def _recovery_seconds(self) -> float:
        """From now until the workers hold all partitions, and commit new input in each."""
        started, workers = time.monotonic(), [worker.ready() for worker in self.workers]
        committed = partial(self._cluster.group_offsets, self.rig.name)
        before = until(committed, "the group's offsets")

        def holds_all() -> bool:
            return sum(worker.metric("epicycle_series") for worker in workers) == self._series

        def has_moved() -> bool:
            for worker in workers:
                assert worker.process.poll() is None, worker.log
            now = committed()
            return bool(now) and all(now[place] > offset for place, offset in before.items())

        until(holds_all, "all partitions")
        until(has_moved, "new outputs")
        return time.monotonic() - started


class Single(Supervisor):
    size, faults = 1, list(FAULTS)

    def _suffer(self, name: str) -> None:
        self.workers = [FAULTS[name](self.rig, self.workers[0], self._random)]
        self._tally.add(name, self._recovery_seconds())


class Pair(Supervisor):
    """Two workers, each the standby of the other. One fails, and is replaced once it is missed."""

    size = 2
    faults = ("kill -9", "SIGTERM", "freeze", "kill -9 of both", *MOMENTS)

    def _suffer(self, name: str) -> None:
        time.sleep(self._random.uniform(0, 0.5))
        victim = self.workers.pop(self._random.randrange(2))
        if name == "SIGTERM":
            victim.process.send_signal(signal.SIGTERM)
        elif name == "freeze":
            victim.process.send_signal(signal.SIGSTOP)
        elif name in MOMENTS and name != "restore":
            victim.crash_at(name, self._random.randint(1, 3))
            assert victim.process.wait(120) == -signal.SIGKILL, victim.log
        else:
            victim.stop(signal.SIGKILL)
        if name == "kill -9 of both":
            self.workers.pop().stop(signal.SIGKILL)
            self.workers.append(self.rig.worker())
        seconds = self._recovery_seconds()
        if name == "SIGTERM":
            assert victim.process.wait(30) == 0, victim.log
        elif name == "freeze":
            self._thaw(victim)
        elif name == "restore":  # the replacement dies as it warms up
            warming = self.rig.worker(crash=(name, 1))
            assert warming.process.wait(120) == -signal.SIGKILL, warming.log
        self._fill()
        label = "kill -9 in a commit, checkpoint or warm-up" if name in MOMENTS else name
        self._tally.add(f"with a standby: {label}", seconds)

    def _thaw(self, victim: Worker) -> None:
        before = victim.log.count("working on")
        victim.process.send_signal(signal.SIGCONT)
        until(lambda: victim.log.count("working on") > before, "the frozen worker to join again")
        self.workers.append(victim)
