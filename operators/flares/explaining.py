"""Writes down what the search made of a sample. It changes no state."""

import math

from ..contract.evidence import (
    FIELD_MOVED,
    FOLLOWING,
    LEARNING,
    OUTLIER,
    RETURNING,
    VARIATION,
    WATCHING,
)
from ..models.event import ANNOUNCED, QUIET
from ..models.scan import best_match
from ..numerics.arrays import Record
from ..numerics.kernel import kernel
from .baseline import WARM_UP, expected
from .state import Workspace


@kernel
def note_forecast(evidence: Record, star: Record, steps: float) -> None:
    """Before the search, in the input's own terms."""
    evidence.value, evidence.stance = star.reading, LEARNING
    if star.count > WARM_UP:
        level = expected(star, steps, 1.0)[0] + star.offset
        evidence.forecast = -level if star.magnitudes else level


@kernel
def note_search(
    evidence: Record, star: Record, square: float, shift: float, space: Workspace
) -> None:
    evidence.statistic, evidence.threshold = math.sqrt(square), space.threshold
    evidence.window = best_match(star, space.scan).samples
    if evidence.statistic > space.threshold:
        evidence.stance = RETURNING
    elif abs(star.outliers[0]) > space.threshold:
        evidence.stance = OUTLIER
    else:
        evidence.stance = FIELD_MOVED if shift else WATCHING


@kernel
def note_event(evidence: Record, event: Record) -> None:
    """A match that has opened no event was the way back from one."""
    if event.state != QUIET:
        evidence.stance = FOLLOWING if event.state == ANNOUNCED else VARIATION
