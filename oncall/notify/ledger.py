"""Decides what one destination is to be told. It knows nothing of Kafka, HTTP or the clock.

Records go in, and `due` gives the messages that they call for by the marks of that moment. Nothing
counts as told until `settle`, so a message that fails is simply due again.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...schemas.alert_wording import is_open
from ...schemas.times import duration_seconds
from ...topologies.spec.destinations import Destination
from ..marks import Mark, Marks
from .cases import Case
from .messages import Message, State, title_of
from .selection import selects
from .summaries import empty_summary, with_alerts

DEFAULT_FLOOD = 10
_MOST_NEW = 1000  # that are put into words at a time
_MOST_UNSENT = 12  # records of one alert, so that its case fits into a record


class Ledger:
    """`withheld` is given the reason for each alert that will never have a message of its own."""

    def __init__(
        self,
        destination: Destination,
        marks: Marks,
        zone: str,
        withheld: Callable[[str], None],
        cases: Iterable[Case] = (),
    ) -> None:
        self._destination, self._marks, self._zone = destination, marks, zone
        self._withheld = withheld
        # A program gets every record. A person only needs the latest.
        self._every_record = destination.protocol == "webhook"
        usual_flood = 0 if self._every_record else DEFAULT_FLOOD
        self._flood = usual_flood if destination.flood is None else destination.flood
        self._window = duration_seconds(destination.flood_window)
        self._linger = duration_seconds(destination.linger) * (destination.alertmanager is not None)

        self.cases = {case.id: case for case in sorted(cases, key=lambda case: case.read)}
        self._changed: set[str] = set()
        self._waiting = {case.id: case for case in self.cases.values() if case.unsent}
        self._members = Counter(case.summary for case in self.cases.values() if case.summary)
        self._marks_version = -1
        self._recent: deque[float] = deque(maxlen=self._flood)  # when new alerts were sent
        self._summarised = 0.0  # when a summary last was
        self.backlog = 0  # the alerts that the last `due` found waiting for a message

    @property
    def summarises(self) -> bool:
        return bool(self._flood)

    def take_old(self, alert: dict[str, Any], now: float) -> None:
        """For the records that the topic holds at the first start."""
        if is_open(alert):
            self._keep(Case(alert, now, is_old=True))
        elif alert["id"] in self.cases:
            self._forget(self.cases[alert["id"]])

    def take(self, alert: dict[str, Any], now: float) -> None:
        if (case := self.cases.get(alert["id"])) is None:
            if alert["status"] == "retraction" or not selects(self._destination, alert):
                return
            case = Case(alert, now)
        case.alert = alert
        if not (case.is_old or case.summary):
            self._queue(case)
        elif case.is_open:
            self._keep(case)
        else:
            self._forget(case)
            self._leave_summary(case)

    def due(self, now: float) -> list[Message]:
        """At most one message for each alert, the oldest first."""
        self._notice_marks()
        known: list[Message] = []
        new: list[Case] = []
        for case in list(self._waiting.values()):
            if case.told or self._may_hang(case, now):
                known += self._news(case, now)
            elif not self._is_held(case, now):
                new.append(case)
        self.backlog = len(known) + len(new)
        admitted = self._admitted(new, now)[:_MOST_NEW]
        return [*known, *(self._message(case, now) for case in admitted)]

    def attempt(self, messages: Iterable[Message]) -> None:
        """Commit this before sending them, since one may arrive and never be settled."""
        for message in messages:
            if not (case := self.cases[message.alert["id"]]).attempted:
                case.attempted, case.title = True, message.title
                self._keep(case)

    def settle(self, message: Message, now: float) -> None:
        """The destination has taken the message, or never will."""
        case = self.cases[message.alert["id"]]
        if message.is_first:
            case.told, case.title = message.since, message.title
            if case.is_summary:
                self._summarised = now
            else:
                self._recent.append(now)
        if message.acknowledgement or message.reopened:
            case.acknowledged = message.acknowledgement.at if message.acknowledgement else 0.0
        elif message.state == "open" or not message.firing:  # or else it lingers
            del case.unsent[0]
        (self._keep if case.is_open or case.unsent else self._forget)(case)

    def firing(self) -> list[Message]:
        """What the destination has been told needs attention, as it stands now."""
        told = (case for case in self.cases.values() if case.told and not case.acknowledged)
        return [self._about(case, case.alert, firing=True) for case in told]

    def changes(self) -> dict[str, Case | None]:
        """Since the last call. A case that is over is None."""
        changed, self._changed = self._changed, set()
        return {identity: self.cases.get(identity) for identity in changed}

    def _queue(self, case: Case) -> None:
        if self._every_record and not (case.is_summary and not case.told):
            case.unsent.append(case.alert)
            if len(case.unsent) > _MOST_UNSENT:
                del case.unsent[1]
                self._withheld("superseded")
        else:
            case.unsent = [] if case.told and case.is_open else [case.alert]
        self._keep(case)
        self._waiting[case.id] = case

    def _keep(self, case: Case) -> None:
        self.cases[case.id] = case
        self._changed.add(case.id)

    def _forget(self, case: Case) -> None:
        self.cases.pop(case.id, None)
        self._waiting.pop(case.id, None)
        self._changed.add(case.id)

    def _notice_marks(self) -> None:
        if self._marks_version == self._marks.version:
            return
        self._marks_version = self._marks.version
        for case in list(self.cases.values()):
            is_acknowledged = self._acknowledgement(case) is not None
            if case.summary and is_acknowledged:
                self._leave_summary(case)
                self._queue(case)  # so that it is sent if that is taken back
            elif case.told and is_acknowledged != bool(case.acknowledged):
                self._waiting[case.id] = case

    def _acknowledgement(self, case: Case) -> Mark | None:
        return self._marks.acknowledgement(case.id)

    def _is_muted(self, case: Case, now: float) -> bool:
        return not case.is_summary and self._marks.mute_of(case.alert["series"], now) is not None

    def _reason_to_hold(self, case: Case, now: float) -> str | None:
        if self._is_muted(case, now):
            return "muted"
        if self._acknowledgement(case):
            return "acknowledged"
        return "retracted" if case.is_retracted and not self._every_record else None

    def _is_held(self, case: Case, now: float) -> bool:
        """Of a case that is not yet told. If it closes while it is held, it never will be."""
        if (reason := self._reason_to_hold(case, now)) and not case.is_open:
            self._forget(case)
            self._withheld(reason)
        return reason is not None

    def _may_hang(self, case: Case, now: float) -> bool:
        """An attempt may have opened it at the destination, so its end is sent, but raises none."""
        if not case.attempted or case.is_open or not self._reason_to_hold(case, now):
            return False
        case.told = case.acknowledged = now
        self._keep(case)
        return True

    def _news(self, case: Case, now: float) -> Iterator[Message]:
        """Of a case that is told. No mute holds back its end."""
        mark = self._acknowledgement(case)
        if not case.is_open:
            if mark or case.acknowledged or case.is_retracted or now >= case.told + self._linger:
                yield self._message(case, now)
        elif mark and not case.acknowledged:
            yield self._about(case, case.alert, firing=False, acknowledgement=mark)
        elif mark or self._is_muted(case, now):
            return
        elif case.acknowledged:
            yield self._about(case, case.alert, firing=True, reopened=case.acknowledged)
        elif case.unsent:
            yield self._message(case, now)
        else:
            del self._waiting[case.id]

    def _admitted(self, new: list[Case], now: float) -> list[Case]:
        """Those that may be sent now. Too many at once go into a summary."""
        if not self._flood:
            return new
        summary = next((case for case in new if case.is_summary), None)
        fields = [case for case in new if case.alert["kind"] == "field"]
        single = [case for case in new if not case.is_summary and case.alert["kind"] != "field"]
        if summary:
            self.backlog += summary.alert["count"] - 1
        if single and (summary or len(single) > self._flood):
            summary = self._summarise(summary, single, now)
        if now < self._summarised + self._window:
            return fields
        room = self._flood - sum(now < sent + self._window for sent in self._recent)
        return [*fields, *([summary] if summary else single[:room])]

    def _summarise(self, summary: Case | None, cases: list[Case], now: float) -> Case:
        summary = summary or Case(empty_summary(now), now, is_summary=True)
        summary.alert = with_alerts(summary.alert, [case.alert for case in cases], self._zone)
        for case in cases:
            self._forget(case)
            self._withheld("summarised")
            if case.is_open:
                case.summary, case.unsent = summary.id, []
                self._members[summary.id] += 1
                self._keep(case)
        self._restate(summary)
        return summary

    def _leave_summary(self, case: Case) -> None:
        identity, case.summary = case.summary, ""
        if identity:
            self._members[identity] -= 1
            if not self._members[identity]:
                del self._members[identity]
                self._restate(self.cases[identity])

    def _restate(self, summary: Case) -> None:
        """A summary is open while any of its alerts is."""
        summary.alert = summary.alert | {
            "status": "initial" if self._members[summary.id] else "update"
        }
        self._queue(summary)

    def _message(self, case: Case, now: float) -> Message:
        record = case.unsent[0]
        lingers = bool(self._linger) and not case.told
        return self._about(case, record, firing=is_open(record) or lingers, now=now)

    def _about(
        self, case: Case, record: dict[str, Any], *, firing: bool, now: float = 0.0, **marked: Any
    ) -> Message:
        state: State = "open" if is_open(record) else "closed"
        if record["status"] == "retraction":
            state = "retracted"
        return Message(
            record,
            "acknowledged" if "acknowledgement" in marked else state,
            is_first=not case.told,
            firing=firing,
            since=case.told or now,
            title=case.title if case.told else title_of(record, case.is_summary),
            members=self._members[case.id] if case.is_summary else None,
            **marked,
        )
