"""Gives the samples of a message their objects and bands, where the steps take whole objects."""

from typing import NamedTuple

import numpy as np

from ...operators.numerics.arrays import Ints
from ...schemas.messages import Chunk, Frame, Sample, SeriesInfo
from ...schemas.wire import band_series, object_of
from .declarations import Band
from .roster import SILENT, Roster, with_meta

NO_POSITION = -1


class Placed(NamedTuple):
    """For each sample: its object's row, its band, and that band's position in the object."""

    rows: Ints
    bands: list[Band]
    positions: Ints


def place(roster: Roster, message: Sample | Chunk | Frame, waiting: bool) -> Placed:
    """Objects and bands are added as need be. A band that finds no room has `NO_POSITION`."""
    if isinstance(message, Frame):
        return _place_frame(roster, message, waiting)
    name, band, about = object_of(message.series, message.about or SILENT)
    bands: list[Band] = [band]
    if isinstance(message, Chunk):
        bands = bands * len(message.times) if message.bands is None else [*message.bands]
    distinct, row = tuple(dict.fromkeys(bands)), roster.rows.find(name)
    if row >= 0 and set(distinct) <= set(roster.declared(row).bands):
        roster.row(name, about, waiting)
    else:
        row = roster.enter([(name, row, about, distinct)], waiting)[name]
    own = roster.declared(row).bands
    known = {band: position_of(own, band) for band in distinct}
    positions = np.array(list(map(known.__getitem__, bands)), np.int64)
    return Placed(np.full(max(len(bands), 1), row), bands, positions)


def _place_frame(roster: Roster, frame: Frame, waiting: bool) -> Placed:
    names, bands, abouts = _objects_of(frame)
    before = roster.rows.find_all(names).tolist()
    claims = zip(names, before, abouts, zip(bands), strict=True)
    rows = np.array(list(map(roster.enter(claims, waiting).__getitem__, names)), np.int64)
    cases = list(zip(roster.codes[rows].tolist(), bands, strict=True))
    by_code = roster.declarations.by_code
    known = {(code, band): position_of(by_code[code].bands, band) for code, band in set(cases)}
    return Placed(rows, bands, np.array(list(map(known.__getitem__, cases)), np.int64))


def position_of(bands: tuple[Band, ...], band: Band) -> int:
    return bands.index(band) if band in bands else NO_POSITION


def _objects_of(frame: Frame) -> tuple[list[str], list[Band], list[SeriesInfo]]:
    common, count = frame.about or SILENT, len(frame.series)
    metas = frame.metas or [None] * count
    if count and not any(meta and "band" in meta for meta in metas):
        _, band, about = object_of(frame.series[0], common)
        suffix = band_series("", band or "")
        if band and all(len(name) > len(suffix) and name.endswith(suffix) for name in frame.series):
            names = [name[: -len(suffix)] for name in frame.series]  # as is usual, all in one band
            return names, [band] * count, [with_meta(about, meta) for meta in metas]
    pairs = zip(frame.series, metas, strict=True)
    found = [object_of(series, with_meta(common, meta)) for series, meta in pairs]
    return [each[0] for each in found], [each[1] for each in found], [each[2] for each in found]


def part_of(message: Sample | Chunk | Frame, positions: list[int]) -> Sample | Chunk | Frame:
    """The message with only these of its samples, of which there is at least one."""
    return message if isinstance(message, Sample) else message.select(positions)


def band_that_ends(roster: Roster, series: str) -> tuple[int, int] | None:
    """The row and the position that the marker `name:band` stands for, if there is such a band."""
    at = len(series)
    while (at := series.rfind(":", 0, at)) > 0:
        row, band = roster.rows.find(series[:at]), series[at + 1 :]
        if row >= 0 and band in (bands := roster.declared(row).bands):
            return row, bands.index(band)
    return None
