"""Three Kafka brokers on loopback, and which of them holds which role."""

import asyncio
import os
import signal
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from aiokafka import TopicPartition
from aiokafka.conn import create_conn
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from epicycle.topologies.kafka.connection import TRANSIENT
from epicycle.topologies.kafka.launcher.local_broker import free_port, new_cluster_id
from tests.kafka.brokers import local_broker
from tests.kafka.rig import until

NODES = (1, 2, 3)
_GROUP, _TRANSACTION = 0, 1  # the kinds of coordinator, in Kafka's protocol
_POLL_SECONDS = 0.1
_REPLICATED = {
    "default.replication.factor": "3",
    "min.insync.replicas": "2",
    "offsets.topic.replication.factor": "3",
    "offsets.topic.num.partitions": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    "transaction.state.log.num.partitions": "3",
    "leader.imbalance.check.interval.seconds": "20",  # so leaders also move back, unannounced
}


class Cluster:
    """Each node is a broker and a controller. At most one is away at a time."""

    def __init__(self, folder: Path) -> None:
        controllers = {node: f"127.0.0.1:{free_port()}" for node in NODES}
        voters = ",".join(f"{node}@{address}" for node, address in controllers.items())
        shared, cluster_id = _REPLICATED | {"controller.quorum.voters": voters}, new_cluster_id()
        self._brokers = {
            node: local_broker(
                folder / f"broker-{node}",
                settings=shared | {"node.id": str(node), "controller": controllers[node]},
                cluster_id=cluster_id,
            )
            for node in NODES
        }
        self.address = ",".join(broker.address for broker in self._brokers.values())
        self._starter = ThreadPoolExecutor(len(NODES))  # a node waits for a quorum as it starts
        self._starts: list[Future[None]] = []
        self._away: int | None = None
        self._last_stopped: int | None = None  # it may still be starting

    def __enter__(self) -> Self:
        self._starts = [self._starter.submit(broker.start) for broker in self._brokers.values()]
        try:
            self.await_whole()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._starter.shutdown()
        for broker in self._brokers.values():
            broker.stop(kill=True)

    def stop(self, node: int, number: signal.Signals) -> None:
        self._away = self._last_stopped = node
        if number == signal.SIGSTOP:
            os.kill(self._brokers[node].pid, number)
        else:
            self._brokers[node].stop(kill=number == signal.SIGKILL)

    def restart(self) -> None:
        """Brings back whichever is away, and does not wait for it."""
        if self._away is not None:
            broker, self._away = self._brokers[self._away], None
            if broker.running:
                os.kill(broker.pid, signal.SIGCONT)
            else:
                self._starts.append(self._starter.submit(broker.start))

    def await_whole(self) -> None:
        """Until every partition has all its replicas in sync."""
        while self._starts:
            self._starts.pop().result()

        def is_whole() -> bool:
            if not (answer := self._ask(MetadataRequest(None))):
                return False
            partitions = [partition for topic in answer.topics for partition in topic[3]]
            in_sync = all(len(partition[4]) == len(NODES) for partition in partitions)
            return in_sync and len(answer.brokers) == len(NODES)

        until(is_whole, "all replicas to be in sync", 300)

    def leader(self, place: TopicPartition) -> int:
        request = MetadataRequest([place.topic])
        ((*_, partitions),) = until(lambda: self._ask(request), "metadata").topics
        return next(found[2] for found in partitions if found[1] == place.partition)

    def group_coordinator(self, group: str) -> int:
        return until(lambda: self._coordinator(group, _GROUP), "a coordinator")

    def transaction_coordinator(self, transactional_id: str) -> int:
        return until(lambda: self._coordinator(transactional_id, _TRANSACTION), "a coordinator")

    def group_offsets(self, group: str) -> dict[TopicPartition, int]:
        """Empty while the group has no coordinator."""
        node = self._coordinator(group, _GROUP)
        answer = node and node != self._away and self._ask(OffsetFetchRequest(group, None), node)
        return {
            TopicPartition(topic, number): offset
            for topic, partitions in (answer.topics if answer else ())
            for number, offset, _, _ in partitions
        }

    def _coordinator(self, key: str, kind: int) -> int | None:
        answer = self._ask(FindCoordinatorRequest(key, kind))
        return answer.coordinator_id if answer and not answer.error_code else None

    def _ask(self, request: Any, node: int | None = None) -> Any:
        """None if the broker does not answer. One that is away is never waited for."""
        node = node or next(other for other in NODES if other != self._last_stopped)
        host, _, port = self._brokers[node].address.partition(":")

        async def ask() -> Any:
            await asyncio.sleep(_POLL_SECONDS)
            connection = await create_conn(host, int(port), request_timeout_ms=10_000)
            try:
                return await connection.send(request)
            finally:
                connection.close()

        with suppress(*TRANSIENT):
            return asyncio.run(ask())
