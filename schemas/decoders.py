"""Turns a Kafka record into messages, by its source's format and fields."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from . import limits, wire
from .envelope import envelope_of, envelope_paths
from .errors import RecordError
from .fields import Fields
from .influx import parse_lines
from .mapping import messages_in
from .messages import Message, Record

Decoded = Message | RecordError
Parser = Callable[[bytes, Record], list[Any]]
"""Gives the objects in a record's value."""

BARE = Record(None)
"""Stands for the record around a value that has none, such as a line of a file."""


class Decoder(Protocol):
    def __call__(self, data: bytes, record: Record = BARE, /) -> Sequence[Decoded]:
        """Raises RecordError if nothing in a record's value can be read."""


def decode_record(decode: Decoder, record: Record) -> Sequence[Decoded]:
    """A record's messages, and at most one reason why it has no more."""
    if not record.value:
        return [RecordError("undecodable", "the record is empty")]
    if len(record.value) > limits.RECORD_BYTES:
        detail = f"the record is {len(record.value):,} bytes; the limit is {limits.RECORD_BYTES:,}"
        return [RecordError("too_large", detail)]
    try:
        return decode(record.value, record)
    except RecordError as error:
        return [error]


def decode_own(data: bytes, _: Record = BARE) -> Sequence[Decoded]:
    return [wire.decode(data)]


def mapped_decoder(fields: Fields, parse: Parser) -> Decoder:
    wanted = envelope_paths(fields.paths)

    def decode(data: bytes, record: Record = BARE) -> Sequence[Decoded]:
        if data.startswith(wire.MARK):  # from `epicycle publish`, or an end marker
            return decode_own(data)
        envelope = envelope_of(record, wanted) if wanted else {}
        return messages_in(fields, parse(data, record), envelope)

    return decode


def parse_json(data: bytes, _: Record) -> list[Any]:
    parsed = wire.parse_json(data)
    return parsed if type(parsed) is list and parsed else [parsed]


def influx_parser(unit_seconds: float) -> Parser:
    """A line without a time has that of its arrival, as in InfluxDB."""

    def parse(data: bytes, record: Record) -> list[Any]:
        points = parse_lines(data)
        for point in points:
            if isinstance(point, dict) and record.timestamp is not None:
                point.setdefault("timestamp", round(1e-3 / unit_seconds, 3) * record.timestamp)
        return points

    return parse
