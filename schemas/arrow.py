"""Input records as Arrow IPC streams, with the columns `series`, `time`, `value` and `error`."""

from itertools import pairwise
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from . import wire
from .arrow_stream import read_tables, write_batch
from .arrow_templates import FrameTemplates
from .errors import RecordError
from .messages import Chunk, End, Floats, Frame, Message, Names, Record, Sample, SeriesInfo

_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_KEPT_NAME_BYTES = 32 * 2**20


class ArrowDecoder:
    """Rows of one time become a frame, and rows of one series a chunk. JSON records pass too."""

    def __init__(self) -> None:
        # A chip sends the same names with every exposure, and to decode them is most of the work.
        self._names: dict[Any, Names] = {}
        self._name_bytes = 0
        self._templates = FrameTemplates()

    def __call__(self, data: bytes, _: Record | None = None) -> list[Message]:
        if data.lstrip()[:1] == b"{":
            return [wire.decode(data)]
        if (frame := self._templates.read(data)) is not None:
            return [frame]
        tables = read_tables(data)
        return [
            each for table in tables for each in self._read(table, None if tables[1:] else data)
        ]

    def _read(self, table: pa.Table, data: bytes | None) -> list[Message]:
        """`data` is the record, if this is all that it holds."""
        columns = dict(zip(table.column_names, table.columns, strict=True))
        for name in ("series", "time", "value"):
            if name not in columns:
                raise RecordError("invalid", f"the record has no column {name!r}")
        if not table.num_rows:
            return []
        fields = _metadata(table.schema.metadata or {})
        if _is_date(columns["time"].type):
            fields["time_system"] = "unix"
        about = wire.series_info(fields, fields.get("meta")) if fields else None
        names = self._series(_whole(columns["series"]), fields.get("band"))
        times, values = _times(_whole(columns["time"])), _numbers(columns["value"], "value")
        errors = _numbers(columns["error"], "error") if "error" in columns else None
        metas = _metas(_whole(columns["meta"])) if "meta" in columns else None
        rows = Frame(names, times.item(0), values, errors, about, metas)
        if (messages := _messages(rows, times))[0] is rows and data is not None:
            self._templates.learn(data, table, rows)
        return messages

    def _series(self, column: pa.Array, band: str | None) -> Names:
        if column.null_count:
            raise RecordError("invalid", "series is missing in some rows")
        if column.type != pa.string():
            return _names(column, band)
        _, offsets, text = column.buffers()
        key = band, len(column), offsets.to_pybytes(), text.to_pybytes()
        if (names := self._names.get(key)) is None:
            if self._name_bytes > _KEPT_NAME_BYTES:
                self._names, self._name_bytes = {}, 0
            names = self._names[key] = _names(column, band)
            self._name_bytes += 2 * text.size + 64 * (len(column) + 8)  # as Python's objects
        return names


def encode(message: Message) -> bytes:
    """The record that decodes to this message. Ends and chunks with `bands` are always JSON."""
    if isinstance(message, End) or (isinstance(message, Chunk) and message.bands is not None):
        return wire.encode(message)
    if isinstance(message, Sample):
        times, values, errors = np.array([[message.time], [message.value], [message.error]])
        message = Chunk(message.series, times, values, errors, message.about)
    count, columns = len(message.values), dict[str, Any]()
    if isinstance(message, Chunk):
        columns |= {"series": [message.series] * count, "time": message.times}
    else:
        columns |= {"series": list(message.series), "time": np.full(count, message.time)}
        if message.metas is not None:
            columns["meta"] = [meta and orjson.dumps(meta).decode() for meta in message.metas]
    columns["value"] = message.values
    if message.errors is not None:
        columns["error"] = message.errors
    metadata = {
        key: value if key == "time_system" else orjson.dumps(value)
        for key, value in (message.about or SeriesInfo())._asdict().items()
        if value is not None
    }
    batch = pa.record_batch(columns, metadata=metadata)
    return write_batch(batch.schema.serialize(), batch)


def _messages(rows: Frame, times: Floats) -> list[Message]:
    """Cut the rows into runs of one time or of one series, whichever are fewer."""
    if (new_time := np.flatnonzero(times[1:] != times[:-1]) + 1).size == 0:
        return [rows]
    names = np.array(rows.series, object)
    new_series = np.flatnonzero(names[1:] != names[:-1]) + 1
    framed = len(new_time) < len(new_series) or rows.metas is not None
    messages: list[Message] = []
    for start, stop in pairwise([0, *(new_time if framed else new_series).tolist(), len(times)]):
        values, about = rows.values[start:stop], rows.about
        errors = None if rows.errors is None else rows.errors[start:stop]
        if framed:
            series, metas = rows.series[start:stop], rows.metas and rows.metas[start:stop]
            messages.append(Frame(series, times.item(start), values, errors, about, metas))
        else:
            messages.append(Chunk(names[start], times[start:stop], values, errors, about))
    return messages


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _names(column: pa.Array, band: str | None) -> Names:
    if pa.types.is_dictionary(column.type):
        if not column.dictionary.null_count:
            return Names(np.array(_names(column.dictionary, band), object)[column.indices])
    elif _is_text(column.type) or pa.types.is_integer(column.type):
        names = map(str, column.to_pylist())
        return Names(names if band is None else (wire.band_series(name, band) for name in names))
    raise RecordError("invalid", f"series must be text or whole numbers, but is {column.type}")


def _is_date(kind: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_date(kind))


def _times(column: pa.Array) -> Floats:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(column.type):
        times = _numbers(column.view(pa.int64()), "time") / _TICKS_A_SECOND[column.type.unit]
    else:
        times = _numbers(column, "time")
    if not (finite := np.isfinite(times)).all():
        raise RecordError("invalid", f"time[{np.argmin(finite)}] is not a finite number")
    return times


def _numbers(column: pa.Array | pa.ChunkedArray, name: str) -> Floats:
    kind = column.type
    if pa.types.is_null(kind):
        return np.full(len(column), np.nan)
    if _is_text(kind):
        return wire.numbers_of(column.to_pylist(), name, len(column))
    if pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
        raise RecordError("invalid", f"{name} holds {kind} where numbers belong")
    return np.asarray(column.to_numpy(zero_copy_only=False), np.float64)


def _metadata(metadata: dict[bytes, bytes]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key in ("time_system", "band"):
        if (text := metadata.get(key.encode())) is not None:
            fields[key] = text.decode(errors="replace")
    for key in ("magnitudes", "meta"):
        if (text := metadata.get(key.encode())) is not None:
            fields[key] = wire.parse_json(text)
    return fields


def _metas(column: pa.Array) -> list[dict[str, Any] | None]:
    if _is_text(column.type) or pa.types.is_null(column.type):
        metas = [wire.parse_json(text.encode()) if text else None for text in column.to_pylist()]
        if all(meta is None or type(meta) is dict for meta in metas):
            return metas
    raise RecordError("invalid", "meta must hold JSON objects as text")
