"""The `incidents` operator: the calls into its kernels, and the records that they give."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract.bank import Layout
from ..contract.events import as_records
from ..contract.evidence import Explained, WarmUp
from ..contract.operator import Operator, Result
from ..contract.resume import collect_events
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..numerics.arrays import Floats, Ints
from .counter import take_counts
from .migration import from_version_1, take_over_from_flares
from .settings import Groups, IncidentsParams, silent_seconds
from .state import ALERT, CAUSES, LAYOUT, RESETS, RHYTHM, SERIES
from .storm import STORM, Alert, Place, weather
from .watch import CHANGE_COLUMNS, FIRST_WEEK_DAYS, WARM_UP, end_series, take_samples

_ALERTS_A_CALL = 256
_LARGEST_SINGLE = float(np.finfo("f4").max)


class Readings(NamedTuple):
    """The source's values as they are judged. Each array has an entry for each sample."""

    values: Floats  # rates for counters, and NaN for fill values
    workdays: Floats  # the same, with NaN on holidays too
    are_rates: NDArray[np.bool_]
    restarts: NDArray[np.bool_]  # the series has just become a counter, or ceased to be one
    groups: Ints
    resets: list[Alert]


class Incidents(Operator, Explained):
    """Raises one alert for each fault of a sensor, and closes it when the fault is over.

    An alert gives its `cause`, and what was `expected` and `observed` in the source's unit. The
    columns are each sample's `forecast`, and the band from `lower` to `upper` around it.

    >>> from epicycle.operators import Stream
    >>> values = np.random.default_rng(0).normal(20, 0.1, 2000)
    >>> values[1500:1540] += 5
    >>> for alert in Stream(Incidents()).run(values).alerts:
    ...     print(alert["status"], alert["start"], alert["end"], round(alert["observed"]))
    initial 1500.0 1500.0 25
    update 1500.0 1539.0 25
    """

    Params = IncidentsParams
    version = 2
    variants = ({}, {"false_alarm_rate": 1e-4, "direction": "up"})
    outputs = ("alerts",)
    columns = ("forecast", "lower", "upper")
    warm_up = WarmUp(WARM_UP, FIRST_WEEK_DAYS)
    replaces = ("Flares", 1)  # the operator and version whose state `migrate` takes

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        if step := self.params.changes_from:
            self.side_inputs = tuple(f"{step}.{column}" for column in CHANGE_COLUMNS)
        self._groups = Groups(self.params)
        self._used = np.zeros(2, np.int64)
        self._buffers = {"alerts": np.zeros(_ALERTS_A_CALL, ALERT)}
        self._unseen = np.zeros(1, SERIES)

    def layout(self) -> Layout:
        return LAYOUT

    def shared_layout(self) -> Layout:
        return {"storm": (STORM, ())}

    def update(self, samples: Samples) -> Result:
        unit_seconds, zone_offsets = samples.calendar()
        groups = np.zeros(len(samples.rows), np.int64)
        readings = self._read(samples, groups, lambda: samples.times * unit_seconds + zone_offsets)
        return self._watch(samples, readings)

    def flush(self, rows: Ints) -> Result:
        banks = (self.state[name] for name in ("series", "incident", "limit", "reset"))
        alerts = self._run(end_series, len(rows), *banks, rows)
        return Result(
            events=self._published(alerts, rows, np.zeros(len(rows)), np.full(len(rows), -1))
        )

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        if "star" in stored.state:
            take_over_from_flares(stored, self.state, rows, self.update)
            self.shared.clear(np.zeros(1, np.int64))  # nobody has heard of a storm in those samples
        elif stored.version == 1:
            from_version_1(stored, self.state, rows)
        else:
            return super().migrate(stored, rows)
        return Result()

    def _read(
        self, samples: Samples, groups: Ints, local_seconds: Callable[[], Floats]
    ) -> Readings:
        """The first half of `update`. A topology gives its result to the steps before this one."""
        values, size = samples.source.copy(), len(groups)
        for number, own in enumerate(self._groups.settings):
            if own.fill_values:
                # A fill value may have passed through single precision.
                singles = np.clip(own.fill_values, -_LARGEST_SINGLE, _LARGEST_SINGLE).astype("f4")
                fills = np.concatenate([own.fill_values, singles])
                values[np.isin(values, fills) & (groups == number)] = np.nan
        marks = np.zeros((2, size), np.bool_)
        banks = self.state["counter"], self.state["reset"], self._groups.records
        columns = samples.rows, groups, samples.times, samples.steps, samples.calendar()[0]
        resets = self._run(take_counts, size, *banks, *columns, values, marks[0], marks[1])
        workdays = values
        for number, holidays in enumerate(self._groups.holidays):
            if holidays:
                is_off = holidays.cover(local_seconds()) & (groups == number)
                workdays = np.where(is_off, np.nan, workdays)
        return Readings(values, workdays, marks[0], marks[1], groups, resets)

    def _watch(self, samples: Samples, readings: Readings) -> Result:
        """The second half. The samples' values are what those steps have left of the readings."""
        size, values = len(samples.rows), samples.values
        if samples.source is not readings.values:  # those steps were not given the readings
            is_skipped = np.isnan(readings.workdays) & ~np.isnan(samples.source)
            values = np.where(readings.are_rates | is_skipped, readings.workdays, values)
        forecasts = np.full((len(self.columns), size), np.nan)
        evidence = self._blank_evidence(size)
        alerts = self._run(
            take_samples,
            size,
            *(self.state["series"], self.state["incident"], self.state["limit"], self._unseen),
            *(self._groups.records, samples.rows, readings.groups, samples.times, values),
            *(readings.values, samples.steps, samples.cadences, samples.flags),
            *(samples.calendar()[0], readings.restarts, samples.side, forecasts, evidence),
        )
        alerts = sorted(readings.resets + alerts, key=itemgetter("index"))
        events = self._published(alerts, samples.rows, samples.cadences, samples.frames)
        self.shared["storm"]["samples"] += size
        columns = dict(zip(self.columns, forecasts, strict=True))
        return Result(columns | self._evidence_column(evidence), events)

    def _minds_silence(self) -> bool:
        tables = self.params, *self.params.series.values()
        return any(silent_seconds(own) < math.inf for own in tables)

    def _run(self, function: Callable[..., Any], size: int, *arguments: Any) -> list[Alert]:
        found = collect_events(function, (*arguments, self._used), size, self._buffers)
        return as_records(found.get("alerts", []))

    def _published(
        self, alerts: list[Alert], rows: Ints, cadences: Floats, frames: Ints
    ) -> dict[str, list[Alert]]:
        storm, published = self.shared["storm"][0], []
        for alert, company in zip(alerts, _company(alerts, frames), strict=True):
            at, track = alert["index"], alert.pop("track")
            cause = alert["cause"] = CAUSES[alert["cause"]]
            if cause == "rhythm":  # it has no end by which a storm could close
                del alert["reminder"]
                published.append(alert)
                continue
            place = Place(storm["samples"] + at, float(np.nan_to_num(cadences[at])), *company)
            own = weather(storm, self.state["storms"][rows[at], track:], alert, place)
            is_complete = track == RESETS and alert["status"] == "update"
            published += [each for each in own if not (is_complete and each is alert)]
        return {"alerts": published} if published else {}


def _company(alerts: list[Alert], frames: Ints) -> list[tuple[int, int]]:
    """For each alert, the other series' new ones after it in its frame, and how far on they end."""
    company, frame, later = [], -1, list[int]()
    for alert in reversed(alerts):
        at = alert["index"]
        if frames[at] != frame or frame < 0:
            frame, later = int(frames[at]), []
        is_new = alert["status"] == "initial" and alert["cause"] != RHYTHM
        if later and later[-1] == at:
            later.pop()
            is_new = True
        company.append((len(later), later[0] - at if later else 0))
        later += [at] * is_new
    return company[::-1]
