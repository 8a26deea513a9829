"""Makes the turns that `timeline.py` has decided on, between the samples of a batch."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.samples import Samples
from ...operators.numerics.arrays import Ints
from .batch import Columns
from .chain import Chain, Feed, StepResult
from .memory import Memory
from .timeline import EXPIRE, LEAVE, RESUME, SAVE, Allowance

_SHORT_JUMPS_BYTES = 16 * 2**20  # before packing; a sixth of the state of 6,000 stars
_SHARE = 1 / 8  # of the limit on memory, for all savepoints
_ONLY_ROW = np.zeros(1, np.int64)

_Part = tuple[list[StepResult], Ints]  # with the position in the batch of each of its causes


RESTART_REASONS = ("clock_returned", "long_gap", "clock_reset")


class Restart(NamedTuple):
    position: int  # of the sample with which the series has left its timeline
    time: float  # of that sample
    left_at: float  # the last time on that one
    resumed_at: float | None  # the last time on the one that it is now on, unless that is new

    @property
    def reason(self) -> str:
        if self.resumed_at is not None:
            return "clock_returned"
        return "long_gap" if self.time > self.left_at else "clock_reset"


class Savepoints:
    """`states` has, by row, the steps' state on the timeline that a series has set aside."""

    def __init__(self, chain: Chain, memory: Memory) -> None:
        self._chain, self._memory = chain, memory
        self.states: dict[int, bytes] = {}
        self.size = 0
        in_all = int(_SHARE * memory.limit) // memory.slot_bytes
        self.allowance = Allowance(min(_SHORT_JUMPS_BYTES // memory.slot_bytes, in_all), in_all)

    def keep(self, row: int, state: bytes) -> None:
        self.size += len(state) - len(self.states.get(row, b""))
        self.states[row] = state

    def forget(self, rows: Ints) -> None:
        self.size -= sum(len(self.states.pop(row, b"")) for row in rows.tolist())

    def update(
        self, passed: Columns, frames: Ints, turns: NDArray[np.uint8]
    ) -> tuple[list[StepResult], list[Restart]]:
        """As `Chain.update`. A frame stays whole, so the turns within it are made before it."""
        turning = np.flatnonzero(turns & (SAVE | LEAVE))
        opens = np.flatnonzero((frames < 0) | (np.diff(frames, prepend=-1) != 0))
        cuts = opens[np.searchsorted(opens, turning, side="right") - 1]
        parts, restarts = list[_Part](), list[Restart]()
        for start, stop in pairwise(sorted({0, *cuts.tolist(), len(frames)})):
            here = turning[slice(*np.searchsorted(cuts, [start, start + 1]))]
            for turn in np.unique(turns[here]).tolist():
                for positions in self._memory.groups(here[turns[here] == turn]):
                    restarts += self._turn(turn, passed, positions, parts)
            own = slice(start, stop)
            made = self._chain.update(passed.select(own), frames[own])
            parts.append((made, np.arange(start, stop)))
            self.forget(self._chain.rows[passed.rows[own][turns[own] == EXPIRE]])
        return _joined(parts), restarts

    def _turn(
        self, turn: int, passed: Columns, positions: Ints, parts: list[_Part]
    ) -> list[Restart]:
        slots = passed.rows[positions]
        rows = self._chain.rows[slots].tolist()
        earlier = [self.states[row] for row in rows] if turn & RESUME else None
        if turn & SAVE:
            for row, state in zip(rows, self._memory.copies(slots), strict=True):
                self.keep(row, state)
        if not turn & LEAVE:
            return []
        leaving = positions.tolist(), passed.times[positions].tolist(), self._last_times(slots)
        if earlier is None:
            parts.append((self._chain.flush(slots, only_open_records=True), positions))
            for bank in self._chain.banks:
                bank.clear(slots)
            return list(map(Restart, *leaving, [None] * len(rows)))
        parts.append((self._resume(slots, earlier), positions))
        return list(map(Restart, *leaving, self._last_times(slots)))

    def _resume(self, slots: Ints, states: list[bytes]) -> list[StepResult]:
        operators = [link.operator for link in self._chain.links]
        # These series go on, so what the steps share must not count them as ended.
        shared = [operator.shared.dump(_ONLY_ROW) for operator in operators]
        closed = self._chain.flush(slots, only_open_records=True)
        self._memory.load(slots, states)
        for operator, data in zip(operators, shared, strict=True):
            if "bins" in operator.outputs:
                operator.state.clear(slots)  # the savepoint's samples are in published bins by now
            else:
                operator.shared.load(_ONLY_ROW, data)
        return closed

    def _last_times(self, slots: Ints) -> list[float]:
        return self._chain.clock.state["clock"]["time"][slots].tolist()


def _joined(parts: list[_Part]) -> list[StepResult]:
    """What the steps would have made of the whole batch in one call."""
    joined = []
    for results in zip(*(made for made, _ in parts), strict=True):
        whole, feeds = StepResult(results[0].step, None), []
        for each, (_, positions) in zip(results, parts, strict=True):
            whole.add_events(each.events, each.failures, positions)
            if each.feed is not None:
                feeds.append((each.feed.samples, positions[each.feed.causes], each.columns))
        if feeds:
            batches, causes, columns = zip(*feeds, strict=True)
            samples = Samples._make(
                None if pieces[0] is None else np.concatenate(pieces, axis=-1)
                for pieces in zip(*batches, strict=True)
            )
            whole.feed = Feed(samples, np.concatenate(causes))
            whole.columns = {
                name: np.concatenate([own[name] for own in columns]) for name in columns[0]
            }
        joined.append(whole)
    return joined
