"""Reads alert records with care, since anyone may write to a topic."""

import math
from typing import Any

import orjson

from ..schemas.limits import NAME_CHARACTERS

_TEXTS, _TIMES = ("id", "series", "kind", "status"), ("start", "peak", "end")


def alert_of(value: bytes | None) -> dict[str, Any] | None:
    """None for anything but an alert that can be put into words."""
    try:
        fields = orjson.loads(value or b"")
    except ValueError:
        return None
    is_alert = (
        isinstance(fields, dict)
        and all(isinstance(fields.get(name), str) for name in _TEXTS)
        and all(type(fields.get(name)) in (int, float) for name in _TIMES)
        and all(math.isfinite(fields[name]) for name in _TIMES)
        and 0 < len(fields["id"]) <= NAME_CHARACTERS
    )
    return fields if is_alert else None
