"""An account as tables for the terminal, and as a page with the curve and the statistic."""

import math
from pathlib import Path

import numpy as np

from ...backtest.recording import Lines, Recording
from ...backtest.report import write_report
from ...backtest.tables import Table
from ...operators.contract.evidence import STANCES
from ...schemas.files.labels import Label
from ...schemas.wording import clock_text, numbers_text, time_text
from ...topologies import Topology
from ...topologies.spec.plan import EVERY_SOURCE
from ...topologies.spec.topology import planned_steps
from ..learning import warm_up_of
from .account import AFTERWARDS, Account
from .sentences import Explanation

_LISTED = 6  # samples on either side of the time


def explanations(
    account: Account, topology: Topology, source: str, zone: str
) -> dict[str, Explanation]:
    """For each step whose alerts are published. A silence counts as the first one's."""
    planned = planned_steps(topology, source)
    steps = [step for step in planned if step.publish and "alerts" in step.outputs]
    steps.sort(key=lambda step: not account.has_evidence(step.name))
    return {
        step.name: Explanation(
            account,
            [step.name, *[EVERY_SOURCE] * (step is steps[0])],
            warm_up_of(step, planned),
            zone,
        )
        for step in steps
    }


def sample_table(account: Account, explanation: Explanation, zone: str) -> Table:
    near = _around(explanation, _LISTED)
    times, evidence = explanation.judged.times[near], explanation.judged.evidence[near]
    values = numbers_text([*evidence["value"], *evidence["forecast"]])
    rows = [
        [time_text(time, account.time_system, zone), values[n], values[len(times) + n]]
        + [
            "" if math.isnan(own[name]) else f"{own[name]:.2f}"
            for name in ("statistic", "threshold")
        ]
        + [str(own["window"] or ""), STANCES[own["stance"]]]
        for n, (time, own) in enumerate(zip(times.tolist(), evidence, strict=True))
    ]
    clock = clock_text(account.time_system, zone)
    header = [f"time ({clock})" if clock else "time", "value", "forecast"]
    header += ["statistic", "threshold", "over samples", "state"]
    columns = len(header) if explanation.has_evidence else 2
    return Table(account.series, header[:columns], [row[:columns] for row in rows])


def write_page(
    path: Path,
    title: str,
    account: Account,
    explanation: Explanation,
    tables: list[Table],
    notes: list[str],
    zone: str,
) -> None:
    asked = [Label(account.series, "", account.time, account.time)]
    write_report(path, title, _Stretch(account, explanation), tables, asked, notes=notes, zone=zone)


class _Stretch(Recording):
    """The samples around the time, with the forecast in the place of a trend."""

    def __init__(self, account: Account, explanation: Explanation) -> None:
        super().__init__()
        near = _around(explanation, AFTERWARDS)
        whole = explanation.judged
        times, evidence, band = whole.times[near], whole.evidence[near], whole.band[near]
        # Each statistic has its own threshold, so only their shares of those make one line.
        judged = np.column_stack([evidence["statistic"], evidence["threshold"]])
        judged /= evidence["threshold"][:, None]
        self._lines = {
            account.series: Lines(
                *(times, evidence["value"], evidence["forecast"], np.zeros(len(times))),
                forecasts=band,
                judged=judged if np.isfinite(judged).any() else None,
            )
        }
        self.time_systems[account.series] = account.time_system
        self.in_magnitudes.update([account.series] * account.magnitudes)
        self.events["alerts"] = [
            alert
            for alert in account.alerts
            if alert["start"] <= times[-1] and max(alert["end"], alert["detected"]) >= times[0]
        ]

    def lines(self) -> dict[str, Lines]:
        return self._lines


def _around(explanation: Explanation, samples: int) -> slice:
    return slice(max(explanation.nearest - samples, 0), explanation.nearest + samples + 1)
