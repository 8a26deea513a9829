"""Avro records: with an embedded schema, bare, or in Confluent's framing."""

import bz2
import io
import json
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import IO, Any, NamedTuple
from uuid import UUID

from . import limits
from .avro_logical import register_readers, with_our_readers
from .avro_size import SizeCheck
from .errors import EpicycleError, RecordError, import_extra
from .messages import Record
from .registry import Registry, SchemaId
from .schema_wait import SchemaWait

Paths = tuple[str, ...] | None
"""The fields that will be looked at. None stands for all."""

MAGIC = b"Obj\x01"
# Confluent's schema id is a zero and a number, or a one and a GUID. It comes first in the value,
# or in this header.
_ID_BYTES, _ID_HEADER = {0: 5, 1: 17}, "__value_schema_id"
_SYNC_BYTES = 16
_INNER = "inner"
_MOST_RECORDS = 1_000_000
_STREAMED: dict[str, Callable[[], Any]] = {
    "deflate": lambda: zlib.decompressobj(-zlib.MAX_WBITS),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}


def library() -> ModuleType:
    return import_extra("fastavro", "avro", "reading Avro")


def load_schema(path: str) -> Any:
    fastavro = library()
    try:
        return fastavro.schema.load_schema(path)
    except Exception as error:  # fastavro has no common base for its errors
        raise ValueError(f"cannot read the Avro schema {path}: {error}") from None


class Schema:
    """A writer's schema. It builds records only once they are known to be within the limits."""

    _is_wrapped = False

    def __init__(self, definition: Any, references: Sequence[Any] = ()) -> None:
        self._fastavro = library()
        register_readers(self._fastavro)
        self._named: dict[str, Any] = {}
        if not isinstance(definition, dict):  # fastavro finds references only from a record
            definition, self._is_wrapped = _wrapped(definition), True
        for each in map(with_our_readers, (*references, definition)):
            self.parsed = self._fastavro.parse_schema(each, self._named, _ignore_default_error=True)
        self._check = SizeCheck(self.parsed, self._named)
        self._pruners: dict[tuple[Paths, tuple[str, ...]], tuple[Any, Any]] = {}

    def read(
        self, data: bytes, count: int, paths: Paths = None, lists: tuple[str, ...] = ()
    ) -> list[Any]:
        """Those of a lone record's fields that `lists` names may each be given as a `Table`."""
        self._check(data, count)
        if self._is_wrapped:
            paths, lists = paths and tuple(f"{_INNER}.{path}".rstrip(".") for path in paths), ()
        if (wanted := (paths, lists if count == 1 else ())) not in self._pruners:
            self._pruners[wanted] = self._pruner(*wanted)
        schema, prune = self._pruners[wanted]
        kept, tables, taken = prune(data, count) if prune else (data, {}, len(data))
        stream = io.BytesIO(kept)
        records = [self._fastavro.schemaless_reader(stream, schema) for _ in range(count)]
        if taken < len(data) or stream.read(1):
            raise RecordError("undecodable", "bytes are left over: another schema wrote it")
        if self._is_wrapped:
            return [record[_INNER] for record in records]
        return [records[0] | tables] if tables else records

    def _pruner(self, paths: Paths, lists: tuple[str, ...]) -> tuple[Any, Any]:
        """The schema of what is left, and the function that leaves it, if there is one."""
        if paths:
            from .avro_pruning import Pruner, TooIntricate  # numba is slow to load

            with suppress(TooIntricate):
                prune = Pruner(self.parsed, self._named, paths, lists)
                return self._fastavro.parse_schema(prune.schema), prune
        return self.parsed, None


def _wrapped(definition: Any) -> dict[str, Any]:
    """A record of one field has the same bytes as that field."""
    fields = [{"name": _INNER, "type": definition}]
    return {"type": "record", "name": "EpicycleWrapper", "fields": fields}


class Block(NamedTuple):
    schema: Schema
    data: bytes  # unpacked
    records: int


def parser(
    schema_file: str | None,
    registry: Registry | SchemaWait | None = None,
    paths: Paths = None,
    has_header: bool = True,
    lists: tuple[str, ...] = (),
) -> Callable[..., list[Any]]:
    """A function from one Kafka record to the Avro records in it."""
    library()
    if paths:
        import_module(".avro_walk", __package__)  # which compiles it, before any record is read
    from_file = None if schema_file is None else Schema(load_schema(schema_file))
    by_id: dict[SchemaId, Schema] = {}

    def schema_of(schema_id: SchemaId) -> Schema:
        if registry and schema_id not in by_id:
            *references, definition = registry.definitions(schema_id)
            by_id[schema_id] = Schema(definition, references)
        return from_file or by_id[schema_id]

    def blocks_in(data: bytes, record: Record | None) -> Iterable[Block]:
        if from_file and not has_header:
            return [Block(from_file, data, 1)]
        if not (from_file or registry):
            return blocks(io.BytesIO(data), limits.RECORD_BYTES)
        header = dict(record.headers).get(_ID_HEADER) if record else None
        schema_id, size = _schema_id(header or data)
        return [Block(schema_of(schema_id), data if header else data[size:], 1)]

    def parse(data: bytes, record: Record | None = None) -> list[Any]:
        with as_record_errors():
            block = _joined(blocks_in(data, record))
            return block.schema.read(block.data, block.records, paths, lists) if block else []

    return parse


def _schema_id(data: bytes) -> tuple[SchemaId, int]:
    """And the bytes that it takes."""
    if (size := _ID_BYTES.get(data[0])) is None or len(data) < size:
        raise ValueError("it lacks Confluent's header")
    return str(UUID(bytes=data[1:size])) if data[0] else int.from_bytes(data[1:size]), size


@contextmanager
def as_record_errors() -> Iterator[None]:
    try:
        yield
    except EpicycleError:
        raise
    except Exception as error:  # fastavro has no common base for its errors
        raise RecordError("undecodable", f"not Avro as configured: {error}") from None


def _joined(found: Iterable[Block]) -> Block | None:
    """The limits of one Kafka record hold for all its blocks together."""
    parts, size, count = [], 0, 0
    for block in found:
        parts.append(block.data)
        if (size := size + len(block.data)) > limits.RECORD_BYTES:
            raise _too_large(limits.RECORD_BYTES)
        if (count := count + block.records) > _MOST_RECORDS:
            raise RecordError("too_large", f"it holds over {_MOST_RECORDS:,} Avro records")
    return Block(block.schema, b"".join(parts), count) if parts else None


def blocks(stream: IO[bytes], most_bytes: int) -> Iterator[Block]:
    """The blocks of a container. fastavro's own reader would unpack one of any size."""
    read = library().schemaless_reader
    if stream.read(len(MAGIC)) != MAGIC:
        raise ValueError("it lacks the header of an Avro container")
    header = read(stream, {"type": "map", "values": "bytes"})
    schema, sync = _embedded_schema(header["avro.schema"]), stream.read(_SYNC_BYTES)
    codec = header.get("avro.codec", b"null").decode()
    while stream.read(1):
        stream.seek(-1, io.SEEK_CUR)
        count, size = read(stream, "long"), read(stream, "long")
        data = stream.read(min(max(size, 0), most_bytes + 1))
        if len(data) > most_bytes:
            raise _too_large(most_bytes)
        if count < 0 or len(data) != size or stream.read(_SYNC_BYTES) != sync:
            raise ValueError("a block is cut short")
        yield Block(schema, _unpacked(data, codec, most_bytes), count)


@lru_cache(maxsize=16)
def _embedded_schema(text: bytes) -> Schema:
    return Schema(json.loads(text))


def _unpacked(data: bytes, codec: str, most_bytes: int) -> bytes:
    import cramjam

    if codec == "null":
        return data
    if codec in _STREAMED:
        data = _STREAMED[codec]().decompress(data, most_bytes + 1)
    elif codec == "snappy":
        if cramjam.snappy.decompress_raw_len(data := data[:-4]) > most_bytes:  # less its CRC
            raise _too_large(most_bytes)
        data = bytes(cramjam.snappy.decompress_raw(data))
    elif codec == "lz4":
        if int.from_bytes(data[:4], "little") > most_bytes:
            raise _too_large(most_bytes)
        data = bytes(cramjam.lz4.decompress_block(data))
    elif codec == "zstandard":
        data = _unpacked_zstandard(data, most_bytes)
    else:
        raise ValueError(f"there is no codec {codec[:40]!r}")
    if len(data) > most_bytes:
        raise _too_large(most_bytes)
    return data


def _unpacked_zstandard(data: bytes, most_bytes: int) -> bytes:
    import cramjam
    import numpy as np

    room = np.empty(most_bytes, np.uint8)  # only the pages that get written take memory
    try:
        return room[: cramjam.zstd.decompress_into(data, room.data)].tobytes()
    except cramjam.DecompressionError as error:
        if "whole buffer" in str(error):
            raise _too_large(most_bytes) from None
        raise


def _too_large(most_bytes: int) -> RecordError:
    return RecordError("too_large", f"its Avro unpacks to over {most_bytes:,} bytes")
