"""Without labels: injects events into the user's own data, and counts what is found."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..schemas.files.labels import Label
from ..schemas.times import seconds_per_unit
from ..topologies import Topology
from .branching import Branches
from .comparison import are_one_event
from .injection import SHAPES
from .intervals import CONFIDENCE, f1_interval, share_interval
from .placement import Grid, Injection, place
from .results.data_table import MOMENT, SERIES, TIME_SYSTEM, Column, DataTable, data_table
from .scoring import Alert, Score, score_alerts, standing
from .tables import Table
from .trial import F1, FALSE_A_DAY, Outcome, Trial, alerts_only, measures_of, terms_of_f1

OWN, OWN_A_DAY = "own alerts", "own alerts per series-day"

_WORDS = {
    "hits": "injected events found",
    "missed": "injected events missed",
    "recall": "share found",
    "median delay, samples": "median delay, samples",
    "false": "further alerts that they caused",
    OWN: "alerts of the data by themselves",
    OWN_A_DAY: "those per series-day",
}
_MEASURED = {
    "peak": MOMENT,
    "significance": "",
    "amplitude": "",
    "relative_amplitude": "",
    "relative_amplitude_error": "",
    "equivalent_duration_seconds": "s",
    "equivalent_duration_seconds_error": "s",
}
_COLUMNS = [
    SERIES,
    Column("shape", str),
    Column("sigmas", float, "", "Its height, in those of the noise around it."),
    Column("samples", int, "", "Its duration."),
    TIME_SYSTEM,
    Column("start", float, MOMENT),
    Column("end", float, MOMENT),
    Column("amplitude", float, "", "In the input's unit."),
    Column("relative_amplitude"),
    Column("equivalent_duration_seconds", float, "s"),
    Column("found", bool),
    Column("delay", float, "", "Samples from its start to the alert's first record."),
    Column("further_alerts", int, "", "Those that it caused besides the one that found it."),
    *(Column(f"found_{name}", float, unit, "Of the alert.") for name, unit in _MEASURED.items()),
]


class Recovered(NamedTuple):
    injection: Injection
    score: Score
    initial: Score  # of the alerts' first records


class Recovery:
    """Injected events that any number of topologies can be scored against."""

    objective = F1

    def __init__(self, trial: Trial, found: list[Alert], grid: Grid, kind: str) -> None:
        """`found` are the alerts of the data as they are. An alert of `kind` finds an event."""
        self._trial, self._kind = trial, kind
        self.injections = place(trial.curves, found, grid)
        self._branches = Branches(trial.batches, self.injections, len(trial.curves))

    def outcome(self, topology: Topology) -> Outcome:
        own = self._trial.alerts(topology)
        return self.outcome_of(self.recovered(topology, own), own)

    def recovered(
        self, topology: Topology, own: list[Alert], on_done: Callable[[int], None] = lambda _: None
    ) -> list[Recovered]:
        """`own` are its records on the data as they are, which no injection is blamed for."""
        by_series = defaultdict(list)
        for record in own:
            by_series[record["series"]].append(record)
        records = self._branches.alerts(alerts_only(topology), self._trial.source, on_done)
        return [
            self._scored(each, records[number], by_series[each.curve.series])
            for number, each in enumerate(self.injections)
        ]

    def _scored(self, injection: Injection, records: list[Alert], own: list[Alert]) -> Recovered:
        name, times = injection.curve.series, injection.times
        label, cadence = Label(name, self._kind, times[0], times[-1]), self._trial.cadences[name]
        scores = [score_alerts(records, [label], {name: cadence}, initial=n) for n in (False, True)]
        for score in scores:
            score.false = [
                alert
                for alert in score.false
                if not any(are_one_event(alert, other, cadence) for other in own)
            ]
        return Recovered(injection, *scores)

    def outcome_of(self, recovered: list[Recovered], own: list[Alert]) -> Outcome:
        score, initial = _totals(recovered)
        alerts = standing(own)
        measures = measures_of(score, initial) | {FALSE_A_DAY: math.nan}
        measures |= {OWN: len(alerts), OWN_A_DAY: self._trial.per_day(alerts)}
        parts = {number: terms_of_f1(each.score) for number, each in enumerate(recovered)}
        interval = f1_interval(len(score.hits), len(score.false) + len(score.missed))
        return Outcome(measures, parts, interval)

    def measures_by_series(
        self, recovered: list[Recovered], own: list[Alert]
    ) -> dict[str, dict[str, Any]]:
        injected, alerts = defaultdict(list), defaultdict(list)
        for each in recovered:
            injected[each.injection.curve.series].append(each)
        for alert in standing(own):
            alerts[alert["series"]].append(alert)
        return {
            name: measures_of(*_totals(injected[name]))
            | {OWN: len(alerts[name]), OWN_A_DAY: self._trial.per_day(alerts[name], name)}
            for name in self._trial.watched
        }


def _totals(recovered: list[Recovered]) -> tuple[Score, Score]:
    return _total([each.score for each in recovered]), _total([each.initial for each in recovered])


def _total(scores: list[Score]) -> Score:
    return Score(
        hits=[hit for score in scores for hit in score.hits],
        false=[alert for score in scores for alert in score.false],
        missed=[label for score in scores for label in score.missed],
    )


def shown_measures(outcome: Outcome) -> dict[str, Any]:
    """Those of injections get words that cannot be taken for a verdict on the data's own alerts."""
    if OWN not in outcome.measures:
        return outcome.measures
    return {words: outcome.measures[name] for name, words in _WORDS.items()}


def recovery_summary(outcome: Outcome) -> Table:
    note = (
        "Without labels, nobody knows which of the data's own alerts are false. "
        "Their rate is the most that the false alarms can be."
    )
    rows = list(map(list, shown_measures(outcome).items()))
    return Table(
        "Injected events, and what the data raise by themselves", ["", ""], rows, note=note
    )


def recovery_tables(recovered: list[Recovered], grid: Grid) -> list[Table]:
    cells = defaultdict(list)
    for each, score, _ in recovered:
        cells[each.shape, each.sigmas, each.duration].append(bool(score.hits))

    def share(*cell: Any) -> float:
        return float(np.mean(cells.get(cell, math.nan)))

    tables = [
        Table(
            f"Share of {shape} events recovered",
            ["amplitude", *(f"{duration} samples" for duration in grid.durations)],
            [
                [f"{sigmas:g}σ", *(share(shape, sigmas, n) for n in grid.durations)]
                for sigmas in grid.amplitudes
            ],
            shaded=True,
        )
        for shape in SHAPES
    ]
    fewest, wanted = min(map(len, cells.values())), len(SHAPES) * grid.events
    low, high = share_interval(fewest // 2, fewest)
    note = (
        f"With {fewest:,} events, a share near a half is known to {(high - low) / 2:.2f} either "
        f"way, at {CONFIDENCE:.0%}."
    )
    if lacking := wanted * len(grid.amplitudes) * len(grid.durations) - len(recovered):
        note += f" For {lacking:,} events there was no quiet stretch."
    return [*tables[:-1], tables[-1]._replace(note=note)]


def injection_table(recovered: list[Recovered], zone: str) -> DataTable:
    return data_table(_COLUMNS, list(map(_row, recovered)), zone)


def _row(recovered: Recovered) -> dict[str, Any]:
    (each, score, _), curve = recovered, recovered.injection.curve
    system, excess = curve.about.time_system or "unknown", each.relative_excess
    spans = np.diff(curve.times[each.row - 1 : each.rows.stop]) * (
        seconds_per_unit(system) or np.nan
    )
    row = {
        "series": curve.series,
        "shape": each.shape,
        "sigmas": each.sigmas,
        "samples": each.duration,
        "time_system": system,
        "start": each.times[0],
        "end": each.times[-1],
        "amplitude": abs(each.added).max(),
        "relative_amplitude": excess.max(),
        "equivalent_duration_seconds": excess @ spans,
        "found": bool(score.hits),
        "further_alerts": len(score.false),
    }
    for alert, _, delay in score.hits:
        row |= {"delay": delay} | {f"found_{name}": alert.get(name) for name in _MEASURED}
    return row
