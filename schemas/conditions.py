"""What `where` asks of a record: a value at a path, or a number within bounds."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from .errors import RecordError, suggest
from .paths import at, required
from .settings import Settings


class Bounds(Settings):
    at_least: float | None = None
    at_most: float | None = None

    def exclude(self, scores: Any) -> Any:
        """For a number or an array. NaN, which a null becomes, says nothing against its record."""
        lowest = -math.inf if self.at_least is None else self.at_least
        return (scores < lowest) | (scores > (math.inf if self.at_most is None else self.at_most))


def _checked(given: Any) -> Any:
    """Said here, since pydantic would complain once for each type that a condition may have."""
    if isinstance(given, float) and not given.is_integer():
        raise ValueError(f"a fraction is seldom met exactly; write {{ at_least = {given} }}")
    if isinstance(given, dict):
        for key, bound in given.items():
            if key not in Bounds.model_fields:
                advice = suggest(str(key), Bounds.model_fields)
                raise ValueError(
                    f"{key!r} is no bound, and a path with dots needs quotes; {advice}"
                )
            if type(bound) not in (int, float) or not math.isfinite(bound):
                raise ValueError(f"{key} must be a number")
        if not given or given.get("at_least", -math.inf) > given.get("at_most", math.inf):
            raise ValueError("give at_least, at_most, or both with room between them")
    return given


Condition = Annotated[str | int | bool | Bounds, BeforeValidator(_checked)]


def meets(record: Any, where: Mapping[str, Condition]) -> bool:
    """Values come first, as they may pick out the kind of record that has the scores."""
    scores = []
    for path, wanted in where.items():
        if isinstance(wanted, Bounds):
            scores.append((path, wanted))
        elif at(record, path) != wanted:
            return False
    return not any(bounds.exclude(_score(record, path)) for path, bounds in scores)


def _score(record: Any, path: str) -> Any:
    if (score := required(record, path)) is not None and type(score) not in (int, float):
        raise RecordError("invalid", f"{path} must be one number, as `where` gives it bounds")
    return math.nan if score is None else score
