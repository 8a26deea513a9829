"""The days on which a plant is declared to be off, by dates or by its country's calendar."""

from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from .messages import Floats
from .times import SECONDS_PER_DAY, UNIX_EPOCH

_UNIX_DAY = UNIX_EPOCH.toordinal()


def _span(text: str) -> tuple[int, int]:
    """The first and the last day, as ordinals."""
    first, slash, last = text.partition("/")
    try:
        days = date.fromisoformat(first), date.fromisoformat(last if slash else first)
    except ValueError:
        raise ValueError(
            f"{text[:40]!r} is no date; write 2026-12-24, or 2026-08-03/2026-08-14 for several days"
        ) from None
    if days[0] > days[1]:
        raise ValueError(f"{text!r} ends before it begins")
    return days[0].toordinal(), days[1].toordinal()


def _days(given: Any) -> str:
    is_day = isinstance(given, date) and not isinstance(given, datetime)  # TOML has dates
    _span(text := given.isoformat() if is_day else str(given))
    return text


@lru_cache(64)
def _calendar(code: str) -> Any:
    import holidays  # it is slow to load

    country, _, region = code.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=region or None)
    except NotImplementedError as error:
        raise ValueError(f"{error}; write an ISO 3166 code, as in FR or GB-ENG") from None


def _country(code: str) -> str:
    if code:
        _calendar(code)
    return code


Days = Annotated[str, BeforeValidator(_days)]
Country = Annotated[str, AfterValidator(_country)]


class Holidays:
    def __init__(self, days: list[str], country: str) -> None:
        self._spans, self._country = [_span(text) for text in days], country

    def __bool__(self) -> bool:
        return bool(self._spans or self._country)

    def cover(self, local_seconds: Floats) -> NDArray[np.bool_]:
        """For local times, counted as Unix time is."""
        days, which = np.unique(local_seconds // SECONDS_PER_DAY + _UNIX_DAY, return_inverse=True)
        return np.array([self._has(day) for day in days.tolist()], np.bool_)[which]

    def _has(self, day: float) -> bool:
        if not 1 <= day <= date.max.toordinal():
            return False
        if any(first <= day <= last for first, last in self._spans):
            return True
        return bool(self._country) and date.fromordinal(int(day)) in _calendar(self._country)
