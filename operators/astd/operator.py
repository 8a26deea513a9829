"""The `astd` operator: its state, and the calls into its kernels."""

from functools import cached_property
from typing import Any

import numpy as np

from ..contract.bank import Layout
from ..contract.evidence import WarmUp
from ..contract.operator import Operator, Result
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..numerics.arrays import Ints
from ..onlinesle.plan import make_plan
from . import model, published, state
from .migration import carry_over
from .params import AstdParams
from .search import WORK_SHAPE
from .state import CALENDAR_SEASONS, MAX_SEASONS, OWN_NODES, SHARED_NODES, WARM_UP

_PUBLISHED_WINDOW, _PUBLISHED_GAMMA, _GAMMA = 300, 0.7, 0.2


class Astd(Operator):
    """Splits each value into trend, seasonal and residual.

    The column `period` holds the length of the shortest season in samples, NaN for none, and
    `adjusted` the value less its seasons.

    >>> from epicycle.operators import Stream
    >>> values = 100 + np.sin(2 * np.pi * np.arange(1000) / 41.7)
    >>> values += np.random.default_rng(0).normal(0, 0.02, 1000)
    >>> values[900] += 3
    >>> columns = Stream(Astd()).run(values).columns
    >>> [round(float(columns[name][900]), 1) for name in ("trend", "seasonal", "residual")]
    [100.0, -0.5, 3.0]

    Phungtua-eng, doctoral thesis, Shizuoka University, 2024, chapter 5.
    """

    Params = AstdParams
    outputs = ("components",)
    columns = ("trend", "seasonal", "residual", "period", "adjusted")
    warm_up = WarmUp(WARM_UP)
    variants = ({}, {"method": "published"}, {"periods": [25, 40]}, {"time_periods": [20, 40]})
    version = 3

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        chosen = self.params
        self._constants: list[Any]
        if chosen.method == "published":
            window = chosen.window or _PUBLISHED_WINDOW
            plan = make_plan(window, tapered=False, damped=True)
            gamma = chosen.gamma or _PUBLISHED_GAMMA
            self.warm_up = WarmUp(window)
            self._constants = [published.tricube(window), plan, gamma, chosen.max_gap]
            return
        if chosen.periods_from:
            self.side_inputs = tuple(f"{chosen.periods_from}.period{n}" for n in (1, 2, 3))
        fixed = [*chosen.fixed_periods(), *[(0, 0, 0)] * MAX_SEASONS][:MAX_SEASONS]
        calendar = chosen.calendar and bool(chosen.periods_from)
        settings = chosen.gamma or _GAMMA, chosen.window, chosen.event_length, chosen.max_gap
        setting = np.array([(*settings, calendar, *zip(*fixed, strict=True))], state.SETTINGS)
        self._constants = [setting, np.empty(WORK_SHAPE)]

    def layout(self) -> Layout:
        chosen = self.params
        if chosen.method == "published":
            return published.layout(chosen.window or _PUBLISHED_WINDOW)
        if chosen.periods_from:
            return state.layout(CALENDAR_SEASONS * chosen.calendar + MAX_SEASONS, SHARED_NODES)
        if fixed := chosen.fixed_periods():
            return state.layout(len(fixed), sum(period.room for period in fixed))
        return state.layout(1, OWN_NODES, searching=True)

    @cached_property
    def _call(self) -> tuple[Any, tuple[str, ...]]:
        """The kernel of the chosen form, and the names of the arrays that it takes first."""
        form = published if self.params.method == "published" else model
        return form.decompose, tuple(self.layout())

    def update(self, samples: Samples) -> Result:
        (decompose, names), out = self._call, np.empty((len(self.columns), len(samples.rows)))
        out.fill(np.nan)
        arguments = [*map(self.state.__getitem__, names), *self._constants]
        arguments += samples.rows, samples.values, samples.steps, samples.flags
        if decompose is model.decompose:
            arguments += samples.times, samples.cadences, *samples.calendar()
            arguments += samples.hashes, samples.side
        decompose(*arguments, out)
        seasonal, adjusted = out[1], out[4]
        np.subtract(samples.values, seasonal, adjusted)
        parts = {"trend": out[0], "seasonal": seasonal, "residual": out[2]}
        return Result(parts | {"period": out[3], "adjusted": adjusted}, {})

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        if self.params.method == "published":
            stored.copy_to(self.state, rows)
        else:
            carry_over(stored, self.state, rows, self._constants[0])
        return Result()
