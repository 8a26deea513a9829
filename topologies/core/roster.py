"""Which row each series has, and what its records have declared about it.

It keeps no Python object for a row, since a survey has millions of them.
"""

import hashlib
import zlib
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Ints
from ...schemas import limits
from ...schemas.errors import RecordError
from ...schemas.messages import Frame, Names, SeriesInfo
from ...schemas.source import Source
from ...schemas.wire import declared_band
from .declarations import Band, Codes, Declaration, Declarations
from .name_index import NameIndex
from .texts import Joined, Texts

SILENT = SeriesInfo()
_NOTHING = Declaration()
_FRAME_NAMES_KEPT = 2**18  # with their rows; the largest cameras see 100,000 stars
_PLACES_BYTES = 16  # of a row's name and meta in their `Texts`

Claim = tuple[str, int, SeriesInfo, tuple[Band, ...]]
"""What a message says of one series: its name, its row or -1, its info, and an object's bands."""
_Change = tuple[int, Declaration, bytes]  # a row or -1, what it will have declared, and new meta


class Unsettled(Exception):
    """The answer depends on samples that are still waiting in the batch: process those first."""


class Roster:
    """With `max_bands`, its series are whole objects, each with up to so many bands."""

    _encoded_names: dict[bytes, Any]
    _encoded_count: int

    def __init__(self, source: Source, max_bands: int) -> None:
        self._source, self.max_bands = source, max_bands
        self.rows, self.metas = NameIndex(), Texts()
        self.names = self.rows.names
        self.declarations = Declarations(source)
        self._bank = Bank({"code": (np.int32, ()), "hash": (np.uint32, ())})
        self._objects = Bank({"object": (np.int64, ())})
        self.rows_made = 0
        self._free = array("i")
        self._forget_frames()
        self.reserve(1)

    @property
    def size(self) -> int:
        """In bytes."""
        row_bytes = (
            _PLACES_BYTES + self._bank.row_bytes + self._objects.row_bytes * self._is_of_bands
        )
        return len(self.rows) * row_bytes + self.rows.size + self.metas.size

    @property
    def _is_of_bands(self) -> bool:
        return not self.max_bands

    def reserve(self, rows: int) -> None:
        if rows > self._bank.capacity:
            for part in (self._bank, self.names, self.metas):
                part.reserve(rows)
            self._objects.reserve(rows * self._is_of_bands)
            self.codes: Codes = self._bank["code"]
            self.hashes: NDArray[np.uint32] = self._bank["hash"]
            self.objects: Ints = self._objects["object"]  # empty if the series are objects

    def declared(self, row: int) -> Declaration:
        return self.declarations.by_code[self.codes.item(row)]

    def trait(self, name: str, rows: Ints) -> NDArray[Any]:
        return self.declarations.traits[name][self.codes[rows]]

    def time_system(self, row: int) -> str:
        return self.declared(row).time_system or self._source.time_system

    def scale_of(self, row: int) -> tuple[str, bool]:
        return self.declarations.scale(self.declared(row))

    def scales_of(self, rows: Ints) -> Callable[[int], tuple[str, bool]]:
        """`scale_of` for these rows as they are now, in a form that can be pickled."""
        _, firsts, kinds = np.unique(self.codes[rows], True, True)
        scales = map([self.scale_of(row) for row in rows[firsts]].__getitem__, kinds.tolist())
        return dict(zip(rows.tolist(), scales, strict=True)).__getitem__

    def meta(self, row: int) -> dict[str, Any] | None:
        return orjson.loads(text) if (text := self.metas[row]) else None

    def band_names(self, rows: Ints, positions: NDArray[Any]) -> list[Band]:
        by_code, pairs = self.declarations.by_code, (self.codes[rows].tolist(), positions.tolist())
        return [by_code[code].bands[position] for code, position in zip(*pairs, strict=True)]

    def row(self, name: str, about: SeriesInfo | None, waiting: bool) -> int:
        """The row of one series, new if need be. `waiting` says that samples are in the batch."""
        row = self.rows.find(name)
        if row >= 0 and (about is None or self.declared(row).knows(about, bool(about.meta))):
            return row
        return self.enter([(name, row, about or SILENT, ())], waiting)[name]

    def frame_rows(self, frame: Frame, waiting: bool) -> Ints:
        rows = self._look_up(frame.series)
        about, news = frame.about or SILENT, self._news(rows, frame.about, bool(frame.metas))
        if not (positions := news.nonzero()[0].tolist()):
            return rows
        names = [frame.series[position] for position in positions]
        abouts = (with_meta(about, frame.metas and frame.metas[at]) for at in positions)
        claims = zip(names, rows[positions].tolist(), abouts, [()] * len(names), strict=True)
        rows[positions] = list(map(self.enter(claims, waiting).__getitem__, names))
        return rows

    def encoded_names(self, rows: Ints, encode: Callable[[list[str]], Any]) -> Any:
        """The names of a frame, kept for its next exposure. Always give the same `encode`."""
        if (encoded := self._encoded_names.get(key := rows.tobytes())) is None:
            if self._encoded_count > 2 * len(self.rows):
                self._encoded_names, self._encoded_count = {}, 0
            encoded = self._encoded_names[key] = encode(self.names.of(rows))
            self._encoded_count += len(rows)
        return encoded

    def enter(self, claims: Iterable[Claim], waiting: bool) -> dict[str, int]:
        """Add or complete these series: all of them or, on an error, none. Returns their rows.

        A band for which an object has no room is left out.
        """
        try:
            changes = self._changes(claims, waiting)
        except RecordError:
            if waiting:  # an earlier record may yet end a series, and so lift the objection
                raise Unsettled from None
            raise
        self.declarations.prune(self.codes[: self.rows_made])
        rows = {name: change[0] for name, change in changes.items()}
        if new := [name for name, row in rows.items() if row < 0]:
            rows.update(zip(new, self._add(new).tolist(), strict=True))
        own = np.array(list(rows.values()), np.int64)
        self.codes[own] = [self.declarations.code(declared) for _, declared, _ in changes.values()]
        metas = [meta for _, _, meta in changes.values()]
        if any(metas):
            are_new = np.array(list(map(bool, metas)))
            self.metas.put(own[are_new], Joined.parse(b"\0".join([*filter(None, metas), b""])))
        self._find_objects(list(rows), own)
        return rows

    def restore(self, names: list[str], codes: Codes, metas: Joined) -> Ints:
        """Add series as a snapshot has them. Returns their rows."""
        rows = self._add(names)
        self.codes[rows] = codes
        self.metas.put(rows, metas)
        self._find_objects(names, rows)
        return rows

    def remove(self, rows: Ints) -> None:
        if len(rows):
            self._forget_frames()
            self.rows.remove(rows)
            self.metas.drop(rows)
            self.codes[rows] = 0
            self._free.extend(rows.tolist())

    def _forget_frames(self) -> None:
        """What is kept of frames holds until a row is freed, and so may go to another series."""
        self._lookups_hold = object()
        self._frame_rows: dict[tuple[int, str], Ints] = {}
        self._encoded_names = {}
        self._frame_names = self._encoded_count = 0

    def _add(self, names: list[str]) -> Ints:
        reused = [self._free.pop() for _ in range(min(len(names), len(self._free)))]
        made = range(self.rows_made, self.rows_made + len(names) - len(reused))
        self.rows_made = made.stop
        self.reserve(made.stop)
        rows = np.array([*reused, *made], np.int64)
        self.rows.add(names, rows)
        self.hashes[rows] = [zlib.crc32(name.encode()) for name in names]
        return rows

    def _find_objects(self, names: list[str], rows: Ints) -> None:
        if not self._is_of_bands:
            return
        self.objects[rows] = 0
        for name, row in zip(names, rows.tolist(), strict=True):
            if ":" in name and (found := declared_band(name, self.meta(row)))[1] is not None:
                self.objects[row] = _object_hash(found[0], *self.scale_of(row))

    def _look_up(self, names: list[str]) -> Ints:
        """The row of each name in a frame, or -1. A camera sends the same names again and again."""
        looked_up = getattr(names, "looked_up", None)
        if looked_up and looked_up[0] is self._lookups_hold:
            return looked_up[1]
        if (rows := self._frame_rows.get(key := (len(names), "\0".join(names)))) is None:
            if ((rows := self.rows.find_all(names)) < 0).any() or key[1].count("\0") >= len(names):
                return rows
            if self._frame_names > _FRAME_NAMES_KEPT:
                self._frame_rows, self._frame_names = {}, 0
            self._frame_rows[key] = rows
            self._frame_names += len(names) + 16  # for the entry itself
        if isinstance(names, Names):
            names.looked_up = self._lookups_hold, rows
        return rows

    def _news(self, rows: Ints, about: SeriesInfo | None, has_metas: bool) -> NDArray[np.bool_]:
        """Which series are unknown, or may be told something that they have not been told."""
        news = rows < 0
        if (about or has_metas) and len(rows):
            about, codes = about or SILENT, self.codes[rows]
            are_alike = not np.count_nonzero(codes != codes[0])
            for code in (codes[:1] if are_alike else np.unique(codes)).tolist():
                if not self.declarations.by_code[code].knows(about, has_metas or bool(about.meta)):
                    news |= codes == code
        return news

    def _changes(self, claims: Iterable[Claim], waiting: bool) -> dict[str, _Change]:
        changes, count = dict[str, _Change](), len(self.rows)
        outcomes: dict[Any, tuple[Declaration, bool]] = {}  # the series of a frame are much alike
        for name, row, about, bands in claims:
            _, before, meta = changes.get(name) or (
                row,
                self.declared(row) if row >= 0 else _NOTHING,
                b"",
            )
            if (
                outcome := outcomes.get(case := (before, about[:2], not about.meta, bands))
            ) is None:
                merged = before.merged(name, about, bool(about.meta))
                outcome = outcomes[case] = (
                    self._with_bands(name, merged, bands, waiting),
                    merged != before,
                )
            declared, says_more = outcome
            if declared.has_meta and not before.has_meta:
                meta = _checked_meta(name, about.meta)
            if row < 0 and name not in changes:
                _check_name(name, name, "series'")
                self._check_count(name, count := count + 1)
            elif says_more and waiting and row >= 0:
                raise Unsettled
            changes[name] = row, declared, meta
        return changes

    def _with_bands(
        self, name: str, declared: Declaration, bands: tuple[Band, ...], waiting: bool
    ) -> Declaration:
        """A new band need not wait for the batch, as no sample in that can tell it is there."""
        more = declared._replace(bands=tuple(dict.fromkeys(declared.bands + bands)))
        for band in more.bands[len(declared.bands) :]:
            if band:
                _check_name(band, name, "band's")
        if len(more.bands) <= self.max_bands:
            return more
        if waiting:
            raise Unsettled
        return more._replace(bands=more.bands[: self.max_bands])

    def _check_count(self, name: str, count: int) -> None:
        if count > self._source.max_series:
            limit = f"{self._source.max_series:,} series"
            detail = f"the partition holds {limit}; add partitions or raise source.max_series"
            raise RecordError("too_many_series", detail, name)


def with_meta(about: SeriesInfo, meta: Any) -> SeriesInfo:
    return (
        SeriesInfo(about.time_system, about.magnitudes, {**(about.meta or {}), **meta})
        if meta
        else about
    )


def _object_hash(name: str, time_system: str, magnitudes: bool) -> int:
    """As in `Samples.objects`."""
    key = f"{name}:{time_system}:{magnitudes}".encode()
    return int.from_bytes(hashlib.blake2b(key, digest_size=8).digest(), signed=True)


def _checked_meta(name: str, meta: dict[str, Any] | None) -> bytes:
    try:
        data = orjson.dumps(meta, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError as error:
        raise RecordError("invalid", f"meta cannot be written as JSON: {error}", name) from None
    if len(data) > limits.META_BYTES:
        detail = f"meta is {len(data):,} bytes; the limit is {limits.META_BYTES:,}"
        raise RecordError("too_large", detail, name)
    return data


def _check_name(name: str, series: str, whose: str) -> None:
    if not 0 < len(name) <= limits.NAME_CHARACTERS:
        detail = f"a {whose} name has 1 to {limits.NAME_CHARACTERS} characters, not {len(name):,}"
        raise RecordError("bad_name", detail, series)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise RecordError("bad_name", f"the {whose} name is not valid Unicode", series) from None
