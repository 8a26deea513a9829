import pytest

from epicycle.schemas.errors import StateError
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.state.blocks import compressed
from tests.topologies.toys import Tally, end, fields, record, tally


def with_steps(**steps):
    return Pipeline(
        Topology(
            "test", steps={name: {"operator": Tally, **table} for name, table in steps.items()}
        )
    )


def stored(pipeline):
    pipeline.process([record("a", [0, 1], [1, 1])])
    return list(pipeline.snapshot())


def sums(pipeline):
    return dict(fields(pipeline.process([record("a", 2, 1)]), "components", "step", "residual"))


def test_a_new_threshold_keeps_the_state():
    changed = with_steps(one={"fails_on": 99})
    assert changed.restore(stored(with_steps(one={}))) == []
    assert sums(changed) == {"one": 3}


def test_a_new_window_resets_that_step_only_and_says_so():
    changed = with_steps(one={"window": 5}, two={})
    notes = changed.restore(stored(with_steps(one={}, two={})))
    assert notes == ["step one starts afresh, as window changed from 3 to 5"]
    assert sums(changed) == {"one": 1, "two": 3}


def test_steps_can_be_added_and_removed():
    changed = with_steps(new={}, kept={})
    notes = changed.restore(stored(with_steps(old={}, kept={})))
    assert notes == [
        "step new is new, and starts empty",
        "step old is gone, and its state is dropped",
    ]
    assert sums(changed) == {"new": 1, "kept": 3}


@pytest.mark.parametrize("lateness", [0, 1, 9])
def test_held_samples_survive_a_new_allowance(lateness):
    changed = tally({"lateness": lateness})
    changed.restore(stored(tally({"lateness": 4})))
    outputs = changed.process([record("a", [2], [1]), end("a")])
    assert sum(fields(outputs, "components", "time"), []) == [0, 1, 2]


def test_large_state_is_cut_into_blocks_that_fit_a_record():
    pipeline, successor = tally(window=200_000), tally(window=200_000)
    pipeline.process([record(list("abcde"), 0, [1, 2, 3, 4, 5])])
    blocks = list(pipeline.snapshot())
    assert len(blocks) > 8 and max(map(len, blocks)) < 1_000_000
    successor.restore(blocks)
    assert list(successor.snapshot()) == blocks
    successor.restore(packed := list(map(compressed, blocks)))
    assert list(successor.snapshot()) == blocks and max(map(len, packed)) < 1000


@pytest.mark.parametrize(
    "damage",
    [
        lambda blocks: blocks[:-1],
        lambda blocks: [blocks[0], blocks[0]],
        lambda blocks: [blocks[0], blocks[1][:-1] + b"?"],
        lambda blocks: [b"something else entirely"],
        lambda blocks: [],
        lambda blocks: [compressed(blocks[0])[:-4], blocks[1]],
        lambda blocks: [compressed(blocks[0] * 50), blocks[1]],
    ],
)
def test_corrupt_state_is_refused(damage):
    pipeline = tally(window=200_000)
    blocks = stored(pipeline)
    with pytest.raises(StateError, match="corrupt"):
        pipeline.restore(damage(blocks))
    assert pipeline.series_count == 0


def test_state_of_a_newer_format_is_refused():
    (block,) = stored(tally())
    with pytest.raises(StateError, match="format 4.*newer release"):
        tally().restore([block[:4] + b"\x04" + block[5:]])


def test_state_of_a_newer_operator_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Tally, "version", 2)
        blocks = stored(tally())
    with pytest.raises(StateError, match="step tally.*version 2.*newer release"):
        tally().restore(blocks)
