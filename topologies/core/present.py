"""A partition's present, which is the median of its series' latest times, and who is idle by it.

The vote is counted as samples come, and a round of it closes once half of the voters have moved on
by a step. Only then does anyone age, by a bounded amount, so that an outage ends no series.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import inline_kernel, kernel
from ...operators.numerics.order import ranked

# These four are in idle spans.
_STEP = 1 / 16  # of a round; a series ends up to three steps late
_MOST_AGEING = 1 / 4  # in one round, which leaves most of a span to come back from an outage
_LEAST_LEAD = 1 / 2  # by which series must go on alone before they take the present with them
_MOST_LEAD = 10  # so that with the default `idle`, a field that has set is freed within a year
_QUORUM = 3  # established series, the fewest among which one wrong clock is outvoted

_BEHIND, _LEVEL, _AHEAD = range(3)

_SERIES = np.dtype(
    [
        ("time", "f8"),  # its latest, in seconds
        ("heard_at", "f8"),  # `elapsed` at its latest sample
        ("round", "i8"),  # in which it last gave a time, or 0
        ("known", "?"),
        ("votes", "?"),
        ("established", "?"),  # it has kept up with the present from one round to a later one
        ("idle", "?"),  # and so waits to be ended
    ]
)
_PARTITION = np.dtype(
    [
        ("present", "f8"),  # as the last round found it
        ("elapsed", "f8"),  # the sum of the rounds' ageing
        ("round", "i8"),
        # Since a series that is level with the present last moved, the time covered by all that
        # are ahead of it, and from each new name to the next.
        ("lead", "f8"),
        ("newcomers_lead", "f8"),
        ("newcomer_time", "f8"),
    ]
)
_COUNTS = np.dtype(
    [("voters", "i8", (3,)), ("established", "i8", (3,)), ("idle", "i8"), ("newly_idle", "i8")]
)


class Present:
    def __init__(self, idle_seconds: float) -> None:
        self._idle = idle_seconds
        self.state = Bank({"series": (_SERIES, ())})
        self.shared = Bank({"partition": (_PARTITION, ())}, rows=1)
        self.shared["partition"]["round"] = 1
        self._counts = np.zeros(1, _COUNTS)  # these follow from the banks, and are not stored
        self._ballots = Bank({"time": (np.float64, ())})
        self._queue = np.empty(0, np.int64)

    @property
    def has_idle(self) -> bool:
        return bool(self._counts["idle"][0])

    def now(self) -> float:
        """The present as of the latest record, in seconds. NaN if no series has given a time."""
        series = self.state["series"]
        voting = series["votes"].copy()
        if np.count_nonzero(established := voting & series["established"]) >= _QUORUM:
            voting = established
        times = series["time"][voting]
        return (
            float(np.partition(times, len(times) // 2)[len(times) // 2]) if len(times) else math.nan
        )

    def hear(self, entries: Ints, rows: Ints, seconds: Floats) -> tuple[int, int]:
        """Count votes, up to the end of the first message after which some series are idle.

        Returns the number of samples heard, and of new series in the last message of those.
        """
        self._ballots.reserve(self.state.capacity)
        return _hear(*self._arrays(), self._ballots["time"], entries, rows, seconds)

    def enter(self, row: int) -> None:
        """Let a series that has come without a sample grow idle like any other."""
        if not (series := self.state["series"][row])["known"]:
            series["known"], series["heard_at"] = True, self.shared["partition"]["elapsed"][0]

    def unheard(self, rows: Ints) -> Ints:
        return np.unique(rows[~self.state["series"]["known"][rows]])

    def next_idle(self, most: int, by_name: Callable[[Ints], Ints]) -> list[int]:
        """In the order of their names, which a restore keeps and their rows do not."""
        is_idle, found = self.state["series"]["idle"], list[int]()
        if self._counts["newly_idle"][0]:
            self._counts["newly_idle"] = 0
            self._queue = by_name(np.flatnonzero(is_idle))
        while len(self._queue) and (room := most - len(found)):
            rows, self._queue = self._queue[:room], self._queue[room:]
            found += rows[is_idle[rows]].tolist()
        return found

    def forget(self, rows: Ints) -> None:
        _count(*self._arrays(), rows, -1)
        self.state.clear(rows)

    def adopt(self, rows: Ints, seconds: Floats) -> None:
        """For series that were stored without a vote. They count as just heard."""
        series, has_time = self.state["series"], ~np.isnan(seconds)
        series["known"][rows], series["time"][rows] = True, np.nan_to_num(seconds)
        series["round"][rows] = series["votes"][rows] = has_time

    def recount(self, adopted: bool) -> None:
        """Call this once all series have been restored."""
        if adopted:
            self.shared["partition"]["present"] = np.nan_to_num(self.now())
        _count(*self._arrays(), np.arange(self.state.capacity), 1)
        self._counts["newly_idle"] = self._counts["idle"]

    def _arrays(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], float]:
        return self.state["series"], self.shared["partition"], self._counts, self._idle


@kernel
def _hear(
    bank: NDArray[Any],
    partitions: NDArray[Any],
    all_counts: NDArray[Any],
    idle: float,
    ballots: Floats,
    entries: Ints,
    rows: Ints,
    seconds: Floats,
) -> tuple[int, int]:
    partition, counts, newcomers = partitions[0], all_counts[0], 0
    for i in range(len(rows)):
        series, time = bank[rows[i]], seconds[i]
        if series.idle or not series.known:
            counts.idle -= series.idle
            newcomers += not series.known
            series.known, series.idle = True, False
        series.heard_at = partition.elapsed
        if not np.isnan(time):
            _vote(series, time, partition, counts, idle)
        if i + 1 == len(rows) or entries[i + 1] != entries[i]:
            if counts.voters[_AHEAD] or counts.voters[_BEHIND]:
                _decide(bank, partition, counts, idle, ballots)
            if counts.idle:
                return i + 1, newcomers
            newcomers = 0
    return len(rows), 0


@kernel
def _side(time: float, partition: Any, idle: float) -> int:
    lead = time - partition.present
    return _AHEAD if lead >= _STEP * idle else _BEHIND if lead < -_STEP * idle else _LEVEL


@kernel
def _tally(series: Any, partition: Any, counts: Any, idle: float, change: int) -> None:
    if series.votes:
        side = _side(series.time, partition, idle)
        counts.voters[side] += change
        counts.established[side] += change * series.established


@inline_kernel
def _vote(series: Any, time: float, partition: Any, counts: Any, idle: float) -> None:
    side, side_before = _side(time, partition, idle), _side(series.time, partition, idle)
    if not series.round:
        if side == _AHEAD and abs(time - partition.newcomer_time) < _STEP * idle:
            partition.newcomers_lead += time - partition.newcomer_time
        partition.newcomer_time = time
    elif side == _AHEAD or side_before == _AHEAD:
        partition.lead += _ageing(time - series.time, _MOST_AGEING * idle)
    elif side == _LEVEL and time > series.time:
        partition.lead = partition.newcomers_lead = 0.0
    if side == side_before and series.votes and series.round == partition.round:
        series.time = time
        return
    _tally(series, partition, counts, idle, -1)
    series.established |= (
        0 < series.round < partition.round and abs(time - partition.present) <= idle
    )
    series.time, series.round, series.votes = time, partition.round, True
    _tally(series, partition, counts, idle, 1)


@kernel
def _ageing(step: float, most: float) -> float:
    return min(max(step, -most), most)


@kernel
def _decide(bank: NDArray[Any], partition: Any, counts: Any, idle: float, ballots: Floats) -> None:
    """Close the round if most voters have moved, or if some have gone on alone for long."""
    own = counts.established
    has_quorum = own[_BEHIND] + own[_LEVEL] + own[_AHEAD] >= _QUORUM
    body = own if has_quorum else counts.voters
    behind, level, ahead = body[_BEHIND], body[_LEVEL], body[_AHEAD]
    leaders = counts.voters[_AHEAD]
    if (ahead and ahead >= behind + level) or behind > level + ahead:
        count = _collect(bank, has_quorum, ballots)
        _close(bank, partition, counts, idle, ranked(ballots, count, count // 2), _MOST_AGEING)
    elif leaders:
        needed = idle * min(max((behind + level) / leaders, _LEAST_LEAD), _MOST_LEAD)
        if partition.lead / leaders + partition.newcomers_lead >= needed:
            for series in bank:
                series.votes &= _side(series.time, partition, idle) == _AHEAD
            count = _collect(bank, False, ballots)
            median = ranked(ballots, count, (count - 1) // 2)
            _close(bank, partition, counts, idle, median, _LEAST_LEAD)


@kernel
def _collect(bank: NDArray[Any], only_established: bool, ballots: Floats) -> int:
    count = 0
    for series in bank:
        if series.votes and (series.established or not only_established):
            ballots[count] = series.time
            count += 1
    return count


@kernel
def _close(
    bank: NDArray[Any], partition: Any, counts: Any, idle: float, present: float, most_ageing: float
) -> None:
    partition.elapsed += _ageing(present - partition.present, most_ageing * idle)
    partition.present, partition.lead, partition.newcomers_lead = present, 0.0, 0.0
    for side in range(3):
        counts.voters[side] = counts.established[side] = 0
    for series in bank:
        if not series.known:
            continue
        lead, silence = series.time - present, partition.elapsed - series.heard_at
        series.votes &= series.round == partition.round or -_STEP * idle <= lead <= idle
        _tally(series, partition, counts, idle, 1)
        # One that the present has not passed may be right, while most upload their backlogs.
        is_passed = lead < -idle or not series.round
        if silence > idle * (1 if is_passed else _MOST_LEAD) and not series.idle:
            series.idle = True
            counts.idle += 1
            counts.newly_idle += 1
    partition.round += 1


@kernel
def _count(
    bank: NDArray[Any],
    partitions: NDArray[Any],
    all_counts: NDArray[Any],
    idle: float,
    rows: Ints,
    change: int,
) -> None:
    for row in rows:
        _tally(bank[row], partitions[0], all_counts[0], idle, change)
        all_counts[0].idle += change * bank[row].idle
