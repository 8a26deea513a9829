"""Keeps each band's latest brightness and its rate, and writes an event's records."""

import math
from typing import Any

import numpy as np

from ..contract.events import A_VARIABLE, INITIAL, NO_REASON, RETRACTION, TRANSIENT, as_records
from ..models.event import NO_RECORD
from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import kernel
from .quiet import FIRST_VISITS
from .state import BAND_COLUMNS, PHASES, Visit, Workspace

NIGHT = 0.5  # days
AGREEMENT = 3.0  # sigmas within which the visits of a night are averaged
LIMIT_SIGMAS = 5.0  # as surveys give their upper limits
_MOST_RECORDS = 255  # that are counted


@kernel
def note_visit(source: Record, bands: Records, visit: Visit) -> None:
    for each in bands:
        each.age += visit.time - source.time
    source.time, band = visit.time, bands[visit.band]
    age, flux, error = np.float64(band.age), np.float64(band.flux), np.float64(band.error)
    if visit.is_limit and AGREEMENT * error < flux < LIMIT_SIGMAS * visit.error:
        return  # too shallow to have shown what was last seen
    sigma = math.hypot(error, visit.error)
    if age < NIGHT * visit.day and abs(visit.flux - flux) < AGREEMENT * sigma:
        share = (error / sigma) ** 2
        band.flux, band.error = flux + share * (visit.flux - flux), error * visit.error / sigma
        band.age = (1 - share) * age
    else:
        band.rate = (visit.flux - flux) / age
        band.flux, band.error, band.age = visit.flux, visit.error, 0.0


@kernel
def report(source: Record, bands: Records, status: int, truncated: bool, space: Workspace) -> None:
    if status == NO_RECORD:
        return
    alert, columns = space.alerts[space.used[0]], space.bands[space.used[0]]
    space.used[0] += 1
    alert.index, alert.kind, alert.status, alert.phase = (
        space.used[1],
        TRANSIENT,
        status,
        source.phase,
    )
    alert.event = alert.start = source.start
    alert.peak, alert.end, alert.detected = source.peak, max(source.end, source.peak), source.time
    alert.last_quiet, alert.truncated = source.last_quiet, truncated
    alert.significance, alert.amplitude = math.sqrt(source.power), source.amplitude
    # Later the evidence is of the event's end, and an object has no room to keep this.
    alert.statistic = source.evidence if status == INITIAL else math.nan
    alert.threshold = space.threshold if status == INITIAL else math.nan
    alert.retracted_as = A_VARIABLE if status == RETRACTION else NO_REASON
    alert.record_number, source.records = source.records, min(source.records + 1, _MOST_RECORDS)
    for position, band in enumerate(bands):
        time = source.time - band.age if band.held.visits >= FIRST_VISITS else math.nan
        columns[position, 0], columns[position, 1] = time, band.flux - band.held.level
        columns[position, 2], columns[position, 3] = band.error or math.nan, band.rate


def as_alerts(written: Records, bands: Floats) -> list[dict[str, Any]]:
    """Each has the bands that have been seen, and None for what is not known."""
    alerts = as_records(written)
    for alert, own in zip(alerts, bands.tolist(), strict=True):
        alert["phase"] = PHASES[alert["phase"]]
        alert |= {name: _known(alert[name]) for name in ("last_quiet", "statistic", "threshold")}
        alert["bands"] = [
            {"band": position, **dict(zip(BAND_COLUMNS, map(_known, columns), strict=True))}
            for position, columns in enumerate(own)
            if math.isfinite(columns[0])
        ]
    return alerts


def _known(number: float) -> float | None:
    return number if math.isfinite(number) else None
