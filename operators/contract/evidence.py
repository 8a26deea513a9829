"""What a detector made of each sample, for the person who asks why it did or did not alert."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Records

# What a detector was doing at a sample. From FOLLOWING on, each says why a statistic that passed
# its threshold gave no new alert.
STANCES = (
    "unusable",  # the value is missing, or is taken for a filler or an error code
    "learning",  # nothing can give an alert yet
    "cautious",  # the threshold is raised, as the series is young
    "watching",
    "outlier",  # a single sample counts for little, as it may be a cosmic ray
    "field",  # what moved the whole frame was taken out first
    "following",  # an alert is open, to which the sample belongs
    "variation",  # no larger than what the series has done before
    "returning",  # the way back from an earlier event
    "unwanted",  # the settings ask for no such alert
)
(
    UNUSABLE,
    LEARNING,
    CAUTIOUS,
    WATCHING,
    OUTLIER,
    FIELD_MOVED,
    FOLLOWING,
    VARIATION,
    RETURNING,
    UNWANTED,
) = range(len(STANCES))

# The first four are NaN where there is none. `window` counts the statistic's samples.
EVIDENCE = np.dtype(
    [(name, "f8") for name in ("value", "forecast", "statistic", "threshold")]
    + [("window", "i8"), ("stance", "i8")]
)
EVIDENCE_COLUMN = "evidence"
EVIDENCE_FIELDS = [("statistic", "f8"), ("threshold", "f8"), ("window", "i8")]
"""Of an alert: the statistic that passed, its threshold, and its duration in samples."""
_NONE = np.zeros(0, EVIDENCE)


def blank_evidence(size: int) -> Records:
    return np.full(size, np.array((np.nan, np.nan, np.nan, np.nan, 0, UNUSABLE), EVIDENCE))


class WarmUp(NamedTuple):
    """A series gets no alert in its first `samples`, and only large ones in its first `days`."""

    samples: int
    days: float = 0.0


class Explained:
    """An operator that gives the column `evidence` as well, while `explains` is set."""

    warm_up: WarmUp
    explains = False

    def _blank_evidence(self, size: int) -> Records:
        """Empty unless it is wanted, which is how a kernel knows."""
        return blank_evidence(size) if self.explains else _NONE

    def _evidence_column(self, evidence: Records) -> dict[str, Records]:
        return {EVIDENCE_COLUMN: evidence} if self.explains else {}
