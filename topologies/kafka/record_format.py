"""The header of a batch in Kafka's record format 2, and its codecs.

https://kafka.apache.org/documentation/#recordbatch
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from aiokafka import codec

MAGIC = 2
HEADER = struct.Struct(">qiibIhiqqqhii")
LENGTH_END, MAGIC_AT, CHECKSUM_END = 12, 16, 21  # the length and the checksum cover what follows
CODEC_BITS, LOG_APPEND_TIME, TRANSACTIONAL = 0x07, 0x08, 0x10  # of the attributes


class Header(NamedTuple):
    base_offset: int
    length: int
    leader_epoch: int
    magic: int
    checksum: int
    attributes: int
    last_offset_delta: int
    first_timestamp: int
    max_timestamp: int
    producer_id: int
    producer_epoch: int
    base_sequence: int
    records: int


class Codec(NamedTuple):
    name: str | None
    encode: Callable[[Any], bytes]
    decode: Callable[[Any], Any]


CODECS = (  # at their numbers
    Codec(None, bytes, memoryview),
    Codec("gzip", codec.gzip_encode, codec.gzip_decode),
    Codec("snappy", codec.snappy_encode, codec.snappy_decode),
    Codec("lz4", codec.lz4_encode, codec.lz4_decode),
    Codec("zstd", codec.zstd_encode, codec.zstd_decode),
)
