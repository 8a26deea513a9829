"""The topics and ACLs that a topology needs, as commands for Kafka's own tools."""

import shlex
from collections.abc import Iterator

from ...spec.topology import Topology
from .topics import (
    DEFAULT_PARTITIONS,
    TopicSettings,
    changelog_topic,
    deliveries_topic,
    internal_topics,
    keyed_topic,
    marks_topic,
    output_settings,
    positions_topic,
    relay_settings,
    relay_topic,
    source_settings,
    start_topic,
    state_settings,
)

_TOPICS = 'kafka-topics.sh --bootstrap-server "$BROKER" --create --if-not-exists'
_ACLS = 'kafka-acls.sh --bootstrap-server "$BROKER" --add --allow-principal "$PRINCIPAL"'
_READ_AT_AN_UPGRADE = ("bins", "alerts", "notices")


def admin_commands(topology: Topology) -> list[str]:
    lines = [
        f"# What {topology.name} needs. Set BROKER, and PRINCIPAL as in User:night.",
        "# A source that exists keeps its partitions, and its changelog must have as many.",
        *_topics(topology),
        "",
        "# DescribeConfigs may be left out; the topics' settings then go unchecked.",
        *_acls(topology),
    ]
    for name, source in topology.sources.items():
        if source.broker:  # as comments, since that cluster is someone else's
            needs = [_source_acl(topology, name), *_group_acl(source.group)]
            lines += ["", f"# The owner of {source.broker} has to grant:"]
            lines += [f"#{need.removeprefix(_ACLS)}" for need in needs]
    return lines


def _topics(topology: Topology) -> Iterator[str]:
    kafka = topology.kafka
    partitions = kafka.partitions or DEFAULT_PARTITIONS

    def create(topic: str, settings: TopicSettings, count: int = partitions) -> Iterator[str]:
        options = ["--topic", topic, "--partitions", str(count)]
        options += ["--replication-factor", str(kafka.replication)] * (kafka.replication > 0)
        options += [f"--config {key}={value}" for key, value in settings.needed.items()]
        yield " ".join([_TOPICS, *options])
        wishes = [f"--config {key}={values[0]}" for key, values in settings.wished.items()]
        yield f"#   better, if allowed: {' '.join(wishes)}"

    for name, source in topology.sources.items():
        if not (source.broker or source.is_pattern):
            yield from create(str(source.topic), source_settings(kafka))
        if source.is_copied:
            yield from create(keyed_topic(topology, name), source_settings(kafka))
            yield from create(positions_topic(topology, name), state_settings(kafka), 1)
            yield from create(relay_topic(topology, name), relay_settings())
        if source.skips_backlog:
            yield from create(start_topic(topology, name), state_settings(kafka), 1)
        yield from create(changelog_topic(topology, name), state_settings(kafka))
    for output, topic in topology.outputs.items():
        yield from create(topic, output_settings(kafka, output))
    for topic in _on_call_topics(topology):
        yield from create(topic, state_settings(kafka), 1)


def _on_call_topics(topology: Topology) -> list[str]:
    """No worker uses them. They are for marks and mutes, and for the notifier."""
    return [marks_topic(topology), deliveries_topic(topology)] * ("alerts" in topology.outputs)


def _acls(topology: Topology) -> Iterator[str]:
    for name, source in topology.sources.items():
        if not source.broker:
            yield _source_acl(topology, name)
        relays = [relay_topic(topology, name)] * source.is_copied
        for topic in [*internal_topics(topology, name), *relays]:
            yield _acl("topic", topic, "Read", "Write", "DescribeConfigs")
    for output, topic in topology.outputs.items():
        read = ["Read"] * (output in _READ_AT_AN_UPGRADE)
        yield _acl("topic", topic, *read, "Write", "DescribeConfigs")
    for topic in _on_call_topics(topology):
        yield _acl("topic", topic, "Read", "Write", "DescribeConfigs")
    yield from _group_acl(topology.name)
    yield _acl("transactional-id", f"{topology.name}-*", "Write")


def _source_acl(topology: Topology, name: str) -> str:
    source = topology.sources[name]
    checked = ["DescribeConfigs"] * (not (source.broker or source.is_pattern))
    return _acl("topic", str(source.topic), "Read", *checked)


def _group_acl(group: str | None) -> list[str]:
    return [_acl("group", group, "Read")] if group else []


def _acl(kind: str, name: str, *operations: str) -> str:
    """A name with a `*` stands for all that begin as it does."""
    start, star, _ = name.partition("*")
    options = [f"--operation {operation}" for operation in operations]
    options.append(f"--{kind} {shlex.quote(start or '*')}")
    return " ".join([_ACLS, *options, *["--resource-pattern-type prefixed"] * bool(star and start)])
