"""`epicycle check --sample`: what a source's first records decode to."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from ..schemas.decoders import Decoded, decode_record
from ..schemas.errors import EpicycleError, RecordError
from ..schemas.messages import Chunk, End, Frame, Record, Sample
from ..schemas.source import Source
from ..schemas.times import rough_unix_epoch, seconds_per_unit
from ..schemas.wording import time_text
from ..topologies import Topology
from ..topologies.core.dates import is_impossible, objection
from ..topologies.kafka.connection import Connection
from ..topologies.kafka.readers.first_records import first_records
from ..topologies.kafka.readers.reading import blocking
from .terminal import printable

_READ, _SHOWN_OF_A_KIND, _SHOWN_MESSAGES, _SHOWN_BYTES = 200, 3, 4, 300
_GOOD, _SKIPPED, _BAD = "give samples", "are skipped", "give dead letters"


def show_samples(topology: Topology, broker: str | None) -> None:
    connection, barren = Connection.from_environment(broker), []
    for name, source in topology.sources.items():
        records, counts = first_records(connection, topology, name, _READ), Counter[str]()
        for line in described(blocking(records), source, counts):
            print(printable(line))
        outcomes = ", ".join(f"{counts[each]} {each}" for each in (_GOOD, _SKIPPED, _BAD))
        print(f"{source.topic}: of its first records, {outcomes}")
        barren += [] if counts[_GOOD] else [source.topic]
    if barren:
        raise EpicycleError(f"{barren[0]} gives no sample; see source.format and source.fields")


def described(records: Iterable[Record], source: Source, counts: Counter[str]) -> Iterator[str]:
    """The first few of each outcome, all of which are counted."""
    decode = source.decoder()
    for record in records:
        found = [_dated(each, source) for each in decode_record(decode, record)]
        errors = [each for each in found if isinstance(each, RecordError)]
        messages = [each for each in found if not isinstance(each, RecordError)]
        outcomes = [_GOOD] * bool(messages) + [_BAD] * bool(errors) or [_SKIPPED]
        counts.update(outcomes)
        if min(counts[each] for each in outcomes) > _SHOWN_OF_A_KIND:
            continue
        place = f"{record.topic}[{record.partition}] at {record.offset}"
        yield f"{place}: {_start(record.value or b'')}"
        yield from (f"    {_text(each, source)}" for each in messages[:_SHOWN_MESSAGES])
        if more := len(messages[_SHOWN_MESSAGES:]):
            yield f"    and {more:,} more"
        if errors:
            yield f"    dead letter, {errors[0].reason}: {errors[0]}"
        if not found:
            yield "    skipped: it has no reading that source.fields asks for"


def _start(value: bytes) -> str:
    text = value[:_SHOWN_BYTES].decode(errors="replace")
    is_text = "".join(text[:-1].split()).isprintable() and "\ufffd" not in text[:-1]
    return text + "..." * (len(value) > _SHOWN_BYTES) if is_text else f"{len(value):,} bytes"


def _first(message: Sample | Chunk | Frame) -> tuple[str, float, float, int]:
    """The series, the time and the value of its first sample, and the number of its samples."""
    if isinstance(message, Sample):
        return message.series, message.time, message.value, 1
    if not (count := len(message.values)):
        return str(message.series), math.nan, math.nan, 0
    if isinstance(message, Chunk):
        return message.series, message.times[0], message.values[0], count
    return message.series[0], message.time, message.values[0], count


def _time_system(message: Sample | Chunk | Frame, source: Source) -> str:
    return (message.about and message.about.time_system) or source.time_system


def _dated(found: Decoded, source: Source) -> Decoded:
    """As a worker would refuse a time in the wrong unit."""
    if isinstance(found, RecordError | End):
        return found
    time, system = _first(found)[1], _time_system(found, source)
    epoch, unit = rough_unix_epoch(system), seconds_per_unit(system) or 1.0
    if epoch is not None and is_impossible(time, (time - epoch) * unit, unit):
        return RecordError("impossible_time", f"time {time:.0f}: {objection(time, system)}")
    return found


def _text(message: Sample | Chunk | Frame | End, source: Source) -> str:
    if isinstance(message, End):
        return f"the end of {message.series}"
    series, time, value, count = _first(message)
    system = _time_system(message, source)
    when = f"{time_text(time, system)} ({'UTC' if system.startswith('unix') else system})"
    more = f", the first of {count:,} samples" if count != 1 else ""
    return f"{series}  {when}  {'missing' if math.isnan(value) else f'{value:.12g}'}{more}"
