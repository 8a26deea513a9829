"""What an operator returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..numerics.arrays import Floats
from .events import Events


@dataclass
class Result:
    """What one call produced.

    `columns` holds one value a sample for each name in `Operator.columns`. `events` maps "bins",
    "periods" or "alerts" to records in the order they happened; the `index` of each is the
    position of the sample that triggered it or, from `flush`, of its series in `rows`.
    """

    columns: Mapping[str, Floats] = field(default_factory=dict)
    events: Mapping[str, Events] = field(default_factory=dict)


Failures = list[tuple[int, str]]
"""The position of each sample, or ending series, on which an operator failed, and why."""


@dataclass
class Flawed(Result):
    """From a built-in operator that has gone on without a part of its work."""

    failures: Failures = field(default_factory=list)


def with_failures(result: Result) -> tuple[Result, Failures]:
    return result, result.failures if isinstance(result, Flawed) else []
