"""Each worked topology, on the kind of input it was written for."""

import numpy as np
import orjson
import pytest

from benchmarks.data import curve
from epicycle.backtest import run_curves, simulate_night
from epicycle.backtest.scoring import standing
from epicycle.topologies import Pipeline, load_topology
from tests.packets import (
    RELEASED,
    RUBIN_OBJECT,
    RUBIN_TIME,
    SUPERNOVA,
    as_rubin,
    as_ztf,
    later_rubin,
    real_rubin,
    rubin_schema,
    supernovae,
    ztf,
)
from tests.registry import Registry
from tests.shared_data import CHECKOUT


def example(name):
    return load_topology(CHECKOUT / "examples" / f"{name}.toml")


def test_the_video_survey():
    stars = simulate_night(stars=12, seed=1).curves
    frames = (
        {
            "exposure": {"start": time},
            "stars": [
                {"id": s.series, "flux": s.values[n], "flags": 0, **s.about.meta} for s in stars
            ],
        }
        for n, time in enumerate(stars[0].times)
    )
    records = [orjson.dumps(frame, option=orjson.OPT_SERIALIZE_NUMPY) for frame in frames]
    notices = Pipeline(example("video_survey")).process(records).decoded("notices")
    flares = [notice for notice in notices if notice["classification"] == {"flare": 1}]
    assert {notice["series"] for notice in flares} == {"star-01", "star-05", "star-09"}
    assert all(
        120 < notice["ra"] < 121 and notice["trigger_time"][:4] == "2026" for notice in flares
    )


def test_tess():
    outputs = run_curves(example("tess"), [curve("flares/tic5656273.csv")])
    assert outputs.decoded("periods")[-1]["periods"][0] == pytest.approx(0.431, rel=0.01)
    assert len(standing(outputs.decoded("alerts"))) > 15


def end(series):
    return b'{"schema":"epicycle.samples/1","series":"%s","end":true}' % series.encode()


@pytest.mark.parametrize(
    "name", ["formats/ZTF19acihgng.avro", "packets/ztf_3.2.avro", "packets/ztf_4.02.avro"]
)
def test_the_released_form_of_ztf(name):
    data, packet = ztf(name)
    ends = [end(f"{packet['objectId']}:{band}") for band in "gr"]
    outputs = Pipeline(load_topology(RELEASED / "ztf.toml")).process([data, data[:5000], *ends])
    (letter,), bins = outputs.decoded("dead-letters"), outputs.decoded("bins")
    assert (letter["reason"], letter["size"]) == ("undecodable", 5000)
    seen = [*packet["prv_candidates"], packet["candidate"]]
    assert outputs.samples == len({(each["jd"], each["fid"]) for each in seen})
    fluxes = {
        each["jd"]: (1 if each["isdiffpos"] in "t1" else -1) * 10 ** (9.56 - 0.4 * each["magpsf"])
        for each in seen
        if each["magpsf"] and not each["nbad"]
    }
    assert sum(found["count"] for found in bins) == len(fluxes)
    assert sum(f["count"] * f["mean"] for f in bins) == pytest.approx(sum(fluxes.values()))


def test_the_released_form_of_rubin():
    packets = [real_rubin(), later_rubin(2, diaObject=None), later_rubin(4, schema=1000)]
    with Registry() as registry:
        for number in (900, 1000):
            registry.add(number, rubin_schema(number))
        topology = load_topology(RELEASED / "rubin.toml", {"source.registry": registry.url})
        outputs = Pipeline(topology).process([*packets, end(f"{RUBIN_OBJECT}:r")])
    bins = outputs.decoded("bins")
    assert (outputs.samples, outputs.records["dead-letters"]) == (5, [])
    assert (bins[0]["start"], bins[0]["time_system"]) == (RUBIN_TIME, "MJD_TAI")
    assert sum(f["count"] * f["mean"] for f in bins) == pytest.approx(-1230.2758 + 1000)


@pytest.mark.parametrize(
    ("name", "packets_of", "series", "mjd_zero", "unit"),
    [("ztf", as_ztf, SUPERNOVA, 2400000.5, 1), ("rubin", as_rubin, str(RUBIN_OBJECT), 0, 1000)],
)
def test_a_real_supernova_in_a_surveys_packets(name, packets_of, series, mjd_zero, unit):
    visits = supernovae()[SUPERNOVA]
    with Registry() as registry:
        registry.add(900, rubin_schema(900))
        settings = {"source.registry": registry.url} if name == "rubin" else {}
        pipeline = Pipeline(example(name).with_settings(settings))
        outputs = pipeline.process([*packets_of(visits), end(series)])
    alerts, seen = outputs.decoded("alerts"), [visit for visit in visits if visit.is_detection]
    assert outputs.records["dead-letters"] == []
    assert {(alert["series"], alert["id"]) for alert in alerts} == {(series, alerts[0]["id"])}
    assert (alerts[0]["phase"], alerts[-1]["phase"]) == ("rise", "end")
    numbers = [notice["record_number"] for notice in outputs.decoded("notices")]
    assert numbers == list(range(1, len(alerts) + 1))
    # The last quiet visit is no detection, so it can only have come as history.
    assert alerts[0]["last_quiet"] - mjd_zero < seen[0].mjd
    assert alerts[0]["detected"] - mjd_zero < seen[0].mjd + 5
    assert alerts[-1]["amplitude"] == pytest.approx(unit * max(v.flux for v in seen), rel=0.2)


def test_ztfs_upper_limits_count_in_packets_without_forced_photometry():
    data, packet = ztf("packets/ztf_3.2.avro")
    history, _ = example("ztf").sources["source"].decoder()(data)
    limits = [each["diffmaglim"] for each in packet["prv_candidates"] if each["magpsf"] is None]
    assert 23.9 - 2.5 * np.log10(5 * history.errors[history.values == 0]) == pytest.approx(limits)


def test_the_building():
    meters = run_curves(example("building"), [curve("sensors/nyc_taxi.csv")], source="meters")
    assert {record["step"] for record in meters.decoded("components")} == {"load"}
    celsius = np.random.default_rng(0).normal(21, 0.1, 300) + 2 * (np.arange(300) >= 200)
    records = [
        {
            "device": {"id": "hall"},
            "sent_at": f"2026-01-05T{n // 60:02}:{n % 60:02}:00Z",
            "reading": {"celsius": c},
        }
        for n, c in enumerate(celsius.tolist())
    ]
    outputs = Pipeline(example("building"), "thermostats").process(map(orjson.dumps, records))
    assert [(a["step"], a["peak"] % 86400 / 60) for a in outputs.decoded("alerts")] == [
        ("temperature_changes", 200)
    ]
