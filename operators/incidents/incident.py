"""An incident from its first surprising sample until the fault is over, or has become the norm.

It remembers the level and the spread before it, and lasts for as long as either differs from
them. A strong surprise opens one under any setting, and a weak one gives way to any that is
greater, so a looser setting loses no incident.
"""

import math

import numpy as np

from ..models.event import ANNOUNCED, CONFIRM, END, OPEN, QUIET, signal
from ..numerics.arrays import Record
from ..numerics.kernel import kernel
from .alerts import begin, latest, remind, tell
from .explaining import note_statistic
from .extent import begin_extent, mean_size, vote
from .state import (
    ERROR,
    FREEZING,
    FROZEN,
    LEARNT,
    LEVEL,
    MEDIUM,
    SINGLE,
    SPREAD,
    SPREAD_MEAN,
    STEP,
    Outbox,
)
from .statistics import least_noise, present_noise, sigmas, usual_size

STRONG = 16.0  # surprise that begins an incident whatever the setting: a chance of 1e-7
PATIENCE, MOST_PATIENCE = 24, 288  # calm samples that end one: as many as it lasted, within these
LULL, ESCALATION = 8, 2.0  # after so many samples without growth, so much more is a new one
MARGIN, FADED = 4.0, 0.25  # an offset shows if it is so many mean sizes, and this share of its most
WAY_BACK = 0.5  # of the level's distance from where it was, within which a value has returned
SPREAD_FACTOR = 1.6  # by which a spread must differ to show
LONGEST_SAMPLES, LONGEST_DAYS = 1024, 14  # after which a fault is the norm
_OFFSET_MEMORY = 8
# Times the usual size of a change. In Gaussian noise three in ten are larger, or smaller.
LARGE_CHANGE, SMALL_CHANGE = 1.3, 0.5
CLEAR_LEAD = 12  # of the large ones over the others, which such noise reaches once in 25,000 times
_MOST_SIGMAS = 1000.0  # a series without noise would give any number


@kernel
def judge(
    series: Record,
    incident: Record,
    settings: Record,
    surprise: float,
    number: int,
    weight: float,
    outbox: Outbox,
) -> None:
    """Take a sample, whose most surprising statistic is this one and counts by `weight`."""
    surprise *= weight
    is_strong = surprise > STRONG
    if incident.state != QUIET and surprise > min(incident.surprise, STRONG):
        if _is_another(series, incident, surprise, number):
            close(series, incident, False, outbox)
        elif incident.surprise <= STRONG:
            _follow_from(series, incident, number)  # as under a setting that would open it now
    is_news = surprise > settings.surprise and _is_wanted(series, incident, settings, number)
    is_untold = is_news and incident.state != ANNOUNCED
    is_misnamed = incident.sign * settings.direction < 0 or number == FREEZING
    if (incident.state == QUIET and (is_strong or is_news)) or (is_untold and is_misnamed):
        _open(series, incident, number)
    if incident.state == QUIET:
        return
    if surprise > min(incident.surprise, STRONG):
        incident.surprise, incident.surprised = max(incident.surprise, surprise), incident.age
        size = math.sqrt(2 * STRONG) if number == FREEZING else sigmas(series, number)
        incident.significance = max(incident.significance, min(size, _MOST_SIGMAS))
    shows = _follow(series, incident, number == FREEZING)
    if is_untold:
        note_statistic(incident, series, number, settings.surprise / weight)
        tell(incident, CONFIRM, LEARNT, series.time, outbox)
    if shows:
        remind(incident, LEARNT, series.time, outbox)
    calm = incident.age - max(incident.surprised, incident.seen)
    is_old = incident.age > longest(series) and _is_settled(incident)
    if is_old or calm > _patience(incident.seen):
        close(series, incident, False, outbox)
    incident.age += 1


@kernel
def longest(series: Record) -> int:
    """The samples after which a fault has become the norm."""
    samples = LONGEST_DAYS * series.count / series.days  # NaN without a calendar
    return int(max(samples, 2 * PATIENCE)) if samples < LONGEST_SAMPLES else LONGEST_SAMPLES


@kernel
def close(series: Record, incident: Record, truncated: bool, outbox: Outbox) -> None:
    is_lasting = incident.cause in (LEVEL, SPREAD) and _sum_up(incident)
    if tell(incident, END, LEARNT, series.time, outbox):
        alert = latest(outbox)
        alert.truncated = truncated and (is_lasting or incident.end >= series.time - series.cadence)
        alert.lasting = is_lasting
        if incident.sign:
            alert.rise_time = incident.peak - incident.start
        if incident.cause == LEVEL and not alert.truncated:
            alert.equivalent_duration = incident.area
            alert.decay_time = incident.faded - incident.peak


@kernel
def _sum_up(incident: Record) -> bool:
    """Give a fault the cause, end and size that it had as a whole. True if it has stayed."""
    shifted, scattered = incident.shifted, incident.scattered
    is_noise = (
        scattered.lead >= CLEAR_LEAD
        and mean_size(scattered) > SPREAD_FACTOR * incident.change_before
    )
    # A change of level may bring noise with it, but then lies outside of that.
    is_noise &= mean_size(shifted) < mean_size(scattered)
    if incident.cause == SPREAD or is_noise:
        incident.cause, incident.end = SPREAD, min(scattered.end, incident.end)
        if scattered.samples:
            incident.expected, incident.observed = incident.change_before, mean_size(scattered)
        return _has_stayed(scattered)
    incident.end = max(shifted.end, incident.peak)
    if _has_stayed(shifted) and incident.sign * incident.offset > _margin(incident):
        incident.cause, incident.expected = STEP, incident.level_before
        incident.observed = incident.level_before + incident.offset
    return bool(incident.cause == STEP)


@kernel
def _has_stayed(extent: Record) -> bool:
    return bool(extent.count - extent.samples <= PATIENCE < extent.samples)


@kernel
def _is_settled(incident: Record) -> bool:
    return bool(incident.age - incident.surprised > _patience(incident.surprised))


@kernel
def _patience(lasted: int) -> int:
    return min(max(lasted, PATIENCE), MOST_PATIENCE)


@kernel
def _is_another(series: Record, incident: Record, surprise: float, number: int) -> bool:
    """Whether a surprise is a new fault, rather than more of this one or its way back."""
    departure = abs(series.value - incident.level_before)
    if incident.surprise <= STRONG:
        has_gone_on = incident.seen + 1 == incident.age <= LULL
        has_gone_on &= surprise < ESCALATION * incident.surprise
        return not (
            has_gone_on and number < SPREAD_MEAN and incident.sign * series.statistics[number] > 0
        )
    if incident.age - incident.grown > LULL and departure > ESCALATION * incident.departure:
        return number != FREEZING
    is_way_back = departure < WAY_BACK * abs(series.model.level - incident.level_before)
    return _is_settled(incident) and not (is_way_back or SPREAD_MEAN <= number < FREEZING)


@kernel
def _is_wanted(series: Record, incident: Record, settings: Record, number: int) -> bool:
    if number == FREEZING or not settings.alerts:
        return bool(settings.alerts)
    if number >= SPREAD_MEAN:
        return bool(abs(series.statistics[number]) >= settings.min_change)
    before = _level_before(series, number) if incident.state == QUIET else incident.level_before
    departure = series.value - before
    # The way back from a fault in the other direction ends within the noise.
    least = MARGIN * usual_size(series, SINGLE) * (incident.sign * settings.direction < 0)
    is_that_way = departure * settings.direction >= least * (incident.state != QUIET)
    return bool(abs(departure) >= settings.min_change and is_that_way)


@kernel
def _level_before(series: Record, number: int) -> float:
    return float(series.forecast if number == ERROR else series.model.level)


@kernel
def _open(series: Record, incident: Record, number: int) -> None:
    now, before = series.time, _level_before(series, number)
    if number == FREEZING:
        begin(incident, FROZEN, 0, False, series.since, now)
    else:
        is_level, start = number < SPREAD_MEAN, min(series.onsets[number], now)
        sign = is_level * (1 if series.statistics[number] > 0 else -1)
        begin(incident, LEVEL if is_level else SPREAD, sign, series.magnitudes, start, now)
    incident.expected, incident.observed = series.reading - series.value + before, series.reading
    if incident.cause == SPREAD:
        incident.expected, incident.observed = series.change, series.recent_change
    incident.surprise, incident.faded, incident.area = 0.0, now, 0.0
    _follow_from(series, incident, number)
    signal(incident, OPEN)


@kernel
def _follow_from(series: Record, incident: Record, number: int) -> None:
    incident.level_before, incident.change_before = _level_before(series, number), series.change
    incident.margin = MARGIN * max(usual_size(series, MEDIUM), least_noise(series))
    incident.age = incident.grown = incident.surprised = incident.seen = 0
    incident.departure = incident.offset = incident.height = 0.0
    incident.quieter = SPREAD_MEAN <= number < FREEZING and series.statistics[number] < 0
    begin_extent(incident.shifted, series.time)
    begin_extent(incident.scattered, series.time)


@kernel
def _follow(series: Record, incident: Record, is_frozen: bool) -> bool:
    """Measure the fault. True if it shows in this sample."""
    departure = series.value - incident.level_before
    expected = series.reading - departure
    if abs(departure) > incident.departure:
        incident.departure, incident.grown = abs(departure), incident.age
    height = incident.sign * (incident.observed - incident.expected)
    if incident.sign * departure > height:
        incident.peak, incident.observed, incident.expected = series.time, series.reading, expected
    is_high = incident.sign * departure > max(height / math.e, MARGIN * usual_size(series, SINGLE))
    if is_high or incident.peak == series.time:
        incident.faded = series.time
    incident.offset += (series.learnt - incident.level_before - incident.offset) / _OFFSET_MEMORY
    incident.height = max(incident.height, abs(incident.offset))
    is_away = min(abs(departure), abs(incident.offset)) > _margin(incident)
    if incident.cause == FROZEN:
        shows = is_frozen
    else:
        is_noisy = incident.age > PATIENCE and _spread_differs(series, incident)
        shows = is_frozen or is_high or is_away or is_noisy or not incident.age
    _vote(series, incident, incident.sign * departure, is_high, is_frozen)
    if shows:
        incident.seen, incident.end = incident.age, series.time
        is_positive = expected > MARGIN * present_noise(series)
        incident.area += departure / expected * series.cadence if is_positive else np.nan
    return bool(shows)


@kernel
def _vote(series: Record, incident: Record, height: float, is_high: bool, is_frozen: bool) -> None:
    """On whether the level still differs, and the spread."""
    reach = MARGIN * usual_size(series, SINGLE)
    is_away = is_frozen or height > max(
        min(mean_size(incident.shifted) / 2, reach), incident.margin
    )
    gain = math.inf if is_high or not incident.age else 1.0 if is_away else -1.0
    vote(incident.shifted, gain, height, series.time)
    change = 0.0 if is_frozen else series.latest_change
    ratio = change / (incident.change_before + least_noise(series))
    differs = ratio < SMALL_CHANGE if incident.quieter else ratio > LARGE_CHANGE
    vote(incident.scattered, 1.0 if differs else -1.0, change, series.time)


@kernel
def _margin(incident: Record) -> float:
    return float(max(incident.margin, FADED * incident.height))


@kernel
def _spread_differs(series: Record, incident: Record) -> bool:
    """Both of late and over a longer time, in the same direction."""
    least, longer = least_noise(series), series.change + series.statistics[SPREAD_MEAN]
    before = incident.change_before + least
    lower, higher = min(longer, series.recent_change), max(longer, series.recent_change)
    is_lower = incident.cause == SPREAD and SPREAD_FACTOR * (higher + least) < before
    return bool(lower > SPREAD_FACTOR * before or is_lower)
