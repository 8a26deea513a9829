import numpy as np
import orjson
import pytest

from tests.topologies.toys import end, fields, record, tally

DAY = 86400


def test_repeated_and_late_samples_are_dead_letters_and_the_rest_goes_on():
    outputs = tally().process([record("a", [1, 3, 3, 2, 4], [10, 30, 31, 20, 40])])
    assert fields(outputs, "components", "trend") == [[10, 30, 40]]
    assert fields(outputs, "dead-letters", "reason") == ["repeated", "late"]
    originals = map(orjson.loads, fields(outputs, "dead-letters", "original"))
    assert [sample["value"] for sample in originals] == [31, 20]


def reordered(times, lateness):
    """The slow twin of the gate: times let through, and times refused."""
    held, passed, refused = [], [], []
    for time in times:
        if time in held or (passed and time <= passed[-1]):
            refused.append(time)
            continue
        held = sorted([*held, time])
        if len(held) > lateness:
            passed.append(held.pop(0))
    return passed + held, refused


@pytest.mark.parametrize("lateness", [0, 1, 2, 7])
def test_samples_are_reordered_within_the_allowance(lateness):
    times = (np.arange(400) + np.random.default_rng(lateness).integers(-6, 6, 400)).tolist()
    outputs = tally({"lateness": lateness}).process([record("a", times, times), end("a")])
    passed, refused = reordered(times, lateness)
    assert sum(fields(outputs, "components", "time"), []) == passed
    assert sum(fields(outputs, "components", "trend"), []) == passed
    assert [
        orjson.loads(text)["time"] for text in fields(outputs, "dead-letters", "original")
    ] == refused


def test_swapped_frames_come_out_as_frames_in_order():
    frames = [record(["a", "b"], time, [time, -time]) for time in (0, 2, 1, 3)]
    outputs = tally({"lateness": "1s", "cadence": "1s"}).process(frames)
    assert fields(outputs, "components", "time", "trend") == [
        (0, [0, 0]),
        (1, [1, -1]),
        (2, [2, -2]),
    ]


def test_one_stamp_far_ahead_does_not_make_the_rest_of_the_night_late():
    times = [*range(10), 1e12, *range(10, 100)]
    outputs = tally().process([record("a", time, 1) for time in times])
    assert fields(outputs, "dead-letters", "reason") == ["wrong_time"]
    assert fields(outputs, "components", "time") == times


def test_a_file_sent_twice_is_refused_the_second_time():
    outputs = tally().process([record("a", time, 1) for time in [*range(100), *range(100)]])
    assert len(outputs.records["dead-letters"]) == 100


def test_idle_series_end_by_event_time():
    pipeline = tally({"idle": "10d", "time_system": "MJD"})
    pipeline.process([record("gone", 0, 1)])
    assert not pipeline.process([record("alive", day, 1) for day in range(10)]).records["bins"]
    outputs = pipeline.process([record("alive", day, 1) for day in range(10, 15)])
    assert fields(outputs, "bins", "series") == ["gone"]
    assert pipeline.series_count == 1


def test_a_stream_of_new_names_keeps_memory_bounded():
    pipeline = tally({"idle": "100s"})
    pipeline.process([record(f"transient-{time}", time, 1) for time in range(2000)])
    assert 100 <= pipeline.series_count <= 130


def test_neither_an_outage_nor_another_epoch_expires_a_series():
    pipeline = tally({"idle": "1d"})
    records = [record("now", 1.8e9, 1), record("archive", 0, 1), record("other", 1.8e9, 1)]
    records += [
        record(name, start + 400 * DAY, 1) for name, start in (("now", 1.8e9), ("archive", 0))
    ]
    assert not pipeline.process(records).records["bins"]
    assert pipeline.series_count == 3
