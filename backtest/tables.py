"""A table of results, for the terminal and for the report."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Any]]
    shaded: bool = False  # its numbers are shares, and the report colours them
    note: str = ""  # a sentence to go under it
    links: Sequence[tuple[str, float, float] | None] = ()  # each row's series, start and end

    def cells(self) -> list[list[str]]:
        return [list(map(_cell, row)) for row in self.rows]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.3f}"
    return f"{value:,}" if type(value) is int else str(value)
