"""OnlineSLE as the thesis writes it: a full transform for every window."""

import numpy as np


def transform(window, k):
    return np.sum(window * np.exp(-2j * np.pi * k * np.arange(len(window)) / len(window)))


def q_shift(window, k, cot):
    q = len(window) ** (-1 / 3)
    c = (1 - np.pi * q * cot(np.pi * q)) / (q * np.cos(np.pi * q) ** 2)
    above, below = transform(window, k + q), transform(window, k - q)
    return ((above - below) / (above + below)).real / c


def offset(window, k, estimator, cot):
    size, delta = len(window), 0.0
    if estimator == "quinn":
        a1, a2 = ((transform(window, k + away) / transform(window, k)).real for away in (-1, 1))
        d1, d2 = a1 / (1 - a1), -a2 / (1 - a2)
        return d2 if d1 > 0 and d2 > 0 else d1
    if estimator == "haqse":
        above, below = transform(window, k + 0.5), transform(window, k - 0.5)
        sine = np.sin(np.pi / size) * ((above + below) / (above - below)).real
        delta = size / (2 * np.pi) * np.arcsin(sine)
    for _ in range({"none": 0, "qse": 3, "haqse": 1}[estimator]):
        delta += q_shift(window, k + delta, cot)
    return delta


def period(window, estimator="haqse", cot=lambda angle: 1 / np.tan(angle)):
    window = window - window.mean()
    k = 1 + np.argmax(np.abs(np.fft.rfft(window)[1:]))
    delta = offset(window, k, estimator, cot)
    return round(len(window) / max(k + delta * (abs(delta) < 1), 1))


def best_period(times, values, periods):
    """The one of `periods` whose sine leaves least, together with a straight line."""

    def left(period):
        angles = 2 * np.pi * times / period
        design = np.vstack([np.cos(angles), np.sin(angles), np.ones(len(times)), times])
        return np.linalg.lstsq(design.T, values, rcond=None)[1][0]

    return min(periods, key=left)
