"""Keeps a client at work across ended sessions, frozen brokers and slow links.

aiokafka waits out its whole time-out for a broker that the cluster has long given up, takes a
closed connection for a failure, and repeats a fetch that is too large for ever.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Any

from aiokafka import errors
from aiokafka.client import ConnectionGroup
from aiokafka.protocol.fetch import FetchRequest

from .protocol import inner_client

log = logging.getLogger("epicycle.worker")

_SUSPICION_SECONDS = 1.0  # without an answer, after which the other brokers are asked about it
_FIRST_FETCH_BYTES, _LEAST_FETCH_BYTES = 2**20, 2**14  # a broker still sends one whole batch
_QUICK_SECONDS, _SLOW_SECONDS = 0.5, 4.0


def make_resilient(client: Any) -> None:
    """For a consumer, producer or admin client that has not started."""
    _Links(inner_client(client))


class FetchSize:
    """Begins small, and follows what the link carries in a few seconds."""

    def __init__(self) -> None:
        self.bytes = _FIRST_FETCH_BYTES

    def answered(self, size: int, seconds: float) -> None:
        if seconds > _SLOW_SECONDS:
            self.bytes = max(self.bytes // 2, _LEAST_FETCH_BYTES)
        elif seconds < _QUICK_SECONDS:
            self.bytes = max(self.bytes, 4 * size)

    def timed_out(self) -> None:
        self.bytes = max(self.bytes // 8, _LEAST_FETCH_BYTES)


class _Links:
    def __init__(self, client: Any) -> None:
        self._client, self._fetch_sizes = client, defaultdict[int, FetchSize](FetchSize)
        self._plain_send, client.send = client.send, self._send
        self._plain_connect, client._get_conn = client._get_conn, self._connect
        # With one lock for all, a frozen broker would bar the way to the others.
        client._get_conn_lock_value = nullcontext()
        self._connecting = defaultdict[tuple[int, int], asyncio.Lock](asyncio.Lock)

    async def _send(self, node: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        """A broker ends a SASL session by closing the connection at its next request."""
        send = self._fetch if isinstance(request, FetchRequest) else self._send_once
        was_open = (node, group) in self._client._conns
        try:
            return await send(node, request, group)
        except errors.KafkaConnectionError:
            if not was_open or self._client._sync_task is None:  # the client has been closed
                raise
        return await send(node, request, group)

    async def _fetch(self, node: int, request: Any, group: int) -> Any:
        size, started = self._fetch_sizes[node], time.monotonic()
        request._max_bytes = min(request._max_bytes, size.bytes)
        try:
            answer = await self._send_once(node, request, group)
        except errors.RequestTimedOutError:
            size.timed_out()
            topic, fewer = request.topics[0][0], f"{size.bytes:,}"
            log.warning("a fetch from %s timed out; asking for %s bytes at a time", topic, fewer)
            raise
        fetched = sum(len(own[-1] or b"") for _, parts in answer.topics for own in parts)
        size.answered(fetched, time.monotonic() - started)
        return answer

    async def _send_once(self, node: int, request: Any, group: int) -> Any:
        try:
            async with self._while_in_the_cluster(node):
                return await self._plain_send(node, request, group=group)
        except TimeoutError:
            if (connection := self._client._conns.get((node, group))) is not None:
                connection.close()
            raise errors.NodeNotReadyError(f"broker {node} has left the cluster") from None

    async def _connect(self, node: int, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        """None if it fails."""
        known = self._client._conns.get((node, group))
        if known is not None and known.connected():
            return known
        try:
            async with self._while_in_the_cluster(node), self._connecting[node, group]:
                return await self._plain_connect(node, group=group)
        except TimeoutError:
            return None

    @asynccontextmanager
    async def _while_in_the_cluster(self, node: int) -> AsyncIterator[None]:
        """Raises `TimeoutError` once the other brokers no longer list this one."""
        loop, client, watches = asyncio.get_running_loop(), self._client, []

        async def watch() -> None:
            while node in (nodes := {broker.nodeId for broker in client.cluster.brokers()}):
                if len(nodes) == 1:
                    return
                await asyncio.sleep(_SUSPICION_SECONDS / 2)
                await client.force_metadata_update()
            deadline.reschedule(loop.time())

        async with asyncio.timeout(None) as deadline:
            timer = loop.call_later(
                _SUSPICION_SECONDS, lambda: watches.append(loop.create_task(watch()))
            )
            try:
                yield
            finally:
                timer.cancel()
                for watching in watches:
                    watching.cancel()
