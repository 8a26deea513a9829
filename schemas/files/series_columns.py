"""The columns whose labels tell the series of a file apart, or may do so."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import limits
from . import names
from .options import ReadOptions
from .profiles import Columns, Profile
from .table import Cells

Codes = NDArray[np.integer]

_FEW_LABELS = 1000  # a column that nothing points to is given up when it has more
_MOST_UNNAMED = 8


class Labels:
    """A column's cells as numbers, each of which stands for a label."""

    def __init__(self, column: Profile, role: str, most: int = limits.SERIES_PER_FILE) -> None:
        """`role` is "name", "vague name", "band", or "possible" if the rows must speak for it."""
        self.column, self.role, self._most = column, role, most
        self.texts: dict[str, int] = {}
        self.lines: list[int] = []  # where each label first comes
        self._parts: list[Codes] = []
        self.codes: Codes = np.zeros(0, np.uint8)
        self.spell: Callable[[str], str] = str

    @property
    def is_too_varied(self) -> bool:
        return len(self.texts) > self._most

    def encode(self, cells: Cells, lines: Sequence[int]) -> Codes:
        cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
        known = dict(zip(reversed(cells), reversed(lines), strict=True))
        for cell in dict.fromkeys(cells):
            text = "" if cell is None or cell != cell else self.spell(str(cell).strip())
            if text not in self.texts:
                self.texts[text] = len(self.texts)
                self.lines.append(known[cell])
            known[cell] = self.texts[text]
        kind = np.min_scalar_type(len(self.texts))
        return np.fromiter(map(known.__getitem__, cells), kind, len(cells))

    def keep(self, codes: Codes) -> None:
        self._parts.append(codes)

    def forget(self) -> None:
        self.texts, self.lines, self._parts = {}, [], []

    def finish(self) -> None:
        self.codes, self._parts = np.concatenate(self._parts), []


def given_labels(columns: Columns, options: ReadOptions) -> list[Labels]:
    labels = [Labels(each, "name") for each in columns.several_given("series", options.series)]
    band = columns.given("band", options.band)
    return labels + ([Labels(band, "band")] if band else [])


def named_labels(columns: Columns, options: ReadOptions) -> list[Labels]:
    """The band, and the column whose name says best that it names the series."""
    labels = []
    if options.series is None and (name := _name_column(columns)):
        vague = name.key in names.VAGUE_SERIES or not columns.table.named
        labels.append(Labels(name, "vague name" if vague else "name"))
    if band := _band_column(columns):
        labels += [Labels(band, "band")] if options.band is None else []
    return labels


def _name_column(columns: Columns) -> Profile | None:
    if not columns.table.named:
        return next(map(columns.take, columns.free("text")), None)
    sure = [key for key in names.SERIES if key not in names.VAGUE_SERIES]
    free = [each for each in columns.free("text", "number") if _may_label(each)]
    keys = sure + [each.key for each in free if names.names_series(each.name)] + names.SERIES
    found = {each.key: each for each in reversed(free)}
    return next((columns.take(found[key]) for key in keys if key in found), None)


def _may_label(profile: Profile) -> bool:
    """A `sensor` may hold its readings, and a `target` what a model should predict."""
    return (
        profile.kind == "text" or profile.is_whole or profile.distinct < 0.5 or bool(profile.unit)
    )


def _band_column(columns: Columns) -> Profile | None:
    if found := columns.named(names.BANDS, "text", "number") or columns.named(["f"], "text"):
        return found
    for profile in columns.free("text", "number"):
        rest = profile.words - names.BAND_WORDS
        named = rest != profile.words and rest <= names.NAME_WORDS | {"phot", "obs", "photometric"}
        if named and (profile.kind == "text" or profile.is_whole):
            return columns.take(profile)
    return None


def possible_labels(columns: Columns, times_repeat: bool) -> list[Labels]:
    """Columns whose cells repeat like names. A sample cannot tell if they are; the file can."""
    named, unnamed = [], []
    for profile in columns.free("text", "empty") + columns.free("number"):
        if profile.words & names.REMARK_WORDS or (
            profile.kind == "number" and not profile.is_whole
        ):
            continue
        if names.names_group(profile.name):
            named.append(Labels(profile, "possible"))
        elif profile.kind == "text" and (times_repeat or profile.distinct < 1):
            most = limits.SERIES_PER_FILE if times_repeat else _FEW_LABELS
            unnamed.append(Labels(profile, "possible", most))
        elif profile.kind == "number" and profile.name and profile.distinct <= 0.5:
            unnamed.append(Labels(profile, "possible", _FEW_LABELS))
    return named + unnamed[:_MOST_UNNAMED]
