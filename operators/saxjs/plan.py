"""Turns parameters into the tables that the kernels work from."""

import math
from statistics import NormalDist

import numpy as np

from .bends import LAGS, word_reach
from .changes import WINDOWS_BEFORE
from .distance import breakpoints, entropy_terms
from .params import SaxJsParams
from .peaks import smoothing_weights
from .shape import ShapeTables, shape_tables
from .steps import ASPECTS, WORK_ROWS
from .tables import SCALE, SETTINGS, Plan

_SHOWN_WINDOW = 32  # of the ladder, this one's distance is taken at every sample for the column
_STRIDES = 8  # for its peaks, each window of the ladder moves on by an eighth of its length
_RESOLUTION = 8  # independent tests for a step within one window, fitted on white noise
# So few samples show a step only if the two windows share hardly a word; distances reach 0.83.
_TINY_WINDOW, APART = 16, 0.72

_NOISE_RECURRENCE = 0.03  # what noise alone gives a step that only just passes its test
RHYTHM = 110  # samples; steps that follow each other faster than this are the series' shape

_BLOCK = 16  # samples whose words are counted together
_MOST_BLOCKS = 80  # a longer history has longer blocks
_SHAPE_SHARE = 0.7  # of the false alarm rate
_SHAPE_TESTS_A_BLOCK = 8.0  # fitted, so that white noise keeps to that share


def make_plan(params: SaxJsParams) -> tuple[Plan, ShapeTables]:
    windows, history = params.windows, params.samples_searched
    scales = np.array([_scale(params, window) for window in windows], SCALE)
    weights = np.zeros((len(scales), 2 * scales["half"].max() + 1))
    for row, half in zip(weights, scales["half"], strict=True):
        row[: 2 * half + 1] = smoothing_weights(2 * half + 1)

    lags = sorted({*LAGS, params.words.reach})
    block = _BLOCK * math.ceil(history / (_BLOCK * _MOST_BLOCKS))
    chance = params.false_alarm_rate * _SHAPE_SHARE * block / _SHAPE_TESTS_A_BLOCK
    settings = (
        *params.words,
        params.window or max(_SHOWN_WINDOW, windows[0]),
        params.max_gap,
        params.threshold,
        history,
        block,
        (word_reach(lags[-1]) + 1) // 2,
        -NormalDist().inv_cdf(min(chance, 0.25)),
    )
    delays = (scales["half"] + scales["neighbours"] + 1) * scales["stride"]
    kept = max(((WINDOWS_BEFORE + 1) * scales["window"] + delays).max(), history)
    plan = Plan(
        settings=np.array([settings], SETTINGS),
        scales=scales,
        weights=weights,
        cuts=breakpoints(params.alphabet),
        terms=entropy_terms(windows[-1]),
        codes=np.empty((2, 2 * windows[-1]), np.uint32),
        counts=np.empty((2, params.alphabet**params.words.length), np.uint32),
        work=np.empty((WORK_ROWS, kept)),
    )
    return plan, shape_tables(lags, history, block)


def _scale(params: SaxJsParams, window: int) -> tuple[float, ...]:
    stride = 1 if params.window else window // _STRIDES
    half = (params.smoothing or max(window // stride // 3, 5)) // 2
    neighbours = params.neighbours or window // stride // 4
    # What the search for shapes leaves of the rate is shared by the windows and their aspects.
    tests_per_sample = len(params.windows) * ASPECTS * min(_RESOLUTION / window, 1)
    chance = min(params.false_alarm_rate * (1 - _SHAPE_SHARE) / tests_per_sample, 0.5)
    least_distance = APART if window <= _TINY_WINDOW and not params.window else 0.0
    bar = NormalDist().inv_cdf(chance / 2) ** 2
    recurrence = _NOISE_RECURRENCE + 2 / 3 * window / RHYTHM  # a step's square fades over 2/3 W
    return window, stride, half, neighbours, least_distance, bar, recurrence, params.words.reach
