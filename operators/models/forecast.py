"""A Kalman filter for a level and a slope under white noise (Harvey 1989).

A model only fills in a `Transition`. Variances are in units of the white noise's, so the filter
does not need to know that.
"""

from ..numerics.kernel import formula

# The level, the slope, the level's variance, their covariance, and the slope's variance.
State = tuple[float, float, float, float, float]
# The matrix [[a, b], [0, d]] that moves the state on, then the covariance that it gains meanwhile.
Transition = tuple[float, float, float, float, float, float]


@formula
def local_trend(level_wander: float, slope_wander: float, elapsed: float) -> Transition:
    """The level and the slope are random walks, which gain these variances in a unit of time."""
    slope_gain = slope_wander * elapsed
    level_gain = elapsed * (level_wander + slope_gain * elapsed * (1 / 3))
    return 1.0, elapsed, 1.0, level_gain, 0.5 * slope_gain * elapsed, slope_gain


@formula
def predict(state: State, transition: Transition) -> State:
    level, slope, variance, covariance, slope_variance = state
    a, b, d, level_gain, covariance_gain, slope_gain = transition
    cross = a * covariance + b * slope_variance
    return (
        a * level + b * slope,
        d * slope,
        a * (a * variance + b * covariance) + b * cross + level_gain,
        d * cross + covariance_gain,
        d * d * slope_variance + slope_gain,
    )


@formula
def forecast(predicted: State, noise: float) -> tuple[float, float]:
    """The mean and the variance of a sample whose own noise has this variance."""
    return predicted[0], predicted[2] + noise


@formula
def observe(predicted: State, error: float, precision: float) -> State:
    """The state after a sample. `precision` is one over the variance of its forecast."""
    level, slope, variance, covariance, slope_variance = predicted
    gain, slope_gain = variance * precision, covariance * precision
    return (
        level + gain * error,
        slope + slope_gain * error,
        variance - gain * variance,
        covariance - gain * covariance,
        slope_variance - slope_gain * covariance,
    )


@formula
def rewind(
    level: float, slope: float, gain: float, slope_gain: float, error: float, samples: float
) -> tuple[float, float]:
    """A steady filter's level and slope as they would be without so many equal errors.

    After a sample of unit noise, its gains are the level's variance and the covariance.
    """
    total = error * samples
    return level - (gain + slope_gain * (samples - 1) / 2) * total, slope - slope_gain * total


@formula
def winsorise(error: float, last: float, before_last: float, limit: float) -> float:
    """Cut an error to within `limit` of what both of the two before it confirm.

    One or two outliers thus count for little, while a third in a row passes whole.
    """
    lowest, highest = min(max(last, before_last), 0.0), max(min(last, before_last), 0.0)
    return min(max(error, lowest - limit), highest + limit)
