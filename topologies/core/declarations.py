"""What records have declared about a series. Few declarations differ, so a row holds a code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.contract.samples import MAGNITUDE
from ...schemas.errors import RecordError
from ...schemas.messages import SeriesInfo
from ...schemas.source import Source
from ...schemas.times import rough_unix_epoch, seconds_per_unit

Band = str | None
"""None is the band of an object whose records declare none."""
Codes = NDArray[np.int32]

_SPARE_CODES = 4096  # above the 1,957 orders in which Rubin's six bands can come


class Declaration(NamedTuple):
    """The first record to state a series' time system, scale or metadata settles it."""

    time_system: str | None = None
    magnitudes: bool | None = None
    has_meta: bool = False
    bands: tuple[Band, ...] = ()  # of an object, each at its position

    def covers(self, about: SeriesInfo) -> bool:
        """Whether `about` neither adds to its time system and scale, nor contradicts them."""
        return about.time_system in (None, self.time_system) and about.magnitudes in (
            None,
            self.magnitudes,
        )

    def knows(self, about: SeriesInfo, has_meta: bool) -> bool:
        return self.covers(about) and (self.has_meta or not has_meta)

    def merged(self, name: str, about: SeriesInfo, has_meta: bool) -> "Declaration":
        for field, before, now in zip(SeriesInfo._fields[:2], self, about, strict=False):
            if before is not None and now is not None and before != now:
                detail = f"{field} is {now}, but was {before}; end the series before changing it"
                raise RecordError("conflict", detail, name)
        return Declaration(
            self.time_system or about.time_system,
            about.magnitudes if self.magnitudes is None else self.magnitudes,
            self.has_meta or has_meta,
            self.bands,
        )


class Declarations:
    """`traits` has, by code, what kernels need of a declaration. Code 0 declares nothing."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.by_code: list[Declaration] = []
        self.traits = Bank(
            {
                "flags": (np.uint8, ()),
                "unit_seconds": (np.float64, ()),
                "epoch": (np.float64, ()),  # its time at the start of 1970, or NaN
            }
        )
        self._codes: dict[Declaration, int] = {}
        self._most = _SPARE_CODES
        self.code(Declaration())

    def scale(self, declared: Declaration) -> tuple[str, bool]:
        """The time system, and whether values are magnitudes."""
        source, magnitudes = self._source, declared.magnitudes
        return (
            declared.time_system or source.time_system,
            source.magnitudes if magnitudes is None else magnitudes,
        )

    def code(self, declared: Declaration) -> int:
        if (code := self._codes.get(declared)) is None:
            code = self._codes[declared] = len(self.by_code)
            self.by_code.append(declared)
            self.traits.reserve(code + 1)
            time_system, magnitudes = self.scale(declared)
            epoch = rough_unix_epoch(time_system)
            self.traits["flags"][code] = MAGNITUDE if magnitudes else 0
            self.traits["unit_seconds"][code] = seconds_per_unit(time_system) or 1.0
            self.traits["epoch"][code] = np.nan if epoch is None else epoch
        return code

    def prune(self, codes: Codes) -> None:
        """If they are many, drop those that are not among `codes`, and renumber these in place."""
        if len(self.by_code) <= self._most:
            return
        before, renumbered = self.by_code, np.zeros(len(self.by_code), np.int32)
        self.by_code, self._codes = [], {}
        for code in (0, *np.flatnonzero(np.bincount(codes)).tolist()):
            renumbered[code] = self.code(before[code])
        codes[:] = renumbered[codes]
        self._most = 2 * len(self.by_code) + _SPARE_CODES
