"""Where a copy goes on once its topics have changed, and when that would lose something."""

import time

import pytest

from epicycle.topologies.kafka.copying.positions import Extent, Positions, TopicPosition

READ, UNREAD = TopicPosition("x", [10], [10]), TopicPosition("x", [10], [14])
GONE = TopicPosition("x", [10], [], time.time())


@pytest.mark.parametrize(
    ("known", "found", "is_pattern", "offsets", "loss"),
    [
        (None, Extent("x", [3], [9]), True, [3], None),
        (READ, Extent("x", [10, 0], [20, 5]), False, [10, 0], None),
        (READ, Extent("x", [10, 2], [20, 5]), False, [10, 2], "t[1]: retention has deleted"),
        (TopicPosition("", [10], []), Extent("x", [10, 2], [20, 5]), False, [10, 2], None),
        (READ, None, True, [], None),
        (UNREAD, None, True, [], "gone, with 4 offsets"),
        (READ, Extent("x", [12], [20]), True, [12], "retention has deleted offsets 10 to 11"),
        (READ, Extent("y", [0], [20]), True, [0], "made anew"),
        (GONE, Extent("x", [0], [20]), True, [10], None),
        (GONE, Extent("y", [0], [20]), True, [0], None),
        (GONE, Extent("y", [0], [20]), False, [0], "made anew"),
        (READ, Extent("", [0], [5]), False, [0], "ends at offset 5"),
    ],
)
def test_a_topic(known, found, is_pattern, offsets, loss):
    stored = Positions.decoded(Positions({"t": known} if known else {}).encoded())
    positions, losses = stored.reconciled({"t": found} if found else {}, bool, is_pattern)
    assert list(positions.offsets.values()) == offsets
    assert [loss in each for each in losses] == [True] * bool(loss)


def test_a_night_that_expired_while_no_worker_ran():
    found = {"second": Extent("y", [7], [7])}
    (loss,) = Positions({"first": READ}).reconciled(found, bool, True)[1]
    assert "second[0]: retention has deleted offsets 0 to 6" in loss


def test_nights_that_are_long_gone_are_forgotten():
    stored = Positions({"old": TopicPosition("x", [10], [], 1.0), "recent": GONE})
    assert list(stored.reconciled({}, bool, True)[0].topics) == ["recent"]
