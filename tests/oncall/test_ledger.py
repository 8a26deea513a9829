"""What a destination is told, and when."""

from collections import Counter

import orjson
import pytest

from epicycle.oncall.marks import Mark, Marks, Mute
from epicycle.oncall.notify.cases import Case
from epicycle.oncall.notify.ledger import Ledger
from epicycle.oncall.notify.messages import Wording
from epicycle.oncall.notify.selection import selects
from epicycle.topologies import load_topology
from epicycle.topologies.spec.destinations import Destination
from tests.oncall.alerts import alert

WORDING = Wording("roof", "UTC", "http://127.0.0.1:8765/")


class Desk:
    """A ledger that is restored from its stored cases at every step, if `restarts`."""

    def __init__(self, protocol="apprise", restarts=True, **settings):
        self.destination, self.restarts = Destination(**{protocol: "url"}, **settings), restarts
        self.marks, self.withheld = Marks(None, load_topology("ebin")), Counter()
        self.now, self.stored, self.sent = 1000.0, {}, []
        self.restart()

    def restart(self):
        cases = [Case(**orjson.loads(value)) for value in self.stored.values()]
        self.ledger = Ledger(
            self.destination, self.marks, "UTC", lambda why: self.withheld.update([why]), cases
        )

    def commit(self):
        for identity, case in self.ledger.changes().items():
            self.stored.pop(identity, None)
            self.stored |= {identity: orjson.dumps(case)} if case else {}
        if self.restarts:
            self.restart()

    def read(self, *alerts):
        for each in alerts:
            self.now += 2**-20  # restored cases are put in order by this time
            self.ledger.take(each, self.now)
        self.commit()

    def step(self, *alerts, after=0):
        """The series and the state of each message."""
        self.now, before = self.now + after, len(self.sent)
        self.read(*alerts)
        while due := self.ledger.due(self.now):
            for message in due:
                self.ledger.settle(message, self.now)
            self.sent += due
        self.commit()
        return [f"{each.alert['series']} {each.state}" for each in self.sent[before:]]

    def put(self, record, undo=False):
        self.marks.put(record.key, None if undo else record.model_dump_json().encode())
        self.marks.version += 1

    def acknowledge(self, series, undo=False):
        self.put(Mark(**alert(series), says="acknowledged", at=self.now, note="Seen"), undo)

    def text(self):
        return WORDING.inert_text(self.sent[-1])


@pytest.fixture(params=[False, True], ids=["running", "restarting"])
def restarts(request):
    return request.param


def test_a_person_gets_the_latest_and_a_program_every_record(restarts):
    rise = {"kind": "transient", "cause": None, "phase": "rise"}
    records = [alert("brief"), alert("brief", "update"), alert("no"), alert("no", "retraction")]
    person, program = Desk(restarts=restarts), Desk("webhook", restarts)
    assert person.step(*records, alert("sn", **rise)) == ["brief closed", "sn open"]
    assert person.sent[0].is_first and person.withheld == {"retracted": 1}
    assert sorted(program.step(*records, alert("sn", **rise))) == sorted(
        ["brief open", "brief closed", "no open", "no retracted", "sn open"]
    )
    peak, end = (alert("sn", "update", **rise | {"phase": each}) for each in ("peak", "end"))
    assert (person.step(peak), program.step(peak)) == ([], ["sn open"])
    assert person.step(end) == program.step(end) == ["sn closed"]
    assert person.text().startswith("Closed. sn: transient")
    assert not person.stored and not program.stored


def test_a_message_that_was_not_settled_is_due_again_with_the_same_key():
    desk = Desk("webhook")
    desk.read(alert("a"))
    (lost,) = desk.ledger.due(desk.now)
    desk.commit()
    desk.step(after=5)
    for undo in (False, True, False, True):
        desk.acknowledge("a", undo)
        desk.step(after=5)
    desk.step(alert("a", "update"))
    assert desk.sent[0].key == lost.key
    assert len({message.key for message in desk.sent}) == 6


def test_an_alert_that_may_have_arrived_before_a_crash_is_resolved():
    desk = Desk("alertmanager")
    desk.read(alert("muted"), alert("wrong"))
    desk.ledger.attempt(desk.ledger.due(desk.now))
    desk.put(Mute(series="muted", exact=True, until=desk.now + 60, at=0))
    ends = alert("muted", "update"), alert("wrong", "retraction")
    assert desk.step(*ends) == ["muted closed", "wrong retracted"]
    assert not any(message.firing or message.is_first for message in desk.sent)
    assert desk.sent[0].title == "muted: too high" and not desk.stored


def test_only_a_new_alert_is_sent_for_a_closing_record_that_is_strong_enough(restarts):
    desk = Desk(restarts=restarts, significance=8)
    for record in (alert("old"), alert("over"), alert("over", "update")):
        desk.ledger.take_old(record, desk.now)
    assert desk.step(alert("grows", significance=6), alert("fades")) == ["fades open"]
    ends = [alert("old", "update"), alert("grows", "update")]
    assert desk.step(*ends, alert("fades", "update", significance=6)) == (
        ["fades closed", "grows closed"]
    )
    assert desk.step(alert("weak", significance=6), alert("weak", "retraction")) == []
    assert not desk.stored


def test_selection_never_loses_a_storm_or_an_alert_without_sigmas():
    wanted = Destination(webhook="url", kinds="flare", series=["dome-*", "t[1]"], significance=8)
    passing = [alert("dome-1"), alert("t[1]"), alert("dome-1", cause="limit", significance=0)]
    passing.append(alert("*", kind="field", cause="silent", significance=1))
    failing = [alert("roof"), alert("dome-1", kind="dip"), alert("dome-1", significance=7.9)]
    failing.append(alert("*", kind="field", cause=None))
    assert [selects(wanted, each) for each in passing + failing] == [True] * 4 + [False] * 4


def test_a_mute_holds_back_what_is_new_but_not_the_end_of_what_was_sent(restarts):
    desk = Desk(restarts=restarts)
    desk.step(alert("dome-paged"))
    desk.put(Mute(series="dome-*", exact=False, until=desk.now + 60, at=0))
    assert desk.step(alert("dome-long"), alert("dome-brief"), alert("roof")) == ["roof open"]
    assert desk.ledger.backlog == 0
    ends = alert("dome-paged", "update"), alert("dome-brief", "update")
    assert desk.step(*ends, after=59) == ["dome-paged closed"]
    assert desk.step(after=1) == ["dome-long open"]
    assert desk.withheld == {"muted": 1}


def test_an_acknowledgement_stops_an_alert_from_firing_until_it_is_taken_back(restarts):
    desk = Desk("alertmanager", restarts)
    desk.acknowledge("early")
    assert desk.step(alert("early"), alert("a")) == ["a open"]
    desk.acknowledge("a")
    assert desk.step() == ["a acknowledged"] and not desk.ledger.firing()
    assert desk.text().startswith("Acknowledged. a: too high") and "Note: Seen" in desk.text()
    desk.acknowledge("a", undo=True)
    assert desk.step(alert("early", "update")) == ["a open"]
    assert [each.alert["series"] for each in desk.ledger.firing()] == ["a"]
    assert desk.withheld == {"acknowledged": 1}


def test_a_brief_alert_lingers_in_alertmanager_unless_it_is_retracted(restarts):
    desk = Desk("alertmanager", restarts, linger="60s")
    desk.step(alert("whole", cause="reset"), alert("brief"), alert("wrong"))
    assert [message.firing for message in desk.sent] == [True] * 3
    ends = alert("brief", "update"), alert("wrong", "retraction")
    assert desk.step(*ends, after=59) == ["wrong retracted"]
    assert [each.state for each in desk.ledger.firing()] == ["closed", "closed"]
    assert sorted(desk.step(after=1)) == ["brief closed", "whole closed"]
    assert not any(message.firing for message in desk.sent[3:]) and not desk.stored


def test_a_flood_becomes_a_summary_that_closes_with_its_last_alert(restarts):
    desk = Desk(restarts=restarts, flood=3)
    storm = alert("*", kind="field", series_count=40)
    assert desk.step(*map(alert, "abcd"), alert("e", cause="reset"), storm) == ["* open"] * 2
    assert desk.sent[0].alert == storm and desk.sent[1].title == "5 alerts at once"
    assert desk.text().startswith(
        "5 alerts came in a flood: too high (4), counter reset (1). Still open: 4."
    )
    assert desk.step(*(alert(name, "update") for name in "abc")) == []
    desk.acknowledge("d")
    assert desk.step() == ["* closed"]
    desk.acknowledge("d", undo=True)
    assert desk.step(after=60) == ["d open"]


def test_a_flood_that_goes_on_has_one_summary_a_window_and_loses_no_alert():
    desk = Desk(restarts=False, flood=3)
    for second in range(200):
        desk.step(alert(f"s{second}", cause="reset"), after=1)
    desk.step(after=60)
    assert [message.alert.get("count") for message in desk.sent] == [None] * 3 + [4, 60, 60, 60, 13]
    assert not desk.stored
    assert desk.step(alert("next"), after=60) == ["next open"]
