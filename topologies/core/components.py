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
from ..spec.plan import EVERY_SOURCE
from .chain import StepResult
from .roster import Roster

SAMPLE, CHUNK, FRAME = range(3)
Keyed = tuple[bytes | None, bytes]

_SHAPE_NAMES = ("sample", "chunk", "frame")
_LARGEST_PART = 8192  # samples a record, which keeps it near half a megabyte
_NUMPY = orjson.OPT_SERIALIZE_NUMPY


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
    ) -> Iterable[tuple[int, Keyed]]:
        """Each record, with the position of its last cause. `rows` has each cause's series."""
        if step_result.feed is None:
            return ()
        samples, causes, step = step_result.feed.samples, step_result.feed.causes, step_result.step
        if step.stream != EVERY_SOURCE:
            rows = rows[causes]
        parts = components_of(step_result, made).values()
        columns: list[Floats] = [
            np.ascontiguousarray(c, np.float64) for c in (samples.times, *parts)
        ]
        flagged = samples.flags & IRREGULAR
        if spans is None or step.stream != EVERY_SOURCE:
            if self._is_json:
                records = self._json_samples(step.name, rows, columns, flagged)
                return zip(causes.tolist(), records, strict=True)
            spans = [Span(at, at + 1, SAMPLE, None) for at in range(len(causes))]
        return [
            (causes[span.stop - 1], self._record(step.name, span, rows, columns, flagged))
            for span in _bounded(spans)
        ]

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
    ) -> Iterator[Keyed]:
        """What `_json` gives for each sample, with each column encoded in one call."""
        roster = self._roster
        head = orjson.dumps({"schema": SCHEMA_NAMES["components"], "step": step})[:-1]
        keys = ("series", "time_system", "time", *PARTS, *BAND)[: 2 + len(columns)]
        fields = (f',"{key}":%b'.encode() for key in keys)
        template = b"".join([head, *fields, b"%b"])
        _, firsts, kinds = np.unique(roster.codes[rows], True, True)
        systems = np.array([orjson.dumps(roster.time_system(row)) for row in rows[firsts]], object)
        endings = np.array([b"}", b',"irregular":true}'], object)[np.minimum(flagged, 1)]
        numbers = (orjson.dumps(own, option=_NUMPY)[1:-1].split(b",") for own in columns)
        names = roster.names.of(rows)
        texts = map(orjson.dumps, names), systems[kinds].tolist(), *numbers, endings.tolist()
        values = map(template.__mod__, zip(*texts, strict=True))
        return zip(map(str.encode, names), values, strict=True)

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
