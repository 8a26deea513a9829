"""What a worker tells the group's leader, and what it is told. Both travel in a rebalance."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import orjson

Partitions = dict[str, list[int]]  # by topic


class _Message:
    @classmethod
    def from_json(cls, given: Mapping[str, Any]) -> Self:
        """A later release may say more."""
        known = {each.name for each in fields(cls)}  # type: ignore[arg-type]
        return cls(**{name: value for name, value in given.items() if name in known})


@dataclass(frozen=True)
class Report(_Message):
    """A worker of release 0.2.0 or earlier sends none, and so has the defaults."""

    worker: str = ""
    release: list[int] = field(default_factory=list)
    since: float = 0.0
    generation: int = -1
    cohort: int = 0
    hides: bool = False  # its subscription is empty, and `topics` stands for it
    topics: list[str] = field(default_factory=list)
    standbys: dict[str, int] = field(default_factory=dict)  # for each topic that its steps read
    followed: Partitions = field(default_factory=dict)
    warm: Partitions = field(default_factory=dict)
    states: dict[str, str] = field(default_factory=dict)  # each topology's `Admission.states`

    def joined(self, parts: Sequence["Report"]) -> "Report":
        """With what each of an app's topologies has to say."""
        tables: dict[str, Any] = {
            name: {key: value for part in parts for key, value in getattr(part, name).items()}
            for name in ("standbys", "followed", "warm", "states")
        }
        cohort = zlib.crc32(orjson.dumps(sorted(part.cohort for part in parts))) or 1
        return replace(self, cohort=cohort, hides=any(part.hides for part in parts), **tables)


@dataclass(frozen=True)
class Duty(_Message):
    """What a worker has to do and know, besides the partitions that Kafka says it owns."""

    worker: str = ""
    followed: Partitions = field(default_factory=dict)
    awaited: Partitions = field(default_factory=dict)
    is_covered: bool = False
    peers: list[str] = field(default_factory=list)  # the other workers of its cohort
    predecessors: list[dict[str, str]] = field(default_factory=list)  # `states` of other cohorts
    has_strangers: bool = False  # workers that send no report
