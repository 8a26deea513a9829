"""Dead letters counted by reason, with the latest of each as an example."""

from typing import Any

from ...topologies.kafka.readers.searching import Stored, cost
from .records import fields_of

_PAST_BYTES = 128 * 2**20  # read at the start: about 100,000 small dead letters
_MOST_REASONS = 50
_EXCERPT = 400  # characters


class DeadLetterTally:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._reasons: dict[str, dict[str, Any]] = {}
        self._read_bytes = 0

    def wants_older(self) -> bool:
        return self._read_bytes < _PAST_BYTES

    def take(self, records: list[Stored]) -> None:
        self._read_bytes += cost(records)
        for record in records:
            letter = fields_of(record)
            if not isinstance(reason := letter.get("reason"), str):
                continue
            reason = reason[:_EXCERPT]
            if reason not in self._reasons and len(self._reasons) >= _MOST_REASONS:
                reason = "other"
            tally = self._reasons.setdefault(reason, {"reason": reason, "count": 0, "stamp": -1})
            tally["count"] += 1
            if record.timestamp >= tally["stamp"]:
                tally.update(_example(letter), stamp=record.timestamp)

    def rows(self) -> list[dict[str, Any]]:
        return sorted(self._reasons.values(), key=lambda tally: -tally["count"])


def _example(letter: dict[str, Any]) -> dict[str, str]:
    example = {key: letter.get(key) or "" for key in ("series", "detail", "original", "encoding")}
    origin = letter.get("origin")
    parts = origin.items() if isinstance(origin, dict) else ()
    example["origin"] = ", ".join(f"{key} {value}" for key, value in parts)
    return {key: str(value)[:_EXCERPT] for key, value in example.items()}
