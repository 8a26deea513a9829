"""The marks and mutes of a topology, as its topic has them."""

import time
from operator import attrgetter

from pydantic import ValidationError

from ...topologies import Topology
from ...topologies.kafka.admin.topics import marks_topic
from ...topologies.kafka.connection import Connection
from ...topologies.kafka.writers.compacted import Mirror
from .records import ACKNOWLEDGEMENT, MUTE, VERDICT, Mark, Mute, mute_key


class Marks(Mirror):
    """`run` keeps it up to date, and `load` reads it once. A mute ends without a new `version`."""

    def __init__(self, connection: Connection, topology: Topology) -> None:
        super().__init__(connection, marks_topic(topology))
        self._marks: dict[bytes, Mark] = {}
        self._names: dict[bytes, Mute] = {}
        self._patterns: dict[bytes, Mute] = {}
        self.unreadable: set[bytes] = set()  # keys whose records someone else has written

    def acknowledgement(self, alert_id: str) -> Mark | None:
        return self._marks.get(ACKNOWLEDGEMENT + alert_id.encode(errors="replace"))

    def verdict(self, alert_id: str) -> Mark | None:
        return self._marks.get(VERDICT + alert_id.encode(errors="replace"))

    def marks(self) -> list[Mark]:
        """Oldest first."""
        return sorted(self._marks.values(), key=attrgetter("at"))

    def mute_of(self, series: str, now: float | None = None) -> Mute | None:
        """Of the mutes that cover a series, the one that ends last."""
        covering = [mute for mute in self._patterns.values() if mute.covers(series)]
        if named := self._names.get(mute_key(series, exact=True)):
            covering.append(named)
        return next(reversed(_current(covering, now)), None)

    def mutes(self, now: float | None = None) -> list[Mute]:
        """Those that have not ended, by their ends."""
        return _current([*self._names.values(), *self._patterns.values()], now)

    def put(self, key: bytes, value: bytes | None) -> None:
        for held in (self._marks, self._names, self._patterns):
            held.pop(key, None)
        self.unreadable.discard(key)
        if value is None:
            return
        try:
            record = (Mute if key.startswith(MUTE) else Mark).model_validate_json(value)
        except ValidationError:
            record = None
        if record is None or record.key != key:
            self.unreadable.add(key)
        elif isinstance(record, Mark):
            self._marks[key] = record
        elif key == mute_key(record.series, exact=True):
            self._names[key] = record
        else:
            self._patterns[key] = record

    def clear(self) -> None:
        for held in (self._marks, self._names, self._patterns, self.unreadable):
            held.clear()


def _current(mutes: list[Mute], now: float | None) -> list[Mute]:
    now = time.time() if now is None else now
    return sorted((mute for mute in mutes if mute.until > now), key=attrgetter("until"))
