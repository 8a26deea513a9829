"""An injection gives the records that a run on the same data with that event would give."""

from dataclasses import replace

import numpy as np
import pytest

from epicycle.backtest import run_curves
from epicycle.backtest.branching import Branches
from epicycle.backtest.console import Console
from epicycle.backtest.engine import file_batches
from epicycle.backtest.placement import Grid, Injection
from epicycle.backtest.ranges import TopicRange
from epicycle.backtest.study import Backtest
from epicycle.schemas import Curve, EpicycleError, Reading
from epicycle.schemas.messages import SeriesInfo
from epicycle.topologies import load_topology
from epicycle.topologies.spec.document import preset_names

TIMES = 1.7e9 + 1800.0 * np.arange(2400)
UNIX = SeriesInfo("unix")
EAGER = {"ebin": {"ebin.chebyshev": 7}}
REFUSED = dict.fromkeys(("astd", "robustperiod"), "raises alerts, so none") | {
    "transients": "takes whole objects"
}


def meter(name="a", size=2400, wave=3):
    noise = np.random.default_rng(list(name.encode())).normal(size=size)
    return Curve(
        name, TIMES[:size], 100 + wave * np.sin(np.arange(size) * np.pi / 24) + noise, None, UNIX
    )


def with_event(injection):
    values = injection.curve.values.copy()
    values[injection.rows] += injection.added
    return replace(injection.curve, values=values)


def branched(topology, sent, injections, shape="chunks"):
    branches = Branches(list(file_batches(Reading(sent), shape)), injections, len(sent))
    return branches.alerts(topology, "source", lambda _: None)


def assert_as_in_a_run(records, injection, run):
    """The run's records from the event's start until well after its end, and no others."""
    own = [alert for alert in run.decoded("alerts") if alert["series"] == injection.curve.series]
    until = injection.curve.times[injection.rows.stop + 100]
    assert all(record in own for record in records)
    assert all(a in records for a in own if injection.times[0] <= a["detected"] <= until)


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_gives_an_injection_the_records_of_a_run(preset):
    topology, curve = load_topology(preset, EAGER.get(preset)), meter()
    if preset in REFUSED:
        with pytest.raises(EpicycleError, match=REFUSED[preset]):
            batches = list(file_batches(Reading([curve])))
            Backtest(topology, "source", batches, TopicRange(), Console()).inject(Grid())
        return
    if preset == "onlinesle":  # it alerts on nothing but a change of period, some 400 samples later
        curve = meter(wave=0)
        curve.values += 5 * np.sin(np.arange(2400) * np.pi / np.repeat([24, 8], 1200))
    injections = [Injection(curve, row, "square", 60, 10, 1.0) for row in (1500, 1530)]
    found = branched(topology, [curve], injections)
    for number, injection in enumerate(injections):
        assert_as_in_a_run(found[number], injection, run_curves(topology, [with_event(injection)]))
        assert found[number]


def test_a_star_is_judged_under_the_cloud_of_its_frame():
    cloud = 1 - 0.3 * (abs(np.arange(700) - 420) < 50)
    stars = [meter(f"s{n}", 700, wave=0) for n in range(20)]
    stars = [replace(star, values=star.values * cloud) for star in stars]
    topology, injection = load_topology("photometry"), Injection(stars[0], 400, "kepler", 60, 30, 1)
    (records,) = branched(topology, stars, [injection], "frames").values()
    run = run_curves(topology, [with_event(injection), *stars[1:]], "frames")
    assert_as_in_a_run(records, injection, run)
    assert [record["kind"] for record in records] == ["flare", "flare"]


@pytest.mark.parametrize("shape", ["chunks", "samples"])
def test_an_event_in_a_counter_is_one_in_its_rate(shape):
    def counter(rates):
        return replace(rates, values=np.cumsum(1800 * rates.values))

    topology, injection = load_topology("sensors"), Injection(meter(), 1500, "square", 30, 10, 1)
    (records,) = branched(topology, [counter(injection.curve)], [injection], shape).values()
    run = run_curves(topology, [counter(with_event(injection))]).decoded("alerts")
    assert [record["end"] for record in records] == [record["end"] for record in run] != []
    assert records[-1]["observed"] == pytest.approx(run[-1]["observed"])
