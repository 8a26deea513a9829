"""A series' lines, thinned to fit a page without losing a peak, and a fair sample to fold."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...operators.numerics.arrays import Ints
from ...schemas.wording import period_text
from ..recording import AROUND_ALERT, Lines

_PERIOD_FIELDS = ("step", "time", "periods", "uncertainties", "aliases", "shapes")


def packed(lines: Lines, budget: int, peaks: Sequence[float], to_fold: int) -> dict[str, Any]:
    """Float32 columns in base64, counted from an origin and in a unit that keep their digits."""
    rows = _kept_rows(lines, budget, peaks)
    known = lines.values[rows][np.isfinite(lines.values[rows])]
    # An upper limit is known by a flux of exactly 0, which no other origin would keep.
    level = float(np.median(known)) if len(known) and lines.bands is None else 0.0
    unit = (float(np.median(np.abs(known - level))) if len(known) else 0.0) or abs(level) or 1.0
    columns = [lines.times[rows] - lines.times[0], (lines.values[rows] - level) / unit]
    if np.isfinite(lines.trend[rows]).any():
        columns += [(lines.trend[rows] - level) / unit, lines.seasonal[rows] / unit]
        if lines.forecasts is not None and np.isfinite(lines.forecasts[rows]).any():
            columns += list((lines.forecasts[rows].T - level) / unit)
    judged = {} if lines.judged is None else {"judged": _text(list(lines.judged[rows].T))}
    return (
        _visits(lines, rows, unit)
        | judged
        | {
            "samples": lines.thinned.samples if lines.thinned else len(lines.times),
            "shown": len(rows),
            "origin": float(lines.times[0]),
            "level": level,
            "unit": unit,
            "data": _text(columns),
            "usable": lines.thinned.usable
            if lines.thinned
            else int(np.isfinite(lines.values).sum()),
            "sample": base64.b64encode(_fair_sample(lines, to_fold, level, unit)).decode(),
        }
    )


def worded_periods(record: Mapping[str, Any], time_system: str) -> dict[str, Any]:
    """What a page needs of a periods record, with each period and alias in words."""
    periods, sigmas = record["periods"], dict(enumerate(record.get("uncertainties") or ()))
    texts = [period_text(period, time_system, sigmas.get(n)) for n, period in enumerate(periods)]
    texts += [period_text(alias, time_system) for alias in record.get("aliases") or ()]
    fields = {key: record[key] for key in _PERIOD_FIELDS if key in record}
    return fields | {"texts": [text.replace("+/-", "\u00b1") for text in texts]}


def _visits(lines: Lines, rows: Ints, unit: float) -> dict[str, Any]:
    """For a whole object: the names of its bands, and each sample's error and band."""
    if lines.bands is None or lines.errors is None:
        return {}
    own = [band or "" for band in lines.bands[rows]]
    places = {band: place for place, band in enumerate(sorted(set(own)))}
    columns = [lines.errors[rows] / unit, [places[band] for band in own]]
    return {"bands": list(places), "visits": _text(columns)}


def _text(columns: list[Any]) -> str:
    data = np.clip(np.stack(columns), -1e38, 1e38).astype("<f4").tobytes()
    return base64.b64encode(data).decode()


def _fair_sample(lines: Lines, size: int, level: float, unit: float) -> bytes:
    """Usable samples drawn at random: float64 times, which keep the phase, then float32 values.

    The extremes would fold to an envelope, and every n-th sample could beat with the period.
    """
    rows = np.flatnonzero(
        np.isfinite(lines.values) & (lines.thinned.fair if lines.thinned else True)
    )
    if len(rows) > size:
        rows = np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
    values = np.clip((lines.values[rows] - level) / unit, -1e38, 1e38)
    return lines.times[rows].astype("<f8").tobytes() + values.astype("<f4").tobytes()


def _kept_rows(lines: Lines, budget: int, peaks: Sequence[float]) -> Ints:
    """The lowest and the highest of each stretch, and everything near an alert."""
    size = len(lines.times)
    if size <= budget:
        return np.arange(size)
    width = -(-size // (budget // 2))
    values = np.append(lines.values, np.full(-size % width, np.nan)).reshape(-1, width)
    starts = np.arange(0, size, width)
    lowest = starts + np.where(np.isnan(values), np.inf, values).argmin(axis=1)
    highest = starts + np.where(np.isnan(values), -np.inf, values).argmax(axis=1)
    centres = np.searchsorted(lines.times, peaks[: max(budget // (2 * AROUND_ALERT), 1)])
    near = np.clip(centres[:, None] + np.arange(-AROUND_ALERT, AROUND_ALERT), 0, size - 1)
    return np.unique(np.concatenate([lowest, highest, near.ravel(), [0, size - 1]]))
