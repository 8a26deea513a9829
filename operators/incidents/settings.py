"""The parameters of `incidents`, for all series and for those whose names match a pattern."""

import math
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from ...schemas.holidays import Country, Days, Holidays
from ...schemas.times import duration_seconds
from ..contract.params import Params, param
from ..numerics.arrays import Records
from .state import SETTINGS

_WORDS = {"auto": 0.0, "never": math.inf}


def _silence(text: str) -> str:
    if text not in _WORDS and duration_seconds(text) <= 0:
        raise ValueError("write auto, never, or a duration above zero such as '10min'")
    return text


def _duration(text: str) -> str:
    duration_seconds(text)
    return text


def _setting(default: Any, help: str, **bounds: Any) -> Any:
    return param(default, help, keeps_state=True, **bounds)


class SeriesSettings(Params):
    false_alarm_rate: float = _setting(
        1e-9,
        "The chance that one sample takes one statistic past its limit, by the series' own "
        "fitted tail. A higher rate gives more alerts, and loses no event.",
        ge=1e-30,
        le=1e-3,
    )
    direction: Literal["both", "up", "down"] = _setting(
        "both", "The way in which a value must leave its forecast to give an alert."
    )
    min_change: float = _setting(
        0.0, "A smaller departure gives no alert. It is in the source's unit.", ge=0
    )
    alerts: bool = _setting(True, "If false, a series is still learnt, but gives no alert.")
    above: float | None = _setting(None, "A hard limit: a higher reading gives an alert.")
    below: float | None = _setting(None, "A hard limit: a lower reading gives an alert.")
    limit_delay: Annotated[str, AfterValidator(_duration)] = _setting(
        "0s", "How long a reading must have been beyond a hard limit for an alert."
    )
    hysteresis: float = _setting(
        0.0, "How far a reading must be back within a hard limit to end the excursion.", ge=0
    )
    silent_after: Annotated[str, AfterValidator(_silence)] = _setting(
        "never",
        "How long a series may be silent while others go on: a duration, `never`, or `auto` to "
        "learn that from its gaps, as the `sensors` preset does.",
    )
    counter: bool | Literal["auto"] = _setting(
        "auto", "Whether a series is a cumulative counter, which is judged by its rate a second."
    )
    fill_values: list[float] = _setting([], "Readings that stand for no reading, such as -9999.")
    holidays: list[Days] = _setting(
        [],
        "Local dates that are neither judged nor learnt from, each as `2026-12-24` or as "
        "`2026-08-03/2026-08-14`.",
    )
    country: Country = _setting(
        "", "A country or region, as in `GB-ENG` or `FR`, whose public holidays are added to those."
    )

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.above is not None and self.below is not None and self.above <= self.below:
            raise ValueError(f"above = {self.above:g} must be higher than below = {self.below:g}")
        return self


class IncidentsParams(SeriesSettings):
    changes_from: str = _setting(
        "",
        "The name of a `saxjs` step. Its change points are published through this "
        "step, unless they are part of an incident that has been reported.",
    )
    series: dict[str, SeriesSettings] = _setting(
        {},
        "Tables of the settings above for the series whose names match a pattern, such as "
        "`pump-*`. Where several match, the later one wins.",
    )

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        for pattern, table in self.series.items():
            own = self.model_copy(update=_given(table))
            if own.above is not None and own.below is not None and own.above <= own.below:
                raise ValueError(f"for {pattern!r}, above must be higher than below")
        return self


class Groups:
    """Numbers the combinations of tables that series' names have matched. 0 has matched none."""

    def __init__(self, params: IncidentsParams) -> None:
        self._params = params
        self._numbers: dict[tuple[str, ...], int] = {}
        self.settings: list[SeriesSettings] = []
        self.holidays: list[Holidays] = []
        self.records: Records = np.zeros(0, SETTINGS)  # as the kernels read them
        self._number(())

    def of(self, name: str) -> int:
        return self._number(tuple(own for own in self._params.series if fnmatchcase(name, own)))

    def _number(self, patterns: tuple[str, ...]) -> int:
        if patterns not in self._numbers:
            own = self._params
            for pattern in patterns:
                own = own.model_copy(update=_given(self._params.series[pattern]))
            self._numbers[patterns] = len(self.settings)
            self.settings.append(own)
            self.holidays.append(Holidays(own.holidays, own.country))
            self.records = np.concatenate([self.records, _record(own)], dtype=SETTINGS)
        return self._numbers[patterns]


def _given(table: SeriesSettings) -> dict[str, Any]:
    return {name: getattr(table, name) for name in table.model_fields_set}


def _record(own: SeriesSettings) -> Records:
    fields = {
        "surprise": -math.log(own.false_alarm_rate),
        "min_change": own.min_change,
        "above": math.inf if own.above is None else own.above,
        "below": -math.inf if own.below is None else own.below,
        "hysteresis": own.hysteresis,
        "seconds_beyond": duration_seconds(own.limit_delay),
        "silent_seconds": silent_seconds(own),
        "direction": {"both": 0, "up": 1, "down": -1}[own.direction],
        "counter": {"auto": 0, True: 1, False: -1}[own.counter],
        "alerts": own.alerts,
    }
    return np.array([tuple(fields[name] for name in SETTINGS.names or ())], SETTINGS)


def silent_seconds(own: SeriesSettings) -> float:
    """0 if it is to be learnt, and infinite if silence gives no alert."""
    text = own.silent_after if own.alerts else "never"
    return _WORDS[text] if text in _WORDS else duration_seconds(text)
