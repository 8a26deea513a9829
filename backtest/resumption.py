"""Lets a simulated night go on where the source topic has it, so that no time is sent twice."""

import math
from collections.abc import AsyncGenerator, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ..schemas.decoders import Decoder, decode_record
from ..schemas.files import Curve
from ..schemas.messages import Chunk, End, Frame, Sample
from ..schemas.times import SECONDS_PER_DAY
from ..topologies import Topology
from ..topologies.kafka.connection import Connection
from ..topologies.kafka.readers.reading import as_record, blocking, bounds, last_that, partitions_of
from .simulator import DUSK, simulate_night


def rest_of_night(
    connection: Connection, topology: Topology, source: str, stars: int
) -> list[Curve]:
    """After a night that is complete, the same one comes again a day later."""
    curves, settings = simulate_night(stars).curves, topology.sources[source]
    if settings.broker or settings.is_pattern:  # nothing can be published there
        return curves
    names = {curve.series for curve in curves}
    found = _latest_times(connection, str(settings.topic), settings.decoder(), names)
    if (latest := max(blocking(found), default=-math.inf)) < DUSK:
        return curves
    days = (latest - DUSK) // SECONDS_PER_DAY
    days += curves[0].times[-1] + days * SECONDS_PER_DAY <= latest
    times = curves[0].times + days * SECONDS_PER_DAY
    left = times > latest
    return [replace(curve, times=times[left], values=curve.values[left]) for curve in curves]


async def _latest_times(
    connection: Connection, topic: str, decode: Decoder, names: set[str]
) -> AsyncGenerator[float]:
    """Of these series, in each partition's last record that is not an end marker."""
    await connection.check()
    async with connection.consumer() as consumer:
        for place in await partitions_of(connection, topic):
            span = await bounds(consumer, place)
            if last := await last_that(partial(_goes_on, decode), consumer, place, *span):
                for time in _times(decode, last, names):
                    yield time


def _goes_on(decode: Decoder, fetched: Any) -> bool:
    return not all(isinstance(found, End) for found in decode_record(decode, as_record(fetched)))


def _times(decode: Decoder, fetched: Any, names: set[str]) -> Iterator[float]:
    for found in decode_record(decode, as_record(fetched)):
        if isinstance(found, Frame) and not names.isdisjoint(found.series):
            yield found.time
        elif isinstance(found, Sample | Chunk) and found.series in names:
            yield from [found.time] if isinstance(found, Sample) else found.times[-1:]
