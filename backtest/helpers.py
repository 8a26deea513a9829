"""Shares the series of a costly step among processes, for input that is one partition.

The step's state lies in memory that they all see, and each batch gives each of them other rows.
So the rest of the core finds that state as if one process had computed it.
"""

import multiprocessing
import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ..operators.contract.operator import Operator, Result
from ..operators.contract.result import Failures, with_failures
from ..operators.contract.samples import Samples
from ..operators.numerics.arrays import Ints
from ..topologies.core.guard import joined
from .pool import become_child, killed

_LEAST_SECONDS = 0.005  # of work for a process, which is several times the cost of handing it over
_FADING = 0.8


class Helpers:
    """For a built-in operator whose series share no state. It takes the place of a `Guard`."""

    def __init__(self, operator: Operator, cores: int) -> None:
        self._operator, self._cores = operator, cores
        self._helpers: list[tuple[Any, Connection]] = []
        self._capacity = 0  # of the state, as they see it
        self._cost: float | None = None  # the seconds that a sample has lately taken

    def update(self, samples: Samples) -> tuple[Result, Failures]:
        size, started = len(samples.rows), time.perf_counter()
        parts = min(int((self._cost or 0) * size / _LEAST_SECONDS), self._cores)
        if shares := _shares(samples.rows, samples.objects, parts):
            outcome = self._spread("update", shares, list(map(samples.select, shares)))
        else:
            outcome = with_failures(self._operator.update(samples))
        seconds = (len(shares) or 1) * (time.perf_counter() - started)
        # The first call has loaded the kernels. Searches come in bursts, so a high cost lingers.
        self._cost = 0.0 if self._cost is None else max(seconds / (size or 1), _FADING * self._cost)
        return outcome

    def flush(self, rows: Ints) -> tuple[Result, Failures]:
        joins_bands = getattr(self._operator, "joins_bands", False)
        objects = self._operator.state["object"][rows] if joins_bands else None
        if shares := _shares(rows, objects, 1 + len(self._helpers)):
            return self._spread("flush", shares, [rows[own] for own in shares])
        return with_failures(self._operator.flush(rows))

    def close(self) -> None:
        while self._helpers:
            process, pipe = self._helpers.pop()
            process.kill()
            process.join()
            pipe.close()

    def _spread(
        self, method: str, shares: list[Ints], arguments: list[Any]
    ) -> tuple[Result, Failures]:
        pipes = self._pipes(len(shares) - 1)
        try:
            for pipe, argument in zip(pipes, arguments[1:], strict=True):
                pipe.send((method, argument))
            own = getattr(self._operator, method)(arguments[0])
            results = [own, *(pipe.recv() for pipe in pipes)]
        except (EOFError, ConnectionError):
            raise killed() from None
        if errors := [result for result in results if isinstance(result, Exception)]:
            raise errors[0]
        parts = list(zip(shares, results, strict=True))
        failures = [
            (int(share[at]), why) for share, result in parts for at, why in with_failures(result)[1]
        ]
        return joined(own.columns, parts, sum(map(len, shares))), sorted(failures)

    def _pipes(self, count: int) -> list[Connection]:
        state, forking = self._operator.state, multiprocessing.get_context("fork")
        if state.capacity != self._capacity:  # it has moved
            self.close()
            state._share_with_forks()
            self._capacity = state.capacity
        while len(self._helpers) < count:
            ours, theirs = forking.Pipe()
            process = forking.Process(target=_help, args=(self._operator, theirs), daemon=True)
            process.start()
            theirs.close()
            self._helpers.append((process, ours))
        return [pipe for _, pipe in self._helpers[:count]]


def _shares(rows: Ints, objects: Ints | None, parts: int) -> list[Ints]:
    """The positions for each process, or none if one would have all. An object stays whole."""
    if parts < 2:
        return []
    owners = (rows if objects is None else np.where(objects, objects, rows)) % parts
    shares = [own for part in range(parts) if len(own := np.flatnonzero(owners == part))]
    return shares if shares[1:] else []


def _help(operator: Operator, pipe: Connection) -> None:
    become_child()
    while True:
        method, given = pipe.recv()
        try:
            pipe.send(getattr(operator, method)(given))
        except Exception as error:
            pipe.send(error)
