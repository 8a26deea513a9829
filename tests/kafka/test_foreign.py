"""Survey streams on someone else's cluster, with a new topic each night."""

import json
import re
import shlex
import signal
import time

import orjson
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.browser import browser
from tests.commands import written
from tests.kafka.rig import QUICK, Rig, until
from tests.kafka.watching import watching
from tests.packets import (
    RELEASED,
    RUBIN_OBJECT,
    RUBIN_TIME,
    SUPERNOVA,
    as_rubin,
    later_rubin,
    real_rubin,
    rubin_schema,
    supernovae,
    ztf,
)
from tests.registry import Registry
from tests.shared_data import CHECKOUT

pytestmark = pytest.mark.kafka

ONLY_BINS = "[steps.flares]\nenabled = false\n[steps.saxjs]\nenabled = false\n"


@pytest.fixture
def survey(managed, tmp_path):
    """The other cluster, as its owner sees it."""
    return Rig(managed.broker.address, tmp_path, extends="ebin")


def follow(rig, survey, managed, example, login, user, settings=""):
    source = f'[source]\nbroker = "{managed.address}"\ntopic = "{survey.name}_*"\n{settings}\n'
    rig.configure(QUICK + source + ONLY_BINS, extends=RELEASED / example)
    rig.environment |= managed.login(user, f"EPICYCLE_{login}_")
    rig.origin = survey.connection


def end(series):
    return b'{"schema":"epicycle.samples/1","series":"%s","end":true}' % series.encode()


def test_rubin_night_after_night_with_only_the_right_to_read(rig, survey, managed, tmp_path):
    with Registry("night:owl") as registry:
        settings = f'registry = "{registry.url}"\ngroup = "{survey.name}"'
        follow(rig, survey, managed, "rubin.toml", "RUBIN", "guest", settings)
        rig.environment["EPICYCLE_RUBIN_REGISTRY_USERNAME"] = "night"
        rig.environment["EPICYCLE_RUBIN_REGISTRY_PASSWORD"] = "owl"
        for line in rig.command("check", "--admin").stdout.partition("grant:\n")[2].splitlines():
            managed.grant(line.removeprefix("#"))
        for number in (900, 1000):
            registry.add(number, rubin_schema(number))
        worker = rig.worker().ready()
        first, second, third = (f"{survey.name}_{night}" for night in (1, 2, 3))

        survey.create_topic(first, 3)
        survey.produce(first, [(2, None, real_rubin()), (0, None, later_rubin(0, diaObject=None))])
        rig.drain()
        assert worker.metric("epicycle_samples_total") == 1

        registry.status = 503
        survey.create_topic(second, 1)
        survey.produce(second, [(0, None, later_rubin(3, schema=1000))])
        until(lambda: "records wait for it" in worker.log, "the registry to be missed")
        assert (worker.get("/ready")[0], worker.metric("epicycle_samples_total")) == (503, 1)
        registry.status = None
        rig.drain()
        assert worker.metric("epicycle_samples_total") == 4

        survey.admin("delete_topics", [first])
        until(lambda: f"{first} is gone" in worker.log, "the first night to expire")
        worker.stop(signal.SIGKILL)
        survey.create_topic(third, 5)
        survey.produce(third, [(4, None, later_rubin(5)), (1, None, b"\0\0\0\3\x84 cut short")])
        time.sleep(0.01)
        survey.produce(third, [(0, None, end(f"{RUBIN_OBJECT}:r"))])
        assert rig.worker(crash=("commit_transaction", 4)).process.wait(60) == -signal.SIGKILL
        rig.worker().ready()
        rig.assert_equals_replay(skip="dead-letters")
        bins = rig.output("bins")
        assert (bins[0]["start"], bins[0]["min"]) == pytest.approx((RUBIN_TIME, -1230.2758))
        assert sum(found["count"] for found in bins) == 6
        (letter,) = rig.output("dead-letters")
        assert letter["origin"] == {"topic": third, "partition": 1, "offset": 0}

        def reported():
            offsets = survey.admin("list_consumer_group_offsets", survey.name)
            return getattr(offsets.get(TopicPartition(third, 4)), "offset", 0) == 1

        until(reported, "the survey's group to be told")
        rig.command("replay", "--from-source", "--out", tmp_path / "out", "--no-report")
        assert sum(found["count"] for found in written(tmp_path / "out", "bins")) == 6
    assert not any(topic.startswith(rig.name) for topic in survey.admin("list_topics"))


def test_ztf_is_backtested_with_no_cluster_of_ones_own_and_a_lost_night_is_refused(
    rig, survey, managed, tmp_path
):
    follow(rig, survey, managed, "ztf.toml", "ZTF", "night")
    first, second = (f"{survey.name}_{night}" for night in (1, 2))
    packets = [ztf(f"packets/ztf_{version}.avro") for version in ("3.2", "4.02")]
    for topic, (data, _) in zip((first, second), packets, strict=True):
        survey.create_topic(topic, 2)
        survey.produce(topic, [(1, None, data)])
    name, seen = packets[0][1]["objectId"], packets[0][1]["candidate"]
    label = f"{name}:{' gr'[seen['fid']]},dip,{seen['jd'] - 1},{seen['jd']}"
    (labels := tmp_path / "labels.csv").write_text(f"series,kind,start,end\n{label}\n")
    alone = {name: value for name, value in rig.environment.items() if name != "EPICYCLE_BROKER"}
    scoring = "--labels", labels, "--set=steps.flares.enabled=true"
    rig.command("backtest", *scoring, "--out", tmp_path / "score", env=alone)
    assert json.loads((tmp_path / "score" / "scores.json").read_text())
    assert "only read" in rig.command("publish", "--simulate=1", status=1).stderr

    worker = rig.worker().ready()
    rig.drain()
    assert worker.metric("epicycle_samples_total") == 29 + 11
    copy = rig.records(f"{rig.name}-source-keyed")
    assert len({(record.key[:-2], record.partition) for record in copy}) == 2  # bands together
    assert all(
        orjson.loads(record.value)["value"] < 0 for record in copy if b"as_of" not in record.value
    )
    survey.admin("delete_topics", [first])
    until(lambda: f"{first} is gone" in worker.log, "the first night to expire")
    assert worker.stop() == 0
    assert first not in survey.admin("list_topics")  # which this login could have created

    survey.produce(second, [(0, None, packets[1][0])] * 2)
    survey.admin("delete_records", {TopicPartition(second, 0): RecordsToDelete(1)})
    assert "retention has deleted offsets 0 to 0" in rig.refusal()
    rig.environment["EPICYCLE_ZTF_SASL_PASSWORD"] = "wrong"
    assert "check EPICYCLE_ZTF_SASL_MECHANISM" in rig.refusal()


def test_the_walk_from_a_surveys_stream_to_notices(rig, survey, managed, tmp_path):
    text = (CHECKOUT / "docs" / "walks" / "survey.md").read_text()
    (topology,) = re.findall(r"```toml.*?\n(.*?)```", text, re.DOTALL)
    rig.file.write_text(topology.replace('name = "survey"', f'name = "{rig.name}"'))
    commands = re.findall(r"```console\nepicycle (\w+) survey.toml(.*)", text)
    replay, worker, *tails = ([name, *shlex.split(options)] for name, options in commands)

    rise = [visit for visit in supernovae()[SUPERNOVA] if visit.mjd < 58280]
    rise = rise[: 1 + max(n for n, visit in enumerate(rise) if visit.is_detection)]
    packets = list(as_rubin(rise))
    survey.create_topic("lsst-alerts-v9.0", 2)
    survey.produce("lsst-alerts-v9.0", [(0, None, each) for each in (real_rubin(), *packets)])
    with Registry() as registry:
        login = managed.login("night", "EPICYCLE_RUBIN_")
        rig.environment |= login | {"EPICYCLE_RUBIN_SASL_MECHANISM": "SCRAM-SHA-512"}
        rig.environment |= {"RUBIN_BROKER": managed.address_without_tls}
        rig.environment |= {"RUBIN_REGISTRY": registry.url}
        assert "set EPICYCLE_RUBIN_TLS=false" in rig.command(*replay, status=1).stderr
        assert "`EPICYCLE_RUBIN_TLS=false`" in text and worker == ["worker"]
        rig.environment["EPICYCLE_RUBIN_TLS"] = "false"

        running = rig.worker()  # while the registry is being filled anew
        until(lambda: "has no schema 900" in running.log, "the schema to be missed")
        assert running.get("/live")[0] == 200
        registry.add(900, rubin_schema(900))
        for tail in tails:  # up to what depends on the detector's settings
            assert re.split("trigger_time=2018-0|time=582", rig.command(*tail).stdout)[0] in text
        notice = json.loads(rig.command(*tails[0], "--json").stdout)
        rig.command(*replay)
    assert (tmp_path / "trial" / "report.html").exists()
    assert written(tmp_path / "trial", "dead-letters") == []
    assert written(tmp_path / "trial", "notices")[0] == notice | {"alert_tense": "archival"}
    assert (notice["alert_tense"], notice["ra"]) == ("current", pytest.approx(55.7521276))
    assert notice["alert"]["detected"] < max(rise, key=lambda visit: visit.flux).mjd

    until(lambda: len(rig.records(f"{rig.name}-source-keyed")) == 2 * len(packets), "the copy")
    assert len({record.partition for record in rig.records(f"{rig.name}-source-keyed")}) == 1
    assert rig.records(f"{rig.name}.dead-letters") == []
    del rig.environment["EPICYCLE_RUBIN_SASL_PASSWORD"]  # and the registry is gone
    with watching(rig) as watch, browser(tmp_path) as page:
        curve = watch.curve(notice["id"][0])
        assert curve["values"] == pytest.approx([1000 * visit.flux for visit in rise], rel=1e-5)
        until(lambda: watch.get("status")["health"]["lag"] == 0, "the copy's lag")
        page.open(f"{watch.address}#alert={notice['id'][0]}")
        page.shows("#story", "it has risen")
        page.shows("#facts", "Last quiet")
        assert page.text("#legend") == "grtransient" and not page.errors
