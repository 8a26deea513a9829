"""A run of wrong stamps costs a series those samples, and a true gap costs it nothing."""

import numpy as np
import orjson
import pytest

from epicycle.backtest.engine import Tally
from epicycle.topologies import Pipeline, Topology
from epicycle.topologies.core.batch import Columns
from epicycle.topologies.core.gate import Gate
from epicycle.topologies.core.timeline import Allowance
from tests.topologies.toys import end, fields, record, tally
from tests.twins.core import Stamps
from tests.upgrades.archive import assert_alerts_close

DAY, YEAR = 86400, 365 * 86400
NOW = 1_704_672_000


def pipeline(preset, **source):
    return Pipeline(Topology("test", extends=preset, source={"time_system": "unix"} | source))


def wave(size):
    times = NOW + 600.0 * np.arange(size)
    return times, np.random.default_rng(0).normal(100 + 30 * np.sin(2 * np.pi * times / DAY))


def column(outputs, name):
    return np.concatenate(fields(outputs, "components", name)).astype(float)


@pytest.mark.parametrize("seed", range(8))
def test_the_gate_turns_as_its_twin_does(seed):
    random, gate, twin = np.random.default_rng(seed), Gate(0), Stamps()
    runs = np.concatenate([random.choice([1, 2, 5, 20, 300, 1500], 40), random.integers(1, 4, 99)])
    offsets = random.choice([0, 0, 0, 1e5, 1e7, 3e8, -1e5, -1e9], len(runs)).repeat(runs)
    times = offsets + np.cumsum(random.choice([600, 600, 600, 0, 1200], len(offsets)))
    rows, refusals = np.zeros(len(times), np.int64), np.zeros(len(times), np.uint8)
    gate.state.reserve(1)
    batch = Columns(rows, rows, times, times, times)
    passed, turns = gate.admit(batch, times, refusals, np.ones(len(times)), 0, Allowance(1, 1))
    expected = [(time, turn) for time in times if (turn := twin.take(time)) is not None]
    assert list(zip(passed.times, turns, strict=True)) == expected
    assert np.count_nonzero(refusals) == len(times) - len(expected) and turns.any()


@pytest.mark.parametrize("offset", [3 * DAY, 10 * YEAR, -54 * YEAR])
@pytest.mark.parametrize("run", [1, 2, 20, 300])
def test_a_series_goes_on_as_if_a_wrong_run_had_never_come(run, offset):
    times, values = wave(1300)
    stamps = times + offset * (np.abs(np.arange(1300) - 700 - (run - 1) / 2) < run / 2)
    outputs = pipeline("sensors").process([record("a", stamps, values)])
    is_right = np.isin(column(outputs, "time"), times[stamps == times])
    # With three days' offset, wrong stamps are also right ones of later samples.
    is_right[700 : 700 + run * (offset > 0)] = False
    kept = np.isin(times, column(outputs, "time")[is_right])
    assert kept.sum() >= 1300 - run - 2 and outputs.records["dead-letters"]
    clean = pipeline("sensors").process([record("a", times[kept], values[kept])])
    np.testing.assert_array_equal(column(outputs, "residual")[is_right], column(clean, "residual"))


@pytest.mark.parametrize("run", [1, 2, 300])
def test_a_series_whose_first_stamps_are_ahead_starts_afresh(run):
    times = [*range(10 * YEAR, 10 * YEAR + run), *range(100)]
    outputs = tally().process([record("a", time, 1) for time in times])
    assert outputs.dead_letter_reasons == {"late": 15, "wrong_time": 1}
    assert outputs.restarts == {"clock_reset": 1}
    assert fields(outputs, "components", "time")[run:] == list(range(15, 100))


def test_a_device_that_reports_before_its_clock_is_set_finds_its_pulse():
    times, values = wave(3400)
    times[:20] -= NOW + 20_000
    values[3300:3306] += 20
    outputs = pipeline("sensors").process([record("a", times, values)])
    assert fields(outputs, "alerts", "status", "detected")[0] == ("initial", times[3300])
    assert (outputs.samples, outputs.restarts) == (3400, {"long_gap": 1})


def test_a_clock_that_was_wrong_for_long_is_still_followed_back():
    times = np.concatenate([np.arange(50), 10 * YEAR + np.arange(2000), 2050 + np.arange(1100)])
    outputs = tally().process([record("a", times, times)])
    assert outputs.dead_letter_reasons == {"late": 1023, "wrong_time": 1}


@pytest.mark.parametrize("gap", [DAY / 2, 40 * DAY, 2 * YEAR])
def test_a_true_gap_loses_and_delays_nothing_and_its_savepoint_goes(gap):
    times, core = 600.0 * np.arange(2400) + gap * (np.arange(2400) >= 1200), tally()
    core.process([record("a", times[:1200], times[:1200])])
    size = core.state_bytes
    assert core.process([record("a", times[1200], 1)]).samples == 1
    stragglers = [record("a", times[1199] + late, 1) for late in (1, 2)]
    rest = [record("a", part, part) for part in (times[1201:1210], times[1210:])]
    outputs = core.process([rest[0], *stragglers, rest[1]])
    assert (outputs.samples, outputs.dead_letter_reasons) == (1199, {"late": 2})
    assert not outputs.restarts and core.state_bytes == size


def test_wrong_stamps_that_are_held_give_their_places_back_to_late_samples():
    times = [*range(20), 1e6, 1e6 + 1, *range(20, 60), 62, 61, 60]
    outputs = tally({"lateness": 2}).process([record("a", times, times), end("a")])
    assert sum(fields(outputs, "components", "time"), []) == list(range(63))
    assert outputs.dead_letter_reasons == {"wrong_time": 2}


def test_a_clock_that_flaps_is_not_followed_each_time():
    times = 600.0 * np.arange(2100)
    stamps = times + YEAR * (np.arange(2100) % 2) * (times > times[100])
    outputs = tally().process([record("a", stamps, times)])
    assert set(times[::2]) <= set(column(outputs, "time"))
    assert outputs.restarts.total() < 2000 / 12
    assert outputs.dead_letter_reasons == {"wrong_time": 1000}


def test_only_the_first_night_needs_a_savepoint():
    core, saved = tally(), []
    for night in range(5):
        core.process([record("a", night * DAY + np.arange(10), [1] * 10)])
        saved.append(len(core._partition.savepoints.states))
        core.process([record("a", night * DAY + np.arange(10, 1020), [1] * 1010)])
    assert saved == [0, 1, 0, 0, 0]


def test_a_chunk_with_a_gap_goes_out_as_one_record():
    times = [*range(50), *range(5000, 5050)]
    assert fields(tally().process([record("a", times, times)]), "components", "time") == [times]


@pytest.mark.parametrize("lateness", [0, 2])
def test_wrong_frames_leave_each_sample_in_one_bin_and_no_alert_open(lateness):
    names, times = [f"s{n}" for n in range(30)], NOW + np.arange(600.0)
    flux = np.random.default_rng(0).normal(1000, 5, (600, 30))
    flux[290:, 0] += 200 * np.exp(-np.arange(310) / 20)
    flux[500:, 1] += 200 * np.exp(-np.arange(100) / 8)
    times[300:305] += 30 * DAY
    records = [record(names, *frame) for frame in zip(times, flux, strict=True)]
    outputs = pipeline("photometry", lateness=lateness).process([*records, *map(end, names)])
    assert outputs.restarts == {"clock_returned": 30}
    assert sum(fields(outputs, "bins", "count")) == outputs.samples
    refused = sum(bool(original) for original in fields(outputs, "dead-letters", "original"))
    assert outputs.samples + refused == flux.size
    assert_alerts_close(outputs.decoded("alerts"), recomputed=True)
    assert ("s1", times[500]) in fields(outputs, "alerts", "series", "peak")


def test_a_whole_field_that_jumps_a_little_gets_only_so_many_savepoints():
    core, names = tally(window=100_000), [f"s{n}" for n in range(30)]
    core.process([record(names, time, [1] * 30) for time in [*range(16), 1000]])
    assert len(core._partition.savepoints.states) == 20
    core.process([record(names, time, [1] * 30) for time in [*range(1001, 1020), 2 * YEAR]])
    assert len(core._partition.savepoints.states) == 30


@pytest.mark.parametrize(
    ("time_system", "time", "words"),
    [
        ("unix", 1.7e12, "looks like unix_ms"),
        ("unix", 1.7e18, "looks like unix_ns"),
        ("unix_ms", 1.7e15, "looks like unix_us"),
        ("unix_ms", 1.7e9, "looks like unix;"),
        ("MJD", 2460000.5, "looks like JD"),
        ("MJD", 1.7e9, "looks like unix;"),
        ("BTJD", 2460000.5, "looks like JD"),
        ("JD", 60000.5, "looks like MJD"),
        ("unix", 1e300, "after the year 3000"),
    ],
)
def test_an_impossible_time_is_a_dead_letter_that_names_the_likely_unit(time_system, time, words):
    outputs = tally({"time_system": time_system}).process([record("a", [1, time, 2], [1, 2, 3])])
    ((reason, detail, original),) = fields(outputs, "dead-letters", "reason", "detail", "original")
    assert reason == "impossible_time" and words in detail
    assert orjson.loads(original) == {"series": "a", "time": [time], "value": [2]}
    assert fields(outputs, "components", "time") == [[1, 2]]


@pytest.mark.parametrize("time_system", ["unknown", "seconds", "days", "index"])
def test_no_time_is_impossible_without_dates(time_system):
    times = [-1e308, 60000, 1.7e12, 1e308]
    assert tally({"time_system": time_system}).process([record("a", times, times)]).samples == 4


def test_a_runs_summary_counts_evictions_and_restarts():
    records = [record("gone", 0, 1)] + [record("a", time, 1) for time in [*range(30), 1e6, 31]]
    summary = Tally()
    summary.add(tally({"idle": "20s"}).process(records))
    assert summary.rows()[-2:] == [["evictions: idle", 1], ["restarts: clock_returned", 1]]
