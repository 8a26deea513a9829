"""The `[kafka]` table of a topology."""

from typing import Literal

from pydantic import Field

from ...schemas.settings import Duration, Settings
from ...schemas.times import duration_seconds


class KafkaSettings(Settings):
    partitions: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="The number of partitions of a source topic that is created, which is 4 by "
        "default. If this is set, an existing topic must have as many.",
    )
    replication: int = Field(
        -1,
        ge=-1,
        description="The number of replicas of the topics that are created. With -1 it is the "
        "broker's default.",
    )
    retention: Duration | None = Field(
        None,
        description="How long the source and output topics that are created keep their records. "
        "By default the broker decides.",
    )
    compaction_lag: Duration = Field(
        "10min", description="Old checkpoints are compacted away within this time."
    )
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = Field(
        "none", description="The compression of all records that the worker writes."
    )
    commit_interval: Duration = Field(
        "200ms", description="The time between two commits of the outputs."
    )
    checkpoint_interval: Duration = Field(
        "60s",
        description="The least time between two checkpoints of a partition. Large state and slow "
        "sources make them rarer.",
    )
    threads: int = Field(
        16,
        ge=1,
        le=1024,
        description="The most partitions that a worker computes at once. With more than it has "
        "cores, a slow partition delays the others less.",
    )
    session_timeout: Duration = Field(
        "6s",
        description="A worker that does not answer for this long loses its partitions to the "
        "others.",
    )
    standbys: int = Field(
        0,
        ge=0,
        le=8,
        description="The number of other workers that keep a warm copy of each partition, ready to "
        "take it over.",
    )
    stall_after: Duration = Field(
        "10s",
        description="A partition that has records waiting and makes no progress for this long is "
        "reported as stalled.",
    )
    outage_limit: Duration = Field(
        "2min",
        description="A worker that cannot reach Kafka for this long exits. So does `publish`, but "
        "only if this is set.",
    )

    @property
    def _stall_seconds(self) -> float:
        """Progress shows only in commits."""
        return duration_seconds(self.stall_after) + 2 * duration_seconds(self.commit_interval)
