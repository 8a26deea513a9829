"""The latest state of each recent alert, in arrays of a fixed size."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...schemas.alert_wording import moment_of
from ...schemas.limits import NAME_CHARACTERS
from ...schemas.outputs import SCHEMA_NAMES
from ...schemas.wording import kind_text
from ...topologies.kafka.readers.searching import Stored
from ..records import alert_of
from .records import fields_of, number

CAPACITY = 500_000
ORDERS = ("raised", "peak", "significance")

_DROPPED_SHARE = 0.1  # of the alerts, when there is no room for another
# All that an alert's row is worded from.
_WORDS = ("series", "kind", "what", "status", "time_system", "cause", "phase", "retracted_as")
_NUMBERS = (
    *("start", "peak", "end", "moment", "significance", "amplitude", "expected", "observed"),
    *("series_count", "period_before", "period_after"),
)
_FLAGS = ("truncated", "lasting")
_ID_BYTES = 40
# Other outputs may share the topic.
_OTHER_SCHEMAS = [schema for output, schema in SCHEMA_NAMES.items() if output != "alerts"]
_ROW = np.dtype(
    [
        ("id", f"S{_ID_BYTES}"),
        *((name, "i4") for name in _WORDS),
        *((name, "f8") for name in _NUMBERS),
        *((name, "?") for name in _FLAGS),
        # Where its latest record and its first lie, and when they were written.
        ("partition", "i4"),
        ("offset", "i8"),
        ("stamp", "i8"),
        ("first_offset", "i8"),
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
        self.version = 0
        self.clear()

    def clear(self) -> None:
        self._slots: dict[bytes, int] = {}
        self._words = {name: _Vocabulary() for name in _WORDS}
        self.overflowed, self.unreadable = False, 0
        self.version += 1

    def __len__(self) -> int:
        return len(self._slots)

    def wants_older(self) -> bool:
        return len(self) < (1 - _DROPPED_SHARE) * len(self._rows) and not self.overflowed

    def take(self, records: list[Stored]) -> None:
        for record in records:
            if (fields := alert_of(record.value)) and _fits(fields["id"]):
                self._put(fields, record)
            elif fields_of(record).get("schema") not in _OTHER_SCHEMAS:
                self.unreadable += 1
        self.version += 1

    def find(self, alert_id: str) -> dict[str, Any] | None:
        slot = self._slots.get(alert_id.encode(errors="replace"))
        return None if slot is None else self._plain(slot)

    def of_series(self, series: str, limit: int) -> list[dict[str, Any]]:
        """The latest first."""
        rows = self._rows[: len(self)]
        slots = np.flatnonzero(rows["series"] == self._words["series"].numbers.get(series, -1))
        latest = slots[np.argsort(rows["moment"][slots], kind="stable")[::-1][:limit]]
        return list(map(self._plain, latest.tolist()))

    def all(self) -> Iterator[dict[str, Any]]:
        return map(self._plain, range(len(self)))

    def select(self, what: str, series: str, order: str, limit: int) -> dict[str, Any]:
        """The first `limit` by descending `order`, of those whose name holds `series`.

        Retracted alerts are counted apart, and come last by significance.
        """
        rows, kinds = self._rows[: len(self)], self._words["what"]
        chosen = np.ones(len(rows), bool)
        if series:
            part, names = series.lower(), self._words["series"].texts
            chosen = np.array([part in name.lower() for name in names], bool)[rows["series"]]
        counts = np.bincount(rows["what"][chosen]).tolist()
        if what:
            chosen &= rows["what"] == kinds.numbers.get(what, -1)
        slots = np.flatnonzero(chosen)
        retracted = rows["status"][slots] == self._words["status"].numbers.get("retraction", -1)
        keys = np.nan_to_num(rows["moment" if order == "peak" else order][slots], nan=-1.0)
        if order == "significance":
            keys[retracted] = -np.inf
        if len(slots) > limit:
            leading = keys >= np.partition(keys, -limit)[-limit]
            slots, keys = slots[leading], keys[leading]
        slots = slots[np.lexsort((rows["peak"][slots], keys))[::-1][:limit]]
        return {
            "rows": [self._plain(slot) for slot in slots.tolist()],
            "matches": int((~retracted).sum()),
            "retracted": int(retracted.sum()),
            "kinds": {kinds.texts[n]: count for n, count in enumerate(counts) if count},
        }

    def _put(self, fields: dict[str, Any], record: Stored) -> None:
        identity, first, raised = fields["id"].encode(), record.offset, record.timestamp
        if (slot := self._slots.get(identity)) is None:
            if len(self) == len(self._rows):
                self._drop_oldest()
            slot = self._slots[identity] = len(self)
        else:
            held = self._rows[slot]
            first = held["first_offset"] = min(first, held["first_offset"])
            raised = held["raised"] = min(raised, held["raised"])
            status = self._words["status"].texts[held["status"]]
            if _rank(status, int(held["offset"])) > _rank(fields["status"], record.offset):
                return
        fields = {"time_system": "unknown"} | fields
        fields |= {"what": kind_text(fields), "moment": moment_of(fields)}
        self._rows[slot] = (
            identity,
            *(self._words[name].number(_text(fields.get(name))) for name in _WORDS),
            *(number(fields.get(name)) for name in _NUMBERS),
            *(fields.get(name) is True for name in _FLAGS),
            record.partition,
            record.offset,
            record.timestamp,
            first,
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


def _fits(alert_id: str) -> bool:
    return len(alert_id.encode()) <= _ID_BYTES and alert_id.isprintable()


def _text(value: Any) -> str:
    return value[:NAME_CHARACTERS] if isinstance(value, str) else ""


def _rank(status: str, offset: int) -> tuple[bool, int]:
    return status != "initial", offset
