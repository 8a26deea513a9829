"""Alerts for series that have stopped while the partition's others go on."""

import math
from typing import Any

import numpy as np

from ...operators.contract.bank import Bank
from ...operators.incidents import Incidents
from ...operators.incidents.storm import SAME_START, STORM, Alert, Place, weather
from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.calendar import SECONDS_A_DAY
from ..spec.plan import EVERY_SOURCE, Step
from .batch import Columns
from .chain import StepResult
from .pauses import PARTITION, SERIES, listen, longest_allowance
from .reader import Reader
from .roster import Roster

_MOST_DAYS = 32  # that are searched for a holiday, back from the present


class Silence:
    """Its alerts name the step `source`, so that their ids outlast any change to the steps.

    Without a `reader` it can only close them.
    """

    def __init__(self, roster: Roster, reader: Reader | None = None, publish: bool = True) -> None:
        self._roster, self._reader = roster, reader
        self.state = Bank({"series": (SERIES, ())})
        self.shared = Bank({"partition": (PARTITION, ()), "storm": (STORM, ())}, rows=1)
        self._overdue = Bank({"row": (np.int64, ())})
        self._step = Step(
            name=EVERY_SOURCE,
            operator=Incidents,
            params={},
            input=EVERY_SOURCE,
            publish=publish,
            outputs=("alerts",),
            readable=(),
            side_inputs=(),
            state_bytes=self.state.row_bytes,
            stream=EVERY_SOURCE,
        )

    def hear(self, passed: Columns, values: Floats) -> StepResult:
        """Take the samples that went through the steps. One without a value counts as none."""
        assert self._reader is not None
        rows, times = passed.rows, passed.times
        self._overdue.reserve(self.state.capacity)
        groups, traits = self._reader.groups(rows), self._roster.declarations.traits
        allowances = self._reader.operator._groups.records["silent_seconds"][groups]
        banks = self.state["series"], self.shared["partition"], self._overdue["row"]
        scales = self._roster.codes, traits["epoch"], traits["unit_seconds"]
        alerts, at = list[Alert](), 0
        while at < len(rows):
            at, silent_since, overdue = listen(
                *banks, *scales, passed.entries, rows, times, values, allowances, at
            )
            found = []
            if not math.isnan(silent_since):
                found += self._closed(int(rows[at - 1]), silent_since, float(times[at - 1]), False)
            if overdue:
                found += self._announced(self._overdue["row"][:overdue])
            alerts += [alert | {"index": at - 1} for alert in found]
        return StepResult(self._step, None, events={"alerts": alerts})

    def flush(self, rows: Ints) -> StepResult:
        """Close the alerts of series that have ended."""
        series, alerts = self.state["series"], list[Alert]()
        for at in np.flatnonzero(series["announced"][rows]).tolist():
            row = int(rows[at])
            since = float(series["time"][row])
            closed = self._closed(row, since, max(self._present(row), since), True)
            alerts += [alert | {"index": at} for alert in closed]
        return StepResult(self._step, None, events={"alerts": alerts})

    def forget(self, rows: Ints) -> None:
        self.state.clear(rows)

    def _announced(self, rows: Ints) -> list[Alert]:
        assert self._reader is not None
        series, rows, alerts = self.state["series"], self._roster.names.in_order(rows), []
        groups = self._reader.groups(rows).tolist()
        rows = rows[[not self._is_excused(series[r], g) for r, g in zip(rows, groups, strict=True)]]
        rows = rows[np.argsort(series["seconds"][rows], kind="stable")]
        since = series["seconds"][rows]
        ends = np.searchsorted(since, since + SAME_START * series["spacing"][rows], side="right")
        series["announced"][rows] = True
        for at, row in enumerate(rows.tolist()):
            alert = _alert(row, "initial", series["time"][row], self._present(row), False)
            allowed = series["allowance"][row] / self._scale(row)[1]
            alert |= {"statistic": alert["end"] - alert["start"], "threshold": float(allowed)}
            alerts += self._told(alert, company=int(ends[at]) - at - 1)
        return alerts

    def _is_excused(self, series: Any, group: int) -> bool:
        """After a holiday, it may be silent for as long as at any time of the week."""
        assert self._reader is not None
        groups, now = self._reader.operator._groups, self.shared["partition"]["seconds"][0]
        if math.isinf(groups.records["silent_seconds"][group]):  # the settings have changed
            series["allowance"] = math.inf
            return True
        if not (holidays := groups.holidays[group]):
            return False
        moments = np.append(np.arange(now, series["seconds"], -SECONDS_A_DAY)[:_MOST_DAYS], now)
        local = self._reader.local(moments)
        if not (is_off := holidays.cover(local)).any():
            return False
        end = (moments - local % SECONDS_A_DAY)[is_off].max() + SECONDS_A_DAY
        until = end + (groups.records["silent_seconds"][group] or longest_allowance(series))
        if until > now:
            series["postponed"] = until - series["seconds"] - series["allowance"]
        return bool(until > now)

    def _closed(self, row: int, since: float, now: float, truncated: bool) -> list[Alert]:
        series, partition = self.state["series"], self.shared["partition"][0]
        series["announced"][row] = False
        alerts = self._told(_alert(row, "update", since, now, truncated))
        if any(alert["kind"] == "field" for alert in alerts):
            # Those that it stood for get as long again to come back, and then alerts of their own.
            left = np.flatnonzero(series["storm"][:, 0])
            series["announced"][left], series["storm"][left] = False, 0
            series["postponed"][left] = np.maximum(
                partition["seconds"] - series["seconds"][left], 0
            )
            partition["due_clock"] = partition["due_seconds"] = -math.inf
        return alerts

    def _told(self, alert: Alert, company: int = 0) -> list[Alert]:
        series, row = self.state["series"], alert["row"]
        spacing = series["spacing"][row] / self._scale(row)[1]
        place = Place(self.shared["partition"]["samples"][0], spacing, company)
        return weather(self.shared["storm"][0], series["storm"][row], alert, place)

    def _present(self, row: int) -> float:
        """The time of the partition's latest sample, in the unit of this series."""
        epoch, unit_seconds = self._scale(row)
        return float(self.shared["partition"]["seconds"][0] / unit_seconds + epoch)

    def _scale(self, row: int) -> tuple[float, float]:
        traits, code = self._roster.declarations.traits, self._roster.codes[row]
        return float(np.nan_to_num(traits["epoch"][code])), float(traits["unit_seconds"][code])


def _alert(row: int, status: str, since: float, now: float, truncated: bool) -> Alert:
    alert = {"row": row, "kind": "silent", "status": status, "cause": "silent"}
    alert |= dict.fromkeys(("event", "start", "peak"), float(since)) | {"end": now, "detected": now}
    return alert | {"significance": 0.0, "truncated": truncated, "reminder": False}
