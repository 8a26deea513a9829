"""Scores alerts against labelled events."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

from ..operators.contract.events import KINDS
from ..schemas.alert_wording import EVIDENCE_FIELDS
from ..schemas.files.labels import Label

Alert = dict[str, Any]

SLACK_CADENCES = 2


class Hit(NamedTuple):
    alert: Alert
    label: Label
    delay: float  # cadences from the label's start to the alert's first record


@dataclass
class Score:
    """How alerts compare with labels, as `score_alerts` returns it.

    Attributes:
        hits: For each label that was found, the alert, the label and the delay in cadences.
        false: The alerts that hit no label.
        ignored: The alerts that lie within a label marked `ignore`.
        missed: The labels that no alert hit.

    >>> labels = [Label("star-1", "flare", 10, 14), Label("star-1", "flare", 50, 58)]
    >>> alert = {"id": "a1", "series": "star-1", "kind": "flare", "status": "initial",
    ...          "start": 10, "peak": 11, "end": 13, "detected": 12}
    >>> score = score_alerts([alert], labels, {"star-1": 1.0})
    >>> score.precision, score.recall, [label.start for label in score.missed]
    (1.0, 0.5, [50])
    """

    hits: list[Hit] = field(default_factory=list)
    false: list[Alert] = field(default_factory=list)
    ignored: list[Alert] = field(default_factory=list)
    missed: list[Label] = field(default_factory=list)

    @property
    def precision(self) -> float:
        """The share of the scored alerts that hit a label."""
        return _share(len(self.hits), len(self.hits) + len(self.false))

    @property
    def recall(self) -> float:
        """The share of the labels that were hit."""
        return _share(len(self.hits), len(self.hits) + len(self.missed))

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall."""
        return _share(2 * len(self.hits), 2 * len(self.hits) + len(self.false) + len(self.missed))

    @property
    def delay(self) -> float:
        """The median time from a label's start to its first alert, in cadences."""
        return statistics.median([hit.delay for hit in self.hits] or [math.nan])

    @property
    def iou(self) -> float:
        """The mean over the hits of how well the alert's span covers the label's."""
        overlaps = [
            iou((alert["start"], alert["end"]), (label.start, label.end))
            for alert, label, _ in self.hits
        ]
        return statistics.fmean(overlaps or [math.nan])


def latest(records: Iterable[Alert]) -> list[Alert]:
    """Each alert's last record, with `announced`: when its first record went out, and why."""
    alerts: dict[object, Alert] = {}
    for record in records:
        earlier = alerts.get(
            record["id"], {"announced": record.get("announced", record["detected"])}
        )
        kept = [key for key in EVIDENCE_FIELDS if key in earlier and record.get(key) is None]
        alerts[record["id"]] = record | {key: earlier[key] for key in ("announced", *kept)}
    return list(alerts.values())


def standing(records: Iterable[Alert]) -> list[Alert]:
    """The last record of each alert that was not retracted."""
    return [alert for alert in latest(records) if alert["status"] != "retraction"]


def score_alerts(
    records: Iterable[Alert],
    labels: Iterable[Label],
    cadences: Mapping[str, float],
    *,
    initial: bool = False,
) -> Score:
    """Compare alerts with known events.

    An alert hits a label when its peak lies within the label, widened by two cadences. A label is
    hit once, and an alert within an `ignore` label counts for nothing. Only the kinds of alert that
    the labels name are scored.

    Args:
        records: Alert records as dicts, in the order in which they were published.
        labels: The known events.
        cadences: For each series that is to be scored, the time between its samples.
        initial: If true, each alert's first record is scored, even if it was retracted later.
            Otherwise its last record is, unless that is a retraction.

    Returns:
        A `Score`.

    >>> alert = {"id": "a1", "series": "star-1", "kind": "flare", "status": "initial",
    ...          "start": 10, "peak": 11, "end": 13, "detected": 12}
    >>> score = score_alerts([alert], [Label("star-1", "flare", 10, 14)], {"star-1": 1.0})
    >>> score.f1, score.delay, score.iou
    (1.0, 2.0, 0.75)
    """
    if initial:
        records = (record for record in records if record["status"] == "initial")
    labels = list(labels)
    kinds = {kind for kind in KINDS for label in labels if label.accepts(kind)}
    labels_of, alerts_of = defaultdict(list), defaultdict(list)
    for label in sorted(labels, key=lambda label: label.end):
        labels_of[label.series].append(label)
    for alert in sorted(standing(records), key=itemgetter("peak")):
        if alert["kind"] in kinds or not labels:
            alerts_of[alert["series"]].append(alert)
    score = Score()
    for series, cadence in cadences.items():
        _match(alerts_of[series], labels_of[series], cadence, score)
    return score


def _match(alerts: list[Alert], labels: list[Label], cadence: float, score: Score) -> None:
    """Alerts come in time order and take the label that ends first, which hits the most labels."""
    free = [label for label in labels if not label.ignore]
    doubtful = [label for label in labels if label.ignore]
    for alert in alerts:
        if label := _around(alert, free, cadence):
            free.remove(label)
            delay = (alert["announced"] - label.start) / cadence if cadence else math.nan
            score.hits.append(Hit(alert, label, delay))
        else:
            (score.ignored if _around(alert, doubtful, cadence) else score.false).append(alert)
    score.missed += free


def _around(alert: Alert, labels: list[Label], cadence: float) -> Label | None:
    peak, slack = alert["peak"], SLACK_CADENCES * cadence
    for label in labels:
        if label.start - slack <= peak <= label.end + slack and label.accepts(alert["kind"]):
            return label
    return None


def iou(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Intersection over union of two (start, stop) spans."""
    union = max(one[1], other[1]) - min(one[0], other[0])
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return max(shared, 0) / union if union else 1.0


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
