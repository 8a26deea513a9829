"""Faust's assignor, with our placement for the topics of topologies. It uses private parts.

Reports and duties ride in Faust's own messages under a key that earlier releases ignore, so those
can share the group. As leaders they would hand upgraded partitions back to their own kind, so a
worker that meets them subscribes to nothing in their eyes. An app's other topics stay copartitioned
with ours.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

from faust.assignor import PartitionAssignor

from .messages import Duty, Report
from .placement import Member, Share, place, seniority

_KEY = "epicycle"


class Assignor(PartitionAssignor):
    """Its methods run on the thread of Faust's consumer."""

    def __init__(self, app: Any, report: Callable[[], Report]) -> None:
        super().__init__(app, app.conf.table_standby_replicas)
        self._report, self.duty = report, Duty()

    def metadata(self, topics: set[str]) -> Any:
        report = replace(self._report(), topics=sorted(topics))
        own: Any = super().metadata(set() if report.hides else topics)
        own.user_data = _with(own.user_data, report)
        return own

    def on_assignment(self, assignment: Any) -> None:
        super().on_assignment(assignment)
        told = json.loads(zlib.decompress(assignment.user_data)).get(_KEY)
        self.duty = Duty.from_json(told) if told else Duty(has_strangers=True)

    def _perform_assignment(self, cluster: Any, member_metadata: Any) -> Any:
        self._round = _Round(member_metadata)
        assignments: Any = super()._perform_assignment(cluster, member_metadata)
        for name, own in assignments.items():
            own.user_data = zlib.compress(
                _with(zlib.decompress(own.user_data), self._round.duty(name))
            )
        return assignments

    def _global_table_standby_assignments(self, assignments: Any, partitions_by_topic: Any) -> Any:
        """Faust calls this once it has placed all topics."""
        self._round.rearrange(assignments, partitions_by_topic)
        return super()._global_table_standby_assignments(assignments, partitions_by_topic)


def _with(data: bytes, message: Report | Duty) -> bytes:
    return json.dumps(json.loads(data) | {_KEY: asdict(message)}).encode()


class _Round:
    """One rebalance, as the leader sees it."""

    def __init__(self, metadata: Mapping[str, Any]) -> None:
        said = {name: json.loads(own.user_data) for name, own in metadata.items()}
        self._reports = {name: Report.from_json(own.get(_KEY, {})) for name, own in said.items()}
        self._actives = {name: own["assignment"]["actives"] for name, own in said.items()}
        for name, own in metadata.items():
            own.subscription = self._reports[name].topics or own.subscription
        self._subscriptions = {name: set(own.subscription) for name, own in metadata.items()}
        self._ours = {topic for report in self._reports.values() for topic in report.standbys}
        self._shares: dict[str, dict[str, Share]] = defaultdict(dict)  # by worker, then by topic

    def rearrange(self, assignments: Mapping[str, Any], partitions: Mapping[str, int]) -> None:
        copartitioned = defaultdict[tuple[int, tuple[str, ...]], set[str]](set)
        for topic, count in partitions.items():
            names = tuple(name for name, own in self._subscriptions.items() if topic in own)
            copartitioned[count, names].add(topic)
        for (count, names), topics in copartitioned.items():
            if not (ours := topics & self._ours):
                continue
            for name, share in place([self._member(name, ours) for name in names], count).items():
                self._shares[name] |= dict.fromkeys(ours, share)
                actives, standbys = assignments[name].actives, assignments[name].standbys
                for topic in topics:
                    actives[topic] = sorted(share.owned)
                    standbys[topic] = sorted(set(standbys.get(topic, ())) - share.owned)

    def duty(self, name: str) -> Duty:
        own, shares, reports = self._reports[name], self._shares[name], self._reports.values()
        return Duty(
            own.worker,
            {topic: sorted(share.followed) for topic, share in shares.items()},
            {topic: sorted(share.awaited) for topic, share in shares.items()},
            all(share.is_covered for share in shares.values()),
            sorted(r.worker for r in reports if r.cohort == own.cohort and r is not own),
            self._predecessors(own.cohort),
            not all(report.worker for report in reports),
        )

    def _predecessors(self, cohort: int) -> list[dict[str, str]]:
        """The cohorts that one must be able to take over from, unless it is at work already."""
        members = [self._member(name, self._ours) for name in self._reports]
        since, working = seniority(members), {member.cohort for member in members if member.owned}
        if cohort in working:
            return []
        earlier = working | {other for other in since if since[other] < since[cohort]}
        return list(
            {r.cohort: r.states for r in self._reports.values() if r.cohort in earlier}.values()
        )

    def _member(self, name: str, topics: set[str]) -> Member:
        report, actives = self._reports[name], self._actives[name]

        def in_any(partitions: Mapping[str, list[int]]) -> frozenset[int]:
            return frozenset(number for topic in topics for number in partitions.get(topic, ()))

        member = Member(name, report.cohort, tuple(report.release), report.since, report.generation)
        warm = (frozenset(report.warm.get(topic, ())) for topic in topics)
        return replace(
            member,
            standbys=max((report.standbys.get(topic, 0) for topic in topics), default=0),
            owned=in_any(actives),
            followed=in_any(report.followed),
            warm=in_any(report.warm).intersection(*warm),
        )
