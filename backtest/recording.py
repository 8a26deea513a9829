"""Keeps what a run saw and said, for the report and for scoring."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..operators.numerics.arrays import Ints
from ..schemas.messages import Floats
from ..topologies import Outputs
from ..topologies.core.emitter import Trace

AROUND_ALERT = 100  # samples on either side that are never thinned
DRAWN_SERIES, LEAST_POINTS = 2000, 200  # of a report
_MOST_EVENTS = 500_000  # of bins and of periods; alerts are all kept
_BIN_FIELDS = ("series", "time_system", "start", "end", "mean")
_SHARP_ALERTS = 1000  # the most significant, around which thinning keeps every sample
_STRETCHES = 1 / 8  # of the limit; thinning keeps three samples of each
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


class Thinned(NamedTuple):
    """What a series had before it was thinned."""

    samples: int
    usable: int
    fair: NDArray[np.bool_]  # marks those of the kept samples that were drawn at random


class Lines(NamedTuple):
    times: Floats
    values: Floats
    trend: Floats
    seasonal: Floats
    thinned: Thinned | None = None
    errors: Floats | None = None  # only of a whole object, as are the bands
    bands: NDArray[np.object_] | None = None
    forecasts: Floats | None = None  # as in `Trace`
    judged: Floats | None = None  # a row for each sample: a detector's statistic and its threshold


class Recording:
    """Beyond `limit` samples, it keeps extremes, a random sample, and what is near an alert."""

    def __init__(self, limit: float = 2e6, wants: Callable[[str], bool] = lambda _: True) -> None:
        self._limit, self._room, self._wants = limit, limit, wants
        self._numbers: dict[str, int] = {}
        # Of each series: its samples and its usable ones so far, and the log2 of its stretches.
        self._sizes = self._usable = self._powers = np.zeros(0, np.int64)
        self._pieces: list[list[NDArray[Any]]] = []  # series' numbers, and the columns of `Lines`
        self._places = np.zeros(0, np.int64)  # within its series, of each sample of the first piece
        self._texts: dict[str, str] = {}
        self.events: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.in_magnitudes: set[str] = set()
        self.time_systems: dict[str, str] = {}

    def trace(self, trace: Trace) -> None:
        if self._room <= 0:
            self._thin()
        numbers = np.full(max(trace.names) + 1, -1, np.int32)
        for row, name in trace.names.items():
            if self._wants(name):
                if name not in self._numbers:
                    self.time_systems[name], magnitudes = trace.scale_of(row)
                    self.in_magnitudes.update([name] * magnitudes)
                numbers[row] = self._numbers.setdefault(name, len(self._numbers))
        kept = np.flatnonzero(numbers[trace.rows] >= 0)
        blank = np.full(len(trace.rows), np.nan)
        given: list[Any] = [trace.times, trace.values, trace.trend, trace.seasonal]
        if trace.bands is not None:
            given += [trace.errors, trace.bands]
        elif trace.forecasts is not None:
            given.append(trace.forecasts)
        columns = (blank if column is None else column for column in given)
        self._pieces.append([numbers[trace.rows[kept]], *(column[kept] for column in columns)])
        self._room -= len(kept)

    def add(self, outputs: Outputs) -> None:
        for output in outputs.records.keys() & {"bins", "periods", "alerts"}:
            if output == "alerts" or len(self.events[output]) < _MOST_EVENTS:
                found = outputs.decoded(output)
                self.events[output] += map(self._slim, found) if output == "bins" else found

    def _slim(self, record: dict[str, Any]) -> dict[str, Any]:
        for key in _BIN_FIELDS[:2]:
            record[key] = self._texts.setdefault(record[key], record[key])
        return {key: record[key] for key in _BIN_FIELDS}

    def lines(self) -> dict[str, Lines]:
        """Each series in time order."""
        if not self._numbers:
            return {}
        numbers, *columns = self._gather()
        edges = np.searchsorted(numbers, np.arange(len(self._numbers) + 1)).tolist()
        lines, fair = {}, self._fair(numbers)
        for (name, number), start, stop in zip(
            self._numbers.items(), edges, edges[1:], strict=False
        ):
            own = [column[start:stop] for column in (*columns, fair)]
            if (own[0][1:] < own[0][:-1]).any():
                order = np.argsort(own[0], kind="stable")
                own = [column[order] for column in own]
            size, usable = int(self._sizes[number]), int(self._usable[number])
            thinned = Thinned(size, usable, own[-1]) if size > stop - start else None
            extra = own[4:-1]
            named = dict(
                zip(("errors", "bands") if extra[1:] else ("forecasts",), extra, strict=False)
            )
            lines[name] = Lines(own[0], own[1], own[2], own[3], thinned, **named)
        return lines

    def _gather(self) -> list[NDArray[Any]]:
        """Makes one piece of all, with each series together."""
        if sum(len(piece[0]) for piece in self._pieces) == len(self._places):
            return self._pieces[0] if self._pieces else []
        numbers = np.concatenate([piece.pop(0) for piece in self._pieces])
        order, earlier = np.argsort(numbers, kind="stable"), len(self._places)
        whole = [numbers[order]]
        while self._pieces[0]:  # a column at a time, so that only one is ever held twice
            whole.append(np.concatenate([piece.pop(0) for piece in self._pieces])[order])
        sizes, usable, self._powers = (
            np.pad(counts, (0, len(self._numbers) - len(counts)))
            for counts in (self._sizes, self._usable, self._powers)
        )
        sizes += np.bincount(numbers[earlier:], minlength=len(sizes))
        new_and_usable = whole[0][(order >= earlier) & np.isfinite(whole[2])]
        self._usable = usable + np.bincount(new_and_usable, minlength=len(sizes))
        # The samples that came since the last time are the last of their series.
        ends = np.cumsum(np.bincount(numbers, minlength=len(sizes)))
        places = np.arange(len(order)) + (sizes - ends)[whole[0]]
        places[order < earlier] = self._places
        self._pieces, self._places, self._sizes = [whole], places, sizes
        return whole

    def _thin(self) -> None:
        numbers, times, values, *_ = whole = self._gather()
        alerts = [alert for alert in self.events["alerts"] if alert["series"] in self._numbers]
        alerts.sort(key=lambda alert: -(alert["significance"] or 0))
        powers = self._stretch_powers(alerts)
        stretches, self._powers = self._places >> powers[numbers], np.maximum(powers, self._powers)
        starts = np.flatnonzero(np.diff(stretches, prepend=-1) | np.diff(numbers, prepend=-1))
        kept = _extremes(values, starts) | self._fair(numbers)
        edges = np.searchsorted(numbers, np.arange(len(self._numbers) + 1))
        kept[edges[:-1]] = kept[edges[1:] - 1] = True
        for alert in alerts[:_SHARP_ALERTS]:
            start, stop = edges[(number := self._numbers[alert["series"]]) : number + 2]
            peak = start + np.searchsorted(times[start:stop], alert["peak"])
            kept[max(peak - AROUND_ALERT, start) : min(peak + AROUND_ALERT, stop)] = True
        self._pieces, self._places = [[column[kept] for column in whole]], self._places[kept]
        self._room = max(self._limit - len(self._places), self._limit / 2)

    def _fair(self, numbers: Ints) -> NDArray[np.bool_]:
        """Marks about one sample a stretch, by a hash, so that a later choice is part of this."""
        hashes = self._places.astype(np.uint64)
        for _ in range(2):
            hashes *= _HASH_FACTOR
            hashes ^= hashes >> np.uint64(32)
        return hashes.view(np.int64) & ((1 << self._powers) - 1)[numbers] == 0

    def _stretch_powers(self, alerts: list[dict[str, Any]]) -> Ints:
        """A stretch is a power of two long, so that each is made of whole earlier ones."""
        power = max(int(np.ceil(np.log2(self._sizes.sum() / (_STRETCHES * self._limit)))), 0)
        powers = np.full(len(self._sizes), power)
        alerting = [self._numbers[alert["series"]] for alert in alerts]
        drawn = [*dict.fromkeys([*alerting, *range(len(powers))])][:DRAWN_SERIES]
        enough = np.log2(np.maximum(2 * self._sizes[drawn] / LEAST_POINTS, 1)).astype(int)
        powers[drawn] = np.minimum(enough, power)
        return powers


def _extremes(values: Floats, starts: Ints) -> NDArray[np.bool_]:
    """Marks the first lowest and the first highest value of each stretch, or a missing one."""
    kept, lengths = np.zeros(len(values), bool), np.diff(starts, append=len(values))
    for reduce in (np.fmin, np.fmax):
        extreme = np.repeat(reduce.reduceat(values, starts), lengths)
        found = np.flatnonzero((values == extreme) | np.isnan(extreme))
        kept[found[np.searchsorted(found, starts)]] = True
    return kept
