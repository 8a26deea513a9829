"""What `incidents` remembers of a series, and the fields of its alerts."""

from typing import Any

import numpy as np

from ..contract.bank import Layout
from ..contract.events import ALERT_FIELDS
from ..numerics.freeze import FREEZE

Record = Any  # one element of a structured array, which kernels change in place
Records = Any

# The statistics are running means over these spans, in samples. The first four are the levels,
# which are of the value less its baseline. The drift is the baseline less a slower one. The last
# three are the spreads, which are of the size of the change from one sample to the next.
SPANS = (1, 4, 16, 64, 2000, 16, 64, 256)
SINGLE, SHORT, MEDIUM, LONG, DRIFT, FIRST_SPREAD = range(6)
LEVELS, MIDDLE_SPREAD, STATISTICS = DRIFT, FIRST_SPREAD + 1, len(SPANS)
UP, DOWN = range(2)
HOURS = 24

BLOCKS = 12  # of the history
PIECE = 48  # samples that join the history together, a piece after they came
HIGH, LOW, MEAN, SQUARE = range(4)  # what the history holds of a statistic; LOW is negated

CAUSES = ("level", "step", "spread", "rhythm", "frozen", "reset")
LEVEL, STEP, SPREAD, RHYTHM, FROZEN, RESET = range(len(CAUSES))

SERIES = np.dtype(
    [
        ("time", "f8"),  # this and the next six are of the latest usable sample
        ("cadence", "f8"),
        ("source", "f8"),
        ("expected", "f8"),
        ("days", "f8"),  # since the first sample; NaN if the times have no calendar
        ("samples_a_day", "f8"),
        ("hour", "i8"),
        ("first_time", "f8"),
        ("usable", "i8"),
        ("measured", "i8"),  # of those, the samples that the statistics rest on
        ("count", "i8"),  # and of those, the ones since the history began
        ("missing", "i8"),  # cadences since the latest usable sample
        ("gaps", "i8", (2,)),  # the two longest so far
        ("unit", "f8"),  # of the statistics, so that their history fits a float32
        ("baseline", "f8"),
        ("baseline_count", "i8"),  # samples since the level was last found
        ("season", "f8"),  # mean size of what the input lacks of the source's value
        ("excess", "f8"),  # the latest departure from the baseline, less its usual value
        ("change", "f8"),  # of the first statistic from the sample before
        ("noise", "f8"),  # mean size of the excess
        ("hourly_noise", "f4", (HOURS,)),
        ("hourly_counts", "i2", (HOURS,)),
        ("means", "f8", (STATISTICS,)),
        ("onsets", "f8", (FIRST_SPREAD,)),  # when each level was last near its centre
        ("centres", "f4", (STATISTICS,)),
        ("sigmas", "f4", (STATISTICS,)),
        ("limits", "f4", (STATISTICS, 2)),  # distances from the centre that make an incident
        ("ordinary", "f4", (2,)),  # the distance that single samples reach in every other block
        ("blocks", "i4"),  # in use; the last may not be full
        ("block_pieces", "i4"),
        ("last_pieces", "i4"),
        ("magnitudes", "?"),
        ("seasonal", "?"),
        ("has_limits", "?"),
        ("plain", "?"),  # its noise neither wanders nor comes in steps of the resolution
    ],
    align=True,
)
READINGS = np.dtype(
    [
        ("value", "f8"),  # the source's latest
        ("begun", "i8"),
        ("lowest", "f8"),  # outside incidents
        ("highest", "f8"),
        ("resolution", "f8"),  # the smallest change so far
        ("since", "f8"),  # when the value last changed
        ("rises", "i8"),  # since the latest fall
        ("risen", "f8"),
        ("falls", "i8"),  # that were no resets
        ("reset_time", "f8"),
        ("reset_interval", "f8"),
        ("resets", "i8"),
        ("freeze", FREEZE),
    ]
)
INCIDENT = np.dtype(
    [
        ("state", "i1"),  # a repeat of the latest incident is PENDING
        ("kind", "u1"),
        ("cause", "u1"),
        ("sign", "i1"),
        ("calm", "i4"),  # samples since it last grew
        ("noisy", "i4"),  # samples for which the spread has been raised
        ("window", "i8"),  # span of the statistic that found it
        ("event", "f8"),
        ("start", "f8"),
        ("peak", "f8"),
        ("faded", "f8"),  # the last time that it was above 1/e of its peak
        ("end", "f8"),
        ("expected", "f8"),
        ("observed", "f8"),
        ("significance", "f8"),
        ("area", "f8"),
        ("offset", "f8"),  # mean excess of its latest samples
    ],
    align=True,
)
# What has been reported. The four counts run down by one a sample.
REPORTED = np.dtype(
    [
        ("time", "f8"),  # at which the latest alert was still open
        ("age", "i8"),  # samples since it was raised
        ("peaks", "f4", (LEVELS, 2)),
        ("hours", "i8"),  # a bit for each hour of the day at which a level was beyond its limit
        ("step", "f8"),  # by which the baseline has been moved
        ("last_change", "i8"),  # the usable sample at which another step last found one
        ("any_hour", "i8"),  # while it runs, a departure like the peaks is a repeat
        ("same_hours", "i8"),  # the same, at those hours
        ("unsettled", "i8"),  # a drift, or a change of spread or rhythm, is an aftermath
        ("way_back", "i8"),  # a departure that undoes the step belongs to it
    ]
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
        ("window", "i8"),
    ]
)
LAYOUT: Layout = {
    "series": (SERIES, ()),
    "readings": (READINGS, ()),
    "incident": (INCIDENT, ()),
    "reported": (REPORTED, ()),
    "history": ("f4", (BLOCKS + 2, STATISTICS, 4)),  # then the piece that waits, and the open one
}
