"""Writes the records of a replay to topics of their own."""

import asyncio
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from typing import Any

from ..topologies import Outputs, Topology
from ..topologies.kafka.admin.preparing import prepare_outputs
from ..topologies.kafka.admin.topics import TopicPartition, is_source_topic, written_topics
from ..topologies.kafka.connection import REQUEST_SECONDS, TRANSIENT, Connection, KafkaProblem
from ..topologies.kafka.writers.writing import write
from .folder_sink import Sink


@contextmanager
def topic_sink(
    connection: Connection, topology: Topology, prefix: str, partitions: int
) -> Iterator[Sink]:
    topics = {output: f"{prefix}.{output}" for output in topology.outputs}
    local = [name for name, source in topology.sources.items() if not source.broker]
    live = written_topics(topology)
    live |= {t for t in topics.values() for name in local if is_source_topic(topology, name, t)}
    if prefix == topology.name or live & set(topics.values()):
        raise KafkaProblem(f"--to-topics {prefix} would write to the live topics; choose another")
    with asyncio.Runner() as runner:
        runner.run(connection.check())
        stack = AsyncExitStack()
        facts = runner.run(prepare_outputs(connection, topics, partitions, topology.kafka))
        limits = {topic: found.batch_bytes for topic, found in facts.items()}

        async def connect() -> Any:
            return await stack.enter_async_context(connection.producer(topology.kafka.compression))

        producer = runner.run(connect())

        def send(partition: int, outputs: Outputs) -> None:
            outbox = {
                TopicPartition(topic, partition % facts[topic].partitions): outputs.records[output]
                for output, topic in topics.items()
            }
            try:
                runner.run(asyncio.wait_for(write(producer, outbox, limits), 2 * REQUEST_SECONDS))
            except TRANSIENT as error:
                raise KafkaProblem(f"cannot write to {prefix}.*: {error!r}") from None

        try:
            yield send
        finally:
            runner.run(stack.aclose())
