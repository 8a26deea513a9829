"""Goes on from a worker that ran other code or other settings, and was killed.

That worker published outputs beyond its checkpoint. Computing those records again gives other bins
and alerts than it gave, so the two are compared, and what consumers still need is published: the
samples that no published bin holds, an end to each alert that nobody would close, and the start of
each alert that is open now.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import orjson

from ...schemas.alert_wording import is_open
from ...schemas.messages import Record
from ...schemas.notices import NOTICE_SCHEMAS
from ...schemas.outputs import SCHEMA_NAMES, WHOLE_FIELD
from ..core.emitter import Outputs, outputs_of
from ..core.pipeline import Pipeline
from ..spec.topology import Topology, notice_maker
from .recomputation import Recomputation

Published = dict[str, Any]
_Key = tuple[str, str]  # a step and a series


class Handover:
    """Give it what was published since the checkpoint, then `begin` and `replay` until `settled`.

    A second round is needed if a bin that is computed now reaches across the end of the published
    ones. That series' bins then start afresh behind that end.
    """

    def __init__(self, topology: Topology, pipeline: Pipeline) -> None:
        self._topology, self._pipeline = topology, Recomputation(pipeline)
        self._published_bins: dict[_Key, list[Published]] = defaultdict(list)
        self._published_alerts: dict[str, Published] = {}
        self._restarts: dict[_Key, float] = {}

    def note_published(self, records: Iterable[Record]) -> None:
        """Take records of the output topics, oldest first. Those of other writers are ignored."""
        for record in records:
            try:
                fields = orjson.loads(record.value or b"")
                if fields["schema"] in NOTICE_SCHEMAS.values():
                    fields = fields["alert"]
                if fields["schema"] == SCHEMA_NAMES["bins"]:
                    self._published_bins[_key(fields)].append(fields)
                elif fields["schema"] == SCHEMA_NAMES["alerts"]:
                    self._published_alerts[fields["id"]] = fields
            except (ValueError, TypeError, KeyError):
                continue

    def begin(self) -> None:
        """Call this whenever the checkpoint has been restored."""
        self._bins: dict[_Key, list[Published]] = defaultdict(list)
        self._alerts: dict[str, list[Published]] = defaultdict(list)
        self._take(self._pipeline.process([]))
        self._take(self._pipeline.restart_after(self._restarts))

    def replay(self, records: list[Record]) -> None:
        """Take the source's records that the killed worker had published the outputs of."""
        self._take(self._pipeline.process(records))

    def settled(self) -> bool:
        """Call this after the last record. If false, restore the checkpoint and begin again."""
        if_ended = self._pipeline.if_all_ended()
        self._closings_to_come = if_ended.decoded("alerts")
        at_odds = {
            key for key, bins in self._bins.items() if any(map(self._is_partly_published, bins))
        }
        for found in if_ended.decoded("bins"):
            if found["start"] <= self._published_end(_key(found)):
                at_odds.add(_key(found))
        more = {key: self._published_end(key) for key in at_odds - self._restarts.keys()}
        self._restarts |= more
        return not more

    def outputs(self) -> Outputs:
        """What must be published, together with a checkpoint of the state as it is now."""
        self._pipeline.finish()
        bins = [
            self._unpublished_part(found) if self._is_partly_published(found) else found
            for key, own in self._bins.items()
            for found in own
            if found["end"] > self._published_end(key)
        ]
        return outputs_of(
            notice_maker(self._topology), self._topology.outputs, bins, self._alerts_due()
        )

    def _take(self, outputs: Outputs) -> None:
        for found in outputs.decoded("bins"):
            own, published = self._bins[_key(found)], self._published_bins.get(_key(found))
            own.append(found)
            if published and found["end"] == published[-1]["end"]:
                own.clear()  # up to here, both hold the same samples
        for alert in outputs.decoded("alerts"):
            self._alerts[alert["id"]].append(alert)

    def _published_end(self, key: _Key) -> float:
        published = self._published_bins.get(key)
        # One that lies ahead of the series is from an earlier series of the same name.
        if not published or published[-1]["end"] > self._pipeline.latest_time(key[1]):
            return -math.inf
        return float(published[-1]["end"])

    def _is_partly_published(self, found: Published) -> bool:
        return bool(found["start"] <= self._published_end(_key(found)) < found["end"])

    def _unpublished_part(self, found: Published) -> Published:
        """The rest of a bin from the checkpoint, of which the killed worker published the start.

        The samples themselves are gone. The count and the mean follow from the published part, and
        the whole bin's extremes are bounds.
        """
        parts = [p for p in self._published_bins[_key(found)] if p["start"] >= found["start"]]
        count = max(found["count"] - sum(part["count"] for part in parts), 1)
        total = found["count"] * found["mean"] - sum(p["count"] * p["mean"] for p in parts)
        spacing = (found["end"] - self._published_end(_key(found))) / count
        known = ("schema", "step", "series", "time_system", "end", "min", "max")
        return {name: found[name] if name in known else None for name in found} | {
            "start": found["end"] - (count - 1) * spacing,
            "count": count,
            "mean": min(max(total / count, found["min"]), found["max"]),
        }

    def _is_ours(self, series: str) -> bool:
        """Several partitions of the source may share one partition of an output."""
        return series == WHOLE_FIELD or math.isfinite(self._pipeline.latest_time(series))

    def _alerts_due(self) -> list[Published]:
        to_come = {alert["id"] for alert in self._closings_to_come}
        still_open = to_come - {a["id"] for a in self._closings_to_come if _is_initial(a)}
        by_series: dict[_Key, list[Published]] = defaultdict(list)
        due = []
        for identity, published in self._published_alerts.items():
            by_series[_key(published)].append(published)
            ours = self._is_ours(published["series"])
            if (
                is_open(published)
                and ours
                and not (identity in self._alerts or identity in still_open)
            ):
                due.append(_cut_off(published))
        for identity, records in self._alerts.items():
            if identity in self._published_alerts:
                if _goes_on(published := self._published_alerts[identity]):
                    due += [each for each in records if _is_news(each, published)]
            elif identity in still_open or not _is_initial(records[0]):
                due += records
            elif records[-1]["status"] != "retraction":
                others = by_series.get(_key(records[0]), [])
                due += [] if any(_same_event(records[0], other) for other in others) else records
        return due


def _key(record: Published) -> _Key:
    return record["step"], record["series"]


def _is_initial(alert: Published) -> bool:
    return bool(alert["status"] == "initial")


def _goes_on(alert: Published) -> bool:
    return _is_initial(alert) or alert.get("phase") == "peak"


def _is_news(alert: Published, published: Published) -> bool:
    """Whether a record adds to the last published one of its event, which is still open."""
    if _is_initial(alert):
        return False
    return _is_initial(published) or not _goes_on(alert) or alert["peak"] > published["peak"]


def _cut_off(alert: Published) -> Published:
    closing = alert | {"status": "update", "truncated": True}
    if "phase" in alert:
        closing |= {"phase": "end", "record_number": alert["record_number"] + 1}
    return closing


def _same_event(one: Published, other: Published) -> bool:
    overlap = one["start"] <= other["detected"] and other["start"] <= one["detected"]
    return bool(overlap and one["kind"] == other["kind"] and other["status"] != "retraction")
