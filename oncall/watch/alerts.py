"""The latest state of each recent alert, in arrays of a fixed size."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...schemas.limits import NAME_CHARACTERS
from ...schemas.outputs import SCHEMA_NAMES
from ...schemas.wording import kind_text
from ...topologies.kafka.searching import Stored
from .records import fields_of, number

CAPACITY = 500_000
ORDERS = ("raised", "peak", "significance")

_DROPPED_SHARE = 0.1  # of the alerts, when there is no room for another
_WORDS = ("series", "kind", "what", "status", "time_system")
_NUMBERS = ("start", "peak", "end", "significance", "amplitude")
_ID_BYTES = 40
# Other outputs may share the topic.
_OTHER_SCHEMAS = [schema for output, schema in SCHEMA_NAMES.items() if output != "alerts"]
_ROW = np.dtype(
    [
        ("id", f"S{_ID_BYTES}"),
        *((name, "i4") for name in _WORDS),
        *((name, "f8") for name in _NUMBERS),
        # Where its latest record lies, and when that and the first were written.
        ("partition", "i4"),
        ("offset", "i8"),
        ("stamp", "i8"),
        ("raised", "i8"),
    ]
)


class _Vocabulary:
    """Each text is held once, and rows hold its number."""

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self.texts = list(texts)
        self.numbers = {text: n for n, text in enumerate(self.texts)}

    def number(self, text: str) -> int:
        if (found := self.numbers.setdefault(text, len(self.texts))) == len(self.texts):
            self.texts.append(text)
        return found


class AlertTable:
    """Records may come in any order. When it is full, the oldest alerts make room."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._rows = np.zeros(capacity, _ROW)
        self._slots: dict[bytes, int] = {}
        self._words = {name: _Vocabulary() for name in _WORDS}
        self.overflowed = False
        self.unreadable = 0
        self.version = 0

    def __len__(self) -> int:
        return len(self._slots)

    def wants_older(self) -> bool:
        return len(self) < (1 - _DROPPED_SHARE) * len(self._rows) and not self.overflowed

    def take(self, records: list[Stored]) -> None:
        for record in records:
            fields = fields_of(record)
            if _is_alert(fields):
                self._put(fields, record)
            elif fields.get("schema") not in _OTHER_SCHEMAS:
                self.unreadable += 1
        self.version += 1

    def find(self, alert_id: str) -> dict[str, Any] | None:
        slot = self._slots.get(alert_id.encode(errors="replace"))
        return None if slot is None else self._plain(slot)

    def select(self, what: str, series: str, order: str, limit: int) -> dict[str, Any]:
        """The first `limit` by descending `order`, of those whose name holds `series`."""
        rows, kinds = self._rows[: len(self)], self._words["what"]
        chosen = np.ones(len(rows), bool)
        if series:
            part, names = series.lower(), self._words["series"].texts
            chosen = np.array([part in name.lower() for name in names], bool)[rows["series"]]
        counts = np.bincount(rows["what"][chosen]).tolist()
        if what:
            chosen &= rows["what"] == kinds.numbers.get(what, -1)
        slots = np.flatnonzero(chosen)
        matches, keys = len(slots), np.nan_to_num(rows[order][slots], nan=-np.inf)
        if matches > limit:
            leading = keys >= np.partition(keys, -limit)[-limit]
            slots, keys = slots[leading], keys[leading]
        slots = slots[np.lexsort((rows["peak"][slots], keys))[::-1][:limit]]
        return {
            "rows": [self._plain(slot) for slot in slots.tolist()],
            "matches": matches,
            "kinds": {kinds.texts[n]: count for n, count in enumerate(counts) if count},
        }

    def _put(self, fields: dict[str, Any], record: Stored) -> None:
        identity, raised = fields["id"].encode(), record.timestamp
        if (slot := self._slots.get(identity)) is None:
            if len(self) == len(self._rows):
                self._drop_oldest()
            slot = self._slots[identity] = len(self)
        else:
            held = self._plain(slot)
            raised = self._rows["raised"][slot] = min(raised, held["raised"])
            if _rank(held["status"], held["offset"]) > _rank(fields["status"], record.offset):
                return
        texts = {"time_system": "unknown"} | fields | {"what": kind_text(fields)}
        self._rows[slot] = (
            identity,
            *(self._words[name].number(str(texts[name])[:NAME_CHARACTERS]) for name in _WORDS),
            *(number(fields.get(name)) for name in _NUMBERS),
            record.partition,
            record.offset,
            record.timestamp,
            raised,
        )

    def _drop_oldest(self) -> None:
        dropped = math.ceil(_DROPPED_SHARE * len(self))
        kept = self._rows[np.sort(np.argsort(self._rows["raised"], kind="stable")[dropped:])]
        for name, words in self._words.items():
            used, kept[name] = np.unique(kept[name], return_inverse=True)
            self._words[name] = _Vocabulary(words.texts[n] for n in used.tolist())
        self._rows[: len(kept)] = kept
        self._slots.clear()
        self._slots.update(zip(kept["id"].tolist(), range(len(kept)), strict=True))
        self.overflowed = True

    def _plain(self, slot: int) -> dict[str, Any]:
        row = dict(zip(_ROW.names or (), self._rows[slot].item(), strict=True))
        words = {name: self._words[name].texts[row[name]] for name in _WORDS}
        return row | words | {"id": row["id"].decode()}


def _is_alert(fields: dict[str, Any]) -> bool:
    return (
        all(isinstance(fields.get(name), str) for name in ("id", "series", "kind", "status"))
        and all(math.isfinite(number(fields.get(name))) for name in ("start", "peak", "end"))
        and 0 < len(fields["id"].encode()) <= _ID_BYTES
        and fields["id"].isprintable()
    )


def _rank(status: str, offset: int) -> tuple[bool, int]:
    return status != "initial", offset
