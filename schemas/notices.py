"""Alerts as JSON notices for NASA's General Coordinates Network (GCN)."""

import math
from collections.abc import Callable
from typing import Any, Literal

from .times import utc_text

NoticeMaker = Callable[[dict[str, Any]], dict[str, Any]]
NOTICE_SCHEMAS = {1: "epicycle.notices/1", 2: "epicycle.notices/2"}
Tense = Literal["current", "archival", "injection", "test"]
TENSE_KEY = "alert_tense"
"""In a series' `meta`, it says that the samples are made up, wherever they are sent."""

_MADE_UP = ("injection", "test")
_GCN_SCHEMA = "https://gcn.nasa.gov/schema/main/gcn/notices/core/Alert.schema.json"  # its `$id`


def notice(
    alert: dict[str, Any], topology_name: str, version: int = 2, tense: Tense = "current"
) -> dict[str, Any]:
    """Version 2 is valid by GCN's core schemas, which allow no nulls: it leaves out the unknown.

    The dates are unknown unless the times can be given in UTC; `alert` has the originals.
    """
    meta, system = alert.get("meta", {}), alert["time_system"]
    fields = {
        "schema": NOTICE_SCHEMAS[version],
        "step": alert["step"],
        "series": alert["series"],
        "mission": topology_name,
        "messenger": "EM",
        "id": [alert["id"]],
        "alert_type": alert["status"],
        "alert_tense": "current",
        "alert_datetime": utc_text(alert["detected"], system),
        "trigger_time": utc_text(alert["start"], system),
        "classification": {alert["kind"]: 1},
    }
    if version == 1:
        place = {"ra": meta.get("ra"), "dec": meta.get("dec")}
        bands = [meta["band"]] if "band" in meta else []
        return fields | {"snr": alert["significance"], **place, "filter": bands, "alert": alert}
    fields |= {
        "$schema": _GCN_SCHEMA,
        "alert_tense": meta[TENSE_KEY] if meta.get(TENSE_KEY) in _MADE_UP else tense,
        "record_number": alert.get("record_number", 1 if alert["status"] == "initial" else 2),
        "rate_snr": _number(alert["significance"]),
        "ra": _number(meta.get("ra")),
        "dec": _number(meta.get("dec")),
        "filter": _filter(alert),
        "alert": alert,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _filter(alert: dict[str, Any]) -> str | None:
    """GCN has room for one text, so the bands of a whole object are joined."""
    if alert["kind"] == "transient":
        return ",".join(own["band"] for own in alert.get("bands", ()) if own["band"]) or None
    band = alert.get("meta", {}).get("band")
    return None if band is None else str(band)


def _number(value: Any) -> float | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number and math.isfinite(value) else None
