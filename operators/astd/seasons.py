"""Finds a season in the history, and starts following it."""

import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.fft import SPAN
from ..numerics.kernel import kernel
from ..numerics.lines import strongest_line
from ..numerics.order import median, ranked
from .fold import denoise, fold, subtract_trend
from .history import age_of_latest, recall
from .shape import align, centre, differentiate, misfit, read
from .state import COARSER, LEVEL, PHASE, RATE, SCALES, SLOPE, Record

WORK_SHAPE = (7, SPAN)
_VALUES, _SHAPE, _SPARE = 4, 5, 6  # rows of the work array; the first four are the callees'

_NEEDED = 9.0  # evidence for a period; a series is searched again and again
_MOST_MULTIPLE = 6
_FEWEST = 24
_BETTER = 0.5  # share of the residual's variance that another season must get below
_SAME = 0.03


@kernel
def is_lost(head: Record) -> bool:
    return head.loss > 2 * head.floor


@kernel
def search(head: Record, season: Record, shapes: Floats, history: Floats, work: Floats) -> None:
    """Look at one scale for a season that serves better than the present one."""
    head.searches += 1
    scale = 2 if head.searches % 32 == 0 else 1 if head.searches % 4 == 0 else 0
    scale = scale if head.ticks // COARSER**scale > SPAN // COARSER else 0
    lost = season.bins > 0 and is_lost(head)
    if lost and _rephase(head, season, shapes[0], history, work):
        return
    for most in (SPAN, SPAN // 2, SPAN // 4):
        size = recall(head, history, scale, most, work[_VALUES])
        if size < _FEWEST or not _clip_and_fill(work[_VALUES, :size], work[_SPARE]):
            return
        period, found = strongest_line(work[_VALUES, :size], work, 3.0 * (season.bins > 0))
        period *= COARSER**scale
        if found > _NEEDED and (scale == 0 or period > 2.5 * COARSER**scale):
            ratio = period * season.rate
            known = season.bins and abs(ratio * np.rint(1 / min(ratio, 1.0)) - 1) < _SAME
            if season.bins and not season.warped and most == SPAN:
                _hold_frequency(head, season, period, size * COARSER**scale)
            if known and not lost and head.loss**2 < head.noise and head.memory < 0.5:
                return
            # Folding is dear, so a series that nothing suits is tried less and less often.
            head.failures += 1
            if head.failures > 8 and head.failures % 3:
                return
            if _try_period(head, season, shapes, history, scale, most, period, work):
                return
        elif season.bins and scale == _scale_for(1 / season.rate) and most == SPAN:
            faded = found < 5 and season.power * head.unit**2 < 0.15 * head.noise
            season.bins = 0 if faded else season.bins
        if not lost:
            return


@kernel
def _hold_frequency(head: Record, season: Record, period: float, span: int) -> None:
    """A shape that keeps adapting hides a wrong frequency from the filter, but not a spectrum."""
    slip = abs(span / period - span * season.rate)
    if 0.1 < slip < 1 and head.memory > 0.3:
        season.rate = season.home_rate = 1 / period
        loosen_phase(head, 0.003, 0.03 / span)


@kernel
def _scale_for(period: float) -> int:
    scale = 0
    while scale < SCALES - 1 and 2.5 * period > SPAN * COARSER**scale:
        scale += 1
    return scale


@kernel
def _clip_and_fill(values: Floats, spare: Floats) -> bool:
    """Clip flares and fill holes, so that neither decides the spectrum. False if most are holes."""
    count = 0
    for i in range(len(values)):
        if not np.isnan(values[i]) and (i * 5 % 13 < 4 or len(values) < 200):
            spare[count] = values[i]
            count += 1
    if count < (len(values) / 7 if len(values) >= 200 else len(values) / 2):
        return False
    low, high = ranked(spare, count, count // 12), ranked(spare, count, count - 1 - count // 12)
    level, reach, held = median(spare, count), high - low if high > low else np.inf, 0.0
    for i in range(len(values)):
        if np.isnan(values[i]):
            held *= 0.8
        else:
            held = min(max(values[i], low - reach), high + reach) - level
        values[i] = held
    return True


@kernel
def _try_period(
    head: Record,
    season: Record,
    shapes: Floats,
    history: Floats,
    scale: int,
    most: int,
    line: float,
    work: Floats,
) -> bool:
    """Adopt a line's period, or the multiple of it that folds clearly better, if that helps."""
    period, least, room = 0.0, np.inf, shapes.shape[1]
    for multiple in range(1, _MOST_MULTIPLE + 1):
        fewest = 2.0 if multiple == 1 else 3.0
        scatter = _fold(head, history, scale, most, line * multiple, room, fewest, work)[0]
        if scatter < 0.5 * least:
            period, least = line * multiple, scatter
    limit = (1.25 * head.loss / head.unit) ** 2 * (_BETTER if season.bins else 1.2)
    if not least < 4 * limit:
        return False
    nudge = 0.02 * line * period / (COARSER**scale * min(most, head.ticks // COARSER**scale))
    for _ in range(6):
        scatter = _fold(head, history, scale, most, period + nudge, room, 2.0, work)[0]
        if scatter < 0.95 * least:
            period, least = period + nudge, scatter
        else:
            nudge *= -0.7
    bins = _bins_for(period, room)
    cycles = _first_shape(head, history, scale, most, period, room, work)
    phase = age_of_latest(head, scale) / period
    noise, level, slope = _tail(head, history, work[_SHAPE], bins, phase, period, work)
    if not (max(noise, least) < limit and cycles > 0):
        return False
    _adopt(season, shapes, work[_SHAPE], bins, phase, period, cycles)
    _restart_filter(head, max(noise, least * (scale == 0)), level, slope, period)
    return True


@kernel
def _bins_for(period: float, most: int) -> int:
    if abs(period - np.rint(period)) < 1e-9:
        return min(max(int(np.rint(period)), 2), most)
    return min(max(math.ceil(period), 8), most)


@kernel
def _fold(
    head: Record,
    history: Floats,
    scale: int,
    most: int,
    period: float,
    room: int,
    fewest: float,
    work: Floats,
) -> tuple[float, float]:
    size = recall(head, history, scale, most, work[_VALUES])
    return _fold_values(size, period / COARSER**scale, _bins_for(period, room), fewest, work)


@kernel
def _fold_values(
    size: int, period: float, bins: int, fewest: float, work: Floats
) -> tuple[float, float]:
    if size < fewest * period:
        return np.inf, 0.0
    subtract_trend(work[_VALUES, :size], period, work[_SPARE])
    return fold(work[_VALUES, :size], period, work[_SHAPE, :bins], work[_SPARE])


@kernel
def _first_shape(
    head: Record, history: Floats, scale: int, most: int, period: float, room: int, work: Floats
) -> float:
    """Leave a shape in the work array, and return how many cycles' worth of trust it has."""
    scatter, cycles = _fold(head, history, scale, most, period, room, 2.0, work)
    kept = _denoise(scatter, cycles, period / COARSER**scale, _bins_for(period, room), work)
    return min(cycles / max(kept, 0.1), 4 * cycles)


@kernel
def _denoise(scatter: float, cycles: float, entries: float, bins: int, work: Floats) -> float:
    return denoise(work[_SHAPE, :bins], 1.3 * scatter / cycles * max(bins / entries, 1.0), work)


@kernel
def _tail(
    head: Record,
    history: Floats,
    shape: Floats,
    bins: int,
    phase: float,
    period: float,
    work: Floats,
) -> tuple[float, float, float]:
    """`_line_through` the latest samples, less a shape."""
    size = recall(head, history, 0, int(max(2 * period, 48)), work[_VALUES])
    for back in range(size):
        work[_VALUES, size - 1 - back] -= read(shape, bins, phase - back / period)
    return _line_through(work[_VALUES, :size], True)


@kernel
def _line_through(values: Floats, sloping: bool) -> tuple[float, float, float]:
    """Variance about a line that outliers hardly move, its level at the last value, its slope."""
    level = slope = 0.0
    sigma, last = np.inf, len(values) - 1
    for _ in range(4):
        count = ages = errors = squares = products = sizes = 0.0
        for i in range(len(values)):
            error, age = values[i] - level - slope * (i - last), i - last
            if abs(error) <= 3 * sigma:
                count, ages, errors = count + 1, ages + age, errors + error
                squares, products = squares + age * age, products + age * error
        if count < 4:
            return np.inf, 0.0, 0.0
        turn = (products - ages * errors / count) / (squares - ages * ages / count) * sloping
        for i in range(len(values)):
            error = values[i] - level - slope * (i - last)
            if abs(error) <= 3 * sigma:
                sizes += abs(error - (errors - turn * ages) / count - turn * (i - last))
        level, slope = level + (errors - turn * ages) / count, slope + turn
        sigma = 1.25 * sizes / count + 1e-30
    return sigma**2, level, slope


@kernel
def _adopt(
    season: Record,
    shapes: Floats,
    new: Floats,
    bins: int,
    phase: float,
    period: float,
    cycles: float,
) -> None:
    for k in range(bins):
        shapes[0, k] = new[k]
    season.bins, season.phase, season.cycles, season.warped = bins, phase, cycles, 0
    season.rate = season.home_rate = 1 / period
    centre(season, shapes[0])
    differentiate(shapes[0], bins, shapes[-1])


@kernel
def _restart_filter(head: Record, noise: float, level: float, slope: float, period: float) -> None:
    head.noise, head.failures = 1.2 * noise * head.unit**2, 0
    head.loss = head.floor = 0.8 * math.sqrt(head.noise)
    head.level, head.slope = head.origin + level * head.unit, slope * head.unit
    head.run, head.busy, span = 0, 0.0, max(period, 24.0)
    head.covariance[:] = 0.0
    head.covariance[LEVEL, LEVEL] = 4 * head.noise / span
    head.covariance[SLOPE, SLOPE] = 4 * head.noise / span**3
    loosen_phase(head, 0.01, 0.01 / period)


@kernel
def loosen_phase(head: Record, phase_sigma: float, rate_sigma: float) -> None:
    covariance = head.covariance
    for k in range(4):
        covariance[PHASE, k] = covariance[k, PHASE] = covariance[RATE, k] = covariance[k, RATE] = 0
    covariance[PHASE, PHASE], covariance[RATE, RATE] = phase_sigma**2, rate_sigma**2


@kernel
def _rephase(head: Record, season: Record, shape: Floats, history: Floats, work: Floats) -> bool:
    """After a gap or a slip, the old shape may fit again at another phase."""
    period = 1 / season.rate
    size = recall(head, history, 0, int(max(period, 24)), work[_VALUES])
    values, limit = work[_VALUES, :size], 4 * (head.floor / head.unit) ** 2
    if misfit(values, shape, season.bins, season.phase, season.rate, True, limit) < limit:
        return False
    phase, _, found = align(values, shape, season.bins, season.rate, False, limit)
    if not (found < limit and size > period / 2):
        return False
    for back in range(size):
        values[size - 1 - back] -= read(shape, season.bins, phase - back * season.rate)
    season.phase = phase
    _restart_filter(head, max(found, limit / 2), _line_through(values, False)[1], 0.0, period)
    return True
