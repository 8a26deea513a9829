"""Carries on from the state of versions 1 and 2, whose models have no counterpart here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..contract.events import DIP, FLARE, UPDATE
from ..contract.operator import Operator, Result
from ..contract.stored import StoredState
from ..models.event import ANNOUNCED, PENDING, QUIET
from ..numerics.arrays import Floats, Ints, Records
from .state import ALERT, CURRENT, MEASUREMENTS, SUSPENDED


class _Stars(NamedTuple):
    """What both versions know of each star."""

    times: Floats  # oldest first, and NaN where there is no sample
    values: Floats  # NaN for a cosmic ray or a closed event, which must not be found again
    announced: NDArray[np.bool_]  # whether it has an open alert, which `alerts` would close
    alerts: Records
    cycle_height: Floats


def from_earlier_version(operator: Operator, stored: StoredState, rows: Ints) -> Result:
    """Learn each star again from its stored samples.

    An open flare or dip that is found in them again keeps its id, and any other is closed. An open
    condition of the field stays open.
    """
    old = _version_1(stored) if stored.version == 1 else _version_2(stored)
    field, samples = operator.shared["field"].copy(), stored.samples(rows, old.values, old.times)
    operator.update(samples._replace(flags=np.zeros_like(samples.flags)))
    if (old_field := stored.shared["field"])["stars"].any():
        for name in ("stars", "exposures", "time", "start", "peak", "end", "significance", "worst"):
            field[name] = old_field[name]
        field["state"] = np.where(old_field["announced"], ANNOUNCED, QUIET)
    operator.shared["field"][:] = field

    stars, old_stars = operator.state["star"], stored.state["star"]
    for name in ("magnitudes", "begun"):
        stars[name][rows] = old_stars[name]
    stars["missed"][rows] += np.minimum(old_stars["missed"], 2**10).astype(np.int16)
    stars["cycle_height"][rows] = np.maximum(stars["cycle_height"][rows], old.cycle_height)

    # Nobody has heard of what was announced just now, unless it is the event that was open.
    events, signs = operator.state["events"], np.where(old.alerts["kind"] == FLARE, 1, -1)
    is_open = events["state"][rows, CURRENT] != QUIET
    carried = old.announced & is_open & (events["sign"][rows, CURRENT] == signs)
    closed = old.announced & ~carried
    events["state"][rows, SUSPENDED] = QUIET
    events["state"][rows, CURRENT] = np.select([carried, is_open & ~closed], [ANNOUNCED, PENDING])
    events["identity"][rows[carried], CURRENT] = old.alerts["event"][carried]
    # The way back from a closed event is no new one.
    stars["rest_sign"][rows[closed]] = signs[closed]
    lowest = np.nanmin(signs[:, None] * old.values, axis=1, initial=np.inf)
    known = closed & np.isfinite(lowest)
    stars["rest_level"][rows[known]] = (signs * lowest)[known]
    return Result(events={"alerts": old.alerts[closed]})


def _version_1(stored: StoredState) -> _Stars:
    stars, history = stored.state["star"], stored.state["history"]
    ages = np.arange(history.shape[1])
    history = np.take_along_axis(history, (stars["head"][:, None] + ages) % len(ages), axis=1)
    times = np.where(ages < stars["count"][:, None], history["time"], np.nan)
    values = np.where(history["weight"] > 0, history["value"], np.nan)
    alerts = _closing_records(stars["sign"], stars["event"], stars["peak"], times)
    # It kept no significance, so the height over its noise stands in.
    heights = stars["sign"][:, None] * (values - stars["mean"][:, None])
    within = (times >= alerts["start"][:, None]) & ~np.isnan(values)
    sigmas = np.sqrt(np.maximum(stars["noise"], np.finfo(float).tiny))
    alerts["significance"] = np.max(heights, axis=1, where=within, initial=0) / sigmas
    announced = stars["announced"] & (stars["sign"] != 0)
    return _Stars(times, values, announced, alerts, np.zeros(len(stars)))


def _version_2(stored: StoredState) -> _Stars:
    stars, history, event = (stored.state[name] for name in ("star", "history", "event"))
    size, event = history.shape[1], event[:, 0]
    numbers = stars["count"][:, None] + np.arange(-size, 0)
    history = np.take_along_axis(history, numbers % size, axis=1)
    times = np.where(numbers >= 0, history["time"], np.nan)
    is_open = stars["phase"] != 0
    was_closed = history["in_event"] & ~(is_open[:, None] & (numbers >= event["onset"][:, None]))
    values = np.where((history["weight"] > 0) & ~was_closed, history["value"], np.nan)
    alerts = _closing_records(event["sign"], event["identity"], event["peak"], times)
    alerts["significance"] = event["significance"]
    alerts["amplitude"] = event["sigma"] * (event["height"] - event["pedestal"])
    # The lesser of its two tallest recent cycles upwards.
    cycle_height = stored.state["traits"]["habits"][:, 0, 1]
    return _Stars(times, values, is_open & ~event["muted"], alerts, cycle_height)


def _closing_records(signs: Ints, identities: Floats, peaks: Floats, times: Floats) -> Records:
    alerts = np.zeros(len(signs), ALERT)
    for name in (*MEASUREMENTS, "statistic", "threshold"):
        alerts[name] = np.nan
    alerts["index"], alerts["status"], alerts["truncated"] = np.arange(len(signs)), UPDATE, True
    alerts["kind"] = np.where(signs > 0, FLARE, DIP)
    alerts["event"], alerts["peak"] = identities, peaks
    alerts["start"] = np.minimum(identities, peaks)
    alerts["end"] = alerts["detected"] = np.nanmax(times, axis=1, initial=-np.inf)
    return alerts
