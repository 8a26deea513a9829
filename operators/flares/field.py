"""What moves most stars of a frame together, such as a cloud, is measured and taken out."""

import math

import numpy as np

from ..contract.events import FIELD, UPDATE
from ..models.calibration import clip_at, clipped, counted, gain, once_known
from ..models.event import CONFIRM, END, NO_RECORD, OPEN, QUIET, signal
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.kernel import formula, inline_kernel, kernel
from ..numerics.order import median, ranked
from .alerts import blank
from .baseline import GAP, WARM_UP, expected, noise_variance
from .state import FILTERS, Workspace

PROBES, FEWEST = 128, 8  # stars of a frame that are looked at
# Rows of the scratch space. The first four hold each star against its level of a while ago, and the
# next two against its forecast.
_CHANGE, _SPREAD, _LEVEL, _DEPTH, _ERROR, _SIGMA, _SPARE, WORK_ROWS = range(8)
REFERENCE_OCTAVE = 4  # that level is the mean of 16 samples, which ended 16 or more samples ago
REFERENCE_LANE = 1  # the filter whose errors are about as large
CALM_FRAMES = 3 << REFERENCE_OCTAVE  # after which those levels, too, are from after the condition
ONSET = 5.5  # standard errors
KEPT = 0.8  # of the running sum of the frames' changes, from one to the next
OUTLIER = 3.0  # sigmas, beyond which a star or a frame counts no more
_CLIP = clip_at(OUTLIER)
NOTABLE = 1.5  # sigmas of the median star that are worth an alert
LONGEST = 1024  # exposures after which a condition is the new normal
UNEVEN = 0.5  # the share of a change of the field by which a star's own response may differ
BURST, SCATTER_KEPT = 4.0, 0.9  # scatter lasts for several frames, and so counts several times


@kernel
def measure(
    field: Record,
    stars: Records,
    rows: Ints,
    values: Floats,
    steps: Ints,
    time: float,
    work: Floats,
) -> None:
    """Look at a frame before its stars do, and leave in `field` how it has changed."""
    count = 0
    for i in range(0, len(rows), -(-len(rows) // PROBES)):
        star = stars[rows[i]]
        if star.run >= WARM_UP and star.missed + steps[i] <= GAP and not np.isnan(values[i]):
            _probe(star, -values[i] if star.magnitudes else values[i], work, count)
            count += 1
    field.shift, field.proportional = 0.0, False
    if count < FEWEST:
        field.scatter = 0.0
        return
    if field.state == QUIET and _has_moved(field, count, work):
        signal(field, OPEN)
        field.start, field.exposures, field.calm, field.worst = time, 0, 0, 0.0
    if field.state != QUIET:
        _follow(field, median(work[_DEPTH], count), 1.25 / math.sqrt(count), time)
        shift, misfit = _common_part(False, count, work)
        factor, factor_misfit = _common_part(True, count, work)
        field.proportional = factor_misfit < misfit
        field.shift = factor if field.proportional else shift
    fading = SCATTER_KEPT * min(field.scatter, 100.0)
    field.scatter = max(BURST * _excess_scatter(field, count, work), fading * (fading > 1e-3))


@formula
def _excess_scatter(field: Record, count: int, work: Floats) -> float:
    """Under thin cloud or poor seeing, the stars scatter more long before each can tell."""
    # Of Gaussian errors, 85% are under 1.44 sigmas, to within 1 / sqrt(count) of that.
    rank, usual, under = min(count * 85 // 100, count - 3), 1.44 * (1 + 2 / math.sqrt(count)), 0
    for k in range(count):
        own = field.shift * (work[_LEVEL, k] if field.proportional else 1.0)
        work[_SPARE, k] = abs(work[_ERROR, k] - own) / work[_SIGMA, k]
        under += work[_SPARE, k] < usual
    return 0.0 if under > rank else (ranked(work[_SPARE], count, rank) / usual) ** 2 - 1


@inline_kernel
def _probe(star: Record, value: float, work: Floats, k: int) -> None:
    """The level is an old one, as a filter that follows a variable star follows a cloud too."""
    octave = REFERENCE_OCTAVE if star.run >= 4 << REFERENCE_OCTAVE else 1
    level = star.octaves[octave].means[1]
    mean, sigma = expected(star, 1.0, 1.0)
    spread = math.sqrt(max(star.misfit[REFERENCE_LANE], 1.0) * noise_variance(star))
    work[_CHANGE, k], work[_SPREAD, k] = value - star.offset - level, spread
    work[_LEVEL, k], work[_DEPTH, k] = (0.0 if star.magnitudes else level), (value - level) / spread
    work[_ERROR, k], work[_SIGMA, k] = value - star.offset - mean, sigma
    work[_SPARE, k] = 1 / max(star.misfit[REFERENCE_LANE], 1.0)


@formula
def _has_moved(field: Record, count: int, work: Floats) -> bool:
    """The steady stars count most. Their mean change, too, is judged against its own past."""
    total = weights = 0.0
    for k in range(count):
        total += work[_SPARE, k] * min(max(work[_CHANGE, k] / work[_SPREAD, k], -OUTLIER), OUTLIER)
        weights += work[_SPARE, k] ** 2
    change, usual = total / math.sqrt(weights), max(field.usual, 1.0)
    field.lately = KEPT * field.lately + math.sqrt(1 - KEPT**2) * change
    field.seen = counted(field.seen, 1)
    square = clipped(field.lately**2, usual, once_known(_CLIP, field.seen))
    field.usual += gain(field.seen, 0) * (square - field.usual)
    has_moved = max(change**2, field.lately**2) > ONSET**2 * usual
    field.lately *= not has_moved
    return has_moved


@formula
def _follow(field: Record, depth: float, error: float, time: float) -> None:
    if time != field.time:
        field.time, field.exposures, field.calm = time, field.exposures + 1, field.calm + 1
    # Each renewal of the old levels adds to the error of the depth.
    lost = 2.5 * error * math.sqrt(1 + field.exposures / CALM_FRAMES)
    if abs(depth) > lost or field.start == time:
        field.calm, field.end = 0, time
    if abs(depth) > abs(field.worst):
        field.worst, field.peak, field.significance = depth, time, abs(depth) / error


@kernel
def _common_part(proportional: bool, count: int, work: Floats) -> tuple[float, float]:
    """Clouds dim stars in proportion; a change of sky, or any change in magnitudes, shifts them.

    Returns a robust, weighted fit of one kind, and the median misfit in sigmas.
    """
    spare = work[_SPARE]
    for k in range(count):
        if proportional and not work[_LEVEL, k] > 0:
            return 0.0, math.inf
        spare[k] = work[_CHANGE, k] / (work[_LEVEL, k] if proportional else 1.0)
    part = median(spare, count)
    misfit = 1.0
    for _ in range(2):
        pull = weight = 0.0
        for k in range(count):
            response = (work[_LEVEL, k] if proportional else 1.0) / work[_SPREAD, k]
            left = work[_CHANGE, k] / work[_SPREAD, k] - part * response
            trust = response / (1 + (left / (OUTLIER * max(misfit, 1.0))) ** 4)
            spare[k], pull, weight = abs(left), pull + trust * left, weight + trust * response
        part, misfit = part + pull / weight, median(spare, count)
    return part, misfit


@kernel
def correct(field: Record, star: Record) -> None:
    """Add the frame's change to the star's offset. Its filters find what that has got wrong."""
    level = star.level[REFERENCE_LANE]
    shift = field.shift * (level if field.proportional else 1.0)
    star.offset += shift
    variance = min((UNEVEN * shift) ** 2 / noise_variance(star), 1e6)
    for lane in range(FILTERS):
        star.variance[lane] += variance


@kernel
def uncorrect(star: Record, entries: Records) -> None:
    """What is left of the offset when a condition is over becomes a part of the star."""
    for lane in range(FILTERS):
        star.level[lane] += star.offset
    for octave in star.octaves:
        means = octave.means
        means[0], means[1] = means[0] + star.offset, means[1] + star.offset
    for entry in entries:
        entry.value += star.offset
    star.rest_level, star.before_gap = star.rest_level + star.offset, star.before_gap + star.offset
    star.offset = 0.0


@kernel
def announce(field: Record, now: float, ending: bool, space: Workspace) -> None:
    """Write the records that the condition is due, and close it if it is over."""
    if abs(field.worst) > NOTABLE and field.significance > ONSET:
        _report(field, signal(field, CONFIRM), now, space)
    if ending or field.calm >= CALM_FRAMES or field.exposures > LONGEST:
        _report(field, signal(field, END), now, space)


@kernel
def _report(field: Record, status: int, now: float, space: Workspace) -> None:
    if status != NO_RECORD:
        alert = blank(space, FIELD, status, now)
        alert.event = alert.start = field.start
        alert.peak, alert.end = field.peak, max(field.end, field.peak)
        alert.significance, alert.amplitude = field.significance, field.worst
        alert.statistic, alert.threshold, alert.window = field.significance, ONSET, 0
        alert.truncated = status == UPDATE and field.calm < CALM_FRAMES
