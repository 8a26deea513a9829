"""Reads files, and gathers their series."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import EpicycleError
from ..source import Source
from .formats import read_file
from .joining import join, sort_by_time
from .options import ReadOptions
from .table import FileError, FileReading, Reading, counted, listed

_FIELD_SERIES = 8  # series that share their times before they are sent as frames

Job = Callable[[], list[FileReading]]


def read_files(
    paths: Iterable[str | os.PathLike[str]],
    options: ReadOptions | None = None,
    source: Source | None = None,
) -> Reading:
    """Read series from text tables, xlsx, FITS, astronomy's archive formats, JSON, Parquet or Avro.

    Args:
        paths: The files. Parts of one series in several of them are joined.
        options: What cannot be recognised from the files themselves.
        source: A topology's source. If it has its own format, JSON and Avro files are read as its
            records.

    Returns:
        A `Reading`, with a `Curve` for each series.

    Raises:
        EpicycleError: If a file cannot be read, or if it is not clear which column is which. The
            message names the option that settles it.

    >>> _ = Path("star.csv").write_text("MJD,mag\\n60001.5,13.1\\n60000.5,13.2\\n")
    >>> curve = read_files(["star.csv"]).curves[0]
    >>> curve.series, curve.values.tolist(), curve.about.time_system, curve.about.magnitudes
    ('star', [13.2, 13.1], 'MJD', True)
    """
    return read_with_progress(list(map(Path, paths)), options, source, lambda _: None)


def read_with_progress(
    paths: list[Path],
    options: ReadOptions | None,
    source: Source | None,
    on_progress: Callable[[float], None],
    elsewhere: Callable[[list[Job]], Iterator[FileReading]] | None = None,
) -> Reading:
    """`on_progress` is told what share of the files has been read.

    `elsewhere` does jobs in other processes, and gives their results in order.
    """

    def read(path: Path, done: int) -> FileReading:
        def advance(share: float) -> None:
            on_progress((done + share) / len(paths))

        return read_file(path, options or ReadOptions(), source or Source(), advance)

    def job(path: Path) -> list[FileReading]:
        with np.errstate(all="ignore"):
            return [read_file(path, options or ReadOptions(), source or Source(), lambda _: None)]

    def collect(_: Path, done: int) -> FileReading:
        on_progress(done / len(paths))
        return next(readings)

    if elsewhere is None:
        return gathered(paths, read)
    readings = elsewhere([partial(job, path) for path in paths])
    return gathered(paths, collect)


def gathered(paths: list[Path], read: Callable[[Path, int], FileReading]) -> Reading:
    """The series of all paths, each once and in time order. `read` also gets a path's number."""
    whole, shapes, readings = Reading(), set(), []
    for number, path in enumerate(paths):
        with as_file_errors(path):
            reading = read(path, number)
        if unsorted := sum(map(sort_by_time, reading.curves)):
            reading.notes.append(f"{counted(unsorted, 'series')} sorted by time")
        whole.notes.append(f"{path}: {'; '.join([*reading.notes, *_counts(reading)])}")
        whole.bad_rows += reading.bad_rows
        shapes.add("frames" if _is_field(reading) else reading.shape)
        readings.append((path, reading))
    whole.curves, notes = join(readings)
    if paths and not whole.curves:
        raise FileError(f"{listed(list(map(str, paths)))}: no row meets the source's `where`")
    whole.notes += notes
    whole.shape = shapes.pop() if len(shapes) == 1 else "chunks"
    zones = {reading.time_zone for _, reading in readings} - {None}
    whole.time_zone = zones.pop() if len(zones) == 1 else None
    return whole


@contextmanager
def as_file_errors(path: Path) -> Iterator[None]:
    """Whatever goes wrong with a file becomes one line that begins with its name."""
    try:
        with np.errstate(all="ignore"):
            yield
    except EpicycleError as error:
        raise FileError(f"{path}: {error}") from None
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}") from None
    except MemoryError:
        raise FileError(f"{path}: it needs more memory than this process may use") from None


def _counts(reading: Reading) -> list[str]:
    samples = sum(len(curve.times) for curve in reading.curves)
    missing = sum(int((~np.isfinite(curve.values)).sum()) for curve in reading.curves)
    counts = [f"{counted(samples, 'sample')} of {counted(len(reading.curves), 'series')}"]
    counts[0] += f", {missing:,} of them missing" if missing else ""
    if bad := reading.bad_rows:
        counts.append(
            f"{counted(len(bad), 'unusable row')}, first line {bad[0].line}: {bad[0].problem}"
        )
    return counts


def _is_field(reading: Reading) -> bool:
    if len(reading.curves) < _FIELD_SERIES or reading.shape != "chunks":
        return False
    times = np.concatenate([curve.times for curve in reading.curves])
    times.sort()
    moments = 1 + int(np.count_nonzero(times[1:] != times[:-1]))
    counted_rows = reading.curves[0].about.time_system == "index"
    return len(times) >= 0.75 * _FIELD_SERIES * moments and not counted_rows
