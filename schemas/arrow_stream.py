"""Opens an Arrow IPC stream that anyone may have written, within the limits on a record."""

import struct

import numpy as np
import pyarrow as pa

from . import limits
from .errors import RecordError

# Field numbers in Arrow's Message.fbs.
_MESSAGE_HEADER, _DICTIONARY_DATA, _BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 1, 2, 3
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read_tables(data: bytes) -> list[pa.Table]:
    """The rows of each stream in a record, checked so that no offset or index leads outside it."""
    tables, source, unpacked, rows = list[pa.Table](), pa.BufferReader(data), 0, 0
    try:
        while (start := source.tell()) < len(data) or not tables:
            unpacked += sum(map(_unpacked_bytes, pa.ipc.MessageReader.open_stream(source)))
            _require_within(unpacked)
            source.seek(start)
            tables.append(table := pa.ipc.open_stream(source).read_all())
            if not table.num_rows and not data.endswith(_END_OF_STREAM, 0, source.tell()):
                raise ValueError("it ends after its schema")
            if (rows := rows + table.num_rows) > limits.ARROW_ROWS:
                detail = f"the record has {rows:,} rows; the limit is {limits.ARROW_ROWS:,}"
                raise RecordError("too_large", detail)
            viewed = [sum(map(_viewed_bytes, column.chunks)) for column in table.columns]
            _require_within(unpacked := unpacked + max(viewed, default=0))
            table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError, struct.error) as error:
        where = f" from byte {start:,} on" if start else ""
        raise RecordError("undecodable", f"not an Arrow IPC stream{where}: {error}") from None
    return tables


def write_batch(schema: bytes, batch: pa.RecordBatch) -> bytes:
    """A stream of one batch. `schema` is from `Schema.serialize`, which is slow enough to keep."""
    return b"".join([schema, batch.serialize(), _END_OF_STREAM])


def _require_within(size: int) -> None:
    if size > limits.RECORD_BYTES:
        detail = f"the record unpacks to {size:,} bytes; the limit is {limits.RECORD_BYTES:,}"
        raise RecordError("too_large", detail)


def _viewed_bytes(array: pa.Array) -> int:
    """Many views, as Polars writes for text, can point at one long string."""
    if pa.types.is_dictionary(array.type):
        return _viewed_bytes(array.dictionary)
    if not (pa.types.is_string_view(array.type) and len(array)):
        return 0
    return int(np.frombuffer(array.buffers()[1], np.uint32, 4 * len(array))[::4].sum())


def _unpacked_bytes(message: pa.Message) -> int:
    """What a compressed batch says that it holds. pyarrow would allocate that without asking."""
    if message.type == "schema":
        return 0
    head = memoryview(message.metadata)
    batch = _child(head, _follow(head, 0), _MESSAGE_HEADER)
    if message.type == "dictionary":
        batch = _child(head, batch, _DICTIONARY_DATA)
    if not _field(head, batch, _BATCH_COMPRESSION):
        return 0
    buffers = _child(head, batch, _BATCH_BUFFERS)
    (count,) = struct.unpack_from("<I", head, buffers)
    places = struct.iter_unpack("<qq", head[buffers + 4 : buffers + 4 + 16 * count])
    body = memoryview(message.body or b"")
    return sum(max(struct.unpack_from("<q", body, at)[0], size) for at, size in places if size)


def _field(head: memoryview, table: int, number: int) -> int:
    """Where a field of a FlatBuffers table lies, or 0 if it is absent."""
    directory = table - struct.unpack_from("<i", head, table)[0]
    entry = 4 + 2 * number
    if entry >= struct.unpack_from("<H", head, directory)[0]:
        return 0
    (offset,) = struct.unpack_from("<H", head, directory + entry)
    return int(offset and table + offset)


def _follow(head: memoryview, at: int) -> int:
    return int(at + struct.unpack_from("<I", head, at)[0])


def _child(head: memoryview, table: int, number: int) -> int:
    if not (at := _field(head, table, number)):
        raise ValueError("a message lacks a part")
    return _follow(head, at)
