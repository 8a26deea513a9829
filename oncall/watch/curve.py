"""Finds the curve around an alert in the topics, within a budget of bytes and time.

An alert lies in the partition of its series, and was written about when that series' other
records were. So each topic is searched from the alert's time stamp back to the event's time.
"""

import math
from typing import Any

import numpy as np

from ...backtest.recording import Lines
from ...backtest.report.curves import packed, worded_periods
from ...schemas.alert_wording import EVIDENCE_FIELDS, evidence_text
from ...schemas.messages import Floats
from ...schemas.outputs import WHOLE_FIELD
from ...schemas.transient_wording import transient_text
from ...topologies import Topology
from ...topologies.kafka.admin.topics import keyed_topic
from ...topologies.kafka.readers.searching import Budget, Partition, Partitions
from ...topologies.spec.plan import EVERY_SOURCE
from ...topologies.spec.topology import display_zone, planned_steps
from .collectors import (
    MOST_SAMPLES,
    BinCollector,
    ComponentCollector,
    PeriodCollector,
    SampleCollector,
    SourceCollector,
    VisitCollector,
    Window,
)
from .records import fields_of, number

_SAMPLE_BYTES, _EVENT_BYTES = 192 * 2**20, 128 * 2**20  # of one topic
_SAMPLE_SECONDS, _EVENT_SECONDS = 2.0, 1.0
_CYCLES = 5  # of the period, before the event, for the fold
_DRAWN_POINTS = 8000
_ROUNDING = 1e-6  # by which the components may not add up to a value
_CARRIED = "These are the samples that the alert carries. No others were found in the topics."
_GONE = "The alert is no longer in Kafka, and its samples were not found there."
_NOT_FOUND = (
    "Its samples were not found. Retention may have deleted them, or they lie too far from the "
    "alert in the source and components topics."
)


class CurveSearch:
    """`alert` is a row of the `AlertTable`."""

    def __init__(self, topology: Topology, partitions: Partitions, alert: dict[str, Any]) -> None:
        self._topology, self._partitions, self._alert = topology, partitions, alert
        self._notes: list[str] = []
        self._growing = False  # samples after the event are still to come

    async def run(self) -> dict[str, Any]:
        record, series = await self._record(), None
        for source, home in self._homes():
            if series := await self.drawn_from(source, home, number(record.get("detected"))):
                break
        else:
            series = self._carried(record)
            self._notes = [_CARRIED if series else _NOT_FOUND if record else _GONE]
        story = _story(record, display_zone(self._topology))
        told = {"record": record, "story": story, "why": evidence_text(record) if record else ""}
        return told | {"series": series, "notes": self.notes, "growing": self._growing}

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self._notes))

    async def drawn_from(self, source: str, home: int, detected: float) -> dict[str, Any] | None:
        """The curve, if that partition of the source has it."""
        if planned_steps(self._topology, source)[0].max_bands:
            return await self._object(source, home, detected)
        return await self._series(source, home)

    async def _record(self) -> dict[str, Any]:
        """The latest, with the fields that the table does not keep."""
        record = await self._record_at(self._alert["offset"])
        if record and record.get("statistic") is None:
            first = await self._record_at(self._alert["first_offset"])
            record |= {name: first[name] for name in EVIDENCE_FIELDS if name in first}
        return record

    async def _record_at(self, offset: int) -> dict[str, Any]:
        alert = self._alert
        partition = await self._output("alerts", alert["partition"])
        stored = await partition.record_from(offset) if partition else None
        fields = fields_of(stored) if stored else {}
        return fields if fields.get("id") == alert["id"] else {}

    def _carried(self, record: dict[str, Any]) -> dict[str, Any] | None:
        """From the samples that a step attaches to its alerts on request."""
        times, values = record.get("sample_times"), record.get("sample_values")
        if not (isinstance(times, list) and isinstance(values, list)):
            return None
        pairs = zip(map(number, times), map(number, values), strict=False)
        rows = sorted((*pair, math.nan, math.nan) for pair in pairs if math.isfinite(sum(pair)))
        if not rows:
            return None
        lines, peak = Lines(*np.array(rows).T), self._alert["peak"]
        # A flare that lies below its surroundings, or a dip above them, is in magnitudes.
        above = np.interp(peak, lines.times, lines.values) > np.median(lines.values[[0, -1]])
        return self._drawn(lines, bool(above) == (self._alert["kind"] == "dip"), [], [])

    def _drawn(self, lines: Lines, magnitudes: bool, bins: list, periods: list) -> dict[str, Any]:
        alert = self._alert
        about = {"name": alert["series"], "timeSystem": alert["time_system"], "labels": []}
        marks: dict[str, Any] = {"magnitudes": magnitudes, "bins": bins}
        marks["periods"] = [worded_periods(found, alert["time_system"]) for found in periods]
        return about | marks | packed(lines, _DRAWN_POINTS, [alert["peak"]], _DRAWN_POINTS)

    def _homes(self) -> list[tuple[str, int]]:
        """The partitions of the sources whose alerts go where this one lies."""
        counts, topology = self._partitions.counts, self._topology
        stride = counts.get(topology.outputs["alerts"]) or 1
        first = self._alert["partition"]
        return [
            (source, home)
            for source in topology.sources
            for home in range(
                first, max(counts.get(keyed_topic(topology, source), 0), first + 1), stride
            )
        ]

    async def _series(self, source: str, home: int) -> dict[str, Any] | None:
        alert, name = self._alert, self._alert["series"]
        periods = [] if name == WHOLE_FIELD else await self._periods(home)
        cycles = _CYCLES * max((found["periods"][0] for found in periods), default=0)
        start, end = alert["start"], alert["end"]
        earliest, latest = start - max(cycles, end - start), end + (end - start) / 2
        window = Window(name, start, end, earliest, latest)

        samples = SourceCollector(window, self._topology.sources[source])
        topic = keyed_topic(self._topology, source)
        await self._collect(await self._partitions.open(topic, home), samples, alert["peak"])
        rows = samples.rows()
        if name == WHOLE_FIELD:
            self._notes.append("The curve is the median of the stars in one frame.")
        elif step := _decomposing_step(self._topology, source):
            components = ComponentCollector(window, step)
            await self._collect(await self._output("components", home), components, alert["peak"])
            rows = self._joined(rows, components.rows())
        if not len(rows):
            return None
        centre = int(np.searchsorted(rows[:, 0], alert["peak"]))
        rows = rows[max(centre - MOST_SAMPLES, 0) : centre + MOST_SAMPLES]
        lines = Lines(*rows.T[:4])._replace(forecasts=rows[:, 4:])
        bins = [] if name == WHOLE_FIELD else await self._bins(home, lines.times)
        return self._drawn(lines, samples.magnitudes, bins, periods)

    def _joined(self, samples: Floats, components: Floats) -> Floats:
        """The source's values where it has them, as components are missing during a warm-up."""
        both = np.concatenate([components, samples])
        rows = both[np.unique(both[:, 0], return_index=True)[1]]
        places = np.searchsorted(rows[:, 0], samples[:, 0])
        differs = abs(rows[places, 1] - samples[:, 1]) > _ROUNDING * abs(samples[:, 1])
        if 2 * differs.sum() > np.isfinite(rows[places, 2]).sum():
            self._notes.append("This is a counter, and the curve is its rise in a second.")
            return components
        rows[places, 1] = samples[:, 1]
        return rows

    async def _object(self, source: str, home: int, detected: float) -> dict[str, Any] | None:
        """From the visit that set the alert off, whose packet has the most history."""
        name, start, end = (self._alert[key] for key in ("series", "start", "end"))
        visits = VisitCollector(
            Window(name, start, end, start, end), self._topology.sources[source]
        )
        partition = await self._partitions.open(keyed_topic(self._topology, source), home)
        await self._collect(partition, visits, detected if math.isfinite(detected) else end)
        lines = visits.lines()
        return self._drawn(lines, visits.magnitudes, [], []) if len(lines.times) else None

    async def _collect(
        self, partition: Partition | None, collector: SampleCollector, time: float
    ) -> None:
        if partition is None:
            return
        budget = Budget(_SAMPLE_BYTES, _SAMPLE_SECONDS)
        written = await partition.offset_at_stamp(self._alert["stamp"] + 1)
        centre = await partition.bisect(collector.time_of, time, written)
        collector.restart(patience=_SAMPLE_BYTES / 6)
        whole = await partition.read_around(centre, collector, budget)
        if not collector.sighted:  # as in an archive that was sent one series after another
            collector.restart(patience=math.inf)
            whole = await partition.read_around(written, collector, budget)
        if not whole:
            self._note_limit(partition)
        self._growing |= whole and collector.sighted and collector.wants_later()

    async def _bins(self, home: int, times: Floats) -> list[list[float]]:
        collector = BinCollector(self._alert["series"], times[0], times[-1])
        if partition := await self._output("bins", home):
            budget = Budget(_EVENT_BYTES, _EVENT_SECONDS)
            written = await partition.offset_at_stamp(self._alert["raised"])
            if not await partition.read_around(written, collector, budget):
                self._note_limit(partition)
        return sorted(collector.bins)

    async def _periods(self, home: int) -> list[dict[str, Any]]:
        collector = PeriodCollector(self._alert["series"], self._alert["end"])
        if partition := await self._output("periods", home):
            budget = Budget(_EVENT_BYTES, _EVENT_SECONDS)
            written = await partition.offset_at_stamp(self._alert["stamp"])
            if (
                not await partition.read_around(written, collector, budget)
                and not collector.records
            ):
                self._note_limit(partition)
        return collector.records

    def _note_limit(self, partition: Partition) -> None:
        self._notes.append(f"Only the nearest part of {partition.place.topic} was searched.")

    async def _output(self, output: str, home: int) -> Partition | None:
        return await self._partitions.open(self._topology.outputs.get(output), home)


def _story(record: dict[str, Any], zone: str) -> str:
    try:
        return transient_text(record, zone) if record.get("kind") == "transient" else ""
    except (
        ArithmeticError,
        ValueError,
        AttributeError,
        KeyError,
        TypeError,
    ):  # someone else wrote to the topic
        return ""


def _decomposing_step(topology: Topology, source: str) -> str | None:
    for step in planned_steps(topology, source):
        if "components" in step.outputs and step.publish and step.input in (EVERY_SOURCE, source):
            return step.name
    return None
