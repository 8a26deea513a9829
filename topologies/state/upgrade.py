"""Takes stored steps into a topology that may have changed since, or been upgraded.

A stored step is kept, with a migration if its operator has a new version. Or the user has changed
or removed it, and it is retired: it publishes its open bins and closes its open alerts. An
operator that `replaces` the retired one then migrates its state.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...operators.contract.migration import Description, Sampling, carry_over, load_core_rows
from ...operators.contract.operator import Operator
from ...operators.contract.registry import operator_named
from ...operators.contract.samples import MAGNITUDE
from ...operators.numerics.arrays import Ints
from ...schemas.errors import NewerStateError, StateError
from ..core.chain import Chain, Link, StepResult
from ..spec.plan import EVERY_SOURCE, Step
from .manifest import StoredStep

Read = Callable[[int], memoryview]
"""Gives so many of the next stored bytes."""


class Upgrade:
    """Reads the steps' part of a snapshot: at once their shared rows, then group after group."""

    def __init__(self, stored_steps: list[StoredStep], chain: Chain, read: Read) -> None:
        self._stored, self._chain = stored_steps, chain
        self._shared = {
            step.name: bytes(read(step.description.shared.row_bytes)) for step in stored_steps
        }
        self._kept: dict[str, Link] = {}
        self._retiring: dict[str, Link] = {}
        self._closed_for_field: set[tuple[str, float]] = set()
        self.notes: list[str] = []
        self.losses: list[str] = []  # those of the notes that are about open bins and alerts
        self.forgotten: list[str] = []  # and those that are about a step which loses its state
        unmatched = {step.name: step for step in stored_steps}
        for link in chain.links:
            if (stored := unmatched.pop(link.step.name, None)) is None:
                self.notes.append(f"step {link.step.name} is new, and starts empty")
            else:
                self._match(stored, link)
        for stored in unmatched.values():
            self.notes.append(f"step {stored.name} is gone, and its state is dropped")
            self.forgotten.append(self.notes[-1])
            self._prepare_retirement(stored, None)

    @property
    def changes_nothing(self) -> bool:
        return self._stored == [StoredStep.of(link) for link in self._chain.links]

    def read_rows(self, rows: Ints, sampling: Sampling, read: Read) -> list[StepResult]:
        """Load one group of series. Returns the bins and alerts that had to be closed."""
        closed = []
        for stored in self._stored:
            layouts = stored.description.state, *stored.core_banks
            data = [read(len(rows) * layout.row_bytes) for layout in layouts]
            results = []
            if stored.name in self._retiring:
                results += self._retire(stored, rows, data, sampling)
            if (link := self._kept.get(stored.name)) is not None:
                with _naming(stored):
                    results.append(self._load(stored, link, rows, data, sampling))
            closed += results[:1]  # a step that is replaced has closed all that was open
        return self._chain.pass_on([self._once_for_field(each) for each in closed], rows)

    def _match(self, stored: StoredStep, link: Link) -> None:
        old = stored.description
        replaced = getattr(link.operator, "replaces", None) == (old.operator, old.version)
        if replaced and stored.input == link.step.input:
            self.notes.append(f"step {stored.name} starts from what {old.operator} had stored")
            self._prepare_retirement(stored, None)
            self._kept[stored.name] = link
            return
        with _naming(stored):
            changes = stored.description.changes_by_user(Description.of(link.operator))
        if stored.input != link.step.input:
            changes = [f"input changed from {stored.input} to {link.step.input}"]
        if changes:
            self.notes.append(f"step {stored.name} starts afresh, as {' and '.join(changes)}")
            self.forgotten.append(self.notes[-1])
            self._prepare_retirement(stored, link.step)
            return
        self._kept[stored.name] = link
        if stored.description.fits(link.operator):  # also when there is no series
            link.operator.shared.load(np.zeros(1, np.int64), self._shared[stored.name])

    def _load(
        self, stored: StoredStep, link: Link, rows: Ints, data: list[memoryview], sampling: Sampling
    ) -> StepResult:
        for bank, layout, own in zip(link.banks[1:], stored.core_banks, data[1:], strict=True):
            load_core_rows(bank, layout, rows, own)
        if link.clock is not None:
            traits = sampling.flags & MAGNITUDE, sampling.hashes, sampling.unit_seconds
            sampling = Sampling.of(link.clock, rows, *traits)
        shared = self._shared[stored.name]
        migrated = carry_over(link.operator, stored.description, rows, data[0], shared, sampling)
        closed = StepResult(link.step, None)
        closed.take(migrated, [], np.arange(len(rows)))
        return closed

    def _prepare_retirement(self, stored: StoredStep, successor: Step | None) -> None:
        try:
            link = _as_it_was(stored, successor)
        except Exception as error:  # a user's constructor can raise anything
            self._give_up_retiring(stored, error)
        else:
            if link.has_open_records:
                self._retiring[stored.name] = link

    def _retire(
        self, stored: StoredStep, rows: Ints, data: list[memoryview], sampling: Sampling
    ) -> list[StepResult]:
        link = self._retiring[stored.name]
        try:
            for bank in link.banks:
                bank.reserve(len(rows))
            own_rows = np.arange(len(rows))
            closed = self._load(stored, link, own_rows, data, sampling)
            closed.take(*link.flush(own_rows), own_rows)
        except StateError as error:
            self._give_up_retiring(stored, error)
            return []
        # The shared row goes on to the next group as this one has left it.
        if stored.description.fits(link.operator):
            self._shared[stored.name] = link.operator.shared.dump(np.zeros(1, np.int64))
        if closed.failures:
            self._note_loss(stored, closed.failures[0][1])
        closed.events.pop("periods", None)
        return [closed]

    def _give_up_retiring(self, stored: StoredStep, error: Exception) -> None:
        self._retiring.pop(stored.name, None)
        self._note_loss(stored, str(error))

    def _note_loss(self, stored: StoredStep, cause: str) -> None:
        note = f"step {stored.name} cannot close the bins or alerts that it may have open: {cause}"
        if note not in self.notes:
            self.notes.append(note)
            self.losses.append(note)

    def _once_for_field(self, closed: StepResult) -> StepResult:
        """Every group sees the shared row, and so may close the same alert about the field."""
        alerts = []
        for alert in closed.events.get("alerts", ()):
            identity = closed.step.name, alert["event"]
            if alert["kind"] != "field" or identity not in self._closed_for_field:
                alerts.append(alert)
            if alert["kind"] == "field":
                self._closed_for_field.add(identity)
        return replace(closed, events=closed.events | {"alerts": alerts})


def _as_it_was(stored: StoredStep, successor: Step | None) -> Link:
    """The stored step, with today's version of its operator."""
    old = stored.description
    operator: type[Operator]
    if successor is not None and successor.operator.__name__ == old.operator:
        operator = successor.operator
        shaping = operator.Params(**successor.params).shaping_state()
        params = {name: value for name, value in successor.params.items() if name not in shaping}
    else:
        operator, params = operator_named(old.operator), {}
    names = old.params if old.version == operator.version else old.given
    params |= {name: old.params[name] for name in names if name in operator.Params.model_fields}
    step = Step(
        name=stored.name,
        operator=operator,
        params=params,
        input=stored.input,
        publish=stored.publish,
        outputs=(),
        readable=(),
        side_inputs=(),
        state_bytes=old.state.row_bytes,
        stream=stored.input if len(stored.core_banks) > 1 else EVERY_SOURCE,
    )
    return Link(step)


@contextmanager
def _naming(stored: StoredStep) -> Iterator[None]:
    try:
        yield
    except NewerStateError as error:
        raise NewerStateError(f"step {stored.name}: {error.finding}") from None
    except StateError as error:
        raise StateError(
            f"step {stored.name}: {error}; under another name, the step would start afresh"
        ) from error.__cause__
