"""Cells as dates, in seconds since 1970. A date with no zone is in UTC, or in --time-zone."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np

from ..messages import Floats
from ..times import SECONDS_PER_DAY, unix_seconds
from .days import day_order, needs_order, order_in_format, readings
from .numbers import is_missing
from .table import Cells, FileError
from .zones import to_utc, zone_named

_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<offset>(?:UTC|GMT)? ?[-+]\d\d?:?(?:\d\d)?)?"
    r" ?[\[(]?(?P<zone>[a-z]+(?:/[-+\w]+)+|(?-i:[A-Z]{2,5})|z|utc|gmt|(?<=\()[a-z ]+)?[\])]?"
)
_DAY = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{4}-\d\d|\d{4}[-/ ][a-z]{3,9}[-/ ]\d\d?"
    r"|(?:[a-z]{3,9},? )?(?:\d\d?\.?[-/ ][a-z]{3,9}\.?[-/ ,]+|[a-z]{3,9}\.? \d\d?,? )\d{2,4}"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[- ]\d{4}|\d{8}(?=[T_ ])"
)
_MOMENT = re.compile(
    rf"(?P<day>{_DAY})(?:(?P<fraction>\.\d+)|[T,_ ]+(?:at )?{_CLOCK})?", re.IGNORECASE
)
# As Unix's `date` and Java write them, as web servers log them, and as files are named.
_OTHER_SPELLINGS = [
    (re.compile(r"\w{3} (\w{3} \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})"), r"\1 \3 \2"),
    (re.compile(r"(\d\d/\w{3}/\d{4}):(.*)"), r"\1 \2"),
    (re.compile(r"(\d{4}-\d\d-\d\d)[T_ ](\d\d)-(\d\d)-(\d\d)"), r"\1 \2:\3:\4"),
]
_ONLY_CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_COMPACT = re.compile(r"\d{8}[T_ ]\d{4}(\d\d(\.\d+)?)?(Z|[-+]\d{4})?")

Spelled = Iterable[tuple[Cells, Sequence[int]]]
"""A column in blocks, each with its line numbers."""


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return _moment(cell) is not None or _COMPACT.fullmatch(cell.strip()) is not None
    return isinstance(cell, date | np.datetime64)


def is_clock(cell: Any) -> bool:
    return isinstance(cell, time) or (isinstance(cell, str) and _clock(cell) is not None)


def is_whole_day(cell: Any) -> bool:
    """A date with no time of day, or at midnight, as a spreadsheet writes a day."""
    moment = _moment(str(cell))
    return moment is not None and not moment["fraction"] and not _seconds_into_day(moment)


def day_part(cell: Any) -> str:
    moment = _moment(text := "" if cell is None else str(cell).strip())
    return moment["day"] if moment else text


def written_zone(cell: Any) -> tzinfo | None:
    """The zone that a date names, if it names a known one."""
    moment = _moment(str(cell))
    name = moment and (
        moment["zone"] if "/" in (moment["zone"] or "") else moment["offset"] or moment["zone"]
    )
    return zone_named(name.strip()) if name else None


@lru_cache(maxsize=16)
def _moment(cell: str) -> re.Match[str] | None:
    text = " ".join(cell.split())
    return _MOMENT.fullmatch(text) or _MOMENT.fullmatch(_in_usual_order(text))


def _in_usual_order(text: str) -> str:
    for pattern, usual in _OTHER_SPELLINGS:
        if match := pattern.fullmatch(text):
            return match.expand(usual)
    return ""


def _clock(cell: str) -> re.Match[str] | None:
    return _ONLY_CLOCK.fullmatch(" ".join(cell.split()))


def as_clocks(cells: Cells) -> tuple[Floats, list[int]]:
    """Seconds since midnight, NaN where missing, and the rows that hold something else."""
    texts = ["" if cell is None else str(cell) for cell in cells]
    seconds = np.array([_seconds_into_day(c) if (c := _clock(t)) else np.nan for t in texts])
    return seconds, _unread(seconds, texts)


def _unread(times: Floats, texts: list[str]) -> list[int]:
    return [row for row in np.flatnonzero(np.isnan(times)).tolist() if not is_missing(texts[row])]


class Dates:
    """Reads one column. `whole_column` is asked for if a block leaves the order of a day open."""

    def __init__(
        self,
        date_format: str | None = None,
        zone: tzinfo | None = None,
        whole_column: Callable[[], Spelled] | None = None,
    ) -> None:
        self._format, self._zone, self._whole_column = date_format, zone, whole_column
        self._order = order_in_format(date_format or "")
        self.zone_in_use = zone  # one whose clocks may go back

    def __call__(self, cells: Cells, lines: Sequence[int]) -> tuple[Floats, list[int]]:
        """The times, NaN where missing, and the rows that hold something else."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            if self._zone is None:
                microseconds = cells.astype("datetime64[us]").astype(np.int64)
                return np.where(np.isnat(cells), np.nan, microseconds / 1e6), []
            cells = cells.astype("datetime64[us]").tolist()
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        times = np.array([self._exact(text) for text in texts], np.float64)
        for row in np.flatnonzero(np.isnan(times)).tolist():
            if moment := _moment(texts[row]):
                if self._order is None and needs_order(moment["day"]):
                    self._order = self._settled_order(texts, lines)
                times[row] = self._spelled(moment, lines[row])
        return times, _unread(times, texts)

    def _exact(self, text: str) -> float | None:
        try:
            if self._format:
                moment = datetime.strptime(text, self._format)
            elif text[10:11] == ".":  # Python would read "2016-02-02.15" as 15 o'clock
                return None
            else:
                moment = datetime.fromisoformat(text)
            if self._zone and not moment.tzinfo:
                return to_utc(unix_seconds(moment), self._zone)
            return unix_seconds(moment)
        except (ValueError, OverflowError):
            return None
        except re.error:
            raise FileError(f"--date-format: {self._format!r} names a part twice") from None

    def _settled_order(self, texts: list[str], lines: Sequence[int]) -> str:
        try:
            return day_order(_open_days([(texts, lines)]))
        except FileError:
            if self._whole_column is None:
                raise
            return day_order(_open_days(self._whole_column()))

    def _spelled(self, moment: re.Match[str], line: int) -> float:
        days = readings(moment["day"])
        day = next(iter(days.values()), np.nan)
        if self._order and needs_order(moment["day"]):
            day = days.get(self._order, np.nan)
        within = SECONDS_PER_DAY * float(moment["fraction"] or 0) + _seconds_into_day(moment)
        if np.isnan(day) or within > SECONDS_PER_DAY + 1:
            return np.nan
        zone = self._zone_of(moment["offset"] or moment["zone"], line)
        return to_utc(day + within, zone) if zone else day + within

    def _zone_of(self, name: str | None, line: int) -> tzinfo | None:
        zone = (zone_named(name.strip()) if name else None) or self._zone
        if name and zone is None:
            raise FileError(
                f"line {line}: {name!r} does not name one time zone; "
                "say which is meant, as in --time-zone America/Chicago"
            )
        if name and "/" in name:
            self.zone_in_use = zone
        return zone


def _open_days(column: Spelled) -> dict[str, int]:
    days: dict[str, int] = {}
    for cells, lines in column:
        for cell, line in zip(cells, lines, strict=True):
            if moment := _moment(str(cell)):
                days.setdefault(moment["day"], line)
    return {day: line for day, line in days.items() if needs_order(day)}


def _seconds_into_day(clock: re.Match[str]) -> float:
    if clock["hour"] is None:
        return 0.0
    hours = int(clock["hour"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] in "pP")
    seconds = float((clock["second"] or "0").replace(",", "."))
    return 60 * (60 * hours + int(clock["minute"])) + seconds
