"""Replays a series up to a time, and keeps what each detector made of its samples."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...backtest.engine import Batch
from ...backtest.scoring import latest
from ...operators.contract.evidence import blank_evidence
from ...operators.numerics.arrays import Floats, Records
from ...schemas.alert_wording import is_open
from ...schemas.components import BAND
from ...schemas.outputs import OUTPUTS, WHOLE_FIELD
from ...topologies import Outputs, Pipeline, Topology
from ...topologies.core.emitter import Trace
from ...topologies.core.pipeline import explain_steps, process_messages
from ...topologies.spec.topology import archival

AFTERWARDS = 300  # samples that are replayed after the time, and more while its alert is open
_NO_STEP = ""  # under which the values alone are kept
_WANTED = ("alerts", "dead-letters")

Alert = dict[str, Any]


class Judged(NamedTuple):
    """A series' samples in time order. Each array has a row for each."""

    times: Floats
    evidence: Records
    band: Floats  # the forecast and its edges, as in `Trace.forecasts`, or NaN


class Account:
    """`moment` gives the time in question, once it is told the series' time system."""

    def __init__(self, series: str, moment: Callable[[str], float]) -> None:
        self.series, self._moment = series, moment
        self.time, self.time_system, self.magnitudes = np.nan, "unknown", False
        self.refused = Counter[str]()  # its dead letters, by reason
        self.others: set[str] = set()  # names to suggest, until it is found
        self._records: list[Alert] = []
        self._pieces: dict[str, list[Judged]] = defaultdict(list)
        self._afterwards = 0

    def replay(
        self,
        topology: Topology,
        source: str,
        batches: Iterable[Batch],
        on_work: Callable[[int], None],
    ) -> None:
        """The batches are those of the series' partition."""
        switches = {f"outputs.{output}": output in _WANTED for output in OUTPUTS}
        pipeline = Pipeline(archival(topology.with_settings(switches)), source)
        explain_steps(pipeline)
        for batch in batches:
            self._add(process_messages(pipeline, batch.messages, on_trace=self._trace))
            on_work(batch.work)
            if self._afterwards >= AFTERWARDS and not any(map(self._is_pending, self.alerts)):
                return

    @property
    def is_found(self) -> bool:
        return bool(self._pieces)

    @property
    def alerts(self) -> list[Alert]:
        """The latest record of each of its own, and of each of its whole field."""
        return latest(self._records)

    def judged(self, step: str) -> Judged:
        """For a step that gives no evidence, that has only the values."""
        pieces = self._pieces.get(step) or self._pieces[_NO_STEP]
        times, evidence, band = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(times, kind="stable")
        return Judged(times[order], evidence[order], band[order])

    def has_evidence(self, step: str) -> bool:
        return step in self._pieces

    def _is_pending(self, alert: Alert) -> bool:
        return is_open(alert) and alert["start"] <= self.time

    def _add(self, outputs: Outputs) -> None:
        names = self.series, WHOLE_FIELD
        self._records += (alert for alert in outputs.decoded("alerts") if alert["series"] in names)
        letters = outputs.decoded("dead-letters")
        self.refused.update(
            letter["reason"] for letter in letters if letter["series"] == self.series
        )

    def _trace(self, trace: Trace) -> None:
        row = next((row for row, name in trace.names.items() if name == self.series), None)
        if row is None:
            self.others.update(() if self.is_found else trace.names.values())
            return
        if not self.is_found:
            self.time_system, self.magnitudes = trace.scale_of(row)
            self.time = self._moment(self.time_system)
        everywhere = np.arange(len(trace.rows))
        self._afterwards += int((trace.times[trace.rows == row] > self.time).sum())
        for step, (places, found) in {_NO_STEP: (everywhere, None), **trace.evidence}.items():
            is_own = trace.rows[places] == row
            own = places[is_own]
            evidence = blank_evidence(len(own)) if found is None else found[is_own]
            evidence["value"] = np.where(
                np.isnan(evidence["value"]), trace.values[own], evidence["value"]
            )
            band = (
                np.full((len(own), len(BAND)), np.nan)
                if trace.forecasts is None
                else trace.forecasts[own]
            )
            self._pieces[step].append(Judged(trace.times[own], evidence, band))
