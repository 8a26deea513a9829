"""The parts of a backtest. Each shows its tables, and keeps them for the report."""

from pathlib import Path
from typing import Any

import orjson

from ..schemas.errors import EpicycleError, suggest
from ..schemas.files.labels import Annotations, Label
from ..topologies import Topology
from ..topologies.spec.topology import planned_steps
from . import sweep as sweeps
from .comparison import comparison_table
from .console import Console
from .engine import Batch
from .ranges import TopicRange
from .recording import Recording
from .recovery import Grid, injected_trial, recovery_tables
from .report import write_report
from .running import run_into
from .scoring import Score
from .tables import Table
from .trial import Trial, seen_curves


class Backtest:
    def __init__(
        self,
        topology: Topology,
        source: str,
        batches: list[Batch],
        wanted: TopicRange,
        console: Console,
    ) -> None:
        self._console = console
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
        summary = run_into(
            [], self._topology, source, batches, size, self._recording, wanted, console
        )
        curves = seen_curves(self._recording, batches, topology.sources[source])
        if not curves:
            raise EpicycleError("there are no samples to score")
        self._alerts = self._recording.events["alerts"]
        self._real = self._scored = Trial(batches, curves, [], source)
        self._tables: list[Table] = []
        self._labels: list[Label] = []
        self._score: Score | None = None
        self._results: dict[str, Any] = {}
        self._add(summary)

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
        self._score = None if isinstance(labels, dict) else self._real.score(self._alerts)
        self._results = self._real.measures(self._alerts)
        self._add(Table("Scores", ["", ""], list(map(list, self._results.items()))))

    def inject(self, grid: Grid) -> None:
        if self._takes_objects:
            raise EpicycleError(
                f"events are injected into single curves, but {self._topology.name} takes whole "
                "objects; give --labels"
            )
        real, kind = self._real, "flare" if self._finds_flares else "event"
        with self._console.progress("injecting", None):
            self._scored = injected_trial(real.curves, self._alerts, real.source, grid, kind)
            alerts = self._scored.alerts(self._topology)
        self._results = self._scored.measures(alerts)
        self._add(*recovery_tables(self._scored.score(alerts), grid))

    def compare(self, other: Topology, name: str) -> None:
        with self._console.progress("comparing", None):
            alerts = [a for a in self._real.alerts(other) if a["series"] in self._real.cadences]
            scored = alerts if self._scored is self._real else self._scored.alerts(other)
        theirs = self._scored.measures(scored)
        rows = [[key, self._results[key], value] for key, value in theirs.items()]
        self._add(comparison_table(self._alerts, alerts, name, self._real.cadences))
        self._add(Table("Both topologies", ["", self._topology.name, name], rows))

    def sweep(self, grid: list[sweeps.Setting]) -> None:
        with self._console.progress("sweeping", len(grid)) as advance:
            results = sweeps.sweep(self._scored, self._topology, grid, advance)
        self._add(sweeps.sweep_table(results))
        self._results["sweep"] = [{"setting": setting, **measures} for setting, measures in results]
        heading = f"# The best setting, by {self._scored.objective}"
        self._console.quote([heading, *sweeps.as_toml(results[0][0])])

    def write(self, out: Path) -> None:
        title = f"Backtest of {self._topology.name}"
        tables = self._tables[1:] + self._tables[:1]
        write_report(out / "report.html", title, self._recording, tables, self._labels, self._score)
        (out / "scores.json").write_bytes(
            orjson.dumps(self._results, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY)
        )
        (out / "alerts.jsonl").write_bytes(b"".join(orjson.dumps(a) + b"\n" for a in self._alerts))
        self._console.say(f"wrote {out / 'report.html'}")

    def _add(self, *tables: Table) -> None:
        self._tables += tables
        for table in tables:
            self._console.show(table)
