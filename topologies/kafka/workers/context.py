"""What all the partitions of one topology share in a worker."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiokafka import TopicPartition

from ...core.pipeline import Pipeline
from ...spec.topology import Topology
from ..admin.topics import TopicFacts
from ..connection import Connection
from ..copying.positions import Positions
from .metrics import Metrics
from .replica import Replica
from .stalls import Stalls

_Result = TypeVar("_Result")
_RETRY_MS = 25  # a fence is refused until the last owner's transaction has been aborted

log = logging.getLogger("epicycle.worker")


@dataclass
class Context:
    topology: Topology
    connection: Connection
    group: str
    topics: dict[str, TopicFacts]
    metrics: Metrics
    recover: bool = False
    worker: str = ""  # its name in the group
    peers: list[str] = field(default_factory=list)  # the others that run the same code and settings
    assignment_holds: bool = False  # no rebalance is under way
    is_stopping: bool = False
    replicas: dict[TopicPartition, Replica] = field(default_factory=dict)
    pipelines: dict[TopicPartition, Pipeline] = field(default_factory=dict)  # of those it owns
    followed: set[TopicPartition] = field(default_factory=set)
    commits: dict[TopicPartition, Any] = field(default_factory=dict)  # by the owners of those
    warming: asyncio.Lock = field(default_factory=asyncio.Lock)
    starts: dict[str, Positions] = field(default_factory=dict)  # of sources that skip a backlog
    checkpointing: TopicPartition | None = None  # one at a time, as each holds a copy of its state
    transaction_seconds: float = 60.0  # lowered if the cluster allows less
    limits: dict[str, int] = field(init=False)  # on a batch in each topic; lowered if it refuses
    stalls: Stalls = field(init=False)
    _threads: ThreadPoolExecutor = field(init=False)
    _begun: dict[int, float] = field(default_factory=dict)  # what each thread is computing

    def __post_init__(self) -> None:
        self.limits = {topic: facts.batch_bytes for topic, facts in self.topics.items()}
        self._threads = ThreadPoolExecutor(self.topology.kafka.threads, "core")
        self.stalls = Stalls(self.metrics, self.topology.kafka._stall_seconds)

    def transactional(self, identity: str) -> Any:
        """Starting it fences the earlier holder of the identity, and settles its transaction."""
        return self.connection.producer(
            self.topology.kafka.compression,
            transactional_id=identity,
            transaction_timeout_ms=int(1000 * self.transaction_seconds),
            retry_backoff_ms=_RETRY_MS,
        )

    async def compute(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """On a thread of the pool, which leaves the event loop free to commit."""

        def work() -> _Result:
            self._begun[threading.get_ident()] = time.monotonic()
            try:
                return function(*arguments)
            finally:
                del self._begun[threading.get_ident()]

        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    @property
    def busy_since(self) -> float:
        """When the oldest computation that still runs began, or now."""
        return min(list(self._begun.values()), default=time.monotonic())

    def output_place(self, output: str, partition: int) -> TopicPartition:
        """Outputs keep their source's partition, and so each series keeps its order."""
        topic = self.topology.outputs[output]
        return TopicPartition(topic, partition % self.topics[topic].partitions)

    async def group_offsets(self, places: list[TopicPartition]) -> dict[TopicPartition, int]:
        async with self.connection.consumer(group_id=self.group) as consumer:
            offsets = {place: await consumer.committed(place) for place in places}
        return {place: offset for place, offset in offsets.items() if offset is not None}
