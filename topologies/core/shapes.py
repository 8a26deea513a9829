"""Finds the samples that belong together, so that they go out in the shape in which they came."""

import numpy as np

from ...operators.numerics.arrays import Floats, Ints
from ...operators.numerics.kernel import kernel
from ...schemas.messages import Chunk, End, Frame, Sample
from .batch import Columns, Entries
from .components import CHUNK, FRAME, SAMPLE, Span

_SHAPES = {Sample: SAMPLE, Chunk: CHUNK, Frame: FRAME, End: CHUNK}


class Shapes:
    """The shape of each message from which samples have passed the gate."""

    def __init__(self, passed: Columns, entries: Entries) -> None:
        self._entries, self._first = entries, passed.entries.item(0)
        stop = passed.entries.item(-1) + 1
        if isinstance(entries, list):
            own = [_SHAPES[type(entry.message)] for entry in entries[self._first : stop]]
            self._shapes, self.are_samples = np.array(own), set(own) == {SAMPLE}
        else:
            self._shapes, self.are_samples = np.full(stop - self._first, SAMPLE), True

    def by_exposure(self, passed: Columns) -> Ints:
        """An order for held samples: what a frame lets out may stem from several exposures."""
        in_frame = self._shapes[passed.entries - self._first] == FRAME
        return np.lexsort((np.where(in_frame, passed.times, 0.0), passed.entries))

    def split(self, passed: Columns) -> tuple[Ints, Ints]:
        """`Samples.frames`, and the position at which each span starts."""
        frames, starts = np.empty((2, len(passed.times)), np.int64)
        count = _split(self._shapes, self._first, passed.entries, passed.times, frames, starts)
        return frames, starts[:count]

    def spans(self, passed: Columns, starts: Ints) -> list[Span]:
        owners, firsts = passed.entries[starts], starts.tolist()
        keys = [self._entries[owner].record.key for owner in owners.tolist()]
        shapes = self._shapes[owners - self._first].tolist()
        return list(map(Span, firsts, [*firsts[1:], len(passed.times)], shapes, keys))


@kernel
def _split(
    shapes: Ints, first: int, entries: Ints, times: Floats, frames: Ints, starts: Ints
) -> int:
    count = 0
    for i in range(len(entries)):
        shape = shapes[entries[i] - first]
        if i == 0 or entries[i] != entries[i - 1] or (shape != CHUNK and times[i] != times[i - 1]):
            starts[count] = i
            count += 1
        frames[i] = count if shape == FRAME else -1
    return count
