"""How far a source has been copied. It is committed with the copy, on the user's own cluster."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import orjson
from aiokafka import TopicPartition

from ....operators.contract.snapshots import FORMAT_VERSION, require_known_format
from ....schemas.errors import StateError

POSITIONS_KEY = b"positions"
UNKNOWN = -1

# A topic that only seemed to be gone, as when its ACL was changed, must not be read twice.
_REMEMBERED_SECONDS = 7 * 86400


class Extent(NamedTuple):
    """What a topic holds: its id, and in each partition the first offset and the end."""

    id: str
    firsts: list[int]
    ends: list[int]


@dataclass(frozen=True)
class TopicPosition:
    id: str
    offsets: list[int]  # in each partition, the first that is not copied
    ends: list[int]  # as they were last seen
    gone_since: float | None = None

    @property
    def unread(self) -> int:
        pairs = zip(self.offsets, self.ends, strict=False)
        return sum(max(end - offset, 0) for offset, end in pairs)


@dataclass(frozen=True)
class Positions:
    topics: Mapping[str, TopicPosition]
    bands_apart: bool = False  # the first release gave each band of an object its own partition
    session: str = ""  # in which the `sharers` each read a part of the source
    sharers: Sequence[str] = ()
    stalls: Sequence[str] = ()  # in words, for those who watch from outside

    def encoded(self) -> bytes:
        return orjson.dumps({"version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def decoded(cls, data: bytes | None) -> "Positions":
        try:
            fields = orjson.loads(data or b"")
            require_known_format(fields["version"])
            topics = {name: TopicPosition(**own) for name, own in fields["topics"].items()}
            lists = (tuple(fields.get(name, ())) for name in ("sharers", "stalls"))
            return cls(topics, fields["bands_apart"], fields.get("session", ""), *lists)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise StateError("the stored state is corrupt: its positions are unreadable") from None

    @property
    def offsets(self) -> dict[TopicPartition, int]:
        """Of the topics that exist."""
        return {
            TopicPartition(name, number): offset
            for name, own in self.topics.items()
            if own.gone_since is None
            for number, offset in enumerate(own.offsets)
        }

    def moved(
        self, offsets: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]
    ) -> "Positions":
        topics = dict(self.topics)
        for name in {place.topic for place in offsets}:
            places = [TopicPartition(name, n) for n in range(len(topics[name].offsets))]
            topics[name] = replace(
                topics[name], offsets=[offsets[p] for p in places], ends=[ends[p] for p in places]
            )
        return replace(self, topics=topics)

    def reconciled(
        self, found: Mapping[str, Extent], is_wanted: Callable[[str], bool], is_pattern: bool
    ) -> tuple["Positions", list[str]]:
        """Where to go on in the topics as they are, and what that would pass over."""
        topics, losses, now = {}, [], time.time()
        for name, known in self.topics.items():
            if name in found:
                continue
            if is_wanted(name) and known.unread:
                losses.append(f"{name} is gone, with {known.unread:,} offsets that were not read")
            since = known.gone_since or now
            if now - since < _REMEMBERED_SECONDS or (is_wanted(name) and not is_pattern):
                topics[name] = replace(known, ends=[], gone_since=since)
        for name, extent in found.items():
            offsets, stored = extent.firsts, self.topics.get(name)
            if stored and stored.id and extent.id and stored.id != extent.id:
                if not (is_pattern and stored.gone_since):
                    losses.append(f"{name} was deleted and made anew")
            elif stored:
                offsets = _resumed(
                    name, stored.offsets, 0 if stored.id else UNKNOWN, extent, losses
                )
            elif any(map(is_wanted, self.topics)):  # a night that began while no worker ran
                offsets = _resumed(name, [], 0, extent, losses)
            topics[name] = TopicPosition(extent.id, offsets, extent.ends)
        return replace(self, topics=topics), losses


def _resumed(
    topic: str, stored: list[int], if_new: int, extent: Extent, losses: list[str]
) -> list[int]:
    """`if_new` is the offset at which a partition that is not in `stored` should begin."""
    offsets = []
    for number, (first, end) in enumerate(zip(extent.firsts, extent.ends, strict=True)):
        offset = stored[number] if number < len(stored) else if_new
        if UNKNOWN < offset < first:
            losses.append(
                f"{topic}[{number}]: retention has deleted offsets {offset} to {first - 1}, "
                "which were not read"
            )
        elif offset > end:
            losses.append(f"{topic}[{number}] ends at offset {end}, before {offset}")
        offsets.append(offset if first <= offset <= end else first)
    return offsets
