"""What the live page learns of the notifier."""

import time

from epicycle.oncall.notify.status import Deliveries, Status
from epicycle.topologies import Topology

TOPOLOGY = Topology("roof", extends="ebin", notify={name: {"webhook": "url"} for name in "ab"})


def test_a_notifier_that_falls_silent_is_missed_whatever_its_clock_says():
    board, now = Deliveries(None, TOPOLOGY), time.time()

    def titles(later):
        return [title for _, title, _ in board.findings(now + later)]

    assert titles(0) == []  # nothing is known yet
    board.loaded = True
    assert titles(0) == ["No notifier is running"]
    board.put(b"a/status", Status(heard=now - 3600).model_dump_json().encode())
    board.put(b"b/status", b"not a status")
    assert titles(0) == ["A notifier is missing"]
    late = Status(heard=now + 3600, backlog=5000)
    late.note_loss("one was rejected", now)
    board.put(b"b/status", late.model_dump_json().encode())
    assert titles(0) == ["Messages to b are late", "Messages to b were lost"]
    assert titles(600) == ["No notifier is running", "Messages to b were lost"]
    assert titles(90_000) == ["No notifier is running"]
