"""The roster keeps names and meta in arrays, and must behave as dicts would."""

import numpy as np

from epicycle.topologies import Pipeline
from epicycle.topologies.core.name_index import NameIndex
from epicycle.topologies.state.listing import add_listed
from tests.topologies.toys import echoing, end, fields, record, tally


def test_the_index_finds_what_a_dict_finds_and_reuses_its_room():
    random, index, twin, free = np.random.default_rng(0), NameIndex(), {}, list(range(600))
    names = [f"{stem}{n}" for n in range(150) for stem in ("", "a\0", "é", "\U0001f31f" * 200)]
    index.names.reserve(len(free))
    for _ in range(200):
        chosen = [names[at] for at in random.permutation(len(names))[:40]]
        rows = [twin.get(name, -1) for name in chosen]
        assert index.find_all(chosen).tolist() == rows == list(map(index.find, chosen))
        gone = [twin.pop(name) for name, row in zip(chosen, rows, strict=True) if row >= 0]
        index.remove(np.array(gone, np.int64))
        free += gone
        new = {name: free.pop() for name, row in zip(chosen, rows, strict=True) if row < 0}
        index.add(list(new), np.array(list(new.values()), np.int64))
        twin |= new
    assert list(index.items()) == list(twin.items())
    assert index.names.of(index.names.in_order(np.array(list(twin.values())))) == sorted(twin)
    assert len(index.names.bytes) < 4 * index.names.size
    assert not {"x" * 5000, "\ud800", 7} & index.keys() and 7 not in index


def test_declarations_of_ended_series_are_dropped(monkeypatch):
    monkeypatch.setattr("epicycle.topologies.core.declarations._SPARE_CODES", 4)
    core = Pipeline(echoing())
    core.process([record("b", 0, 0, band="x"), record("kept", 0, 0, band="g", time_system="MJD")])
    core.process([each for n in range(50) for each in (end("b"), record("b", 0, 0, band=n))])
    assert len(core._roster.declarations.by_code) < 12
    (alert,) = core.process([record("kept", 1, 0, band="g")]).decoded("alerts")
    assert (alert["time_system"], alert["bands"][0]["band"]) == ("MJD", "g")


def test_names_and_meta_count_in_the_size_and_survive_a_restore():
    old, new = Pipeline(echoing()), Pipeline(echoing())
    metas = [{"note": "a\n\0b" * 100}, None, {"ra": 1.5}]
    old.process([record(["a\0", "b\n", "c"], 0, [0] * 3, meta=metas)])
    new.restore(old.snapshot())
    alerts = new.process([record(["a\0", "b\n", "c"], 1, [0] * 3)]).decoded("alerts")
    assert [alert.get("meta") for alert in alerts] == metas
    assert new.state_bytes == old.state_bytes > 1000


def test_only_a_declared_band_makes_an_object_also_after_a_restore():
    old, new = tally(), tally()
    old.process([record(["a", "b"], 0, [0, 0], band=band) for band in ("zg", "zr")])
    outputs = old.process([record(["m:V", "m:I"], 0, [0, 0], magnitudes=True)])
    assert fields(outputs, "components", "series") == [["m:V", "m:I"]]
    new.restore(old.snapshot())
    a, b, *others = new._roster.objects[:6].tolist()
    assert 0 != a != b != 0 and others == [a, b, 0, 0]

    as_released = [["a:zg", None, None, {"band": "zg"}], ["m:V", None, True, None]]
    roster = tally()._roster
    rows = add_listed(roster, as_released)
    assert roster.objects[rows].tolist() == [a, 0]
