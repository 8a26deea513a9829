"""What is picked out of a partition for one alert: its series' samples, bins and periods."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from ...backtest.recording import Lines
from ...schemas import wire
from ...schemas.components import BAND, PARTS, is_arrow
from ...schemas.decoders import Decoded, decode_record
from ...schemas.messages import Chunk, Floats, Frame, Sample, SeriesInfo
from ...schemas.outputs import WHOLE_FIELD
from ...schemas.source import Source
from ...topologies.kafka.readers.reading import as_record
from ...topologies.kafka.readers.searching import Stored, cost
from .records import fields_of, number

MARGIN_SAMPLES = 150
"""Wanted on either side of an event."""
MOST_SAMPLES = 20_000
"""On either side of its peak."""
_MOST_BINS = 5000
_COLUMNS = 4 + len(BAND)


@dataclass(frozen=True)
class Window:
    """An event, and the times that are wanted around it."""

    series: str
    start: float
    end: float
    earliest: float
    latest: float


class SampleCollector(ABC):
    """Rows of time, value, trend, seasonal, and the forecast with its band. It gives up after
    `patience` bytes with no sight of the event. For the whole field, a row is a frame's median."""

    def __init__(self, window: Window) -> None:
        self._window, self.magnitudes = window, False
        self._field_of: str | None = None  # the first series of the frames that are followed
        self.restart(math.inf)

    def restart(self, patience: float) -> None:
        self._pieces: list[Floats] = []
        self._patience, self._before, self._after = patience, 0, 0
        self._earliest, self._latest = math.inf, -math.inf

    @property
    def sighted(self) -> bool:
        return self._earliest <= self._window.end and self._latest >= self._window.start

    @property
    def _hopeful(self) -> bool:
        return self.sighted or self._patience > 0

    def wants_earlier(self) -> bool:
        short = self._before < MARGIN_SAMPLES or self._earliest > self._window.earliest
        return self._hopeful and short and self._before < MOST_SAMPLES

    def wants_later(self) -> bool:
        short = self._after < MARGIN_SAMPLES or self._latest < self._window.latest
        return self._hopeful and short and self._after < MOST_SAMPLES

    def take(self, record: Stored) -> None:
        self._patience -= cost([record])
        for rows in self.rows_of(record):
            if len(rows := rows[np.isfinite(rows[:, 0])]):
                self._pieces.append(rows)
                times = rows[:, 0]
                self._before += int((times < self._window.start).sum())
                self._after += int((times > self._window.end).sum())
                self._earliest = min(self._earliest, float(times.min()))
                self._latest = max(self._latest, float(times.max()))

    def rows(self) -> Floats:
        """In time order, with no time twice."""
        rows = self._all_rows()
        return rows[np.unique(rows[:, 0], return_index=True)[1]]

    def _all_rows(self) -> Floats:
        return np.concatenate([np.empty((0, _COLUMNS)), *(self._pieces if self.sighted else ())])

    @abstractmethod
    def time_of(self, record: Stored) -> float:
        """The last time in a record of any series, or NaN."""

    @abstractmethod
    def rows_of(self, record: Stored) -> list[Floats]: ...

    def _in_frame(self, names: list[str], values: Floats) -> float | None:
        """None if the frame does not hold the series."""
        if (series := self._window.series) != WHOLE_FIELD:
            return float(values[names.index(series)]) if series in names else None
        self._field_of = self._field_of or next(iter(names), None)
        if self._field_of not in names:
            return None
        known = values[np.isfinite(values)]
        return float(np.median(known)) if len(known) else math.nan


class SourceCollector(SampleCollector):
    def __init__(self, window: Window, source: Source) -> None:
        super().__init__(window)
        self._decode, self.magnitudes = source.decoder(), source.magnitudes
        self.time_system: str | None = None  # if the series' own records state one
        # Most records are passed over unparsed. A producer may escape some letters of a name,
        # and gives the band apart.
        plain = re.findall(r"[A-Za-z0-9_. -]+", window.series.rsplit(":", 1)[0])
        self._needle, self._is_native = max(plain, key=len, default="").encode(), source.is_native

    def time_of(self, record: Stored) -> float:
        for found in decode_record(self._decode, as_record(record)):
            if isinstance(found, Sample | Frame):
                return found.time
            if isinstance(found, Chunk) and len(found.times):
                return float(found.times[-1]) if found.as_of is None else found.as_of
        return math.nan

    def rows_of(self, record: Stored) -> list[Floats]:
        value = record.value or b""
        if (self._is_native or value.startswith(wire.MARK)) and self._needle not in value:
            return []
        pieces = []
        for found in _each_band(decode_record(self._decode, as_record(record))):
            if own := self._rows_in(found):
                pieces += own
                self.time_system = (found.about and found.about.time_system) or self.time_system
                if found.about and found.about.magnitudes is not None:
                    self.magnitudes = found.about.magnitudes
        return pieces

    def _rows_in(self, found: Sample | Chunk | Frame) -> list[Floats]:
        if isinstance(found, Frame):
            value = self._in_frame(found.series, found.values)
            return [] if value is None else [_rows(found.time, value)]
        return [_rows(*_numbers(found)[:2])] if found.series == self._window.series else []


class VisitCollector(SourceCollector):
    """For a whole object. Its rows hold the error and the band's number after the value."""

    def __init__(self, window: Window, source: Source) -> None:
        super().__init__(window, source)
        self._bands: dict[str | None, int] = {}

    def lines(self) -> Lines:
        """In time order, with no visit twice, although each packet repeats them."""
        rows = self._all_rows()
        times, values, errors, bands, *_ = rows[
            np.unique(rows[:, [0, 3]], axis=0, return_index=True)[1]
        ].T
        blank, names = np.full(len(times), np.nan), np.array(list(self._bands), object)
        return Lines(times, values, blank, blank, None, errors, names[bands.astype(int)])

    def _rows_in(self, found: Sample | Chunk | Frame) -> list[Floats]:
        wanted, pieces = self._window.series, []
        for each in _samples_of(found, wanted) if isinstance(found, Frame) else [found]:
            name, band = wire.declared_band(each.series, each.about and each.about.meta or None)
            if name == wanted:
                pieces.append(
                    _rows(*_numbers(each), self._bands.setdefault(band, len(self._bands)))
                )
        return pieces


def _each_band(decoded: Iterable[Decoded]) -> Iterator[Sample | Chunk | Frame]:
    for found in decoded:
        if isinstance(found, Chunk) and found.bands is not None:
            yield from wire.by_band(found)
        elif isinstance(found, Sample | Chunk | Frame):
            yield found


def _samples_of(frame: Frame, prefix: str) -> Iterator[Sample]:
    common = (frame.about and frame.about.meta) or {}
    for n, name in enumerate(frame.series):
        if name.startswith(prefix):
            meta = common | ((frame.metas and frame.metas[n]) or {})
            error = math.nan if frame.errors is None else frame.errors[n]
            yield Sample(name, frame.time, frame.values[n], error, SeriesInfo(meta=meta))


def _numbers(found: Sample | Chunk) -> tuple[Any, Any, Any]:
    if isinstance(found, Sample):
        return found.time, found.value, found.error
    return found.times, found.values, math.nan if found.errors is None else found.errors


class ComponentCollector(SampleCollector):
    def __init__(self, window: Window, step: str) -> None:
        super().__init__(window)
        self._step, self._quoted = step, orjson.dumps(window.series)

    def time_of(self, record: Stored) -> float:
        time = fields_of(record).get("time")
        return number(time[-1] if isinstance(time, list) and time else time)

    def rows_of(self, record: Stored) -> list[Floats]:
        value = record.value or b""
        if (self._window.series.encode() if is_arrow(value) else self._quoted) not in value:
            return []
        fields = fields_of(record)
        if fields.get("step") != self._step:
            return []
        try:
            names = fields["series"]
            parts = [fields[key] for key in ((*PARTS, *BAND) if BAND[0] in fields else PARTS)]
            if isinstance(names, list):
                parts = [part[names.index(self._window.series)] for part in parts]
            elif names != self._window.series:
                return []
            trend, seasonal, residual, *band = (np.array(part, float) for part in parts)
            return [_rows(fields["time"], trend + seasonal + residual, trend, seasonal, *band)]
        except (KeyError, IndexError, TypeError, ValueError):
            return []


def _rows(*columns: Any) -> Floats:
    rows = np.full((np.size(columns[0]), _COLUMNS), np.nan)
    for place, column in enumerate(columns):
        rows[:, place] = column
    return rows


class BinCollector:
    """The bins of a series that touch the times from `earliest` to `latest`."""

    def __init__(self, series: str, earliest: float, latest: float) -> None:
        self._key, self._earliest, self._latest = series.encode(), earliest, latest
        self._from, self._to = math.inf, -math.inf
        self.bins: list[list[float]] = []

    def wants_earlier(self) -> bool:
        return self._from > self._earliest and len(self.bins) < _MOST_BINS

    def wants_later(self) -> bool:
        return self._to < self._latest and len(self.bins) < _MOST_BINS

    def take(self, record: Stored) -> None:
        fields = fields_of(record) if record.key == self._key else {}
        start, end, mean = (number(fields.get(name)) for name in ("start", "end", "mean"))
        if math.isfinite(start + end + mean):
            self._from, self._to = min(self._from, start), max(self._to, end)
            if start <= self._latest and end >= self._earliest:
                self.bins.append([start, end, mean])


class PeriodCollector:
    """For each step, the periods that a series had at a time, or else the first that it got."""

    def __init__(self, series: str, time: float) -> None:
        self._key, self._time = series.encode(), time
        self._before: dict[str, dict[str, Any]] = {}
        self._after: dict[str, dict[str, Any]] = {}

    @property
    def records(self) -> list[dict[str, Any]]:
        held = {step: found for step, found in self._before.items() if found["periods"]}
        return list((self._after | held).values())

    def wants_earlier(self) -> bool:
        return not self._before

    def wants_later(self) -> bool:
        return not self.records

    def take(self, record: Stored) -> None:
        fields = fields_of(record) if record.key == self._key else {}
        time, step = number(fields.get("time")), str(fields.get("step"))
        if math.isnan(time) or not isinstance(fields.get("periods"), list):
            return
        found: dict[str, Any] = {"step": step, "time": time}
        for name in ("periods", "uncertainties", "aliases"):
            listed = fields[name] if isinstance(fields.get(name), list) else []
            found[name] = [each for each in map(number, listed) if each > 0]
        shapes = fields["shapes"] if isinstance(fields.get("shapes"), list) else []
        if len(shapes) == len(found["periods"]):
            found["shapes"] = [_box(each) for each in shapes]
        if time <= self._time:
            self._before[step] = max(self._before.get(step, found), found, key=_time)
        elif found["periods"]:
            self._after[step] = min(self._after.get(step, found), found, key=_time)


def _box(shape: object) -> dict[str, float]:
    """Empty for a wave, and for anything that is not a whole box."""
    given = shape if isinstance(shape, dict) else {}
    box = {name: number(given.get(name)) for name in ("epoch", "duration", "depth", "snr")}
    return box if all(map(math.isfinite, box.values())) else {}


def _time(record: dict[str, Any]) -> float:
    return record["time"]
