"""The life cycle of an event, for every detector: when it is announced, closed or retracted.

A detector gives signals, and writes the record that the table asks for. An event therefore has one
`initial` record at most, and a closing record only after that.
"""

from typing import Any

import numpy as np

from ..contract.events import INITIAL, RETRACTION, UPDATE
from ..numerics.kernel import formula

# States, which are stored. A PENDING event is followed, but nobody has been told of it. Nor has
# anybody of a RETURNING one, which is the way back from an earlier event.
QUIET, PENDING, RETURNING, ANNOUNCED = range(4)
# Signals. PROGRESS is news of an event that goes on, and FINISH ends one that its first record has
# told in full.
OPEN, RETURN, CONFIRM, PROGRESS, END, REJECT, FINISH = range(7)
NO_RECORD = -1

TRANSITIONS = {
    (QUIET, OPEN): (PENDING, NO_RECORD),
    (QUIET, RETURN): (RETURNING, NO_RECORD),
    (QUIET, CONFIRM): (ANNOUNCED, INITIAL),
    (PENDING, RETURN): (RETURNING, NO_RECORD),
    (PENDING, CONFIRM): (ANNOUNCED, INITIAL),
    (PENDING, END): (QUIET, NO_RECORD),
    (PENDING, REJECT): (QUIET, NO_RECORD),
    (PENDING, FINISH): (QUIET, NO_RECORD),
    (RETURNING, CONFIRM): (ANNOUNCED, INITIAL),
    (RETURNING, END): (QUIET, NO_RECORD),
    (RETURNING, REJECT): (QUIET, NO_RECORD),
    (RETURNING, FINISH): (QUIET, NO_RECORD),
    (ANNOUNCED, PROGRESS): (ANNOUNCED, UPDATE),
    (ANNOUNCED, END): (QUIET, UPDATE),
    (ANNOUNCED, REJECT): (QUIET, RETRACTION),
    (ANNOUNCED, FINISH): (QUIET, NO_RECORD),
}
"""The next state and the status of the record to write. Any other signal changes nothing."""

_TABLE = np.array(
    [
        [TRANSITIONS.get((state, given), (state, NO_RECORD)) for given in range(FINISH + 1)]
        for state in range(ANNOUNCED + 1)
    ]
)


@formula
def signal(event: Any, given: int) -> int:
    """Move a record's `state` on. Returns the status of the alert that is due, or NO_RECORD."""
    event.state, status = _TABLE[event.state, given, 0], _TABLE[event.state, given, 1]
    return status
