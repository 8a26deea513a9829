"""Takes over from version 1, and from the `flares` that the `sensors` preset ran before that."""

import math
from collections.abc import Callable

import numpy as np

from ..contract.bank import Bank
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..models.event import ANNOUNCED, QUIET
from ..models.tail import SIGMAS_A_SIZE, pareto_height
from ..numerics.arrays import Ints, Records
from .counter import RISES
from .state import ERROR, FROZEN, LEARNT, LEVEL, RANGE, SPREAD, STEP
from .statistics import tail_shape
from .storm import TOLD_ELSEWHERE

# For each statistic, the one of version 1 that is most like it. The range had none.
_ANCESTORS = (0, 0, 0, 1, 2, 3, 6, 7)
_DEFAULT_SURPRISE = -math.log(1e-9)
_OLD_COUNTER_RISES = 4
_MOST_COUNT = 512  # so that the means soon settle on what the new statistics give
_WIDEST_SEASON = 1000.0  # times the noise


def from_version_1(stored: StoredState, state: Bank, rows: Ints) -> None:
    """Each statistic's tail is scaled so that the default rate gives the limit that it had."""
    stored.copy_to(state, rows)
    old, readings = stored.state["series"], stored.state["readings"]
    series, unit = state["series"][rows], old["unit"]
    level = old["baseline"] + old["centres"][:, 0] * unit
    noise = old["sigmas"][:, 0] * unit / SIGMAS_A_SIZE
    series["count"] = np.minimum(old["count"], _MOST_COUNT) * old["has_limits"]
    series["model"]["level"] = series["forecast"] = level
    series["value"] = series["learnt"] = level + old["excess"] * unit
    series["mean_reading"], series["noise"] = level, noise
    series["model"]["stages"]["power"] = 2 * (SIGMAS_A_SIZE * noise[:, None]) ** 2
    series["change"] = series["recent_change"] = old["centres"][:, -1] * unit
    series["reading"], series["onsets"] = readings["value"], old["time"][:, None]
    for name in ("resolution", "since", "freeze"):
        series[name] = readings[name]
    counts = old["hourly_counts"] * (old["noise"] > 0)[:, None]
    shares = old["hourly_noise"] / np.where(old["noise"] > 0, old["noise"], 1)[:, None]
    series["hourly"] = np.stack([shares * counts, counts], axis=1)
    series["aftermath"] = stored.state["reported"]["unsettled"]
    for number, ancestor in enumerate(_ANCESTORS):
        scale = unit / np.where((number == ERROR) & (noise > 0), noise, 1)
        reach = pareto_height(_DEFAULT_SURPRISE, 1.0, tail_shape(number))
        tails = series["tails"][:, number]
        tails["size"] = old["sigmas"][:, ancestor] * scale / SIGMAS_A_SIZE
        tails["peaks"] = (old["limits"][:, ancestor] * scale[:, None] / reach)[..., None]
    series["tails"]["peaks"][:, RANGE] = (readings["highest"] - readings["lowest"])[:, None, None]
    series["tails"][~old["has_limits"]] = 0
    state["series"][rows] = series
    state["incident"][rows] = _open_incidents(state["incident"][rows], series)
    state["counter"][rows] = _counters(state["counter"][rows], readings, old)


def _open_incidents(incidents: Records, series: Records) -> Records:
    goes_on = np.isin(incidents["cause"], (LEVEL, STEP, SPREAD, FROZEN))
    incidents["state"][~goes_on] = QUIET
    incidents["surprise"], incidents["level_before"] = _DEFAULT_SURPRISE, series["model"]["level"]
    incidents["change_before"], incidents["margin"] = series["change"], series["noise"]
    incidents["shifted"]["end"] = incidents["scattered"]["end"] = incidents["end"]
    incidents["departure"] = np.abs(incidents["observed"] - incidents["expected"])
    incidents["offset"] = series["value"] - series["model"]["level"]
    return incidents


def _counters(counters: Records, readings: Records, old: Records) -> Records:
    """One that had been recognised is judged by its rate from its next sample on."""
    has_counted = (readings["resets"] > 0) | (readings["rises"] >= _OLD_COUNTER_RISES)
    rises = np.where(readings["resets"] > 0, RISES, np.minimum(readings["rises"], RISES))
    counters["evidence"] = np.where(has_counted & (readings["falls"] == 0), rises, 0)
    counters["time"], counters["counts"] = old["time"], readings["value"][:, None]
    counters["begun"] = readings["begun"] > 0
    for name in ("reset_time", "reset_interval"):
        counters[name] = readings[name]
    return counters


def take_over_from_flares(
    stored: StoredState, state: Bank, rows: Ints, update: Callable[[Samples], object]
) -> None:
    """Learn from the samples that it had kept. Its own step closes the alert that it had open."""
    stars, ring = stored.state["star"], stored.state["history"]
    places = np.arange(ring.shape[1])
    entries = np.take_along_axis(ring, (stars["head"][:, None] + places) % len(places), axis=1)
    kept = places < stars["count"][:, None]
    values = np.where(
        kept, entries["value"] * np.where(stars["magnitudes"], -1, 1)[:, None], np.nan
    )
    update(stored.samples(rows, values, np.where(kept, entries["time"], np.nan)))
    # Those were not the source's readings, whose seasons they lack.
    series, incidents = state["series"], state["incident"]
    for name in ("counter", "reset", "limit", "storms"):
        state[name][rows] = 0
    series["freeze"][rows] = 0
    series["tails"]["peaks"][rows, RANGE] = _WIDEST_SEASON * series["noise"][rows, None, None]
    state["storms"][rows[incidents["state"][rows] == ANNOUNCED], LEARNT] = TOLD_ELSEWHERE
