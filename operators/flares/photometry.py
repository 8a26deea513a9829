"""An event's relative amplitude, equivalent duration and width, each with its standard error.

The samples are the event, on a forecast baseline, in white noise. The event goes on fading
exponentially after it is closed. So each figure errs by the noise and by the forecast, and the
equivalent duration also by that unseen tail. In sigmas and samples, for an event that is closed
after N samples, of which the last n came after its end and have the mean height h:

    area     = sum of the N heights + r h,    r = n / (exp(n / T) - 1)
    variance = (N - n) + (n + r)^2 / n + (N + r)^2 B(N) + (r h / 2)^2

T is the tail's e-folding time, and B(m) the variance of the baseline's mean over m samples.
"""

import math

from ..models.variation import CHANCE, variation
from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel
from .state import LEVELS

# A flare fades ever more slowly. In the template of Davenport et al. (2014), the tail's e-folding
# time is 3.6 times the first, and about twice the mean one from there down to a sixth of the peak.
SLOWING, SLOWEST = 2.0, 3.6
LEAST_FOLDS = 0.5  # e-foldings that a decay's rate is taken over
TAIL_ERROR = 0.5  # of the tail; a plain exponential has half of the template's
ONE_SIDED = 2.0  # a forecast's error over a bump's, which has the star on both sides; measured
UNNOTICED = (CHANCE - 1) / 2  # of white noise's variance: on average, what `variation` overlooks
FAINT = 3.5  # sigmas, under which single samples say too little and smoothed heights are used
ROUNDING = 1 / 6  # the variance of a width whose two ends are each rounded to a sample
_LEVEL_RATIO = 2**0.5  # so that half the amplitude lies between the lowest two of three


@formula
def relative_excess(star: Record, event: Record, height: float) -> float:
    excess = event.sign * event.sigma * height
    if star.magnitudes:
        return math.expm1(0.4 * math.log(10) * excess)
    # Flux around zero has no quiet level to compare with.
    return excess / event.baseline if event.baseline > 3 * event.sigma else math.nan


@formula
def _level_under(amplitude: float) -> int:
    """Levels are the powers of `_LEVEL_RATIO`, and are numbered by their exponents."""
    return math.floor(math.log(max(amplitude, 1e-30)) / math.log(_LEVEL_RATIO))


@formula
def set_amplitude(event: Record, amplitude: float) -> None:
    """`time_above` moves up with it. The event has spent no time above a new level."""
    before, event.amplitude = _level_under(event.amplitude), amplitude
    passed = _level_under(event.amplitude) - before
    for k in range(LEVELS):
        event.time_above[k] = event.time_above[k + passed] if k + passed < LEVELS else 0.0


@formula
def integrate(star: Record, event: Record, span: float, height: float, smoothed: float) -> None:
    """Add a stretch of time at this height."""
    event.area += span * relative_excess(star, event, height)
    lowest = _level_under(event.amplitude) - LEVELS + 1
    for k in range(LEVELS):
        level = _LEVEL_RATIO ** float(lowest + k)
        event.time_above[k] += span * ((height if level > FAINT / 2 else smoothed) > level)


@kernel
def measure(star: Record, event: Record, cadence: float, tolerance: float, alert: Record) -> None:
    """Fill in a closing record. The event has ended at the height `tolerance`."""
    amplitude, (width, per_sigma) = event.amplitude, _half_height_width(event)
    noise = min(amplitude / FAINT, 1.0)
    # Of the samples that lie within the noise of the peak, the luckiest was taken for it.
    peak_variance = noise**2 * (1 + math.log1p(noise / amplitude * width / cadence))
    around_peak = 2 * ((event.peak - event.start) / cadence + 1)
    error = math.sqrt(peak_variance + _forecast_variance(star, event, around_peak))
    higher = relative_excess(star, event, amplitude + error)
    if math.isfinite(higher):
        alert.relative_amplitude = relative_excess(star, event, amplitude)
        alert.relative_amplitude_error = abs(higher - alert.relative_amplitude)

    # The half height errs by half as much as the peak, and noise carries samples across it.
    forecast = _forecast_variance(star, event, around_peak + width / cadence)
    crossings = cadence * per_sigma / math.sqrt(math.pi)
    variance = per_sigma**2 * (peak_variance + forecast) / 4 + crossings + ROUNDING * cadence**2
    alert.width, alert.width_error = width, math.sqrt(variance)

    one_sigma = cadence * relative_excess(star, event, 1.0)  # the area of one sample so high
    tail, error = _tail_and_error(star, event, cadence, tolerance, one_sigma)
    if math.isfinite(event.area):
        alert.equivalent_duration = event.area + one_sigma * tail
        alert.equivalent_duration_error = abs(one_sigma) * error


@formula
def _forecast_variance(star: Record, event: Record, samples: float) -> float:
    """Of the baseline's mean over the event's first samples: its start, its slope and the star."""
    wander = max(variation(star, samples) ** 2 - (1 - UNNOTICED) / max(samples, 2.0), 0.0)
    slope = event.drift * min(samples / max(event.age, 1), 1.0) / 2
    return event.baseline_variance + slope**2 + ONE_SIDED**2 * wander


@formula
def _half_height_width(event: Record) -> tuple[float, float]:
    """The time above half the amplitude, and by how much that grows for a sigma less."""
    lower, upper = event.time_above[0], event.time_above[1]
    steps = math.log(event.amplitude) / math.log(_LEVEL_RATIO) - _level_under(event.amplitude)
    per_fold = max(lower - upper, 0.0) / math.log(_LEVEL_RATIO)
    return lower + steps * (upper - lower), per_fold / (event.amplitude / 2)


@formula
def _tail_and_error(
    star: Record, event: Record, cadence: float, tolerance: float, one_sigma: float
) -> tuple[float, float]:
    """The area still to come, and the error of the whole area, in sigmas times samples."""
    first_fold = event.decay_time / cadence
    since = event.end_age - 1 - (event.peak - event.start) / cadence - first_fold
    folds = max(math.log(event.amplitude / tolerance) - 1, LEAST_FOLDS)
    fold = max(min(SLOWING * since / folds, SLOWEST * first_fold), 0.0)

    # The samples since its end give the tail's height, and the tail is as large as `reach` of them.
    after = max(event.age - event.end_age, 1)
    is_cut = event.age <= event.end_age
    height = event.height if is_cut else (event.area - event.area_to_end) / one_sigma / after
    reach = after / math.expm1(after / fold) if fold > 0 else 0.0
    white = event.end_age + (after + reach) ** 2 / after
    forecast = (event.age + reach) ** 2 * _forecast_variance(star, event, event.age)
    unseen = (TAIL_ERROR * reach * max(height, 0.0)) ** 2
    return reach * min(max(height, 0.0), tolerance), math.sqrt(white + forecast + unseen)
