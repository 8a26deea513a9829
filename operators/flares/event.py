"""Measures an open event sample by sample, against the baseline from before it."""

import math

from ..models.scan import OCTAVES, octave_of
from ..numerics.kernel import formula, kernel
from .baseline import median_of_three
from .state import DECAYING, HISTORY, PLATEAU, RISING, Record, Records

SMOOTHED_RATIO = 12.0  # of an event's top to the noise that smoothing leaves
GROWTH = 1.4  # an event is rising while its height keeps growing by this factor
PAUSE, SETTLED = 12, 4.0  # it is on a plateau from so many samples, plus so many times its rise
FALL = 0.25  # the share of its top by which an event must fall to be more than a step
NOISE_RANGE = 1.8  # the distance between the extremes of smoothed noise, over that of one
FADING = 0.1  # the share by which it must go on falling
END_TOLERANCE = 1.5  # sigmas under which an event is over
CALM = 6  # samples after its end that close a short event
SPIKE, SPIKE_STEEPNESS = 4.0, 3.0  # a sample is a cosmic ray if it is so far from its neighbours
RED_EXCESS = 1.5  # of a bump's variance over that of white noise, which chance may give
DRIFT = 7.0  # the range of a steady drift, in its standard deviations
FEW_BLOCKS = 6  # a duration is unknown until the series has lasted so many times as long
_HIGHEST = 2.0**50  # sigmas, so that the square of a height fits in single precision


@kernel
def note_variation(star: Record, onset: int, sigma: float) -> None:
    """The height of the star's own bumps at each duration, from its samples before `onset`."""
    red = spread = 0.0
    for octave in range(OCTAVES):
        own, size = star.octaves[octave], 1 << octave
        if own.boxes_seen >= 3:
            spread = math.sqrt(max(own.box_variance[0] - 2.0, 0.0) / (3 * size))
        if onset >= FEW_BLOCKS * size:
            excess = own.bump_variance / sigma**2 - RED_EXCESS / size
            red = max(red, math.sqrt(max(excess, 0.0)))
        else:  # a star that has drifted so far may drift on
            red = max(2 * red, DRIFT * spread * size / max(onset, 1))
        own.variation = min(math.sqrt(red * red + 1 / size), _HIGHEST)


@formula
def variation(star: Record, samples: float) -> float:
    octave = max(octave_of(samples), 1.0)
    lower = min(int(octave), OCTAVES - 2)
    below, above = star.octaves[lower].variation, star.octaves[lower + 1].variation
    return below + (octave - lower) * (above - below)


@formula
def height_of(event: Record, value: float) -> float:
    return min(max(event.sign * (value - event.baseline) / event.sigma, -_HIGHEST), _HIGHEST)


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

    The peak of a sharp flare passes, as its neighbours differ. At the onset it is only cut.
    """
    before = height_of(event, entries[(n - 1) % HISTORY].value)
    after = height_of(event, entries[min(n + 1, latest) % HISTORY].value)
    highest = max(before, after) + SPIKE + SPIKE_STEEPNESS * abs(before - after)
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
    if height > event.amplitude:
        event.amplitude, event.peak = height, entries[n % HISTORY].time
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
    if event.phase != DECAYING or event.height < event.trough - max(
        FADING * abs(event.trough), noise
    ):
        event.trough, event.trough_age = event.height, event.age
    event.top = max(event.top, event.height)
    event.rise = max(float(event.rise), event.height + min(float(event.drift), 0.0))
    _measure(star, event, height, time - entries[(n - 1) % HISTORY].time)

    if event.phase != DECAYING:
        note_peak(event, entries, n, latest)
        event.fall_age = event.age
        reach = NOISE_RANGE * noise * _extreme(event.age)
        if event.top - event.height > max(FALL * event.top, reach):
            event.phase = DECAYING
        elif event.phase == RISING and has_settled(event):
            event.phase = PLATEAU

    # The end is where the sum of the heights, less a tolerance, is greatest (Page 1954).
    tolerance = min(FALL * event.top, END_TOLERANCE + variation(star, event.age))
    event.surplus += max(height, -3.0) - tolerance
    if event.surplus > 0 or time <= event.peak:
        event.surplus, event.end, event.end_age = 0.0, time, event.age
        event.area_to_end = event.area


@formula
def _measure(star: Record, event: Record, height: float, span: float) -> None:
    event.power += event.height**2
    # The time spent above 1/e of the peak is steadier in noise than the first crossing.
    event.decay_time += span * (height > event.amplitude / math.e)
    event.area += span * relative_excess(star, event, height)


@formula
def relative_excess(star: Record, event: Record, height: float) -> float:
    excess = event.sign * event.sigma * height
    if star.magnitudes:
        return math.expm1(0.4 * math.log(10) * excess)
    # Flux around zero has no quiet level to compare with.
    return excess / event.baseline if event.baseline > 3 * event.sigma else math.nan


@formula
def has_settled(event: Record) -> bool:
    """Whether it has, or had before it fell, stopped rising for long."""
    return event.fall_age > PAUSE + SETTLED * event.rise_age


@formula
def is_over(event: Record) -> bool:
    """Whether it has been back at the baseline, or has stopped fading, for long enough."""
    back = event.age - 1.25 * event.end_age
    return event.phase == DECAYING and max(back, event.age - 1.5 * event.trough_age) > CALM
