"""Requests that aiokafka lacks, which take private parts of it.

Its own metadata request has no topic ids, lets a broker create each topic that it names, and lists
the whole cluster if it names none.
"""

import asyncio
import math
import random
import uuid
from collections.abc import Iterable, Mapping
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.client import ConnectionGroup
from aiokafka.protocol import admin, metadata
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

_ANSWER_SECONDS = 1.0  # after which another broker is asked as well
_CREATE_SECONDS = 15.0


class TopicMetadata(NamedTuple):
    partitions: int
    id: str  # differs after a topic is deleted and made again; empty before Kafka 2.8


def ask_only_for_own_topics(client: Any) -> None:
    """Give a consumer, producer or admin client that has not started our metadata request."""
    inner = inner_client(client)
    inner._metadata_update = partial(_update_metadata, inner)


def never_expire_batches(producer: Any) -> None:
    """An idempotent producer repeats a batch safely, but fails one that long lacks a leader."""
    producer._message_accumulator._batch_ttl = math.inf


async def describe(
    client: Any, topics: Iterable[str] | None, leader_of: Any = None
) -> dict[str, TopicMetadata]:
    """Those of the topics that exist. None stands for all that the client may see.

    The leader of the partition `leader_of` is asked first, as other brokers may be behind it.
    """
    inner = inner_client(client)
    first = leader_of and inner.cluster.leader_for_partition(leader_of)
    answer = await _ask(inner, _MetadataWithIds(None if topics is None else list(topics)), first)
    found = {}
    for code, name, *rest in answer.topics:
        topic_id, internal, partitions = rest[:3] if answer.API_VERSION >= 10 else ("", *rest)
        if code == 0 and not internal:
            found[name] = TopicMetadata(len(partitions), topic_id)
        elif code not in (0, errors.UnknownTopicOrPartitionError.errno):
            raise errors.for_code(code)(name)
    return found


async def create_topic(
    client: Any, topic: str, partitions: int, replicas: int, config: Mapping[str, str], dry: bool
) -> Any:
    """Returns the broker's refusal, if any. With -1 replicas, it takes its own default."""
    inner = inner_client(client)
    wanted: Any = [(topic, partitions, replicas, [], list(config.items()))]
    request = _CreateTopics(wanted, int(1000 * _CREATE_SECONDS), dry)
    controller = inner.cluster.controller
    answer = await _ask(inner, request, controller and controller.nodeId, _CREATE_SECONDS + 1)
    _, code, message = answer.topic_errors[0]
    return errors.for_code(code)(message or "") if code else None


def inner_client(client: Any) -> Any:
    return client.client if hasattr(client, "client") else client._client


async def _ask(
    inner: Any, request: Any, first: int | None = None, seconds: float = _ANSWER_SECONDS
) -> Any:
    """The first answer counts. A broker that fails or is silent makes way for the next."""
    nodes = [broker.nodeId for broker in inner.cluster.brokers()]
    random.shuffle(nodes)
    nodes.sort(key=lambda node: node == first)
    problem: BaseException = errors.KafkaConnectionError("no broker is known")
    pending = set[asyncio.Task[Any]]()
    try:
        while nodes or pending:
            if nodes:  # on the connection that does not wait for records
                sent = inner.send(nodes.pop(), request, group=ConnectionGroup.COORDINATION)
                pending.add(asyncio.create_task(sent))
            done, pending = await asyncio.wait(
                pending, timeout=seconds if nodes else None, return_when=asyncio.FIRST_COMPLETED
            )
            for asked, error in [(asked, asked.exception()) for asked in done]:
                if not isinstance(error, errors.KafkaError | OSError):
                    return asked.result()
                problem = error
        raise problem
    finally:
        for asked in pending:
            asked.cancel()


async def _update_metadata(inner: Any, cluster: Any, topics: Iterable[str] | None) -> bool:
    names = None if topics is None else list(topics)
    try:
        answer = await _ask(inner, metadata.MetadataRequest(names, allow_auto_topic_creation=False))
    except (errors.KafkaError, OSError):
        cluster.failed_update(None)
        return False
    if answer.brokers:
        cluster.update_metadata(answer)
    return bool(answer.brokers)


class _TopicId:
    @staticmethod
    def encode(_: None) -> bytes:
        return bytes(16)  # topics are asked for by name

    @staticmethod
    def decode(data: BytesIO) -> str:
        found = uuid.UUID(bytes=data.read(16))
        return found.hex if found.int else ""


_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)


class _MetadataResponse10(Response):
    API_KEY, API_VERSION = 3, 10
    _BROKER = ("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT)
    _PARTITION = ("error", Int16), ("number", Int32), ("leader", Int32), ("epoch", Int32)
    _REPLICAS = ("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES)
    _TOPIC = ("error", Int16), ("name", _TEXT), ("id", _TopicId), ("internal", Boolean)
    _PARTITIONS = ("partitions", CompactArray(*_PARTITION, *_REPLICAS, _TAGS))
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER, _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC, _PARTITIONS, ("operations", Int32), _TAGS)),
        ("cluster_operations", Int32),
        _TAGS,
    )


class _MetadataRequest10(RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _TopicId), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class _MetadataWithIds(Request[metadata.MetadataRequest_v4 | _MetadataRequest10]):
    API_KEY = 3

    def __init__(self, topics: list[str] | None) -> None:
        self._topics = topics

    def build(self, version: Any) -> Any:
        if version is not _MetadataRequest10:
            return version(self._topics, False)
        topics: Any = None if self._topics is None else [(None, name, {}) for name in self._topics]
        return version(topics, False, False, False, {})


class _CreateTopicsRequest4(admin.CreateTopicsRequest_v3):
    """The first version in which the number of replicas may be left to the broker."""

    API_VERSION = 4


class _CreateTopics(Request[admin.CreateTopicsRequest_v2 | _CreateTopicsRequest4]):
    API_KEY = 19

    def __init__(self, *fields: Any) -> None:
        self._fields = fields

    def build(self, version: Any) -> Any:
        return version(*self._fields)
