"""What a handover needs of a pipeline, beyond its public methods."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...operators.numerics.arrays import Floats, Ints
from ...schemas.messages import Record
from ..core.chain import Link, StepResult
from ..core.emitter import EVENTS_THAT_CLOSE, Emitter, Outputs
from ..core.pipeline import Pipeline

_SHARED_ROW = np.zeros(1, np.int64)


class Recomputation:
    """Drives a pipeline for its bins and alerts, whichever outputs its topology has."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    def process(self, records: list[Record]) -> Outputs:
        return self._pipeline._process_records(records, EVENTS_THAT_CLOSE)

    def latest_time(self, series: str) -> float:
        """Infinite for a series that has ended."""
        if (row := self._pipeline._roster.rows.get(series)) is None:
            return math.inf
        return self._pipeline._gate.newest(row)

    def restart_after(self, ends: Mapping[tuple[str, str], float]) -> Outputs:
        """Close what each (step, series) has open, and have it skip the samples up to its end."""
        emitter, known = self._emitter(), self._pipeline._roster.rows
        chain, memory = self._pipeline._chain, self._pipeline._partition.memory
        for link in chain.links:
            if own := {name: end for (step, name), end in ends.items() if step == link.step.name}:
                link.skip_until = partial(self._ends_of_slots, own)
                rows = np.array([known[name] for name in own if name in known], np.int64)
                for group in memory.groups(memory.with_state(rows)):
                    with memory.lent(group) as slots:
                        emitter.produced(chain.pass_on([_flushed(link, slots)], slots), group, [])
                        link.operator.state.clear(slots)
        return emitter.finish()

    def if_all_ended(self) -> Outputs:
        """The records that would come out if every series ended now. The state stays as it is."""
        emitter, memory = self._emitter(), self._pipeline._partition.memory
        rows = memory.with_state(self._pipeline._roster.names.oldest_first())
        for link in self._pipeline._chain.links:
            state, shared = link.operator.state, link.operator.shared
            shared_before = shared.dump(_SHARED_ROW)
            for group in memory.groups(rows) if link.has_open_records else ():
                with memory.lent(group) as slots:
                    before = state.dump(slots)
                    emitter.produced([_flushed(link, slots)], group, [])
                    state.load(slots, before)
            shared.load(_SHARED_ROW, shared_before)
        if (silence := self._pipeline._partition.silence) is not None:
            before, shared_before = silence.state.dump(rows), silence.shared.dump(_SHARED_ROW)
            emitter.produced([silence.flush(rows)], rows, [])
            silence.state.load(rows, before)
            silence.shared.load(_SHARED_ROW, shared_before)
        return emitter.finish()

    def finish(self) -> None:
        for link in self._pipeline._chain.links:
            link.skip_until = None

    def _emitter(self) -> Emitter:
        return self._pipeline._emitter(EVENTS_THAT_CLOSE)

    def _ends_of_slots(self, ends: Mapping[str, float], slots: Ints) -> Floats:
        names = self._pipeline._roster.names.of(self._pipeline._chain.rows[slots])
        return np.array([ends.get(name, -math.inf) for name in names])


def _flushed(link: Link, rows: Ints) -> StepResult:
    flushed = StepResult(link.step, None)
    flushed.take(*link.flush(rows), np.arange(len(rows)))
    return flushed
