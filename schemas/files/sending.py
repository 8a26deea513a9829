"""Series as a stream of messages: samples, chunks or frames, each with its Kafka key."""

import heapq
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..messages import Chunk, End, Floats, Frame, Message, Sample, SeriesInfo
from ..wire import declared_band
from .table import Curve

SHAPES = ("samples", "chunks", "frames")
CHUNK_SAMPLES = 4096
_FRAME_SERIES = 4096
_STRETCH_SAMPLES = 2**20  # that are put in time order at once


class Timed(NamedTuple):
    time: float  # of the message's last sample
    key: bytes
    message: Message


def as_messages(
    curves: Sequence[Curve],
    shape: str = "chunks",
    *,
    end: bool = True,
    chunk_samples: int = CHUNK_SAMPLES,
    groups: int = 1,
    by_time: bool = False,
    objects: bool = False,
) -> Iterator[Timed]:
    """Frames come in `groups` by a hash of the names. Without `by_time`, series come in turn.

    With `objects`, the bands of each object come under one key and in one order of time.
    """
    if shape == "frames":
        members = defaultdict(list)
        for curve in curves:
            members[zlib.crc32(_key(curve, objects)) % groups, curve.about[:2]].append(curve)
        streams = [
            _frames(own, b"frames-%d" % group, end, objects) for (group, _), own in members.items()
        ]
    else:
        size = chunk_samples * (shape == "chunks")
        streams = [_one_object(own, size, end, objects) for own in by_object(curves, objects)]
    if by_time or shape != "chunks":
        return heapq.merge(*streams, key=lambda timed: timed.time)
    return (timed for stream in streams for timed in stream)


def _split(curve: Curve) -> tuple[str, str | None]:
    return declared_band(curve.series, curve.about.meta)


def _key(curve: Curve, objects: bool) -> bytes:
    return (_split(curve)[0] if objects else curve.series).encode()


def by_object(curves: Sequence[Curve], objects: bool) -> list[list[Curve]]:
    """The bands of a star together, and every other series alone."""
    together: dict[str | int, list[Curve]] = defaultdict(list)
    for number, curve in enumerate(curves):
        name, band = _split(curve)
        together[name if objects or band is not None else number].append(curve)
    return list(together.values())


def _one_object(bands: list[Curve], size: int, end: bool, objects: bool) -> Iterator[Timed]:
    """No band ends before the last has come, since an end frees what the period search needs."""
    if objects and len(bands) > 1 and size and _fit_one_chunk(bands):
        yield from _chunks_with_bands(bands, size)
    else:
        size = 0 if objects and len(bands) > 1 else size  # only single samples keep one order
        streams = (_one_series(curve, size, _key(curve, objects)) for curve in bands)
        yield from heapq.merge(*streams, key=lambda timed: timed.time)
    if end:
        latest = max(curve.times[-1] for curve in bands)
        yield from (Timed(latest, _key(curve, objects), End(curve.series)) for curve in bands)


def _fit_one_chunk(bands: list[Curve]) -> bool:
    return all(c.about[:2] == bands[0].about[:2] and _split(c)[1] is not None for c in bands)


def _chunks_with_bands(bands: list[Curve], size: int) -> Iterator[Timed]:
    name, names = _split(bands[0])[0], np.array([_split(curve)[1] for curve in bands], object)
    earliest = min(bands, key=lambda curve: curve.times[0]).about
    meta = {key: value for key, value in (earliest.meta or {}).items() if key != "band"}
    about = _said(earliest._replace(meta=meta or None))
    for times, owners, values, errors in _in_time_order(bands):
        for start in range(0, len(times), size):
            part = slice(start, start + size)
            numbers = times[part], values[part], None if errors is None else errors[part]
            chunk = Chunk(name, *numbers, about, bands=names[owners[part]].tolist())
            yield Timed(chunk.times[-1], name.encode(), chunk)


def _one_series(curve: Curve, size: int, key: bytes) -> Iterator[Timed]:
    errors, about = curve.errors, _said(curve.about)
    for start in range(0, len(curve.times), size or 1):
        if size:
            part = slice(start, start + size)
            times, own = curve.times[part], None if errors is None else errors[part]
            yield Timed(times[-1], key, Chunk(curve.series, times, curve.values[part], own, about))
        else:
            time, error = curve.times.item(start), np.nan if errors is None else errors.item(start)
            yield Timed(
                time, key, Sample(curve.series, time, curve.values.item(start), error, about)
            )


def _frames(curves: list[Curve], key: bytes, end: bool, objects: bool) -> Iterator[Timed]:
    names = np.array([curve.series for curve in curves], object)
    unsaid = np.array([bool(curve.about.meta) for curve in curves])
    about = _said(curves[0].about._replace(meta=None))
    for times, owners, values, errors in _in_time_order(curves):
        for first, last in pairwise(
            [0, *(np.flatnonzero(np.diff(times)) + 1).tolist(), len(times)]
        ):
            for start in range(first, last, _FRAME_SERIES):
                part, time = slice(start, min(start + _FRAME_SERIES, last)), times.item(first)
                own = owners[part]
                metas = [curves[n].about.meta for n in own] if unsaid[own].any() else None
                unsaid[own] &= objects  # for whole objects, each frame must declare its bands
                own_errors = None if errors is None else errors[part]
                frame = Frame(names[own].tolist(), time, values[part], own_errors, about, metas)
                yield Timed(time, key, frame)
    latest = max(curve.times.max() for curve in curves)
    for curve in curves if end else ():
        yield Timed(latest, key, End(curve.series))


def _in_time_order(curves: list[Curve]) -> Iterator[tuple[Floats, Any, Floats, Floats | None]]:
    """The samples of all series, a stretch of time at once, each with the number of its series."""
    has_errors = any(curve.errors is not None for curve in curves)
    starts = np.zeros(len(curves), int)
    for stops in _stretch_ends(curves):
        parts = list(zip(curves, map(slice, starts.tolist(), stops.tolist()), strict=True))
        times = np.concatenate([curve.times[rows] for curve, rows in parts])
        order = np.argsort(times, kind="stable")
        owners = np.repeat(np.arange(len(curves)), stops - starts)[order]
        values = np.concatenate([curve.values[rows] for curve, rows in parts])[order]
        errors = np.concatenate([_errors(*part) for part in parts])[order] if has_errors else None
        starts = stops
        yield times[order], owners, values, errors


def _stretch_ends(curves: list[Curve]) -> list[Any]:
    """For each stretch of time, the row of each series at which it ends."""
    sizes = np.array([len(curve.times) for curve in curves])
    stretches = int(sizes.sum()) // _STRETCH_SAMPLES + 1
    if stretches == 1 or any((curve.times[1:] < curve.times[:-1]).any() for curve in curves):
        return [sizes]
    spread = np.concatenate([c.times[n % stretches :: stretches] for n, c in enumerate(curves)])
    edges = np.quantile(spread, np.arange(1, stretches) / stretches)
    return [*np.array([curve.times.searchsorted(edges) for curve in curves]).T, sizes]


def _errors(curve: Curve, rows: slice) -> Floats:
    return np.full(rows.stop - rows.start, np.nan) if curve.errors is None else curve.errors[rows]


def _said(about: SeriesInfo) -> SeriesInfo | None:
    return None if about == SeriesInfo() else about
