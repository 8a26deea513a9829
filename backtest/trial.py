"""Input and right answers that any number of topologies can be scored against."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..schemas.files import Curve
from ..schemas.files.labels import Annotations, Label
from ..schemas.messages import Chunk, Frame, Sample, SeriesInfo
from ..schemas.outputs import OUTPUTS, WHOLE_FIELD
from ..schemas.source import Source
from ..schemas.times import SECONDS_PER_DAY
from ..topologies import Topology
from .breakdown import by_series
from .change_points import change_point_auc, change_point_f1
from .engine import Batch, drive_on_cores, shares_of
from .intervals import Parts, f1_interval, mean_interval
from .recording import Recording
from .results.coverage import Watched
from .scoring import Alert, Score, score_alerts, standing

F1, CHANGE_F1, FALSE_A_DAY = "F1", "change-point F1", "false alerts per series-day"
_CHANGE_AUC = "change-point AUC"
_STRETCH = 200  # samples; hits and errors that lie further apart are taken as independent


class Outcome(NamedTuple):
    """How one topology has scored."""

    measures: dict[str, Any]
    parts: Parts  # of the objective
    interval: tuple[float, float]  # of the same


def measures_of(score: Score, initial: Score) -> dict[str, Any]:
    return {
        "hits": len(score.hits),
        "false": len(score.false),
        "missed": len(score.missed),
        "precision": score.precision,
        "recall": score.recall,
        F1: score.f1,
        "F1 of initial alerts": initial.f1,
        "median delay, samples": score.delay,
        "mean IoU": score.iou,
    }


def terms_of_f1(score: Score) -> tuple[float, float]:
    return 2 * len(score.hits), 2 * len(score.hits) + len(score.false) + len(score.missed)


def alerts_only(topology: Topology) -> Topology:
    """The other outputs are not even made."""
    return topology.with_settings({f"outputs.{name}": name == "alerts" for name in OUTPUTS})


def seen_curves(recording: Recording, batches: list[Batch], source: Source) -> list[Curve]:
    """The series as the steps saw them: in order, and without what was refused."""
    said: dict[str, SeriesInfo] = {}
    for found, _ in (pair for batch in batches for pair in batch.messages):
        if isinstance(found, Sample | Chunk | Frame) and found.about:
            said |= dict.fromkeys(
                found.series if isinstance(found, Frame) else [found.series], found.about
            )
    curves = []
    for name, lines in recording.lines().items():
        system, magnitudes, _ = said.get(name, SeriesInfo())
        about = SeriesInfo(
            system or source.time_system, source.magnitudes if magnitudes is None else magnitudes
        )
        curves.append(Curve(name, lines.times, lines.values, None, about))
    return curves


@dataclass
class Trial:
    batches: list[Batch]
    curves: list[Curve]
    labels: list[Label] | Annotations
    source: str
    watched: Mapping[str, Watched]

    @property
    def objective(self) -> str:
        return CHANGE_F1 if isinstance(self.labels, dict) else F1

    @cached_property
    def cadences(self) -> dict[str, float]:
        cadences = {curve.series: curve.cadence for curve in self.curves}
        return cadences | {WHOLE_FIELD: statistics.median(cadences.values())}

    def within(self, labels: list[Label]) -> list[Label]:
        """Those that the input reaches: a part of a topic misses nothing outside it."""
        spans = {curve.series: (curve.times[0], curve.times[-1]) for curve in self.curves}
        spans[WHOLE_FIELD] = min(a for a, _ in spans.values()), max(b for _, b in spans.values())
        reached = ((label, spans[label.series]) for label in labels if label.series in spans)
        return [
            label for label, (first, last) in reached if first <= label.end and label.start <= last
        ]

    def drawn_labels(self) -> list[Label]:
        if not isinstance(self.labels, dict):
            return self.labels
        return [
            Label(curve.series, "change_point", curve.times[row], curve.times[row])
            for curve in self.curves
            for row in {row for rows in self.labels.get(curve.series, ()) for row in rows}
            if 0 <= row < len(curve.times)
        ]

    def alerts(self, topology: Topology) -> list[Alert]:
        """Its alert records, of the series that are scored."""
        made = drive_on_cores(alerts_only(topology), self.source, shares_of(self.batches))
        records = (record for _, outputs in made for record in outputs.decoded("alerts"))
        return [record for record in records if record["series"] in self.cadences]

    def score(self, records: list[Alert], initial: bool = False) -> Score:
        labels = [] if isinstance(self.labels, dict) else self.labels
        return score_alerts(records, labels, self.cadences, initial=initial)

    def outcome(self, topology: Topology) -> Outcome:
        return self.outcome_of(self.alerts(topology))

    def outcome_of(self, records: list[Alert]) -> Outcome:
        if isinstance(self.labels, dict):
            each = self._change_points(records, self.labels)
            scores = [own[CHANGE_F1] for own in each.values()]
            parts = {name: (own[CHANGE_F1], 1.0) for name, own in each.items()}
            return Outcome(_mean_measures(each), parts, mean_interval(scores))
        score = self.score(records)
        measures = measures_of(score, self.score(records, initial=True))
        measures[FALSE_A_DAY] = self.per_day(score.false)
        if rows := self._labelled_rows(self.labels):
            measures |= _mean_measures(self._change_points(records, rows))
        interval = f1_interval(len(score.hits), len(score.false) + len(score.missed))
        return Outcome(measures, self._stretches(score), interval)

    def measures_by_series(self, records: list[Alert]) -> dict[str, dict[str, Any]]:
        if isinstance(self.labels, dict):
            return self._change_points(records, self.labels)
        last, first = (by_series(self.score(records, initial)) for initial in (False, True))
        return {
            name: measures_of(last[name], first[name])
            | {FALSE_A_DAY: self.per_day(last[name].false, name)}
            for name in {*self.watched, *last}
        }

    def per_day(self, alerts: list[Alert], series: str | None = None) -> float:
        """Over the time watched of one series, or of all whose time unit is known."""
        names = self.watched.keys() & {series} if series else self.watched
        seconds = {name: own for name in names if (own := self.watched[name].seconds) > 0}
        count = sum(alert["series"] in seconds for alert in alerts)
        return count * SECONDS_PER_DAY / (sum(seconds.values()) or math.nan)

    def _stretches(self, score: Score) -> Parts:
        def stretch(series: str, time: float) -> Score:
            return scores[series, time // (_STRETCH * self.cadences[series] or 1)]

        scores: dict[tuple[str, float], Score] = defaultdict(Score)
        for hit in score.hits:
            stretch(hit.label.series, hit.label.start).hits.append(hit)
        for label in score.missed:
            stretch(label.series, label.start).missed.append(label)
        for alert in score.false:
            stretch(alert["series"], alert["peak"]).false.append(alert)
        return {key: terms_of_f1(own) for key, own in scores.items()}

    def _labelled_rows(self, labels: list[Label]) -> Annotations:
        times = {curve.series: curve.times for curve in self.curves}
        rows: Annotations = defaultdict(lambda: [[]])
        for label in labels:
            if label.kind == "change_point" and label.series in times and not label.ignore:
                middle = (label.start + label.end) / 2
                rows[label.series][0].append(int(np.searchsorted(times[label.series], middle)))
        return rows

    def _change_points(
        self, records: list[Alert], annotations: Annotations
    ) -> dict[str, dict[str, float]]:
        """The measures of each series that has annotations."""
        found, measures = defaultdict(list), {}
        for alert in standing(records):
            if alert["kind"] == "change_point":
                found[alert["series"]].append(alert)
        for curve in self.curves:
            if truths := annotations.get(curve.series):
                alerts = found[curve.series]
                rows = np.searchsorted(curve.times, [alert["peak"] for alert in alerts]).tolist()
                strengths = [alert["significance"] for alert in alerts]
                areas = [
                    change_point_auc(rows, strengths, truth) if rows else 0.0
                    for truth in truths
                    if truth
                ]
                measures[curve.series] = {
                    CHANGE_F1: change_point_f1(rows, truths),
                    _CHANGE_AUC: statistics.fmean(areas or [math.nan]),
                }
        return measures


def _mean_measures(measures: dict[str, dict[str, float]]) -> dict[str, float]:
    return {
        name: statistics.fmean(
            [own[name] for own in measures.values() if not math.isnan(own[name])] or [math.nan]
        )
        for name in (CHANGE_F1, _CHANGE_AUC)
    }
