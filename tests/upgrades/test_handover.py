"""A worker is killed between checkpoints, and other code or settings go on from there."""

import tomllib

import numpy as np
import orjson
import pytest

from epicycle.schemas.messages import Record
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.core.pipeline import clear_state
from epicycle.topologies.kafka.workers.changelog import Progress
from epicycle.topologies.state.handover import Handover
from tests.topologies.toys import end
from tests.upgrades.archive import (
    ARCHIVES,
    assert_alerts_close,
    assert_bins_tile,
    open_alerts,
)

FILES = ARCHIVES[1].files  # the night and the topology are the same in all
NIGHT = FILES["night.jsonl"].splitlines()
STARS = orjson.loads(NIGHT[0])["series"]
TOPOLOGY = Topology("NAME", extends="photometry", **tomllib.loads(FILES["worker.toml"].decode()))
CHANGES = [
    {},
    {"ebin.max_bins": 4, "flares.false_alarm_rate": 1e-30},
    {"ebin.horizon": 25, "astd.window": 100, "flares.input": "astd.residual"},
    {"ebin.horizon": 150, "flares.enabled": False, "source.lateness": 0},
]


def handed_over(topology, blocks, published, replayed):
    pipeline = Pipeline(topology)
    handover = Handover(topology, pipeline)
    handover.note_published(map(Record, [b"not ours", b"[]", *published]))
    for _ in range(3):
        pipeline.restore(blocks) if blocks else clear_state(pipeline)
        handover.begin()
        handover.replay(list(map(Record, replayed)))
        if handover.settled():
            return pipeline, handover.outputs()
    pytest.fail("the handover does not settle")


def assert_whole_night(bins, alerts):
    assert_alerts_close(alerts, recomputed=True)
    assert_bins_tile([b for b in bins if b["step"] == "ebin"], dict.fromkeys(STARS, range(1000)))
    for star in STARS:  # astd gives no residual for its first few samples
        own = [b for b in bins if (b["step"], b["series"]) == ("residual_bins", star)]
        assert all(a["end"] < b["start"] for a, b in zip(own, own[1:], strict=False))
        assert 970 <= sum(found["count"] for found in own) <= 1000


@pytest.mark.parametrize("settings", CHANGES)
@pytest.mark.parametrize("scene", ["killed", "killed young"])
@pytest.mark.parametrize("archive", ARCHIVES.values(), ids=repr)
def test_from_a_release(archive, scene, settings):
    changelog = archive.worker_topic(scene, "-source-changelog")
    progress = Progress.decoded(changelog[-1][-1])
    blocks = [value for *_, key, value in changelog if key.startswith(b"block-%d" % progress.slot)]
    assert progress.replay_from < progress.emitted_to and len(blocks) == progress.blocks
    old = {
        name: [row[-1] for row in archive.worker_topic(scene, f".{name}")]
        for name in ("bins", "alerts")
    }
    assert open_alerts(map(orjson.loads, old["alerts"]))

    replayed = NIGHT[progress.replay_from : progress.emitted_to]
    topology = TOPOLOGY.with_settings(settings)
    pipeline, due = handed_over(topology, blocks, old["bins"] + old["alerts"], replayed)
    rest = pipeline.process([*NIGHT[progress.emitted_to :], *map(end, STARS)])
    assert_whole_night(
        *([*map(orjson.loads, old[name]), *due.decoded(name), *rest.decoded(name)] for name in old)
    )


@pytest.mark.parametrize("seed", range(12))
def test_from_any_moment_with_exact_bins(seed):
    random = np.random.default_rng(seed)
    checkpoint = int(random.integers(1, 700))
    killed = checkpoint + int(random.integers(1, 120))
    old = Pipeline(TOPOLOGY)
    early = old.process(NIGHT[:checkpoint])
    blocks = list(old.snapshot())
    late = old.process(NIGHT[checkpoint:killed])
    published = [value for name in ("bins", "alerts") for _, value in late.records[name]]

    topology = TOPOLOGY.with_settings(CHANGES[seed % len(CHANGES)])
    pipeline, due = handed_over(topology, blocks, published, NIGHT[checkpoint:killed])
    if not seed % len(CHANGES):
        assert not due.size and list(pipeline.snapshot()) == list(old.snapshot())
    parts = early, late, due, pipeline.process([*NIGHT[killed:], *map(end, STARS)])
    bins, alerts = ([r for part in parts for r in part.decoded(n)] for n in ("bins", "alerts"))
    assert_whole_night(bins, alerts)
    values = np.array([orjson.loads(frame)["value"] for frame in NIGHT])
    for found in (found for found in bins if found["step"] == "ebin"):
        own = values[int(found["start"]) : int(found["end"]) + 1, STARS.index(found["series"])]
        assert found["mean"] == pytest.approx(own.mean(), abs=1e-6)
        assert found["min"] <= own.min() and own.max() <= found["max"]


@pytest.mark.parametrize("sigmas", [4, 1000], ids=["found again", "no longer found"])
@pytest.mark.parametrize("killed_after", [3, 7, 13], ids=["rise", "peak", "end"])
def test_a_transient_gets_each_of_its_records_once(killed_after, sigmas):
    fluxes = [0, 20, 50, 80, 60, 40, 30, 20, 10, 0.5, -0.5, 0.5, -0.5]
    visits = [
        orjson.dumps({"series": "a", "time": 60_000 + day, "value": flux, "error": 1, "band": "g"})
        for day, flux in enumerate(fluxes)
    ]
    old = Topology("survey", extends="transients", steps={"transients": {"differences": True}})
    published = Pipeline(old).process(visits[:killed_after])
    values = [value for _, value in published.records["alerts"]]
    new = old.with_settings({"transients.sigmas": sigmas})
    pipeline, due = handed_over(new, [], values, visits[:killed_after])
    parts = published, due, pipeline.process(visits[killed_after:])
    alerts = [alert for part in parts for alert in part.decoded("alerts")]
    phases = ["rise", "end"] if (killed_after, sigmas) == (3, 1000) else ["rise", "peak", "end"]
    assert [(a["record_number"], a["phase"]) for a in alerts] == list(enumerate(phases, 1))
