"""A short autoregression around a moving level, fitted as it goes by Burg's (1975) lattice.

Each stage fits one reflection coefficient, which cannot leave (-1, 1), so the forecast is stable
on any input and needs no matrix to be solved.
"""

import numpy as np

from ..numerics.arrays import Record
from ..numerics.kernel import formula, kernel

ORDER = 4
LEVEL_MEMORY, MEMORY = 256, 2048  # samples
PRIOR_SAMPLES = 8  # of white noise, which keep the first coefficients small

_STAGE = [(name, "f8") for name in ("backward", "cross", "power", "reflection")]
AUTOREGRESSION = np.dtype([("level", "f8"), ("stages", _STAGE, (ORDER,))])


@formula
def fade(mean: float, value: float, seen: int, memory: float) -> float:
    """The plain mean of the first values, which becomes a fading one over `memory` of them."""
    return mean + (value - mean) / min(seen, memory)


@kernel
def predict(model: Record) -> float:
    forecast = model.level
    for stage in model.stages:
        forecast += stage.reflection * stage.backward
    return float(forecast)


@kernel
def observe(model: Record, value: float, seen: int) -> None:
    """Take the value that `seen` has just counted."""
    forward = backward = value - model.level
    model.level = fade(model.level, value, seen, LEVEL_MEMORY)
    for stage in model.stages:
        earlier, stage.backward = stage.backward, backward
        stage.cross = fade(stage.cross, 2 * forward * earlier, seen, MEMORY)
        stage.power = fade(stage.power, forward * forward + earlier * earlier, seen, MEMORY)
        backward, forward = (
            earlier - stage.reflection * forward,
            forward - stage.reflection * earlier,
        )
        if stage.power > 0:
            stage.reflection = stage.cross / stage.power * seen / (seen + PRIOR_SAMPLES)
