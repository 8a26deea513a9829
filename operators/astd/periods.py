"""Which seasons a series has: the calendar's, and those that are given."""

import math

import numpy as np

from ..numerics.arrays import Floats, Record
from ..numerics.calendar import DAYS_A_WEEK, HOURS_A_DAY, LONGEST_MONTH, SECONDS_A_DAY
from ..numerics.kernel import kernel
from .profile import Outliers
from .season import IN_USE, loosen_phase, start_season
from .state import (
    CALENDAR_SEASONS,
    MAX_SEASONS,
    MONTH,
    MOST_NODES,
    SAMPLES,
    SECONDS,
    SPARSE_NODES,
    WEEK,
)

SAME_PERIOD = 0.02  # relative
_WHOLE = 0.005  # a period this near to a whole multiple of another is one
_MINUTES_A_DAY = 1440
_COARSE_DAY = 144  # nodes a day of a week that has to share its room with a finer day
HARMONICS = 6  # of the calendar's seasons, which their profiles hold anyway
_RESOLVED = 0.3  # cycles by which two periods must have drifted apart, to be told apart
WHOLE_DRIFT = 0.5  # samples
_YOUNG, SETTLED = 32, 1024  # samples after which a cadence is known roughly, and well


@kernel
def lay_out(
    head: Record,
    seasons: Floats,
    profiles: Floats,
    outliers: Outliers,
    settings: Record,
    cadence: float,
    day: float,
) -> None:
    """Share out the nodes, and start the calendar's seasons."""
    first_given, taken = CALENDAR_SEASONS * settings.calendar, 0
    daily = nodes_a_day(cadence, day)
    for number in range(first_given):
        season, days, nodes = seasons[number], 1, daily
        if number == WEEK:
            days, nodes = DAYS_A_WEEK, daily if DAYS_A_WEEK * daily <= MOST_NODES else _COARSE_DAY
        elif number == MONTH:
            days, nodes = LONGEST_MONTH, min(daily, HOURS_A_DAY if daily <= _COARSE_DAY else 1)
        season.first, season.room, season.period = taken, days * nodes, 0.0
        if season.room > 1:
            start_season(season, profiles, outliers, days * day, season.room, head.trend.filter[0])
        season.wall_clock, taken = True, taken + season.room
    share = (len(profiles) - taken) // (len(seasons) - first_given)
    for number in range(first_given, len(seasons)):
        season = seasons[number]
        season.first, season.room = taken, settings.rooms[number - first_given] or share
        season.period, taken = 0.0, taken + season.room
    nest(seasons)


@kernel
def nodes_a_day(cadence: float, day: float) -> int:
    """The number that suits the cadence best, of those that are whole minutes apart."""
    best, least = 0, np.inf
    for nodes in range(1, _MINUTES_A_DAY + 1 if cadence < 2 * day else 0):
        if _MINUTES_A_DAY % nodes == 0 and abs(math.log(nodes * cadence / day)) < least:
            best, least = nodes, abs(math.log(nodes * cadence / day))
    return best


@kernel
def nodes_for(samples: float, room: int) -> int:
    """One for each sample of a cycle, so that sharp edges are kept where the samples repeat."""
    whole = samples > 1.5 and abs(samples / np.rint(samples) - 1) < 1e-9
    return int(min(np.rint(samples) if whole else max(np.rint(samples), SPARSE_NODES), room))


@kernel
def follow_settings(
    head: Record,
    seasons: Floats,
    profiles: Floats,
    outliers: Outliers,
    settings: Record,
    cadence: float,
    irregular: bool,
    day: float,
) -> None:
    """Start the seasons of the settings. A period in samples is as good as the cadence is known."""
    steady = abs(cadence / head.sample_length - 1) < SAME_PERIOD and not irregular
    if head.usable < _YOUNG or (steady and head.usable < SETTLED):
        head.sample_length = 1.0 if irregular else cadence
    for number in range(len(seasons)):
        season, period = seasons[number], settings.periods[number]
        if settings.units[number] == SAMPLES:
            period *= head.sample_length
        elif settings.units[number] == SECONDS and not np.isnan(day):
            period *= day / SECONDS_A_DAY
        days = multiple(period, day)
        period = days * day if days else period
        if period != season.period:
            if abs(period - season.period) > SAME_PERIOD * period:
                nodes = nodes_for(period / cadence, season.room)
                start_season(season, profiles, outliers, period, nodes, head.trend.filter[0])
            season.period, season.wall_clock = period, days > 0
            nest(seasons)


@kernel
def follow_step(
    head: Record,
    seasons: Floats,
    profiles: Floats,
    outliers: Outliers,
    given: Floats,
    cadence: float,
) -> None:
    """Match another step's periods, in samples, with the seasons, whatever their order."""
    first_given, listed = len(seasons) - MAX_SEASONS, 0
    for starting in (False, True):
        for position in range(MAX_SEASONS):
            samples = _whole_if_unresolved(given[position], head.age / cadence)
            period = samples * cadence
            if not period > 0 or _is_of_calendar(seasons, period, head.age):
                continue
            match = spare = -1
            for number in range(first_given, len(seasons)):
                if abs(period - seasons[number].period) <= SAME_PERIOD * period:
                    match = number
                elif not (listed >> number & 1 or seasons[number].period):
                    spare = number
            if match < 0 <= spare and starting:
                match, nodes = spare, nodes_for(samples, seasons[spare].room)
                start_season(
                    seasons[spare], profiles, outliers, period, nodes, head.trend.filter[0]
                )
                if samples == np.rint(samples):
                    loosen_phase(seasons[spare], 0.0, 0.0)
                nest(seasons)
            if match >= 0:
                season, listed = seasons[match], listed | 1 << match
                if season.weight < IN_USE and period != season.period:
                    season.period, season.loop[1] = period, 0.0
        for number in range(first_given, len(seasons)):
            if not listed >> number & 1 and not seasons[number].weight:
                seasons[number].period = seasons[number].part = 0.0


@kernel
def _whole_if_unresolved(samples: float, age: float) -> float:
    """A measured period, or the whole one from which it has not yet drifted by a sample."""
    whole = np.rint(samples)
    return float(whole if abs(samples - whole) * age < WHOLE_DRIFT * samples else samples)


@kernel
def _is_of_calendar(seasons: Floats, period: float, age: float) -> bool:
    """Whether a series of this age cannot tell a period from one that the day or week covers."""
    tolerance = max(_WHOLE, _RESOLVED * period / age)
    for number in range(MONTH if len(seasons) > MAX_SEASONS else 0):
        harmonic = min(max(np.rint(seasons[number].period / period), 1), HARMONICS)
        if abs(period * harmonic / seasons[number].period - 1) <= tolerance:
            return True
    return False


@kernel
def multiple(longer: float, shorter: float) -> float:
    """How often one period goes into another, or 0 if that is no whole number."""
    times = np.rint(longer / shorter)
    return times if abs(longer / shorter - times) <= _WHOLE * min(times, 4) else 0.0


@kernel
def nest(seasons: Floats) -> None:
    """Note which seasons are rivals, as the longer one's profile holds the shorter one's too."""
    for number in range(len(seasons)):
        seasons[number].nested = 0
        for other in range(len(seasons)):
            own, theirs = seasons[number].period, seasons[other].period
            monthly = len(seasons) > MAX_SEASONS and (number == MONTH) != (other == MONTH)
            if multiple(max(own, theirs), min(own, theirs)) and not monthly:
                seasons[number].nested |= 1 << other
