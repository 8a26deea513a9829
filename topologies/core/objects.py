"""Gives the samples of a message their objects and bands, where the steps take whole objects."""

from typing import NamedTuple

import numpy as np

from ...operators.numerics.arrays import Ints
from ...schemas.messages import Chunk, Frame, Sample, SeriesInfo
from ...schemas.wire import declared_band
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
    name, band, about = _object_of(message.series, message.about or SILENT)
    bands: list[Band] = [band]
    if isinstance(message, Chunk):
        bands = bands * len(message.times) if message.bands is None else [*message.bands]
    distinct, row = list(dict.fromkeys(bands)), roster.rows.find(name)
    if row >= 0 and set(distinct) <= set(roster.declared(row).bands):
        roster.row(name, about, waiting)
    else:
        row = roster.enter([(name, row, about, distinct)], waiting)[name]
    known = {band: position for position, band in enumerate(roster.declared(row).bands)}
    positions = np.array([known.get(band, NO_POSITION) for band in bands], np.int64)
    return Placed(np.full(max(len(bands), 1), row), bands, positions)


def _place_frame(roster: Roster, frame: Frame, waiting: bool) -> Placed:
    common, metas = frame.about or SILENT, frame.metas or [None] * len(frame.series)
    pairs = zip(frame.series, metas, strict=True)
    found = [_object_of(series, with_meta(common, meta)) for series, meta in pairs]
    names, bands = [name for name, _, _ in found], [band for _, band, _ in found]
    before = roster.rows.find_all(names).tolist()
    claims = (
        (name, row, about, (band,)) for (name, band, about), row in zip(found, before, strict=True)
    )
    rows = list(map(roster.enter(claims, waiting).__getitem__, names))
    positions = [
        own.index(band) if band in (own := roster.declared(row).bands) else NO_POSITION
        for row, band in zip(rows, bands, strict=True)
    ]
    return Placed(np.array(rows, np.int64), bands, np.array(positions, np.int64))


def _object_of(series: str, about: SeriesInfo) -> tuple[str, Band, SeriesInfo]:
    name, band = declared_band(series, about.meta)
    if band is None:
        return name, None, about
    meta = dict(about.meta or {})
    del meta["band"]
    return name, band, SeriesInfo(about.time_system, about.magnitudes, meta or None)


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
