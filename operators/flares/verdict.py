"""Gives the signals that announce, close or retract an open event."""

from ..contract.events import A_SPIKE, A_STEP, OWN_VARIATION
from ..models.event import ANNOUNCED, CONFIRM, END, QUIET, REJECT, signal
from ..models.variation import variation
from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel
from .alerts import keep_outline, report, retract
from .baseline import median_of_three, restart
from .event import PAUSE, follow, height_of, is_over
from .photometry import integrate
from .state import CURRENT, DECAYING, HISTORY, PLATEAU, SUSPENDED, Watched, Workspace

DELAY = 3  # samples by which an event is followed late, so that the next is found before it shows
STANDS = 4.0  # times the star's variation at the event's duration
RISES = 5  # that duration lasts until it fell or, if it rose slowly, so many times its rise
SHORTEST = 3  # samples; anything shorter is a cosmic ray
LOST = 2.0  # a step is given up once it is under so many times the variation at its age
LONGEST = 8192  # samples after which an event that has not come down is a step
LONGEST_CUT = 128  # the same, for one that a gap or the end of the series cuts off
BEYOND = 1 / 3  # the share of an event that must lie beyond a suspended one, to be announced
CYCLE_MARGIN, CYCLE_MEMORY = 1.5, 2048  # a factor, and samples
REST_MEMORY = 512  # samples


@kernel
def advance(watched: Watched, stop: int, space: Workspace) -> None:
    """Follow the open event up to sample `stop`. At each turn, the filters find the level anew."""
    star, events, entries, points = watched
    event, outer = events[CURRENT], events[SUSPENDED]
    while event.state != QUIET and event.onset + event.age < stop:
        phase = event.phase
        if outer.state == QUIET:
            keep_outline(event, entries[(event.onset + event.age) % HISTORY], points)
        follow(star, event, entries)
        confirm(watched, space)
        # Of two plateaus, the later is a part of the earlier unless it has been announced.
        if event.phase == PLATEAU and event.state == ANNOUNCED:
            retract(watched, outer, A_STEP, space)
        if is_over(event):
            close(watched, END, False, space)
        elif _is_step(star, event) or (event.phase == PLATEAU and outer.state != QUIET):
            close(watched, REJECT, False, space)
        elif event.phase <= phase:
            continue
        restart(star, median_of_three(entries, star.count - 2))


@formula
def _is_step(star: Record, event: Record) -> bool:
    is_lost = event.age > event.rise_age + PAUSE and event.top < LOST * variation(star, event.age)
    return event.phase != DECAYING and (is_lost or event.age > LONGEST)


@kernel
def confirm(watched: Watched, space: Workspace) -> None:
    """Announce the event, unless it may be one of the star's cycles or a part of another."""
    event, outer = watched.events[CURRENT], watched.events[SUSPENDED]
    rise = event.rise * event.sigma
    if outer.state != QUIET and event.phase != DECAYING:
        height = height_of(outer, event.baseline + event.sign * (1 - BEYOND) * rise)
        if 0 < height < outer.top:
            return
    if rise > CYCLE_MARGIN * watched.star.cycle_height:
        report(watched, event, signal(event, CONFIRM), False, space)


@kernel
def close(watched: Watched, given: int, cut_off: bool, space: Workspace) -> None:
    """End the open event. It stands if it came down, and is taller than the star's own bumps."""
    star, event, outer = watched.star, watched.events[CURRENT], watched.events[SUSPENDED]
    duration = max(event.fall_age, min(event.end_age, RISES * event.rise_age))
    is_cycle = min(event.top, event.rise) < STANDS * variation(star, duration)
    was_silenced = event.state != ANNOUNCED and (outer.state == QUIET or event.phase == DECAYING)
    if is_cycle or was_silenced:
        star.cycle_height = max(star.cycle_height, event.rise * event.sigma)
    if given == END:
        if star.rest_sign != event.sign or height_of(event, star.rest_level) > 0:
            star.rest_level = event.baseline
        star.rest_sign = event.sign
    if is_cycle or event.end_age < SHORTEST or given == REJECT:
        reason = OWN_VARIATION if is_cycle else A_SPIKE if event.end_age < SHORTEST else A_STEP
        retract(watched, event, reason, space)
    else:
        report(watched, event, signal(event, END), cut_off, space)
    if outer.state != QUIET:
        # It is taken to have stayed level under a flare, and follows a step as its own.
        resumed = star.count - (DELAY if given == END else min(event.age + DELAY, HISTORY - 2))
        age = min(max(resumed - outer.onset, outer.age), LONGEST + 1)
        integrate(star, outer, (age - outer.age) * outer.lead, outer.height, outer.height)
        outer.age = age
        outer.onset = max(outer.onset, resumed - outer.age)
        watched.events[CURRENT], outer.state = outer, QUIET


@kernel
def interrupt(watched: Watched, space: Workspace) -> None:
    """A long gap or the end of the series closes what is open."""
    event = watched.events[CURRENT]
    while event.state != QUIET:
        advance(watched, watched.star.count, space)
        if event.state != QUIET:
            stands = event.phase == DECAYING or event.age <= LONGEST_CUT
            close(watched, END if stands else REJECT, event.age - event.end_age < 2, space)


@formula
def forget(star: Record, value: float) -> None:
    """What the latest events have shown fades with each sample."""
    star.cycle_height *= 1 - 1 / CYCLE_MEMORY
    star.rest_level += (value - star.rest_level) * (star.censored < star.count) * (1 / REST_MEMORY)
