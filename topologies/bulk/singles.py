"""Decodes many JSON records of a sample or a few at once, to what the source's decoder gives."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...operators.numerics.arrays import Floats, Ints
from ...schemas.errors import RecordError
from ...schemas.measurements import date_seconds, is_date
from ...schemas.messages import Record, SeriesInfo
from ...schemas.number_text import number_in
from .layouts import TEXT, layout_of, matched
from .recipes import DATE, KEY, TIMESTAMP, Form, Recipe, Recipes
from .records import NO_TIMESTAMP, RecordColumns
from .spans import NULL, Spans, are_utf8, as_numbers, distinct, joined, spliced

_LONGEST_RECORD = 2048  # bytes; longer ones are chunks and frames
# A layout, or a choice of its deciding scalars, costs as much as some twenty single records do.
_RECORDS_A_TRY, _FEWEST_TRIES = 64, 4
_UNREAD = math.inf  # in place of a number that the decoder has to be asked for
_LATEST_STAMP = 2**47  # milliseconds, in the year 6429


class Singles(NamedTuple):
    """The samples of the plain records, in their order. A plain record may also be skipped."""

    are_plain: NDArray[np.bool_]  # of each record
    owners: Ints  # the position of each sample's record
    names: Spans
    numbers: Floats  # rows of times, values and errors
    kinds: Ints  # a position in `said` for each sample
    said: list[tuple[SeriesInfo | None, str | None]]  # of its series, and its band


class _Alike(NamedTuple):
    """Records of one form. `scalars` has a column for each hole, and `KEY` if that is read."""

    positions: Ints
    scalars: dict[int, Spans]
    timestamps: Ints

    def select(self, chosen: NDArray[np.bool_]) -> "_Alike":
        if chosen.all():
            return self
        own = chosen.nonzero()[0]
        scalars = {hole: texts.select(own) for hole, texts in self.scalars.items()}
        return _Alike(self.positions[own], scalars, self.timestamps[own])


def read_singles(recipes: Recipes, records: Sequence[Record]) -> Singles | None:
    """None if no record is plain."""
    are_plain, parts = np.zeros(len(records), bool), []
    for form, alike, own in _groups(recipes, records):
        numbers, fits = _numbers(form, alike, own)
        alike, numbers = alike.select(fits), numbers[..., fits]
        are_plain[alike.positions] = True
        for recipe, columns in zip(own, numbers, strict=True):
            texts = [alike.scalars[hole] for hole in recipe.name_holes]
            names = spliced(recipe.literals, texts, len(alike.positions))
            parts.append((alike.positions, names, columns, (recipe.about, recipe.band)))
    if not parts:
        return None
    positions, all_names, all_numbers, said = zip(*parts, strict=True)
    owners, kinds = np.concatenate(positions), np.repeat(range(len(said)), [*map(len, positions)])
    order = owners.argsort(kind="stable") if parts[1:] else slice(None)
    names, numbers = Spans.concatenated(all_names).select(order), np.hstack(all_numbers)[:, order]
    numbers = np.ascontiguousarray(numbers)
    return Singles(are_plain, owners[order], names, numbers, kinds[order], list(said))


def _groups(
    recipes: Recipes, records: Sequence[Record]
) -> Iterator[tuple[Form, _Alike, list[Recipe]]]:
    """Records that have the same recipes, the larger groups first, as far as that pays."""
    keys, values, timestamps = _columns(records, recipes.reads_key)
    is_open = (values.lengths > 0) & (values.lengths <= _LONGEST_RECORD)
    is_open &= (keys.lengths != NULL) if keys else True
    tries = _FEWEST_TRIES + len(records) // _RECORDS_A_TRY
    while tries > 0 and len(left := is_open.nonzero()[0]):
        tries, middle = tries - 1, left[len(left) // 2]
        example, is_open[middle] = values.item(middle) or b"", False
        if not example.startswith(recipes.start[:1]):
            continue
        if (form := recipes.form_of(layout_of(example))) is None:
            continue
        matches, holes = matched(form.layout, values.select(left))
        is_open[positions := left[matches]] = False
        scalars = dict(enumerate(holes)) | ({KEY: keys.select(positions)} if keys else {})
        kinds = form.layout.kinds
        texts = [own for hole, own in scalars.items() if hole == KEY or kinds[hole] == TEXT]
        alike = _Alike(positions, scalars, timestamps[positions])
        for group in _by_deciding(form, alike.select(are_utf8(texts, len(positions)))):
            deciding = [group.scalars[hole].item(0) or b"" for hole in form.deciding]
            if (own := recipes.of(form, deciding)) is not None:
                yield form, group, own
            if (tries := tries - 1) < 0:
                return


def _columns(records: Sequence[Record], with_keys: bool) -> tuple[Spans | None, Spans, Ints]:
    if isinstance(records, RecordColumns):
        return records.keys if with_keys else None, records.values, records.timestamps
    values = [each.value if len(each.value or b"") <= _LONGEST_RECORD else None for each in records]
    stamps = (NO_TIMESTAMP if each.timestamp is None else each.timestamp for each in records)
    keys = Spans.of([each.key for each in records]) if with_keys else None
    return keys, Spans.of(values), np.fromiter(stamps, np.int64, len(records))


def _by_deciding(form: Form, alike: _Alike) -> Iterator[_Alike]:
    if not (count := len(alike.positions)) or not form.deciding:
        yield from [alike] if count else []
        return
    codes, _ = distinct(joined([alike.scalars[hole] for hole in form.deciding], count))
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        yield alike.select(codes == code)


def _numbers(form: Form, alike: _Alike, recipes: list[Recipe]) -> tuple[Floats, NDArray[np.bool_]]:
    """Each recipe's three rows, and which records have a number wherever one is read."""
    numbers = np.empty((len(recipes), 3, len(alike.positions)))
    fits, read = np.ones(len(alike.positions), bool), dict[int, Floats]()
    for rows, recipe in zip(numbers, recipes, strict=True):
        for row, origin in zip(rows, recipe.numbers, strict=True):
            if isinstance(origin, int) and origin not in read:
                read[origin] = _column(form, alike, origin)
                fits &= read[origin] != _UNREAD
            row[:] = read[origin] if isinstance(origin, int) else origin
        fits &= ~np.isnan(rows[0])  # only a value or an error may be missing
    return numbers, fits


def _column(form: Form, alike: _Alike, origin: int) -> Floats:
    if origin == TIMESTAMP:
        stamps = alike.timestamps
        return np.where((stamps >= 0) & (stamps < _LATEST_STAMP), stamps / 1000, _UNREAD)
    if origin == DATE and form.date is not None:
        return _each_once(_date, alike.scalars[form.date])
    if form.layout.kinds[origin] == TEXT:
        return _each_once(number_in, alike.scalars[origin])
    return as_numbers(alike.scalars[origin])


def _each_once(convert: Callable[[str], float | None], texts: Spans) -> Floats:
    codes, examples = distinct(texts)
    numbers = (convert(text.decode()) for text in texts.select(examples).tolist())
    return np.array([_UNREAD if number is None else number for number in numbers])[codes]


def _date(text: str) -> float | None:
    try:
        return date_seconds(text) if is_date(text) else None
    except RecordError:
        return None
