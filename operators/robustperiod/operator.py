"""RobustPeriod on a stream: searches each series' recent samples every so often."""

from typing import Any

import numpy as np

from ...schemas.errors import EpicycleError
from ..contract.bank import Layout
from ..contract.events import MAX_PERIODS
from ..contract.operator import Operator, Result
from ..contract.result import Failures, Flawed
from ..contract.samples import Samples
from ..contract.stored import StoredState
from ..numerics.arrays import Floats, Ints
from . import intake
from .history import history_layout, unpacked
from .migration import from_version_1, from_version_2
from .ranking import MAX_ALIASES, Found, Transit
from .search import MAX_BANDS, Band, search, search_as_published
from .settings import RobustPeriodParams
from .steady import fundamentals, same_confidence, same_periods, steadied

_SETTLED_SAMPLES = 256
_WEEK_CYCLES = 20.7  # of a day: the first moment at which the week can be found
# What samples can cause, LAPACK's errors included. A lack of memory would not repeat in a replay.
_SEARCH_ERRORS = (ArithmeticError, LookupError, ValueError, RuntimeError, EpicycleError)


class RobustPeriod(Operator):
    """Finds several periods at once, at any sampling, through trends and outliers.

    It publishes a periods record when its estimate changes, and a last one at the end of a series.
    The columns `period1` to `period3` hold the current estimate in samples, which is the period
    over the current cadence or typical spacing, and NaN for none.

    >>> from epicycle.operators import Stream
    >>> hours = np.arange(1000)
    >>> load = 2 * np.sin(2 * np.pi * hours / 24) + np.sin(2 * np.pi * hours / 168)
    >>> noise = np.random.default_rng(1).normal(size=1000)
    >>> last = Stream(RobustPeriod()).run(load + noise).periods[-1]
    >>> [round(period) for period in last["periods"]]
    [24, 168]

    Wen, He, Sun, Zhang, Ke and Xu, "RobustPeriod: Time-Frequency Mining for Robust Multiple
    Periodicities Detection", 2020.
    """

    Params = RobustPeriodParams
    version = 3
    outputs = ("periods",)
    columns = intake.COLUMNS
    joins_bands = True  # a search reads the rows of an object's other bands
    variants = (
        {"window": 512, "every": 256},
        {"window": 512, "every": 256, "method": "published"},
    )

    def layout(self) -> Layout:
        return {
            "series": (intake.SERIES, ()),
            "band": (np.int64, ()),  # the hash of the series' name
            "object": (np.int64, ()),  # as in `Samples.objects`
            **history_layout(self.params.window),
        }

    def update(self, samples: Samples) -> Result:
        state, size = self.state, len(samples.rows)
        columns, start = np.empty((len(self.columns), size)), 0
        objects = np.zeros(size, np.int64) if samples.objects is None else samples.objects
        records: list[dict[str, Any]] = []
        failures: Failures = []
        while True:
            index = intake.advance(
                state["series"], state["ring"], state["operations"], state["numbers"],
                self.params.window, start, samples.rows, samples.times,
                samples.values, samples.errors, samples.cadences, samples.flags, samples.hashes,
                objects, columns,
            )  # fmt: skip
            taken = slice(start, index + 1)
            state["object"][samples.rows[taken]] = objects[taken]
            state["band"][samples.rows[taken]] = samples.hashes[taken]
            if index == size:
                named = dict(zip(self.columns, columns, strict=True))
                return _result(named, records, failures)
            row, name_hash = samples.rows[index], samples.hashes[index]
            try:
                if self._revise(row, name_hash):
                    records.append(self._record(row, index))
            except _SEARCH_ERRORS as error:
                self._plan_search(row, name_hash, holds=False)
                state["series"][row]["has_due_time"] = False
                failures.append(_failure(index, error))
            start = index + 1

    def flush(self, rows: Ints) -> Result:
        records, failures = [], []
        for index, row in enumerate(rows):
            series = self.state["series"][row]
            if not series["begun"]:
                continue
            try:
                if not series["searched"]:
                    self._search_at_the_end(row)
            except _SEARCH_ERRORS as error:
                failures.append(_failure(index, error))
            self.state["object"][row] = 0
            records.append(self._record(row, index))
        return _result({}, records, failures)

    def migrate(self, stored: StoredState, rows: Ints) -> Result:
        if stored.version == 1:
            from_version_1(stored, self.state, rows, self.params.window, self.params.every)
        elif stored.version == 2:
            from_version_2(stored, self.state, rows)
        else:
            return super().migrate(stored, rows)
        return Result()

    def _revise(self, row: int, name_hash: int) -> bool:
        """Bring the estimate up to date, and plan the next search. True if there is news."""
        series, own = self.state["series"][row], self._samples(row)
        was_irregular, span = series["irregular"], own.times[-1] - own.times[0] or 1.0
        held = _unpadded(series["periods"])
        # To fit the waves that are held, and to search what they leave, is far cheaper.
        is_settled = not series["transits"].any() and len(own.times) >= _SETTLED_SAMPLES
        known = fundamentals(held, series["confidences"].tolist()) if is_settled else []
        found = steadied(held, self._search(row, own, known)[0], self.params.false_alarm)
        self._hold(row, found)

        is_young = len(own.times) < self.params.window
        holds = same_periods(held, found, span) and bool(found or not is_young)
        self._plan_search(row, name_hash, holds)
        series["due_time"] = own.times[0] + _WEEK_CYCLES * found[0].period if found else 0.0
        series["has_due_time"] = bool(found) and is_young and series["due_time"] > series["time"]

        confidence = found[0].confidence if found else 0.0
        if (
            series["announced"]
            and series["irregular"] == was_irregular
            and same_periods(_unpadded(series["sent"]), found, 2 * span)  # by the next search
            and same_confidence(series["sent_confidence"], confidence)
        ):
            return False
        series["sent"], series["sent_confidence"] = series["periods"], confidence
        series["announced"] = True
        return True

    def _plan_search(self, row: int, name_hash: int, holds: bool) -> None:
        series = self.state["series"][row]
        schedule = self.params.window, self.params.every, int(name_hash)
        series["due"] = intake.next_search(int(series["count"]), holds, *schedule)

    def _search_at_the_end(self, row: int) -> None:
        found, sharing = self._search(row, self._samples(row))
        for one in sharing:  # a band that ends later will find this one gone
            self._hold(one, found)
            self.state["series"][one]["searched"] = True

    def _search(
        self, row: int, own: Band, known: list[float] | None = None
    ) -> tuple[list[Found], list[int]]:
        """The periods of a series, and the rows whose samples they rest on."""
        if self.params.method == "published":
            found = search_as_published(own, self.params, self.params.window)
            self.state["series"][row]["irregular"] = found is None
            return found or [], [row]
        rows = self._bands_with(row)
        bands = [own if one == row else self._samples(one) for one in rows]
        return search(bands, self.params, self.params.transits, known), rows

    def _bands_with(self, row: int) -> list[int]:
        """The rows of one object's bands, in an order that does not depend on the rows."""
        objects = self.state["object"]
        rows = np.flatnonzero(objects == objects[row]).tolist() if objects[row] else [row]
        if len(rows) > MAX_BANDS:
            return [row]
        return sorted(rows, key=lambda one: self.state["band"][one])

    def _samples(self, row: int) -> Band:
        return Band(
            *unpacked(*(self.state[name][row] for name in ("ring", "operations", "numbers")))
        )

    def _hold(self, row: int, found: list[Found]) -> None:
        series, padding = self.state["series"][row], [0.0] * (MAX_PERIODS - len(found))
        series["periods"] = [one.period for one in found] + padding
        series["uncertainties"] = [one.uncertainty / one.period for one in found] + padding
        series["confidences"] = [one.confidence for one in found] + padding
        series["transits"] = 0.0
        for n, one in enumerate(found):
            series["transits"][n] = one.transit or 0.0
        aliases = found[0].aliases if found else ()
        series["aliases"] = aliases + (0.0,) * (MAX_ALIASES - len(aliases))

    def _record(self, row: int, index: int) -> dict[str, Any]:
        series = self.state["series"][row]
        periods = _unpadded(series["periods"])
        count = len(periods)
        uncertainties = series["periods"][:count] * series["uncertainties"][:count]
        transits = [Transit._make(each) for each in series["transits"][:count].tolist()]
        return {
            "index": index,
            "time": float(series["time"]),
            "periods": periods,
            "confidences": series["confidences"][:count].tolist(),
            "irregular": bool(series["irregular"]),
            "uncertainties": uncertainties[~np.isnan(uncertainties)].tolist(),
            "aliases": _unpadded(series["aliases"]),
            "shapes": [
                {"shape": "box", **x._asdict()} if x.snr else {"shape": "wave"} for x in transits
            ],
        }


def _unpadded(periods: Floats) -> list[float]:
    return [period for period in periods.tolist() if period]


def _failure(index: int, error: Exception) -> tuple[int, str]:
    cause = f"{type(error).__name__}: {error}"
    return index, f"a search failed ({cause}); the series keeps its samples and earlier periods"


def _result(columns: dict[str, Any], records: list[dict[str, Any]], failures: Failures) -> Result:
    events = {"periods": records} if records else {}
    return Flawed(columns, events, failures) if failures else Result(columns, events)
