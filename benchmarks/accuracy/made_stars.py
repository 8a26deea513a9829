"""Made stars of many kinds, in units of their white noise, and bright events to put on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from epicycle.backtest.injection import kepler_template

SIZE, LEVEL = 2000, 5000.0
_ROWS = np.arange(SIZE)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def _white(random: Generator, _: int = 0) -> np.ndarray:
    return random.normal(size=SIZE)


def _phase(random: Generator, period: float) -> np.ndarray:
    return 2 * np.pi * (_ROWS / period + random.random())


def _rotating(random: Generator, _: int) -> np.ndarray:
    period = log_uniform(random, 100, 900)
    return _white(random) + period * random.uniform(0.03, 0.15) * np.sin(_phase(random, period))


def _pulsating(random: Generator, _: int) -> np.ndarray:
    phase = _phase(random, log_uniform(random, 20, 150))
    return _white(random) + random.uniform(1, 4) * sum(np.sin(n * phase) / n for n in (1, 2, 3))


def _rr_lyrae(random: Generator, _: int) -> np.ndarray:
    """A steep rise and a slow decline, of up to hundreds of sigmas."""
    phase = _phase(random, log_uniform(random, 25, 400))
    wave = sum(0.55**n * np.sin(n * phase) for n in range(1, 7))
    return _white(random) + log_uniform(random, 5, 200) * wave


def _red(random: Generator, _: int) -> np.ndarray:
    memory, drive = random.uniform(0.8, 0.97), random.uniform(0.3, 0.8)
    return _white(random) + lfilter([drive], [1, -memory], _white(random))


def _flicker(random: Generator, _: int) -> np.ndarray:
    spectrum = np.fft.rfft(_white(random)) / np.sqrt(np.arange(1, SIZE // 2 + 2))
    noise = np.fft.irfft(spectrum)
    return _white(random) + random.uniform(0.5, 2) * noise / noise.std()


def _growing(random: Generator, _: int) -> np.ndarray:
    """The flux swings by a factor of four, and photon noise follows it."""
    flux = 1 + 0.6 * np.sin(_phase(random, log_uniform(random, 400, 2000)))
    return 50 * flux + np.sqrt(flux) * _white(random)


def _after_gap(random: Generator, start: int) -> np.ndarray:
    back = start - random.integers(2, 8)
    values = _white(random) + random.normal(0, 10) * (back <= _ROWS)
    values[back - random.integers(10, 400) : back] = np.nan
    return values


def _after_step(random: Generator, start: int) -> np.ndarray:
    return _white(random) + random.normal(0, 8) * (start - random.integers(30, 300) <= _ROWS)


def _active(random: Generator, start: int) -> np.ndarray:
    peaks = [peak for peak in random.uniform(0, SIZE, SIZE // 40) if abs(peak - start) > 10]
    return _white(random) + sum(
        min(3 / random.random(), 40) * kepler_template((_ROWS - peak) / random.uniform(1, 3))
        for peak in peaks
    )


def _after_flare(random: Generator, start: int) -> np.ndarray:
    phase = (_ROWS - start + random.uniform(25, 80)) / random.uniform(1.5, 4)
    return _white(random) + log_uniform(random, 8, 60) * kepler_template(phase)


def _eclipsing(random: Generator, _: int) -> np.ndarray:
    period = random.uniform(80, 200)
    since = (_ROWS + random.uniform(0, period)) % period
    return _white(random) - random.uniform(10, 60) * np.maximum(1 - abs(since - 8) / 8, 0)


# Each takes the row at which an event will start.
STARS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "quiet": _white,
    "young": _white,
    "rotating": _rotating,
    "pulsating": _pulsating,
    "RR Lyrae": _rr_lyrae,
    "red": _red,
    "smooth": lambda random, _: _white(random) + lfilter([0.3], [1, -1.8, 0.81], _white(random)),
    "flicker": _flicker,
    "random walk": lambda random, _: _white(random) + 0.2 * np.cumsum(_white(random)),
    "rounded": lambda random, _: 2 * np.round(_white(random) / 2),
    "two levels": lambda random, _: 4 * np.round(_white(random) / 4 + random.random()),
    "counts": lambda random, _: random.poisson(4, SIZE) / 2,
    "heavy tails": lambda random, _: random.standard_t(3, SIZE) / 1.2,
    "growing with flux": _growing,
    "patchy": lambda random, _: np.where(random.random(SIZE) < 0.2, np.nan, _white(random)),
    "after a gap": _after_gap,
    "after a step": _after_step,
    "active": _active,
    "after a flare": _after_flare,
    "eclipsing": _eclipsing,
}
EVENTFUL = ("after a step", "active", "after a flare", "eclipsing")


def made_star(random: Generator, kind: str) -> tuple[np.ndarray, int]:
    """A star with a cosmic ray in 1,000 samples, and the row at which an event may start."""
    start = int(random.integers(30, 100) if kind == "young" else random.integers(600, 1300))
    rays = (random.random(SIZE) < 1e-3) * random.uniform(10, 100, SIZE)
    return LEVEL + STARS[kind](random, start) + rays, start


# Each maps the time since the start, in widths, to a height of at most 1. The first number is the
# time of its peak, and the second that of its end.
SHAPES: dict[str, tuple[float, float, Callable[[np.ndarray], np.ndarray]]] = {
    "flare": (1, 3, lambda x: kepler_template(x - 1)),
    "double flare": (1, 4, lambda x: kepler_template(x - 1) + 0.7 * kepler_template(x - 2)),
    "exponential": (0, 3, lambda x: (x >= 0) * np.exp(-abs(x))),
    "bump": (1.5, 3, lambda x: 0.5 ** (4 * (x - 1.5) ** 2)),
    "triangle": (1, 2, lambda x: np.maximum(1 - abs(x - 1), 0)),
    "sawtooth": (2, 2, lambda x: x / 2 * ((x >= 0) & (x < 2))),
    "box": (0, 2, lambda x: 1.0 * ((x >= 0) & (x < 2))),
    "transit": (1 / 3, 2, lambda x: -np.clip(3 * (1 - abs(x - 1)), 0, 1)),
}


class Event(NamedTuple):
    """An event of height 1, the least height that counts as bright, and when its alert is due."""

    profile: np.ndarray
    bright: float
    kind: str
    end: float
    due: float


def made_event(random: Generator, shape: str, star: np.ndarray, start: int) -> Event:
    """Bright means 25 sigmas and, for all but a sharp flare, three times the star's range."""
    width, bright = log_uniform(random, 2.5, 60), 25.0
    if shape != "flare" or width > 6:
        low, high = np.nanpercentile(star, [1, 99])
        width, bright = max(width, 5), max(bright, 3 * (high - low))
    peak, end, profile = SHAPES[shape]
    kind = "dip" if shape == "transit" else "flare"
    return Event(
        profile((_ROWS - start) / width),
        bright,
        kind,
        start + end * width,
        start + peak * width + 5,
    )


# Each maps a time from 0 to 1 to a height.
PULSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "square": np.ones_like,
    "triangle": lambda x: 1 - abs(2 * x - 1),
    "flare": lambda x: kepler_template(4 * x - 1),
    "bump": lambda x: np.exp(-18 * (x - 0.5) ** 2),
}


def pulse_on_noise(
    random: Generator, shape: str, start: int, width: int, sigmas: float, size: int
) -> np.ndarray:
    """White noise with cosmic rays, and a pulse that a matched filter would see at `sigmas`."""
    values = LEVEL + random.normal(size=size)
    values += (random.random(size) < 1e-3) * random.uniform(10, 100, size)
    pulse = PULSES[shape](np.linspace(0, 1, width))
    values[start : start + width] += sigmas * pulse / np.linalg.norm(pulse)
    return values


def faint_pulse(random: Generator, shape: str) -> tuple[np.ndarray, int, int]:
    """After Phungtua-eng (2024, section 3.4): the values, and the pulse's first and last row."""
    start, width = int(random.integers(4000, 5000)), int(log_uniform(random, 10, 500))
    values = pulse_on_noise(random, shape, start, width, log_uniform(random, 12, 40), 7000)
    return values, start, start + width


def _slow_red(random: Generator, size: int) -> np.ndarray:
    return lfilter([1], [1, -np.exp(-1 / log_uniform(random, 30, 500))], random.normal(size=size))


def _slow_rotation(random: Generator, size: int) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(size) / log_uniform(random, 300, 5000) + random.random()))


def _airmass(random: Generator, size: int) -> np.ndarray:
    return -1 / np.cos(np.linspace(-random.uniform(0.3, 1.1), random.uniform(0.3, 1.1), size))


WANDERS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "red noise": _slow_red,
    "rotation": _slow_rotation,
    "airmass": _airmass,
    "random walk": lambda random, size: random.normal(size=size).cumsum(),
}


def wandering_star(random: Generator, kind: str, size: int = 20_000) -> np.ndarray:
    """Slow variation of 0.3 to 3 sigmas, which is no event."""
    slow = WANDERS[kind](random, size)
    return LEVEL + random.normal(size=size) + log_uniform(random, 0.3, 3) * slow / slow.std()
