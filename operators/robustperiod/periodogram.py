"""The periodogram at any times, its sums over combs of harmonics, and their peaks."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models.harmonics import fill_phasors
from ..numerics.arrays import Floats
from ..numerics.kernel import array_kernel, vector_kernel
from .ranking import MIN_CYCLES

OVERSAMPLING = 4
TEETH = (2, 4, 8, 16, 32)
_FIXED_POINT = 5  # bits in which a tooth's share of the last one is exact
_BLOCK = 2**13  # frequencies in one transform: it stays in the cache, and single precision serves
_NARROWEST_BAND = 32 * OVERSAMPLING  # ordinates over which the local mean power is taken
_CACHED = 1024  # combs that are summed at once
_FILLED = 0.2  # share of the cadences that hold a sample, from which an FFT is the faster way
_LOWEST_PEAK = 2.5  # times the local mean

_plans = threading.local()


def periodogram(times: Floats, weighted: Floats, highest: float, cadence: float) -> Floats:
    """The squared modulus of the transform of `weighted`, at `OVERSAMPLING` ordinates a cycle."""
    count, unit = int(highest * OVERSAMPLING) + 2, np.abs(weighted).max() or 1.0
    if cadence * len(times) > _FILLED:
        return _on_cadence(times, weighted, count, cadence)
    plan, angles = _plan(), times * (2 * np.pi / OVERSAMPLING)
    plan.setpts(angles.astype(np.float32))
    # A transform is centred on zero, so the samples are turned to move each block there.
    phasors = np.empty((2, len(times)))
    fill_phasors(times, _BLOCK / 2 / OVERSAMPLING, *phasors)
    half_turn = phasors[0] + 1j * phasors[1]
    turned, turn = weighted / unit * half_turn, half_turn * half_turn
    power, block = np.empty((-(-count // _BLOCK), _BLOCK)), np.empty(_BLOCK, np.complex64)
    for own in power:
        plan.execute(turned.astype(np.complex64), out=block)
        _square(block, unit, own)
        turned *= turn
    return power.ravel()[:count]


@vector_kernel
def _square(transform: NDArray[np.complex64], unit: float, power: Floats) -> None:
    for k in range(len(power)):
        power[k] = (transform[k].real ** 2 + transform[k].imag ** 2) * unit**2


def _on_cadence(times: Floats, weighted: Floats, count: int, cadence: float) -> Floats:
    """By FFT, from a grid on which each sample is shared between two points (Press and Rybicki)."""
    import scipy.fft

    size = scipy.fft.next_fast_len(int(OVERSAMPLING / cadence) + 1, real=True)
    grid = _shared_out((times + 0.5) / cadence, weighted, size)
    return _resampled(scipy.fft.rfft(grid), size * cadence / OVERSAMPLING, count)


@array_kernel
def _shared_out(places: Floats, weighted: Floats, size: int) -> Floats:
    grid = np.zeros(size)
    for i in range(len(places)):
        k = int(places[i])
        grid[k] += weighted[i] * (k + 1 - places[i])
        grid[k + 1] += weighted[i] * (places[i] - k)
    return grid


@array_kernel
def _resampled(transform: NDArray[np.complex128], step: float, count: int) -> Floats:
    power, last = np.empty(count), len(transform) - 1
    for n in range(count):
        k = int(n * step)
        low, high = transform[min(k, 2 * last - k)], transform[min(k + 1, 2 * last - k - 1)]
        power[n] = (low.real**2 + low.imag**2) * (k + 1 - n * step)
        power[n] += (high.real**2 + high.imag**2) * (n * step - k)
    return power


def _plan() -> Any:
    """One for each thread, since a plan holds its points."""
    if not hasattr(_plans, "plan"):
        import finufft

        _plans.plan = finufft.Plan(
            1, (_BLOCK,), eps=5e-3, dtype="complex64", nthreads=1, upsampfac=2.0
        )
    return _plans.plan


@array_kernel
def local_means(power: Floats) -> Floats:
    """For each ordinate, the mean of its octave, which is about flat if the noise was whitened."""
    start, means = 0, np.empty(len(power))
    while start < len(power):
        stop = max(2 * start, _NARROWEST_BAND)
        stop, total = stop if 1.5 * stop < len(power) else len(power), 0.0
        for each in power[start:stop]:
            total += each
        for k in range(start, stop):
            means[k] = total / (stop - start) if total > 0 else 1.0
        start = stop
    return means


@array_kernel
def comb_sums(power: Floats) -> Floats:
    """For each number of `TEETH`, the sum over the comb whose last tooth is at each ordinate."""
    sums, previous = np.empty((len(TEETH), len(power))), power
    for level in range(len(TEETH)):
        own, stride = sums[level], 2**_FIXED_POINT // TEETH[level]
        for start in range(0, len(power), _CACHED):
            part = own[start : start + _CACHED]
            for n in range(len(part)):
                part[n] = previous[start + n]
            for share in range(stride, 2**_FIXED_POINT, 2 * stride):  # the odd teeth are new
                place = np.uint64(start * share + 2**_FIXED_POINT // 2)
                for n in range(len(part)):
                    part[n] += power[place >> np.uint64(_FIXED_POINT)]
                    place += np.uint64(share)
        previous = own
    return sums


def tallest_peaks(
    ratios: Floats, count: int, spacing: float = 1 / OVERSAMPLING, lowest: float = _LOWEST_PEAK
) -> tuple[Floats, Floats]:
    """Frequencies of the best peaks, best first, and their heights less the log of the frequency.

    That discount makes every octave as likely as every other to hold the period.
    """
    places, heights = _peaks(ratios, math.ceil(MIN_CYCLES / spacing) - 1, lowest)
    if not len(places):
        return places, heights
    cycles = places * spacing
    scores = heights - np.log(cycles)
    best = (
        np.argpartition(-scores, count)[:count] if len(scores) > count else np.arange(len(scores))
    )
    best = best[np.argsort(-scores[best], kind="stable")]
    return cycles[best], scores[best]


@array_kernel
def _peaks(ratios: Floats, first: int, lowest: float) -> tuple[Floats, Floats]:
    """The top of a parabola through each local maximum."""
    places, heights, count = np.empty(len(ratios) // 2 + 1), np.empty(len(ratios) // 2 + 1), 0
    for i in range(max(first, 1), len(ratios) - 1):
        if ratios[i] > lowest and ratios[i - 1] < ratios[i] >= ratios[i + 1]:
            rise = (ratios[i + 1] - ratios[i - 1]) / 2
            shift = rise / (2 * ratios[i] - ratios[i - 1] - ratios[i + 1])
            places[count], heights[count] = i + shift, ratios[i] + rise * shift / 2
            count += 1
    return places[:count], heights[:count]
