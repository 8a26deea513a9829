"""Writes a step's trend, seasonal and residual in the shape in which their samples came."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from ...operators.contract.samples import IRREGULAR
from ...operators.numerics.arrays import Floats, Ints
from ...schemas.components import BAND, PARTS, ArrowNames
from ...schemas.outputs import SCHEMA_NAMES
from ..bulk.records import Keyed, Packed
from ..bulk.spans import Spans, spliced
from ..spec.plan import EVERY_SOURCE
from .chain import StepResult
from .roster import Roster

SAMPLE, CHUNK, FRAME = range(3)

_SHAPE_NAMES = ("sample", "chunk", "frame")
_LARGEST_PART = 8192  # samples a record, which keeps it near half a megabyte
_NUMPY = orjson.OPT_SERIALIZE_NUMPY
_ENDINGS = Spans.of([b"}", b',"irregular":true}'])
_UNESCAPED = bytes(set(range(ord(" "), 256)) - set(b'"\\'))


class Span(NamedTuple):
    """Adjacent samples that came in one message, and so go out in one record of its shape."""

    start: int
    stop: int
    shape: int
    key: bytes | None


def components_of(split: StepResult, made: list[StepResult]) -> dict[str, Floats]:
    """A step's three parts, then the forecast and band of a step that judges one of its columns."""
    parts = {name: split.columns[name] for name in PARTS}
    for each in made:
        if each.step.input.startswith(f"{split.step.name}.") and each.columns.keys() >= {*BAND}:
            return parts | {name: each.columns[name] for name in BAND}
    return parts


class ComponentsWriter:
    def __init__(self, roster: Roster, record_format: str) -> None:
        self._roster = roster
        self._is_json = record_format == "json"
        self._encode = self._json if self._is_json else self._arrow

    def records(
        self, step_result: StepResult, made: list[StepResult], rows: Ints, spans: list[Span] | None
    ) -> tuple[Iterable[int], list[Keyed | Packed]]:
        """The position of each record's last cause, and the records.

        `rows` has each cause's series.
        """
        if step_result.feed is None:
            return (), []
        samples, causes, step = step_result.feed.samples, step_result.feed.causes, step_result.step
        if step.stream != EVERY_SOURCE:
            rows = rows[causes]
        parts = components_of(step_result, made).values()
        columns: list[Floats] = [
            np.ascontiguousarray(c, np.float64) for c in (samples.times, *parts)
        ]
        flagged = samples.flags & IRREGULAR
        if not len(causes):
            return (), []
        if spans is None or step.stream != EVERY_SOURCE:
            if self._is_json:
                return causes, [self._json_samples(step.name, rows, columns, flagged)]
            spans = [Span(at, at + 1, SAMPLE, None) for at in range(len(causes))]
        spans = list(_bounded(spans))
        records = (self._record(step.name, span, rows, columns, flagged) for span in spans)
        return (causes[span.stop - 1] for span in spans), list(records)

    def _record(
        self, step: str, span: Span, rows: Ints, columns: list[Floats], flagged: NDArray[Any]
    ) -> Keyed:
        own = slice(span.start, span.stop)
        key = span.key if span.shape == FRAME else self._roster.names[rows[span.start]].encode()
        irregular = flagged[span.start] if span.shape == SAMPLE else flagged[own].any()
        numbers = [column[own] for column in columns]
        return key, self._encode(step, span.shape, rows[own], numbers, irregular)

    def _json_samples(
        self, step: str, rows: Ints, columns: list[Floats], flagged: NDArray[Any]
    ) -> Packed:
        """What `_json` gives for each sample, with each column encoded in one call."""
        roster = self._roster
        head = orjson.dumps({"schema": SCHEMA_NAMES["components"], "step": step})[:-1]
        fields = (f',"{key}":'.encode() for key in ("time", *PARTS, *BAND)[: len(columns)])
        literals = [head + b',"series":"', b'","time_system":', *fields, b"", b""]
        _, firsts, kinds = np.unique(roster.codes[rows], True, True)
        systems = Spans.of([orjson.dumps(roster.time_system(row)) for row in rows[firsts]])
        endings = _ENDINGS.select(np.minimum(flagged, 1))
        numbers = (
            Spans.ended_by(orjson.dumps(own, option=_NUMPY)[1:-1] + b",", b",") for own in columns
        )
        keys, names = self._names(rows)
        texts = [names, systems.select(kinds), *numbers, endings]
        return Packed(keys, spliced(literals, texts, len(rows)))

    def _names(self, rows: Ints) -> tuple[Spans, Spans]:
        """As they are, and as they stand between the quotes of JSON."""
        joined = self._roster.names.joined(rows)
        if len(joined.translate(None, _UNESCAPED)) == len(rows):  # only the zero after each is left
            return (plain := Spans.ended_by(joined, b"\0")), plain
        names = self._roster.names.of(rows)
        escaped = [orjson.dumps(name)[1:-1] for name in names]
        return Spans.of(list(map(str.encode, names))), Spans.of(escaped)

    def _json(
        self, step: str, shape: int, rows: Ints, numbers: list[Floats], irregular: Any
    ) -> bytes:
        roster = self._roster
        series = (
            roster.encoded_names(rows, _json_names) if shape == FRAME else roster.names[rows[0]]
        )
        time = numbers[0] if shape == CHUNK else numbers[0].item(0)
        parts = [part.item(0) for part in numbers[1:]] if shape == SAMPLE else numbers[1:]
        record = {"schema": SCHEMA_NAMES["components"], "step": step, "series": series}
        record |= {"time_system": roster.time_system(rows[0]), "time": time}
        record |= zip((*PARTS, *BAND), parts, strict=False)
        if irregular:
            record["irregular"] = True
        return orjson.dumps(record, option=_NUMPY)

    def _arrow(
        self, step: str, shape: int, rows: Ints, numbers: list[Floats], irregular: Any
    ) -> bytes:
        roster = self._roster
        metadata = {"schema": SCHEMA_NAMES["components"], "step": step}
        metadata |= {"time_system": roster.time_system(rows[0]), "shape": _SHAPE_NAMES[shape]}
        if irregular:
            metadata["irregular"] = "true"
        if shape == FRAME:
            names = roster.encoded_names(rows, ArrowNames)
        else:
            names = ArrowNames(roster.names.of(rows))
        return names.record(tuple(metadata.items()), numbers)


def _json_names(names: list[str]) -> orjson.Fragment:
    return orjson.Fragment(orjson.dumps(names))


def _bounded(spans: list[Span]) -> Iterator[Span]:
    for span in spans:
        if span.stop - span.start <= _LARGEST_PART:
            yield span
            continue
        for start in range(span.start, span.stop, _LARGEST_PART):
            yield span._replace(start=start, stop=min(start + _LARGEST_PART, span.stop))
