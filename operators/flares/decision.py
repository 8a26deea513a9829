"""Opens an event at a match, and gives the signals that announce, close or retract it."""

import math

from ..models.event import ANNOUNCED, CONFIRM, END, OPEN, QUIET, REJECT, signal
from ..models.forecast import rewind
from ..models.scan import lag
from ..numerics.kernel import formula, kernel
from ..numerics.order import ranked
from .alerts import keep_outline, report
from .baseline import filter_of, median_of_three, noise_variance, restart
from .event import (
    PAUSE,
    follow,
    has_settled,
    height_of,
    is_over,
    note_peak,
    note_variation,
    relative_excess,
    variation,
)
from .search import best_match
from .state import (
    CURRENT,
    DECAYING,
    HISTORY,
    PLATEAU,
    RISING,
    SUSPENDED,
    Match,
    Record,
    Records,
    Workspace,
)

DELAY = 3  # samples by which an event is followed late, so that the next is found before it shows
STANDS = 4.0  # times the star's variation at the event's duration
RISES = 5  # that duration lasts until it fell or, if it rose slowly, so many times its rise
SHORTEST = 3  # samples; anything shorter is a cosmic ray
SHRINK = 0.75  # of a match's height, which is the greatest of many and so too high
LOST = 2.0  # a step is no event once it is under so many times the variation at its age
WANDER = 2.0  # times that variation, by which the baseline may have moved under an event
LONGEST = 8192  # samples after which an event that has not come down is a step
LONGEST_CUT = 128  # the same, for one that a gap or the end of the series cuts off
FLICKER = 0.2  # the share of an event's height that a further rise must exceed
LEAP = 3.0  # times its height, or times 3 sigmas, by which a rising event leaps into another
ECLIPSE = 1.2  # of a plateau's height, up to which a rise after its fall is a return to it
CYCLE_MARGIN, CYCLE_MEMORY = 1.5, 2048  # a factor, and samples
REST_MEMORY = 512  # samples
SLOPE_MEMORY = 2.0  # a baseline keeps its slope for so many times the memory of its filter
UNDER_WAY = 16.0  # sigmas over the level before a gap, and samples after it
DIPS_UNDER_MEDIAN = 5  # the octaves whose dips must lie under the median of the history


@kernel
def attend(
    star: Record,
    events: Records,
    entries: Records,
    points: Records,
    square: float,
    space: Workspace,
) -> None:
    """All that is done while an event is open or a match passes the threshold."""
    restarted = star.restarted
    advance(star, events, entries, points, star.count - DELAY, space)
    if square > space.threshold**2 and star.restarted == restarted:
        _take_match(star, events, entries, points, best_match(star, square, space.ends), space)


@kernel
def advance(
    star: Record, events: Records, entries: Records, points: Records, stop: int, space: Workspace
) -> None:
    """Follow the open event up to sample `stop`."""
    event, outer = events[CURRENT], events[SUSPENDED]
    while event.state != QUIET and event.onset + event.age < stop:
        phase = event.phase
        if outer.state == QUIET:
            keep_outline(event, entries[(event.onset + event.age) % HISTORY], points)
        follow(star, event, entries)
        _confirm(star, events, entries, points, space)
        if event.phase > phase:
            restart(star, median_of_three(entries, star.count - 2))
        if event.phase == PLATEAU and event.state == ANNOUNCED and outer.state != QUIET:
            report(star, outer, entries, points, signal(outer, REJECT), False, space)
        if is_over(event):
            close(star, events, entries, points, END, False, space)
        elif event.phase != DECAYING and _is_step(star, events):
            close(star, events, entries, points, REJECT, False, space)
        else:
            continue
        restart(star, median_of_three(entries, star.count - 2))


@formula
def _is_step(star: Record, events: Records) -> bool:
    event = events[CURRENT]
    lost = event.top < LOST * variation(star, event.age) and event.age > event.rise_age + PAUSE
    on_top = event.phase == PLATEAU and events[SUSPENDED].state != QUIET
    return lost or on_top or event.age > LONGEST


@kernel
def _confirm(
    star: Record, events: Records, entries: Records, points: Records, space: Workspace
) -> None:
    """Announce the event, unless it may be one of the star's cycles or a part of another."""
    event, outer = events[CURRENT], events[SUSPENDED]
    if event.state == ANNOUNCED or event.rise * event.sigma <= CYCLE_MARGIN * star.cycle_height:
        return
    if outer.state != QUIET and event.phase != DECAYING:
        height = height_of(outer, event.baseline + event.sign * event.sigma * event.rise)
        margin = FLICKER * outer.top + WANDER * variation(star, outer.age)
        margin = max(margin, event.rise * event.sigma / outer.sigma / 3)
        if -margin < height < outer.top + margin:
            return
    report(star, event, entries, points, signal(event, CONFIRM), False, space)


@kernel
def close(
    star: Record,
    events: Records,
    entries: Records,
    points: Records,
    given: int,
    cut_off: bool,
    space: Workspace,
) -> None:
    """End the open event. It stands if it came down, and is taller than the star's own bumps."""
    event, outer = events[CURRENT], events[SUSPENDED]
    usual = variation(star, max(event.fall_age, min(event.end_age, RISES * event.rise_age)))
    is_cycle = event.top < STANDS * usual
    if is_cycle or (event.state != ANNOUNCED and outer.state == QUIET):
        star.cycle_height = max(star.cycle_height, event.rise * event.sigma)
    if given == END and star.rest_sign == event.sign:
        star.rest_level = event.sign * min(
            event.sign * star.rest_level, event.sign * event.baseline
        )
    elif given == END:
        star.rest_sign, star.rest_level = event.sign, event.baseline
    event.significance = max(event.significance, math.sqrt(event.power / 2) / variation(star, 2))
    report(
        star,
        event,
        entries,
        points,
        signal(event, REJECT if is_cycle or event.end_age < SHORTEST else given),
        cut_off,
        space,
    )
    if outer.state != QUIET:
        # It is taken to have stayed level under a flare, and follows a step as its own.
        skipped = star.count - (DELAY if given == END else min(event.age + DELAY, HISTORY - 2))
        outer.age = min(max(skipped - outer.onset, outer.age), LONGEST + 1)
        outer.onset = max(outer.onset, skipped - outer.age)
        events[CURRENT], outer.state = outer, QUIET


@kernel
def interrupt(
    star: Record, events: Records, entries: Records, points: Records, space: Workspace
) -> None:
    """A long gap or the end of the series closes what is open."""
    event = events[CURRENT]
    while event.state != QUIET:
        advance(star, events, entries, points, star.count, space)
        if event.state != QUIET:
            stands = event.phase == DECAYING or event.age <= LONGEST_CUT
            under_way = event.age - event.end_age < 2
            close(star, events, entries, points, END if stands else REJECT, under_way, space)


@kernel
def _take_match(
    star: Record, events: Records, entries: Records, points: Records, found: Match, space: Workspace
) -> None:
    event, sign = events[CURRENT], 1 if found.product > 0 else -1
    state, samples = filter_of(star, found.lane), found.blocks << found.octave
    sigma = math.sqrt(noise_variance(star))
    height = abs(found.product) * sigma / math.sqrt(samples * (1 - state[2]))
    baseline, slope = rewind(state, sign * height, samples)
    short = found.octave < 2
    level = median_of_three(entries, star.count - 2) if short else baseline + sign * height
    onset = _find_onset(star, entries, samples + lag(found.octave), baseline, slope, sign * height)
    baseline -= slope * (star.count - onset)

    if event.state != QUIET and sign == event.sign and not _is_apart(star, event, entries, level):
        return
    if _is_under_way(star, event, sign, level):
        sign, height, onset = 1, level - star.before_gap, star.count - star.run
        baseline, slope = star.before_gap, 0.0
    elif not _is_new(star, event, entries, found, onset, level, height, space):
        if event.state == QUIET or event.phase != RISING:
            restart(star, median_of_three(entries, star.count - 2))
        return
    if event.state != QUIET and (event.phase != PLATEAU or events[SUSPENDED].state != QUIET):
        if sign == event.sign:
            trough = event.baseline + sign * event.sigma * event.trough
            baseline, slope = sign * max(sign * baseline, sign * trough), 0.0
        before = entries[max(onset - 1, star.count - HISTORY) % HISTORY].time
        event.end = min(event.end, before)
        close(star, events, entries, points, END, False, space)
    if event.state != QUIET:
        events[SUSPENDED], event.state = event, QUIET

    event.sign, event.sigma, event.baseline, event.onset = sign, sigma, baseline, onset
    event.slope, event.slope_kept = (
        sign * slope / sigma,
        max(1 - state[3] / state[2] / SLOPE_MEMORY, 0.0),
    )
    event.significance = math.sqrt(found.square)
    if events[SUSPENDED].state == QUIET:
        note_variation(star, onset, sigma)
    _open(star, event, entries, height / sigma, level)
    _confirm(star, events, entries, points, space)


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
    earliest = max(star.count - min(2 * samples, HISTORY - 1), star.restarted)
    for n in range(star.count - 1, earliest - 1, -1):
        height = sign * (entries[n % HISTORY].value - baseline + slope * (star.count - 1 - n))
        total += max(height, -3 * sigma) - tolerance
        if total > most:
            most, onset = total, n
    return onset


@formula
def _is_apart(star: Record, event: Record, entries: Records, level: float) -> bool:
    """Whether a further rise to `level` may be another event. If not, this one goes on."""
    height = height_of(event, level)
    if event.phase == RISING:
        leap = height - height_of(event, median_of_three(entries, star.count - 2 * DELAY))
        apart = event.age > PAUSE and leap > LEAP * max(event.top, LEAP)
        event.phase = PLATEAU if apart else RISING
        return apart
    # If a plateau is soon back, what looked like its end was an eclipse.
    if event.phase == DECAYING and has_settled(event) and height < ECLIPSE * event.top:
        event.phase = PLATEAU
        return False
    return True


@formula
def _is_under_way(star: Record, event: Record, sign: int, level: float) -> bool:
    """A star that comes out of a gap far too bright, and fades, is in the middle of a flare."""
    fresh = star.run < UNDER_WAY and star.restarted <= star.count - star.run + 3
    bright = level - star.before_gap > UNDER_WAY * math.sqrt(noise_variance(star))
    return sign < 0 and event.state == QUIET and fresh and bright and star.count > star.run


@kernel
def _is_new(
    star: Record,
    event: Record,
    entries: Records,
    found: Match,
    onset: int,
    level: float,
    height: float,
    space: Workspace,
) -> bool:
    """Whether a match is more than the fading of an event, the open one or an earlier."""
    sign = 1 if found.product > 0 else -1
    if sign == -star.rest_sign and sign * (level - star.rest_level) < height / 2:
        return False
    if sign < 0 and found.octave < DIPS_UNDER_MEDIAN:
        size = min(star.count, HISTORY)
        for n in range(size):
            space.work[0, n] = entries[n].value
        if level >= ranked(space.work[0], size, size // 2):
            return False
    if event.state == QUIET or event.phase == PLATEAU:
        return True
    own, least = height_of(event, level), height / 2 / event.sigma
    if sign != event.sign:
        return -own > max(least, WANDER * variation(star, event.age))
    return own - event.trough > max(least, FLICKER * event.trough)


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
    event.area = event.area_to_end = lost * relative_excess(star, event, height)
    event.power = event.age * height**2
    event.drift = event.surplus = event.decay_time = event.amplitude = 0.0
    for n in range(first, star.count):
        note_peak(event, entries, n, star.count - 1)


@formula
def forget(star: Record, value: float) -> None:
    """What the latest events have shown fades with each sample."""
    star.cycle_height *= 1 - 1 / CYCLE_MEMORY
    star.rest_level += (value - star.rest_level) * (star.censored < star.count) * (1 / REST_MEMORY)
