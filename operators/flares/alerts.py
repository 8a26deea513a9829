"""Writes an event's records, with the samples around it if they are asked for."""

import math

import numpy as np

from ..contract.events import DIP, FLARE, NO_REASON, RETRACTION, UPDATE
from ..models.event import NO_RECORD, REJECT, signal
from ..models.variation import variation
from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import kernel
from .event import end_tolerance
from .photometry import measure
from .state import HISTORY, OUTLINE, Watched, Workspace

CURVE = OUTLINE + HISTORY  # the most samples that a record carries


@kernel
def blank(space: Workspace, kind: int, status: int, now: float) -> Record:
    """The next free record."""
    slot = space.used[0]
    alert = space.alerts[slot]
    space.used[0] += 1
    alert.index, alert.kind, alert.status, alert.detected = space.used[1], kind, status, now
    alert.amplitude = alert.equivalent_duration = alert.rise_time = alert.decay_time = np.nan
    alert.relative_amplitude = alert.relative_amplitude_error = np.nan
    alert.equivalent_duration_error = alert.width = alert.width_error = np.nan
    alert.truncated, alert.retracted_as = False, NO_REASON
    for k in range(space.curves.shape[2]):
        space.curves[slot, 0, k] = space.curves[slot, 1, k] = np.nan
    return alert


@kernel
def report(watched: Watched, event: Record, status: int, truncated: bool, space: Workspace) -> None:
    if status == NO_RECORD:
        return
    now = watched.history[(watched.star.count - 1) % HISTORY].time
    alert = blank(space, FLARE if event.sign > 0 else DIP, status, now)
    alert.event, alert.start = event.identity, min(event.identity, event.start)
    alert.peak, alert.end = event.peak, max(event.end, event.peak)
    alert.significance = alert.statistic = event.significance
    alert.threshold, alert.window = space.threshold, event.window
    if status != RETRACTION:
        alert.amplitude = event.sigma * event.amplitude
    if status == UPDATE:
        whole = math.sqrt(event.power / 2) / variation(watched.star, 2)
        alert.significance = max(event.significance, np.float32(whole))
        alert.truncated, alert.rise_time = truncated, event.peak - event.start + event.lead
        samples = max(event.age, 1)
        latest = watched.history[(event.onset + samples - 1) % HISTORY].time
        cadence = (latest - event.start + event.lead) / samples
        measure(watched.star, event, cadence, end_tolerance(watched.star, event), alert)
        if not truncated or event.height < event.amplitude / math.e:
            alert.decay_time = event.decay_time
    if space.curves.shape[2]:
        _attach(watched, event, space.curves[space.used[0] - 1])


@kernel
def retract(watched: Watched, event: Record, reason: int, space: Workspace) -> None:
    status = signal(event, REJECT)
    if status != NO_RECORD:
        report(watched, event, status, False, space)
        space.alerts[space.used[0] - 1].retracted_as = reason


@kernel
def keep_outline(event: Record, entry: Record, points: Records) -> None:
    """Keep the furthest sample in each stretch of the event. They double when all are taken."""
    if not event.stride:
        event.stride = 1
        for point in points:
            point.time, point.height = math.inf, -math.inf
    while event.age >= event.stride * OUTLINE:
        event.stride *= 2
        for k in range(OUTLINE // 2):
            points[k] = points[2 * k + (points[2 * k + 1].height > points[2 * k].height)]
        for point in points[OUTLINE // 2 :]:
            point.time, point.height = math.inf, -math.inf
    point = points[event.age // event.stride]
    height = event.sign * (entry.value - event.baseline) / event.sigma + event.drift
    if height > point.height:
        point.time, point.height = entry.time - event.start, height


@kernel
def _attach(watched: Watched, event: Record, curve: Floats) -> None:
    star, _, entries, points = watched
    oldest, size = max(star.count - HISTORY, 0), 0
    way = -1.0 if star.magnitudes else 1.0
    for point in points[: OUTLINE if event.stride else 0]:
        time = event.start + point.time
        if time < entries[oldest % HISTORY].time:
            value = event.baseline + event.sign * event.sigma * (point.height - event.drift)
            curve[0, size], curve[1, size], size = time, way * value, size + 1
    for n in range(oldest, star.count):
        entry = entries[n % HISTORY]
        curve[0, size], curve[1, size], size = entry.time, way * entry.value, size + 1
