"""Files that hold a source's own records, one a line or as an Avro container."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from .. import limits, wire
from ..decoders import Decoded, Decoder
from ..errors import RecordError
from ..messages import Chunk, End, Frame, Message, Sample, SeriesInfo
from . import names
from .decoding import check_name
from .joining import drop_copies
from .table import BadRow, Curve, FileError, FileReading

_SHAPES = {Sample: "samples", Chunk: "chunks", Frame: "frames"}
_OWN_FIELDS = {"series", "time", "value", "error", "band", "schema"}
_FIELDS_OF_NO_TABLE = {"meta", "time_system", "magnitudes"}


def looks_native(lines: Iterable[str]) -> bool:
    """A sample with a field such as `filter` is a table's row, since a record would lose that."""
    for line in lines:
        try:
            message = wire.from_fields(fields := wire.parse_json(line.encode()))
        except RecordError:
            continue
        if isinstance(message, Sample) and not fields.keys() & _FIELDS_OF_NO_TABLE:
            others = fields.keys() - _OWN_FIELDS
            return not any(
                names.names_group(k) or names.words(k) & names.BAND_WORDS for k in others
            )
        if not isinstance(message, End):
            return True
    return False


def read_records(
    records: Iterable[bytes], file: str, decode: Decoder, guessed_encoding: bool = False
) -> FileReading:
    reading, shapes = FileReading(notes=["read as the source's records"]), Counter[str]()
    # For each series: a time, a value, an error, the next time and so on.
    numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
    abouts: dict[str, SeriesInfo] = defaultdict(SeriesInfo)
    with_history = set()
    for line, record in enumerate(records, start=1):
        try:
            messages = decode(record) if record.strip() else []
        except RecordError as error:
            messages = [error]
        for message in _each_band_apart(messages):
            if isinstance(message, RecordError):
                reading.bad_rows.append(BadRow(file, line, str(message), record))
                if len(reading.bad_rows) > limits.BAD_ROWS:
                    what = f"over {limits.BAD_ROWS:,} unreadable records, which is the limit"
                    raise _unreadable(reading, what)
            elif not isinstance(message, End):
                if isinstance(message, Chunk) and message.as_of is not None:
                    with_history.add(message.series)
                shapes[_SHAPES[type(message)]] += 1
                for name, samples, about in _by_series(message):
                    if guessed_encoding:
                        check_name(name, line)
                    numbers[name].extend(samples)
                    if about:
                        said = zip(abouts[name], about, strict=True)
                        abouts[name] = SeriesInfo._make(
                            new if old is None else old for old, new in said
                        )
    if not any(numbers.values()):
        raise _unreadable(reading, "no record that the source can read")
    for name in [name for name, own in numbers.items() if own]:
        times, values, errors = np.frombuffer(numbers.pop(name)).reshape(-1, 3).T
        known = None if np.isnan(errors).all() else errors.copy()
        reading.curves.append(Curve(name, times.copy(), values.copy(), known, abouts[name]))
        if name in with_history:  # each packet repeats the samples before it
            drop_copies(reading.curves[-1])
    reading.shape = shapes.most_common(1)[0][0]
    return reading


def _each_band_apart(messages: Iterable[Decoded]) -> Iterator[Decoded]:
    for message in messages:
        if isinstance(message, Chunk) and message.bands is not None:
            yield from wire.by_band(message)
        else:
            yield message


def _unreadable(reading: FileReading, what: str) -> FileError:
    first = "; line {1}: {2}".format(*reading.bad_rows[0]) if reading.bad_rows else ""
    return FileError(f"it holds {what}{first}")


def _by_series(message: Message) -> Iterator[tuple[str, Iterable[float], SeriesInfo | None]]:
    if isinstance(message, Sample):
        yield message.series, (message.time, message.value, message.error), message.about
    elif isinstance(message, Chunk | Frame):
        errors = np.full(len(message.values), np.nan) if message.errors is None else message.errors
        if isinstance(message, Chunk):
            samples = np.column_stack([message.times, message.values, errors])
            yield message.series, samples.ravel().tolist(), message.about
            return
        pairs = zip(message.series, message.values.tolist(), errors.tolist(), strict=True)
        for n, (name, value, error) in enumerate(pairs):
            about = message.about
            if message.metas and (own := message.metas[n]):
                about = about or SeriesInfo()
                about = about._replace(meta=(about.meta or {}) | own)
            yield name, (message.time, value, error), about
