"""Makes one alert of many that begin together, as in a power cut or when a gateway fails.

Each new alert is one point of evidence, and the samples between alerts wear that off: a cumulative
sum (Page 1954) for a share of the partition's series. Once it is high, a `field` alert stands for
the further ones that begin at that time. It closes when half of those have ended, and one that
goes on after that gets an alert of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Ints, Record

Alert = dict[str, Any]

# The evidence at which a storm begins. Of dead sensors that is the fifth, as they say nothing but
# that they are dead. Other alerts are each worth reading until they are too many to read.
DEAD_ALERTS, ALERTS = 4.5, 99.5
DEAD_CAUSES, DEAD_SHARE = ("silent", "frozen", "reset"), 0.1  # or less than this of its forecast
SHARE = 0.05  # of the samples; fewer alerts than this gather no evidence
SAME_START = 3  # cadences
TOLD_ELSEWHERE = -1  # in place of a storm's number, for an event that another step has published

STORM = np.dtype(
    [
        ("samples", "i8"),  # of the partition so far
        ("evidence", "f8"),
        ("position", "i8"),  # this and the next are of the latest alert
        ("latest_start", "f8"),
        ("joining", "?"),  # the run of alerts that began the storm goes on
        ("number", "i8"),
        ("members", "i8"),  # 0 unless it is open
        ("ended", "i8"),
        ("cause", "S8"),
        *((name, "f8") for name in ("event", "start", "end", "significance")),
    ]
)


class Place(NamedTuple):
    """Where an alert stands among the partition's samples."""

    position: int  # counts them
    cadence: float  # of its series
    company: int = 0  # new alerts that are known to follow at once, as in the same frame,
    among: int = 0  # and the samples up to the last of those


def weather(storm: Record, membership: Ints, alert: Alert, place: Place) -> list[Alert]:
    """The records to publish for one of a series.

    `membership` has one element, which is kept with that series' event. A record with `reminder`
    set only says that its event goes on.
    """
    is_reminder, number = alert.pop("reminder"), membership[0]
    is_open = storm["members"] > 0
    if is_reminder and (is_open or number <= 0):
        return []
    if is_reminder or alert["status"] == "initial":
        return _begin(storm, membership, alert | {"status": "initial"}, place)
    membership[0] = 0
    if not number:
        return [alert]
    if not (is_open and number == storm["number"]):
        return []
    storm["ended"] += 1
    storm["end"] = max(storm["end"], alert["end"])
    return [_close(storm, alert)] if 2 * storm["ended"] >= storm["members"] else []


def _begin(storm: Record, membership: Ints, alert: Alert, place: Place) -> list[Alert]:
    reach, records = SAME_START * place.cadence, []
    worn = storm["evidence"] - SHARE * (place.position - storm["position"])
    goes_on = abs(alert["start"] - storm["latest_start"]) <= reach
    storm["evidence"] = min(1 + goes_on * max(worn, 0), 2 * ALERTS)
    storm["position"], storm["latest_start"] = place.position, alert["start"]
    evidence = storm["evidence"] + max(place.company - SHARE * place.among, 0)
    storm["joining"] &= evidence >= DEAD_ALERTS
    belongs = storm["joining"] or abs(alert["start"] - storm["start"]) <= reach
    if not (storm["members"] and belongs):
        needed = DEAD_ALERTS if _is_dead(alert) else ALERTS
        if evidence < needed:
            membership[0] = 0
            return [alert]
        if storm["members"]:
            records.append(_close(storm, alert | {"truncated": True}))
        for name in ("start", "end", "cause", "significance"):
            storm[name] = alert[name]
        storm["number"] += 1
        storm["event"], storm["joining"] = alert["detected"], True
        passed = {"statistic": float(evidence), "threshold": needed}
        records.append(_record(storm, alert, "initial", 1 + place.company) | passed)
    storm["members"] += 1
    membership[0] = storm["number"]
    return records


def _is_dead(alert: Alert) -> bool:
    if alert["cause"] in DEAD_CAUSES:
        return True
    return bool(abs(alert["observed"]) < DEAD_SHARE * abs(alert["expected"]))


def _close(storm: Record, alert: Alert) -> Alert:
    record = _record(storm, alert, "update", int(storm["members"]))
    storm["members"] = storm["ended"] = 0
    return record


def _record(storm: Record, alert: Alert, status: str, members: int) -> Alert:
    own = {name: float(storm[name]) for name in ("event", "start", "end", "significance")}
    shared = {name: alert[name] for name in alert.keys() & {"index", "row"}}
    return {
        **shared,
        **own,
        "kind": "field",
        "status": status,
        "peak": own["start"],
        "detected": max(alert["detected"], own["end"]),
        "truncated": status == "update" and alert["truncated"],
        "cause": storm["cause"].decode(),
        "series_count": members,
    }
