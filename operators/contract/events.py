"""Bins, periods and alerts as kernels write them, and as plain records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Events = NDArray[np.void] | list[dict[str, Any]]
"""A structured array from a kernel or, from an operator in plain Python, a list of dicts."""

# An operator may append fields of its own to these; they are published too.
BIN_FIELDS = [
    ("index", "i8"),
    ("start", "f8"),
    ("end", "f8"),
    ("count", "i8"),
    ("mean", "f8"),
    ("min", "f8"),
    ("max", "f8"),
]
MAX_PERIODS = 8
PERIOD_FIELDS = [
    ("index", "i8"),
    ("time", "f8"),
    ("periods", "f8", (MAX_PERIODS,)),  # in the input's time unit, padded with NaN
    ("confidences", "f8", (MAX_PERIODS,)),
    ("irregular", "?"),  # no period can be sought, as the series has no cadence
]
ALERT_FIELDS = [
    ("index", "i8"),
    ("event", "f8"),  # a time that stays the same in all records of one event; the id hashes it
    ("kind", "u1"),
    ("status", "u1"),
    ("start", "f8"),
    ("peak", "f8"),
    ("end", "f8"),
    ("detected", "f8"),
    ("significance", "f8"),
    ("truncated", "?"),
]

REQUIRED_FIELDS = {
    "bins": {field[0] for field in BIN_FIELDS},
    "periods": {"index", "time", "periods"},
    "alerts": {field[0] for field in ALERT_FIELDS} - {"truncated"},
}

KINDS = ("flare", "dip", "change_point", "period_change", "field", "transient", "silent")
FLARE, DIP, CHANGE_POINT, PERIOD_CHANGE, FIELD, TRANSIENT, SILENT = range(len(KINDS))
STATUSES = ("initial", "update", "retraction")
INITIAL, UPDATE, RETRACTION = range(len(STATUSES))
REASONS = (None, "step", "variation", "spike", "variable")  # for a retraction
NO_REASON, A_STEP, OWN_VARIATION, A_SPIKE, A_VARIABLE = range(len(REASONS))


def as_records(events: Events) -> list[dict[str, Any]]:
    """Events as new dicts, with codes spelled out and padding removed."""
    if isinstance(events, list):
        return [dict(event) for event in events]
    if not len(events):
        return []
    names = events.dtype.names or ()
    columns = [_plain(name, events[name]) for name in names]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def _plain(name: str, column: NDArray[Any]) -> list[Any]:
    if column.ndim == 2:
        return [row[~np.isnan(row)].tolist() for row in column]
    words: Any = {"kind": KINDS, "status": STATUSES, "retracted_as": REASONS}.get(name)
    return [words[code] for code in column.tolist()] if words else column.tolist()
