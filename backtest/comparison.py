"""The alerts that one topology has and another lacks."""

from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

from ..schemas.alert_wording import alert_words
from .results.data_table import MOMENT, SERIES, TIME_SYSTEM, Column, DataTable, data_table
from .scoring import SLACK_CADENCES, Alert, standing
from .tables import Table

_COLUMNS = [
    Column("change", str, "", "Whether the other topology has lost the alert or gained it."),
    SERIES,
    Column("kind", str),
    TIME_SYSTEM,
    *(Column(name, float, MOMENT) for name in ("start", "peak", "end")),
    Column("significance", float, "", "In Gaussian sigmas."),
]


class Comparison(NamedTuple):
    kept: int
    lost: list[Alert]
    gained: list[Alert]

    @property
    def changes(self) -> list[Alert]:
        """The rarer kind of change comes first, so that a table that is cut shows both."""
        groups = sorted([("lost", self.lost), ("gained", self.gained)], key=lambda own: len(own[1]))
        return [
            alert | {"change": change}
            for change, alerts in groups
            for alert in sorted(alerts, key=lambda alert: -(alert["significance"] or 0))
        ]

    def table(self, name: str, zone: str) -> Table:
        changes, kept, lost, gained = self.changes, self.kept, len(self.lost), len(self.gained)
        rows = [
            [alert["change"], own.series, own.what, f"{own.time} {own.clock}".strip(), own.sigma]
            for alert in changes
            for own in [alert_words(alert, zone)]
        ]
        return Table(
            f"With {name}: {gained:,} alerts gained, {lost:,} lost, {kept:,} kept",
            ["change", "series", "kind", "time", "sigma"],
            rows,
            note=f"This topology has {kept + lost:,} alerts, and {name} has {kept + gained:,}.",
            links=list(map(itemgetter("series", "start", "end"), changes)),
        )

    def data(self, zone: str) -> DataTable:
        return data_table(_COLUMNS, self.changes, zone)


def are_one_event(alert: Alert, other: Alert, cadence: float) -> bool:
    """Two alerts of a series are if they are of one kind and their spans touch."""
    slack = SLACK_CADENCES * cadence
    touch = other["start"] - slack <= alert["end"] and alert["start"] <= other["end"] + slack
    return bool(touch and alert["kind"] == other["kind"])


def compared(ours: list[Alert], theirs: list[Alert], cadences: Mapping[str, float]) -> Comparison:
    """Each alert is paired once, with the nearest. One that is split in two gains an alert."""
    old, new, by_series = standing(ours), standing(theirs), defaultdict(list)
    for number, alert in enumerate(new):
        by_series[alert["series"]].append(number)
    pairs = sorted(
        (abs(alert["peak"] - new[other]["peak"]), number, other)
        for number, alert in enumerate(old)
        for other in by_series[alert["series"]]
        if are_one_event(alert, new[other], cadences.get(alert["series"], 0.0))
    )
    lost, gained = dict(enumerate(old)), dict(enumerate(new))
    for _, number, other in pairs:
        if number in lost and other in gained:
            del lost[number], gained[other]
    return Comparison(len(old) - len(lost), list(lost.values()), list(gained.values()))
