"""Measures an open event sample by sample, against the baseline from before it."""

import math

import numpy as np

from ..models.variation import HIGHEST, variation
from ..numerics.arrays import Record, Records
from ..numerics.kernel import formula, kernel
from .baseline import median_of_three
from .photometry import integrate, set_amplitude
from .state import DECAYING, HISTORY, PLATEAU, RISING

SMOOTHED_RATIO = 12.0  # of an event's top to the noise that smoothing leaves
GROWTH = 1.4  # an event is rising while its height keeps growing by this factor
PAUSE, SETTLED = 12, 4.0  # it is on a plateau from so many samples, plus so many times its rise
FALL = 0.25  # the share of its top by which an event must fall to be more than a step
NOISE_RANGE = 1.8  # the distance between the extremes of smoothed noise, over that of one
RECOVERED = 0.75  # the share of its top at which a plateau has not fallen after all
END_TOLERANCE = 1.5  # sigmas under which an event is over
CALM = 6  # samples after its end that close a short event
_OLDEST = 2**15 - 1  # that an age can hold
SPIKE = 4.0  # a sample is a cosmic ray if it is so many times its neighbours' range from them


@formula
def height_of(event: Record, value: float) -> float:
    return min(max(event.sign * (value - event.baseline) / event.sigma, -HIGHEST), HIGHEST)


@formula
def _smoothing(event: Record) -> float:
    return min(2 * (event.top / SMOOTHED_RATIO) ** 2, 1.0)


@formula
def _extreme(samples: int) -> float:
    """About the highest of so many samples of unit noise."""
    return math.sqrt(2 * math.log(1 + samples))


@formula
def _without_spike(event: Record, entries: Records, n: int, latest: int) -> float:
    """The height of sample n, or a neighbour's if it is a cosmic ray.

    A cosmic ray leaves the curve around it level, and a sharp peak does not: the two samples before
    it and the one after it have a range, of a sigma at least. At the onset it is only cut.
    """
    earlier = height_of(event, entries[max(n - 2, 0) % HISTORY].value)
    before = height_of(event, entries[(n - 1) % HISTORY].value)
    after = height_of(event, entries[min(n + 1, latest) % HISTORY].value)
    spread = max(max(before, after) - min(earlier, min(before, after)), 1.0)
    highest = max(before, after) + SPIKE * spread
    height = height_of(event, entries[n % HISTORY].value)
    if height > highest:
        return highest if n == event.onset else max(before, after)
    return max(height, min(before, after) - SPIKE)


@kernel
def note_peak(event: Record, entries: Records, n: int, latest: int) -> None:
    """A sample counts if it stands out from the smoothed height by more than noise does."""
    reach = (1 - _smoothing(event)) * (1 + _extreme(max(event.age, event.found_age)))
    height = _without_spike(event, entries, n, latest)
    if height < event.height + reach:
        height = min(height, event.height)
    if np.float32(height) > event.amplitude:  # rounded alike, so that the first of equals stays
        set_amplitude(event, height)
        event.peak = entries[n % HISTORY].time
        event.decay_time = (event.peak - entries[(n - 1) % HISTORY].time) / 2


@kernel
def follow(star: Record, event: Record, entries: Records) -> None:
    """Add the event's next sample, and move it to its next phase if that is due."""
    n, latest = event.onset + event.age, star.count - 1
    time = entries[n % HISTORY].time
    event.age += 1
    event.baseline += event.sign * event.slope * event.sigma
    event.drift += event.slope
    event.slope *= event.slope_kept

    height, share = _without_spike(event, entries, n, latest), _smoothing(event)
    median = height_of(event, median_of_three(entries, n)) if n < latest else height
    # It starts at the mean of the samples that it was found in, so those can only raise it.
    if event.age >= event.found_age - 1 or median > event.height:
        event.height += share * (median - event.height)
    noise = math.sqrt(share / (2 - share))
    if event.height > GROWTH * event.grown_to + 2 * noise:
        event.grown_to, event.rise_age = event.height, max(event.age, event.rise_age)
        event.phase = min(event.phase, PLATEAU)
    if event.phase == DECAYING and event.height > RECOVERED * event.top and _has_settled(event):
        event.phase = PLATEAU  # its fall was noise
    if event.phase != DECAYING or event.height < event.trough:
        event.trough, event.trough_age = event.height, event.age
    event.top = max(event.top, event.height)
    event.rise = max(event.rise, event.height + min(event.drift, 0.0))
    span = time - entries[(n - 1) % HISTORY].time
    event.power += event.height**2
    # The time spent above 1/e of the peak is steadier in noise than the first crossing.
    event.decay_time += span * (time > event.peak and height > event.amplitude / math.e)

    if event.phase != DECAYING:
        note_peak(event, entries, n, latest)
        event.fall_age = event.age
        reach = NOISE_RANGE * noise * _extreme(event.age)
        if event.top - event.height > max(FALL * event.top, reach):
            event.phase = DECAYING
        elif event.phase == RISING and _has_settled(event):
            event.phase = PLATEAU
    integrate(star, event, span, height, event.height)

    # The end is where the sum of the heights, less a tolerance, is greatest (Page 1954).
    event.surplus += max(height, -3.0) - end_tolerance(star, event)
    if event.surplus > 0 or time <= event.peak:
        event.surplus, event.end, event.end_age = 0.0, time, event.age
        event.area_to_end = event.area


@formula
def _has_settled(event: Record) -> bool:
    return event.fall_age > PAUSE + SETTLED * event.rise_age


@formula
def end_tolerance(star: Record, event: Record) -> float:
    """The height under which the event is over."""
    return min(FALL * event.top, END_TOLERANCE + variation(star, event.age))


@formula
def is_over(event: Record) -> bool:
    """Whether it has been back at the baseline, or has stopped fading, for long enough."""
    back = event.age - 1.25 * event.end_age
    stalled = event.age - 1.5 * event.trough_age
    return event.phase == DECAYING and (max(back, stalled) > CALM or event.age == _OLDEST)
