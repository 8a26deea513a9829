"""Records that are decoded and encoded in bulk give what they give one by one, damaged ones too."""

import json
from datetime import UTC, datetime
from random import Random

import numpy as np
import orjson
import pytest

from epicycle.schemas import wire
from epicycle.schemas.decoders import decode_record
from epicycle.schemas.messages import Record, Sample
from epicycle.schemas.source import Source
from epicycle.topologies import Pipeline
from epicycle.topologies.bulk.recipes import Recipes
from epicycle.topologies.bulk.records import unpacked
from epicycle.topologies.bulk.singles import read_singles
from epicycle.topologies.core import pipeline as core
from epicycle.topologies.core.texts import encoded
from tests.topologies.toys import echoing, record, tally

EPOCH = 1_700_000_000


def own(name, time, value, random):
    return {"series": name, "time": time, "value": value}


def in_bands(name, time, value, random):
    more = {"error": random.random(), "band": random.choice("gr"), "time_system": "unix"}
    return own(name, time, value, random) | more | {"meta": {"ra": random.random()}}


def nested(name, time, value, random):
    kind = random.choice(["reading"] * 9 + ["status"])
    seen = {"t": time, "flux": value, "err": 0.5, "fid": random.choice([1, 2])}
    seen["flags"] = random.choice([0] * 9 + [4])
    return {"kind": kind, "star": {"id": len(name), "ra": 1.5}, "seen": seen, "unit": "°C"}


def telegraf(name, time, value, random):
    fields = {"temp": value, "fan": random.randrange(9), "on": True, "state": "ok"}
    return {"name": "room", "tags": {"host": name, "floor": 3}, "fields": fields, "at": time}


def in_words(name, time, value, random):
    date = datetime.fromtimestamp(time, UTC).isoformat()
    return {
        "entity": name,
        "changed": date,
        "state": "unavailable" if value is None else str(value),
    }


NESTED = {"series": "star.id", "time": "seen.t", "value": "seen.flux", "error": "seen.err"}
NESTED |= {"band": "seen.fid", "bands": {"1": "g", "2": "r"}, "quality": "seen.flags"}
NESTED |= {"where": {"kind": "reading"}, "meta": {"ra": "star.ra"}}
SOURCES = {
    "own": (own, None),
    "bands": (in_bands, None),
    "nested": (nested, NESTED),
    "telegraf": (telegraf, {"series": ["name", "tags"], "time": "at", "value": "fields.*"}),
    "words": (in_words, {"series": "entity", "time": "changed", "value": "state"}),
    "envelope": (own, {"series": "$key", "time": "$timestamp"}),
    "copied": (in_bands, NESTED),
}
SCALARS = [
    *b'0 -0 -0.0 01 1. .5 --5 +5 1e5 1E+05 1e400 1e-400 1e 12.0 NaN -Infinity null true ""'.split(),
    *b'"5" "on" "\\u0061" "\\ud800" "\xff" "\xed\xa0\x80" "a\tb" [] [1] {} "JD" "20260101"'.split(
        b" "
    ),
    *(b"9" * digits for digits in (17, 19, 21, 45, 400)),
    b"[" * 40 + b"]" * 40,
]
EXTRAS = [b'"end":true,', b'"series":7,', b'"magnitudes":1,', b'"time_system":"JD",', b'"value":3,']


def damaged(value, random):
    at, how = random.randrange(len(value)), random.randrange(6)
    if how < 3:  # one scalar is another
        start = value.find(b":", at) + 1 or value.find(b":") + 1
        stop = min(found for sign in b",}" if (found := (value + b",}").find(sign, start)) >= 0)
        return value[:start] + random.choice(SCALARS) + value[stop:]
    if how == 3:
        return b"{" + random.choice(EXTRAS) + value[1:]
    byte = bytes([random.choice([random.randrange(256), *b'"\\{}:,.-e09 '])])
    return random.choice([value[:at], value[:at] + byte + value[at + how - 4 :], value * 2, None])


def night(kind, seed, damage):
    """With late, repeated and missing samples, and series that begin, end and fall idle."""
    random, records, (made, _) = Random(seed), [], SOURCES[kind]
    dumps = orjson.dumps if seed % 2 else lambda fields: json.dumps(fields).encode()
    for time in range(200):
        for name in ["a", "é%b" if seed % 2 else "bb", "idle" if time < 40 else "new", "fifth"]:
            stamp = EPOCH + time - random.randrange(4) * (random.random() < 0.1)
            stamp += round(random.random(), 3) * (name == "new")
            value = random.gauss() * 10 ** random.randrange(-9, 20)
            data = dumps(made(name, stamp, None if random.random() < 0.03 else value, random))
            data = wire.marked(data) if kind == "copied" else data
            if random.random() < 0.003:
                data = dumps({"series": name, "end": True})
            key = name.encode()
            if random.random() < damage:
                data, key = damaged(data, random), random.choice([key] * 8 + [None, b"\xff"])
            records.append(Record(data, key, "t", 0, len(records), round(1000 * stamp)))
    return records


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize(("seed", "damage"), [(0, 0), (5, 0), *((n, 0.004) for n in range(1, 5))])
def test_a_fetch_gives_what_its_records_give_one_by_one(kind, seed, damage, monkeypatch):
    source = {"lateness": seed % 2, "idle": "40s", "fields": SOURCES[kind][1]}
    at_once, one_by_one = (Pipeline(echoing(source)) if seed > 3 else tally(source) for _ in "ab")
    records, decoded = night(kind, seed, damage), []
    expected = [one_by_one.process([each]).records for each in records]
    monkeypatch.setattr(
        core, "decode_record", lambda *given: decoded.append(1) or decode_record(*given)
    )
    found, rest = [], records
    while rest:
        outputs, taken = core.process_some(at_once, rest, emit=True)
        found.append(outputs.records)
        rest = rest[taken:]
    # One damaged record can set a series against all its later ones, which then go one by one.
    assert len(decoded) < len(records) * (0.9 if damage else 0.5)
    for output in (
        ("alerts", "dead-letters") if seed > 3 else ("components", "bins", "dead-letters")
    ):
        ours, theirs = ([r for part in own for r in part[output]] for own in (found, expected))
        assert list(unpacked(ours)) == theirs != []
    assert list(at_once.snapshot()) == list(one_by_one.snapshot())


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_read_in_bulk_is_what_the_decoder_reads(kind, seed):
    """Each damaged record is also given as the example that a layout is learnt from."""
    source, records = Source(fields=SOURCES[kind][1]), night(kind, seed, damage=0.6)
    decode, plain = source.decoder(), 0
    recipes = Recipes(source, decode, takes_objects=False)
    for fetch in (records, *(records[start : start + 3] for start in range(0, 300, 3))):
        if (singles := read_singles(recipes, fetch)) is None:
            continue
        for position in singles.are_plain.nonzero()[0]:
            samples, own = decode_record(decode, fetch[position]), singles.owners == position
            assert all(isinstance(each, Sample) for each in samples), fetch[position]
            assert singles.names.select(own).tolist() == [encoded(each.series) for each in samples]
            numbers = np.array([(each.time, each.value, each.error) for each in samples])
            assert repr(singles.numbers[:, own].T.tolist()) == repr(numbers.tolist())
            said = [singles.said[number][0] for number in singles.kinds[own]]
            assert [a and a[:2] for a in said] == [s.about and s.about[:2] for s in samples]
            plain += 1
    assert plain > 200


def test_a_sweep_may_fall_between_the_samples_of_one_record():
    source = {"idle": "40s", "fields": {"value": ["x", "y"]}}
    series = [(name, time) for time in range(120) for name in "ab"[: 1 + (time < 30)]]
    records = [orjson.dumps({"series": name, "time": t, "x": t, "y": 1}) for name, t in series]
    at_once, one_by_one = tally(source), tally(source)
    outputs, expected = at_once.process(records), [one_by_one.process([r]) for r in records]
    assert outputs.evictions["idle"] == 2
    for output, found in outputs.records.items():
        assert found == [each for part in expected for each in part.records[output]]


def test_a_sample_is_written_alike_among_samples_and_among_frames():
    for name in ('é"%b', "a\0b", "é\x7f%b"):
        samples = [record(name, time**1.5, 1e-7 * time or None) for time in range(40)]
        alone = tally().process(samples).records["components"]
        mixed = tally().process([*samples, record(["x"], 0, [1])]).records["components"]
        assert alone == mixed[:-1] and orjson.loads(alone[-1][1])["series"] == name
