"""An alert in plain words, for the terminal, the report, the live page and messages alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .outputs import WHOLE_FIELD
from .wording import clock_text, duration_text, kind_text, numbers_text, time_text

Alert = Mapping[str, Any]

EVIDENCE_FIELDS = ("statistic", "threshold", "window")
"""What made an alert. Its first record has them, and the later ones may."""

_TOLD_AT_ONCE = ("rhythm", "reset", "change_point", "period_change")  # causes and kinds
_RETRACTIONS = {
    "step": "it did not come back, so it is a step",
    "variation": "it is no larger than the series' own variation",
    "spike": "it was too short, as a cosmic ray is",
    "variable": "it fell below its quiet level, as a variable star does",
}


class AlertWords(NamedTuple):
    """Each is plain text, and empty if the alert does not say it."""

    series: str
    what: str  # "flare", "too high", "stuck value"
    state: str  # "open", "closed", "cut off" or "retracted"
    moment: float  # as from `moment_of`
    time: str  # that moment
    clock: str  # its zone or time system
    lasts: str
    size: str
    sigma: str
    why: str  # a sentence: what passed which threshold, or why it was retracted

    @property
    def title(self) -> str:
        return f"{self.series}: {self.what}"


def is_open(alert: Alert) -> bool:
    """Whether a record that closes or retracts the alert is still to come."""
    if alert["status"] == "retraction":
        return False
    if alert["kind"] == "transient":
        return alert.get("phase") != "end" and not alert.get("truncated")
    return alert["status"] == "initial" and not _is_told_at_once(alert)


def moment_of(alert: Alert) -> float:
    """A flare's peak, or the start of anything that has no peak to speak of."""
    return alert["peak" if _has_peak(alert) else "start"]


def alert_words(alert: Alert, zone: str = "UTC") -> AlertWords:
    """`alert` is a record, of which only the kind, status, series and times need be sound."""
    system = str(alert.get("time_system", "unknown"))
    moment = moment_of(alert)
    is_measured = alert["status"] != "retraction" and alert.get("cause") != "frozen"
    sigmas = _number(alert, "significance") if is_measured else None
    return AlertWords(
        series=_series(alert),
        what=kind_text(alert),
        state=_state(alert),
        moment=moment,
        time=time_text(moment, system, zone),
        clock=clock_text(system, zone),
        lasts=_lasts(alert, system),
        size=_size(alert, system),
        sigma=f"{sigmas:.1f}" if sigmas else "",
        why=_retraction(alert) if alert["status"] == "retraction" else evidence_text(alert),
    )


def alert_text(alert: Alert, zone: str = "UTC") -> str:
    """What happened, when, and how large it is.

    >>> alert = {"series": "rh-2", "kind": "dip", "cause": "step", "status": "update",
    ...          "time_system": "unix", "start": 1.798e9, "peak": 1.79805e9, "end": 1.7983e9,
    ...          "expected": 50.04, "observed": 41.97, "significance": 26.31}
    >>> alert_text(alert)
    'rh-2: step down from 2026-12-23 04:26:40 UTC, 41.97 in place of 50.04 (26.3 sigma). It stays.'
    """
    words = alert_words(alert, zone)
    is_moment = _has_peak(alert) or _is_told_at_once(alert)
    when = f"{'at' if is_moment else 'from'} {words.time} {words.clock}"
    size = f", {words.size}" * bool(words.size) + f" ({words.sigma} sigma)" * bool(words.sigma)
    return f"{words.title} {when.strip()}{size}. {_outcome(words)}".strip()


def evidence_text(alert: Alert) -> str:
    """Why it was raised.

    >>> evidence_text({"kind": "flare", "statistic": 9.12, "threshold": 6.25, "window": 4})
    'Its statistic over 4 samples was 9.12 sigma, against a threshold of 6.25.'
    """
    statistic, threshold, window = (_number(alert, name) for name in EVIDENCE_FIELDS)
    if statistic is None or threshold is None:
        return ""
    cause, (value, bar) = alert.get("cause"), numbers_text([statistic, threshold], 3)
    if alert["kind"] == "field" and cause:
        return f"{math.ceil(threshold)} or more sensors had such a fault together."
    if cause == "silent":
        system = str(alert.get("time_system", "unknown"))
        pause, allowed = duration_text(statistic, system), duration_text(threshold, system)
        return f"It had been silent for {pause}, and may be for {allowed}."
    if cause == "frozen":
        return f"It repeated {statistic:.0f} times, and {threshold:.0f} repeats count as stuck."
    if cause in ("limit", "reset"):
        value, bar = numbers_text([statistic, threshold])
        bound = "its limit of" if cause == "limit" else "half of its count, which was"
        return f"It read {value}, {'over' if statistic > threshold else 'under'} {bound} {bar}."
    if alert["kind"] == "period_change":
        return f"Its period moved by {statistic:.1%}, against a threshold of {threshold:.1%}."
    over = f" over {samples_text(window)}" if window else ""
    unit = "" if alert["kind"] == "transient" or threshold < 1 else " sigma"
    return f"Its statistic{over} was {value}{unit}, against a threshold of {bar}."


def samples_text(count: float) -> str:
    return f"{count:,.0f} sample{'' if count == 1 else 's'}"


def _is_told_at_once(alert: Alert) -> bool:
    return (alert.get("cause") or alert["kind"]) in _TOLD_AT_ONCE


def _has_peak(alert: Alert) -> bool:
    return alert["kind"] in ("flare", "dip") and not alert.get("cause")


def _series(alert: Alert) -> str:
    if alert["series"] != WHOLE_FIELD:
        return str(alert["series"])
    return "all sensors" if alert.get("cause") else "all stars"


def _state(alert: Alert) -> str:
    if alert["status"] == "retraction":
        return "retracted"
    return "open" if is_open(alert) else "cut off" if alert.get("truncated") else "closed"


def _lasts(alert: Alert, system: str) -> str:
    """An open alert's record only knows how long the event had lasted when it was written."""
    length, state = alert["end"] - alert["start"], _state(alert)
    if state in ("open", "retracted") or _is_told_at_once(alert):
        return ""
    if alert.get("cause") == "step" or alert.get("lasting"):
        return "stays"
    if not length:
        return "1 sample"
    return duration_text(length, system) + " or more" * (state == "cut off")


def _outcome(words: AlertWords) -> str:
    if words.state == "retracted":
        return words.why
    if words.state == "open":
        return "The alert is open."
    if words.lasts == "stays":
        return "It stays."
    return f"It lasted {words.lasts}." if words.lasts else ""


def _size(alert: Alert, system: str) -> str:
    if alert["status"] == "retraction":
        return ""
    cause, count = alert.get("cause"), _number(alert, "series_count")
    observed, expected = _number(alert, "observed"), _number(alert, "expected")
    before, after = _number(alert, "period_before"), _number(alert, "period_after")
    if count:
        return f"{count:,.0f} sensor{'s' * (count != 1)}" + " so far" * is_open(alert)
    if before and after:
        return f"{duration_text(after, system)} in place of {duration_text(before, system)}"
    if observed is None or expected is None:
        amplitude = _number(alert, "amplitude")
        return "" if amplitude is None else f"amplitude {numbers_text([amplitude])[0]}"
    value, other = numbers_text([observed, expected])
    forms = {
        "frozen": f"stuck at {value}",
        "limit": f"{value} against a limit of {other}",
        "reset": f"from {other} to {value}",
        "spread": f"changes of {value} in place of {other}",
        "rhythm": "",
    }
    return forms.get(str(cause), f"{value} in place of {other}")


def _retraction(alert: Alert) -> str:
    reason = _RETRACTIONS.get(str(alert.get("retracted_as")))
    return f"It was retracted: {reason}." if reason else "It was retracted."


def _number(alert: Alert, name: str) -> float | None:
    value = alert.get(name)
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number and math.isfinite(value) else None  # type: ignore[arg-type]
