"""Which row each series has, and what its records have declared about it."""

import hashlib
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.contract.samples import MAGNITUDE
from ...operators.numerics.arrays import Ints
from ...schemas import limits
from ...schemas.errors import RecordError
from ...schemas.messages import Frame, Names, SeriesInfo
from ...schemas.source import Source
from ...schemas.times import rough_unix_epoch, seconds_per_unit

_SILENT = SeriesInfo()
_FILTERS = frozenset("ugrizyUBVRIJHKoc")  # of Sloan, Rubin, Johnson, 2MASS and ATLAS


class Unsettled(Exception):
    """The answer depends on samples that are still waiting in the batch: process those first."""


class Roster:
    """The first record to state a series' time system, scale or metadata settles it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.rows: dict[str, int] = {}
        self.names = np.empty(0, object)
        self.declared: list[SeriesInfo] = []
        self.traits = Bank(
            {
                "hash": (np.int64, ()),
                "object": (np.int64, ()),
                "flags": (np.uint8, ()),
                "unit_seconds": (np.float64, ()),
                "epoch": (np.float64, ()),  # its time at the start of 1970, or NaN
                "settled": (np.int32, ()),  # `_code` of what has been declared
            }
        )
        self._free: list[int] = []
        self._codes: dict[tuple[str | None, bool | None, bool], int] = {}
        # Both hold until a row is freed, and so may go to another series.
        self._lookups_hold = object()
        self._encoded_names: dict[bytes, Any] = {}
        self._encoded_count = 0

    def time_system(self, row: int) -> str:
        return self.declared[row].time_system or self._source.time_system

    def scale_of(self, row: int) -> tuple[str, bool]:
        return self.time_system(row), bool(self.traits["flags"][row] & MAGNITUDE)

    def row(self, name: str, about: SeriesInfo | None, waiting: bool) -> int:
        """The row of one series, new if need be. `waiting` says that samples are in the batch."""
        row = self.rows.get(name)
        if row is not None and (about is None or about == self.declared[row]):
            return row
        self._enter({name: about or _SILENT}, waiting)
        return self.rows[name]

    def frame_rows(self, frame: Frame, waiting: bool) -> Ints:
        rows = self._look_up(frame.series)
        about, news = frame.about or _SILENT, self._news(rows, frame.about, bool(frame.metas))
        if not (positions := news.nonzero()[0].tolist()):
            return rows
        names = [frame.series[position] for position in positions]
        abouts = [_with_meta(about, frame.metas and frame.metas[at]) for at in positions]
        self._enter(dict(zip(names, abouts, strict=True)), waiting)
        rows[positions] = [self.rows[name] for name in names]
        return rows

    def settled_rows(self, names: list[str], about: SeriesInfo | None) -> Ints | None:
        """The rows of these series, if all are known and `about` adds nothing to them."""
        rows = self._look_up(names)
        return None if self._news(rows, about, has_metas=False).any() else rows

    def encoded_names(self, rows: Ints, encode: Callable[[list[str]], Any]) -> Any:
        """The names of a frame, kept for its next exposure. Always give the same `encode`."""
        if (encoded := self._encoded_names.get(key := rows.tobytes())) is None:
            if self._encoded_count > 2 * len(self.rows):
                self._encoded_names, self._encoded_count = {}, 0
            encoded = self._encoded_names[key] = encode(self.names[rows].tolist())
            self._encoded_count += len(rows)
        return encoded

    def add(self, name: str, about: SeriesInfo) -> int:
        if self._free:
            row = self._free.pop()
        else:
            row = len(self.declared)
            self.declared.append(_SILENT)
            self.traits.reserve(row + 1)
            if len(self.names) <= row:
                self.names = np.append(self.names, np.empty(self.traits.capacity - row, object))
        self.rows[name], self.names[row] = row, name
        self.traits["hash"][row] = zlib.crc32(name.encode())
        self._settle(row, about)
        return row

    def remove(self, rows: Ints) -> None:
        if len(rows):
            self._lookups_hold, self._encoded_names, self._encoded_count = object(), {}, 0
        for row in rows.tolist():
            del self.rows[self.names[row]]
            self.names[row], self.declared[row] = None, _SILENT
            self._free.append(row)

    def _look_up(self, names: list[str]) -> Ints:
        """The row of each name, or -1."""
        if (
            isinstance(names, Names)
            and names.looked_up
            and names.looked_up[0] is self._lookups_hold
        ):
            return names.looked_up[1]
        try:
            rows = np.fromiter(map(self.rows.__getitem__, names), np.int64, len(names))
        except KeyError:
            return np.array([self.rows.get(name, -1) for name in names], np.int64)
        if isinstance(names, Names):
            names.looked_up = self._lookups_hold, rows
        return rows

    def _news(self, rows: Ints, about: SeriesInfo | None, has_metas: bool) -> NDArray[np.bool_]:
        """Which series are unknown, or may be told something that they have not been told."""
        if not ((about or has_metas) and self.rows):
            return rows < 0
        about, settled = about or _SILENT, self.traits["settled"][rows]
        complete = settled == self._code(about, has_meta=True)
        if not about.meta and not has_metas:
            complete |= settled == self._code(about, has_meta=False)
        return (rows < 0) | ~complete

    def _enter(self, abouts: dict[str, SeriesInfo], waiting: bool) -> None:
        """Add or complete these series: all of them or, on an error, none."""
        try:
            changes = self._changes(abouts)
        except RecordError:
            if waiting:  # an earlier record may yet end a series, and so lift the objection
                raise Unsettled from None
            raise
        if waiting and any(name in self.rows for name in changes):
            raise Unsettled
        for name, about in changes.items():
            if name in self.rows:
                self._settle(self.rows[name], about)
            else:
                self.add(name, about)

    def _changes(self, abouts: dict[str, SeriesInfo]) -> dict[str, SeriesInfo]:
        changes, count = {}, len(self.rows)
        for name, about in abouts.items():
            row = self.rows.get(name)
            declared = _SILENT if row is None else self.declared[row]
            merged = _merged(name, declared, about)
            if row is None:
                _check_name(name)
                if (count := count + 1) > self._source.max_series:
                    limit = f"{self._source.max_series:,} series"
                    detail = (
                        f"the partition holds {limit}; add partitions or raise source.max_series"
                    )
                    raise RecordError("too_many_series", detail, name)
            if row is None or merged != declared:
                changes[name] = merged
        return changes

    def _settle(self, row: int, about: SeriesInfo) -> None:
        self.declared[row] = about
        magnitudes = self._source.magnitudes if about.magnitudes is None else about.magnitudes
        self.traits["flags"][row] = MAGNITUDE if magnitudes else 0
        self.traits["object"][row] = _object(self.names[row], self.time_system(row), magnitudes)
        self.traits["unit_seconds"][row] = seconds_per_unit(self.time_system(row)) or 1.0
        epoch = rough_unix_epoch(self.time_system(row))
        self.traits["epoch"][row] = np.nan if epoch is None else epoch
        self.traits["settled"][row] = self._code(about, has_meta=bool(about.meta))

    def _code(self, about: SeriesInfo, has_meta: bool) -> int:
        """A number for the declaration, so that a frame can skip series that it adds nothing to."""
        key = (about.time_system, about.magnitudes, has_meta)
        return self._codes.setdefault(key, len(self._codes))


def _object(name: str, time_system: str, magnitudes: bool | None) -> int:
    """A hash that the bands of one object share, or 0 if the name is not `object:band`.

    Sensors' names have colons too, so a band must be in magnitudes or have a filter's letter.
    """
    stem, _, band = name.rpartition(":")
    if not stem or not (magnitudes or band in _FILTERS):
        return 0
    key = f"{stem}:{time_system}:{bool(magnitudes)}".encode()
    return int.from_bytes(hashlib.blake2b(key, digest_size=8).digest(), signed=True)


def _with_meta(about: SeriesInfo, meta: Any) -> SeriesInfo:
    return about._replace(meta={**(about.meta or {}), **meta}) if meta else about


def _merged(name: str, declared: SeriesInfo, about: SeriesInfo) -> SeriesInfo:
    for field, before, now in zip(SeriesInfo._fields[:2], declared, about, strict=False):
        if None not in (before, now) and before != now:
            detail = f"{field} is {now}, but was {before}; end the series before changing it"
            raise RecordError("conflict", detail, name)
    return SeriesInfo(
        declared.time_system or about.time_system,
        about.magnitudes if declared.magnitudes is None else declared.magnitudes,
        declared.meta or _checked_meta(name, about.meta),
    )


def _checked_meta(name: str, meta: dict[str, Any] | None) -> dict[str, Any] | None:
    if not meta:
        return None
    try:
        data = orjson.dumps(meta, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        raise RecordError("invalid", f"meta cannot be written as JSON: {error}", name) from None
    if len(data) > limits.META_BYTES:
        detail = f"meta is {len(data):,} bytes; the limit is {limits.META_BYTES:,}"
        raise RecordError("too_large", detail, name)
    return orjson.loads(data)  # as it will be after a restore


def _check_name(name: str) -> None:
    if not 0 < len(name) <= limits.NAME_CHARACTERS:
        detail = f"a series' name has 1 to {limits.NAME_CHARACTERS} characters, not {len(name):,}"
        raise RecordError("bad_name", detail, name)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise RecordError("bad_name", "the series' name is not valid Unicode", name) from None
