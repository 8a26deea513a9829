"""The default with no period given: one filter of level, slope, phase and frequency."""

import math

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import IRREGULAR, NEW_CADENCE
from ..numerics.arrays import Floats, Ints
from ..numerics.gaps import count_missing, exceeds_max_gap
from ..numerics.kernel import inline_kernel, kernel
from ..numerics.order import median
from ..numerics.sigma import mad_sigma
from .departures import explain, is_departing
from .history import forget, remember, skip
from .seasons import is_lost, search
from .shape import centre, differentiate, read, update_shape
from .state import LEVEL, PHASE, RATE, SLOPE, WARM_UP, Record

_NOISE_MEMORY = 96
_CLIP = 3.2**2
_SHORTEST_TREND = 24.0
_FREQUENCY_WANDER = 0.003**2  # variance of the relative change in a season's frequency, each cycle
_UNRELATED = 1e4  # history units beyond which a level has nothing to do with the history
_SEARCH_EVERY = 128


@kernel
def decompose(
    heads: Floats,
    seasons: Floats,
    all_shapes: Floats,
    histories: Floats,
    setting: Floats,
    work: Floats,
    rows: Ints,
    values: Floats,
    steps: Ints,
    flags: NDArray[np.uint8],
    hashes: Ints,
    out: Floats,
) -> None:
    settings = setting[0]
    for i in range(len(rows)):
        row, value = rows[i], values[i]
        head, season, shapes, history = heads[row], seasons[row, 0], all_shapes[row], histories[row]
        head.missing, gap = count_missing(head.missing, steps[i], value)
        if flags[i] & (IRREGULAR | NEW_CADENCE) and head.usable >= WARM_UP:
            _drop_season(head, season)
        if np.isnan(value):
            continue
        ticks = gap + 1
        if head.usable < WARM_UP:
            _warm_up(head, season, shapes, history, value, work)
            continue
        if ticks > 1:
            skip(head, history, ticks - 1)
        _forecast(head, season, shapes, settings, ticks)
        trend, seasonal = _observe(head, season, shapes, settings, value)
        remember(head, history, value)
        out[0, i], out[1, i], out[2, i] = trend, seasonal, value - trend - seasonal
        if season.bins:
            out[3, i] = 1 / season.rate
        if head.run > 3:
            explain(head, season, shapes, history, settings, work)
        if abs(head.level - head.origin) > _UNRELATED * head.unit and not head.run:
            head.usable = 0 if head.noise < 1e-6 * (head.level - head.origin) ** 2 else head.usable
        if head.ticks >= head.due and not flags[i] & IRREGULAR:
            search(head, season, shapes, history, work)
            _plan_search(head, season.bins > 0, hashes[i])


@kernel
def _warm_up(
    head: Record, season: Record, shapes: Floats, history: Floats, value: float, work: Floats
) -> None:
    """Gather the first samples, in the covariance's place, for a level and a noise."""
    covariance, first = head.covariance, work[0]
    covariance[head.usable // 4, head.usable % 4] = value
    head.usable += 1
    if head.usable < WARM_UP:
        return
    for k in range(WARM_UP):
        first[k] = covariance[k // 4, k % 4]
    head.level = head.origin = median(first, WARM_UP)
    for k in range(WARM_UP):
        first[k] -= head.level
    sigma = mad_sigma(first, WARM_UP, factor=1.5)
    head.unit, head.noise, head.loss, head.floor = sigma, sigma**2, sigma, sigma
    head.slope, head.run, head.busy, head.hidden = 0.0, 0, 0.0, 0
    _drop_season(head, season)
    for k in range(WARM_UP if sigma else 0):
        remember(head, history, covariance[k // 4, k % 4])
    covariance[:] = 0.0
    covariance[LEVEL, LEVEL] = head.noise / 4


@kernel
def _drop_season(head: Record, season: Record) -> None:
    forget(head)
    season.bins = 0


@inline_kernel
def _forecast(head: Record, season: Record, shapes: Floats, settings: Record, ticks: int) -> None:
    span = settings.window or _SHORTEST_TREND
    if season.bins:
        span = span if settings.window else max(span, 0.5 / season.home_rate)
        season.phase += ticks * season.rate
        if season.warped:
            season.home_phase += ticks * season.home_rate
        else:
            season.home_phase, season.home_rate = season.phase, season.rate
        if season.phase >= 1:
            season.phase %= 1
            season.cycles, season.warped = season.cycles + 1, max(season.warped - 1, 0)
            head.level += centre(season, shapes[0]) * head.unit
            differentiate(shapes[0], season.bins, shapes[-1])
    covariance, step = head.covariance, float(min(ticks, 10**6))
    for k in range(4):
        covariance[LEVEL, k] += step * covariance[SLOPE, k]
        covariance[PHASE, k] += step * covariance[RATE, k]
    for k in range(4):
        covariance[k, LEVEL] += step * covariance[k, SLOPE]
        covariance[k, PHASE] += step * covariance[k, RATE]
    covariance[SLOPE, SLOPE] += step * head.noise / span**4
    # Errors that come in runs say less of the phase than their number suggests.
    trust = ((1 - head.memory) / (1 + head.memory)) ** 2 if head.memory > 0 else 1.0
    covariance[RATE, RATE] += step * _FREQUENCY_WANDER * trust * season.rate**3
    if exceeds_max_gap(ticks - 1, settings.max_gap):
        head.slope, head.run, head.hidden = 0.0, 0, 1
    head.level += step * head.slope
    if not season.bins or covariance[PHASE, PHASE] > 0.01:
        tracked = season.bins > 0
        rate_variance = min(covariance[RATE, RATE], (0.2 * season.rate) ** 2) * tracked
        for k in range(4):
            covariance[PHASE, k] = covariance[k, PHASE] = 0.0
            covariance[RATE, k] = covariance[k, RATE] = 0.0
        covariance[PHASE, PHASE], covariance[RATE, RATE] = 0.005 * tracked, rate_variance


@inline_kernel
def _observe(
    head: Record, season: Record, shapes: Floats, settings: Record, value: float
) -> tuple[float, float]:
    """Trend and season as forecast for this sample, which they then learn from if it is calm."""
    seasonal = steepness = 0.0
    if season.bins:
        seasonal += read(shapes[0], season.bins, season.phase) * head.unit
        steepness = read(shapes[-1], season.bins, season.phase) * head.unit
    covariance = head.covariance
    if head.hidden:
        _find_level(head, value - seasonal, steepness)
        return head.level, seasonal
    trend, error = head.level, value - seasonal - head.level
    if head.noise == 0:
        if error == 0:
            return trend, seasonal
        _take_first_scale(head, error)
    gains = (
        covariance[LEVEL, LEVEL] + steepness * covariance[LEVEL, PHASE],
        covariance[SLOPE, LEVEL] + steepness * covariance[SLOPE, PHASE],
        covariance[PHASE, LEVEL] + steepness * covariance[PHASE, PHASE],
        covariance[RATE, LEVEL] + steepness * covariance[RATE, PHASE],
    )
    precision = 1 / (head.noise + max(gains[LEVEL] + steepness * gains[PHASE], 0.0))
    sigmas = error * math.sqrt(precision)
    departing = is_departing(head, sigmas)
    share = head.noise * precision
    _learn_noise(head, sigmas, departing, settings.event_length)
    _learn_loss(head, season, error)
    if departing:
        return trend, seasonal
    for j in range(4):
        for k in range(4):
            covariance[j, k] -= gains[j] * precision * gains[k]
    push = error * precision
    head.level += gains[LEVEL] * push
    head.slope += gains[SLOPE] * push
    if season.bins:
        rate = season.home_rate
        season.phase += gains[PHASE] * push
        season.rate = min(max(season.rate + gains[RATE] * push, rate / 3), 3 * rate, 0.51)
        power = season.power * head.unit**2
        gain = max(1 / (season.cycles + 1), settings.gamma * power / (power + head.noise))
        gain *= share * min(season.bins * season.rate, 1.0)
        update_shape(shapes[0], season.bins, season.phase, gain * error / head.unit)
    return trend, seasonal


@kernel
def _find_level(head: Record, level: float, steepness: float) -> None:
    if (level - head.level) ** 2 > 25 * head.noise:  # keep the jump out of the history
        head.origin += level - head.level
    covariance, head.level, head.hidden = head.covariance, level, 0
    for k in range(4):
        covariance[LEVEL, k] = covariance[k, LEVEL] = 0.0
        covariance[SLOPE, k] = covariance[k, SLOPE] = 0.0
    covariance[LEVEL, LEVEL] = head.noise + steepness**2 * covariance[PHASE, PHASE]
    for k in (PHASE, RATE):  # any error of the phase has gone into this level
        covariance[LEVEL, k] = covariance[k, LEVEL] = -steepness * covariance[PHASE, k]


@kernel
def _take_first_scale(head: Record, error: float) -> None:
    """A series that was constant so far has moved, and so has a scale at last."""
    head.unit, head.origin = abs(error) / 4, head.level
    head.noise, head.loss, head.floor = head.unit**2, head.unit, head.unit
    forget(head)


@inline_kernel
def _learn_noise(head: Record, sigmas: float, departing: bool, event_length: int) -> None:
    square, before, head.previous = sigmas * sigmas, head.previous, sigmas
    head.busy += (departing - head.busy) / (4 * event_length)
    head.usable += 1
    # A departure counts once, unless there is little else: then it is the noise that has grown.
    if head.run > 1 and head.busy < 0.5:
        return
    factor = 1 + (min(square, _CLIP) - 1) / min(head.usable - WARM_UP / 2, _NOISE_MEMORY)
    if head.busy >= 0.5:
        factor = max(factor, 1e-3 * min(square, before * before))
    elif max(square, before * before) < 1e-6 and head.noise > (1e-3 * head.unit) ** 2:
        factor = 0.5
    if not departing and abs(before) < 4:
        head.memory = min(head.memory + (sigmas * before - head.memory) / _NOISE_MEMORY, 0.95)
    head.noise = max(head.noise * factor, (1e-6 * head.unit) ** 2)


@inline_kernel
def _learn_loss(head: Record, season: Record, error: float) -> None:
    size, memory = min(abs(error), 30 * math.sqrt(head.noise)), 2.0 * _NOISE_MEMORY
    if season.bins:
        size = min(abs(error), max(size, 3 * math.sqrt(season.power) * head.unit))
        memory = min(max(2 / season.home_rate, _NOISE_MEMORY), 512)
    head.loss += (size - head.loss) / min(head.usable - WARM_UP / 2, memory)
    head.floor = min(head.floor * (1 + 0.1 / memory), head.loss)


@inline_kernel
def _plan_search(head: Record, seasonal: bool, name_hash: int) -> None:
    """Often while a series is young or has lost its season, and not for all series at once."""
    interval = _SEARCH_EVERY
    if head.ticks < 3 * _SEARCH_EVERY or (seasonal and is_lost(head)):
        interval = _SEARCH_EVERY // 4
    head.due = head.ticks + interval - (head.ticks + name_hash) % interval
