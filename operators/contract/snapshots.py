"""The stored form of one series: a JSON header that describes its banks, then their rows.

In format 1, the operator's version and a checksum stand in place of the header.
"""

import struct
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import orjson

from ...schemas.errors import NewerStateError, StateError
from . import format1
from .layout import RowLayout
from .migration import Description, Stateful

FORMAT_VERSION = 3

_MAGIC = b"\xff\xffEP"  # in format 1, this would be an operator's version 65,535
_PREFIX = struct.Struct("<4sHII")  # magic, format version, header bytes, CRC-32 of all that follows
_PREFIX_1 = struct.Struct("<HI")


@dataclass
class Snapshot:
    """An operator's row and, from a `Stream`, its shared row, its clock and its unsent events."""

    description: Description
    state: bytes
    shared: bytes | None = None
    clock_layout: RowLayout | None = None
    clock: bytes = b""
    unsent: dict[str, Any] = field(default_factory=dict)

    def encoded(self) -> bytes:
        clock = self.clock_layout and self.clock_layout.to_json()
        header = _packed(orjson.dumps(self.description.to_json() | {"clock": clock}))
        body = b"".join([header, self.state, self.shared or b"", self.clock])
        if self.unsent:
            body += orjson.dumps(self.unsent, option=orjson.OPT_SERIALIZE_NUMPY)
        return _PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header), zlib.crc32(body)) + body


def read_snapshot(data: bytes, operator: Stateful, *, of_stream: bool) -> Snapshot:
    """A snapshot that `operator` can go on from, or a StateError."""
    now = Description.of(operator)
    if data.startswith(_MAGIC):
        snapshot = _decoded(data)
    else:
        snapshot = _decoded_format_1(data, operator, now, of_stream)
    if of_stream != (snapshot.clock_layout is not None):
        writer, reader = ("an operator", "Operator") if of_stream else ("a stream", "Stream")
        raise StateError(f"this snapshot is from {writer}; give it to {reader}.restore")
    if changes := snapshot.description.changes_by_user(now):
        raise StateError(
            f"this snapshot is not from {now.operator} with the same windows, as "
            f"{' and '.join(changes)}; restore it with the settings that wrote it"
        )
    return snapshot


def require_known_format(version: int) -> None:
    if version > FORMAT_VERSION:
        raise NewerStateError(
            f"the stored state has format {version}, and this release reads up to {FORMAT_VERSION}"
        )


def _decoded(data: bytes) -> Snapshot:
    _, version, header_bytes, checksum = _PREFIX.unpack_from(data.ljust(_PREFIX.size, b"\0"))
    require_known_format(version)
    if not header_bytes or zlib.crc32(body := data[_PREFIX.size :]) != checksum:
        raise StateError("this snapshot is corrupt: it is damaged or cut short")
    description, clock_layout = _unpacked(body[:header_bytes])
    state, rest = _split(body[header_bytes:], description.state)
    if clock_layout is None:
        return Snapshot(description, state)
    shared, rest = _split(rest, description.shared)
    clock, rest = _split(rest, clock_layout)
    return Snapshot(description, state, shared, clock_layout, clock, orjson.loads(rest or b"{}"))


def _decoded_format_1(
    data: bytes, operator: Stateful, now: Description, of_stream: bool
) -> Snapshot:
    clock_layout = format1.core_layouts()["clock"] if of_stream else None
    clock_bytes = clock_layout.row_bytes if clock_layout else 0
    if len(data) < _PREFIX_1.size + clock_bytes:
        raise StateError(f"a snapshot of {len(data)} bytes is too short to hold a series")
    version, fingerprint = _PREFIX_1.unpack_from(data)
    built_in = (format1.built_in_description(base.__name__, now) for base in type(operator).mro())
    for stored in filter(None, [now, *built_in]):
        state, clock = _split(data[_PREFIX_1.size :], stored.state)
        whole = (len(state), len(clock)) == (stored.state.row_bytes, clock_bytes)
        if whole and (stored.version, format1.fingerprint(stored)) == (version, fingerprint):
            return Snapshot(stored, state, None, clock_layout, clock)
    raise StateError(
        f"this snapshot is not from version {now.version} of {now.operator} with the same windows, "
        "and does not describe itself; restore it with the version and settings that wrote it, "
        "and take a new one"
    )


def _split(data: bytes, layout: RowLayout) -> tuple[bytes, bytes]:
    size = layout.row_bytes
    return data[:size], data[size:]


# A plain Faust agent stores and restores a stream for every message, always with the same header.
@lru_cache(64)
def _packed(header: bytes) -> bytes:
    return zlib.compress(header)


@lru_cache(64)
def _unpacked(header: bytes) -> tuple[Description, RowLayout | None]:
    fields = orjson.loads(zlib.decompress(header))
    return Description.from_json(fields), fields["clock"] and RowLayout.from_json(fields["clock"])
