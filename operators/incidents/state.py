"""What `incidents` remembers of a series, and the fields of its alerts."""

from typing import NamedTuple

import numpy as np

from ..contract.bank import Layout
from ..contract.events import ALERT_FIELDS
from ..contract.evidence import EVIDENCE_FIELDS
from ..models.autoregression import AUTOREGRESSION
from ..models.tail import TAIL
from ..numerics.arrays import Ints, Records
from ..numerics.calendar import HOURS_A_DAY
from ..numerics.freeze import FREEZE

# The statistics, and the samples that each is a mean of. The error is the forecast's. The range is
# the reading less its mean, seasons and all. The levels are of the input less its slow level, and
# the spreads of the size of its changes less their usual size.
SPANS = (1, 1, 1, 4, 16, 256, 64, 256)
ERROR, RANGE, SINGLE, SHORT, MEDIUM, LONG, SPREAD_MEAN, LONG_SPREAD = range(
    STATISTICS := len(SPANS)
)
FREEZING = STATISTICS  # in place of a statistic's number

CAUSES = ("level", "step", "spread", "rhythm", "frozen", "reset", "limit")
LEVEL, STEP, SPREAD, RHYTHM, FROZEN, RESET, LIMIT = range(len(CAUSES))
# A series has one event at a time on each track.
LEARNT, LIMITS, RESETS = range(TRACKS := 3)

SERIES = np.dtype(
    [
        ("time", "f8"),  # this and the next five are of the latest usable sample
        ("cadence", "f8"),
        ("reading", "f8"),
        ("value", "f8"),  # the reading less its seasons
        ("forecast", "f8"),  # of the value
        ("hour", "i8"),
        ("days", "f8"),  # for which it has been watched; NaN if the times have no calendar
        ("count", "i8"),  # of the samples that it has learnt from
        ("missing", "i8"),  # cadences since the latest usable sample
        ("gaps", "i8", (2,)),  # the two longest so far
        ("resolution", "f8"),  # the smallest change of the reading so far
        ("since", "f8"),  # when the reading last changed
        ("error_code", "f8"),
        ("error_code_left", "i8"),  # samples for which that is still known
        ("freeze", FREEZE),
        ("model", AUTOREGRESSION),
        ("errors", "f8", (2,)),  # the two before the latest
        ("learnt", "f8"),  # the latest value, less what was cut from its error
        ("noise", "f8"),  # the mean size of the errors
        (
            "hourly",
            "f4",
            (2, HOURS_A_DAY),
        ),  # their fading sum in each hour, in that unit, and count
        ("mean_reading", "f8"),
        ("change", "f8"),  # the mean size of the changes
        ("recent_change", "f8"),
        ("latest_change", "f8"),
        ("statistics", "f8", (STATISTICS,)),
        ("onsets", "f8", (STATISTICS,)),  # the first sample since each was last ordinary
        ("tails", TAIL, (STATISTICS,)),
        ("aftermath", "i8"),  # samples for which the latest incident still tells
        ("unsettled", "i8"),  # and for which a further change of rhythm is no news
        ("magnitudes", "?"),
    ],
    align=True,
)
EVENT_FIELDS = [
    ("state", "i1"),
    ("kind", "u1"),
    ("cause", "u1"),
    ("sign", "i1"),
    ("window", "i4"),
    ("age", "i8"),  # in samples
    ("event", "f8"),
    ("start", "f8"),
    ("peak", "f8"),
    ("end", "f8"),
    ("expected", "f8"),
    ("observed", "f8"),
    ("significance", "f8"),
    ("statistic", "f8"),  # that announced it, as `window` is its duration
    ("threshold", "f8"),  # 0 if the release that announced it kept none
]
EVENT = np.dtype(EVENT_FIELDS, align=True)
EXTENT = np.dtype(
    [
        ("end", "f8"),
        ("samples", "i8"),  # up to the end,
        ("count", "i8"),  # and so far
        ("total_to_end", "f8"),  # this and the next sum those samples' sizes
        ("total", "f8"),
        ("lead", "f8"),  # the sum of the votes up to the end,
        ("surplus", "f8"),  # and since
    ]
)
INCIDENT = np.dtype(
    [
        ("surprise", "f8"),  # the greatest
        ("grown", "i8"),  # its age when its departure was last the greatest,
        ("surprised", "i8"),  # when a statistic was last surprising,
        ("seen", "i8"),  # and when the fault last showed
        ("level_before", "f8"),
        ("margin", "f8"),  # by which a level could differ from that anyway
        ("change_before", "f8"),
        ("departure", "f8"),  # the greatest
        ("offset", "f8"),  # the mean of the latest departures
        ("height", "f8"),  # the greatest offset
        ("faded", "f8"),  # the last time that it was above 1/e of its peak
        ("area", "f8"),
        ("shifted", EXTENT),  # while its level differed,
        ("scattered", EXTENT),  # and its spread
        ("quieter", "?"),  # that has become smaller
        *EVENT_FIELDS,  # last, or numba would take it for a subtype of EVENT, and warn
    ],
    align=True,
)
COUNTER = np.dtype(
    [
        ("time", "f8"),
        ("counts", "f8", (2,)),  # the latest, and the different one before it
        ("evidence", "i8"),
        ("reset_interval", "f8"),
        ("reset_time", "f8"),
        ("begun", "?"),
        ("is_counter", "?"),
    ],
    align=True,
)
SETTINGS = np.dtype(
    [
        *((name, "f8") for name in ("surprise", "min_change", "above", "below", "hysteresis")),
        ("seconds_beyond", "f8"),
        ("silent_seconds", "f8"),
        ("direction", "i8"),
        ("counter", "i8"),  # 1 or -1 if that is declared
        ("alerts", "?"),
    ],
    align=True,
)
ALERT = np.dtype(
    [
        *ALERT_FIELDS,
        ("cause", "u1"),
        ("expected", "f8"),
        ("observed", "f8"),
        ("amplitude", "f8"),
        ("equivalent_duration", "f8"),
        ("rise_time", "f8"),
        ("decay_time", "f8"),
        ("distance", "f8"),
        *EVIDENCE_FIELDS,
        ("lasting", "?"),  # it is closed because it has become the norm
        ("track", "u1"),
        ("reminder", "?"),  # never published: it only says that the fault goes on
    ]
)
LAYOUT: Layout = {
    "series": (SERIES, ()),
    "incident": (INCIDENT, ()),
    "limit": (EVENT, ()),
    "counter": (COUNTER, ()),
    "reset": (EVENT, ()),
    "storms": ("i8", (TRACKS,)),  # the number of the one that stands for each track's event, or 0
}


class Outbox(NamedTuple):
    alerts: Records
    used: Ints  # how many of those are written, and the position of the present sample
