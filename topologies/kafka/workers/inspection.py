"""Notices what is done to a worker's topics while it runs."""

import asyncio
import math
import time
from collections import Counter
from typing import Any

from ..admin.preparing import read_config, require_copartitioned, require_every_record, require_kept
from ..admin.topics import changelog_topic, internal_topics, keyed_topic
from ..connection import RECOVER, REQUEST_SECONDS, KafkaProblem
from ..protocol import describe
from .context import Context

_MISSING_AFTER = 3  # answers in a row, since one broker may be behind the others
_CONFIG_SECONDS = 60.0


class Inspection:
    def __init__(self, context: Context, admin: Any) -> None:
        self._context, self._admin, topology = context, admin, context.topology
        self._changelogs = {
            keyed_topic(topology, name): changelog_topic(topology, name)
            for name in topology.sources
        }
        internal = {topic for name in topology.sources for topic in internal_topics(topology, name)}
        self._state_topics = internal - self._changelogs.keys()
        self._missed = Counter[str]()
        self._configs_read = -math.inf

    async def run(self) -> None:
        """Raises a `KafkaProblem` if the worker must not go on."""
        async with asyncio.timeout(REQUEST_SECONDS):
            while not await self._all_exist():
                await asyncio.sleep(0.5)
            if time.monotonic() - self._configs_read >= _CONFIG_SECONDS:
                await self._check_configs()
                self._configs_read = time.monotonic()

    async def _all_exist(self) -> bool:
        known = self._context.topics
        found = await describe(self._admin, known)
        self._missed = Counter({topic: self._missed[topic] + 1 for topic in known.keys() - found})
        for topic, facts in known.items():
            is_gone = self._missed[topic] >= _MISSING_AFTER
            if topic in self._changelogs or topic in self._state_topics:
                if is_gone or (topic in found and found[topic].id != facts.id):
                    raise KafkaProblem(f"the topic {topic} was deleted; {RECOVER}")
            elif is_gone:
                raise KafkaProblem(f"the topic {topic} was deleted; a restart creates it again")
        for topic, changelog in self._changelogs.items():
            if topic in found:
                counts = found[topic].partitions, known[changelog].partitions
                require_copartitioned(topic, counts[0], changelog, counts[1])
        return not self._missed

    async def _check_configs(self) -> None:
        for topic in self._changelogs:
            require_every_record(topic, await read_config(self._admin, topic))
        for topic in self._state_topics:
            require_kept(topic, await read_config(self._admin, topic))
