"""Reads output records with care, since anyone may write to a topic."""

import math
from typing import Any

import orjson

from ...schemas.components import as_json
from ...topologies.kafka.readers.searching import Stored


def fields_of(record: Stored) -> dict[str, Any]:
    """Empty for anything but an object in JSON or components in Arrow."""
    try:
        fields = orjson.loads(as_json(record.value or b""))
    except ValueError:
        return {}
    return fields if isinstance(fields, dict) else {}


def number(value: Any) -> float:
    return float(value) if type(value) in (int, float) else math.nan
