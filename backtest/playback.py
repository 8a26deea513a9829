"""Series as the records of a source topic, each with the moment it is due."""

from collections.abc import Iterator

import orjson

from ..schemas.files import Reading
from ..schemas.files.sending import CHUNK_SAMPLES, as_messages
from ..schemas.messages import End
from ..schemas.source import Source
from ..schemas.times import seconds_per_unit
from ..topologies.kafka.writers.publishing import Outgoing
from .engine import sample_count

_LONGEST_PAUSE = 5.0  # seconds, unless one cadence is longer; nobody wants to wait out the day


def outgoing(
    reading: Reading,
    source: Source,
    speed: float | None = None,
    end: bool = True,
    groups: int = 1,
    objects: bool = False,
) -> Iterator[Outgoing]:
    for row in reading.bad_rows:  # a worker makes dead letters of them, so they are not lost
        fields = {"file": row.file, "line": row.line, "problem": row.problem}
        yield Outgoing(b"", orjson.dumps(fields | {"row": row.original.decode(errors="replace")}))
    first = reading.curves[0]
    cadence, unit = (
        first.cadence or 1.0,
        seconds_per_unit(first.about.time_system or source.time_system),
    )
    pace = (unit or 1 / cadence) / speed if speed else 0.0  # our seconds a time unit
    size = min(max(int(0.1 / (pace * cadence)), 1), CHUNK_SAMPLES) if speed else CHUNK_SAMPLES
    messages = as_messages(
        reading.curves,
        reading.shape,
        end=end,
        chunk_samples=size,
        groups=groups,
        by_time=bool(speed),
        objects=objects,
    )
    due, latest = 0.0, None
    for time, key, message in messages:
        if latest is not None:
            due += min(max(time - latest, 0) * pace, max(_LONGEST_PAUSE, 1.5 * cadence * pace))
        latest = time
        samples = 0 if isinstance(message, End) else sample_count(message)
        yield Outgoing(key, source.encoded(message), samples, due)
