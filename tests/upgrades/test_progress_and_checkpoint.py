"""State that a release has stored opens whole in every later one.

state-1.zip holds format 1: a progress record, the blocks of a checkpoint, and what the release
that wrote them made of the rest of the night. Never write it again; add a file for a new format.
"""

import zipfile
from pathlib import Path

import numpy as np
import orjson

from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.kafka.workers.changelog import Progress

STEPS = {
    "onlinesle": {},
    "saxjs": {},
    "robustperiod": {"window": 512, "every": 128},
    "published": {"operator": "astd", "method": "published"},
    "seasons": {"operator": "astd", "periods_from": "robustperiod"},
}
TOPOLOGY = Topology("stored", extends="photometry", source={"lateness": 2}, steps=STEPS)


def test_format_1():
    with zipfile.ZipFile(Path(__file__).with_name("state-1.zip")) as stored:
        progress = Progress.decoded(stored.read("progress"))
        blocks = [stored.read(f"block-{progress.slot}-{n}") for n in range(progress.blocks)]
        rest, expected = (
            stored.read("rest.jsonl").splitlines(),
            orjson.loads(stored.read("outputs.json")),
        )
    pipeline = Pipeline(TOPOLOGY)
    assert pipeline.restore(blocks) == []
    assert (progress.replay_from, set(pipeline.series)) == (705, {"a", "b"})
    outputs = pipeline.process(rest)
    assert {alert["id"] for alert in outputs.decoded("alerts")} >= set(expected["open alerts"])
    assert sum(found["count"] for found in outputs.decoded("bins")) == 2000
    trends = [record["trend"] for record in outputs.decoded("components")[:30]]
    assert np.allclose(trends, expected["trends"], atol=0.1)
    periods = [record["periods"][0] for record in outputs.decoded("periods")[-4:]]
    assert np.allclose(periods, 40, rtol=0.02)
