"""One partition's live state. It outlasts a lost connection, and a change of the worker's role.

State follows from the source's records alone, so a copy of the same lineage is as good as the
checkpoint. What can be missing is outputs: those of records that it has taken in silence.
"""

import asyncio
from bisect import bisect_left
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from ...bulk.records import size_of
from ...core.emitter import Outputs
from ...core.pipeline import Pipeline, process_some
from ..readers.fetching import Fetching
from .changelog import Progress
from .checkpoint_schedule import Schedule

Compute = Callable[..., Awaitable[Any]]


class Unsent(NamedTuple):
    """The outputs of the offsets from `start` up to `stop`."""

    start: int
    stop: int
    outputs: Outputs


class Replica:
    def __init__(self, pipeline: Pipeline, position: int, lineage: str, compute: Compute) -> None:
        self.pipeline, self.lineage, self._compute = pipeline, lineage, compute
        self.position = position  # the first offset that it has not taken
        self.unsent: list[Unsent] = []
        self.offered_to: int | None = None  # in the latest commit, whatever came of that
        self.changed = False  # since the latest checkpoint was begun
        self.schedule: Schedule | None = None  # while it is owned
        self.has_keyless_records = False
        self._silent_to = position  # it holds no outputs of the records before this
        self._job: asyncio.Task[Any] | None = None

    @property
    def is_busy(self) -> bool:
        return self._job is not None and not self._job.done()

    async def settle(self) -> None:
        """Wait for what an earlier holder has left running."""
        if self._job is not None:
            await asyncio.wait([self._job])

    def can_follow(self, progress: Progress, first: int) -> bool:
        """`first` is the oldest offset that the source still has."""
        return bool(self.lineage) and self.lineage == progress.lineage and self.position >= first

    def can_emit_from(self, offset: int) -> bool:
        straddles = any(each.start < offset < each.stop for each in self.unsent)
        return self._silent_to <= offset and not straddles

    def committed(self, emitted_to: int) -> list[Outputs]:
        """Let go of the outputs before this offset, and return them."""
        sent = [each for each in self.unsent if each.stop <= emitted_to]
        del self.unsent[: len(sent)]
        self._silent_to = max([self._silent_to, *(each.stop for each in sent)])
        return [each.outputs for each in sent]

    async def advance(self, fetching: Fetching, emitted_to: int, emits: bool) -> tuple[int, int]:
        """Take some records: before `emitted_to` in silence, and beyond it only if it `emits`.

        Returns the samples and the bytes of the new outputs.
        """
        outputs: Outputs | None = await self._run(self._advance(fetching, emitted_to, emits))
        return (outputs.samples, sum(map(size_of, outputs.records.values()))) if outputs else (0, 0)

    def pass_markers(self, fetching: Fetching) -> None:
        self.position = max(self.position, fetching.position)

    async def read_state(self, read: Callable[[], None]) -> None:
        await self._run(self._compute(read))

    async def _run(self, work: Awaitable[Any]) -> Any:
        """A thread cannot be cancelled, so the work goes on if its caller is."""
        self._job = asyncio.ensure_future(work)
        return await asyncio.shield(self._job)

    async def _advance(self, fetching: Fetching, emitted_to: int, emits: bool) -> Outputs | None:
        try:
            outputs, span = await self._compute(self._process, fetching, emitted_to, emits)
        except BaseException:
            self.lineage = ""  # it may have taken half a batch
            raise
        if span is None:  # no record lies before `emitted_to`
            self.position = max(self.position, min(emitted_to, fetching.next_offset))
        elif outputs is None:
            self._silent_to, self.changed = span[1], True
        else:
            self.unsent.append(Unsent(span[0], span[1], outputs))
            self.changed = True
        self.pass_markers(fetching)
        return outputs

    def _process(
        self, fetching: Fetching, emitted_to: int, emits: bool
    ) -> tuple[Outputs | None, tuple[int, int] | None]:
        records, seen = fetching.records(), 0
        if fetching.position < emitted_to:
            seen = bisect_left(records, emitted_to, key=lambda record: record.offset)
        if not (seen or (emits and records)):
            fetching.take(0)
            return None, None
        self.has_keyless_records |= records[-1].key is None
        outputs, taken = process_some(self.pipeline, records[:seen] or records, emit=not seen)
        span = records[0].offset, records[taken - 1].offset + 1 if taken else records[0].offset
        fetching.take(taken)
        return None if seen else outputs, span
