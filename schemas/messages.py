"""Input records as the core sees them, whatever format they came in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


class SeriesInfo(NamedTuple):
    """What a record says of its series besides the numbers. None means it does not say."""

    time_system: str | None = None  # spelled as `times.time_system_name` spells it
    magnitudes: bool | None = None
    meta: dict[str, Any] | None = None  # position, band and so on; alerts carry it


class Names(list[str]):
    """The names of a frame that comes again and again. The core notes on them what it looked up."""

    looked_up: Any = None


@dataclass(slots=True)
class Sample:
    series: str
    time: float
    value: float  # NaN is missing, here and below
    error: float = np.nan
    about: SeriesInfo | None = None


@dataclass(slots=True)
class Chunk:
    """Many times of one series."""

    series: str
    times: Floats
    values: Floats
    errors: Floats | None = None
    about: SeriesInfo | None = None
    as_of: float | None = None  # samples before this time are history, which may be known already
    bands: list[str] | None = None  # one for each time, if `series` is an object with several

    def select(self, positions: list[int]) -> "Chunk":
        errors = None if self.errors is None else self.errors[positions]
        bands = self.bands and [self.bands[at] for at in positions]
        numbers = self.times[positions], self.values[positions], errors
        return Chunk(self.series, *numbers, self.about, self.as_of, bands)


@dataclass(slots=True)
class Frame:
    """Many series at one time."""

    series: list[str]
    time: float
    values: Floats
    errors: Floats | None = None
    about: SeriesInfo | None = None
    metas: list[dict[str, Any] | None] | None = None  # one a series, laid over `about.meta`

    def select(self, positions: list[int]) -> "Frame":
        errors = None if self.errors is None else self.errors[positions]
        metas = self.metas and [self.metas[at] for at in positions]
        names = [self.series[at] for at in positions]
        return Frame(names, self.time, self.values[positions], errors, self.about, metas)


@dataclass(slots=True)
class End:
    series: str


Message = Sample | Chunk | Frame | End


class Record(NamedTuple):
    """One record as it lies in a topic. For a file run, `topic` is the file's name.

    `timestamp` is Kafka's, in Unix milliseconds. It and `headers` count only if the source says so.
    """

    value: bytes | None
    key: bytes | None = None
    topic: str = ""
    partition: int = 0
    offset: int = 0
    timestamp: int | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()
