"""Takes each sample of a batch to its field, its star's search and its star's open event."""

import numpy as np
from numpy.typing import NDArray

from ..contract.samples import MAGNITUDE
from ..models.event import ANNOUNCED, QUIET, REJECT
from ..models.scan import OCTAVES, due_octave
from ..numerics.arrays import Floats, Ints, Record, Records
from ..numerics.kernel import formula, kernel
from ..numerics.prefetch import AHEAD, is_worth_it, prefetch
from .baseline import (
    GAP,
    GAP_IN_EVENT,
    WARM_UP,
    first_noise,
    learn_noise,
    median_of_three,
    note_reading,
    restart,
    search,
)
from .explaining import note_event, note_forecast, note_search
from .field import announce, correct, measure, uncorrect
from .opening import take_match
from .state import CURRENT, ENTRY, HISTORY, PLATEAU, STAR, Watched, Workspace
from .verdict import DELAY, advance, close, forget, interrupt

STUCK = 2.0  # a reading that repeats is stuck, or a filler, if its sigma is over so many steps
CENSORS = True  # whether an announced event is left out of the noise and the calibration
ERROR_BAR_MEMORY = 64  # samples
_OCTAVE_BYTES, _ENTRY_BYTES = STAR["octaves"].base.itemsize, ENTRY.itemsize
_HEAD_BYTES = STAR.itemsize - (OCTAVES - 1) * _OCTAVE_BYTES
_ALERTS_A_SAMPLE = 16  # at most
_LONGEST_GAP = 2**14  # cadences that are counted


@kernel
def take_samples(
    stars: Records,
    events: Records,
    histories: Records,
    outlines: Records,
    fields: Records,
    space: Workspace,
    rows: Ints,
    times: Floats,
    values: Floats,
    errors: Floats,
    steps: Ints,
    flags: NDArray[np.uint8],
    frames: Ints,
    evidence: Records,
    first: int,
) -> int:
    """Returns the first sample that it has not taken."""
    field, used = fields[0], space.used
    used[0] = 0
    for i in range(first, len(rows)):
        if used[0] + _ALERTS_A_SAMPLE > len(space.alerts):
            return i
        row, star, used[1] = rows[i], stars[rows[i]], i
        if frames[i] >= 0 and (i == 0 or frames[i] != frames[i - 1]):
            stop = i + 1
            while stop < len(rows) and frames[stop] == frames[i]:
                stop += 1
            measure(field, stars, rows[i:stop], values[i:stop], steps[i:stop], times[i], space.work)
            if field.state != QUIET:
                announce(field, times[i], False, space)
        _prefetch(stars, events, histories, rows, i)
        field.stars += not star.begun
        star.begun, star.missed = True, min(star.missed + steps[i], _LONGEST_GAP)
        is_stuck = values[i] == star.reading and 0 < (STUCK * star.quantum) ** 2 < star.noise
        if np.isnan(values[i]) or is_stuck:
            continue
        note_reading(star, values[i])
        star.magnitudes = flags[i] & MAGNITUDE != 0
        event, entries = events[row, CURRENT], histories[row]

        # A survey that takes a few samples a visit has no gaps: that is just how it samples.
        longest = GAP if event.state == QUIET or star.visit < WARM_UP else GAP_IN_EVENT
        if star.missed > longest and star.visit >= WARM_UP:
            interrupt(Watched(star, events[row], entries, outlines[row]), space)
            star.before_gap, star.run = median_of_three(entries, star.count - 2), 0
            star.rest_sign = 0
        if frames[i] >= 0 and field.shift and star.count >= WARM_UP:
            correct(field, star)
        if star.offset and field.state == QUIET and event.state == QUIET:
            uncorrect(star, entries)
        value = (-values[i] if star.magnitudes else values[i]) - star.offset
        elapsed = float(min(star.missed, longest))
        star.visit = 1 if star.missed > GAP else min(star.visit + 1, WARM_UP)
        entry = entries[star.count % HISTORY]
        entry.time, entry.value = times[i], value
        star.count, star.missed, star.run = star.count + 1, 0, min(star.run + 1, 255)

        if len(evidence):
            note_forecast(evidence[i], star, elapsed)
        if star.count <= WARM_UP:
            if star.count == WARM_UP:
                _begin(star, entries, space)
            continue
        if star.run <= 3:  # it takes three samples to tell the new level from a cosmic ray
            restart(star, median_of_three(entries, star.count - 2) if star.run == 3 else value)
            star.restarted -= 1
        is_censored = CENSORS and event.state == ANNOUNCED and event.phase != PLATEAU
        star.censored = star.count if is_censored else star.censored
        last, before_last = entries[(star.count - 2) % HISTORY], entries[(star.count - 3) % HISTORY]
        learn_noise(star, value, last.value, before_last.value)
        noise = _own_noise(star, errors[i]) + field.scatter * (frames[i] >= 0)
        square = search(star, value, elapsed, noise, space.threshold, space.scan)
        forget(star, value)
        if len(evidence):
            note_search(evidence[i], star, square, field.shift * (frames[i] >= 0), space)
        if event.state != QUIET or square > space.threshold**2:
            watched = Watched(star, events[row], entries, outlines[row])
            restarted = star.restarted
            advance(watched, star.count - DELAY, space)
            if square > space.threshold**2 and star.restarted == restarted:
                take_match(watched, square, space)
            if len(evidence):
                note_event(evidence[i], event)
        if star.noisy < WARM_UP:
            star.noisy += star.noise > 0
            if _zigzags(star, entries):  # the constant so far was a filler, and this is the star
                close(Watched(star, events[row], entries, outlines[row]), REJECT, False, space)
                stars[row] = space.unseen[0]
                star.begun = True
    return len(rows)


@formula
def _prefetch(stars: Records, events: Records, histories: Records, rows: Ints, i: int) -> None:
    """The stars of a frame are not in the cache, and each one's count says what else it needs."""
    if is_worth_it(rows, i, len(stars)):
        prefetch(stars[rows[i + 2 * AHEAD]], _HEAD_BYTES)
        row = rows[i + AHEAD]
        star = stars[row]
        octave = min(due_octave(star.count + 1), OCTAVES - 1)
        prefetch(star.octaves[octave - 1], 2 * _OCTAVE_BYTES)
        prefetch(histories[row, (star.count - 2) % HISTORY], 3 * _ENTRY_BYTES)
        prefetch(events[row, CURRENT], 1)


@formula
def _own_noise(star: Record, error_bar: float) -> float:
    """Error bars only say which samples are worse than usual; the noise comes from the data."""
    if not error_bar > 0:
        return 1.0
    star.error_bar = star.error_bar or error_bar
    ratio = error_bar / star.error_bar
    share = (star.censored < star.count) / min(star.count - WARM_UP + 1, ERROR_BAR_MEMORY)
    star.error_bar *= 1 + (min(ratio, 2.0) - 1) * share
    return min(max(ratio, 1.0), 1e6) ** 2


@formula
def _zigzags(star: Record, entries: Records) -> bool:
    """Whether the latest samples go up and down in turn, as no event without noise does."""
    a, b = entries[(star.count - 4) % HISTORY].value, entries[(star.count - 3) % HISTORY].value
    c, d = entries[(star.count - 2) % HISTORY].value, entries[(star.count - 1) % HISTORY].value
    return a < b > c < d or a > b < c > d


@kernel
def _begin(star: Record, entries: Records, space: Workspace) -> None:
    """Measure the noise of the first samples, and then learn from them."""
    first_noise(star, entries, space.work[0])
    star.noisy = WARM_UP if star.noise else 0
    star.count, level = 0, median_of_three(entries, WARM_UP - 2)
    restart(star, level)
    for n in range(WARM_UP):
        if (entries[n].value - level) ** 2 > (2 * WARM_UP) ** 2 * star.noise:  # as a fill value is
            entries[n].value = level
        star.count += 1
        search(star, entries[n].value, 1.0, 1.0, space.threshold, space.scan)
    star.restarted = 1  # an event needs a sample before it


@kernel
def end_series(
    stars: Records,
    events: Records,
    histories: Records,
    outlines: Records,
    fields: Records,
    space: Workspace,
    rows: Ints,
    first: int,
) -> int:
    field, used = fields[0], space.used
    used[0] = 0
    for i in range(first, len(rows)):
        if used[0] + _ALERTS_A_SAMPLE > len(space.alerts):
            return i
        row, star, used[1] = rows[i], stars[rows[i]], i
        interrupt(Watched(star, events[row], histories[row], outlines[row]), space)
        field.stars -= star.begun
        if field.state != QUIET and not field.stars:
            announce(field, field.time, True, space)
    return len(rows)
