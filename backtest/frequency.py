"""The flare frequency distribution, corrected for the flares that would have been missed.

The chance of finding a flare is fitted to the injected ones, as a logistic function of the
logarithms of its height in sigmas and its length in samples. Each flare that was found then adds
one over the time in which it would have been found, as in Horvitz and Thompson (1952).
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..schemas.files import Curve
from ..schemas.messages import Floats
from ..schemas.outputs import WHOLE_FIELD
from ..schemas.times import SECONDS_PER_DAY, seconds_per_unit
from .injection import noise_sigma
from .intervals import CONFIDENCE
from .placement import relative_excess
from .recovery import Recovered
from .results.coverage import Watched
from .results.data_table import Column, DataTable, data_table
from .scoring import Alert, standing

LEAST_COMPLETENESS = 0.1  # so that one lucky flare cannot stand for hundreds
_PRIOR_SIGMA = 10.0  # of each coefficient; it only keeps them finite if the injections separate
_DRAWS = 200  # of the coefficients, for the error of the correction
_ALIKE = 0.05  # series whose noise and cadence agree to this share are summed as one

_COLUMNS = [
    Column("series", str, "", f"The name of the series, or {WHOLE_FIELD} for all together."),
    Column("equivalent_duration_seconds", float, "s", "Of one flare."),
    Column("count", int, "", "The flares found that are at least so large."),
    Column("observed_rate", float, "1 / d", "That count over the time watched."),
    Column("completeness", float, "", "The chance of finding a flare like this one."),
    Column("rate", float, "1 / d", "Of flares at least so large, corrected for completeness."),
    Column("rate_low", float, "1 / d", f"The lower end of its {CONFIDENCE:.0%} interval."),
    Column("rate_high", float, "1 / d", "The upper end."),
]

Row = dict[str, Any]


class _Star(NamedTuple):
    log_noise: float  # relative to its flux
    log_cadence: float  # in seconds
    days: float


def frequencies(
    alerts: list[Alert],
    recovered: list[Recovered],
    curves: list[Curve],
    watched: Mapping[str, Watched],
) -> tuple[list[Row], list[str]]:
    """A row for each flare, largest first: of all series together, and then of each alone.

    Also returns remarks on what is left out.
    """
    stars = {curve.series: _star(curve, watched[curve.series]) for curve in curves}
    stars = {name: star for name, star in stars.items() if math.isfinite(sum(star))}
    remarks = [
        f"The flare frequencies leave out {len(curves) - len(stars):,} of {len(curves):,} series, "
        "whose times have no unit (see --time-system) or whose flux has no positive level."
    ] * (len(stars) < len(curves))
    flares = [
        alert
        for alert in standing(alerts)
        if alert["kind"] == "flare" and alert["series"] in stars
        if (alert.get("equivalent_duration_seconds") or 0) > 0 and alert["relative_amplitude"]
    ]
    injected = [
        each
        for each in recovered
        if each.injection.shape == "kepler" and each.injection.curve.series in stars
    ]
    if not flares or not injected:
        return [], remarks
    coefficients, by_series = _fitted(injected, stars), defaultdict(list)
    flares.sort(key=lambda alert: -alert["equivalent_duration_seconds"])
    for flare in flares:
        by_series[flare["series"]].append(flare)
    rows = _distribution(WHOLE_FIELD, flares, list(stars.values()), coefficients)
    for name in sorted(by_series) if len(stars) > 1 else ():
        rows += _distribution(name, by_series[name], [stars[name]], coefficients)
    return rows, remarks


def frequency_table(rows: list[Row]) -> DataTable:
    return data_table(_COLUMNS, rows)


def _star(curve: Curve, watched: Watched) -> _Star:
    unit, sigma = seconds_per_unit(watched.time_system), noise_sigma(curve.values)
    if not (unit and sigma > 0 and curve.cadence):
        return _Star(math.nan, math.nan, math.nan)
    noise = abs(relative_excess(np.array(sigma), curve, slice(None)))
    return _Star(math.log(noise), math.log(curve.cadence * unit), watched.seconds / SECONDS_PER_DAY)


def _features(amplitudes: Any, durations: Any, star: _Star) -> Floats:
    """From relative amplitudes and equivalent durations in seconds, a row for each coefficient."""
    heights, lengths = np.log(amplitudes), np.log(durations / amplitudes)
    return np.array([np.ones_like(heights), heights - star.log_noise, lengths - star.log_cadence])


def _fitted(injected: list[Recovered], stars: Mapping[str, _Star]) -> Floats:
    """The likeliest coefficients, and then draws from their posterior by Laplace's method."""
    from scipy.optimize import minimize
    from scipy.special import expit

    rows = []
    for each, score, _ in injected:
        excess, star = each.relative_excess, stars[each.curve.series]
        duration = excess.sum() * math.exp(star.log_cadence)
        rows.append([*_features(excess.max(), duration, star), bool(score.hits)])
    known = np.array(rows)[np.isfinite(rows).all(axis=1)]
    features, found = known[:, :3], known[:, 3]

    def cost(coefficients: Floats) -> float:
        odds, prior = features @ coefficients, (coefficients / _PRIOR_SIGMA) ** 2 / 2
        return float((np.logaddexp(0, odds) - found * odds).sum() + prior.sum())

    best = minimize(cost, np.zeros(3)).x
    chances = expit(features @ best)
    curvature = (features.T * chances * (1 - chances)) @ features + np.eye(3) / _PRIOR_SIGMA**2
    draws = np.random.default_rng(0).multivariate_normal(best, np.linalg.inv(curvature), _DRAWS)
    return np.vstack([best, draws])


def _distribution(
    name: str, flares: list[Alert], stars: list[_Star], coefficients: Floats
) -> list[Row]:
    from scipy.special import expit, gammaincinv

    amplitudes = np.array([flare["relative_amplitude"] for flare in flares])
    durations = np.array([flare["equivalent_duration_seconds"] for flare in flares])
    alike: dict[_Star, float] = defaultdict(float)
    for star in stars:
        noise, cadence = (_ALIKE * round(figure / _ALIKE) for figure in star[:2])
        alike[_Star(noise, cadence, 0.0)] += star.days
    days = sum(alike.values())
    sensitive_days = sum(
        own * expit(np.dot(coefficients, _features(amplitudes, durations, star)))
        for star, own in alike.items()
    )
    # A flare is also rare if only the quietest of many series would show it.
    least_days = LEAST_COMPLETENESS * min(days, np.median([star.days for star in stars]))
    weights = 1 / np.maximum(sensitive_days, least_days)
    rates, *drawn = np.cumsum(weights, axis=1)
    variances = np.cumsum(weights[0] ** 2) + np.var(drawn, axis=0)
    # The gamma interval of Fay and Feuer (1997), which is Poisson's exact one for equal weights.
    heaviest, tail = np.maximum.accumulate(weights[0]), (1 - CONFIDENCE) / 2
    low, high = (
        gammaincinv(mean**2 / variance, share) * variance / mean
        for share, mean, variance in (
            (tail, rates, variances),
            (1 - tail, rates + heaviest, variances + heaviest**2),
        )
    )
    counts = np.arange(1, len(flares) + 1)
    columns = durations, counts, counts / days, np.array(sensitive_days)[0] / days, rates, low, high
    names = [column.name for column in _COLUMNS]
    return [dict(zip(names, (name, *row), strict=True)) for row in zip(*columns, strict=True)]
