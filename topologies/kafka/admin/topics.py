"""A topology's topics: their names, and what each has to be like."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka import TopicPartition as TopicPartition

from ....schemas.errors import EpicycleError
from ....schemas.outputs import LARGEST_RECORD_BYTES
from ....schemas.times import duration_seconds
from ...spec.topology import Topology
from ..protocol import TopicMetadata, describe
from ..settings import KafkaSettings

DEFAULT_PARTITIONS = 4

_MEBIBYTE = 2**20  # Kafka's own limit on a batch of records is just above this
_SOURCE_BYTES = 20 * _MEBIBYTE  # above the limit on records, so that we and not Kafka refuse one
_SEGMENT_BYTES = 64 * _MEBIBYTE  # Kafka does not compact the segment it is writing
_RELAY_RETENTION = "1h"  # its records are read at once, and can be made again


class TopicFacts(NamedTuple):
    partitions: int
    id: str
    config: dict[str, str]  # empty if we may not read it

    @property
    def batch_bytes(self) -> int:
        return int(self.config.get("max.message.bytes") or _MEBIBYTE)


class TopicSettings(NamedTuple):
    """Of the values wished for, the first that the cluster allows is taken, or else none."""

    needed: Mapping[str, str]
    wished: Mapping[str, tuple[str, ...]]


def changelog_topic(topology: Topology, source: str) -> str:
    return f"{topology.name}-{source}-changelog"


def keyed_topic(topology: Topology, source: str) -> str:
    """The topic that the steps read, in which each series keeps to one partition."""
    settings = topology.sources[source]
    return f"{topology.name}-{source}-keyed" if settings.is_copied else str(settings.topic)


def positions_topic(topology: Topology, source: str) -> str:
    """It says how far a source has been copied."""
    return f"{topology.name}-{source}-positions"


def relay_topic(topology: Topology, source: str) -> str:
    """It carries decoded records to the worker that copies a source."""
    return f"{topology.name}-{source}-relay"


def start_topic(topology: Topology, source: str) -> str:
    """It says where `source.start` lay when the first worker looked."""
    return f"{topology.name}-{source}-start"


def marks_topic(topology: Topology) -> str:
    """It holds what people have said of alerts, and the mutes."""
    return f"{topology.name}-marks"


def deliveries_topic(topology: Topology) -> str:
    """It says how far the notifier has got with each destination."""
    return f"{topology.name}-deliveries"


def alerts_topic(topology: Topology) -> str:
    if "alerts" not in topology.outputs:
        raise EpicycleError(f"{topology.name} publishes no alerts; set outputs.alerts = true")
    return topology.outputs["alerts"]


def internal_topics(topology: Topology, source: str) -> list[str]:
    settings = topology.sources[source]
    names = [changelog_topic, *[keyed_topic, positions_topic] * settings.is_copied]
    names += [start_topic] * settings.skips_backlog
    return [name(topology, source) for name in names]


def written_topics(topology: Topology) -> set[str]:
    internal = (topic for name in topology.sources for topic in internal_topics(topology, name))
    on_call = marks_topic(topology), deliveries_topic(topology)
    relays = (relay_topic(topology, name) for name in topology.sources)
    return {*internal, *relays, *on_call, *topology.outputs.values()}


def is_source_topic(topology: Topology, source: str, topic: str) -> bool:
    """A pattern never takes in what the topology itself writes."""
    settings = topology.sources[source]
    pattern = ".*".join(map(re.escape, str(settings.topic).split("*")))
    matches = re.fullmatch(pattern, topic) is not None
    return matches and not (settings.is_pattern and topic in written_topics(topology))


async def source_topics(client: Any, topology: Topology, source: str) -> dict[str, TopicMetadata]:
    """Those that exist. Only a pattern makes it necessary to list the cluster."""
    settings = topology.sources[source]
    found = await describe(client, None if settings.is_pattern else [str(settings.topic)])
    return {name: found[name] for name in sorted(found) if is_source_topic(topology, source, name)}


async def partition_count(client: Any, topic: str) -> int:
    """0 if there is no such topic."""
    found = await describe(client, [topic])
    return found[topic].partitions if found else 0


def source_settings(settings: KafkaSettings) -> TopicSettings:
    return _log_settings(settings, _SOURCE_BYTES)


def output_settings(settings: KafkaSettings, output: str) -> TopicSettings:
    """Only a dead letter loses anything by being cut to fit."""
    return _log_settings(settings, LARGEST_RECORD_BYTES if output == "dead-letters" else None)


def relay_settings() -> TopicSettings:
    wished = {"cleanup.policy": ("delete",), "retention.ms": (_milliseconds(_RELAY_RETENTION),)}
    return TopicSettings({}, wished | {"segment.bytes": (str(_SEGMENT_BYTES),)})


def state_settings(settings: KafkaSettings) -> TopicSettings:
    least = duration_seconds(settings.compaction_lag)
    longer = (lag for lag in ("6h", "7d") if duration_seconds(lag) > least)
    lags = tuple(map(_milliseconds, (settings.compaction_lag, *longer)))
    wished = {"segment.bytes": (str(_SEGMENT_BYTES),), "max.compaction.lag.ms": lags}
    return TopicSettings({"cleanup.policy": "compact"}, wished)


def _log_settings(settings: KafkaSettings, record_bytes: int | None) -> TopicSettings:
    wished: dict[str, tuple[str, ...]] = {"cleanup.policy": ("delete",)}
    if record_bytes:
        wished["max.message.bytes"] = tuple(map(str, (record_bytes, 8 * _MEBIBYTE, 2 * _MEBIBYTE)))
    needed = {"retention.ms": _milliseconds(settings.retention)} if settings.retention else {}
    return TopicSettings(needed, wished)


def _milliseconds(duration: str) -> str:
    return str(max(round(1000 * duration_seconds(duration)), 1))
