"""Learns from a source's own decoder how the records of one layout become samples.

Some scalars decide what a record means: its band, its flags, those that `where` tests. With these
given, decoding only moves the other scalars into names, times, values and errors. So one record is
decoded with a marker in each of those, and its samples show where each has gone.
"""

import re
import secrets
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ...schemas import wire
from ...schemas.conditions import as_list
from ...schemas.decoders import Decoder, decode_record
from ...schemas.envelope import envelope_paths
from ...schemas.errors import RecordError
from ...schemas.fields import ALL, Fields
from ...schemas.measurements import date_seconds
from ...schemas.messages import Record, Sample, SeriesInfo
from ...schemas.paths import at
from ...schemas.source import Source
from .layouts import INTEGER, TEXT, Layout

_MOST_HOLES = 97
DATE, KEY, TIMESTAMP = range(_MOST_HOLES, 100)
"""Beside the holes' numbers: the time's hole as a date, and what Kafka has around a value."""

# A marker is these digits and two more, which a double holds exactly. No record can foresee them.
_PREFIX = 10**12 + secrets.randbelow(10**12)
_MARKER = re.compile(rf"{_PREFIX}(\d\d)")
_DATE = f"2001-02-03T04:05:06.{_PREFIX % 10**6:06d}Z"
_DECIDING = ("schema", "band", "end", "time_system", "magnitudes")  # in any source
_REMEMBERED = 1024


class Recipe(NamedTuple):
    """One sample of a record. An int says where a part comes from, and a float is the part."""

    literals: list[bytes]  # of its name, with a hole between every two
    name_holes: list[int]
    numbers: list[int | float]  # its time, value and error
    about: SeriesInfo | None
    band: str | None  # if the series are whole objects


class Form(NamedTuple):
    """A layout, with what its holes are to a source."""

    layout: Layout
    deciding: list[int]
    date: int | None  # the hole of a time that is text


class Recipes:
    def __init__(self, source: Source, decode: Decoder, takes_objects: bool) -> None:
        self._decode, self._takes_objects = decode, takes_objects
        self._fields = fields = source.fields or Fields()
        is_known = source.format == "json" and _only_moves_scalars(fields)
        # In any other source, those that a copier or `publish` wrote are epicycle's own.
        self.start = b"{" if is_known else wire.MARK
        self.reads_key = is_known and "$key" in as_list(fields.series)
        self.form_of = lru_cache(_REMEMBERED)(self._form_of)
        self._of_probe = lru_cache(_REMEMBERED)(self._probed)

    def of(self, form: Form, deciding: Sequence[bytes]) -> list[Recipe] | None:
        """For records with these deciding scalars, or None if they give anything but samples."""
        scalars = list(map(_marker, range(len(form.layout.kinds))))
        if form.date is not None:
            scalars[form.date] = _DATE.encode()
        for hole, scalar in zip(form.deciding, deciding, strict=True):
            scalars[hole] = scalar
        return self._of_probe(form.layout.filled(scalars))

    def _form_of(self, layout: Layout) -> Form | None:
        fields, marked = self._fields, layout.filled([*map(_marker, range(len(layout.kinds)))])
        if len(layout.kinds) > _MOST_HOLES or b"\0" in marked:  # which would be UTF-16
            return None
        try:
            record = wire.parse_json(marked)
        except RecordError:
            return None

        def holes(paths: Iterable[str]) -> set[int]:
            found = [at(record, path) if path else record for path in paths]
            return set(map(int, _MARKER.findall(repr(found))))

        names, times = holes(["series", *as_list(fields.series)]), holes([fields.time])
        texts = {hole for hole, kind in enumerate(layout.kinds) if kind == TEXT}
        # Under `*`, a text is a reading only if it spells a number.
        holders = (path[:-2] for path, name in fields.value_names.items() if name == ALL)
        deciding = holes(filter(None, [*_DECIDING, fields.band, fields.quality, *fields.where]))
        deciding |= (holes(holders) & texts) - names - times | times & names
        kinds = [INTEGER if hole in names - texts else own for hole, own in enumerate(layout.kinds)]
        date = min(times & texts - deciding, default=None)
        return Form(layout._replace(kinds=tuple(kinds)), sorted(deciding), date)

    def _probed(self, value: bytes) -> list[Recipe] | None:
        if not value.startswith(self.start):
            return None
        record, recipes = Record(value, _marker(KEY), timestamp=_PREFIX), []
        for sample in decode_record(self._decode, record):
            if not isinstance(sample, Sample) or (recipe := self._recipe(sample)) is None:
                return None
            recipes.append(recipe)
        return recipes

    def _recipe(self, sample: Sample) -> Recipe | None:
        name, about, band = sample.series, sample.about, None
        if self._takes_objects and about and about.meta and "band" in about.meta:
            name, band, about = wire.object_of(name, about)
            if band is None:  # the record's own name may end in it
                return None
        parts = _MARKER.split(name)
        literals = [part.encode("utf-8", "surrogatepass") for part in parts[::2]]
        numbers = list(map(_origin, (sample.time, sample.value, sample.error)))
        return Recipe(literals, list(map(int, parts[1::2])), numbers, about, band)


def _marker(hole: int) -> bytes:
    return b"%d" % (100 * _PREFIX + hole)


def _origin(number: Any) -> int | float:
    if number // 100 == _PREFIX:
        return int(number % 100)
    return {date_seconds(_DATE): DATE, _PREFIX / 1000: TIMESTAMP}.get(number, float(number))


def _only_moves_scalars(fields: Fields) -> bool:
    """False if a sample is computed from them, or if Kafka's key or time stamp has another use."""
    lists = fields.each, fields.history, fields.more_history
    fluxes = fields.sign, fields.unread_sign, fields.upper_limit, fields.zero_point is not None
    others = list(fields.paths)
    for path, own in (("$key", as_list(fields.series)), ("$timestamp", [fields.time])):
        if path in own:
            others.remove(path)
    return not any((*lists, *fluxes, envelope_paths(others)))
