"""Ends an incident that has stopped growing, and takes what it has left as the new normal."""

import math

from ..models.event import ANNOUNCED
from ..numerics.arrays import Ints
from ..numerics.kernel import kernel
from .history import forget_history
from .incident import close
from .limits import present_noise
from .means import settle
from .repeats import note_lasting_change, note_step
from .state import (
    FIRST_SPREAD,
    LEVEL,
    MEDIUM,
    MIDDLE_SPREAD,
    SPREAD,
    STEP,
    Record,
    Records,
)

_CALM_SAMPLES = 24, 56  # a day without growth ends an incident, within these bounds
_SETTLED_SHARE = 3 / 7  # the last of those samples show whether the level is back
_CHANGED_SIGMAS = 3.0
_RAISED, _NOISY_SAMPLES = 1.5, 256  # a spread so much higher for so long has come to stay


@kernel
def end_if_calm(
    series: Record, incident: Record, reported: Record, alerts: Records, used: Ints
) -> None:
    """Let a sample of an incident pass."""
    fewest, most = _CALM_SAMPLES
    patience = int(min(max(series.samples_a_day, fewest), most))
    incident.calm += 1
    incident.noisy = incident.noisy + 1 if _is_noisy(series) else 0
    settled = min(max(incident.calm - patience + int(_SETTLED_SHARE * patience), 1), patience)
    incident.offset += (series.excess - incident.offset) / settled
    if incident.calm < patience or 0 < incident.noisy < _NOISY_SAMPLES:
        return
    sigma = float(series.sigmas[MEDIUM])
    if incident.noisy:
        sigma = max(sigma, present_noise(series) / math.sqrt(settled))
    offset = incident.offset if abs(incident.offset) > _CHANGED_SIGMAS * sigma else 0.0
    cause = SPREAD if incident.noisy else LEVEL
    if incident.sign * offset > 0:
        cause = STEP
        note_step(reported, series, offset, incident.state == ANNOUNCED)
    hushed = incident.cause == SPREAD and _spread_sigmas(series, MIDDLE_SPREAD) < -_CHANGED_SIGMAS
    if incident.noisy or hushed:
        note_lasting_change(reported)
        forget_history(series)
    close(incident, cause, False, series.time, alerts, used)
    settle(series, offset, settled)


@kernel
def _is_noisy(series: Record) -> bool:
    """Whether the spread is well above its usual size, and not on its way down from a pulse."""
    return bool(
        series.means[MIDDLE_SPREAD] > _RAISED * series.centres[MIDDLE_SPREAD]
        and _spread_sigmas(series, MIDDLE_SPREAD) > _CHANGED_SIGMAS
        and _spread_sigmas(series, FIRST_SPREAD) > 1
    )


@kernel
def _spread_sigmas(series: Record, number: int) -> float:
    return float((series.means[number] - series.centres[number]) / series.sigmas[number])
