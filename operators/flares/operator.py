"""The flare and dip detector as an operator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..contract.bank import Layout
from ..contract.evidence import Explained, WarmUp
from ..contract.operator import Operator, Result
from ..contract.params import Params, param
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..models.calibration import threshold
from ..models.scan import scan_space
from ..numerics.arrays import Ints, Records
from .alerts import CURVE
from .baseline import WARM_UP
from .field import PROBES, WORK_ROWS
from .migration import from_earlier_version
from .state import ALERT, FIELD_STATE, FILTERS, HISTORY, LAYOUT, STAR, Workspace
from .watch import end_series, take_samples

_ALERTS_A_CALL = 256


class FlaresParams(Params):
    false_alarm_rate: float = param(
        1e-9,
        "The false flares that may stand for each sample of a quiet star. As many "
        "false dips are allowed.",
        keeps_state=True,
        ge=1e-30,
        le=1e-3,
    )
    attach_samples: bool = param(
        False,
        "If true, each alert carries the samples around its event, as `sample_times` "
        "and `sample_values`.",
        keeps_state=True,
    )


class Flares(Operator, Explained):
    """Finds flares and dips as they happen, and conditions that move a whole frame.

    >>> from epicycle.operators import Stream
    >>> values = np.random.default_rng(0).normal(100, 1, 1000)
    >>> values[600:] += 20 * np.exp(-np.arange(400) / 8)
    >>> [(alert["status"], alert["peak"]) for alert in Stream(Flares()).run(values).alerts]
    [('initial', 600.0), ('update', 600.0)]
    """

    Params = FlaresParams
    version = 3
    variants = ({}, {"attach_samples": True})
    outputs = ("alerts",)
    warm_up = WarmUp(WARM_UP)

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self._space = Workspace(
            threshold=threshold(self.params.false_alarm_rate),
            work=np.zeros((WORK_ROWS, max(HISTORY, PROBES))),
            scan=scan_space(FILTERS),
            unseen=np.zeros(1, STAR),
            used=np.zeros(2, np.int64),
            alerts=np.zeros(_ALERTS_A_CALL, ALERT),
            curves=np.zeros((_ALERTS_A_CALL, 2, CURVE if self.params.attach_samples else 0)),
        )

    def layout(self) -> Layout:
        return LAYOUT

    def shared_layout(self) -> Layout:
        return {"field": (FIELD_STATE, ())}

    def update(self, samples: Samples) -> Result:
        columns = samples.times, samples.values, samples.errors, samples.steps, samples.flags
        evidence = self._blank_evidence(len(samples.rows))
        result = self._run(take_samples, samples.rows, *columns, samples.frames, evidence)
        return Result(self._evidence_column(evidence), result.events)

    def flush(self, rows: Ints) -> Result:
        return self._run(end_series, rows)

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        if stored.version >= Flares.version:
            return super().migrate(stored, rows)
        return from_earlier_version(self, stored, rows)

    def _run(self, function: Callable[..., int], rows: Ints, *columns: Any) -> Result:
        """Call a kernel, which stops when it may run out of records, until it is through."""
        state = [self.state[name] for name in LAYOUT]
        done, found = 0, []
        while done < len(rows):
            done = function(*state, self.shared["field"], self._space, rows, *columns, done)
            if count := self._space.used[0]:
                found.append(self._written(count))
        return Result(events={"alerts": np.concatenate(found)} if found else {})

    def _written(self, count: int) -> Records:
        alerts = self._space.alerts[:count]
        if not self.params.attach_samples:
            return alerts.copy()
        names = ["sample_times", "sample_values"]
        records = np.zeros(count, ALERT.descr + [(name, "f8", (CURVE,)) for name in names])
        records[list(ALERT.names or ())] = alerts
        for column, name in enumerate(names):
            records[name] = self._space.curves[:count, column]
        return records
