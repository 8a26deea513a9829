"""All the state of one partition. A series has a row in the core, and a slot in the steps."""

from ...operators.contract.bank import Bank
from ...operators.numerics.arrays import Ints
from ...schemas.settings import size_bytes
from ...schemas.source import Source
from ...schemas.times import duration_seconds
from ..spec.plan import Step
from .chain import Chain
from .gate import Gate
from .memory import Memory
from .present import Present
from .roster import Roster
from .savepoints import Savepoints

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
        self.resize_gate(0)

    @property
    def banks(self) -> dict[str, Bank]:
        """Those with a row for every series, by the names under which they are stored."""
        return {
            "gate": self.gate.state,
            "held": self.gate.held,
            "present": self.present.state,
            "memory": self.memory.state,
        }

    @property
    def shared(self) -> dict[str, Bank]:
        return {"partition": self.present.shared, "packing": self.memory.shared}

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

    def forget(self, rows: Ints) -> None:
        """Free series that have ended. They must not be packed."""
        for part in (self.present, self.memory, self.savepoints, self.gate):
            part.forget(rows)
        self.roster.remove(rows)
