"""A topology's Prometheus metrics. Counters count what is committed, so a replay adds nothing."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from prometheus_client import Counter, Gauge, Summary

from ....operators.contract.events import KINDS
from ....schemas.outputs import DEAD_LETTER_REASONS
from ...core.emitter import Outputs
from ...core.pipeline import Pipeline
from ...core.savepoints import RESTART_REASONS

_PLACE = ("topic", "partition")
_DECLARED: dict[str, tuple[Any, str, tuple[str, ...]]] = {
    "samples": (Counter, "Samples whose outputs are committed.", ()),
    "alerts": (Counter, "Initial alerts.", ("kind",)),
    "dead_letters": (Counter, "Records and samples that were refused.", ("reason",)),
    "evictions": (Counter, "Series that were ended without an end marker.", ("reason",)),
    "restarts": (Counter, "Times that a series left its timeline.", ("reason",)),
    "changelog_bytes": (Counter, "Bytes written to the changelog.", ()),
    "lag_records": (Gauge, "Offsets in the source whose outputs are not committed.", _PLACE),
    "copied_records": (Counter, "Records of a copied source that this worker has decoded.", ()),
    "stalled_partitions": (Gauge, "Partitions that have work and make no progress.", ()),
    "stalled_seconds": (Gauge, "How long that has lasted.", (*_PLACE, "cause")),
    "standby_warm": (Gauge, "Whether a standby copy is level with its owner.", _PLACE),
    "standby_lag_records": (Gauge, "Offsets by which it is behind its owner.", _PLACE),
    "series": (Gauge, "Series that have state.", _PLACE),
    "state_bytes": (Gauge, "Size of their state.", _PLACE),
    "checkpoint_seconds": (Summary, "Time to write a checkpoint.", ()),
    "checkpoint_pause_seconds": (Summary, "Time for which it stops its partition.", ()),
    "restore_seconds": (Summary, "Time from taking a partition to new outputs.", ()),
}
# A counter that first appears at 1 shows no increase.
_FROM_ZERO = {
    "alerts": KINDS,
    "dead_letters": DEAD_LETTER_REASONS,
    "evictions": ("idle",),
    "restarts": RESTART_REASONS,
}


@cache
def _family(name: str) -> Any:
    kind, text, labels = _DECLARED[name]
    return kind(f"epicycle_{name}", text, ("topology", *labels))


class Metrics:
    def __init__(self, topology_name: str) -> None:
        self._name = topology_name
        self._samples, self._changelog = self._of("samples"), self._of("changelog_bytes")
        self.checkpoint, self.restore = self._of("checkpoint_seconds"), self._of("restore_seconds")
        self.checkpoint_pause = self._of("checkpoint_pause_seconds")
        self._source_places: dict[str, set[Any]] = {}
        self._stalled: set[tuple[Any, ...]] = set()
        self.copied_records = self._of("copied_records")
        for name in _DECLARED:
            _family(name)
        for name, labels in _FROM_ZERO.items():
            for label in labels:
                self._of(name, label)
        self.stalls({})

    def dead_letters(self, reason: str) -> Any:
        return self._of("dead_letters", reason)

    def committed(self, pending: Iterable[Outputs], changelog: Sequence[tuple[Any, Any]]) -> None:
        self._changelog.inc(sum(len(value or b"") for _, value in changelog))
        for outputs in pending:
            self._samples.inc(outputs.samples)
            for kind, count in outputs.alert_kinds.items():
                self._of("alerts", kind).inc(count)
            for reason, count in outputs.dead_letter_reasons.items():
                self.dead_letters(reason).inc(count)
            for reason, count in outputs.evictions.items():
                self._of("evictions", reason).inc(count)
            for reason, count in outputs.restarts.items():
                self._of("restarts", reason).inc(count)

    def lag(self, place: tuple[str, int], lag: int) -> None:
        self._of("lag_records", *place).set(max(lag, 0))

    def standby(self, place: tuple[str, int], lag: int | None, is_warm: bool) -> None:
        self._of("standby_warm", *place).set(is_warm)
        if lag is not None:
            self._of("standby_lag_records", *place).set(lag)

    def stalls(self, seconds: Mapping[tuple[str, int | str, str], float]) -> None:
        """By topic, partition and cause. Those left out are over."""
        for labels in self._stalled - seconds.keys():
            _family("stalled_seconds").remove(self._name, *labels)
        self._stalled = set(seconds)
        for labels, value in seconds.items():
            self._of("stalled_seconds", *labels).set(value)
        self._of("stalled_partitions").set(len(seconds))

    def state(self, place: tuple[str, int], pipeline: Pipeline) -> None:
        self._of("series", *place).set(pipeline.series_count)
        self._of("state_bytes", *place).set(pipeline.state_bytes)

    def source_lags(self, source: str, lags: Mapping[Any, int]) -> None:
        """For all partitions of a source that is copied. Those left out are forgotten."""
        for place in self._source_places.get(source, set()) - lags.keys():
            self.forget(place)
        self._source_places[source] = set(lags)
        for place, lag in lags.items():
            self.lag(place, lag)

    def forget(self, place: tuple[str, int]) -> None:
        for name in ("lag_records", "series", "state_bytes", "standby_warm", "standby_lag_records"):
            with suppress(KeyError):
                _family(name).remove(self._name, *place)

    def _of(self, name: str, *labels: object) -> Any:
        return _family(name).labels(self._name, *labels)
