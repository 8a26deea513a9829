"""A checkpoint on its way to the changelog, while the partition goes on working."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ...state.blocks import compressed
from ..writers.batches import Written
from .changelog import Progress, block_key

_COPY_STEP_BYTES = 32 * 2**20  # other partitions get their turn in between
_TRANSACTION_BYTES = 12 * 2**20  # more would delay the outputs that share the transaction


class Checkpoint:
    """The partition stands still until all its state is copied, or the copy fills `room` bytes."""

    def __init__(self, blocks: Iterator[bytes], covers: int, blocks_from: int, room: int) -> None:
        self._blocks, self._covers, self._blocks_from, self._room = (
            blocks,
            covers,
            blocks_from,
            room,
        )
        self._copied: deque[bytes] = deque()
        self._sent = 0
        self.copying = True
        self.started, self.written_bytes = time.monotonic(), 0

    @property
    def has_room(self) -> bool:
        return sum(map(len, self._copied)) < self._room

    def copy_some(self) -> None:
        size = 0
        for block in self._blocks:
            self._copied.append(block)
            if (size := size + len(block)) >= _COPY_STEP_BYTES:
                return
        self.copying = False

    def next_records(self, progress: Progress) -> tuple[list[Written], Progress | None]:
        """Records for one transaction and, if they are the last, the progress that names them."""
        slot, size = 1 - progress.slot, 0
        records: list[Written] = []
        while self._copied and size < _TRANSACTION_BYTES:
            size += len(block := self._copied.popleft())
            records.append((block_key(slot, self._sent), block))
            self._sent += 1
        if self.copying or self._copied:
            return records, None
        records += [(block_key(progress.slot, number), None) for number in range(progress.blocks)]
        return records, replace(
            progress,
            replay_from=self._covers,
            slot=slot,
            blocks=self._sent,
            blocks_from=self._blocks_from,
        )

    def compress(self, records: list[Written]) -> list[Written]:
        """This is left until the records are sent, so that the partition need not wait for it."""
        records = [(key, block and compressed(block)) for key, block in records]
        self.written_bytes += sum(len(block or b"") for _, block in records)
        return records
