"""All the state of one partition. A series has a row in the core, and a slot in the steps."""

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Ints
from ...schemas.settings import size_bytes
from ...schemas.source import Source
from ...schemas.times import duration_seconds
from ..spec.plan import EVERY_SOURCE, Step
from .batch import Columns
from .chain import Chain, Link, StepResult
from .gate import Gate
from .memory import Memory
from .present import Present
from .roster import Roster
from .savepoints import Savepoints
from .silence import Silence

_UNSTORED_BYTES = 16  # of a series: its slot, that slot's row, and its ballot in the vote
_SAVEPOINT_BYTES = 170  # beside its state: its timeline, and what Python needs to hold it


class Partition:
    def __init__(self, source: Source, steps: list[Step], max_bands: int) -> None:
        """With `max_bands`, its series are whole objects."""
        self.source = source
        self.roster = Roster(source, max_bands)
        self.present = Present(duration_seconds(source.idle))
        self.gate = Gate(int(source.lateness), has_bands=max_bands > 0)
        self.chain = Chain(steps, self.roster, source)
        self.memory = Memory(self.chain, size_bytes(source.max_memory))
        self.savepoints = Savepoints(self.chain, self.memory)
        self.silence: Silence | None = None
        if watcher := next(filter(_minds_silence, self.chain.links), None):
            self.silence = Silence(self.roster, watcher.reader, watcher.step.publish)
            self._watcher = self.chain.links.index(watcher)
        self.resize_gate(0)

    @property
    def banks(self) -> dict[str, Bank]:
        """Those with a row for every series, by the names under which they are stored."""
        return {
            "gate": self.gate.state,
            "held": self.gate.held,
            "present": self.present.state,
            "memory": self.memory.state,
        } | ({"silence": self.silence.state} if self.silence else {})

    @property
    def shared(self) -> dict[str, Bank]:
        banks = {"partition": self.present.shared, "packing": self.memory.shared}
        return banks | ({"silences": self.silence.shared} if self.silence else {})

    def resize_gate(self, held_samples: int) -> None:
        """Before any series has a row."""
        self.gate.resize(held_samples)
        self.row_bytes = sum(bank.row_bytes for bank in self.banks.values())

    @property
    def state_bytes(self) -> int:
        in_core = len(self.roster.rows) * (self.row_bytes + _UNSTORED_BYTES) + self.roster.size
        saved = self.savepoints.size + len(self.savepoints.states) * _SAVEPOINT_BYTES
        return in_core + self.memory.steps_bytes + saved

    def reserve(self, rows: int) -> None:
        if rows > self.memory.slots.capacity:
            for bank in (*self.banks.values(), self.memory.slots):
                bank.reserve(rows)

    def silences(self, made: list[StepResult], passed: Columns) -> list[StepResult]:
        """The alerts on silence that are due, once the steps have `made` this of the samples."""
        if self.silence is None:
            return []
        feed = made[self._watcher].feed
        assert feed is not None
        return [self.silence.hear(passed, feed.samples.source)]

    def last_silences(self, ending: Ints) -> list[StepResult]:
        return [self.silence.flush(ending)] if self.silence else []

    def forget(self, rows: Ints) -> None:
        """Free series that have ended. They must not be packed."""
        optional = self.silence, *(link.reader for link in self.chain.links)
        for part in (self.present, self.memory, self.savepoints, self.gate, *optional):
            if part is not None:
                part.forget(rows)
        self.roster.remove(rows)


def _minds_silence(link: Link) -> bool:
    is_on_source = link.step.stream == EVERY_SOURCE
    return is_on_source and link.reader is not None and link.reader.operator._minds_silence()
