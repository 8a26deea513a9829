"""What each rule of `saxjs` buys."""

from collections.abc import Iterator
from math import inf

import numpy as np

from benchmarks.ablation import Figures, table
from benchmarks.accuracy import saxjs

RULES = {
    "The search for shapes": ("saxjs.scan", {"SETTLING_BLOCKS": 10**6}),
    "Dither of two resolutions": ("saxjs.bends", {"DITHER_OF_RESOLUTION": 0.0}),
    "The calibration of steps": ("saxjs.contrasts", {"SHARE_OF_BAR": 0.0}),
    "The prior from half the window": ("saxjs.contrasts", {"INHERITED": 0.0}),
    "The variance due to rounding": ("saxjs.contrasts", {"ROUNDING_VARIANCE": 0.0}),
    "Steps that follow each other": ("saxjs.plan", {"RHYTHM": 1e-9}),
    "Steps that repeat a cycle": ("saxjs.recurrence", {"MISMATCH": -inf}),
    "The least distance in a tiny window": ("saxjs.plan", {"APART": 0.0}),
    "A step must beat a parabola": ("saxjs.level", {"OVER_PARABOLA": 0.0}),
    "No spread in a smooth curve": ("saxjs.texture", {"SMOOTH": 0.0}),
    "The least change of memory": ("saxjs.texture", {"LEAST_SHIFT": 0.0}),
}
_STEADY_SAMPLES = 200_000


def figures() -> Figures:
    steady = saxjs.steady_series(_STEADY_SAMPLES, seed=100).values()
    false = np.mean([saxjs.false_alerts(values, 10) for values in steady])
    return {
        "Segmentation benchmark, covering": saxjs.segmentation()[0],
        "Annotated change points, F1": saxjs.real_f1(),
        "Those played backwards, F1": saxjs.real_f1(saxjs.rows_backwards),
        "Riqueti's series, mean AUC": np.mean([saxjs.auc(*case, draws=2) for case in saxjs.CASES]),
        "No change, false alerts in a million samples": 1e6 * false / _STEADY_SAMPLES,
    }


def report() -> Iterator[str]:
    return table(__name__, ("false",))
