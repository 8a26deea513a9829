"""Finds any series' latest samples in the source, and says whether it is being watched.

The workers' state cannot be asked, so how far a series has learnt is told from its samples.
"""

import math
import time
import zlib
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...operators.contract.evidence import WarmUp
from ...schemas.alert_wording import is_open, samples_text
from ...schemas.decoders import decode_record
from ...schemas.messages import End, Floats
from ...schemas.times import SECONDS_PER_DAY, seconds_per_unit
from ...schemas.wording import moment_text, seconds_text
from ...topologies import Topology
from ...topologies.kafka.admin.topics import keyed_topic
from ...topologies.kafka.readers.reading import as_record
from ...topologies.kafka.readers.searching import Budget, Partition, Partitions, Stored
from ...topologies.kafka.writers.publishing import key_hash
from ...topologies.spec.topology import display_zone, planned_steps
from ..learning import warm_up_of
from .collectors import MOST_SAMPLES, SourceCollector, VisitCollector, Window
from .curve import CurveSearch
from .health import stated_silence, usual_silence

# Bytes and seconds: for a partition that may not be the series', and for one that is.
_GLANCE, _SEARCH = (4 * 2**20, 0.2), (128 * 2**20, 2.0)
_DRAWN_SAMPLES = 600
_PAUSES = 20  # the latest, from which the usual one is taken
_ABSENCE = 50  # cadences without a sample before its first, after which a series counts as new


class State(NamedTuple):
    name: str  # "learning", "watching", "silent", "ended" or "unknown"
    detail: str


_NOT_FOUND = State("unknown", "No sample of a series with this whole name is among the newest.")


class _Latest:
    """Takes a series' samples from the end of a partition backwards, until it cannot be young."""

    def __init__(self, topology: Topology, source: str, name: str) -> None:
        settings, takes_objects = (
            topology.sources[source],
            planned_steps(topology, source)[0].max_bands,
        )
        window = Window(name, -math.inf, math.inf, -math.inf, math.inf)
        self._samples = (VisitCollector if takes_objects else SourceCollector)(window, settings)
        self._name, self._decode, self._zone = name, settings.decoder(), display_zone(topology)
        self._pieces: list[tuple[int, int, Floats]] = []  # offsets, stamps and samples' times
        self._markers: list[int] = []  # the offsets of its end markers
        self._count, self._earliest, self._latest, self._newest = 0, math.inf, -math.inf, -1
        self._oldest: Stored | None = None  # of any series
        self.warm_up, self.time_system = _warm_up(topology, source), settings.time_system
        self.is_whole = False  # all of its samples have been read

    async def read(self, partition: Partition, size: int, seconds: float) -> bool:
        """Returns whether it has a sample there."""
        is_done = await partition.read_around(partition.end, self, Budget(size, seconds))
        has_read_all = is_done and self.wants_earlier() and partition.first == 0
        self.is_whole = has_read_all or self._has_restarted
        return self._count > 0

    def take(self, record: Stored) -> None:
        if self._oldest is None or record.offset < self._oldest.offset:
            self._oldest = record
        if rows := self._samples.rows_of(record):
            times = np.concatenate([own[np.isfinite(own[:, 1]), 0] for own in rows])
            self._pieces.append((record.offset, record.timestamp, times))
            self._count += len(times)
            self._newest = max(self._newest, record.offset if len(times) else -1)
            self._earliest = times.min(initial=self._earliest)
            self._latest = times.max(initial=self._latest)
            self.time_system = self._samples.time_system or self.time_system
        elif b'"end"' in (record.value or b""):
            ends = (m for m in decode_record(self._decode, as_record(record)) if isinstance(m, End))
            self._markers += [record.offset for end in ends if end.series == self._name]

    def wants_later(self) -> bool:
        return False

    def wants_earlier(self) -> bool:
        is_young = self.days(self._latest - self._earliest) < self.warm_up.days
        is_short = self._count < max(_DRAWN_SAMPLES, self.warm_up.samples)
        return (is_short or is_young) and self._count < MOST_SAMPLES and not self._has_restarted

    def days(self, span: float) -> float:
        """NaN if the times have no unit."""
        return span * (seconds_per_unit(self.time_system) or math.nan) / SECONDS_PER_DAY

    def when(self, time: float) -> str:
        return moment_text(time, self.time_system, self._zone)

    @property
    def has_ended(self) -> bool:
        return max(self._markers, default=-1) > self._newest

    @property
    def _has_restarted(self) -> bool:
        return min(self._markers, default=math.inf) < self._newest

    def life(self) -> tuple[Floats, list[float]]:
        """The times of its samples since it last began, and the seconds at which they came."""
        begun = max((offset for offset in self._markers if offset < self._newest), default=-1)
        own = [piece for piece in self._pieces if piece[0] > begun and len(piece[2])]
        times = np.unique(np.concatenate([times for _, _, times in own]))
        return times, sorted({stamp / 1000 for _, stamp, _ in own})

    def absent_since(self, times: Floats) -> float | None:
        """The time to which the search went back, if it seems to have begun well after that."""
        oldest = self._samples.time_of(self._oldest) if self._oldest else math.nan
        cadence = np.median(np.diff(times)) if len(times) > 1 else 0.0
        return oldest if times[0] - oldest > _ABSENCE * cadence else None


async def look_up(
    topology: Topology,
    partitions: Partitions,
    name: str,
    alerts: list[dict[str, Any]],
    silence: float | None,
) -> dict[str, Any]:
    """`alerts` are the series' rows of the `AlertTable`, latest first."""
    for source, home, is_likely in _homes(topology, partitions, name, alerts):
        partition = await partitions.open(keyed_topic(topology, source), home)
        assert partition is not None
        if not (is_likely or await _Latest(topology, source, name).read(partition, *_GLANCE)):
            continue
        if not await (latest := _Latest(topology, source, name)).read(partition, *_SEARCH):
            continue
        times, stamps = latest.life()
        allowed = silence or stated_silence(topology.sources[source])
        allowed = allowed or _allowed_pause(latest, times, stamps)
        is_alerted = any(alert["kind"] == "silent" and is_open(alert) for alert in alerts)
        if latest.has_ended:
            state = State("ended", "Its last record is an end marker.")
        elif (age := time.time() - stamps[-1]) > allowed or is_alerted:
            state = State("silent", f"Its last sample came {seconds_text(round(max(age, 0)))} ago.")
        else:
            state = _learning(latest, times)
        stretch = _stretch(name, latest.time_system, times, stamps[-1])
        search = CurveSearch(topology, partitions, stretch)
        series = await search.drawn_from(source, home, times[-1])
        found = {"latest": latest.when(times[-1]), "series": series, "notes": search.notes}
        return found | {"state": state._asdict()}
    return {"latest": "", "series": None, "notes": [], "state": _NOT_FOUND._asdict()}


def _homes(
    topology: Topology, partitions: Partitions, name: str, alerts: list[dict[str, Any]]
) -> Iterator[tuple[str, int, bool]]:
    """Each partition of each source, and whether the series is likely to lie there.

    It is where its alerts lie, and where a producer or the copier would put its name.
    """
    keys = [name.encode(), name.rsplit(":", 1)[0].encode()]
    for source, settings in topology.sources.items():
        if count := partitions.counts.get(keyed_topic(topology, source)):
            hashes = map(zlib.crc32 if settings.is_copied else key_hash, keys)
            likely = [each % count for each in (*(a["partition"] for a in alerts[:1]), *hashes)]
            for home in dict.fromkeys([*likely, *range(count)]):
                yield source, home, home in likely


def _warm_up(topology: Topology, source: str) -> WarmUp:
    """The longest among the steps whose alerts are published."""
    steps = planned_steps(topology, source)
    alerting = (step for step in steps if step.publish and "alerts" in step.outputs)
    return max((warm_up_of(step, steps) for step in alerting), default=WarmUp(0))


def _learning(latest: _Latest, times: Floats) -> State:
    count, days, warm_up = len(times), latest.days(times[-1] - times[0]), latest.warm_up
    since = None if latest.is_whole else latest.absent_since(times)
    is_new = latest.is_whole or since is not None
    unless = (
        "" if since is None else f" That holds unless it had samples before {latest.when(since)}."
    )
    needs = f"Nothing is judged in its first {samples_text(warm_up.samples)}"
    if count <= warm_up.samples and is_new:
        return State("learning", f"{needs}, and it has had {count}.{unless}")
    if count <= warm_up.samples:
        return State("unknown", f"{needs}. Only {count} were found, but it may have had more.")
    if days < warm_up.days and is_new:
        age, needed = (seconds_text(each * SECONDS_PER_DAY) for each in (days, warm_up.days))
        return State(
            "learning",
            f"It has been watched for {age}. Until that is {needed}, a reading within the range "
            f"that it has had gives no alert.{unless}",
        )
    return State("watching", f"It has had {samples_text(count)}{' or more' * (not is_new)}.")


def _allowed_pause(latest: _Latest, times: Floats, stamps: list[float]) -> float:
    """By its cadence, or by how often its records come if each holds many samples."""
    spacings = np.nan_to_num(latest.days(1.0) * SECONDS_PER_DAY * np.diff(times[-_PAUSES:]))
    arrivals = [later - earlier for earlier, later in pairwise(stamps[-_PAUSES:])]
    return max(usual_silence(spacings.tolist()), usual_silence(arrivals))


def _stretch(name: str, time_system: str, times: Floats, stamp: float) -> dict[str, Any]:
    """The latest samples, in the form of an alert around which the curve is sought."""
    start, end = float(times[-_DRAWN_SAMPLES // 2 :][0]), float(times[-1])
    written = dict.fromkeys(("stamp", "raised"), round(1000 * stamp))
    return {
        "series": name,
        "time_system": time_system,
        "start": start,
        "peak": end,
        "end": end,
    } | written
