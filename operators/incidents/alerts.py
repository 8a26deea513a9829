"""Writes the records of an event, on any track."""

import numpy as np

from ..contract.events import CHANGE_POINT, DIP, FLARE, UPDATE
from ..models.event import ANNOUNCED, NO_RECORD, signal
from ..numerics.arrays import Record
from ..numerics.kernel import kernel
from .state import LIMIT, Outbox

MOST_A_SAMPLE = 6
REMINDER_SAMPLES = 16


@kernel
def begin(event: Record, cause: int, sign: int, magnitudes: bool, start: float, now: float) -> None:
    """With a sign, the value is too high or too low. Without one, the event is a change."""
    event.kind = CHANGE_POINT if not sign else FLARE if (sign > 0) != magnitudes else DIP
    event.cause, event.sign, event.window, event.age = cause, sign, 1, 0
    event.start, event.peak = start, now if sign else start
    event.event = event.end = now
    event.significance = 0.0


@kernel
def tell(event: Record, given: int, track: int, now: float, outbox: Outbox) -> bool:
    """Give an event a signal. True if that was due a record, which is then the `latest`."""
    status = signal(event, given)
    if status != NO_RECORD:
        _write(event, status, track, now, outbox)
    return status != NO_RECORD


@kernel
def remind(event: Record, track: int, now: float, outbox: Outbox) -> None:
    """Say now and then that a fault goes on, in case it has outlasted the storm that it was in."""
    if event.state == ANNOUNCED and event.age and not event.age % REMINDER_SAMPLES:
        _write(event, UPDATE, track, now, outbox)
        latest(outbox).reminder = True


@kernel
def is_full(outbox: Outbox) -> bool:
    return bool(outbox.used[0] + MOST_A_SAMPLE > len(outbox.alerts))


@kernel
def latest(outbox: Outbox) -> Record:
    return outbox.alerts[outbox.used[0] - 1]


@kernel
def _write(event: Record, status: int, track: int, now: float, outbox: Outbox) -> None:
    outbox.used[0] += 1
    alert = latest(outbox)
    alert.index, alert.status, alert.detected, alert.track = outbox.used[1], status, now, track
    alert.event, alert.kind, alert.cause = event.event, event.kind, event.cause
    alert.start, alert.peak, alert.end = event.start, event.peak, event.end
    alert.expected, alert.observed = event.expected, event.observed
    alert.significance, alert.window = event.significance, event.window
    alert.statistic = event.statistic if event.threshold or event.cause == LIMIT else np.nan
    alert.threshold = event.threshold if event.threshold or event.cause == LIMIT else np.nan
    alert.amplitude = abs(event.observed - event.expected)
    alert.equivalent_duration = alert.rise_time = alert.decay_time = alert.distance = np.nan
    alert.truncated = alert.lasting = alert.reminder = False
