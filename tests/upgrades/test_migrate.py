"""A user's operator gets a new version."""

import numpy as np
import pytest

from epicycle.operators import (
    AcrossSeries,
    Ebin,
    Params,
    Result,
    Stream,
    Window,
    check_operator,
    param,
)
from epicycle.operators.contract.bank import Bank
from epicycle.operators.numerics import clock
from epicycle.schemas import EpicycleError
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.core import gate
from tests.topologies.toys import Tally, end, fields, record, tally


def next_version(base=Tally, **members):
    return type(base.__name__, (base,), {"version": 2, **members})


def upgraded(operator, stored=None, **params):
    old = stored or tally()
    old.process([record("a", [10, 12, 14], [1, 2, 4]), record("b", 0, 8)])
    new = Pipeline(Topology("test", steps={"tally": {"operator": operator, **params}}))
    return new, new.restore(old.snapshot())


def next_sums(pipeline):
    outputs = pipeline.process([record("a", 16, 16), record("b", 1, 1)])
    return fields(outputs, "components", "residual")


def rebuild(self, stored, rows):
    ring, count = stored.state["ring"], stored.state["count"]
    ticks = count[:, None] - np.arange(ring.shape[1], 0, -1)
    values = np.where(ticks >= 0, np.take_along_axis(ring, ticks % ring.shape[1], 1), np.nan)
    self.seen = stored.samples(rows, values)
    self.update(self.seen)
    return Result()


def test_state_is_rebuilt_from_the_old_rings():
    class Wider(Params):
        window: Window = param(4, "A new default.")
        fails_on: None = param(None, "Unused.", keeps_state=True)

    pipeline, notes = upgraded(next_version(migrate=rebuild, Params=Wider))
    seen = pipeline._chain.links[0].operator.seen
    assert (seen.times.tolist(), seen.values.tolist()) == ([10, 12, 14, 0], [1, 2, 4, 8])
    assert (notes, next_sums(pipeline)) == ([], [23, 9])


def test_fields_are_copied_by_name_into_another_layout():
    def layout(self):
        return {"extra": ("f4", (2,)), "count": ("i4", ()), "ring": ("f4", (3,))}

    def migrate(self, stored, rows):
        stored.copy_to(self.state, rows)
        return Result()

    assert next_sums(upgraded(next_version(layout=layout, migrate=migrate))[0]) == [22, 9]


def closes_its_bin(self, stored, rows):
    stored.copy_to(self.state, rows)
    closed = self.flush(rows)
    self.state.clear(rows)
    return closed


def test_what_a_migration_closes_comes_out_once_also_after_another_restore():
    pipeline, _ = upgraded(next_version(migrate=closes_its_bin))
    pipeline.restore(list(pipeline.snapshot()))
    pipeline.process([], emit=False)
    assert fields(pipeline.process([]), "bins", "series", "count") == [("a", 3), ("b", 1)]
    assert not pipeline.process([]).records["bins"]

    old, new = Stream(Tally()), Stream(next_version(migrate=closes_its_bin)())
    old.update([1, 2])
    new.restore(old.snapshot())
    new.restore(new.snapshot())
    assert [found["count"] for found in new.run([5]).bins] == [2, 1]


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (next_version(), "version 2 of Tally cannot read the state of version 1; give it a `migr"),
        (next_version(version=1, layout=lambda _: {"x": ("f8", ())}), "another layout; give it"),
        (next_version(migrate=lambda *_: 1 / 0), r"migrate failed.*ZeroDivisionError.*go back"),
    ],
)
def test_state_that_cannot_be_carried_over_is_refused(operator, words):
    with pytest.raises(EpicycleError, match=f"step tally: .*{words}.*under another name"):
        upgraded(operator)
    with pytest.raises(EpicycleError, match=words):
        Stream(operator()).restore(Stream(Tally()).snapshot())


def test_a_new_window_with_a_new_version_closes_the_old_bins():
    pipeline, notes = upgraded(next_version(migrate=rebuild), window=5)
    assert notes == ["step tally starts afresh, as window changed from 3 to 5"]
    assert fields(pipeline.process([]), "bins", "count") == [3, 1]


def test_bins_that_cannot_be_closed_are_named():
    _, notes = upgraded(next_version(), window=5)
    assert "step tally cannot close the bins or alerts" in notes[1]


def test_bins_that_are_closed_early_reach_the_step_that_reads_them():
    def chained(**params):
        steps = {"ebin": params, "tally": {"operator": Tally, "input": "ebin.count"}}
        return Pipeline(Topology("test", steps=steps))

    old, new = chained(), chained(max_bins=5)
    old.process([record("a", list(range(20)), [0] * 20)])
    new.restore(old.snapshot())
    outputs = new.process([record("a", 20, 0), end("a")])
    assert sum(fields(outputs, "components", "trend")) == 21


@pytest.mark.parametrize(("module", "name"), [(gate, "_SERIES"), (clock, "_CLOCK")])
def test_the_gate_and_the_clock_are_read_by_field_name(module, name, monkeypatch):
    old = tally()
    old.process([record("a", [10, 12], [1, 2])])
    blocks, record_type = list(old.snapshot()), getattr(module, name)
    with monkeypatch.context() as patch:
        patch.setattr(module, name, np.dtype([("added", "f8"), *record_type.descr[::-1]]))
        later = tally()
        later.restore(blocks)
        gates, clocks = later._gate.state["series"], later._chain.clock.state["clock"]
        assert (gates["last"][0], clocks["cadence"][0]) == (12, 2)
        blocks = list(later.snapshot())
    with pytest.raises(EpicycleError, match="unknown field .*added: run the newer release"):
        tally().restore(blocks)


class TallyAcross(Tally):
    def layout(self):
        return {"ring": AcrossSeries("f8", (self.params.window,)), "count": AcrossSeries("i8")}

    def update(self, samples):
        ring, count, sums = self.state["ring"], self.state["count"], []
        for row, value in zip(samples.rows, samples.values, strict=True):
            ring[count[row] % len(ring), row] = np.nan_to_num(value)
            count[row] += 1
            sums.append(ring[:, row].sum())
        return Result(dict.fromkeys(self.columns, np.array(sums)))


def test_a_field_is_laid_across_series_without_a_migration():
    pipeline, notes = upgraded(next_version(type("Tally", (TallyAcross,), {}), version=1))
    assert pipeline.series_state("a")["tally"]["ring"].tolist() == [1, 2, 4]
    assert (notes, next_sums(pipeline)) == ([], [22, 9])
    skipped = [
        "constant_input",
        "short_input",
        "missing_input",
        "shift_and_scale",
        "spike_recovery",
    ]
    check_operator(TallyAcross, skip=skipped)


def test_an_array_across_series_is_contiguous_over_them_and_grows():
    bank = Bank({"moments": AcrossSeries("f8", (2,))}, rows=3)
    bank["moments"][:] = [[1, 2, 3], [4, 5, 6]]
    bank.reserve(5)
    bank.clear(np.array([1]))
    assert bank["moments"].flags.c_contiguous
    assert bank["moments"][:, :4].tolist() == [[1, 0, 3, 0], [4, 0, 6, 0]]
    assert np.frombuffer(bank.dump(np.array([2, 0]))).tolist() == [3, 6, 1, 4]


def test_a_damaged_snapshot_is_refused_and_leaves_the_stream_as_it_was():
    stream = Stream(Ebin())
    stream.update([1, 2])
    good = stream.snapshot()
    for damaged in (b"", good[:5], good[:-1], good[:-1] + b"?", b"junk"):
        with pytest.raises(EpicycleError, match="corrupt|too short"):
            stream.restore(damaged)
    with pytest.raises(EpicycleError, match="format 4.*newer release"):
        stream.restore(good[:4] + b"\x04" + good[5:])
    with pytest.raises(EpicycleError, match="give it to Stream.restore"):
        Ebin().restore(0, good)
    assert stream.snapshot() == good
