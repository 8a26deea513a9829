"""A series' outputs are the same whatever other series do, but for its alerts on silence."""

import numpy as np
import orjson
import pytest

from epicycle.topologies import Topology
from tests.topologies.test_determinism import outputs_of
from tests.topologies.toys import end, record

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
NOW, OURS = 1_704_672_000, [f"ours-{n}" for n in range(5)]


def own_days(random):
    """Hourly sensors for 30 days, each with a pulse, and one with wrong stamps and a gap."""
    times = np.tile(NOW + HOUR * np.arange(720.0), (5, 1))
    values = random.normal(100 + 30 * np.sin(2 * np.pi * times / DAY))
    values[:, 650:656] += 25
    times[0, 300 : 300 + random.integers(1, 40)] += 5 * YEAR
    for day in range(30):
        hours = slice(24 * day, 24 * day + 24)
        own = list(zip(OURS, times[:, hours], values[:, hours], strict=True))
        yield [record(*chunk) for chunk in (own[1:] if 20 <= day < 23 else own)]


def neighbour(random, now):
    """The records of some trouble. Only a minority's clocks go on from the present."""
    name, size = f"other-{random.integers(2)}", int(random.integers(1, 30))
    steps, noise = np.arange(size), random.normal(size=size) * 10.0 ** random.integers(40)
    jobs = [f"job-{n}" for n in random.integers(0, 10**6, 3 * size)]
    troubles = [
        [record(name, now - 2 * YEAR + 20 * DAY * steps, noise)],
        [record(name, now + HOUR * step, 1) for step in steps],
        [record(name, 1000 * (now + steps), noise)],
        [record(name, now + random.uniform(-50, 50) * YEAR + steps, noise)],
        [record(name, 60317 + steps, noise, time_system="MJD")],
        [record(job, now - HOUR + steps[:5], noise[:5]) for job in jobs],
        [record(jobs, now + random.choice([0, -YEAR, YEAR]), [1] * len(jobs))],
        [end(name), b"garbage", record(jobs[0], [], [])],
    ]
    return troubles[random.integers(len(troubles))]


def ours(outputs):
    found = {output: [orjson.loads(value) for _, value in own] for output, own in outputs.items()}
    found["alerts"] = [each for each in found["alerts"] if each["kind"] != "silent"]
    return {
        output: [each | {"origin": None} for each in own if each["series"] in OURS]
        for output, own in found.items()
    }


@pytest.mark.parametrize("preset", ["photometry", "sensors"])
@pytest.mark.parametrize("seed", range(3))
def test_random_neighbours_change_nothing(seed, preset, monkeypatch):
    monkeypatch.setattr("epicycle.topologies.core.memory.GROUP_BYTES", 500_000)
    random = np.random.default_rng(seed)
    source = {"time_system": "unix", "idle": "8d", "lateness": seed % 2}
    topology, days, mixed = (
        Topology("test", extends=preset, source=source),
        list(own_days(random)),
        [],
    )
    for day, records in enumerate(days):
        for each in records:
            mixed += [each, *neighbour(random, NOW + day * DAY)] if day > 1 else [each]
    ends = [end(name) for name in OURS]
    alone = ours(outputs_of(topology, [*sum(days, []), *ends]))
    assert alone["dead-letters"] and (alone["alerts"] or preset == "photometry")
    cuts = random.integers(0, len(mixed), 5).tolist()
    assert ours(outputs_of(topology, [*mixed, *ends], cuts, restoring=True)) == alone
