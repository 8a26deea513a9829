"""Runs injected events through a pipeline that is in the state that a run would have.

The input goes through one pipeline as it is. Where an event begins, a copy of that state branches
off and takes the same messages with the event added, until it has given its verdict. So no event
is judged by a detector that has not learnt the series, or that has learnt another event.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, repeat
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..operators.numerics.arrays import Records
from ..schemas.alert_wording import is_open
from ..schemas.decoders import Decoded
from ..schemas.messages import Chunk, Floats, Frame, Record, Sample
from ..schemas.times import seconds_per_unit
from ..schemas.wire import band_series
from ..topologies import Pipeline, Topology
from ..topologies.core.pipeline import process_messages
from .engine import Batch, sample_count
from .placement import Injection
from .pool import in_order, processes_for
from .scoring import Alert, latest

PATIENCE = 200  # samples after an event, plus its duration, within which an alert must come
_CHUNK_SAMPLES = 128  # so that a branch begins close to its event
# Of the series, so many may have an event in one branch: too few to pass for a cloud or a storm.
_SHARE_A_BRANCH = 0.03

# A sample as it was sent: the position of its message, and its place within that.
_SENT = np.dtype([("position", "i8"), ("place", "i8"), ("time", "f8"), ("value", "f8")])

Pair = tuple[Decoded, Record]


class _Placed(NamedTuple):
    """An injection among the messages of its partition."""

    number: int
    injection: Injection
    first: int  # the position of the message in which it begins
    stop: int  # that after the last one in which an alert is waited for
    changed: Records  # the samples that it changes
    added: Floats  # to them at each of its times, and then at all later ones


class Branches:
    def __init__(self, batches: list[Batch], injections: list[Injection], series: int) -> None:
        """`series` is the number of those in the input."""
        self._most = max(int(_SHARE_A_BRANCH * series), 1)
        self._partitions: list[tuple[list[Pair], list[_Placed]]] = []
        waiting = dict(enumerate(injections))
        names = {each.curve.series for each in injections}
        for _, own in groupby(batches, attrgetter("partition")):
            pairs = list(_short_chunks(pair for batch in own for pair in batch.messages))
            sent = _samples_sent(pairs, names)
            placed = [
                found
                for number, each in waiting.items()
                if (found := _placed(number, each, sent[each.curve.series]))
            ]
            for each in placed:
                del waiting[each.number]
            self._partitions.append((pairs, sorted(placed, key=attrgetter("first"))))

    def alerts(
        self, topology: Topology, source: str, on_done: Callable[[int], None]
    ) -> dict[int, list[Alert]]:
        """By the number of each injection, the alert records of its series in its branch."""
        work = [(pairs, list(self._groups(placed))) for pairs, placed in self._partitions if placed]
        # With more cores than partitions, several take the same trunk and share its branches.
        parts = max(processes_for(sum(len(groups) for _, groups in work)) // (len(work) or 1), 1)
        jobs = [
            partial(_branch_off, topology, source, pairs, groups[part::parts])
            for pairs, groups in work
            for part in range(parts)
        ]
        found: dict[int, list[Alert]] = {}
        for of_group in in_order(jobs):
            found |= of_group
            on_done(len(of_group))
        return found

    def _groups(self, placed: list[_Placed]) -> Iterator[list[_Placed]]:
        """Events of different series that overlap in the input share a branch."""
        group: dict[str, _Placed] = {}
        for each in placed:
            name, is_full = each.injection.curve.series, len(group) == self._most
            if group and (is_full or name in group or each.first > next(iter(group.values())).stop):
                yield list(group.values())
                group = {}
            group[name] = each
        yield from [list(group.values())] if group else []


def _branch_off(
    topology: Topology, source: str, pairs: list[Pair], groups: list[list[_Placed]]
) -> Iterator[dict[int, list[Alert]]]:
    trunk, branch, position = Pipeline(topology, source), Pipeline(topology, source), 0
    for group in groups:
        process_messages(trunk, pairs[position : (position := group[0].first)], emit=False)
        branch.restore(trunk.snapshot())
        yield _follow(branch, pairs, group)


def _follow(branch: Pipeline, pairs: list[Pair], group: list[_Placed]) -> dict[int, list[Alert]]:
    """Goes on, twice as far each time, while an alert on one of the events is open."""
    by_name = {each.injection.curve.series: each for each in group}
    records: dict[str, list[Alert]] = defaultdict(list)
    start, stop = group[0].first, max(each.stop for each in group)
    while True:
        changed = pairs[start:stop]
        for each in group:
            _add_event(each, changed, start)
        for record in process_messages(branch, changed).decoded("alerts"):
            records[record["series"]].append(record)
        if stop >= len(pairs) or not any(
            is_open(alert) and alert["start"] <= each.injection.times[-1]
            for name, each in by_name.items()
            for alert in latest(records[name])
        ):
            return {each.number: records[name] for name, each in by_name.items()}
        start, stop = stop, 2 * stop - group[0].first


def _short_chunks(pairs: Iterable[Pair]) -> Iterator[Pair]:
    for found, record in pairs:
        if not isinstance(found, Chunk) or (size := sample_count(found)) <= _CHUNK_SAMPLES:
            yield found, record
            continue
        for start in range(0, size, _CHUNK_SAMPLES):
            yield found.select(list(range(start, min(start + _CHUNK_SAMPLES, size)))), record


def _samples_of(found: Decoded) -> tuple[list[str], list[float], list[float]]:
    """The series, the time and the value of each sample of a message."""
    if isinstance(found, Sample):
        return [found.series], [found.time], [found.value]
    if isinstance(found, Frame):
        return found.series, [found.time] * len(found.series), found.values.tolist()
    if not isinstance(found, Chunk):
        return [], [], []
    names = [band_series(found.series, band) for band in found.bands or ()]
    return names or [found.series] * len(found.times), found.times.tolist(), found.values.tolist()


def _samples_sent(pairs: list[Pair], wanted: Collection[str]) -> dict[str, Records]:
    numbers = {name: number for number, name in enumerate(wanted)}
    owners, sizes, times, values = array("q"), array("q"), array("d"), array("d")
    for found, _ in pairs:
        names, own_times, own_values = _samples_of(found)
        owners.extend(map(numbers.get, names, repeat(-1)))
        sizes.append(len(names))
        times.extend(own_times)
        values.extend(own_values)
    sent = np.empty(len(owners), _SENT)
    sent["position"], sent["time"], sent["value"] = (
        np.repeat(range(len(sizes)), sizes),
        times,
        values,
    )
    sent["place"] = np.arange(len(sent)) - (np.cumsum(sizes) - sizes)[sent["position"]]
    order = np.argsort(owners, kind="stable")
    edges = np.searchsorted(np.take(owners, order), range(len(numbers) + 1))
    return {name: sent[order[edges[n] : edges[n + 1]]] for name, n in numbers.items()}


def _placed(number: int, injection: Injection, sent: Records) -> _Placed | None:
    """None if its samples are in another partition."""
    curve, times = injection.curve, injection.times
    if not len(within := np.flatnonzero((times[0] <= sent["time"]) & (sent["time"] <= times[-1]))):
        return None
    last = within[-1] + injection.duration + PATIENCE
    # At the series' end, its marker may still cause a record.
    stop = int(sent["position"][min(last, len(sent) - 1)]) + 1 + (last >= len(sent))
    changed, added = sent[within], np.append(injection.added, 0.0)
    if not np.isin(curve.values[injection.rows], changed["value"]).any():  # a counter's rates
        unit = seconds_per_unit(curve.about.time_system or "unknown") or 1.0
        spans = np.diff(curve.times[injection.row - 1 : injection.rows.stop + 1])
        changed, added = sent[within[0] :], np.cumsum(added * spans * unit)
    return _Placed(number, injection, int(changed["position"][0]), stop, changed, added)


def _add_event(placed: _Placed, pairs: list[Pair], start: int) -> None:
    """Replace those of the messages that it changes. They begin at the position `start`."""
    first, stop = np.searchsorted(placed.changed["position"], [start, start + len(pairs)])
    samples = placed.changed[first:stop]
    amounts = placed.added[np.searchsorted(placed.injection.times, samples["time"])]
    for position in np.unique(samples["position"]).tolist():
        (found, record), own = pairs[position - start], samples["position"] == position
        values = np.array(_samples_of(found)[2])
        values[samples["place"][own]] += amounts[own]
        change = {"value": values.item()} if isinstance(found, Sample) else {"values": values}
        pairs[position - start] = replace(found, **change), record
