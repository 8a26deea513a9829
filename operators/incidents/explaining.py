"""Puts a surprise into sigmas against a threshold, for an alert or for whoever asks."""

import math

from ..contract.evidence import CAUTIOUS, FOLLOWING, UNWANTED, WATCHING
from ..models.event import ANNOUNCED
from ..numerics.arrays import Record
from ..numerics.freeze import repeats_to_freeze
from ..numerics.kernel import kernel
from .state import FREEZING, SPANS, STATISTICS
from .statistics import sigmas, threshold


@kernel
def note_statistic(found: Record, series: Record, number: int, surprise: float) -> None:
    """Into an event or the evidence. `surprise` is what the statistic must reach."""
    if number == FREEZING:
        found.statistic = found.window = series.freeze.repeats
        found.threshold = repeats_to_freeze(series.freeze)
    else:
        found.statistic, found.window = sigmas(series, number), SPANS[number]
        found.threshold = threshold(series, number, surprise)


@kernel
def explain(
    evidence: Record,
    series: Record,
    incident: Record,
    settings: Record,
    weight: float,
    longest_span: int,
) -> None:
    """By the statistic that has come furthest towards its threshold, or beyond it."""
    surprise, most, nearest = settings.surprise / (weight or 1.0), 0.0, 0
    for number in range(STATISTICS):
        share = sigmas(series, number) / threshold(series, number, surprise)
        if share > most and SPANS[number] <= longest_span:
            most, nearest = share, number
    note_statistic(evidence, series, nearest, surprise)
    if not weight:  # nothing within the range that it has had is a surprise yet
        evidence.threshold = math.nan
    if incident.state == ANNOUNCED:
        evidence.stance = FOLLOWING
    elif evidence.statistic > evidence.threshold:
        evidence.stance = UNWANTED
    else:
        evidence.stance = CAUTIOUS if weight < 1 else WATCHING
