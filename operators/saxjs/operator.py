"""The `saxjs` operator: its state, and the calls into its kernels."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..contract.bank import Layout
from ..contract.operator import Operator, Result
from ..contract.resume import collect_events
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..numerics.arrays import Ints
from .contrasts import USUAL
from .migration import migrate_from_1
from .params import SaxJsParams
from .plan import make_plan
from .scan import end_series, take_samples
from .shape import ShapeTables
from .tables import ALERT, HEAD, Plan

# Columns that repeat a field of an alert, at the sample that raises it.
_ALERT_COLUMNS = {"change": "peak"} | {
    name: name for name in ("significance", "window", "threshold")
}


class SaxJs(Operator):
    """Finds where a series changes its shape, level, spread or autocorrelation.

    >>> from epicycle.operators import Stream
    >>> values = np.random.default_rng(0).normal(size=1000)
    >>> values[600:] += 4
    >>> [(alert["peak"], alert["detected"]) for alert in Stream(SaxJs()).run(values).alerts]
    [(600.0, 623.0)]

    Riqueti, "SAXJS: SAX Based Online Change Point Detection", Universidade Federal de Minas
    Gerais, 2024, chapter 3.
    """

    Params = SaxJsParams
    version = 3
    outputs = ("alerts",)
    columns = ("distance", *_ALERT_COLUMNS)
    variants = (
        {},
        {"variant": "symbols", "history": 400},
        {"variant": "lagged", "lag": 5, "window": 40},
        {"variant": "patterns", "window": 60, "threshold": 0.7},
    )

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        # Half the buffer holds the most that one sample or the end of a series can raise.
        most = int((self._plan.scales["half"] + self._plan.scales["neighbours"] + 2).sum()) + 2
        self._buffers = {"alerts": np.empty(2 * most + 2, ALERT)}

    @cached_property
    def _tables(self) -> tuple[Plan, ShapeTables]:
        return make_plan(self.params)

    @property
    def _plan(self) -> Plan:
        return self._tables[0]

    def layout(self) -> Layout:
        scales = self._plan.scales
        reach = 2 * int(max(scales["half"].max(), scales["neighbours"].max()))
        return {
            "head": (HEAD, ()),
            "ring": (np.float64, (2, self._plan.work.shape[1])),
            "traces": (np.float64, (len(scales), 2, 1 << reach.bit_length())),
            "usual": (USUAL, (len(scales),)),
        }

    def update(self, samples: Samples) -> Result:
        names, size = self.columns, len(samples.rows)
        columns = dict(zip(names, np.full((len(names), size), np.nan), strict=True))
        inputs = samples.times, samples.values, samples.steps, samples.cadences, samples.flags
        events = self._run(take_samples, samples.rows, *inputs, samples.hashes, columns["distance"])
        for alerts in events.values():
            for name, field in _ALERT_COLUMNS.items():
                columns[name][alerts["index"]] = alerts[field]
        return Result(columns, events)

    def flush(self, rows: Ints) -> Result:
        return Result(events=self._run(end_series, rows))

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        if stored.version > self.version:
            return super().migrate(stored, rows)
        stored.copy_to(self.state, rows)
        if stored.version == 1:
            migrate_from_1(stored, self.state, rows, self._plan.scales)
        return Result()

    def _run(self, function: Callable[..., Any], rows: Ints, *columns: Any) -> dict[str, Any]:
        state = self.state["head"], self.state["ring"], self.state["traces"], self.state["usual"]
        arguments = *state, *self._tables, rows, *columns
        return collect_events(function, arguments, len(rows), self._buffers)
