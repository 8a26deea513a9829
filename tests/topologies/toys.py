"""Small operators and records for testing the core apart from the methods."""

import numpy as np
import orjson

from epicycle.operators import Operator, Params, Result, Window, param
from epicycle.operators.contract.samples import EARLIER
from epicycle.topologies import Pipeline, Topology


class TallyParams(Params):
    window: Window = param(3, "Values to sum.", ge=1)
    fails_on: float | None = param(None, "A value that raises.", keeps_state=True)
    fails_at_end: bool = param(False, "Raise when flushing.", keeps_state=True)


class Tally(Operator):
    """Shows what it was given: trend is the value, seasonal the steps, residual a moving sum.

    At the end of a series it publishes one bin that counts the samples.
    """

    Params = TallyParams
    outputs = ("components", "bins")
    columns = ("trend", "seasonal", "residual", "flags", "frame")

    def layout(self):
        return {"ring": ("f8", (self.params.window,)), "count": ("i8", ())}

    def update(self, samples):
        ring, count, sums = self.state["ring"], self.state["count"], []
        for row, value in zip(samples.rows, samples.values, strict=True):
            ring[row, count[row] % self.params.window] = np.nan_to_num(value)
            count[row] += 1
            if value == self.params.fails_on:
                raise ValueError("unlucky value")
            sums.append(ring[row].sum())
        columns = (samples.values, samples.steps, sums, samples.flags, samples.frames >= 0)
        return Result(dict(zip(self.columns, columns, strict=True)))

    def flush(self, rows):
        if self.params.fails_at_end:
            raise ValueError("unlucky end")
        zeros = dict.fromkeys(("start", "end", "mean", "min", "max"), 0.0)
        counts = self.state["count"][rows]
        return Result(
            events={"bins": [zeros | {"index": n, "count": c} for n, c in enumerate(counts)]}
        )


class EchoParams(Params):
    max_bands: int = param(3, "Bands of an object.")


class Echo(Operator):
    """Takes whole objects. Each sample, and each end, makes an alert that shows what it was."""

    Params = EchoParams
    outputs = ("alerts",)

    def __init__(self, **params):
        super().__init__(**params)
        self.max_bands = self.params.max_bands

    def layout(self):
        return {"count": ("i8", ())}

    def update(self, samples):
        alerts, count = [], self.state["count"]
        for at, row in enumerate(samples.rows):
            count[row] += 1
            band = {"band": int(samples.bands[at]), "value": float(samples.values[at])}
            own = {"bands": [band], "earlier": bool(samples.flags[at] & EARLIER)}
            alerts.append(_alert(at, float(samples.times[at]), count[row]) | own)
        return Result(events={"alerts": alerts})

    def flush(self, rows):
        counts = enumerate(self.state["count"][rows])
        return Result(events={"alerts": [_alert(at, -1.0, count) for at, count in counts]})


def _alert(index, time, count):
    times = dict.fromkeys(("event", "start", "peak", "end", "detected"), time)
    return times | {
        "index": index,
        "kind": "flare",
        "status": "initial",
        "significance": int(count),
    }


def echoing(source=None, **params):
    return Topology("test", source=source, steps={"echo": {"operator": Echo, **params}})


def tally(source=None, **params):
    return Pipeline(Topology("test", source=source, steps={"tally": {"operator": Tally, **params}}))


def record(series, time, value, **more):
    fields = {"series": series, "time": time, "value": value, **more}
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


def end(series):
    return orjson.dumps({"series": series, "end": True})


def fields(outputs, output, *names):
    """The named fields of each record of one output."""
    picked = [tuple(found[name] for name in names) for found in outputs.decoded(output)]
    return [each[0] for each in picked] if len(names) == 1 else picked
