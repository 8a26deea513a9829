"""A score taken apart: by series, and into the labels that were missed."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ..schemas.files.labels import Label
from ..schemas.wording import clock_text, time_text
from .results.data_table import MOMENT, SERIES, TIME_SYSTEM, Column, DataTable, data_table
from .scoring import Score
from .tables import Table

_MISSED_COLUMNS = [
    SERIES,
    Column("kind", str),
    TIME_SYSTEM,
    Column("start", float, MOMENT),
    Column("end", float, MOMENT),
]


def by_series(score: Score) -> dict[str, Score]:
    scores: dict[str, Score] = defaultdict(Score)
    for hit in score.hits:
        scores[hit.label.series].hits.append(hit)
    for alert in score.false:
        scores[alert["series"]].false.append(alert)
    for label in score.missed:
        scores[label.series].missed.append(label)
    return scores


def scores_table(measures: Mapping[str, Mapping[str, Any]]) -> DataTable:
    """A row for each series, with the figures of scores.json."""
    kinds = {name: type(value) for own in measures.values() for name, value in own.items()}
    columns = [Column(name, int if kind is int else float) for name, kind in kinds.items()]
    rows = [{"series": name, **own} for name, own in sorted(measures.items())]
    return data_table([SERIES, *columns], rows)


def missed_tables(
    missed: list[Label], time_systems: Mapping[str, str], zone: str
) -> tuple[Table, DataTable]:
    """To be shown, and to be saved. The second is itself a file of labels."""
    missed, rows, shown = sorted(missed), [], []
    for label in missed:
        system = time_systems.get(label.series) or next(iter(time_systems.values()))
        rows.append(label._asdict() | {"time_system": system})
        start, end = (time_text(time, system, zone) for time in (label.start, label.end))
        shown.append([label.series, label.kind, start, f"{end} {clock_text(system, zone)}".strip()])
    links = [(label.series, label.start, label.end) for label in missed]
    table = Table("Missed labels", ["series", "kind", "start", "end"], shown, links=links)
    return table, data_table(_MISSED_COLUMNS, rows, zone)
