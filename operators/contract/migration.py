"""Decides whether stored rows fit an operator, and loads or migrates them."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...schemas.errors import NewerStateError, StateError
from ..numerics.arrays import Floats, Ints
from ..numerics.clock import Clock, ObjectClock
from .bank import Bank
from .layout import RowLayout
from .result import Result
from .samples import IRREGULAR
from .stored import StoredState

Data = bytes | memoryview


class Stateful(Protocol):
    """What storing and loading need of an `Operator`."""

    version: ClassVar[int]
    params: Any
    state: Bank
    shared: Bank
    side_inputs: tuple[str, ...]

    def migrate(self, stored: StoredState, rows: Ints) -> Result: ...


@dataclass(frozen=True)
class Description:
    """What an operator's stored rows say about themselves."""

    operator: str
    version: int
    params: dict[str, Any]  # those that shape state
    given: list[str]  # those of them that the user set
    state: RowLayout
    shared: RowLayout

    @classmethod
    def of(cls, operator: Stateful) -> "Description":
        params = operator.params.shaping_state()
        given = [name for name in params if name in operator.params.model_fields_set]
        layouts = operator.state.layout, operator.shared.layout
        return cls(type(operator).__name__, operator.version, params, given, *layouts)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Description":
        plain = (fields[key] for key in ("operator", "version", "params", "given"))
        return cls(*plain, *(RowLayout.from_json(fields[key]) for key in ("state", "shared")))

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"state": self.state.to_json(), "shared": self.shared.to_json()}

    def changes_by_user(self, now: "Description") -> list[str]:
        """What the user has changed since, such that the stored rows have lost their meaning."""
        if self.operator != now.operator:
            return [f"operator changed from {self.operator} to {now.operator}"]
        if self.version > now.version:
            raise NewerStateError(
                f"it was stored by version {self.version} of {self.operator}, and this is "
                f"version {now.version}"
            )
        # Another version may have other parameters and other defaults, which it migrates itself.
        chosen = now.params if self.version == now.version else {*self.given, *now.given}
        return [
            f"{name} changed from {self.params[name]} to {value}"
            for name, value in now.params.items()
            if name in chosen and self.params.get(name, value) != value
        ]

    def fits(self, operator: Stateful) -> bool:
        """Whether the rows can be loaded as they are."""
        present = operator.version, operator.state.layout, operator.shared.layout
        return (self.version, self.state, self.shared) == present


class Sampling(NamedTuple):
    """The latest sample of each series, as the clock and the roster know it."""

    times: Floats
    cadences: Floats
    flags: NDArray[np.uint8]
    hashes: Ints
    unit_seconds: Floats

    @classmethod
    def of(
        cls, clock: Clock | ObjectClock, rows: Ints, flags: Any, hashes: Ints, unit_seconds: Floats
    ) -> "Sampling":
        clocks = clock.state["clock"][rows]
        if isinstance(clock, ObjectClock):
            return cls(clocks["time"], np.full(len(rows), np.nan), flags, hashes, unit_seconds)
        return cls(
            np.where(clocks["count"] > 0, clocks["time"], np.nan),
            np.where(clocks["count"] > 1, clocks["cadence"], np.nan),
            (flags | np.where(clocks["irregular"], IRREGULAR, 0)).astype(np.uint8),
            hashes,
            unit_seconds,
        )

    @classmethod
    def unknown(cls) -> "Sampling":
        times, cadences = np.full((2, 1), np.nan)
        return cls(times, cadences, np.zeros(1, np.uint8), np.zeros(1, np.int64), np.ones(1))


def carry_over(
    operator: Stateful,
    stored: Description,
    rows: Ints,
    state: Data,
    shared: Data | None,
    sampling: Sampling,
) -> Result:
    """Put stored rows into an operator. Returns the events that a migration closed."""
    if stored.fits(operator):
        operator.state.load(rows, state)
        if shared is not None:
            operator.shared.load(np.zeros(1, np.int64), shared)
        return Result()
    old = StoredState(
        stored.version,
        stored.params,
        stored.state.unpack(state, len(rows)),
        stored.shared.zeros(1) if shared is None else stored.shared.unpack(shared, 1),
        *sampling,
        operator.side_inputs,
    )
    operator.state.clear(rows)
    try:
        return operator.migrate(old, rows) or Result()
    except StateError:
        raise
    except Exception as error:  # a user's hook can raise anything
        raise StateError(
            f"{stored.operator}.migrate failed on the state of version {stored.version} "
            f"({type(error).__name__}: {error}); correct it, or go back to that version"
        ) from error


def load_core_rows(bank: Bank, stored: RowLayout, rows: Ints, data: Data) -> None:
    """For the gate's and the clock's banks: fields go by name, and a new field starts at zero."""
    if stored == bank.layout:
        bank.load(rows, data)
    elif unknown := bank.load_by_name(rows, stored.unpack(data, len(rows))):
        raise NewerStateError(f"the stored state has the unknown field {unknown[0]}")
