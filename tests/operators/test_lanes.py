"""Lanes give what their numbers give one at a time, and are compiled to vector instructions."""

import math
import platform
import re

import numba
import numpy as np
import pytest

from epicycle.operators import kernel
from epicycle.operators.flares import baseline, state
from epicycle.operators.models.scan import scan_space
from epicycle.operators.numerics.lanes import (
    first_lowest,
    greater,
    highest,
    lesser,
    load,
    root,
    single,
    store,
)

RECORD = np.dtype([("odd", "u1"), ("narrow", "f4", (2, 6)), ("wide", "f8", 6), ("after", "f8")])
WEIGHTS = 0.5, 1.0, 2.0, 3.0, -1.0, 1e-3
HALF = np.float32(0.5)


@kernel
def side_by_side(record, number):
    a, b, wide = load(record.narrow, 0), load(record.narrow, 1), load(record.wide)
    mixed = lesser(a * HALF - b, wide) / load(WEIGHTS) + root(greater(b, number))
    store(record.wide, mixed)
    store(record.narrow, single(1 / mixed) * a, 1)
    known = greater(-math.inf, mixed)
    return first_lowest(known), highest(known)


@kernel
def one_at_a_time(record, number):
    first, lowest, most = 0, math.inf, -math.inf
    for lane in range(6):
        a, b = record.narrow[0, lane], record.narrow[1, lane]
        mixed = min(a * HALF - b, record.wide[lane]) / WEIGHTS[lane] + math.sqrt(max(b, number))
        record.wide[lane], record.narrow[1, lane] = mixed, np.float32(1 / mixed) * a
        known = max(-math.inf, mixed)
        if known < lowest:
            first, lowest = lane, known
        most = max(most, known)
    return first, most


def test_each_lane_has_the_result_of_its_numbers():
    random = np.random.default_rng(0)
    numbers = np.r_[random.normal(size=40), 0.0, 1.0, 1e30, np.inf, -np.inf, np.nan]
    for _ in range(500):
        ours = np.zeros(1, RECORD)
        ours["narrow"], ours["wide"] = random.choice(numbers, (2, 6)), random.choice(numbers, 6)
        ours["after"], twin, number = 7, ours.copy(), abs(random.choice(numbers))
        assert side_by_side(ours[0], number) == one_at_a_time(twin[0], number)
        for name in ("narrow", "wide"):
            np.testing.assert_array_equal(ours[name], twin[name])
        assert (ours["odd"], ours["after"]) == (0, 7)


@pytest.mark.skipif(
    numba.config.DISABLE_JIT or platform.machine() != "x86_64", reason="it reads x86 assembly"
)
def test_the_filters_and_the_scan_of_a_quiet_star_are_vector_instructions():
    search = numba.njit(error_model="numpy")(baseline.search.py_func)  # a cached one hides its code
    search(np.ones(1, state.STAR)[0], 1.0, 1.0, 1.0, 6.0, scan_space(state.FILTERS))
    assembly = search.inspect_asm(search.signatures[0])
    packed = set(re.findall(r"\bv?((?:add|mul|div|sqrt|max)p[sd])\b", assembly))
    assert packed >= {"addpd", "mulpd", "divpd", "sqrtpd", "addps", "mulps", "divps", "maxps"}
