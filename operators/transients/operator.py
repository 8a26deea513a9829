"""The detector of a survey's transients as an operator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...schemas.times import SECONDS_PER_DAY
from ..contract.bank import Layout
from ..contract.evidence import Explained, WarmUp
from ..contract.operator import Operator, Result
from ..contract.params import Params, param
from ..contract.samples import Samples
from ..numerics.arrays import Ints
from .alerts import as_alerts
from .quiet import FIRST_VISITS
from .state import ALERT, BAND, BAND_COLUMNS, OBJECT, Workspace
from .watch import TOLERANCE, end_objects, take_visits

_ALERTS_A_CALL = 256


class TransientsParams(Params):
    differences: bool = param(
        False,
        "If true, fluxes are relative to a reference image, so that a new object's quiet level "
        "is zero. Otherwise the level is learnt from each band's first eight visits.",
    )
    sigmas: float = param(
        4.0,
        "Two visits that are this far over the object's own variation make an event. So do more "
        "visits that are fainter.",
        keeps_state=True,
        ge=2,
        le=1000,
    )
    max_bands: int = param(
        6, "The most bands that an object may have. Each takes 34 bytes.", ge=1, le=16
    )


class Transients(Operator, Explained):
    """Finds supernovae and other transients in sparse photometry of several bands.

    In a `Stream`, times are in days.

    >>> from epicycle.operators import Stream
    >>> days, fluxes = [0, 3, 6, 9, 12, 15, 18, 21], [0.4, -1.1, 12, 35, 60, 48, 37, 29]
    >>> alerts = Stream(Transients(differences=True)).update(fluxes, days, 1.0).alerts
    >>> [(alert["phase"], alert["detected"], alert["last_quiet"]) for alert in alerts]
    [('rise', 9.0, 3.0), ('peak', 18.0, 3.0)]
    """

    Params = TransientsParams
    variants = ({}, {"differences": True})
    outputs = ("alerts",)

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self.warm_up = WarmUp(0 if self.params.differences else FIRST_VISITS)
        self.max_bands: int = self.params.max_bands
        self._space = Workspace(
            differences=self.params.differences,
            threshold=float(np.float32(2 * (self.params.sigmas - TOLERANCE))),  # as it is summed
            used=np.zeros(2, np.int64),
            alerts=np.zeros(_ALERTS_A_CALL, ALERT),
            bands=np.zeros((_ALERTS_A_CALL, self.max_bands, len(BAND_COLUMNS))),
        )

    def layout(self) -> Layout:
        return {"object": (OBJECT, ()), "bands": (BAND, (self.params.max_bands,))}

    def update(self, samples: Samples) -> Result:
        rows, seconds = samples.rows, samples.unit_seconds
        bands = np.zeros_like(rows) if samples.bands is None else samples.bands
        days = np.ones(len(rows)) if seconds is None else SECONDS_PER_DAY / seconds
        columns = samples.times, samples.values, samples.errors, samples.flags
        evidence, bands = self._blank_evidence(len(rows)), bands.astype(np.int64, copy=False)
        result = self._run(take_visits, rows, bands, *columns, days, evidence)
        return Result(self._evidence_column(evidence), result.events)

    def flush(self, rows: Ints) -> Result:
        return self._run(end_objects, rows)

    def _run(self, function: Callable[..., int], rows: Ints, *columns: Any) -> Result:
        """Call a kernel, which stops when it runs out of records, until it is through."""
        space, done, found = self._space, 0, []
        while done < len(rows):
            done = function(self.state["object"], self.state["bands"], space, rows, *columns, done)
            found += as_alerts(space.alerts[: space.used[0]], space.bands[: space.used[0]])
        return Result(events={"alerts": found} if found else {})
