"""The parameters of `astd`."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from ...schemas.times import duration_seconds
from ..contract.params import Params, Period, Window, param
from .state import MAX_SEASONS, MOST_NODES, SAMPLES, SECONDS, SPARSE_NODES, TIME

_LONGEST_PERIOD = 1_000_000
_LESSER_ROOM = 512  # nodes for a season of unknown length that is not the longest


class FixedPeriod(NamedTuple):
    length: float
    unit: int
    room: int  # the most nodes that its profile may have


def _time_period(value: float | str) -> float | str:
    length = duration_seconds(value) if isinstance(value, str) else value
    if not 0 < length < math.inf:
        raise ValueError("a period must be above 0")
    return value


class AstdParams(Params):
    method: Literal["robust", "published"] = param(
        "robust",
        "`robust` keeps events out of the trend and the season, so that they show in "
        "the residual. `published` is the paper's Algorithm 8.",
    )
    window: Window = param(
        0,
        "The number of samples that the trend is smoothed over. With 0 it is half the "
        "shortest period and at least 24, but less if the level wanders, or for "
        "`published` the paper's N of 300.",
        ge=0,
        le=100_000,
    )
    gamma: float = param(
        0.0,
        "The weight of the latest cycle in the season. With 0 it is 0.2, or for "
        "`published` the paper's 0.7.",
        keeps_state=True,
        ge=0,
        le=1,
    )
    periods: list[Annotated[Period, Field(ge=2, le=_LONGEST_PERIOD)]] = param(
        [],
        "The lengths of the seasons to follow, in samples. If there are none, the "
        "step looks for one itself.",
        max_length=MAX_SEASONS,
    )
    periods_from: str = param(
        "", "The name of a `robustperiod` step, whose first three periods are followed."
    )
    time_periods: list[Annotated[float | str, AfterValidator(_time_period)]] = param(
        [],
        "The lengths of seasons to follow on any sampling, as durations or in the "
        "unit of the input's times. They take the place of `periods`, and durations "
        "given there are copied here.",
        max_length=MAX_SEASONS,
    )
    calendar: bool = param(
        False,
        "With `periods_from`, the day, the week and the days of the month are tried too, from "
        "the first sample on.",
    )
    event_length: Window = param(
        40,
        "A departure to one side that lasts for this many samples becomes a step in the trend.",
        keeps_state=True,
        ge=8,
        le=100_000,
    )
    max_gap: Window = param(
        50,
        "After more missing samples than this in a row, the level is found again.",
        keeps_state=True,
        ge=0,
        le=100_000,
    )

    @property
    def has_periods(self) -> bool:
        return bool(self.periods or self.time_periods or self.periods_from)

    def fixed_periods(self) -> list[FixedPeriod]:
        """Those that the settings name, shortest first."""
        lengths = sorted(
            (duration_seconds(period), SECONDS) if isinstance(period, str) else (period, TIME)
            for period in self.time_periods
        ) or [(period, SAMPLES) for period in sorted(self.periods)]
        rooms = [*[_LESSER_ROOM] * (len(lengths) - 1), MOST_NODES]
        if len(self.periods) == len(lengths):
            rooms = [min(max(round(p), SPARSE_NODES), MOST_NODES) for p in sorted(self.periods)]
        return [FixedPeriod(*length, room) for length, room in zip(lengths, rooms, strict=False)]

    @model_validator(mode="before")
    @classmethod
    def _keep_durations(cls, given: Any, info: ValidationInfo) -> Any:
        """A duration needs no cadence, and holds whatever the sampling turns out to be."""
        periods = given.get("periods") if isinstance(given, dict) else None
        if not (periods and isinstance(periods, list)) or given.get("time_periods"):
            return given
        if not all(isinstance(period, str) and period.strip()[-1:].isalpha() for period in periods):
            return given
        in_samples = periods if (info.context or {}).get("cadence_seconds") else []
        return given | {"periods": in_samples, "time_periods": periods}

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if (self.periods or self.time_periods) and self.periods_from:
            raise ValueError("give periods or periods_from, not both")
        if self.method == "published" and self.has_periods:
            raise ValueError("the published method finds its one period itself")
        if 0 < self.window < 16:
            raise ValueError("window must be 0, or at least 16 samples")
        return self
