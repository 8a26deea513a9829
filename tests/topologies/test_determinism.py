"""Output depends on the records and their order, and on nothing else."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from epicycle.schemas.messages import Record
from epicycle.topologies import Pipeline, Topology, load_topology
from tests.topologies.toys import Tally, end, record


def unruly_stream(seed, length=400):
    """Every shape, with garbage, disorder, ends, late metadata and series that fall idle."""
    random = np.random.default_rng(seed)
    for now in range(length):
        names = [f"s{n}" for n in random.permutation(6)[:4] + now // 60]
        time = now * 3 + int(random.integers(-7, 2))
        values = random.integers(0, 60, 4).tolist()
        about = [
            {},
            {},
            {"time_system": "unix"},
            {"time_system": "seconds"},
            {"meta": {"ra": now}},
        ][random.integers(5)]
        choices = [
            record(names[0], time, values[0], **about),
            record(names[0], [time, time + 2, time + 1], values[:3], **about),
            record(names, time, values, **about),
            record(names[0], [], [], **about),
            end(names[0]),
            b"garbage",
        ]
        yield choices[random.choice(6, p=[0.3, 0.2, 0.35, 0.03, 0.1, 0.02])]


def outputs_of(topology, values, cuts=(), restoring=False):
    records = [Record(value, b"key", "in", 0, offset) for offset, value in enumerate(values)]
    pipeline, collected = Pipeline(topology), defaultdict(list)
    for start, stop in pairwise(sorted({0, *cuts, len(records)})):
        for output, found in pipeline.process(records[start:stop]).records.items():
            collected[output] += found
        if restoring:
            blocks, pipeline = list(pipeline.snapshot()), Pipeline(topology)
            assert pipeline.restore(blocks) == []
    return collected


@pytest.mark.parametrize("lateness", [0, 3])
@pytest.mark.parametrize("seed", range(6))
def test_batching_and_restores_change_nothing(seed, lateness):
    steps = {
        "tally": {"operator": Tally, "fails_on": 13},
        "ebin": {"initial_size": 3, "horizon": 9},
        "of_bins": {"operator": Tally, "input": "ebin.mean"},
    }
    source = {"lateness": lateness, "idle": "60s", "max_series": 6}
    topology, values = Topology("test", source=source, steps=steps), list(unruly_stream(seed))
    whole = outputs_of(topology, values)
    assert all(whole[output] for output in ("bins", "components", "dead-letters"))
    assert outputs_of(topology, values, range(len(values))) == whole
    cuts = np.random.default_rng(seed).integers(0, len(values), 30).tolist()
    assert outputs_of(topology, values, cuts, restoring=True) == whole


@pytest.mark.parametrize("preset", ["photometry", "sensors"])
def test_presets_on_a_cloudy_night(preset):
    random = np.random.default_rng(0)
    names, time = [f"star-{n}" for n in range(30)], np.arange(1500)[:, None]
    flux = 1000 + 30 * np.sin(time / random.uniform(3, 20, 30)) + random.normal(0, 5, (1500, 30))
    flux[700:740, 3] += 200 * np.exp(-np.arange(40) / 6)
    flux[1000:1100] *= 0.7
    values = [record(names, n, row) for n, row in enumerate(flux)] + [end(name) for name in names]
    topology = load_topology(preset)
    whole = outputs_of(topology, values)
    assert whole["alerts"]
    cuts = [*random.integers(0, len(values), 20).tolist(), 702, 1003, 1510]
    assert outputs_of(topology, values, cuts, restoring=True) == whole


@pytest.mark.parametrize("lateness", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_batching_and_restores_change_nothing_when_clocks_jump(seed, lateness):
    random, names, values = np.random.default_rng(seed), list("abcd"), []
    offsets = random.choice([0, 0, 0, 0, 0, 5e3, 1e9, -1e9], 60).repeat(random.integers(1, 25, 60))
    for now, time in enumerate(offsets + 3 * np.arange(len(offsets))):
        own = random.permutation(names)[:3].tolist()
        flux = random.normal(100, 1, 3) + 30 * (now % 90 > 85)
        values += [record(own, time, flux), record(own[0], [time + 1, 3 * now + 2], flux[:2])]
    steps = {
        "astd": {},
        "ebin": {},
        "flares": {},
        "of_bins": {"operator": Tally, "input": "ebin.mean"},
    }
    topology = Topology("test", source={"lateness": lateness}, steps=steps)
    whole = outputs_of(topology, values)
    assert any(b"goes on from its state" in letter for _, letter in whole["dead-letters"])
    cuts = random.integers(0, len(values), 100).tolist()
    assert outputs_of(topology, values, cuts, restoring=True) == whole
