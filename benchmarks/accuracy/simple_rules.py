"""Rules of a few lines, as rivals on the real sets. Their constants were chosen on those sets."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import find_objects, label, median_filter
from scipy.signal import lfilter

from benchmarks.accuracy.made_sensors import DAY, Floats
from epicycle.operators.numerics.sigma import MAD_TO_SIGMA

_TESS_DAY = 719  # samples, and odd
_LAGS, _REFIT_SAMPLES, _MEMORY_SAMPLES = 16, 512, 8192


def _firsts(places: Floats, pause: float) -> Floats:
    return places[np.diff(places, prepend=-np.inf) > pause]


def three_points(values: Floats, window: int) -> list[slice]:
    """Offline: each run of three samples or more that lie 3σ over a running median."""
    excess = values - median_filter(values, window)
    runs, _ = label(excess > 3 * MAD_TO_SIGMA * np.median(abs(excess)))
    return [run for (run,) in find_objects(runs) if run.stop - run.start >= 3]


def low_means(times: Floats, values: Floats) -> Floats:
    """The times at which the mean of 15 or 45 samples falls 5σ under the last day's median."""
    excess, is_low = values - median_filter(values, _TESS_DAY, origin=_TESS_DAY // 2), False
    for width in (15, 45):
        means = lfilter(np.full(width, 1 / width), 1, excess)
        spreads = [np.median(abs(means[: at + 1])) for at in range(0, len(means), 200)]
        is_low |= means < -5 * MAD_TO_SIGMA * np.repeat(spreads, 200)[: len(means)]
    return _firsts(times[is_low & (np.arange(len(times)) > _TESS_DAY)], 0.1)


def large_errors(times: Floats, values: Floats, _: str = "") -> Floats:
    """The times at which an autoregression's error is 14 times its recent and usual size."""
    sizes = abs(_forecast_errors(times, values))
    means = [
        lfilter([1], [1, -fading], sizes) / lfilter([1], [1, -fading], np.ones(len(sizes)))
        for fading in (1 - 2 / 61, 1 - 2 / 2001)
    ]
    rows = 1 + np.flatnonzero(sizes[1:] > 14 * np.mean(means, 0)[:-1] + 1e-8)
    return times[_firsts(rows, 30)]


def _forecast_errors(times: Floats, values: Floats) -> Floats:
    """From the last 16 samples and yesterday's three, with weights that are refitted as it goes."""
    rows = np.where(np.isnan(values), np.isfinite(values).argmax(), np.arange(len(values)))
    filled = values[np.maximum.accumulate(rows)]
    x, day = filled - filled[0], int(DAY / np.median(np.diff(times)))
    lags = np.r_[1 : _LAGS + 1, day - 1 : day + 2 if _LAGS + 1 < day < len(x) / 4 else 0]
    past = sliding_window_view(np.r_[np.zeros(lags.max()), x], lags.max())[:-1, lags.max() - lags]
    inputs, step = np.c_[past, np.full(len(x), x[:100].std())], min(len(x) // 20, _REFIT_SAMPLES)
    gram, moment, errors, kept = 0, 0, np.zeros(len(x)), np.exp(-step / _MEMORY_SAMPLES)
    for at in range(step, len(x), step):
        learnt, judged = slice(at - step, at), slice(at, at + step)
        gram = kept * gram + inputs[learnt].T @ inputs[learnt]
        moment = kept * moment + inputs[learnt].T @ x[learnt]
        ridge = (1e-6 * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))
        errors[judged] = x[judged] - inputs[judged] @ np.linalg.solve(gram + ridge, moment)
    return errors
