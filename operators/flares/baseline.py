"""The quiet star: white noise on a baseline, which six filters follow more or less closely."""

import math

from ..models.calibration import clip_at
from ..models.forecast import State, forecast, local_trend, observe, predict, winsorise
from ..models.scan import scan
from ..models.variation import learn_variation
from ..numerics.arrays import Floats, Record, Records
from ..numerics.kernel import formula, inline_kernel, kernel
from ..numerics.lanes import Lanes, first_lowest, greater, lesser, load, root, single, store
from ..numerics.order import ranked
from .state import FILTERS, HISTORY

# What a cadence adds to the variance of each filter's level and slope. The first three follow a
# level with a memory of 16,000, 32 and 6 samples, and the others a trend with one of 35, 8 and 3.
LEVEL_WANDER = 4e-9, 1e-3, 0.03, 1e-3, 0.01, 0.1
SLOPE_WANDER = 0.0, 0.0, 0.0, 3e-6, 1e-3, 0.1
UNKNOWN_SLOPE = 100.0

GAP, GAP_IN_EVENT = 8, 60  # cadences after which the level is found again
WARM_UP = 12  # samples that give the first estimate of the noise
NOISE_MEMORY, RECENT_MEMORY = 256, 24  # samples
CHANCE_EXCESS = 1.5  # of the recent noise's variance over the true one
NOISE_CLIP, MISFIT_CLIP = clip_at(2.0), 3.0**2
# Of the threshold. Two outliers then stay well under it; at the default that is 3.25 sigmas, which
# is where a cosmic ray in 200 samples becomes likelier than noise.
OUTLIER_SHARE = 0.52
NOISE_ERROR = 8.0  # the threshold is raised by this over the number of samples
ROUNDING = 0.5  # the least sigma in steps, as rounded values can rest on one of them for long
NO_NOISE = 1e-300  # the variance of a constant
LARGEST_ERROR = 1e6  # in sigmas, so that its square fits in single precision


@formula
def filter_of(star: Record, lane: int) -> State:
    return (
        star.level[lane],
        star.slope[lane],
        star.variance[lane],
        star.covariance[lane],
        star.slope_variance[lane],
    )


@formula
def noise_variance(star: Record) -> float:
    measured = max(star.noise, star.recent_noise / CHANCE_EXCESS)
    return max(measured, max((ROUNDING * star.quantum) ** 2, NO_NOISE))


@inline_kernel
def expected(star: Record, steps: float, noise: float) -> tuple[float, float]:
    """The star's next value, and the sigma of that. `noise` is 1 for a usual sample.

    It is that of the filter whose forecasts have lately been the closest.
    """
    lane = first_lowest(lesser(math.inf, load(star.misfit) * (1.0 + load(star.variance))))
    transition = local_trend(LEVEL_WANDER[lane], SLOPE_WANDER[lane], steps)
    mean, variance = forecast(predict(filter_of(star, lane), transition), noise)
    return mean, math.sqrt(variance * max(star.misfit[lane], 1.0) * noise_variance(star))


@formula
def _without_outliers(
    star: Record, value: float, steps: float, noise: float, threshold: float
) -> float:
    mean, sigma = expected(star, steps, noise)
    error = min(max((value - mean) / sigma, -1e30), 1e30)
    last, before_last = star.outliers[0], star.outliers[1]
    star.outliers[0], star.outliers[1] = error, last
    return mean + sigma * winsorise(error, last, before_last, OUTLIER_SHARE * threshold)


@inline_kernel
def _follow_value(star: Record, value: float, steps: float, noise: float, sigma: float) -> Lanes:
    """Move the filters on. Returns each one's forecast error over the sigma of that."""
    scale, share = 1 / sigma, 1 / min(star.count + 1, NOISE_MEMORY)
    variances = load(star.variance), load(star.covariance), load(star.slope_variance)
    transition = local_trend(load(LEVEL_WANDER), load(SLOPE_WANDER), steps)
    predicted = predict((load(star.level), load(star.slope), *variances), transition)
    mean, variance = forecast(predicted, noise)
    precision = 1 / variance
    observed = observe(predicted, value - mean, precision)
    store(star.level, observed[0])
    store(star.slope, observed[1])
    store(star.variance, observed[2])
    store(star.covariance, observed[3])
    store(star.slope_variance, observed[4])
    error, misfit = (value - mean) * root(precision) * scale, load(star.misfit)
    error = lesser(greater(error, -LARGEST_ERROR), LARGEST_ERROR)
    square = lesser(error * error, MISFIT_CLIP * greater(misfit, 1.0))
    store(star.misfit, misfit + (square - misfit) * share)
    return single(error)


@kernel
def search(
    star: Record, value: float, steps: float, noise: float, threshold: float, space: Records
) -> float:
    """Forecast the sample just counted, and scan the errors. Returns the best match's square.

    No branch in here depends on a value.
    """
    value, variance = _without_outliers(star, value, steps, noise, threshold), noise_variance(star)
    errors = _follow_value(star, value, steps, noise, math.sqrt(variance))
    learn_variation(star, value, variance)
    return scan(star, errors, space) / (1 + NOISE_ERROR / star.count) ** 2


@formula
def note_reading(star: Record, reading: float) -> None:
    change = abs(reading - star.reading) * (star.count > 0)
    is_finer = (change != 0) & ((change < star.quantum) | (star.quantum == 0))
    star.reading, star.quantum = reading, change if is_finer else star.quantum


@formula
def learn_noise(star: Record, value: float, last: float, before_last: float) -> None:
    """From second differences, which neither the baseline nor a slow event moves."""
    change, change_before = value - last, last - before_last
    # A jump of any size from a constant, such as a fill value, must leave no trace.
    least = (ROUNDING * min(star.quantum, min(abs(change), abs(change_before)))) ** 2
    usual = max(max(star.noise, star.recent_noise / CHANCE_EXCESS), least)
    square = min((change - change_before) ** 2 / 6, NOISE_CLIP[0] * usual) * NOISE_CLIP[1]
    star.recent_noise += (square - star.recent_noise) * (1 / RECENT_MEMORY)
    share = (star.censored < star.count) / min(star.count, NOISE_MEMORY)
    star.noise += (square - star.noise) * share


@kernel
def first_noise(star: Record, entries: Records, spare: Floats) -> None:
    """From the changes between the first samples, of which a third may be anything."""
    for k in range(WARM_UP - 1):
        spare[k] = abs(entries[k + 1].value - entries[k].value)
    # Two thirds of Gaussian changes are under 1.37 sigmas.
    star.noise = (ranked(spare, WARM_UP - 1, 2 * (WARM_UP - 1) // 3) / 1.37) ** 2
    star.recent_noise = star.noise


@formula
def median_of_three(entries: Records, middle: int) -> float:
    before, after = entries[(middle - 1) % HISTORY].value, entries[(middle + 1) % HISTORY].value
    return min(max(entries[middle % HISTORY].value, min(before, after)), max(before, after))


@kernel
def restart(star: Record, level: float) -> None:
    """Have all filters forget the past. Only what comes after this can make an event."""
    for lane in range(FILTERS):
        star.level[lane], star.slope[lane] = level, 0.0
        star.variance[lane], star.covariance[lane] = 1.0, 0.0
        star.slope_variance[lane] = UNKNOWN_SLOPE * (SLOPE_WANDER[lane] > 0)
    star.restarted = star.count
