"""Reads the chosen columns as times, and names their system."""

import re
from collections.abc import Iterator, Sequence
from datetime import tzinfo

import numpy as np

from ..messages import Floats
from ..time_scales import lead_on_utc
from ..times import SECONDS_PER_DAY, on_scale, time_system_name
from . import names
from .dates import Dates, as_clocks, day_part, written_zone
from .numbers import Spelling, as_numbers, is_missing
from .options import ReadOptions
from .table import Cells, FileError, Rows, Table, Wanted
from .time_parts import (
    DIGIT_DATES,
    SERIAL_DATES,
    TimeColumns,
    is_compact_date,
    is_serial_date,
    possible_date_format,
)
from .time_systems import scale_in_words, system_in_name, system_in_words
from .zones import name_of, to_utc, unfold, zone_named

SERIAL = "serial"  # as a --date-format
_SERIAL_OF_1970 = SERIAL_DATES[0]
_STAMPS = ("timestamp", "unix", "unixtime", "epoch", "ts")
_UNIX_SECONDS = (6e8, 4.2e9)  # from 1989 to 2103
_GROUPED_DIGITS = re.compile(r"\d{1,3}(?:[,.\s']\d{3})+")  # as a spreadsheet shows any number
_ONLY_UNIX = (1.55e9, 2.2e9)  # from 2019 to 2039; GPS seconds stay below this until 2029
_LEAST_JULIAN_DATE = 1e6


class TimeReader:
    def __init__(
        self, table: Table, chosen: TimeColumns, options: ReadOptions, astronomical: bool
    ) -> None:
        self._table, self._chosen, self._main = table, chosen, chosen.main
        self._zone = given_zone(options.time_zone) if chosen.main.column.unit != "UTC" else None
        self._form = _form(chosen, options, astronomical)
        date_format = None if options.date_format == SERIAL else options.date_format
        self._dates = Dates(date_format, self._zone, self._whole_column)
        self._digits_wanted = DIGIT_DATES.get(date_format or "", 0) * chosen.main.is_whole
        self._latest_clock, self._midnights = np.nan, 0
        # In a date's name, GPS says which receiver gave it, and receivers give UTC.
        named = scale_in_words(self._main.name)
        self._scale = self._main.column.time_scale or (named if named != "GPS" else None)
        self.spelling = Spelling()
        self._stated = stated_system(options)
        self._ticks = 1.0  # in a second
        self.system = self._system()
        self.wanted: Wanted = {profile.position: "text" for profile in chosen.profiles}
        if self._form in ("number", SERIAL) and not chosen.parts:
            self.wanted[self._main.position] = "number"
        elif self._form == "date" and not (chosen.parts or date_format or self._zone):
            self.wanted[self._main.position] = "date"

    @property
    def holds_numbers(self) -> bool:
        return self._form in ("number", SERIAL)

    @property
    def zone_name(self) -> str | None:
        """Of the zone that was asked for, or else of the first date's. None for a plain number."""
        if self._zone or self._form in ("number", "clock"):
            return name_of(self._zone) if self._zone else None
        firsts = (each.known_cells[0] for each in self._chosen.profiles if each.known_cells)
        return next((name_of(zone) for zone in map(written_zone, firsts) if zone), "UTC")

    @property
    def expected(self) -> str:
        return "a number" if self._form == "number" else "a date; see --date-format"

    @property
    def remark(self) -> str:
        forms = {SERIAL: "a spreadsheet's dates, ", "compact": "dates, ", "clock": "of the day, "}
        return f" ({forms.get(self._form, '')}{self.system})" if self.system else ""

    def __call__(self, rows: Rows) -> tuple[Floats, list[int]]:
        """The times, NaN where missing, and the rows that hold something else."""
        cells, parts = rows.cells[self._main.position], self._chosen.parts
        if self._form == "number":
            times, wrong = as_numbers(cells, self.spelling)
            if "fraction" in parts:
                times += as_numbers(rows.cells[parts["fraction"].position], self.spelling)[0]
            return times / self._ticks, wrong
        if self._form == "clock":
            seconds, wrong = as_clocks(cells)
            return self._past_midnights(seconds), wrong
        if self._form == SERIAL and not parts:
            days, wrong = as_numbers(cells, self.spelling)
            times = np.round((days - _SERIAL_OF_1970) * SECONDS_PER_DAY, 3)
            return self._in_utc(times), wrong
        times, wrong = self._dates(self._date_cells(rows), rows.lines)
        if self._scale:
            times = times - [lead_on_utc(self._scale, time) for time in times.tolist()]
        return times, wrong

    def finish(self, times: Floats) -> None:
        """For the times of one series, in the order of the file."""
        if self._form != "number" and self._dates.zone_in_use:
            unfold(times, self._dates.zone_in_use)

    def _in_utc(self, times: Floats) -> Floats:
        if self._zone is None:
            return times
        return np.array([to_utc(t, self._zone) if abs(t) < 1e10 else t for t in times.tolist()])

    def _past_midnights(self, seconds: Floats) -> Floats:
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known):
            steps = np.diff(seconds[known], prepend=self._latest_clock)
            turns = np.where(np.abs(steps) > SECONDS_PER_DAY / 2, -np.sign(steps), 0)
            falling = self._main.rising < 0.5
            days = self._midnights + np.cumsum(np.where((turns < 0) == falling, turns, 0))
            self._latest_clock, self._midnights = seconds[known[-1]], days[-1]
            seconds[known] += SECONDS_PER_DAY * days
        return seconds

    def _whole_column(self) -> Iterator[tuple[Cells, Sequence[int]]]:
        for rows in self._table.read(self.wanted):
            yield self._date_cells(rows), rows.lines

    def _date_cells(self, rows: Rows) -> Cells:
        """The columns joined, as one date with its time of day."""
        parts = {part: rows.cells[each.position] for part, each in self._chosen.parts.items()}
        cells = rows.cells[self._main.position]
        if self._form == "compact":
            cells = [_spelled_out(_digits(cell)) for cell in cells]
        elif self._digits_wanted:  # a number has lost the zero that its day began with
            cells = [_digits(cell).zfill(self._digits_wanted) for cell in cells]
        elif self._form == SERIAL:
            cells = _days_after("1899-12-30", cells)
        elif "ordinal" in parts:
            years = [_digits(year) + "-01-01" for year in cells]
            pairs = zip(years, parts["ordinal"], strict=True)
            cells = [_days_after(year, [day], -1)[0] for year, day in pairs]
        elif "month" in parts:
            days = parts.get("day", [1] * len(cells))
            cells = [
                "-".join(map(_digits, c)) for c in zip(cells, parts["month"], days, strict=True)
            ]
        if clocks := self._clocks(parts):
            cells = [f"{day_part(day)} {clock}" for day, clock in zip(cells, clocks, strict=True)]
        for suffixes in (found for part, found in parts.items() if part.startswith("suffix")):
            cells = [f"{cell} {suffix or ''}" for cell, suffix in zip(cells, suffixes, strict=True)]
        return cells

    def _clocks(self, parts: dict[str, Cells]) -> list[str]:
        if "hour" in parts:
            units = {"hour": 3600, "minute": 60, "second": 1}
            seconds = sum(units[p] * self._numbers(parts[p]) for p in units if p in parts)
        elif "clock" not in parts:
            return []
        elif (clock := self._chosen.parts["clock"]).kind == "clock":
            return ["?" if is_missing(str(cell)) else str(cell).strip() for cell in parts["clock"]]
        else:
            seconds = _clock_seconds(self._numbers(parts["clock"]), clock.finite)
        return [
            f"{s // 3600:.0f}:{s % 3600 // 60:02.0f}:{s % 60:06.3f}" for s in np.round(seconds, 3)
        ]

    def _numbers(self, cells: Cells) -> Floats:
        return as_numbers(cells, self.spelling)[0]

    def _system(self) -> str | None:
        if self._form != "number":
            return "seconds" if self._form == "clock" else "unix"
        if self._stated:
            return self._stated
        main = self._main
        system = main.column.time_system or system_in_name(main.name)
        system = time_system_name(system) if system else self._implied_system()
        is_whole = re.fullmatch(r"[HB]?JD(_\w+)?", system or "")
        if is_whole and main.finite.max(initial=0) < _LEAST_JULIAN_DATE:
            return "days"  # less an offset that the file does not state
        return system and on_scale(system, main.column.time_scale)

    def _implied_system(self) -> str | None:
        main, column = self._main, self._main.column
        if "fraction" in self._chosen.parts:
            return "JD"
        latest = main.finite.max(initial=0)
        if main.key in _STAMPS and 1e8 < latest < 1e14:
            return "unix" if latest < 1e11 else "unix_ms"
        # A column that is only called "time" may count seconds from a mission's or GPS's epoch.
        if main.key == "time" and not self._table.telescope and main.lies_within(*_ONLY_UNIX):
            return "unix"
        for ticks in (1e3, 1e6, 1e9) if main.key in ("time", "t") else (1, 1e3, 1e6, 1e9):
            if main.words & names.TIME_WORDS and main.lies_within(*np.array(_UNIX_SECONDS) * ticks):
                self._ticks = 1.0 if ticks == 1e3 else ticks
                return "unix_ms" if ticks == 1e3 else "unix"
        described = re.search(r"\b[MHB]?JD\s*-\s*\d+(\.\d+)?", column.description)
        return (
            (described and system_in_name(described[0]))
            or system_in_words(f"{main.name} {column.description}")
            or system_in_name(f"time ({main.unit})")
        )


def stated_system(options: ReadOptions) -> str | None:
    try:
        return time_system_name(options.time_system) if options.time_system else None
    except ValueError as error:
        raise FileError(f"--time-system: {error}") from None


def given_zone(name: str | None) -> tzinfo | None:
    if name and zone_named(name) is None:
        raise FileError(f"--time-zone: there is no zone {name!r}; write one like Europe/Berlin")
    return zone_named(name) if name else None


def _form(chosen: TimeColumns, options: ReadOptions, astronomical: bool) -> str:
    main = chosen.main
    if options.date_format:
        return SERIAL if options.date_format == SERIAL else "date"
    if main.kind != "number" or {"month", "ordinal"} & chosen.parts.keys():
        return "clock" if main.kind == "clock" else "date"
    if (options.time_system and not chosen.parts) or "fraction" in chosen.parts:
        return "number"
    if is_compact_date(main):
        return "compact"
    if astronomical and not chosen.parts and is_serial_date(main):
        if not main.words & names.DATE_WORDS:
            return "number"
        raise FileError(
            f"{main.name} may hold a spreadsheet's dates or Modified Julian Dates; "
            f"say which, with --date-format {SERIAL} or --time-system MJD"
        )
    if is_serial_date(main):
        return SERIAL
    if form := possible_date_format(main):
        raise FileError(
            f"{main.name} may hold dates without their separators; "
            f"say in which order, as in --date-format {form}, or else give --time-system"
        )
    return "number"


def _digits(cell: object) -> str:
    text = str(cell).strip().removesuffix(".0")
    return re.sub(r"\D", "", text) if _GROUPED_DIGITS.fullmatch(text) else text


def _spelled_out(digits: str) -> str:
    if not digits.isdigit():
        return digits
    day, clock = f"{digits[:4]}-{digits[4:6]}-{digits[6:8] or '01'}", digits[8:].ljust(6, "0")
    return f"{day} {clock[:2]}:{clock[2:4]}:{clock[4:]}" if len(digits) in range(6, 15, 2) else "?!"


def _days_after(start: str, cells: Cells, offset: int = 0) -> list[str]:
    try:
        return [str(np.datetime64(start) + int(float(cell)) + offset) for cell in cells]
    except (TypeError, ValueError, OverflowError):
        if len(cells) == 1:
            return [str(cells[0])]
        return [_days_after(start, [cell], offset)[0] for cell in cells]


def _clock_seconds(numbers: Floats, sample: Floats) -> Floats:
    """A time of day as a number: a fraction of the day, hours, 1430, 143000 or seconds."""
    if sample.max() <= 24:
        return numbers * (SECONDS_PER_DAY if sample.max() < 1 else 3600)
    if (sample % 100 >= 60).any() or (sample.max() > 2400 and (sample // 100 % 100 >= 60).any()):
        return numbers
    numbers = numbers * 100 if sample.max() <= 2400 else numbers
    return numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
