"""Creates a topology's topics if they are missing, and checks them if not."""

import asyncio
import logging
from collections.abc import Mapping
from typing import Any

from aiokafka import errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from ...spec.topology import Topology
from ..connection import REQUEST_SECONDS, SEE_ADMIN, Connection, KafkaProblem
from ..protocol import create_topic, describe
from ..settings import KafkaSettings
from .topics import (
    DEFAULT_PARTITIONS,
    TopicFacts,
    TopicSettings,
    changelog_topic,
    keyed_topic,
    output_settings,
    partition_count,
    positions_topic,
    relay_settings,
    relay_topic,
    source_settings,
    start_topic,
    state_settings,
)

log = logging.getLogger("epicycle.worker")

_REFUSED_SETTING = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)
_READ_SETTINGS = ("cleanup.policy", "max.message.bytes")


async def prepare_source(connection: Connection, topology: Topology, source: str) -> TopicFacts:
    """For one topic on the user's own cluster."""
    topic, settings = str(topology.sources[source].topic), topology.kafka
    async with connection.admin() as admin:
        wanted = settings.partitions or DEFAULT_PARTITIONS
        facts = await _ensure(admin, topic, wanted, settings, source_settings(settings))
    may_grow = topology.sources[source].is_copied
    if settings.partitions not in (None, facts.partitions) and not may_grow:
        raise KafkaProblem(
            f"{topic} has {facts.partitions} partitions, but kafka.partitions is "
            f"{settings.partitions}; correct the setting, or leave it out"
        )
    return facts


async def prepare_outputs(
    connection: Connection, topics: Mapping[str, str], partitions: int, settings: KafkaSettings
) -> dict[str, TopicFacts]:
    """`topics` holds the topic of each output."""
    async with connection.admin() as admin:
        return {
            topic: await _ensure(
                admin, topic, partitions, settings, output_settings(settings, name)
            )
            for name, topic in topics.items()
        }


async def prepare_table(connection: Connection, topic: str, settings: KafkaSettings) -> TopicFacts:
    """A compacted topic of one partition."""
    async with connection.admin() as admin:
        facts = await _ensure(admin, topic, 1, settings, state_settings(settings))
    require_kept(topic, facts.config)
    return facts


async def prepare_relay(connection: Connection, topology: Topology, source: str) -> TopicFacts:
    """With a partition for each worker that there can be."""
    topic, settings = relay_topic(topology, source), topology.kafka
    async with connection.admin() as admin:
        async with asyncio.timeout(REQUEST_SECONDS):
            partitions = await partition_count(admin, keyed_topic(topology, source))
        return await _ensure(admin, topic, partitions or 1, settings, relay_settings())


async def prepare_worker(connection: Connection, topology: Topology) -> dict[str, TopicFacts]:
    """Every topic that the steps read, and every one that the worker writes."""
    found: dict[str, TopicFacts] = {}
    for name in topology.sources:
        found |= await _prepare_input(connection, topology, name)
    widest = max(facts.partitions for facts in found.values())
    found |= await prepare_outputs(connection, topology.outputs, widest, topology.kafka)
    if unknown := sorted(topic for topic, facts in found.items() if not facts.config):
        log.warning("may not read the settings of %s, so they go unchecked", ", ".join(unknown))
    return found


async def _prepare_input(
    connection: Connection, topology: Topology, name: str
) -> dict[str, TopicFacts]:
    source, settings = topology.sources[name], topology.kafka
    keyed, changelog = keyed_topic(topology, name), changelog_topic(topology, name)
    partitions, found = settings.partitions or DEFAULT_PARTITIONS, {}
    if not (source.broker or source.is_pattern):
        facts = await prepare_source(connection, topology, name)
        require_every_record(str(source.topic), facts.config)
        partitions, found = facts.partitions, {} if source.is_copied else {keyed: facts}
    async with connection.admin() as admin:

        async def ensure(topic: str, partitions: int, wanted: TopicSettings) -> None:
            found[topic] = await _ensure(admin, topic, partitions, settings, wanted)

        if source.is_copied:
            await ensure(keyed, partitions, source_settings(settings))
            await ensure(positions_topic(topology, name), 1, state_settings(settings))
        if source.skips_backlog:
            await ensure(start_topic(topology, name), 1, state_settings(settings))
        await ensure(changelog, found[keyed].partitions, state_settings(settings))
    for topic, facts in found.items():
        (require_every_record if topic == keyed else require_kept)(topic, facts.config)
    require_copartitioned(keyed, found[keyed].partitions, changelog, found[changelog].partitions)
    return found


def require_every_record(topic: str, config: Mapping[str, str]) -> None:
    if "compact" in config.get("cleanup.policy", ""):
        raise KafkaProblem(
            f"{topic} is compacted, so it drops samples; set its cleanup.policy=delete"
        )


def require_kept(topic: str, config: Mapping[str, str]) -> None:
    if config.get("cleanup.policy", "compact") != "compact":
        raise KafkaProblem(f"{topic} would delete state by age; set its cleanup.policy=compact")


def require_copartitioned(source: str, partitions: int, changelog: str, expected: int) -> None:
    if partitions != expected:
        raise KafkaProblem(
            f"{source} has {partitions} partitions but {changelog} has {expected}, so series "
            f"would part from their state; use a source with {expected} partitions, or start "
            "afresh under a new topology name"
        )


async def read_config(admin: Any, topic: str) -> dict[str, str]:
    """The settings that matter here, or none if the cluster does not tell."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, dict.fromkeys(_READ_SETTINGS))
    try:
        (answer,) = await admin.describe_configs([resource])
    except errors.IncompatibleBrokerVersion:
        return {}
    code, _, _, _, entries = answer.resources[0]
    if code == errors.UnknownTopicOrPartitionError.errno:
        raise errors.UnknownTopicOrPartitionError(topic)
    return {entry[0]: entry[1] for entry in entries if entry[1] is not None}


async def _ensure(
    admin: Any, topic: str, partitions: int, settings: KafkaSettings, wanted: TopicSettings
) -> TopicFacts:
    try:
        async with asyncio.timeout(2 * REQUEST_SECONDS):
            if not await describe(admin, [topic]):
                await _create(admin, topic, partitions, settings.replication, wanted)
            while not (facts := await _facts(admin, topic)):
                await asyncio.sleep(0.02)
    except errors.TopicAuthorizationFailedError:
        raise KafkaProblem(f"this login may not use the topic {topic}; {SEE_ADMIN}") from None
    return facts


async def _facts(admin: Any, topic: str) -> TopicFacts | None:
    """None while the broker that is asked has not heard of a new topic, or has gone."""
    try:
        found = await describe(admin, [topic])
        return TopicFacts(*found[topic], await read_config(admin, topic)) if found else None
    except errors.KafkaError as error:
        if error.retriable:
            return None
        raise


async def _create(
    admin: Any, topic: str, partitions: int, replicas: int, wanted: TopicSettings
) -> None:
    async def refusal_of(config: Mapping[str, str], dry: bool = False) -> Any:
        return await create_topic(admin, topic, partitions, replicas, config, dry)

    best = {key: values[0] for key, values in wanted.wished.items()}
    refusal = await refusal_of({**wanted.needed, **best})
    if isinstance(refusal, _REFUSED_SETTING):
        allowed = dict(wanted.needed)
        for key, values in wanted.wished.items():
            for value in values:
                if not await refusal_of(allowed | {key: value}, dry=True):
                    allowed[key] = value
                    break
        if not (refusal := await refusal_of(allowed)):
            changed = (key for key in best if allowed.get(key) != best[key])
            taken = ", ".join(f"{key}={allowed.get(key, 'its default')}" for key in changed)
            log.info("the cluster limits the settings of %s, which has %s", topic, taken)
    if refusal and not isinstance(refusal, errors.TopicAlreadyExistsError):
        why = refusal.args[0].rstrip(".") or type(refusal).__name__
        raise KafkaProblem(f"cannot create the topic {topic}: {why}; {SEE_ADMIN}")
