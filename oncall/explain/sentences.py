"""One sentence on why a step did or did not raise an alert at a time."""

import math

import numpy as np

from ...operators.contract import evidence as stances
from ...operators.contract.evidence import WarmUp
from ...operators.numerics.arrays import Record
from ...schemas.alert_wording import alert_words, evidence_text, is_open, samples_text
from ...schemas.wording import moment_text
from .account import Account, Alert, Judged

NEAR = 3  # samples on either side, since nobody knows the time exactly
_GAP = 3  # cadences from the nearest sample
_WITHHELD = {
    stances.VARIATION: "the event was no larger than the series' own cycles, or part of another",
    stances.RETURNING: "that was the way back from an earlier event, or a fall to a usual level",
    stances.UNWANTED: "its `alerts`, `direction` or `min_change` asks for no such alert",
}
_QUIET = {
    stances.CAUTIOUS: ", which is raised while the series is young",
    stances.OUTLIER: ", since one or two outlying samples count for little, as cosmic rays would",
    stances.FIELD_MOVED: ", once what had moved the whole frame was taken out",
}


class Explanation:
    """`steps` names the step, and with it those whose alerts count as its own."""

    def __init__(self, account: Account, steps: list[str], warm_up: WarmUp, zone: str) -> None:
        self._account, self._warm_up, self._zone = account, warm_up, zone
        self.judged: Judged = account.judged(steps[0])
        self._alerts = [alert for alert in account.alerts if alert["step"] in steps]
        self.has_evidence = account.has_evidence(steps[0])
        times = self.judged.times
        self.nearest = int(np.abs(times - account.time).argmin())
        steps_near = np.diff(np.unique(times[max(self.nearest - 50, 0) : self.nearest + 50]))
        self._cadence = float(np.median(steps_near)) if len(steps_near) else 0.0

    def sentence(self) -> str:
        own = [a for a in self._alerts if a["series"] == self._account.series]
        if covering := sorted(filter(self._covers, own), key=self._remoteness):
            return self._raised(covering[0])
        if field := [a for a in self._alerts if a not in own and self._covers(a)]:
            told = (
                f'the alert "{alert_words(field[0]).what}" of {self._when(field[0]["announced"])}'
            )
            return f"It had no alert of its own, but {told} covers this time."
        return f"There was no alert, because {self._reason(own)}."

    def _covers(self, alert: Alert) -> bool:
        slack, end = NEAR * self._cadence, math.inf if is_open(alert) else alert["end"]
        is_announced = abs(alert["announced"] - self._account.time) <= slack
        return is_announced or alert["start"] - slack <= self._account.time <= end + slack

    def _remoteness(self, alert: Alert) -> tuple[bool, float]:
        return alert["status"] == "retraction", abs(alert["start"] - self._account.time)

    def _raised(self, alert: Alert) -> str:
        words, why = alert_words(alert, self._zone), _clause(evidence_text(alert))
        told = f'The alert "{words.what}" was raised at {self._when(alert["announced"])}'
        later = f"; at {self._when(alert['detected'])} {_clause(words.why)}"
        return told + f", because {why}" * bool(why) + later * (words.state == "retracted") + "."

    def _reason(self, own: list[Alert]) -> str:
        times, evidence, _ = self.judged
        time, here = self._account.time, evidence[self.nearest]
        nearest = self._when(times[self.nearest])
        if abs(times[self.nearest] - time) > _GAP * self._cadence:
            return f"the series has no sample then; its nearest is at {nearest}"
        if not self.has_evidence:
            return "this step found nothing there, and it gives no statistic for each sample"
        if here["stance"] == stances.UNUSABLE:
            return (
                f"the sample at {nearest} was not judged: it is missing, lies on a holiday, or "
                "was taken for a fill value, an error code or a stuck reading"
            )
        if here["stance"] == stances.LEARNING:
            first = samples_text(self._warm_up.samples)
            count = int((evidence["stance"][: self.nearest + 1] != stances.UNUSABLE).sum())
            had = f", and this was number {count}" * (count <= self._warm_up.samples)
            return f"the series was still learning: nothing is judged in its first {first}{had}"
        if here["stance"] == stances.FOLLOWING:
            earlier = [alert for alert in own if alert["announced"] <= times[self.nearest]]
            which = (
                f"the alert of {self._when(earlier[-1]['announced'])}"
                if earlier
                else "a storm's alert"
            )
            return f"{which} was still open, and only a much larger event gets another"
        if here["stance"] == stances.CAUTIOUS and math.isnan(here["threshold"]):
            return (
                "the series was still learning its first week, in which a reading within the range "
                "that it has had gives none"
            )
        return _against_threshold(self._strongest())

    def _strongest(self) -> Record:
        """Of the statistics that took in the time, the one that came furthest."""
        evidence = self.judged.evidence
        lateness = np.arange(len(evidence)) - self.nearest
        takes_in = (lateness >= -NEAR) & (lateness < np.maximum(evidence["window"], NEAR + 1))
        takes_in &= evidence["stance"] != stances.FOLLOWING  # those are of a later event
        shares = np.nan_to_num(evidence["statistic"] / evidence["threshold"], nan=-1.0)
        strongest = evidence[np.argmax(np.where(takes_in, shares, -2.0))].copy()
        near = evidence["stance"][max(self.nearest - 1, 0) : self.nearest + 2]
        if strongest["stance"] == stances.WATCHING and stances.OUTLIER in near:
            strongest["stance"] = stances.OUTLIER
        return strongest

    def _when(self, time: float) -> str:
        return moment_text(time, self._account.time_system, self._zone)


def _against_threshold(found: Record) -> str:
    statistic, threshold, stance = found["statistic"], found["threshold"], found["stance"]
    measured = (
        f"its statistic over {samples_text(found['window'])}"
        if found["window"]
        else "its statistic"
    )
    reached = f"{statistic:.2f} against a threshold of {threshold:.2f}"
    if statistic > threshold:
        why = _WITHHELD.get(stance, "it belonged to another event")
        return f"{why}, though {measured} reached {reached}"
    return f"{measured} reached only {reached}{_QUIET.get(stance, '')}"


def _clause(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:].removesuffix(".")
