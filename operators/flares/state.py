"""What the detector remembers of a star and of the field. Brighter is always larger here."""

from typing import NamedTuple

import numpy as np

from ..contract.bank import Layout
from ..contract.events import ALERT_FIELDS
from ..contract.evidence import EVIDENCE_FIELDS
from ..models.scan import scan_fields
from ..models.variation import VARIATION_FIELDS
from ..numerics.arrays import Floats, Ints, Record, Records


def _fields(kind: str, *names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names]


FILTERS = 6
HISTORY = 90  # sample n of a star lies at n % HISTORY
LEVELS = 3  # heights just under an event's amplitude, above which its time is counted
OUTLINE = 20  # points kept of the part of an event that has left the history

RISING, PLATEAU, DECAYING = range(3)  # the phases of an open event
CURRENT, SUSPENDED = range(2)  # an event on a plateau is suspended while another is on top of it

EVENT = np.dtype(
    [
        *_fields("u1", "state", "phase"),
        *_fields("f8", "identity", "start", "peak", "end"),  # the id is made from the first
        *_fields("f8", "baseline", "sigma"),
        ("onset", "i8"),  # the number of its first sample
        *_fields("f4", "area", "area_to_end", "decay_time"),
        ("time_above", "f4", (LEVELS,)),  # lowest first
        ("significance", "f4"),  # of the match that opened it,
        ("window", "i2"),  # and that match's samples
        ("lead", "f4"),  # the time from the sample before it to its start
        # These are in sigmas. Heights are over the baseline, and positive for dips too.
        *_fields("f4", "slope", "slope_kept", "drift"),  # of the baseline, and how far it has moved
        ("baseline_variance", "f4"),  # at the onset
        ("amplitude", "f4"),
        *_fields("f4", "height", "top", "trough"),  # smoothed: now, at most, and at least since
        ("rise", "f4"),  # as `top`, without what a falling baseline has added
        ("grown_to", "f4"),  # the height at `rise_age`
        ("surplus", "f4"),  # the sum of the heights since `end`, less a tolerance
        ("power", "f4"),  # the sum of their squares
        # These count its samples: all, up to its alert, and up to each of its turning points.
        *_fields("i2", "age", "found_age", "rise_age", "fall_age", "trough_age", "end_age"),
        ("stride", "i2"),  # samples to a point of its outline, or 0 if it has none
        ("sign", "i1"),
    ]
)

STAR = np.dtype(
    [
        # The forecast. Variances of the filters are in units of the noise's.
        *((name, "f8", (FILTERS,)) for name in ("level", "slope")),
        *((name, "f4", (FILTERS,)) for name in ("variance", "covariance", "slope_variance")),
        ("misfit", "f4", (FILTERS,)),  # the mean square of a filter's standardised errors
        *_fields("f8", "noise", "recent_noise"),  # variances, and 0 until they are known
        ("reading", "f8"),  # the latest usable value, as it came
        ("quantum", "f8"),  # the smallest change seen
        ("error_bar", "f8"),  # their usual size
        ("offset", "f8"),  # what the field's condition has added to the values
        ("outliers", "f4", (2,)),  # the last two forecast errors, in their sigmas
        ("missed", "i2"),  # cadences since the latest usable sample
        # These count samples, while they are few: since any gap, since one that lost the level, and
        # since the star first had any noise.
        *_fields("u1", "visit", "run", "noisy"),
        *_fields("?", "magnitudes", "begun"),
        ("rest_sign", "i1"),  # the direction of the latest events, or 0 for none
        ("rest_level", "f8"),  # from which they began; the way back to it is no event
        ("before_gap", "f8"),  # the level at that time
        ("cycle_height", "f8"),  # of the latest events that were the star's own variation
        *scan_fields(FILTERS, VARIATION_FIELDS),
    ]
)
ENTRY = np.dtype(_fields("f8", "time", "value"))
POINT = np.dtype(_fields("f4", "time", "height"))  # since the event's start, and in its sigmas
LAYOUT: Layout = {
    "star": (STAR, ()),
    "events": (EVENT, (2,)),
    "history": (ENTRY, (HISTORY,)),
    "outline": (POINT, (OUTLINE,)),
}

FIELD_STATE = np.dtype(
    [
        ("stars", "i8"),
        ("exposures", "i8"),  # since the open condition began
        ("calm", "i8"),  # of those, the latest in which it was gone
        ("lately", "f8"),  # running sum of the frames' changes, in standard errors
        ("usual", "f8"),  # its variance
        ("seen", "i8"),  # the frames that this rests on
        *_fields("f8", "time", "start", "peak", "end", "significance"),
        ("worst", "f8"),  # its depth at the peak, in the median star's sigmas
        # These are of the frame at hand.
        ("shift", "f8"),  # in the input's unit, or as a share of each star's level
        ("scatter", "f8"),  # the variance of the stars' errors, beyond the usual
        ("proportional", "?"),
        ("state", "u1"),
    ]
)

MEASUREMENTS = (
    *("amplitude", "equivalent_duration", "rise_time", "decay_time", "equivalent_duration_error"),
    *("relative_amplitude", "relative_amplitude_error", "width", "width_error"),
)
ALERT = np.dtype(
    [
        *ALERT_FIELDS,
        *_fields("f8", *MEASUREMENTS),
        *EVIDENCE_FIELDS,
        ("retracted_as", "u1"),
    ]
)


class Watched(NamedTuple):
    """One star's row of each array."""

    star: Record
    events: Records
    history: Records
    outline: Records


class Workspace(NamedTuple):
    """The setting, the scratch space and the output that all stars share."""

    threshold: float  # in sigmas
    work: Floats
    scan: Records
    unseen: Records  # a star that has not begun
    used: Ints  # alerts written, and the position of the sample at hand
    alerts: Records
    curves: Floats  # times and values for each of `alerts`, if they are asked for
