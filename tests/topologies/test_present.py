"""A partition's present, and the idle series that it ends."""

import numpy as np
import pytest

from epicycle.schemas.messages import Record
from epicycle.topologies.bulk.records import unpacked
from epicycle.topologies.core.pipeline import process_some
from epicycle.topologies.core.present import Present
from tests.topologies.toys import fields, record, tally
from tests.twins.core import Vote

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
NOW = 1_704_672_000
SENSORS = [f"m{n}" for n in range(10)]


def frames(names, times):
    return [record(names, time, [1] * len(names)) for time in times]


def samples(name, times, **about):
    return [record(name, time, 1, **about) for time in times]


def site(days=8):
    """Ten sensors that have reported until now."""
    pipeline = tally({"time_system": "seconds"})
    pipeline.process(frames(SENSORS, range(NOW - days * DAY, NOW + 1, 6 * HOUR)))
    return pipeline


def present(pipeline):
    return pipeline._partition.present.now()


@pytest.mark.parametrize("seed", range(8))
def test_the_running_count_is_the_vote(seed):
    random, ours, twin, ended = np.random.default_rng(seed), Present(160.0), Vote(160.0), 0
    ours.state.reserve(40)
    offsets = random.choice([0, 0, 0, 0, -900, 5000], 40)
    for now in range(0, 6000, 3):
        # The field changes, and for some stretches only a few of its series report.
        field = (now // 700 * 5 + np.arange(2 if now // 1000 % 2 else 15)) % 40
        rows = random.choice(field, random.integers(1, 4))
        times = now + offsets[rows] + random.integers(-9, 9, len(rows)).astype(float)
        ours.hear(np.zeros(len(rows), np.int64), rows, times)
        idle = ours.next_idle(40, np.sort)
        ours.forget(np.array(idle, np.int64))
        assert set(idle) == twin.hear(zip(rows.tolist(), times.tolist(), strict=True))
        assert ours.shared["partition"][["present", "elapsed"]].item() == (
            twin.present,
            twin.elapsed,
        )
        ended += len(idle)
    assert ended


@pytest.mark.parametrize("shape", ["frames", "samples", "chunks"])
def test_the_present_and_the_idle_do_not_depend_on_the_shape(shape):
    pipeline, names = tally(), [f"m{n}" for n in range(50)]
    pipeline.process(samples("gone", [0]))
    for day in range(36):
        times = list(range(day * DAY, (day + 1) * DAY, 12 * HOUR))
        shapes = {
            "frames": frames(names, times),
            "samples": [record(name, time, 1) for time in times for name in names],
            "chunks": [record(name, times, times) for name in names],
        }
        pipeline.process(shapes[shape])
        assert present(pipeline) == times[-1]
        if not 30 <= day < 35:
            assert pipeline.series_count == 50 + (day < 30)


INTRUSIONS = {
    "a backlog of years": samples("new", range(NOW - 3 * YEAR, NOW, DAY)),
    "milliseconds": samples("odd", range(1000 * NOW, 1000 * (NOW + HOUR), 10_000)),
    "a clock that races": samples("m0", range(NOW + HOUR, NOW + 200 * DAY, 6 * HOUR)),
    "four that race": frames(SENSORS[:4], range(NOW + HOUR, NOW + 40 * DAY, 6 * HOUR)),
    "future stamps": [record(f"odd{n}", NOW + k * YEAR, 1) for k in range(4) for n in range(5)],
    "many backlogs": frames([f"new{n}" for n in range(30)], range(NOW - 2 * YEAR, NOW, 2 * DAY)),
    "many wrong clocks": [
        record(f"job{n}", time, 1)
        for n, time in enumerate(NOW + np.random.default_rng(0).uniform(-YEAR, YEAR, 500))
    ],
}


@pytest.mark.parametrize("intrusion", INTRUSIONS)
def test_others_do_not_move_the_present_of_established_series(intrusion):
    pipeline = site()
    assert not pipeline.process(INTRUSIONS[intrusion]).evictions
    assert present(pipeline) == NOW


def test_a_racing_clock_never_wins_while_the_others_report():
    pipeline = site(days=0)
    for hour in range(1, 20):
        racing = samples(
            "odd", range(NOW + 100 * hour * DAY, NOW + 100 * (hour + 1) * DAY, 2 * DAY)
        )
        assert not pipeline.process(racing + frames(SENSORS, [NOW + hour * HOUR])).evictions


@pytest.mark.parametrize(("going_on", "days"), [(1, 330), (5, 85), (10, 50)])
def test_a_field_that_has_set_is_freed_in_the_end(going_on, days):
    pipeline, names = site(), [f"other{n}" for n in range(going_on)]
    assert not pipeline.process(frames(names, NOW + DAY * np.arange(1, 30))).evictions
    assert pipeline.process(frames(names, NOW + DAY * np.arange(30, days))).evictions == {
        "idle": 10
    }
    assert set(pipeline.series) == set(names)


def test_a_burst_of_short_lived_names_does_not_hold_the_present_back():
    pipeline = site()
    pipeline.process([record(f"job{n}", NOW, 1) for n in range(300)])
    pipeline.process(frames(SENSORS, range(NOW + HOUR, NOW + 38 * DAY, 6 * HOUR)))
    assert set(pipeline.series) == set(SENSORS)


def test_series_that_come_back_one_by_one_from_an_outage_are_all_kept():
    pipeline = site()
    for back in range(1, 11):
        assert not pipeline.process(frames(SENSORS[:back], [NOW + YEAR + back * DAY])).evictions


def test_series_that_report_in_other_systems_or_from_an_archive_are_not_idle():
    pipeline = tally({"time_system": "unix"})
    for day in range(400):
        others = samples("star", [60317 + day], time_system="MJD") + samples("archive", [day])
        others += samples("counter", [1e15 + day], time_system="index")
        outputs = pipeline.process(
            frames(SENSORS[:3], [NOW + day * DAY]) + others * (day % 20 == 0)
        )
        assert not outputs.evictions
    pipeline.process(frames(SENSORS[:3], NOW + DAY * np.arange(400, 430)))
    assert set(pipeline.series) == {*SENSORS[:3], "counter"}
    pipeline.process(frames(SENSORS[:3], NOW + DAY * np.arange(430, 700)))
    assert set(pipeline.series) == set(SENSORS[:3])


def test_a_wrong_first_stamp_does_not_keep_new_names_for_ever():
    pipeline = tally({"idle": "100s"})
    pipeline.process(samples("odd", [1e9]) + [record(f"t{time}", time, 1) for time in range(2000)])
    assert pipeline.series_count <= 130


def test_frames_of_new_names_do_not_outrun_the_sweep():
    pipeline = tally({"idle": "16s"})
    for time in range(60):
        pipeline.process(frames([f"t{time}-{n}" for n in range(100)], [time]))
    assert pipeline.series_count <= 2100


def mass_eviction():
    """300 stars have set, and 400 go on with a record each."""
    pipeline, others = tally({"idle": "16s"}), [f"other{n}" for n in range(400)]
    pipeline.process(
        frames([f"s{n}" for n in range(300)] + others, [0]) + frames(others, range(1, 17))
    )
    records = [record(name, 17, 1) for name in others]
    records[250:250] = [b"garbage", record("s99", 17, 1)]
    return pipeline, [Record(value, offset=offset) for offset, value in enumerate(records)]


def test_a_sweep_is_spread_over_records_and_goes_on_after_a_restore():
    pipeline, records = mass_eviction()
    ended = []
    for each in records:
        ended.append(fields(pipeline.process([each]), "bins", "series"))
        if ended[-1]:
            pipeline.restore(list(pipeline.snapshot()))
    assert [len(own) for own in ended if own] == [32] * 9 + [12]
    assert sum(ended, []) == fields(mass_eviction()[0].process(records), "bins", "series")


def test_a_worker_gets_its_turn_during_a_sweep():
    (pipeline, records), parts = mass_eviction(), []
    whole = mass_eviction()[0].process(records)
    while records:
        outputs, taken = process_some(pipeline, records, emit=True)
        parts.append(outputs)
        records = records[taken:]
    assert max(part.evictions.total() for part in parts) == 128
    for output, expected in whole.records.items():
        assert [each for part in parts for each in unpacked(part.records[output])] == expected
