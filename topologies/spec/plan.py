"""Works out which steps run on a source, in what order and with what parameters."""

import re
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from ...operators.contract.operator import Operator
from ...operators.contract.registry import find_operator
from ...schemas import limits
from ...schemas.errors import EpicycleError, suggest
from ...schemas.settings import Settings
from .document import Document
from .validation import table_at, validated

EVERY_SOURCE = "source"
BIN_COLUMNS = ("mean", "min", "max", "count")
"""What a step can read of another's bins, as a series with one sample a bin."""

_CHANGES_FROM = "changes_from"
_RESERVED_NAMES = ("name", "source", "sources", "steps", "outputs", "kafka")


class Wiring(Settings):
    """The keys of a step's table that are not its operator's parameters."""

    operator: Any = Field(
        None,
        description="The operator's name or `module:Class`, or in Python its class. By default it "
        "is the step's name.",
    )
    input: str = Field(
        EVERY_SOURCE,
        description="What the step reads: `source` for every source, the name of one source, or "
        "`step.column` for a column of another step.",
    )
    publish: bool = Field(True, description="If false, the step's records are not published.")
    enabled: bool = Field(True, description="If false, a step of the extended topology is removed.")
    also_called: str = Field(
        "",
        description="A second name for the step, for files that extend this one and for `--set`. "
        "Its records and its state keep the first name.",
    )


@dataclass(frozen=True)
class Step:
    """One step as it runs on one source."""

    name: str
    operator: type[Operator]
    params: dict[str, Any]
    input: str
    publish: bool
    outputs: tuple[str, ...]
    readable: tuple[str, ...]
    side_inputs: tuple[str, ...]
    state_bytes: int
    stream: str  # the source, or the "step.column" of bins, whose samples it follows
    max_bands: int = 0  # of an object, if its series are whole objects
    also_called: str = ""

    @property
    def is_built_in(self) -> bool:
        return self.operator.__module__.startswith("epicycle.operators.")


class Planner:
    """Plans one source. Steps are ordered so that each comes after those it reads."""

    def __init__(self, document: Document, source: str, sources: list[str], cadence: float | None):
        self._document, self._source, self._sources = document, source, sources
        self._cadence_seconds = cadence
        self._wirings = {
            name: wiring
            for name in table_at(document, ("steps",))
            if (wiring := self._wiring(name)).enabled
        }
        self._planned: dict[str, Step | None] = {}

    def steps(self) -> list[Step]:
        for name in self._wirings:
            self._plan(name, ())
        steps = [step for step in self._planned.values() if step is not None]
        self._check_units(steps)
        return steps

    def _check_units(self, steps: list[Step]) -> None:
        """A source's series are either whole objects or single bands."""
        of_objects = [step for step in steps if step.max_bands]
        for step in steps if of_objects else ():
            if not step.max_bands:
                problem = (
                    f"it takes each band as a series, but {of_objects[0].name} takes whole "
                    "objects; write a [sources.NAME] for each on the same topic, and name it as "
                    "the step's input"
                )
                raise self._document.error(("steps", step.name), problem)
            if step.stream != EVERY_SOURCE:
                problem = "it takes whole objects, and bins have no bands"
                raise self._document.error(("steps", step.name, "input"), problem)

    def _wiring(self, name: str) -> Wiring:
        path = ("steps", name)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name):
            raise self._document.error(path, "a step's name is letters, digits, '_' and '-'")
        if name in (*_RESERVED_NAMES, *self._sources):
            raise self._document.error(path, f"{name!r} is taken; give the step another name")
        table = table_at(self._document, path)
        given = {key: table[key] for key in Wiring.model_fields if key in table}
        wiring = validated(Wiring, given, self._document, path)
        upstream, dot, column = wiring.input.partition(".")
        if dot:
            return wiring.model_copy(
                update={"input": f"{self._document.step_named(upstream)}.{column}"}
            )
        return wiring

    def _plan(self, name: str, readers: tuple[str, ...]) -> Step | None:
        """The step, or None if it follows another source."""
        if name in readers:
            circle = " reads ".join([*readers[readers.index(name) :], name])
            raise self._document.error(("steps", name, "input"), f"steps form a circle: {circle}")
        if name not in self._planned:
            stream = self._stream(name, self._wirings[name].input, readers)
            self._planned[name] = None if stream is None else self._build(name, stream, readers)
        return self._planned[name]

    def _stream(self, name: str, reads: str, readers: tuple[str, ...]) -> str | None:
        if reads in (EVERY_SOURCE, *self._sources):
            return EVERY_SOURCE if reads in (EVERY_SOURCE, self._source) else None
        path = ("steps", name, "input")
        upstream, _, column = reads.partition(".")
        if upstream not in self._wirings:
            advice = suggest(upstream, {EVERY_SOURCE, *self._sources, *self._wirings} - {name})
            raise self._document.error(path, f"there is no step or source {upstream!r}; {advice}")
        if (step := self._plan(upstream, (*readers, name))) is None:
            return None
        if column not in step.readable:
            advice = suggest(reads, [f"{upstream}.{column}" for column in step.readable])
            raise self._document.error(path, f"there is no column {reads!r}; {advice}")
        return reads if "bins" in step.outputs and column in BIN_COLUMNS else step.stream

    def _fold_changes(
        self, name: str, operator: type[Operator], stream: str, readers: tuple[str, ...]
    ) -> bool:
        """Let this step publish the change points of another in its place, if it can.

        A topology that extends a preset may have disabled or rewired either. Each then speaks for
        itself, as also when the other sets `publish`.
        """
        path = ("steps", name, _CHANGES_FROM)
        other, names = (
            table_at(self._document, path[:2])[path[2]],
            table_at(self._document, path[:1]),
        )
        if other != "" and not (isinstance(other, str) and other in names):
            advice = suggest(str(other), set(names) - {name})
            raise self._document.error(path, f"there is no step {other!r}; {advice}")
        if _CHANGES_FROM not in operator.Params.model_fields or other not in self._wirings:
            return False
        if "publish" in self._wirings[other].model_fields_set or not self._wirings[name].publish:
            return False
        step = self._plan(other, (*readers, name))
        if step is None or step.stream != stream or "change" not in step.readable:
            return False
        self._planned[other] = replace(step, publish=False)
        return True

    def _build(self, name: str, stream: str, readers: tuple[str, ...]) -> Step:
        path, wiring = ("steps", name), self._wirings[name]
        try:
            operator = find_operator(wiring.operator or name)
        except EpicycleError as error:
            raise self._document.error((*path, "operator"), str(error)) from None
        table = dict(table_at(self._document, path))
        if _CHANGES_FROM in table and not self._fold_changes(name, operator, stream, readers):
            del table[_CHANGES_FROM]
        checked = validated(
            operator.Params,
            {key: value for key, value in table.items() if key not in Wiring.model_fields},
            self._document,
            path,
            context={"cadence_seconds": self._cadence_seconds},
            also_valid=tuple(Wiring.model_fields),
        )
        params = {key: value for key, value in checked if key in checked.model_fields_set}
        try:
            probe = operator(**params)
        except Exception as error:  # a user's constructor can raise anything
            raise self._document.error(path, f"{type(error).__name__}: {error}") from error
        for reads in probe.side_inputs:
            if self._stream(name, reads, readers) != stream or "." not in reads:
                raise self._document.error(path, f"{reads} does not follow this step's samples")
        if not 0 <= (max_bands := getattr(probe, "max_bands", 0)) <= limits.BANDS:
            problem = f"an object has at most {limits.BANDS} bands, but max_bands is {max_bands}"
            raise self._document.error(path, problem)
        return Step(
            name=name,
            operator=operator,
            params=params,
            input=wiring.input if "." in wiring.input else EVERY_SOURCE,
            publish=wiring.publish,
            outputs=tuple(probe.outputs),
            readable=(*probe.columns, *(BIN_COLUMNS if "bins" in probe.outputs else ())),
            side_inputs=tuple(probe.side_inputs),
            state_bytes=probe.state_bytes,
            stream=stream,
            max_bands=max_bands,
            also_called=wiring.also_called,
        )
