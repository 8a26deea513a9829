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

from . import limits
from .avro_size import SizeCheck
from .errors import EpicycleError, RecordError, import_extra
from .registry import Registry
from .schema_wait import SchemaWait

Paths = tuple[str, ...] | None
"""The fields that will be looked at. None stands for all."""

MAGIC = b"Obj\x01"
_CONFLUENT_HEADER = 5  # a zero, and the schema's number in the registry
_SYNC_BYTES = 16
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

    def __init__(self, definition: Any, references: Sequence[Any] = ()) -> None:
        self._fastavro = library()
        self._named: dict[str, Any] = {}
        for each in (*references, definition):
            self.parsed = self._fastavro.parse_schema(each, self._named, _ignore_default_error=True)
        self._check = SizeCheck(self.parsed, self._named)
        self._pruners: dict[tuple[Paths, tuple[str, ...]], tuple[Any, Any]] = {}

    def read(
        self, data: bytes, count: int, paths: Paths = None, lists: tuple[str, ...] = ()
    ) -> list[Any]:
        """Those of a lone record's fields that `lists` names may each be given as a `Table`."""
        self._check(data, count)
        if (wanted := (paths, lists if count == 1 else ())) not in self._pruners:
            self._pruners[wanted] = self._pruner(*wanted)
        schema, prune = self._pruners[wanted]
        kept, tables, taken = prune(data, count) if prune else (data, {}, len(data))
        stream = io.BytesIO(kept)
        records = [self._fastavro.schemaless_reader(stream, schema) for _ in range(count)]
        if taken < len(data) or stream.read(1):
            raise RecordError("undecodable", "bytes are left over: another schema wrote it")
        return [records[0] | tables] if tables else records

    def _pruner(self, paths: Paths, lists: tuple[str, ...]) -> tuple[Any, Any]:
        """The schema of what is left, and the function that leaves it, if there is one."""
        if paths:
            from .avro_pruning import Pruner, TooIntricate  # numba is slow to load

            with suppress(TooIntricate):
                prune = Pruner(self.parsed, self._named, paths, lists)
                return self._fastavro.parse_schema(prune.schema), prune
        return self.parsed, None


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
) -> Callable[[bytes], list[Any]]:
    """A function from one Kafka record to the Avro records in it."""
    library()
    if paths:
        import_module(".avro_walk", __package__)  # which compiles it, before any record is read
    from_file = None if schema_file is None else Schema(load_schema(schema_file))
    by_id: dict[int, Schema] = {}

    def schema_of(header: bytes) -> Schema:
        if header[0] != 0 or len(header) < _CONFLUENT_HEADER:
            raise ValueError("it lacks Confluent's header")
        if registry and (number := int.from_bytes(header[1:])) not in by_id:
            *references, definition = registry.definitions(number)
            by_id[number] = Schema(definition, references)
        return from_file or by_id[number]

    def blocks_in(data: bytes) -> Iterable[Block]:
        if from_file and not has_header:
            return [Block(from_file, data, 1)]
        if not (from_file or registry):
            return blocks(io.BytesIO(data), limits.RECORD_BYTES)
        return [Block(schema_of(data[:_CONFLUENT_HEADER]), data[_CONFLUENT_HEADER:], 1)]

    def parse(data: bytes) -> list[Any]:
        with as_record_errors():
            block = _joined(blocks_in(data))
            return block.schema.read(block.data, block.records, paths, lists) if block else []

    return parse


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
