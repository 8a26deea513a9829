"""Loads the larger labelled sets and runs presets on them, through the public API alone."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

from epicycle.topologies import Outputs, Pipeline, load_topology
from tests.shared_data import data_path

Alert = dict[str, Any]
Label = dict[str, str]

_CHUNK_SAMPLES = 8192
_preset = cache(load_topology)


@cache
def labelled_set(name: str) -> tuple[dict[str, list[NDArray[Any]]], dict[str, list[Label]]]:
    """Each series' columns (time, value, and perhaps error and band), and each series' labels."""
    folder, rows, labels = data_path(f"scoreboard/{name}"), defaultdict(list), defaultdict(list)
    with gzip.open(folder / "curves.csv.gz", "rt") as file:
        _, *titles = next(reader := csv.reader(file))
        for series, *cells in reader:
            rows[series].append(cells)
    for label in csv.DictReader((folder / "labels.csv").read_text().splitlines()):
        labels[label["series"]].append(label)
    columns = {series: zip(*own, strict=True) for series, own in rows.items()}
    return {series: list(map(_column, titles, own)) for series, own in columns.items()}, labels


def _column(title: str, cells: tuple[str, ...]) -> NDArray[Any]:
    return np.array(cells if title == "band" else [float(cell or "nan") for cell in cells])


def run_records(preset: str, records: Iterable[dict[str, Any]]) -> Outputs:
    encoded = [orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY) for record in records]
    return Pipeline(_preset(preset)).process(encoded)


def run_series(
    preset: str,
    series: str,
    times: ArrayLike,
    values: ArrayLike,
    errors: ArrayLike | None = None,
    **fields: Any,
) -> Outputs:
    """One whole series with its end marker. `fields` go into each record, as `time_system` does."""
    given = {"time": times, "value": values, "error": errors}
    columns = {key: np.array(own, float) for key, own in given.items() if own is not None}
    chunks = [
        {"series": series, **fields}
        | {key: column[start : start + _CHUNK_SAMPLES] for key, column in columns.items()}
        for start in range(0, len(columns["time"]), _CHUNK_SAMPLES)
    ]
    return run_records(preset, [*chunks, {"series": series, "end": True}])


def standing(alerts: list[Alert], *kinds: str) -> list[Alert]:
    """The last record of each event of these kinds, unless it is a retraction."""
    verdicts = {alert["id"]: alert for alert in alerts if alert["kind"] in kinds}
    return [alert for alert in verdicts.values() if alert["status"] != "retraction"]


def announced(alerts: list[Alert]) -> list[Alert]:
    """The records that wake someone, whether or not they are retracted later."""
    return [alert for alert in alerts if alert["status"] == "initial"]


def span(label: Label) -> tuple[float, float]:
    return float(label["start"]), float(label["end"])


def overlaps(alert: Alert, start: float, end: float) -> bool:
    return bool(alert["start"] <= end and start <= alert["end"])


def f1(hits: float, false: float, misses: float) -> float:
    return 2 * hits / max(2 * hits + false + misses, 1)
