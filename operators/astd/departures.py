"""Samples that leave the forecast. They are an event, unless a step or a warp explains them."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from .history import recall
from .seasons import loosen_phase
from .shape import align, differentiate, misfit, read, reverse
from .state import LEVEL, Record

_OUTLIER = 3.2  # sigmas that begin a departure
_CALM = 3  # samples back at the forecast that end it
_LONGEST_EVENT = 4  # event lengths after which the level is found again, whatever the shape
_SHORTEST_WARP, _LONGEST_WARP = 8, 32
_WARP_SIGMAS = 6.0
_WARP_MEMORY = 6  # cycles
_STRONG = 30.0  # times the noise's variance: a weaker season cannot show that it is warped


@inline_kernel
def is_departing(head: Record, sigmas: float) -> bool:
    if head.run:
        head.calm = head.calm + 1 if sigmas * head.sign < 1 else 0
        head.run = 0 if head.calm >= min(_CALM, head.run) else head.run + 1
    if abs(sigmas) > _OUTLIER and (not head.run or sigmas * head.sign < 0):
        head.run, head.calm, head.sign = 1, 0, math.copysign(1.0, sigmas)
    return head.run > 0


@kernel
def explain(
    head: Record, season: Record, shapes: Floats, history: Floats, settings: Record, work: Floats
) -> None:
    """End the departure if the season has changed its frequency, or the trend its level."""
    if head.run % 4:
        return
    strong = season.bins and season.power * head.unit**2 > _STRONG * head.noise
    if strong and _SHORTEST_WARP <= head.run <= _LONGEST_WARP:
        _try_warp(head, season, shapes, history, work)
    if head.run >= settings.event_length:
        _try_step(head, season, shapes, history, settings.event_length, 0.0, work)
    elif head.run and head.ticks < head.step_until:
        _try_step(head, season, shapes, history, head.run, -head.step, work)
    if head.run >= _LONGEST_EVENT * settings.event_length:
        head.run, head.slope, head.hidden = 0, 0.0, 1


@inline_kernel
def _detrended(head: Record, history: Floats, count: int, out: Floats) -> Floats:
    values = out[: recall(head, history, 0, count, out)]
    for back in range(len(values)):
        values[len(values) - 1 - back] -= (head.level - head.origin - back * head.slope) / head.unit
    return values


@kernel
def _try_step(
    head: Record,
    season: Record,
    shapes: Floats,
    history: Floats,
    count: int,
    expected: float,
    work: Floats,
) -> None:
    """As in ebin, two bins whose means agree are one: here, the halves of the departure.

    A return from a long event is `expected`, and is taken at once so that it leaves no echo.
    """
    values = _detrended(head, history, count, work[0])
    early = late = early_count = late_count = squares = 0.0
    for back in range(len(values)):
        error = values[len(values) - 1 - back]
        if season.bins:
            phase = season.phase - back * season.rate
            error -= read(shapes[0], season.bins, phase)
        if not np.isnan(error):
            squares += error * error
            if 2 * back < len(values):
                late, late_count = late + error, late_count + 1
            else:
                early, early_count = early + error, early_count + 1
    if min(early_count, late_count) < 2:
        return
    seen = early_count + late_count
    step, fall = (early + late) / seen, early / early_count - late / late_count
    noise = head.noise / head.unit**2
    steady = abs(fall) < max(2 * math.sqrt(4 * noise / seen), 0.1 * abs(step))
    if expected and abs(step - expected) > 0.25 * abs(expected):
        return
    if steady and squares / seen - step**2 < 2 * noise + (0.15 * step) ** 2:
        head.level += late / late_count * head.unit
        head.run, head.busy = 0, 0.0
        head.step, head.step_until = step, 0 if expected else head.ticks + _LONGEST_EVENT * count
        for k in range(4):
            head.covariance[LEVEL, k] = head.covariance[k, LEVEL] = 0.0
        head.covariance[LEVEL, LEVEL] = head.noise / late_count + (fall * head.unit) ** 2


@kernel
def _try_warp(head: Record, season: Record, shapes: Floats, history: Floats, work: Floats) -> None:
    # The samples just before the departure are included: an event's sudden rise fits no warp.
    values = _detrended(head, history, min(head.run + 3, int(0.4 / season.rate) + 8), work[0])
    shape, bins, noise = shapes[0], season.bins, head.noise / head.unit**2
    limit = 2 * noise + 1e-3 * season.power
    if season.warped:
        unshifted = misfit(
            values, shape, bins, season.home_phase, season.home_rate, True, 2 * limit
        )
        if unshifted < 2 * limit:
            season.phase, season.rate, season.warped = season.home_phase, season.home_rate, 0
            head.run = 0
            loosen_phase(head, 0.01, 0.003 * season.rate)
            return
    # A departure that is small or level says too little: it may be the trend's or the shape's.
    unwarped = misfit(values, shape, bins, season.phase, season.rate, True, np.inf)
    if not season.warped and unwarped < max(_WARP_SIGMAS * noise, 0.01 * season.power):
        return
    phase, rate, found = align(values, shape, bins, season.home_rate, True, limit)
    if found < min(limit, unwarped / 2) and 0.3 < abs(rate) / season.home_rate < 3:
        if rate < 0:
            reverse(shape, bins)
            differentiate(shape, bins, shapes[-1])
        season.phase, season.rate = math.copysign(1.0, rate) * phase % 1, abs(rate)
        head.run, head.busy, season.warped = 0, 0.0, _WARP_MEMORY
        loosen_phase(head, 0.02, 0.2 * season.rate)
