"""Takes each visit to its object: weighs it as evidence, follows the event, and learns from it."""

import math

import numpy as np
from numpy.typing import NDArray

from ..contract.events import INITIAL
from ..contract.evidence import FOLLOWING, LEARNING, WATCHING
from ..contract.samples import EARLIER, MAGNITUDE
from ..models import event
from ..models.scan import accumulate
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.kernel import formula, kernel
from .alerts import LIMIT_SIGMAS, note_visit, report
from .quiet import FIRST_VISITS, correlated, judge, learn
from .state import END, PEAK, RISE, Visit, Workspace

ALLOWANCE = 2.0  # sigmas of its own variation, at which an object may stay for as long as it likes
TOLERANCE = 1.0  # sigmas beyond that, from which a visit is evidence
FIRST_RISE = 2.0  # the evidence at which the object is no longer quiet
_RISEN = TOLERANCE + FIRST_RISE  # sigmas, in one visit
LONGEST_GAP, LONGEST_EVENT = 60.0, 400.0  # days
QUIET_SIGMAS, END_EVIDENCE = 2.0, 6.0  # so three visits at the level end an event
LIMIT_EVIDENCE = math.log(2)  # an event that is just at the limit is missed half of the time
FADED, FALL_EVIDENCE = 0.9, 3.0  # the share of its peak under which an event has turned
PAUSE = 0.25  # of its rise; until that long after its highest visit, a fall is taken for noise
STANDS_OUT = 10.0  # sigmas from which an event is no part of the object's own variation
BELOW_SIGMAS, BELOW_SHARE = 3.0, 0.1  # and of the amplitude; a variable star goes that far under
ZERO_POINT = 23.9  # makes microjanskys of AB magnitudes
LARGEST_FLUX = 1e30  # beyond it lie only fill values


@kernel
def take_visits(
    objects: Records,
    bands: Records,
    space: Workspace,
    rows: Ints,
    positions: Ints,
    times: Floats,
    values: Floats,
    errors: Floats,
    flags: NDArray[np.uint8],
    days: Floats,
    evidence: Records,
    first: int,
) -> int:
    """Returns the first visit that it has not taken."""
    space.used[0] = 0
    for i in range(first, len(rows)):
        if space.used[0] == len(space.alerts):
            return i
        flux, error = values[i], errors[i] if errors[i] > 0 else 0.0
        if flags[i] & MAGNITUDE:
            flux = math.exp(min(0.4 * math.log(10) * (ZERO_POINT - flux), 100.0))
            error *= 0.4 * math.log(10) * flux
        if math.isnan(values[i]) or max(abs(flux), error) >= LARGEST_FLUX:
            continue
        space.used[1] = i
        visit = Visit(positions[i], times[i], flux, error, flux == 0 and error > 0, days[i])
        source, own = objects[rows[i]], bands[rows[i]]
        _begin(source, own, visit, space)
        if flags[i] & EARLIER:
            _take_earlier(source, own[visit.band], visit, space)
        else:
            reported = space.used[0]
            _take(source, own, visit, space)
            if len(evidence):
                is_new = space.used[0] > reported and space.alerts[reported].status == INITIAL
                total = space.alerts[reported].statistic if is_new else source.evidence
                _explain(evidence[i], source, own[visit.band], visit, total, is_new, space)
    return len(rows)


@kernel
def _explain(
    evidence: Record,
    source: Record,
    band: Record,
    visit: Visit,
    total: float,
    is_new: bool,
    space: Workspace,
) -> None:
    evidence.value, evidence.stance = visit.flux, LEARNING
    if band.held.visits >= FIRST_VISITS:
        evidence.forecast = band.held.level
        evidence.stance = WATCHING if source.state == event.QUIET else FOLLOWING
        if is_new or source.state == event.QUIET:
            evidence.statistic, evidence.threshold = total, space.threshold


@formula
def _begin(source: Record, bands: Records, visit: Visit, space: Workspace) -> None:
    band = bands[visit.band]
    if not source.records:
        source.records, source.time, source.last_quiet = 1, visit.time, math.nan
        for each in bands:
            each.age = math.nan
    if space.differences and visit.error and not band.learnt.visits:
        band.learnt.visits = band.held.visits = FIRST_VISITS


@kernel
def _take(source: Record, bands: Records, visit: Visit, space: Workspace) -> None:
    band, last_error = bands[visit.band], bands[visit.band].error
    if source.state == event.QUIET:
        if visit.time - source.end > LONGEST_GAP * visit.day:
            source.evidence = 0.0
        if not source.evidence:
            for each in bands:
                each.held = each.learnt
    note_visit(source, bands, visit)
    if band.held.visits >= FIRST_VISITS:
        excess, sigma, variation = judge(band.held, source.correlation, visit, space.differences)
        if source.state == event.QUIET:
            _search(source, bands, visit, excess, sigma, variation, space)
        else:
            _follow(source, bands, visit, excess, sigma, space)
    residual = learn(band.learnt, visit, last_error, source.residual)
    if source.state == event.QUIET and not source.evidence:
        source.correlation = correlated(source.correlation, residual, source.residual)
    source.residual = residual


@kernel
def _search(
    source: Record,
    bands: Records,
    visit: Visit,
    excess: float,
    sigma: float,
    variation: float,
    space: Workspace,
) -> None:
    if not source.evidence:
        source.power = 0.0
    if source.power and visit.is_limit and _is_too_shallow(source, visit, excess, sigma):
        return
    source.end = visit.time
    gain = (excess - ALLOWANCE * variation) / sigma - TOLERANCE
    source.evidence = accumulate(source.evidence, gain, space.threshold)
    if source.evidence < min(FIRST_RISE, space.threshold / 2):
        source.last_quiet, source.power = visit.time, 0.0
        return
    if not source.power:
        source.start, source.amplitude, source.phase = visit.time, 0.0, RISE
    _measure(source, visit, excess, sigma)
    if source.evidence >= space.threshold:
        source.records = 1
        report(source, bands, event.signal(source, event.CONFIRM), False, space)
        source.evidence = 0.0


@formula
def _is_too_shallow(source: Record, visit: Visit, excess: float, sigma: float) -> bool:
    """A visit that could not have shown the event says nothing against it."""
    depth = sigma * (LIMIT_SIGMAS if visit.is_limit else QUIET_SIGMAS)
    return bool(depth > source.amplitude and abs(excess) < QUIET_SIGMAS * sigma)


@formula
def _measure(source: Record, visit: Visit, excess: float, sigma: float) -> None:
    source.power += min(max(excess / sigma, 0.0), 1e12) ** 2
    if excess > max(source.amplitude, _RISEN * sigma) or not source.amplitude:
        source.amplitude, source.peak, source.peak_band = excess, visit.time, visit.band
        source.fall, source.phase = 0.0, RISE


@kernel
def _follow(
    source: Record, bands: Records, visit: Visit, excess: float, sigma: float, space: Workspace
) -> None:
    if visit.time - source.start > LONGEST_EVENT * visit.day:
        _close(source, bands, event.END, True, space)
        return
    _measure(source, visit, excess, sigma)
    if _is_too_shallow(source, visit, excess, sigma):
        return
    gain = LIMIT_EVIDENCE if visit.is_limit else QUIET_SIGMAS - excess / sigma
    source.evidence = accumulate(source.evidence, gain, END_EVIDENCE)
    if not source.evidence:
        source.end = visit.time
    if source.evidence >= END_EVIDENCE:
        is_below = -excess > max(
            BELOW_SIGMAS * (visit.error or sigma), BELOW_SHARE * source.amplitude
        )
        stands_out = source.amplitude > STANDS_OUT * sigma
        _close(source, bands, event.REJECT if is_below else event.END, False, space)
        if stands_out and not is_below:
            for band in bands:
                band.learnt = band.held
    elif source.phase == RISE and visit.band == source.peak_band and _has_paused(source):
        gain = (FADED * source.amplitude - excess) / sigma - TOLERANCE
        source.fall = accumulate(source.fall, gain, FALL_EVIDENCE)
        if source.fall >= FALL_EVIDENCE:
            source.phase = PEAK
            report(source, bands, event.signal(source, event.PROGRESS), False, space)


@formula
def _has_paused(source: Record) -> bool:
    return bool(source.time - source.peak >= PAUSE * (source.peak - source.start))


@formula
def _close(source: Record, bands: Records, given: int, truncated: bool, space: Workspace) -> None:
    source.phase, source.evidence = END, 0.0
    report(source, bands, event.signal(source, given), truncated, space)


@kernel
def _take_earlier(source: Record, band: Record, visit: Visit, space: Workspace) -> None:
    """History from before the object's first visit. What had not risen yet is its quiet past."""
    excess, sigma, variation = judge(band.held, source.correlation, visit, space.differences)
    if band.held.visits < FIRST_VISITS or excess - ALLOWANCE * variation < _RISEN * sigma:
        learn(band.held, visit, 0.0, 0.0)
        learn(band.learnt, visit, 0.0, 0.0)
        if not source.last_quiet > visit.time:
            source.last_quiet = visit.time


@kernel
def end_objects(objects: Records, bands: Records, space: Workspace, rows: Ints, first: int) -> int:
    space.used[0] = 0
    for i in range(first, len(rows)):
        if space.used[0] == len(space.alerts):
            return i
        space.used[1] = i
        _close(objects[rows[i]], bands[rows[i]], event.END, True, space)
    return len(rows)
