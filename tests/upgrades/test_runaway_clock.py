"""The second release's clock could run away from its series. Such state opens, and recovers."""

import numpy as np
import pytest

from epicycle.topologies import Pipeline, Topology
from tests.topologies.toys import record
from tests.upgrades.archive import ARCHIVES
from tests.upgrades.record import DAY, MONDAY, meters


def restored(scene):
    pipeline = Pipeline(Topology("stored", extends="ebin", source={"time_system": "unix"}))
    assert pipeline.restore(ARCHIVES[2].blocks(f"clock {scene}")) == []
    assert list(pipeline.series) == ARCHIVES[2].json(f"clock {scene}/before.json")["series"]
    return pipeline


@pytest.mark.parametrize("scene", ["chunks", "milliseconds", "future"])
def test_nothing_that_it_holds_is_evicted(scene):
    pipeline = restored(scene)
    held = set(pipeline.series)
    assert not pipeline.process(each for day in range(4, 10) for each in meters(day)).evictions
    assert held < set(pipeline.series)


def test_a_series_that_is_silent_from_then_on_is_idle_in_its_time():
    pipeline, times = restored("chunks"), MONDAY + DAY * np.arange(4, 40)
    silent, *others = pipeline.series
    frames = [record(others, time, [1] * len(others)) for time in times]
    assert not pipeline.process(frames[:29]).evictions
    assert pipeline.process(frames[29:]).evictions == {"idle": 1}
    assert silent not in pipeline.series


@pytest.mark.parametrize(("scene", "name"), [("future", "meter-0"), ("milliseconds", "odd")])
def test_a_series_that_was_stranded_in_the_future_comes_back(scene, name):
    times = MONDAY + 3 * DAY + 600 * np.arange(100)
    outputs = restored(scene).process([record(name, times, times)])
    assert (outputs.samples, outputs.restarts) == (85, {"clock_reset": 1})


def test_samples_that_are_sent_again_after_the_upgrade_are_still_refused():
    outputs = restored("future").process(list(meters(0, 3))[1:])
    assert (outputs.samples, outputs.restarts) == (0, {})
