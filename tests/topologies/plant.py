"""Made sensors of a plant, and their way through the `sensors` preset."""

import numpy as np
import orjson

from epicycle.topologies import Pipeline, Topology

HOUR, DAY = 3600, 86400
MONDAY = 1_704_067_200  # 2024-01-01


def times_of(days, cadence=1800):
    return MONDAY + np.arange(0, days * DAY, cadence)


def day(number):
    return MONDAY + number * DAY


def wave(times, seed=0, swing=30):
    noise = np.random.default_rng(seed).normal(size=len(times))
    return 100 + swing * np.sin(2 * np.pi * times / DAY) + noise


def record(series, time, value):
    """A sample, a chunk or a frame, by what is a list."""
    fields = {"time": np.array(time, float).tolist(), "value": np.array(value, float).tolist()}
    return orjson.dumps({"series": series, **fields})


def singles(**sensors):
    """Each is (times, values). The records are in time order."""
    rows = [
        (time, name, value)
        for name, own in sensors.items()
        for time, value in zip(*own, strict=True)
    ]
    return [record(name, time, value) for time, name, value in sorted(rows)]


def topology(source=None, **settings):
    source = {"time_system": "unix"} | (source or {})
    return Topology("site", extends="sensors", source=source, steps={"incidents": settings})


def alerts_of(records, source=None, **settings):
    return Pipeline(topology(source, **settings)).process(records).decoded("alerts")


def in_pieces(records, cuts, **settings):
    """The alerts of a pipeline that is stored and restored before each of the cuts."""
    pipeline, alerts = Pipeline(topology(**settings)), []
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        blocks, pipeline = list(pipeline.snapshot()), Pipeline(topology(**settings))
        assert not pipeline.restore(blocks)
        alerts += pipeline.process(records[start:stop]).decoded("alerts")
    return alerts


def told(alerts, *fields):
    return [tuple(alert[name] for name in fields) for alert in alerts]
