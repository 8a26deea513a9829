"""The parts of a backtest. Each adds its tables to those that are saved, reported and shown."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson

from ..schemas.errors import EpicycleError, suggest
from ..schemas.files.labels import Annotations, Label
from ..schemas.files.table import listed
from ..schemas.outputs import WHOLE_FIELD
from ..topologies import Topology
from ..topologies.spec.topology import planned_steps
from . import sweep as sweeps
from .breakdown import missed_tables, scores_table
from .comparison import compared
from .console import Console
from .engine import Batch, shares_of
from .frequency import frequencies, frequency_table
from .frequency_plot import frequency_plot
from .intervals import are_told_apart
from .placement import Grid
from .ranges import TopicRange
from .recording import Recording
from .recovery import (
    Recovered,
    Recovery,
    injection_table,
    recovery_summary,
    recovery_tables,
    shown_measures,
)
from .report import write_report
from .results.catalogue import Catalogue
from .results.files import TableFolder
from .running import run_into
from .scoring import Score
from .tables import Table
from .trial import Outcome, Trial, seen_curves


class Backtest:
    def __init__(
        self,
        topology: Topology,
        source: str,
        batches: list[Batch],
        wanted: TopicRange,
        console: Console,
        *,
        settings: Sequence[str] = (),
        zone: str = "UTC",
    ) -> None:
        """`settings` are those that `--set` has changed, and `zone` is for dates."""
        self._console, self._zone = console, zone
        self._name = topology.name + f" with {', '.join(settings)}" * bool(settings)
        steps = planned_steps(topology, source)
        if not any("alerts" in step.outputs and step.publish for step in steps):
            raise EpicycleError(f"no step of {topology.name} raises alerts, so none can be scored")
        self._topology = topology.with_settings(
            {"outputs.alerts": True, "outputs.components": False}
        )
        self._finds_flares = any(step.operator.__name__ == "Flares" for step in steps)
        self._takes_objects = steps[0].max_bands > 0
        self._recording = Recording(float("inf"), wanted.wants)
        size = sum(batch.work for batch in batches)
        catalogue, shares = Catalogue(self._topology, source, wanted.wants), shares_of(batches)
        self._summary = run_into(
            [], self._topology, source, shares, size, self._recording, wanted, console, catalogue
        )
        curves = seen_curves(self._recording, batches, topology.sources[source])
        if not curves:
            raise EpicycleError("there are no samples to score")
        self._alerts = self._recording.events["alerts"]
        self._real = Trial(batches, curves, [], source, catalogue.coverage.watched())
        self._recovery: Recovery | None = None
        self._outcome = Outcome({}, {}, (0.0, 1.0))
        self._labels: list[Label] = []
        self._score: Score | None = None
        self._tables: list[Table] = []
        self._saved = catalogue.tables(zone)
        self._notes: list[str] = []
        self._plot = ""
        self._swept: dict[str, Any] = {}
        self._advice: list[str] = []

    def label(self, labels: list[Label] | Annotations) -> None:
        named = set(labels) if isinstance(labels, dict) else {label.series for label in labels}
        if named and not named & self._real.cadences.keys():
            advice = suggest(min(named), [curve.series for curve in self._real.curves[:50]])
            raise EpicycleError(
                f"no label is for a series in the input, as {min(named)!r}; {advice}"
            )
        if absent := named - self._real.cadences.keys():
            self._console.say(
                f"labels of {len(absent):,} series that are not in the input are left out"
            )
        self._real.labels = labels if isinstance(labels, dict) else self._real.within(labels)
        if labels and not self._real.labels:
            raise EpicycleError(
                "no label lies within its series' times; are they in the same system?"
            )
        self._labels = self._real.drawn_labels()
        self._outcome = self._real.outcome_of(self._alerts)
        self._tables.append(
            Table("Scores", ["", ""], list(map(list, self._outcome.measures.items())))
        )
        self._saved["scores"] = scores_table(self._real.measures_by_series(self._alerts))
        if not isinstance(labels, dict):
            self._score, systems = self._real.score(self._alerts), self._recording.time_systems
            shown, self._saved["missed"] = missed_tables(self._score.missed, systems, self._zone)
            self._tables += [shown] if shown.rows else []

    def inject(self, grid: Grid) -> None:
        if self._takes_objects:
            raise EpicycleError(
                f"events are injected into single curves, but {self._topology.name} takes whole "
                "objects; give --labels"
            )
        kind = "flare" if self._finds_flares else "event"
        self._recovery = recovery = Recovery(self._real, self._alerts, grid, kind)
        with self._console.progress("injecting", len(recovery.injections)) as advance:
            recovered = recovery.recovered(self._topology, self._alerts, advance)
        self._outcome = recovery.outcome_of(recovered, self._alerts)
        self._tables += [recovery_summary(self._outcome), *recovery_tables(recovered, grid)]
        self._saved["injections"] = injection_table(recovered, self._zone)
        self._saved["scores"] = scores_table(recovery.measures_by_series(recovered, self._alerts))
        self._notes += [
            f"{len(recovered):,} events were injected, with the seed {grid.seed}.",
            "The curves and the alerts below are those of the data as they are, with no injection.",
        ]
        if self._finds_flares:
            self._count_flares(recovered)

    def _count_flares(self, recovered: list[Recovered]) -> None:
        rows, remarks = frequencies(self._alerts, recovered, self._real.curves, self._real.watched)
        self._saved["frequencies"] = frequency_table(rows)
        self._plot = (
            frequency_plot([row for row in rows if row["series"] == WHOLE_FIELD]) if rows else ""
        )
        self._notes += remarks
        for remark in remarks:
            self._console.say(remark)

    def compare(self, other: Topology, name: str) -> None:
        with self._console.progress("comparing", None):
            alerts = self._real.alerts(other)
            if recovery := self._recovery:
                theirs = recovery.outcome_of(recovery.recovered(other, alerts), alerts)
            else:
                theirs = self._real.outcome_of(alerts)
        name += " (compared)" * (name == self._name)
        comparison = compared(self._alerts, alerts, self._real.cadences)
        self._saved["comparison"] = comparison.data(self._zone)
        ours, others = (shown_measures(each) for each in (self._outcome, theirs))
        rows = [[key, ours[key], value] for key, value in others.items()]
        can = "can" if are_told_apart(self._outcome.parts, theirs.parts) else "cannot"
        note = f"The data {can} tell the two apart by {self._real.objective}."
        self._tables.append(comparison.table(name, self._zone))
        self._tables.append(Table("Both topologies", ["", self._name, name], rows, note=note))

    def sweep(self, grid: list[sweeps.Setting]) -> None:
        trial = self._recovery or self._real
        with self._console.progress("sweeping", len(grid)) as advance:
            results = sweeps.sweep(trial, self._topology, grid, advance)
        self._tables.append(sweeps.sweep_table(results, trial.objective))
        setting, reasons = sweeps.recommended(results, self._outcome, trial.objective)
        self._swept = {"sweep": sweeps.sweep_records(results), "recommended": setting}
        self._advice = [*(f"# {line}" for line in reasons), *sweeps.as_toml(setting)]

    def write(
        self, out: Path, tables: str = "csv", files: Sequence[Path] = (), labels: Path | None = None
    ) -> None:
        """Save all, and only then show it, since whoever reads that may close the pipe."""
        remarks = TableFolder(out, tables, [*files, *filter(None, [labels])]).write(self._saved)
        (out / "scores.json").write_bytes(
            orjson.dumps(
                self._outcome.measures | self._swept,
                option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY,
            )
        )
        (out / "alerts.jsonl").write_bytes(b"".join(orjson.dumps(a) + b"\n" for a in self._alerts))
        if self._plot:
            (out / "frequencies.svg").write_text(self._plot, "utf-8")
        else:
            (out / "frequencies.svg").unlink(missing_ok=True)
        topic = self._topology.sources[self._real.source].topic
        read = listed(list(map(str, files))) if files else f"the topic {topic}"
        read += f", against the labels in {labels}" if labels else ""
        write_report(
            out / "report.html",
            f"Backtest of {self._topology.name}",
            self._recording,
            [*self._tables, self._summary],
            self._labels,
            self._score,
            notes=[f"It ran {self._name} on {read}.", *self._notes],
            zone=self._zone,
            figures=[("Flare frequency distribution", self._plot)] if self._plot else [],
        )
        for table in (self._summary, *self._tables):
            self._console.show(table)
        if self._advice:
            self._console.quote(self._advice)
        for remark in (*remarks, f"wrote {out / 'report.html'}"):
            self._console.say(remark)
