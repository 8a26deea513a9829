"""Keeps an exception in a user's operator to the one series that raised it."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
import orjson

from ...operators.contract.bank import Bank
from ...operators.contract.events import REQUIRED_FIELDS, as_records
from ...operators.contract.operator import Operator, Result
from ...operators.contract.result import Failures
from ...operators.contract.samples import Samples
from ...operators.numerics.arrays import Ints

_Parts = list[tuple[Ints, Result]]
_STILL_FAILED = "the operator failed on an earlier sample of this series; end the series to retry"


class Runner(Protocol):
    """Calls an operator on behalf of its step."""

    def update(self, samples: Samples) -> tuple[Result, Failures]: ...
    def flush(self, rows: Ints) -> tuple[Result, Failures]: ...


class Guard:
    """Runs an operator with a copy of the rows it touches, to fall back on.

    After a failure it narrows down to the very sample, so the outcome does not depend on batching.
    From there on the series skips this operator until it ends.
    """

    def __init__(self, operator: Operator, failed: Bank) -> None:
        self._operator, self._failed = operator, failed

    def update(self, samples: Samples) -> tuple[Result, Failures]:
        failed = self._failed["failed"]
        parts: _Parts = []
        failures = [(at, _STILL_FAILED) for at in np.flatnonzero(failed[samples.rows]).tolist()]
        healthy = np.flatnonzero(~failed[samples.rows])
        if len(healthy) and self._try_update(samples, healthy, parts):
            by_row = healthy[np.argsort(samples.rows[healthy], kind="stable")]
            for positions in np.split(by_row, np.flatnonzero(np.diff(samples.rows[by_row])) + 1):
                if found := self._narrow_down(samples, positions, parts):
                    failed[samples.rows[found[0]]] = True
                    failures.append(found)
                    failures += [
                        (at, _STILL_FAILED) for at in positions[positions > found[0]].tolist()
                    ]
        return joined(self._operator.columns, parts, len(samples.rows)), sorted(failures)

    def flush(self, rows: Ints) -> tuple[Result, Failures]:
        parts: _Parts = []
        failures = []
        for at in np.flatnonzero(~self._failed["failed"][rows]).tolist():
            try:
                result = self._checked(self._operator.flush(rows[at : at + 1]), 1, columns=())
                parts.append((np.array([at]), result))
            except Exception as error:
                failures.append((at, _described(error)))
        return joined(self._operator.columns, parts, 0), failures

    def _narrow_down(
        self, samples: Samples, positions: Ints, parts: _Parts
    ) -> tuple[int, str] | None:
        """Run one series' samples up to the first that fails, and return that one."""
        problem = self._try_update(samples, positions, parts)
        if problem is None:
            return None
        if len(positions) == 1:
            return int(positions[0]), problem
        early, late = np.array_split(positions, 2)
        return self._narrow_down(samples, early, parts) or self._narrow_down(samples, late, parts)

    def _try_update(self, samples: Samples, positions: Ints, parts: _Parts) -> str | None:
        operator = self._operator
        touched = [
            (operator.state, np.unique(samples.rows[positions])),
            (operator.shared, np.array([0])),
        ]
        saved = [bank.dump(rows) for bank, rows in touched]
        try:
            result = operator.update(samples.select(positions))
            parts.append((positions, self._checked(result, len(positions), operator.columns)))
        except Exception as error:
            for (bank, rows), data in zip(touched, saved, strict=True):
                bank.load(rows, data)
            return _described(error)
        return None

    def _checked(self, result: Result, size: int, columns: tuple[str, ...]) -> Result:
        """The result in plain form. A malformed one raises here, where it can still be undone."""
        arrays = {
            name: np.array(result.columns[name], np.float64).reshape(size) for name in columns
        }
        events = {output: as_records(found) for output, found in result.events.items()}
        for output, records in events.items():
            if output not in self._operator.outputs:
                raise ValueError(f"{output!r} is not among the operator's outputs")
            for record in records:
                if missing := REQUIRED_FIELDS[output] - record.keys():
                    raise ValueError(f"{output} need the fields {', '.join(sorted(missing))}")
                if not 0 <= record["index"] < size:
                    raise ValueError(f"index {record['index']} lies outside the batch")
                float(record.get("event", 0))
                orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)
        return Result(arrays, events)


def joined(names: Iterable[str], parts: _Parts, size: int) -> Result:
    """The result for a batch, with these columns, from those for some of its positions."""
    columns = {name: np.full(size, np.nan) for name in names}
    events: dict[str, list[dict[str, Any]]] = {}
    for positions, result in parts:
        for name, column in result.columns.items():
            columns[name][positions] = column
        for output, found in result.events.items():
            for record in as_records(found):
                record["index"] = int(positions[record["index"]])
                events.setdefault(output, []).append(record)
    return Result(columns, events)


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
