"""Whether a new worker's code and settings can be rolled into a group that is at work."""

import base64
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import orjson
from aiokafka import TopicPartition

from ....operators.contract.snapshots import FORMAT_VERSION, require_known_format
from ....schemas.errors import StateError
from ...core.pipeline import Pipeline, computation_digest, forgotten_in, manifest_of
from ...spec.topology import Topology
from ...state.blocks import BlockReader
from ...state.manifest import Manifest
from ...state.snapshot import read_manifest
from ..admin.topics import changelog_topic, keyed_topic
from ..connection import KafkaProblem
from ..workers.changelog import latest_progress, read_checkpoint
from ..workers.context import Context
from .messages import Duty


class Admission:
    """A change can be rolled if no step loses what it has learnt, as a partition may move twice."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._sources = {keyed_topic(topology, name): name for name in topology.sources}
        pipelines = {topic: Pipeline(topology, name) for topic, name in self._sources.items()}
        digests = {topic: computation_digest(own) for topic, own in pipelines.items()}
        manifests = {topic: manifest_of(own).to_json() for topic, own in pipelines.items()}
        # Kafka keeps the reports of a whole group in one record.
        self.states = base64.b64encode(
            zlib.compress(orjson.dumps([FORMAT_VERSION, manifests]))
        ).decode()
        places = [own.model_dump(include={"topic", "broker"}) for own in topology.sources.values()]
        self.cohort = zlib.crc32(orjson.dumps([digests, places, dict(topology.outputs)]))
        self._forgotten_of_stored: list[str] = []
        self.may_meet_strangers = False

    async def read_stored(self, context: Context) -> None:
        """Workers of release 0.2.0 do not say what they run, but their checkpoints do."""
        async with context.connection.consumer() as consumer:
            for topic, source in self._sources.items():
                with suppress(StateError):  # whoever takes that partition says so
                    if manifest := await self._stored_manifest(context, consumer, topic):
                        pipeline = Pipeline(self._topology, source)
                        self._forgotten_of_stored += forgotten_in(pipeline, manifest)

    def check(self, duty: Duty) -> None:
        forgotten = self._forgotten_of_stored * duty.has_strangers
        try:
            for states in duty.predecessors:
                if self._topology.name in states:
                    forgotten += self._forgotten(states[self._topology.name])
        except StateError as error:
            raise KafkaProblem(f"this worker cannot join the running ones: {error}") from None
        if forgotten:
            raise KafkaProblem(
                "this worker differs from the running ones in a way that cannot be rolled: "
                f"{'; '.join(dict.fromkeys(forgotten))}. It has touched nothing. To make this "
                "change, stop all workers first"
            )

    def _forgotten(self, states: str) -> Iterator[str]:
        format_version, manifests = orjson.loads(zlib.decompress(base64.b64decode(states)))
        require_known_format(format_version)
        for topic, manifest in manifests.items():
            if topic not in self._sources:
                yield f"{topic} is no longer read"
            else:
                pipeline = Pipeline(self._topology, self._sources[topic])
                yield from forgotten_in(pipeline, Manifest.from_json(manifest, format_version))

    async def _stored_manifest(
        self, context: Context, consumer: Any, topic: str
    ) -> Manifest | None:
        """Of the first checkpoint there is, unless a worker that does say has taken over."""
        changelog = changelog_topic(self._topology, self._sources[topic])
        for number in range(context.topics[changelog].partitions):
            place = TopicPartition(changelog, number)
            progress, end = await latest_progress(consumer, place)
            self.may_meet_strangers |= progress is not None and not progress.lineage
            if progress is None or progress.lineage:
                break
            if progress.blocks:
                manifest, _ = await read_checkpoint(
                    lambda blocks: read_manifest(BlockReader(blocks)),
                    consumer,
                    place,
                    progress,
                    end,
                )
                return manifest
        return None
