"""What the default decomposition remembers of a series.

The model works on (value - origin) / unit, so that its profiles fit float32 whatever the input.
"""

import numpy as np

from ..contract.bank import Layout
from ..numerics.fft import SPAN
from ..numerics.freeze import FREEZE

WARM_UP = 9  # samples, whose median is the origin
MAX_SEASONS = 3  # that can be given
DAY, WEEK, MONTH, CALENDAR_SEASONS = range(4)  # with a calendar, these come before those
MOST_NODES = 2016  # a week of five-minute samples
SPARSE_NODES = 32  # for a cycle that is resolved only over many of them
SHARED_NODES = 2800  # for all the seasons of a series whose periods another step finds
OWN_NODES = 256  # for the season that the step finds itself
SCALES, COARSER = 3, 8  # each ring of the history holds means of 8 entries of the one before
SAMPLES, TIME, SECONDS = range(3)  # the units of periods

TREND = np.dtype(
    [
        ("filter", "f8", (5,)),  # a `State` of the Kalman filter
        ("noise", "f8"),  # variance
        ("pending_noise", "f8"),  # the same, with the errors of a departure that is under way
        ("limit", "f8"),  # beyond which the latest error was an outlier
        ("errors", "f8", (2,)),  # the latest, and the one before
        ("step", "f8"),  # the latest, while a return from it is expected
        ("level_wander", "f8"),  # in one sample, in sigmas of the noise
        ("slope_wander", "f8"),
        ("since_step", "i8"),  # samples
        ("run", "i4"),  # samples since a departure began
        ("count", "i4"),
    ]
)
SEASON = np.dtype(
    [
        ("period", "f8"),  # in the unit of time; 0 while there is no season
        ("phase", "f8"),  # in cycles
        ("loop", "f8", (5,)),  # a `State` for the phase's error, and the frequency's as a share
        ("frequency_wander", "f8"),
        ("trend", TREND),  # with the profile, this season's own forecast
        ("total", "f8"),  # of the nodes that have been seen
        ("sums", "f8", (2,)),  # errors gathered for the nodes on either side of the phase
        ("shares", "f8", (2,)),
        ("value", "f8"),  # the profile at the present sample, NaN if it has not been seen there
        ("gradient", "f8"),
        ("rivals", "f8"),  # what the shorter seasons that it holds have added
        ("contrast", "f8"),  # what it would add to the seasonal component at full weight
        ("part", "f8"),  # what it adds
        ("weight", "f8"),
        ("recent", "f8", (2,)),  # means of what was left for it to explain, and of its contrast
        ("covariance", "f8"),  # of those two, as a fading sum
        ("variance", "f8"),  # of the contrast
        ("chance", "f8"),  # the variance of that covariance
        ("first", "i2"),  # its place among the series' nodes
        ("room", "i2"),
        ("nodes", "i2"),
        ("seen", "i2"),
        ("cycles", "i4"),
        (
            "nested",
            "u1",
        ),  # bits for itself, and for seasons that divide it or are multiples
        ("wall_clock", "?"),  # whole days long, so it keeps to local time
    ],
    align=True,
)
HEAD = np.dtype(
    [
        ("first_values", "f8", (WARM_UP,)),
        ("usable", "i8"),
        ("missing", "i8"),  # cadences since the latest usable sample
        ("time", "f8"),
        ("age", "f8"),  # in the unit of time
        ("zone_offset", "f8"),  # in seconds
        ("origin", "f8"),
        ("unit", "f8"),
        ("spread", "f8"),  # mean square of the values
        ("previous", "f8"),  # the latest of them
        ("least_noise", "f8"),
        ("level", "f8"),  # the latest trend, in the input's unit
        ("sample_length", "f8"),  # turns periods in samples into time
        ("trend", TREND),
        ("freeze", FREEZE),
        ("clock_evidence", "f8", (2, 2)),  # for an hour back or forward, on falls and on rises
    ]
)
SEARCH = np.dtype(
    [
        ("history", "f4", (SCALES, SPAN)),
        ("ticks", "i8"),  # cadences in it
        ("sums", "f8", (SCALES,)),
        ("counts", "i8", (SCALES,)),
        ("due", "i8"),  # tick of the next search
        ("searches", "i8"),
        ("period", "f8"),  # of the season when it was found
        ("strength", "f8"),  # of the season when it was found
    ]
)
SETTINGS = np.dtype(
    [
        ("gamma", "f8"),
        ("window", "f8"),
        ("event_length", "i8"),
        ("max_gap", "i8"),
        ("calendar", "?"),
        ("periods", "f8", (MAX_SEASONS,)),
        ("units", "i8", (MAX_SEASONS,)),
        ("rooms", "i8", (MAX_SEASONS,)),  # 0: what the calendar leaves is shared out
    ],
    align=True,
)


def layout(seasons: int, nodes: int, searching: bool = False) -> Layout:
    return {
        "head": (HEAD, ()),
        "seasons": (SEASON, (seasons,)),
        "profiles": ("f4", (nodes,)),
        "outliers": ("i1", (nodes,)),  # each node's latest error, if that was one
        "search": (SEARCH, (int(searching),)),
    }
