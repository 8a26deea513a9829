"""The likelihood ratio test of "a step in AR(1) noise" against "AR(1) noise alone"."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.kernel import inline_kernel, kernel
from .runs import run_sums

_ROUNDING = 1e-9
_LEAST_INFLATION = 1 / 3
OVER_PARABOLA = 1.0  # times what a parabola explains, which a step must beat


@kernel
def level_step(
    values: Floats, used: Floats, earliest: int, latest: int, bar: float
) -> tuple[int, float]:
    """The first sample after the step and a chi-squared (1) statistic, or zeros."""
    split, explained = _best_split(values, earliest, latest)
    if_independent = -len(values) * np.log(max(1 - explained, _ROUNDING))
    # The fit is dear, and noise that alternates seldom hides more of a step than this.
    if not split or if_independent < bar * _LEAST_INFLATION:
        return 0, 0.0
    return split, _step_statistic(values, used, split, bar)


@kernel
def _best_split(values: Floats, earliest: int, latest: int) -> tuple[int, float]:
    """Where two means fit centred values best, and the share of the variance that they explain.

    The split is 0 if it is just outside the range, as it is then another peak's change, or if a
    parabola fits better, as it does to a slow wave.
    """
    size = len(values)
    best, best_gain, excess = 0, 0.0, 0.0
    for split in range(1, size):
        excess += values[split - 1]
        gain = excess**2 / (split * (size - split))
        if gain > best_gain * (1 + _ROUNDING) and split >= 2 * earliest - latest:
            best, best_gain = split, gain
    if not earliest <= best <= latest:
        return 0, 0.0
    squares, by_parabola = _parabola_squares(values)
    return best if best_gain * size > OVER_PARABOLA * by_parabola else 0, best_gain * size / squares


@kernel
def _parabola_squares(values: Floats) -> tuple[float, float]:
    """The sum of squares of centred values, and the part of it that a parabola explains."""
    size, squares, linear, quadratic = float(len(values)), 0.0, 0.0, 0.0
    for i in range(len(values)):
        offset = i - (size - 1) / 2
        squares += values[i] ** 2
        linear += values[i] * offset
        quadratic += values[i] * offset**2
    spread = size * (size**2 - 1) / 12
    return squares, linear**2 / spread + quadratic**2 / (spread * (size**2 - 4) / 15)


@kernel(allocates=True)
def _step_statistic(values: Floats, used: Floats, split: int, bar: float) -> float:
    moments = _moments(values, used, split)
    count = moments[0, 0]
    flat, _, _ = _fit(moments, 0, 0)
    stepped, memory, height = _fit(moments, 3, 4)
    statistic = (count - 4) * np.log(flat / stepped)
    if not statistic >= bar * _LEAST_INFLATION:
        return 0.0
    return statistic / _inflation(values, used, split, memory, height)


@kernel(allocates=True)
def _moments(values: Floats, used: Floats, split: int) -> Floats:
    """Centred sums of products of the values and a step, each now and a sample ago."""
    moments, terms = np.zeros((5, 5)), np.ones(5)
    for i in range(1, len(values)):
        if used[i]:
            terms[1], terms[2] = values[i], values[i - 1]
            terms[3], terms[4] = i >= split, i > split
            for a in range(5):
                for b in range(5):
                    moments[a, b] += terms[a] * terms[b]
    for a in range(1, 5):
        for b in range(1, 5):
            moments[a, b] -= moments[0, a] * moments[0, b] / moments[0, 0]
    return moments


@kernel
def _fit(moments: Floats, now: int, ago: int) -> tuple[float, float, float]:
    """Least squares for a shape in AR(1) noise: the error, the AR coefficient and the height."""
    best = np.inf, 0.0, 0.0
    for step in range(-25, 51):
        memory = step / 50
        error, height = _filtered(moments, 1, 2, 1, 2, memory), 0.0
        shape = _filtered(moments, now, ago, now, ago, memory) if now else 0.0
        if shape > 1e-6:
            height = _filtered(moments, 1, 2, now, ago, memory) / shape
            error -= height**2 * shape
        error = max(error, _ROUNDING * moments[0, 0])
        if error < best[0]:
            best = error, memory, height
    return best


@inline_kernel
def _filtered(moments: Floats, a: int, a_ago: int, b: int, b_ago: int, memory: float) -> float:
    cross = moments[a, b_ago] + moments[a_ago, b]
    return moments[a, b] - memory * cross + memory**2 * moments[a_ago, b_ago]


@kernel(allocates=True)
def _inflation(values: Floats, used: Floats, split: int, memory: float, height: float) -> float:
    """How much more the fit's errors vary in runs than independent ones would."""
    size = len(values)
    errors = np.zeros(size)
    for i in range(1, size):
        step = (i >= split) - memory * (i > split)
        errors[i] = used[i] * (values[i] - memory * values[i - 1] - height * step)
    mean = errors.sum() / used.sum()
    for i in range(size):
        errors[i] -= used[i] * mean
    squares, run_squares, run = run_sums(errors)
    return max(_swing(errors, squares), run_squares / (run * squares + _ROUNDING))


@inline_kernel
def _swing(errors: Floats, squares: float) -> float:
    """The least inflation to believe: 1, unless the noise clearly swings back after two samples."""
    products = 0.0
    for i in range(2, len(errors)):
        products += errors[i] * errors[i - 2]
    swing, error = products / (squares + _ROUNDING), 1 / np.sqrt(len(errors))
    swing = swing + error if swing < -4 * error else 0.0
    return max((1 + swing) / (1 - swing), _LEAST_INFLATION)
