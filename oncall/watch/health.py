"""Says whether no alerts means a quiet night, or that something is broken."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ...schemas.files.table import listed
from ...schemas.source import Source
from ...schemas.times import duration_seconds
from ...schemas.wording import seconds_text
from ...topologies.kafka.readers.following import ANSWER_SECONDS, Feed, Link
from ...topologies.kafka.readers.gauging import Gauge

LEVELS = ("fault", "undelivered", "warning", "waiting", "note")

_NAMED_SERIES = 3
_LEAST_SILENCE = 10.0  # seconds
_MISSED_ARRIVALS = 3
_LATE_SECONDS = 30.0


class Finding(NamedTuple):
    level: str  # one of LEVELS
    title: str
    detail: str


def health(
    gauges: list[Gauge],
    alerts: Feed | None,
    others: list[Feed],
    silence: float | None,
    more: Iterable[Finding] = (),
) -> dict[str, Any]:
    """Figures that cannot be known are None, never zero."""
    links = [gauge.link for gauge in gauges] + [feed.link for feed in (alerts, *others) if feed]
    findings = [*_of_links(links), *_of_alerts(alerts), *more]
    current = [gauge for gauge in gauges if _in_touch(gauge.link)]
    for gauge in current:
        findings += [*_of_arrivals(gauge, silence), *_of_workers(gauge)]
    findings.sort(key=lambda finding: LEVELS.index(finding.level))
    figures = dict.fromkeys(("samples_per_second", "silent_seconds", "lag", "lag_seconds"))
    if len(current) == len(gauges) and any(gauge.flows for gauge in gauges):
        figures |= _figures(gauges)
    return figures | {"findings": [finding._asdict() for finding in findings]}


def _in_touch(link: Link) -> bool:
    recent = link.heard is not None and time.monotonic() - link.heard < ANSWER_SECONDS
    return recent and not link.problem


def _of_links(links: list[Link]) -> Iterator[Finding]:
    lost = [link for link in links if not _in_touch(link) and (link.problem or link.heard)]
    if lost:
        problem = next((link.problem for link in lost if link.problem), "it does not answer")
        heard = [time.monotonic() - link.heard for link in lost if link.heard]
        since = f" for {seconds_text(round(max(heard)))}" if heard else ""
        detail = f"New alerts may be missing from this page ({problem})."
        yield Finding("fault", f"No contact with Kafka{since}", detail)
    elif not all(link.heard for link in links):
        yield Finding("waiting", "Connecting to Kafka", "")


def _of_alerts(alerts: Feed | None) -> Iterator[Finding]:
    if alerts is None:
        yield Finding("warning", "Alerts are switched off", "The topology does not publish them.")
    elif alerts.missing:
        detail = "A worker creates it when it first starts. Check the topology's name."
        yield Finding("fault", f"There is no topic {alerts.topic}", detail)


def _of_arrivals(gauge: Gauge, silence: float | None) -> Iterator[Finding]:
    topic, now, flows = gauge.topic, time.time(), list(gauge.flows.values())
    copied = f" The workers copy {gauge.source.topic} there, so they may have stopped instead."
    copied *= topic != gauge.source.topic
    if not flows:
        yield Finding("fault", f"There is no topic {topic}", "A worker creates it when it starts.")
        return
    if any(flow.is_blocked for flow in flows):  # those are not silent, and get their own finding
        flows = [flow for flow in flows if not flow.is_blocked and flow.arrived is not None]
        if not flows:
            return
    silence = silence or stated_silence(gauge.source)
    used = [(now - f.arrived, f) for f in flows if f.arrived is not None and not f.has_ended]
    overdue = [(age, flow) for age, flow in used if age > (silence or usual_silence(flow.pauses))]
    silent = [age for age, _ in overdue]
    names = [name for _, flow in overdue for name in flow.series]
    heard = f" The last to be heard there: {listed(names, _NAMED_SERIES)}." * bool(names)
    if not used and any(flow.has_ended for flow in flows):
        yield Finding("note", "The source has ended", f"{topic} closes with end markers.")
    elif not used and any(flow.end > flow.first and not flow.sampled_at for flow in flows):
        yield Finding("waiting", f"Reading {topic}", "")
    elif not used:
        yield Finding("fault", "The source is silent", f"{topic} holds no records.{copied}")
    elif len(silent) == len(used):
        detail = f"Nothing has arrived in {topic} for {seconds_text(round(min(silent)))}."
        yield Finding("fault", "The source is silent", detail + heard + copied)
    elif silent:
        detail = (
            f"Nothing has arrived in {len(silent)} of the {len(used)} partitions of {topic} that "
            f"are in use, for {seconds_text(round(min(silent)))} or more."
        )
        yield Finding("warning", "Part of the source is silent", detail + heard)


def stated_silence(source: Source) -> float | None:
    """The seconds after which a source that states its cadence counts as silent."""
    return usual_silence([duration_seconds(source.cadence)]) if source.cadence else None


def usual_silence(pauses: Iterable[float]) -> float:
    """From the upper quartile of the pauses, so that neither bursts nor one outage set it."""
    pauses = sorted(pauses)
    usual = pauses[3 * (len(pauses) - 1) // 4] if pauses else 0.0
    return max(_MISSED_ARRIVALS * usual, _LEAST_SILENCE)


def _of_workers(gauge: Gauge) -> Iterator[Finding]:
    if gauge.copy_stalls:
        detail = f"{'. '.join(gauge.copy_stalls[:_NAMED_SERIES])}."
        yield Finding("fault", "The copy of the source is stalled", detail)
    if gauge.lag_problem:
        detail = f"The group's offsets cannot be read ({gauge.lag_problem})."
        yield Finding("warning", "The lag is unknown", detail)
        return
    now, topic = time.time(), gauge.topic
    waiting = {
        place.partition: flow
        for place, flow in gauge.flows.items()
        if now - (flow.stuck_since or now) > gauge.stall_seconds
    }
    if blocked := {number: flow for number, flow in waiting.items() if flow.is_blocked}:
        places = listed([f"{topic}[{number}]" for number in blocked], _NAMED_SERIES)
        detail = (
            f"{sum(flow.lag for flow in blocked.values()):,} records in {places} cannot be read "
            "until that producer commits or aborts, or the transaction times out."
        )
        yield Finding("fault", "A producer has left a transaction open", detail)
    if stuck := [flow for flow in waiting.values() if not flow.is_blocked]:
        detail = (
            f"{sum(flow.lag for flow in stuck):,} records wait in {len(stuck)} of the partitions "
            f"of {topic}, and none of them is being worked on."
        )
        yield Finding("fault", "No worker is making progress", detail)
    elif gauge.waited_seconds > _LATE_SECONDS:
        detail = f"The workers are {seconds_text(round(gauge.waited_seconds))} behind {topic}."
        yield Finding("warning", "Alerts are late", detail)


def _figures(gauges: list[Gauge]) -> dict[str, Any]:
    flows = [flow for gauge in gauges for flow in gauge.flows.values()]
    figures: dict[str, Any] = {}
    if None not in (rates := [flow.samples_per_second(time.time()) for flow in flows]):
        figures["samples_per_second"] = sum(filter(None, rates))
    if arrivals := [flow.arrived for flow in flows if flow.arrived is not None]:
        figures["silent_seconds"] = time.time() - max(arrivals)
    if not any(gauge.lag_problem for gauge in gauges):
        figures["lag"] = sum(flow.lag for flow in flows)
        figures["lag_seconds"] = max(gauge.waited_seconds for gauge in gauges)
    return figures
