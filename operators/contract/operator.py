"""What every operator is: parameters, a bank of state, `update` and `flush`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...schemas.errors import StateError
from ..numerics.arrays import Ints
from . import format1
from .bank import Bank, Layout
from .migration import Description, Sampling, carry_over
from .params import Params
from .result import Result as Result
from .samples import Samples
from .snapshots import Snapshot, read_snapshot
from .stored import StoredState


class Operator(ABC):
    """The base class of a method that runs on many series at once.

    A subclass declares its parameters in `Params`, its state in `layout`, and its work in `update`.
    The constructor takes the parameters as keywords. docs/operators.md has whole examples.

    Output may depend only on the samples and their order, never on how they were batched or on
    which row a series has. All state must live in the arrays that `layout` declares, since those
    are what a checkpoint stores.
    """

    Params: ClassVar[type[Params]] = Params
    version: ClassVar[int] = 1
    """Raise it when stored state changes its meaning, and write `migrate`."""
    outputs: tuple[str, ...] = ()
    """Which of "bins", "components", "periods" and "alerts" it publishes."""
    columns: tuple[str, ...] = ()
    """Values a sample that later steps can read. Components are trend, seasonal and residual."""
    side_inputs: tuple[str, ...] = ()
    """Columns of earlier steps, as "step.column", to be delivered in `Samples.side`."""
    variants: ClassVar[tuple[Mapping[str, Any], ...]] = ({},)
    """Settings that the conformance suite tries."""

    params: Any

    def __init__(self, **params: Any) -> None:
        self.params = self.Params(**params)
        self.state = Bank(self.layout())
        self.shared = Bank(self.shared_layout(), rows=1)

    @abstractmethod
    def layout(self) -> Layout:
        """Return the dtype and shape of each array that one series keeps, by name.

        `self.state[name]` then has a row of that shape for each series, which starts as zeros.
        """

    def shared_layout(self) -> Layout:
        """As `layout`, for arrays that all series share. They are row 0 of `self.shared`."""
        return {}

    @abstractmethod
    def update(self, samples: Samples) -> Result:
        """Take a batch of samples, which must not be modified, and return what it produced."""

    def flush(self, rows: Ints) -> Result:
        """Return the open events of the series in `rows`, which have ended and are then cleared."""
        return Result()

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        """Fill `rows`, which are zeros, from the state of an earlier version or another layout.

        It is called for one group of series after another. Returns the bins and the closing
        alert records of whatever cannot be kept open, indexed as from `flush`.
        """
        raise StateError(
            f"version {self.version} of {type(self).__name__} cannot read the state of "
            + (f"version {stored.version}" if stored.version < self.version else "another layout")
            + "; give it a `migrate` method, or go back to the code that wrote the state"
        )

    @property
    def state_bytes(self) -> int:
        """The bytes of state that one series has, however long it runs."""
        return self.state.row_bytes

    def fingerprint(self) -> int:
        """Equal for two operators if one can go on from the other's state without a migration."""
        return format1.fingerprint(Description.of(self))

    def snapshot(self, row: int) -> bytes:
        """Return the state of the series in `row`, as bytes that later releases can restore too."""
        return Snapshot(Description.of(self), self.state.dump(np.array([row]))).encoded()

    def restore(self, row: int, snapshot: bytes) -> Result:
        """Put a snapshot into `row`. Returns the events that a migration had to close."""
        stored = read_snapshot(snapshot, self, of_stream=False)
        self.state.reserve(row + 1)
        rows = np.array([row])
        return carry_over(self, stored.description, rows, stored.state, None, Sampling.unknown())
