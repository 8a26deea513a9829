"""Opens an event at a match that has passed the threshold, unless that belongs to another."""

import math

from ..models.event import END, OPEN, QUIET, signal
from ..models.forecast import rewind
from ..models.scan import best_match, lag
from ..models.variation import hold_variation
from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import formula, kernel
from ..numerics.order import ranked
from .baseline import filter_of, median_of_three, noise_variance, restart
from .event import PAUSE, height_of, note_peak
from .photometry import integrate
from .state import CURRENT, DECAYING, HISTORY, PLATEAU, RISING, SUSPENDED, Watched, Workspace
from .verdict import DELAY, close, confirm

SHRINK = 0.75  # of a match's height, which is the greatest of many and so too high
SLOPE_MEMORY = 2.0  # a baseline keeps its slope for so many times the memory of its filter
LEAP = 3.0  # times its height, or times 3 sigmas, by which a rising event leaps into another
UNDER_WAY = 16.0  # sigmas over the level before a gap, and samples after it
DIPS_UNDER_MEDIAN = 5  # the octaves whose dips must lie under the median of the history
_MOST_GAIN = 0.75  # that of the closest filter; large error bars let a variance pass it


@kernel
def take_match(watched: Watched, square: float, space: Workspace) -> None:
    star, events, entries, _ = watched
    event, found = events[CURRENT], best_match(star, space.scan)
    sign, sigma = 1 if found.mean > 0 else -1, math.sqrt(noise_variance(star))
    state = filter_of(star, found.lane)
    gain, slope_gain = min(state[2], _MOST_GAIN), min(state[3], _MOST_GAIN)
    excess = found.mean * sigma / math.sqrt(1 - gain)
    baseline, slope = rewind(state[0], state[1], gain, slope_gain, excess, found.samples)
    level = median_of_three(entries, star.count - 2) if found.octave < 2 else baseline + excess
    onset = _find_onset(star, entries, found.samples + lag(found.octave), baseline, slope, excess)
    baseline -= slope * (star.count - onset)

    if sign < 0 and event.state == QUIET and _is_under_way(star, level, sigma):
        sign, excess, onset = 1, level - star.before_gap, star.count - star.run
        baseline, slope = star.before_gap, 0.0
    elif not _is_new(watched, found.octave, level, excess, space.work):
        if event.state == QUIET or event.phase != RISING:
            restart(star, median_of_three(entries, star.count - 2))
        return
    ends = event.phase == DECAYING or (event.phase == RISING and sign != event.sign)
    if event.state != QUIET and (ends or events[SUSPENDED].state != QUIET):
        if sign == event.sign and height_of(event, baseline) < event.trough:
            baseline = event.baseline + sign * event.sigma * event.trough
        slope *= sign != event.sign
        event.end = min(event.end, entries[max(onset - 1, star.count - HISTORY) % HISTORY].time)
        close(watched, END, False, space)
    if event.state != QUIET:
        event.phase = PLATEAU
        events[SUSPENDED], event.state = event, QUIET
    else:
        hold_variation(star, onset, sigma)

    event.sign, event.sigma, event.baseline, event.onset = sign, sigma, baseline, onset
    event.slope, event.significance = sign * slope / sigma, math.sqrt(square)
    event.window, event.baseline_variance = found.samples, gain
    event.slope_kept = max(1 - slope_gain / gain / SLOPE_MEMORY, 0.0)
    star.restarted = max(star.restarted, onset + 1)  # the next event has another start and id
    _open(star, event, entries, abs(excess) / sigma, level)
    confirm(watched, space)


@kernel
def _find_onset(
    star: Record, entries: Records, samples: int, baseline: float, slope: float, excess: float
) -> int:
    """Where the sum of the heights since, less a tolerance, is greatest (Page 1954)."""
    onset = max(star.count - samples, star.restarted)
    if samples >= HISTORY:
        return onset
    sigma, sign = math.sqrt(noise_variance(star)), math.copysign(1.0, excess)
    tolerance, total, most = min(abs(excess) / 2, 2 * sigma), 0.0, -math.inf
    earliest = max(star.count - min(2 * samples, HISTORY - 2), star.restarted)
    for n in range(star.count - 1, earliest - 1, -1):
        height = sign * (entries[n % HISTORY].value - baseline + slope * (star.count - 1 - n))
        total += max(height, -3 * sigma) - tolerance
        if total > most:
            most, onset = total, n
    return onset


@formula
def _is_under_way(star: Record, level: float, sigma: float) -> bool:
    """A star that comes out of a gap far too bright, and fades, is in the middle of a flare."""
    is_fresh = star.run < min(UNDER_WAY, star.count) and star.restarted < star.count - star.run + 3
    return is_fresh and level - star.before_gap > UNDER_WAY * sigma


@kernel
def _is_new(watched: Watched, octave: int, level: float, excess: float, work: Floats) -> bool:
    """Whether a match is more than the rise or the fading of an event, open or closed."""
    star, event, entries = watched.star, watched.events[CURRENT], watched.history
    sign, least = 1 if excess > 0 else -1, abs(excess) / 2
    if sign == -star.rest_sign and sign * (level - star.rest_level) < least:
        return False
    if sign < 0 and octave < DIPS_UNDER_MEDIAN:
        size = min(star.count, HISTORY)
        for n in range(size):
            work[0, n] = entries[n].value
        if level >= ranked(work[0], size, size // 2):
            return False
    if event.state == QUIET or event.phase == PLATEAU:
        return True
    height = height_of(event, level)
    if sign != event.sign:
        return -height * event.sigma > least
    if event.phase == DECAYING:
        return (height - event.trough) * event.sigma > least
    leap = height - height_of(event, median_of_three(entries, star.count - 2 * DELAY))
    return event.age > PAUSE and leap > LEAP * max(event.top, LEAP)


@kernel
def _open(star: Record, event: Record, entries: Records, height: float, level: float) -> None:
    """Begin an event of this mean height. What has left the history is taken to be level."""
    signal(event, OPEN)
    first = max(event.onset, star.count - HISTORY + 2)
    now, then = entries[(star.count - 1) % HISTORY].time, entries[first % HISTORY].time
    lost = (first - event.onset) * (now - then) / max(star.count - 1 - first, 1)
    event.identity = event.start = event.peak = then - lost
    event.lead = then - entries[(first - 1) % HISTORY].time
    event.phase, event.age, event.end, event.stride = RISING, first - event.onset, now, 0
    event.baseline += event.sign * event.slope * event.sigma * event.age
    event.found_age = star.count - event.onset
    event.rise_age = event.fall_age = event.trough_age = event.end_age = event.found_age
    event.height = event.top = event.trough = event.grown_to = SHRINK * height
    event.rise = max(height, height_of(event, level))
    event.power = event.age * height**2
    event.drift = event.surplus = event.decay_time = event.amplitude = event.area = 0.0
    for n in range(first, star.count):
        note_peak(event, entries, n, star.count - 1)
    integrate(star, event, lost, height, height)
    event.area_to_end = event.area
