"""What `where` asks of a record: a value, one of several, a pattern, bounds, or the opposite."""

import math
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BeforeValidator

from .errors import RecordError, suggest
from .number_text import number_in
from .paths import ABSENT, at, required
from .settings import Settings

_WORDS = ("at_least", "at_most", "like", "not")


class Bounds(Settings):
    at_least: float | None = None
    at_most: float | None = None

    def exclude(self, scores: Any) -> Any:
        """For a number or an array. NaN, which a null becomes, says nothing against its record."""
        lowest = -math.inf if self.at_least is None else self.at_least
        return (scores < lowest) | (scores > (math.inf if self.at_most is None else self.at_most))


def _checked(given: Any) -> Any:
    """Said here, since pydantic would complain once for each type that a condition may have."""
    if isinstance(given, Bounds):
        return given
    if not (isinstance(given, dict) and given.keys() <= Bounds.model_fields.keys()):
        return _checked_match(given)
    for key, bound in given.items():
        if bound is not None and (type(bound) not in (int, float) or not math.isfinite(bound)):
            raise ValueError(f"{key} must be a number")
    bounds = {key: bound for key, bound in given.items() if bound is not None}
    if not bounds or bounds.get("at_least", -math.inf) > bounds.get("at_most", math.inf):
        raise ValueError("give at_least, at_most, or both with room between them")
    return Bounds(**bounds)


def _checked_match(given: Any) -> Any:
    if isinstance(given, list | tuple) and given:
        return list(map(_checked_match, given))
    if isinstance(given, float) and not given.is_integer():
        raise ValueError(f"a fraction is seldom met exactly; write {{ at_least = {given} }}")
    if isinstance(given, str | int | float):
        return given
    if not (isinstance(given, dict) and given):
        raise ValueError("write a value, a list of values, or a table such as { like = 'pump-*' }")
    for key, inner in given.items():
        if key not in _WORDS:
            advice = suggest(str(key), _WORDS)
            raise ValueError(f"{key!r} is no bound, and a path with dots needs quotes; {advice}")
        if key in Bounds.model_fields:
            raise ValueError(f"{key} cannot stand beside or within like, not or a list")
        if key == "like" and {type(pattern) for pattern in as_list(inner)} != {str}:
            raise ValueError("like takes a pattern such as 'pump-*', or a list of them")
    return {key: _checked_match(inner) for key, inner in given.items()}


Condition = Annotated[
    str | int | bool | Bounds | list[Any] | dict[str, Any], BeforeValidator(_checked)
]


def matches(wanted: Any, found: Any) -> bool:
    """For any condition but bounds. In a list one must hold, and in a table all."""
    if type(wanted) is list:
        return any(matches(each, found) for each in wanted)
    if type(wanted) is not dict:
        return bool(found == wanted)
    if "not" in wanted and matches(wanted["not"], found):
        return False
    if "like" not in wanted:
        return True
    is_name = type(found) in (str, int)
    return is_name and any(fnmatchcase(str(found), own) for own in as_list(wanted["like"]))


def meets(record: Any, where: Mapping[str, Condition]) -> bool:
    """Values come first, as they may pick out the kind of record that has the scores."""
    scores = []
    for path, wanted in where.items():
        if isinstance(wanted, Bounds):
            scores.append((path, wanted))
        elif not matches(wanted, at(record, path)):
            return False
    return not any(bounds.exclude(_score(record, path)) for path, bounds in scores)


def may_meet(record: Any, where: Mapping[str, Condition]) -> bool:
    """Whether it meets the conditions on the paths that it has."""
    return meets(record, {p: own for p, own in where.items() if at(record, p) is not ABSENT})


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _score(record: Any, path: str) -> Any:
    if (score := required(record, path)) is None:
        return math.nan
    if type(score := number_in(score) if type(score) is str else score) not in (int, float):
        raise RecordError("invalid", f"{path} must be one number, as `where` gives it bounds")
    return score
