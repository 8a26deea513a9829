"""Quiet young series are packed, which changes no output, and the rest has a limit."""

import numpy as np
import orjson
import pytest

from epicycle.schemas import EpicycleError
from epicycle.topologies import Pipeline, Topology, load_topology
from epicycle.topologies.core.memory import Memory
from epicycle.topologies.state.recomputation import Recomputation
from tests.topologies.test_determinism import outputs_of
from tests.topologies.toys import end, fields, record, tally
from tests.twins.core import refused_for_memory


def topology(preset, **source):
    return Topology("test", extends=preset, source=source)


def visits(count, start=0, band="", size=10):
    """A chunk for each of so many names."""
    times, random = start + np.arange(size), np.random.default_rng(start)
    return [record(f"pod{n}{band}", times, random.normal(size=size)) for n in range(count)]


def test_a_series_with_ten_samples_costs_little_in_memory_and_in_a_snapshot():
    pipeline = Pipeline(topology("sensors"))
    pipeline.process(visits(3000))
    full = pipeline._partition.memory.slot_bytes
    assert pipeline.state_bytes < 3000 * full / 15 > sum(map(len, pipeline.snapshot()))
    assert max(bank.capacity for bank in pipeline._chain.banks) < 400


@pytest.mark.parametrize(
    ("preset", "band"), [("sensors", ""), ("photometry", ""), ("sensors", ":g")]
)
def test_packing_changes_no_output(preset, band, monkeypatch):
    monkeypatch.setattr("epicycle.topologies.core.memory.GROUP_BYTES", 100_000)
    records = visits(20, 0, band, 7) + visits(20, 7, ":r", 7) + visits(10, 14, band, 30)
    records += [end(f"pod{n}{each}") for each in (band, ":r") for n in range(20)]
    packed = outputs_of(topology(preset), records, range(0, 90, 15), restoring=True)
    monkeypatch.setattr(Memory, "pack", lambda *_: None)
    assert outputs_of(topology(preset), records) == packed


def test_stars_in_frames_are_never_packed(monkeypatch):
    monkeypatch.setattr(Memory, "keep_packed", None)
    chips = [[f"s{chip}-{n}" for n in range(300)] for chip in range(4)]
    frames = [record(names, time, [1] * 300) for time in range(3) for names in chips]
    assert Pipeline(topology("photometry")).process(frames).samples == 3600


def test_a_packed_series_can_be_read_and_carried_over_to_other_steps():
    old, alone = Pipeline(topology("photometry")), Pipeline(topology("photometry"))
    old.process(visits(400))
    alone.process(visits(1))
    assert 0 in old._partition.memory.packed
    np.testing.assert_equal(old.series_state("pod0")["ebin"], alone.series_state("pod0")["ebin"])
    size = old.state_bytes
    assert sum(fields(Recomputation(old).if_all_ended(), "bins", "count")) == 4000
    assert old.state_bytes == size

    new = Pipeline(load_topology("photometry", {"ebin.max_bins": 9}))
    assert len(new.restore(old.snapshot())) == 1 and new.state_bytes < 1.1 * size
    assert sum(fields(new.process([]), "bins", "count")) == 4000
    ours, theirs = (each.process(visits(400, 10)).records["components"] for each in (new, old))
    assert ours == theirs


def test_series_beyond_the_limit_are_refused_and_the_rest_of_their_frame_goes_on():
    pipeline = tally({"max_memory": "100KB"}, window=1000)
    names = [f"s{n}" for n in np.random.default_rng(0).integers(0, 20, 60)]
    outputs = pipeline.process([record(name, time, 1) for time, name in enumerate(names)])
    cost = pipeline._partition.memory.slot_bytes + pipeline._partition.row_bytes
    refused = refused_for_memory(names, 100_000, cost)
    assert fields(outputs, "dead-letters", "series") == refused != []
    assert pipeline.state_bytes < 100_000

    outputs = pipeline.process([record([names[0], refused[0], "new"], 99, [1, 2, 3])])
    ((reason, detail, original),) = fields(outputs, "dead-letters", "reason", "detail", "original")
    assert reason == "no_room" and "raise source.max_memory" in detail
    assert orjson.loads(original) == {"series": [refused[0], "new"], "time": 99, "value": [2, 3]}
    assert fields(outputs, "components", "series") == [[names[0]]]
    assert pipeline.process([end(names[0]), record("new", 100, 1)]).samples == 1


def test_a_full_partition_frees_itself_as_new_names_move_the_present():
    pipeline = tally({"max_memory": "100KB", "idle": "50s"}, window=1000)
    pipeline.process([record(f"t{time}", time, 1) for time in range(200)])
    assert pipeline.process([record(f"t{time}", time, 1) for time in range(200, 300)]).samples


def test_batching_and_restores_do_not_change_who_is_refused(monkeypatch):
    monkeypatch.setattr("epicycle.topologies.core.memory.GROUP_BYTES", 40_000)
    random = np.random.default_rng(0)
    names = [f"s{n}" for n in random.zipf(1.1, 500) % 200]
    records = [
        record(name, [2 * n, 2 * n + 1], random.normal(size=2)) for n, name in enumerate(names)
    ]
    tight = topology("photometry", max_memory="300KB", idle="400s")
    whole = outputs_of(tight, records)
    assert len(whole["dead-letters"]) > 20 < len(whole["components"])
    assert outputs_of(tight, records, range(500)) == whole
    assert outputs_of(tight, records, range(0, 500, 37), restoring=True) == whole


def test_stored_series_are_kept_under_a_lower_limit():
    old, new = tally(window=1000), tally({"max_memory": "10KB"}, window=1000)
    old.process(visits(20))
    new.restore(old.snapshot())
    outputs = new.process(visits(21, 10))
    assert (outputs.samples, fields(outputs, "dead-letters", "series")) == (200, ["pod20"])


def test_the_default_limit_holds_a_full_camera():
    partition = Pipeline(topology("photometry"))._partition
    assert (
        100_000 * (partition.memory.slot_bytes + partition.row_bytes) < partition.memory.limit / 2
    )


@pytest.mark.parametrize("size", ["4", "0GB", "4 gigs", "-1MB"])
def test_a_limit_must_be_a_size(size):
    with pytest.raises(EpicycleError, match="like '500MB'"):
        topology("ebin", max_memory=size)
