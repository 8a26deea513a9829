"""The records that decide on one series: those of its partition, from files or from Kafka."""

from collections.abc import Iterable
from dataclasses import replace
from glob import escape
from typing import NamedTuple

from ...backtest.engine import Batch, file_shares, in_turn
from ...backtest.ranges import TopicRange
from ...backtest.replay import Replay
from ...schemas import Reading
from ...schemas.decoders import Decoded
from ...schemas.errors import EpicycleError, suggest
from ...schemas.messages import Chunk, Frame, Sample
from ...topologies import Topology
from ...topologies.kafka.connection import Connection

_DELETED = (
    "Retention has deleted the topic's first records, so the replay may have learnt less than the "
    "workers had."
)


class Found(NamedTuple):
    batches: Iterable[Batch]
    size: int  # in the unit of their `work`
    notes: list[str]


def in_files(topology: Topology, source: str, reading: Reading, series: str, alone: bool) -> Found:
    """The stars of a frame are corrected together, and so stay together."""
    own = [curve for curve in reading.curves if _is_of(curve.series, series)]
    if not own:
        names = [curve.series for curve in reading.curves]
        raise EpicycleError(f"the files have no series {series!r}; {suggest(series, names)}")
    if alone and reading.shape != "frames":
        reading = replace(reading, curves=own)
    batches = in_turn(file_shares(reading, topology, source))
    return Found(batches, sum(len(curve.times) for curve in reading.curves), [])


def in_kafka(
    topology: Topology, source: str, connection: Connection, series: str, alone: bool
) -> Found:
    only = TopicRange(series=(escape(series),))
    narrow = Replay(connection, topology, source, only)
    holding = (b for b in narrow.batches() if any(_holds(found, series) for found, _ in b.messages))
    if (batch := next(holding, None)) is None:
        raise EpicycleError(f"{topology.sources[source].topic} has no sample of {series!r}")
    replay = narrow if alone else Replay(connection, topology, source, TopicRange())
    replay.narrow_to(batch.partition)
    return Found(replay.batches(), replay.size, [_DELETED] * replay.is_cut)


def _is_of(name: str, series: str) -> bool:
    """A whole object is named without its bands."""
    return series in (name, name.rpartition(":")[0])


def _holds(found: Decoded, series: str) -> bool:
    if isinstance(found, Frame):
        return any(_is_of(name, series) for name in found.series)
    return isinstance(found, Sample | Chunk)  # the range has passed over the others
