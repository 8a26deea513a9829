"""Which part of a topic is replayed, and how much before it only warms the state up."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import orjson

from ..schemas.components import BAND, PARTS, is_arrow, narrowed_arrow
from ..schemas.decoders import Decoded
from ..schemas.errors import EpicycleError
from ..schemas.messages import Chunk, End, Frame, Sample
from ..schemas.moments import moment_in
from ..schemas.outputs import WHOLE_FIELD
from ..schemas.patterns import matches
from ..schemas.times import duration_seconds, moment_seconds, seconds_per_unit
from ..schemas.wire import band_series, declared_band
from ..topologies import Outputs


@dataclass(frozen=True)
class TopicRange:
    """Starts are included and ends are not. Offsets hold for each partition."""

    from_offset: int | None = None
    to_offset: int | None = None
    since: float | None = None  # Kafka's time stamps, in seconds
    until: float | None = None
    from_time: float | str | None = None  # event time, or a date
    to_time: float | str | None = None
    warm_up: str | None = None  # "all", a duration, or a number of records or of time units
    series: tuple[str, ...] = ()
    from_source: bool = False  # even if workers have made a copy of it
    zone: str = "UTC"  # of dates that name none

    def __post_init__(self) -> None:
        pairs = [(self.from_offset, self.to_offset), (self.since, self.until)]
        times = self._times_in("unix")
        if isinstance(self.from_time, str) == isinstance(self.to_time, str):
            pairs.append(times)
        if any(start is not None and end is not None and start >= end for start, end in pairs):
            raise EpicycleError("the range ends before it starts")
        self.warm_up_span()

    def _times_in(self, time_system: str) -> tuple[float, float]:
        start, end = (
            moment_in(given, time_system, self.zone, option) if isinstance(given, str) else given
            for given, option in ((self.from_time, "--from-time"), (self.to_time, "--to-time"))
        )
        return -math.inf if start is None else start, math.inf if end is None else end

    def warm_up_span(self) -> tuple[float, bool]:
        """Its length, and whether that is in seconds."""
        if self.warm_up in (None, "all"):
            return (math.inf if self.warm_up else 0), False
        try:
            if str(self.warm_up)[-1:].isalpha():
                return duration_seconds(str(self.warm_up)), True
            return abs(float(str(self.warm_up))), False
        except ValueError:
            raise EpicycleError("--warm-up is all, a number, or a duration such as 2h") from None

    @cached_property
    def wants(self) -> Any:
        def wanted(name: str) -> bool:
            return any(matches(name, each) for each in self.series)

        return cache(wanted) if self.series else lambda _: True

    def parts(self, found: Decoded, time_system: str) -> Iterator[tuple[Decoded, bool]]:
        """What is left of a message, and whether that is in the range rather than before it.

        Frames stay whole, as their stars are corrected together.
        """
        if self.series and isinstance(found, Sample | Chunk | End):
            if (wanted := self._wanted_part(found)) is None:
                return
            found = wanted
        if (self.from_time, self.to_time) == (None, None) or not isinstance(
            found, Sample | Chunk | Frame
        ):
            yield found, True
            return
        time_system = found.about and found.about.time_system or time_system
        (start, end), (span, in_seconds) = self._times_in(time_system), self.warm_up_span()
        if in_seconds:
            if not (unit := seconds_per_unit(time_system)):
                raise EpicycleError("give --warm-up as a number, or set source.time_system")
            span /= unit
        for low, high, inside in ((start - span, start, False), (start, end, True)):
            if not isinstance(found, Chunk):
                if low <= found.time < high:
                    yield found, inside
            elif len(kept := np.flatnonzero((low <= found.times) & (found.times < high))):
                yield found.select(kept.tolist()), inside

    def _wanted_part(self, found: Sample | Chunk | End) -> Sample | Chunk | End | None:
        """A name may be that of a whole object, or of one of its bands."""
        name = found.series
        if self.wants(name):
            return found
        if isinstance(found, End):
            return found if self.wants(name.rsplit(":", 1)[0]) else None
        if isinstance(found, Chunk) and found.bands is not None:
            kept = [n for n, band in enumerate(found.bands) if self.wants(band_series(name, band))]
            return found.select(kept) if kept else None
        return (
            found if self.wants(declared_band(name, found.about and found.about.meta)[0]) else None
        )

    def filtered(self, outputs: Outputs) -> Outputs:
        if self.series:
            for output, records in outputs.records.items():
                narrowed = ((key, self._narrowed(value)) for key, value in records)
                outputs.records[output] = [(key, value) for key, value in narrowed if value]
        return outputs

    def _narrowed(self, value: bytes) -> bytes | None:
        if is_arrow(value):
            return narrowed_arrow(value, self.wants)
        record = orjson.loads(value)
        if not isinstance(names := record["series"], list):
            return value if names in (None, WHOLE_FIELD) or self.wants(names) else None
        kept = [at for at, name in enumerate(names) if self.wants(name)]
        for field in record.keys() & {"series", *PARTS, *BAND}:
            record[field] = [record[field][at] for at in kept]
        return orjson.dumps(record) if kept else None


def moment(text: str | None, option: str) -> float | None:
    """An ISO date, taken as UTC if it has no zone, or a duration before now."""
    if text is None:
        return None
    try:
        return moment_seconds(text, time.time())
    except ValueError:
        raise EpicycleError(
            f"{option} {text}: write a date like 2026-03-01T18:00, or an age like 7d"
        ) from None
