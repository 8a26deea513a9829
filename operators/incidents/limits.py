"""Hard limits, which need nothing to be learnt."""

from ..models.event import ANNOUNCED, CONFIRM, END, OPEN, QUIET, signal
from ..numerics.arrays import Record
from ..numerics.kernel import kernel
from .alerts import begin, latest, remind, tell
from .state import LIMIT, LIMITS, Outbox


@kernel
def check_limits(
    event: Record,
    settings: Record,
    time: float,
    reading: float,
    unit_seconds: float,
    magnitudes: bool,
    outbox: Outbox,
) -> None:
    """An excursion begins beyond a limit, and ends once it is back by the hysteresis."""
    if event.state != QUIET:
        limit = settings.above if event.sign > 0 else settings.below
        if not event.sign * (reading - limit) > -settings.hysteresis:  # or the limit is gone
            end_excursion(event, time, False, outbox)
    sign = 1 if reading > settings.above else -1 if reading < settings.below else 0
    if event.state == QUIET:
        if not (sign and settings.alerts):
            return
        begin(event, LIMIT, sign, magnitudes, time, time)
        event.expected, event.observed = settings.above if sign > 0 else settings.below, reading
        signal(event, OPEN)
    if event.sign * (reading - event.observed) > 0:
        event.peak, event.observed = time, reading
    event.end = time
    if event.state != ANNOUNCED:
        event.statistic, event.threshold, event.window = reading, event.expected, event.age + 1
    if sign and (time - event.start) * unit_seconds >= settings.seconds_beyond:
        tell(event, CONFIRM, LIMITS, time, outbox)
    remind(event, LIMITS, time, outbox)
    event.age += 1


@kernel
def end_excursion(event: Record, now: float, truncated: bool, outbox: Outbox) -> None:
    if tell(event, END, LIMITS, now, outbox):
        latest(outbox).truncated, latest(outbox).rise_time = truncated, event.peak - event.start
