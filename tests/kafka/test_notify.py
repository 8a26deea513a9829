"""Marks and the notifier on a real broker, with a real Alertmanager."""

import asyncio
import re
import signal
import time

import orjson
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from epicycle.oncall.marks import Marks
from epicycle.oncall.notify.status import Deliveries
from epicycle.schemas.alert_wording import alert_text
from epicycle.schemas.files.labels import Label, read_labels
from epicycle.topologies.kafka.admin.preparing import prepare_worker
from epicycle.topologies.kafka.readers.cursor import Cursor, Position
from tests.kafka.rig import QUICK, Worker, until
from tests.oncall.alerts import alert
from tests.oncall.receiving import SECRET, Alertmanager, Hook

pytestmark = pytest.mark.kafka

DESTINATIONS = """
[notify.pager]
alertmanager = "http://duty:${PAGER_PASSWORD}@${PAGER_ADDRESS}"
labels = { severity = "page" }
retry = "300ms"
linger = "1s"

[notify.log]
webhook = "${HOOK_URL}"
retry = "300ms"
"""


def write(rig, *alerts):
    records = [(len(each["series"]) % 2, b"key", orjson.dumps(each)) for each in alerts]
    rig.produce(rig.topology.outputs["alerts"], records)


def notifier(rig):
    rig.workers.append(Worker(["notify", rig.file], rig.folder, rig.environment))
    return rig.workers[-1]


def findings(rig):
    asyncio.run((board := Deliveries(rig.connection, rig.topology)).load())
    return " | ".join(f"{title}: {detail}" for _, title, detail in board.findings())


def test_alerts_arrive_while_the_notifier_and_alertmanager_are_killed_in_turn(rig, tmp_path):
    rig.configure(QUICK.replace('"2s"', '"3s"') + DESTINATIONS)
    asyncio.run(prepare_worker(rig.connection, rig.topology))
    with (
        Hook(lambda body: 422 if body["series"] == "poison" else 200) as hook,
        Hook() as phone,
        Alertmanager(tmp_path, phone.url) as pager,
    ):
        secrets = {"PAGER_PASSWORD": SECRET, "PAGER_ADDRESS": pager.address, "HOOK_URL": hook.url}
        rig.environment |= secrets

        def rung():
            return {(a["labels"]["series"], a["status"]) for n in phone.taken for a in n["alerts"]}

        def fires(*series):
            until(lambda: set(pager.firing() or ()) == set(series), f"{series} alone to fire", 60)

        def posted(series):
            until(lambda: any(body["series"] == series for body in hook.taken), "the webhook", 60)

        assert "No notifier is running: Nothing is sent to pager, log" in findings(rig)
        write(rig, alert("old"))
        first = notifier(rig)
        until(lambda: first.log.count("is new") == 2, "a first start", 60)
        second = notifier(rig)
        write(rig, alert("old", "update"), alert("poison", cause="reset"), alert("boiler"))
        until(lambda: {("boiler", "firing"), ("poison", "resolved")} <= rung(), "pages", 60)
        boiler = pager.firing()["boiler"]
        assert boiler["labels"]["severity"] == "page"
        assert boiler["generatorURL"] == "http://127.0.0.1:8765/#alert=id-boiler"
        assert boiler["annotations"]["description"] == alert_text(alert("boiler"))
        until(lambda: second.log.count("standing by") == 2, "a second notifier", 60)
        assert first.metric("epicycle_notify_losses_total") == 1
        assert second.metric("epicycle_notify_active") == 0

        pager.kill()
        write(rig, alert("fan"))
        posted("fan")
        until(lambda: "connection refused. Alerts that wait for it: 1" in findings(rig), "it", 60)
        assert "Messages to log were lost" in findings(rig) and "422" in findings(rig)
        assert first.metric("epicycle_notify_down") == 1
        shown = first.get("/metrics")[1] + findings(rig)

        first.stop(signal.SIGKILL)
        rig.command("mute", "dome-*", "--until=1h")
        write(rig, alert("pump"), alert("dome-1"))
        pager.start()
        fires("boiler", "fan", "pump")
        posted("pump")
        write(rig, alert("boiler", "update"), alert("fan", "retraction"))
        rig.command("mark", "id-pump", "--note=On my way")
        rig.command("mute", "dome-*", "--undo")
        fires("dome-1")
        until(lambda: ("boiler", "resolved") in rung(), "a resolution", 60)
        until(lambda: len({body["notification"]["key"] for body in hook.taken}) == 7, "all", 60)
        assert second.stop() == 0
        assert "No notifier is running" in findings(rig)

    told = {}
    for body in {body["notification"]["key"]: body for body in hook.taken}.values():
        told.setdefault(body["series"], []).append(body["notification"]["state"])
    assert told == {
        "boiler": ["open", "closed"],
        "fan": ["open", "retracted"],
        "pump": ["open", "acknowledged"],
        "dome-1": ["open"],
    }
    assert "old" not in {series for series, _ in rung()}
    stored = b"".join(record.value or b"" for record in rig.records(f"{rig.name}-deliveries"))
    assert SECRET not in shown + first.log + second.log + stored.decode()


def test_alerts_that_were_deleted_unread_are_reported(rig):
    topic, losses = rig.topology.outputs["alerts"], []
    rig.create_topic(topic, 2)
    rig.produce(topic, [(0, b"key", b"%d" % number) for number in range(5)])

    async def read(position):
        async with rig.connection.consumer() as consumer:
            cursor = Cursor(consumer, topic, position, losses.append)
            values = [each.value async for records in cursor.read_to_end() for each in records]
            return values, cursor.position

    _, position = asyncio.run(read(Position("", [])))
    rig.admin("delete_records", {TopicPartition(topic, 0): RecordsToDelete(3)})
    assert asyncio.run(read(position._replace(offsets=[1, 0]))) == ([b"3", b"4"], position)
    assert asyncio.run(read(position._replace(topic_id="other"))) == ([b"3", b"4"], position)
    assert "deleted 2 offsets" in losses[0] and "read anew" in losses[1] and len(losses) == 2


def test_marks_outlast_their_alerts_and_score_a_backtest(rig, tmp_path):
    """The series' name is a formula to a spreadsheet."""
    asyncio.run(prepare_worker(rig.connection, rig.topology))
    star, rows = "=star", []
    for row in range(1200):
        flares = sum(90 * 0.9 ** (row - start) for start in (500, 900) if row >= start)
        rows.append(f"{star},{row},{1000 + flares + row * 7919 % 13 / 4:.2f}\n")
    (tmp_path / "star.csv").write_text("series,time,flux\n" + "".join(rows))
    found = [
        alert(star, "update", id=f"at-{start}", start=start, peak=start, end=start + 20.5)
        for start in (500, 900)
    ]
    write(rig, *found)
    for arguments in (["at-500", "real"], ["at-500", "--note=Seen"], ["at-900", "false"]):
        rig.command("mark", *arguments)
    assert "no alert with the id 'at-5'" in rig.command("mark", "at-5", status=1).stderr
    rig.command("mute", "*", "--exact", "--until=2h")
    listed = [line.split()[:2] for line in rig.command("marks").stdout.splitlines()]
    assert listed == [
        ["real", "at-500"],
        ["acknowledged", "at-500"],
        ["false", "at-900"],
        ["muted", "*"],
    ]
    rig.command("mark", "at-500", "--undo")
    asyncio.run((marks := Marks(rig.connection, rig.topology)).load())
    assert marks.verdict("at-500") and not marks.acknowledgement("at-500")
    assert marks.mute_of("*").until > time.time() and not marks.mute_of(star)

    rig.admin("delete_topics", [rig.topology.outputs["alerts"]])
    rig.create_topic(rig.topology.outputs["alerts"], 2)
    rig.command("marks", "--export=labels.csv")
    assert read_labels(tmp_path / "labels.csv") == [Label(star, "anomaly", 500, 520.5)]
    scores = rig.command("backtest", "star.csv", "--labels=labels.csv").stdout
    assert re.search(r"hits +1\s+false +1\s+missed +0", scores), scores
