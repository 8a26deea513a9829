"""When a partition's next checkpoint is due. It spares a recovery the samples before it."""

from time import monotonic

# Of a whole worker. The rest is by size and not by time taken, which an outage would stretch.
_CHANGELOG_BYTES_A_SECOND = 7.5e6
_LONGEST_WAIT = 10  # checkpoint intervals, for state that has hardly changed


class Schedule:
    def __init__(self, interval_seconds: float) -> None:
        self._interval = interval_seconds
        self.samples = 0  # since the latest checkpoint was begun
        self.start()

    def start(self, written_bytes: int = 0, share: float = 1.0) -> None:
        """Rest after a checkpoint of a partition that holds `share` of the worker's state."""
        now, rest = monotonic(), written_bytes / (share * _CHANGELOG_BYTES_A_SECOND)
        self._earliest = now + max(rest, self._interval)
        self._latest = now + max(rest, _LONGEST_WAIT * self._interval)

    def is_due(self, series: int) -> bool:
        """While most series have had no sample, a checkpoint would mostly repeat the last."""
        return monotonic() >= (self._earliest if self.samples >= series else self._latest)
