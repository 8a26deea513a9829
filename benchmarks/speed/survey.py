"""The records of a survey camera: steady and variable stars, cosmic rays, and flares."""

from collections.abc import Callable, Iterator

import numpy as np
import orjson

from epicycle.topologies.kafka.writers.publishing import Outgoing

FRAME_STARS = 1000
FOREIGN_FIELDS = """
[source.fields]
series = "star.id"
time = "seen.at"
value = "seen.flux"
band = "seen.filter"
"""
_VARIABLE, _COSMIC_RAYS, _FLARE_EVERY = 0.1, 2e-4, 20_000


def frames(stars: int, start: int, stop: int) -> Iterator[Outgoing]:
    """For each exposure, its frames of 1,000 stars, due evenly over its second."""
    random = np.random.default_rng(0)
    levels, periods = 10 ** random.uniform(3, 5, stars), random.uniform(20, 600, stars)
    sigmas, onsets = np.sqrt(levels), random.integers(0, _FLARE_EVERY, stars)
    amplitudes = (random.random(stars) < _VARIABLE) * random.uniform(1, 10, stars)
    names = [
        [f"star-{n}" for n in range(at, at + FRAME_STARS)] for at in range(0, stars, FRAME_STARS)
    ]
    for time in range(start, stop):
        random = np.random.default_rng(time + 1)
        signal = amplitudes * np.sin(2 * np.pi * time / periods) + 30 * (
            random.random(stars) < _COSMIC_RAYS
        )
        signal += 20 * np.exp(-np.minimum((time - onsets) % _FLARE_EVERY, 200) / 8)
        values = (levels + sigmas * (signal + random.normal(size=stars))).round(1)
        for group, own in enumerate(values.reshape(-1, FRAME_STARS)):
            frame = {"series": names[group], "time": time, "value": own}
            record = orjson.dumps(frame, option=orjson.OPT_SERIALIZE_NUMPY)
            yield Outgoing(
                b"chip-%d" % group, record, FRAME_STARS, time - start + group / len(names)
            )


def own_record(name: str, time: int, value: float) -> dict:
    return {"series": name, "time": time, "value": value}


def foreign_record(name: str, time: int, value: float) -> dict:
    """As `FOREIGN_FIELDS` map it."""
    return {"star": {"id": name}, "seen": {"at": time, "flux": value, "filter": "r"}}


def samples(start: int, stop: int, form: Callable[..., dict] = own_record) -> Iterator[Outgoing]:
    """The same for 1,000 stars, with one sample a record."""
    for record in frames(FRAME_STARS, start, stop):
        frame = orjson.loads(record.value)
        for name, value in zip(frame["series"], frame["value"], strict=True):
            yield Outgoing(name.encode(), orjson.dumps(form(name, frame["time"], value)), 1)
