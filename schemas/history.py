"""A packet's lists of earlier visits, made into one chunk."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import wire
from .conditions import Bounds, matches
from .entries import Entries
from .errors import RecordError
from .fields import Fields, HistoryList
from .measurements import as_fluxes, date_seconds, flux_of, is_date, refuse_unread_sign, sign_of
from .messages import Chunk, Floats, Message, Sample
from .paths import ABSENT, at, required

# Of several entries for one visit, the first in this order stands. A detection that is out of
# bounds stands for nothing: the forced flux at its place would bring the artefact back.
_DETECTED, _OUT_OF_BOUNDS, _FORCED, _UNDETECTED = range(4)


class _Visits(NamedTuple):
    times: Floats  # NaN for an entry that is of no use
    values: Floats
    errors: Floats
    ranks: NDArray[np.int64]
    bands: NDArray[np.int64]  # as `_BandNumbers` gives them


class _BandNumbers:
    """Numbers the bands' names as they come. A null is -1, and without bands all are 0."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self.of_name: dict[str, int] = {}

    def __call__(self, code: Any) -> int:
        if code is None:
            return -1 if self._fields.band else 0
        if type(code) not in (str, int):
            raise TypeError
        return self.of_name.setdefault(str(self._fields.band_name(code)), len(self.of_name))


def history_of(fields: Fields, record: Any, common: dict[str, Any], newest: Message) -> Chunk:
    """One sample for each earlier time and band, in the order of time, under the object's name."""
    if not isinstance(newest, Sample):
        lists = fields.history or "more_history"
        raise RecordError("invalid", f"{lists} must be a list beside a single sample")
    visits, bands = [], _BandNumbers(fields)
    if fields.history:
        entries = Entries(required(record, fields.history), fields.history)
        visits += [_detections(fields, record, entries, bands)] if entries.count else []
    for holder, names in fields.more_history.items():
        found = at(record, holder)  # older packets may lack it
        entries = Entries(None if found is ABSENT else found, holder)
        visits += [_forced(fields, names, entries, bands)] if entries.count else []
    system = newest.about and newest.about.time_system
    about = wire.series_info(common | {"time_system": system}, common["meta"])
    history = Chunk(str(common["series"]), np.empty(0), np.empty(0), None, about, newest.time)
    if visits:
        _fill(history, visits, list(bands.of_name) if fields.band else None)
    return history


def _detections(fields: Fields, record: Any, entries: Entries, bands: _BandNumbers) -> _Visits:
    """The entries of `history`. What lies outside the sample's own object holds for them all."""
    within = fields.history_paths

    def numbers(path: str | None) -> Floats:
        if path in within:
            return entries.numbers(within[path])
        shared = at(record, path) if path else None
        one = wire.numbers_of([None if shared is ABSENT else shared], str(path), 1)
        return np.repeat(one, entries.count)

    def mapped(path: str, function: Any, kind: type) -> Any:
        if path in within:
            return entries.mapped(within[path], function, kind)
        return function(at(record, path))

    if fields.first_value not in within:
        raise RecordError(
            "invalid", f"{fields.first_value} must lie beside {fields.time} for a history"
        )
    if flag := fields.unread_sign:
        refuse_unread_sign(flag, mapped(flag, sign_of, float))
    values = numbers(fields.first_value)
    is_null = np.isnan(values)
    signs = mapped(fields.sign, sign_of, float) if fields.sign else 1.0
    limits = numbers(fields.upper_limit) if fields.upper_limit else None
    if fields.quality:
        mask = fields.quality_mask
        is_flagged = mapped(fields.quality, lambda flags: (flags or 0) & mask != 0, bool)
        values = np.where(is_flagged, np.nan, values)
    values, errors = as_fluxes(fields, values, numbers(fields.error), signs, limits, is_null)
    ranks = np.where(is_null, _UNDETECTED, _DETECTED)
    for path, bounds in fields.bounds.items():
        if path in within:
            ranks[bounds.exclude(numbers(path))] = _OUT_OF_BOUNDS
    if fields.band in within and entries.have(within[fields.band]):
        own = entries.mapped(within[fields.band], bands, np.int64)
    else:
        own = np.full(entries.count, bands(fields.band and at(record, fields.band)))
    return _Visits(_times(entries, within[fields.time]), values, errors, ranks, own)


def _forced(fields: Fields, names: HistoryList, entries: Entries, bands: _BandNumbers) -> _Visits:
    """The entries of a list of `more_history`."""
    for path in names.paths:
        if not entries.have(path):
            detail = f"no entry of {entries.holder} has {path!r}; see source.fields.more_history"
            raise RecordError("invalid", detail)
    unit = 1.0
    if names.zero_point and fields.zero_point is not None:
        unit = flux_of(entries.numbers(names.zero_point), fields.zero_point)
    values = unit * entries.numbers(names.value)
    errors = unit * entries.numbers(names.error) if names.error else np.full(entries.count, np.nan)
    is_usable = np.isfinite(values) & (errors > 0 if names.error else True)
    for path, wanted in names.where.items():
        if isinstance(wanted, Bounds):
            is_usable &= ~wanted.exclude(entries.numbers(path))
        else:
            is_usable &= entries.mapped(path, partial(matches, wanted), bool)
    times = np.where(is_usable, _times(entries, names.time), np.nan)
    own = entries.mapped(names.band, bands, np.int64) if names.band else np.zeros(len(times), int)
    return _Visits(times, values, errors, np.full(entries.count, _FORCED), own)


def _times(entries: Entries, path: str) -> Floats:
    if entries.has_numbers(path) or not any(map(is_date, times := entries.values(path))):
        return entries.numbers(path)
    return np.array([math.nan if time is None else date_seconds(time) for time in times])


def _fill(history: Chunk, lists: Sequence[_Visits], names: list[str] | None) -> None:
    times, values, errors, ranks, bands = map(np.concatenate, zip(*lists, strict=True))
    # By name, since the order in which the bands were met is not the same in every process.
    in_order = sorted(names or [""])
    places = {name: place for place, name in enumerate(in_order)}
    bands = np.array([*(places[name] for name in names or [""]), -1])[bands]
    order = np.lexsort((ranks, bands, times))
    times, bands = times[order], bands[order]
    is_kept = np.isfinite(times) & (times < history.as_of) & (bands >= 0)
    is_kept &= ranks[order] != _OUT_OF_BOUNDS
    is_kept[1:] &= (times[1:] != times[:-1]) | (bands[1:] != bands[:-1])
    kept = order[is_kept]
    history.times, history.values = times[is_kept], values[kept]
    if not np.isnan(errors).all():
        history.errors = errors[kept]
    if names is not None:
        history.bands = np.array(in_order, object)[bands[is_kept]].tolist()
