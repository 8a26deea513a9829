"""Verdicts as a label file for a backtest."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...schemas.files.labels import ANY_KIND, Label
from ...schemas.files.spreadsheet import as_text_cell
from .records import Mark


def labels_of(marks: Iterable[Mark], alerts: Iterable[Mapping[str, Any]]) -> list[Label]:
    """A backtest counts an alert without a label as false, so those without a verdict get one
    that is ignored. No label names a kind, since alerts of the others would then go unscored.

    An alert's last record is preferred to its mark, which may predate its end.
    """
    verdicts = {mark.id: mark for mark in marks if mark.says != "acknowledged"}
    marked = {identity: mark.model_dump() for identity, mark in verdicts.items()}
    labels = []
    for identity, alert in (marked | {alert["id"]: alert for alert in alerts}).items():
        verdict = verdicts[identity].says if identity in verdicts else None
        if verdict == "real" or (verdict is None and alert["status"] != "retraction"):
            times = alert["start"], alert["peak"], alert["end"]
            labels.append(Label(alert["series"], ANY_KIND, min(times), max(times), not verdict))
    return sorted(labels)


def write_labels(path: Path, labels: Iterable[Label]) -> None:
    path.write_bytes(labels_text(labels).encode())


def labels_text(labels: Iterable[Label]) -> str:
    """The name is not the first cell, where a `#` would begin a comment."""
    with io.StringIO() as file:
        file.write("start,end,series,kind,ignore\n")
        rows = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for series, kind, start, end, ignore in labels:
            rows.writerow([start, end, as_text_cell(series), kind, int(ignore)])
        return file.getvalue()
