"""From a table to its series."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..conditions import Condition, matches
from ..fields import Fields
from ..messages import SeriesInfo
from ..source import Source
from ..wire import band_series, declared_band
from . import ztf
from .columns import Choice, Measure, choose_columns
from .decoding import check_name
from .grouping import Grouping, group_rows
from .joining import drop_copies
from .magnitudes import drop_placeholders
from .options import ReadOptions
from .samples import Samples
from .selection import NoRows, columns_of, selected
from .table import BadRow, Curve, FileError, FileReading, Table, counted, listed
from .time_systems import system_in_name
from .time_values import stated_system


def curves_of(
    table: Table,
    file: str,
    stem: str,
    options: ReadOptions,
    source: Source,
    on_progress: Callable[[float], None] = lambda _: None,
) -> FileReading:
    """Of the rows that meet the source's `where`."""
    fields = source.fields or Fields()
    positions = columns_of(table, fields.where)
    if positions:
        table = selected(table, [(n, fields.where[path]) for path, n in positions.items()])
    try:
        reading = _read_curves(table, file, stem, options, source, on_progress)
    except NoRows:
        return FileReading(notes=["no row meets `where`"])
    for path in (path for path in fields.where if path not in positions):
        if path == fields.series:  # the names come from the header, or from the file's own
            kept = [own for own in reading.curves if _is_named(own, fields.where[path])]
            reading.notes.append(f"{len(reading.curves) - len(kept):,} series skipped by `where`")
            reading.curves = kept
        else:
            reading.notes.append(f"`where` on {path} is NOT applied, as there is no such column")
    return reading


def _is_named(curve: Curve, wanted: Condition) -> bool:
    return matches(wanted, declared_band(curve.series, curve.about.meta)[0])


def _read_curves(
    table: Table,
    file: str,
    stem: str,
    options: ReadOptions,
    source: Source,
    on_progress: Callable[[float], None],
) -> FileReading:
    if not len(table.sample.lines):
        bad = table.sample.bad
        raise FileError("line {}: {}".format(*bad[0]) if bad else "it holds no rows")
    stated_system(options)
    choice, notes = choose_columns(table, options, source.magnitudes), list(table.notes)
    samples = Samples(table, choice, options)
    samples.read(on_progress)
    notes += [note for note in table.notes if note not in notes] + choice.notes
    notes += [f"{counted(n, 'value')} masked by {rule}" for rule, n in samples.masked.items()]
    notes += [f"{counted(samples.empty, 'row')} with neither time nor value"] * bool(samples.empty)
    for value, _, scale in choice.measures:
        notes += [scale.note] if scale.note else []
        if scale.magnitudes:
            notes += drop_placeholders(samples.arrays[value.position], scale, value.name)
    choice = _with_signs(choice, samples, notes)

    times = samples.arrays["time"] if choice.time else None
    grouping = group_rows(samples.labels, times, samples.arrays[choice.measures[0].value.position])
    del times
    system = _time_system(choice, samples, options, source)
    reading = FileReading(
        list(_curves(table, choice, samples, grouping, stem, system)),
        [_described(choice, samples, grouping, system), *notes, *grouping.notes],
        [BadRow(file, n, why, text.encode(errors="replace")) for n, why, text in samples.bad],
        time_zone=samples.clock.zone_name if samples.clock else None,
        named_after_file=len(choice.measures) == 1
        and all(x.role == "band" for x in grouping.labels),
        differences=choice.sign is not None,
    )
    if not reading.curves:
        raise FileError("it holds no values")
    if table.concatenated and (copies := sum(map(drop_copies, reading.curves))):
        reading.notes.append(f"{counted(copies, 'sample')} that came twice taken once")
    return reading


def _with_signs(choice: Choice, samples: Samples, notes: list[str]) -> Choice:
    """A magnitude cannot say that a difference is negative, so those need flux."""
    negative = samples.arrays.pop("negative", None)
    if negative is None or not negative.any():
        return choice
    (value, error, scale), arrays = choice.measures[0], samples.arrays
    flux, errors = ztf.as_flux(arrays[value.position], arrays[error.position] if error else None)
    arrays[value.position] = np.where(negative, -flux, flux)
    if error and errors is not None:
        arrays[error.position] = errors
    notes.append(f"read as flux in µJy, for {counted(int(negative.sum()), 'negative difference')}")
    return choice._replace(measures=[Measure(value, error, scale._replace(magnitudes=False))])


def _time_system(
    choice: Choice, samples: Samples, options: ReadOptions, source: Source
) -> str | None:
    if samples.clock is None or choice.time is None:
        return "index"
    main, system = choice.time.main, samples.clock.system
    if options.time_system or not samples.clock.holds_numbers or source.time_system == "unknown":
        return system
    # What the topology states counts for more than a bare unit or a guess.
    stated = main.column.time_system or system_in_name(main.name) or system in ("unix", "unix_ms")
    return system if stated else None


def _curves(
    table: Table,
    choice: Choice,
    samples: Samples,
    grouping: Grouping,
    stem: str,
    system: str | None,
) -> Iterator[Curve]:
    texts = [list(labels.texts) for labels in grouping.labels]
    for labels, own in zip(grouping.labels, texts, strict=True):
        for text, line in zip(own, labels.lines, strict=True) if table.guessed_encoding else ():
            check_name(text, line)
    wide = len(choice.measures) > 1
    for first, rows in _groups(samples, grouping):
        parts: dict[bool, list[str]] = {True: [], False: []}
        for labels, own in zip(grouping.labels, texts, strict=True):
            parts[labels.role == "band"] += filter(None, [own[labels.codes[first]]])
        band, times = "".join(parts[True]), samples.arrays["time"][rows]
        if samples.clock:
            samples.clock.finish(times)
        elif grouping.labels:
            times = np.arange(len(times), dtype=np.float64)
        meta = table.meta | samples.positions.get(first, {}) | ({"band": band} if band else {})
        for value, error, scale in choice.measures:
            if wide and table.guessed_encoding:
                check_name(value.name, 1)
            name = "/".join(parts[False] + [value.name] * wide) or stem
            values = samples.arrays[value.position][rows]
            # In a wide table, an empty cell only means that another series has that time.
            own_rows: Any = np.flatnonzero(~np.isnan(values)) if wide else slice(None)
            errors = samples.arrays[error.position][rows][own_rows] if error else None
            about = SeriesInfo(system, scale.magnitudes, meta or None)
            series = band_series(name, band) if band else name
            if len(own_times := times[own_rows]):
                yield Curve(series, own_times, values[own_rows], errors, about)


def _groups(samples: Samples, grouping: Grouping) -> list[tuple[int, slice]]:
    """Puts the rows of each series together. Each comes with its first row in the file."""
    if (codes := grouping.codes) is None:
        return [(0, slice(None))]
    sizes = np.bincount(codes)
    ends = np.cumsum(sizes)[sizes > 0]
    starts = firsts = ends - sizes[sizes > 0]
    if (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        firsts = order[starts]
        for key in samples.arrays:
            samples.arrays[key] = samples.arrays[key][order]
    return sorted(zip(firsts.tolist(), map(slice, starts.tolist(), ends.tolist()), strict=True))


def _described(choice: Choice, samples: Samples, grouping: Grouping, system: str | None) -> str:
    time = "row number"
    if choice.time and samples.clock:
        time = choice.time.name + (samples.clock.remark if system else "")
    found = {
        "value": [
            m.value.name + " (magnitudes)" * bool(m.scale.magnitudes) for m in choice.measures
        ],
        "error": [measure.error.name for measure in choice.measures if measure.error],
        "series": [each.column.name for each in grouping.labels if each.role != "band"],
        "band": [each.column.name for each in grouping.labels if each.role == "band"],
    }
    roles = [f"{role} = {listed(own, between=' + ')}" for role, own in found.items() if own]
    return ", ".join([f"time = {time}", *roles])
