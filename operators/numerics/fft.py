"""A fast Fourier transform of one size, since numpy's cannot be called from a kernel."""

import math

import numpy as np

from .arrays import Floats
from .kernel import formula, kernel

SPAN = 512
_FIRST_PHASORS = 16

_HALF, _QUARTER, _STAGES = SPAN // 2, SPAN // 4, 8
_MIRRORED = np.array([int(f"{i % _HALF:08b}"[::-1], 2) for i in range(_HALF + 1)], np.uint16)
_TWIDDLES = np.exp(
    -2j * np.pi / _HALF * np.array([np.arange(_QUARTER) >> s << s for s in range(_STAGES)])
)
_COSINES, _SINES = _TWIDDLES.real.copy(), _TWIDDLES.imag.copy()
_TURNS = np.exp(-1j * np.pi * np.arange(_HALF + 1) / _HALF)


@kernel
def power_spectrum(values: Floats, spare: Floats, power: Floats) -> None:
    """The squared transform of SPAN real values, which it overwrites, in SPAN / 2 + 1 bins.

    Even and odd values are the two parts of one complex series of half the length.
    """
    for k in range(_HALF):
        spare[k], spare[_HALF + k] = values[2 * k], values[2 * k + 1]
    for stage in range(0, _STAGES, 2):
        _butterflies(spare, values, stage)
        _butterflies(values, spare, stage + 1)
    for k in range(_QUARTER + 1):
        low, high = _MIRRORED[k], _MIRRORED[_HALF - k]
        own = complex(spare[low], spare[_HALF + low])
        mirror = complex(spare[high], -spare[_HALF + high])
        even, odd = own + mirror, _product(own - mirror, _TURNS[k])
        power[k] = ((even.real + odd.imag) ** 2 + (even.imag - odd.real) ** 2) / 4
        power[_HALF - k] = ((even.real - odd.imag) ** 2 + (even.imag + odd.real) ** 2) / 4


@formula
def _product(a: complex, b: complex) -> complex:
    """numba's own provides for infinities, which takes it half a second to compile."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@kernel
def _butterflies(given: Floats, out: Floats, stage: int) -> None:
    """One stage in Pease's order, which is the same for all stages and so is vectorised.

    Each array holds the real parts, and then the imaginary ones.
    """
    cosines, sines = _COSINES[stage], _SINES[stage]
    for k in range(_QUARTER):
        a, b = given[k], given[_QUARTER + k]
        c, d = given[_HALF + k], given[_HALF + _QUARTER + k]
        out[2 * k], out[2 * k + 1] = a + b, (a - b) * cosines[k] - (c - d) * sines[k]
        out[_HALF + 2 * k] = c + d
        out[_HALF + 2 * k + 1] = (a - b) * sines[k] + (c - d) * cosines[k]


@kernel
def fill_phasors(real: Floats, imaginary: Floats, angle: float) -> complex:
    """exp(i · angle · n), for a power of two of n, by doubling what is there. Returns the next."""
    step, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
    for i in range(_FIRST_PHASORS):
        real[i], imaginary[i] = phasor.real, phasor.imag
        phasor = _product(phasor, step)
    done = _FIRST_PHASORS
    while done < len(real):
        later_real, later_imaginary = real[done:], imaginary[done:]
        for i in range(done):
            later_real[i] = real[i] * phasor.real - imaginary[i] * phasor.imag
        for i in range(done):
            later_imaginary[i] = real[i] * phasor.imag + imaginary[i] * phasor.real
        phasor, done = _product(phasor, phasor), 2 * done
    return phasor
