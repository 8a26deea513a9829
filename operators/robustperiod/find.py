"""The periods of an array."""

import math
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from ...schemas.arrays import as_errors, as_times, as_values
from ...schemas.errors import EpicycleError
from ...schemas.limits import LARGEST_VALUE
from ..numerics.arrays import Ints
from .ranking import Found
from .search import MAX_BANDS, Band, search, search_as_published
from .settings import FALSE_ALARM, Method, SearchParams


class _Estimate(NamedTuple):
    period: float
    uncertainty: float
    confidence: float
    aliases: tuple[float, ...]


class PeriodEstimate(_Estimate):
    """A period as `find_periods` gives it with `details=True`.

    It is a tuple of the first four attributes. The others are NaN unless `shape` is "box".

    >>> noise = np.random.default_rng(1).normal(size=500)
    >>> (found,) = find_periods(np.sin(np.arange(500) / 4) + noise, details=True)
    >>> isinstance(found, PeriodEstimate), abs(found.period - 8 * np.pi) < 3 * found.uncertainty
    (True, True)
    """

    period: float
    uncertainty: float
    """One sigma, in the period's unit. The published form gives NaN."""
    confidence: float
    """The chance that the period is real, is no alias, and is right to within 2%."""
    aliases: tuple[float, ...]
    """Other periods that the samples do not rule out, likeliest first."""
    shape: Literal["wave", "box"] = "wave"
    """A box is a transit, an eclipse or a pulse."""
    epoch: float = math.nan
    """The middle of one box. The others lie whole periods from it."""
    duration: float = math.nan
    """From first to last contact."""
    depth: float = math.nan
    """By how much the values fall, in their own unit. It is negative if they rise."""
    snr: float = math.nan
    """The depth over its error, from all cycles together."""


@overload
def find_periods(
    values: ArrayLike,
    times: ArrayLike | None = ...,
    errors: ArrayLike | None = ...,
    *,
    bands: ArrayLike | None = ...,
    method: Method = ...,
    false_alarm: float = ...,
    shortest_period: float | None = ...,
    details: Literal[False] = ...,
) -> list[float]: ...
@overload
def find_periods(
    values: ArrayLike,
    times: ArrayLike | None = ...,
    errors: ArrayLike | None = ...,
    *,
    bands: ArrayLike | None = ...,
    method: Method = ...,
    false_alarm: float = ...,
    shortest_period: float | None = ...,
    details: Literal[True],
) -> list[PeriodEstimate]: ...
def find_periods(
    values: ArrayLike,
    times: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    *,
    bands: ArrayLike | None = None,
    method: Method = "calibrated",
    false_alarm: float = FALSE_ALARM,
    shortest_period: float | None = None,
    details: bool = False,
) -> list[float] | list[PeriodEstimate]:
    """The periods of a series, strongest first and a fundamental above its harmonics.

    They are in the unit of `times`, or else in samples. Times must rise, at any spacing, and values
    may be NaN or masked. `errors` are the values' sigmas. `bands` labels each sample with its band:
    the bands share a period but not a level or an amplitude, and times need rise only within each.
    `method`, `false_alarm` and `shortest_period` are as in `RobustPeriod`. With `details`, each
    period comes as a `PeriodEstimate`.

    >>> random = np.random.default_rng(1)
    >>> hours = np.arange(1000)
    >>> load = 2 * np.sin(2 * np.pi * hours / 24) + np.sin(2 * np.pi * hours / 168)
    >>> [round(period) for period in find_periods(load + random.normal(size=1000) + hours / 100)]
    [24, 168]

    A pulsating star, seen on 60 nights in three years:

    >>> days = np.sort(random.choice(1100, 60, replace=False)) + random.uniform(0, 0.3, 60)
    >>> magnitudes = 17 + 0.3 * np.sin(2 * np.pi * days / 0.5731) + random.normal(0, 0.05, 60)
    >>> star = find_periods(magnitudes, days, 0.05, details=True)[0]
    >>> round(star.period, 4), star.confidence > 0.99, star.aliases
    (0.5731, True, ())
    """
    try:
        params = SearchParams(
            method=method, false_alarm=false_alarm, shortest_period=shortest_period
        )
    except ValidationError as error:
        problem = error.errors()[0]
        raise EpicycleError(f"{problem['loc'][0]}: {problem['msg']}") from None
    series = as_values(values)
    size = len(series.numbers)
    if len(times := as_times(np.arange(size) if times is None else times).numbers) != size:
        raise EpicycleError(f"there are {size} values but {len(times)} times")
    whole = Band(times, series.numbers, as_errors(errors, series))
    found = _search([_band(whole, rows) for rows in _band_rows(bands, size)], params)
    if details:
        return [_estimate(one) for one in found]
    return [one.period for one in found]


def _estimate(found: Found) -> PeriodEstimate:
    estimate = PeriodEstimate(found.period, found.uncertainty, found.confidence, found.aliases)
    if found.transit:
        vars(estimate).update(found.transit._asdict(), shape="box")
    return estimate


def _search(bands: list[Band], params: SearchParams) -> list[Found]:
    if params.method == "published":
        if len(bands) > 1:
            raise EpicycleError("the published form takes one band; leave out `method`")
        if (found := search_as_published(bands[0], params)) is None:
            raise EpicycleError(
                "the times keep to no cadence, which the published form needs; leave out `method`"
            )
        return found
    return search([band.usable() for band in bands], params)


def _band_rows(bands: ArrayLike | None, size: int) -> list[Ints]:
    if bands is None or not size:
        return [np.arange(size)]
    labels = np.asarray(bands).astype(str)
    if labels.shape != (size,):
        raise EpicycleError(f"there are {size} values but {labels.size} bands; give one for each")
    if len(names := np.unique(labels)) > MAX_BANDS:
        raise EpicycleError(f"there are {len(names)} different bands, and the limit is {MAX_BANDS}")
    return [np.flatnonzero(labels == name) for name in names]


def _band(whole: Band, rows: Ints) -> Band:
    times = whole.times[rows]
    wrong = ~(np.abs(times) < LARGEST_VALUE) | (times <= np.append(-np.inf, times[:-1]))
    if wrong.any():
        row = rows[wrong.argmax()]
        raise EpicycleError(f"times must be finite and rise; times[{row}] is {whole.times[row]}")
    return Band(times, whole.values[rows], whole.errors[rows])
