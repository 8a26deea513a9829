"""`epicycle watch` as a person on duty meets it: in Chromium, on a real broker."""

import asyncio
import json

import numpy as np
import pytest
from aiokafka import TopicPartition

from epicycle.topologies.kafka.admin.preparing import prepare_worker
from epicycle.topologies.kafka.writers.writing import commit, write
from tests.browser import browser
from tests.kafka.brokers import local_broker
from tests.kafka.rig import Rig, until
from tests.kafka.watching import DUSK, alert, put, watching, written

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("watch")]

MARKUP = "<img src=x onerror=\"document.title='owned'\">é"
LARGE = {"expected": 1_250_000.2, "observed": 1_250_040.1}
ROWS = "[...document.querySelectorAll('#alerts tbody tr')]"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("browser"), width=1280) as page:
        yield page
        assert not page.errors


@pytest.fixture(scope="module")
def stage(broker, tmp_path_factory):
    """Topics that the tests fill themselves, each with series of its own, and one page on them."""
    with Rig(broker, tmp_path_factory.mktemp("watch")) as rig:
        asyncio.run(prepare_worker(rig.connection, rig.topology))
        put(rig, "alerts", [alert("old-1", "from-before", 10), alert("old-2", "from-before", 20)])
        put(rig, "samples", [{"series": "from-before", "time": DUSK - 1, "value": 1}])
        with watching(rig, "watch", rig.file, "--allow-writes") as watch:
            yield rig, watch


def listed(page, *expected):
    """Waits until the table's series, kinds and statuses are these."""
    cells = f"{ROWS}.map((row) => [...row.cells].slice(0, 3).map((cell) => cell.textContent))"
    page.until(f"JSON.stringify({cells}) == JSON.stringify({json.dumps(expected)})")


def test_alerts_appear_change_their_row_and_can_be_filtered_sorted_and_linked(stage, page):
    rig, watch = stage
    page.open(f"{watch.address}#series=from-before")
    listed(page, *[["from-before", "flare", "open"]] * 2)
    page.shows("#alerts tbody", "2026-12-23 04:27:00")
    assert "Time (UTC)" in page.text("#alerts thead")

    page.enter("#search", "LIVE")
    put(rig, "alerts", [alert("a", "live-star", 30, significance=30)])
    put(rig, "alerts", [alert("b", f"live{MARKUP}", 40, kind="dip", significance=9)], partition=1)
    put(
        rig,
        "alerts",
        [alert("c", "live-boiler", 50, "update", 20, cause="level", end=DUSK + 7848, **LARGE)],
    )
    star, marked = ["live-star", "flare", "open"], [f"live{MARKUP}", "dip", "open"]
    boiler = ["live-boiler", "too high", "closed"]
    listed(page, boiler, marked, star)

    retracted = alert("a", "live-star", 30, "retraction", 240, retracted_as="step")
    page.value(f"window.row = {ROWS}[2]")
    put(rig, "alerts", [retracted, alert("x", "live", 0, id=7)])
    star[2] = "retracted"
    listed(page, boiler, marked, star)
    assert page.value(f"window.row === {ROWS}[2]")
    page.shows("#alert-note", "1 record that could not be read")

    page.click("#alerts th:nth-child(6) button")
    listed(page, boiler, marked, star)
    page.shows("#alert-count", "2 alerts, and 1 retracted")
    page.shows("#alerts tr.retraction", "it is a step")
    page.shows("#alerts tr.update", "1250040 in place of 1250000")
    assert page.value("byId('alerts').offsetWidth <= byId('alerts').parentNode.clientWidth")
    page.enter("#kind", "dip")
    listed(page, marked)
    page.click("#alerts tbody tr")
    page.shows("#event-title", f"live{MARKUP}: dip")
    page.shows("#event-note", "Its samples were not found")
    assert page.value("document.querySelectorAll('img').length") == 0

    page.open(f"{watch.address}#alert=c")
    page.shows("#facts", "2 h 10 min")
    assert page.value("byId('link').href") == f"{watch.address}#alert=c"
    assert "flare" not in page.text("#event")
    page.open(f"{watch.address}#alert=none-such")
    page.shows("#event-title", "There is no such alert")
    assert all(request.startswith(watch.address) for request in page.requests)


def test_only_committed_alerts_are_shown(stage):
    rig, watch = stage
    place = TopicPartition(f"{rig.name}.alerts", 0)
    limits = {place.topic: 2**20}

    async def abort_then_commit():
        async with rig.connection.producer("none", transactional_id=f"{rig.name}-test") as producer:
            await producer.begin_transaction()
            await write(producer, {place: written([alert("aborted", "atomic", 1)])}, limits)
            await producer.abort_transaction()
            kept = {place: written([alert("kept", "atomic", 2)])}
            await commit(producer, kept, limits, {place: 0}, "t")

    asyncio.run(abort_then_commit())
    rows = until(lambda: watch.get("alerts", series="atomic")["rows"], "the alert")
    assert [row["id"] for row in rows] == ["kept"]


def test_a_click_draws_the_curve_its_baseline_its_bins_and_its_fold(stage, page):
    """The alert is written long after its samples, as by a worker that lags."""
    rig, watch = stage
    names, rows = ["other", "pulsé"], np.arange(3000)
    season = 5 * np.sin(2 * np.pi * rows / 50)
    values = 100 + season + 40 * (rows == 700)
    for_frame = {"series": names, "step": "astd"}
    put(
        rig,
        "samples",
        [
            {"series": names, "time": DUSK + n, "value": [1, v]}
            for n, v in enumerate(values.tolist())
        ],
    )
    parts = zip(rows.tolist(), season.tolist(), (values - 100 - season).tolist(), strict=True)
    put(
        rig,
        "components",
        [
            for_frame
            | {"time": DUSK + n, "trend": [1, 100], "seasonal": [0, s], "residual": [0, r]}
            for n, s, r in parts
        ],
    )
    spans = [{"start": DUSK + n, "end": DUSK + n + 99} for n in range(0, 3000, 100)]
    put(
        rig,
        "bins",
        [
            span | {"series": name, "mean": mean}
            for span in spans
            for name, mean in zip(names, (1, 100), strict=True)
        ],
    )
    periods = [(300, 50.0), (2000, 77.0)]
    put(
        rig,
        "periods",
        [{"series": "pulsé", "step": "p", "time": DUSK + t, "periods": [p]} for t, p in periods],
    )
    put(rig, "alerts", [alert("curve", "pulsé", 700), alert("cloud", "*", 700, kind="field")])

    found = watch.curve("curve")
    shown = (found["times"] - DUSK).astype(int)
    assert shown[0] <= 700 - 5 * 50 and 858 <= shown[-1] < 2999 and set(np.diff(shown)) == {1}
    np.testing.assert_allclose(found["values"], values[shown], atol=1e-3)
    np.testing.assert_allclose(found["trend"][abs(shown - 700) < 150], 100, atol=1e-3)
    assert [DUSK + 700, DUSK + 799, 100] in found["series"]["bins"]
    assert {mean for _, _, mean in found["series"]["bins"]} == {100}
    assert not found["notes"] and not found["growing"]
    assert watch.curve("cloud")["values"].max() == pytest.approx((1 + 140) / 2)

    page.open(f"{watch.address}#series=puls")
    page.click("#alerts tbody tr")
    assert page.until("byId('fold').dataset.period") == "50"
    assert page.text("#legend") == "valuebaselinebinsflare"
    start, stop = map(float, page.value("byId('chart').dataset.view").split())
    assert start < DUSK + 698 and DUSK + 708 < stop < start + 400


def test_a_curve_is_found_in_an_archive_and_grows_with_a_live_series(stage):
    rig, watch = stage

    def chunk(name, start, stop):
        times = np.arange(start, stop)
        return {"series": name, "time": (DUSK + times).tolist(), "value": (times % 7).tolist()}

    archive = [
        chunk(f"kic-{n}", start, start + 100) for n in range(20) for start in range(0, 2000, 100)
    ]
    put(rig, "samples", [*archive, chunk("fresh", 0, 510)], partition=1)
    put(rig, "alerts", [alert("archive", "kic-3", 1000), alert("fresh", "fresh", 500)], partition=1)
    found = watch.curve("archive")
    assert set(range(DUSK + 850, DUSK + 1150)) <= set(found["times"])
    np.testing.assert_allclose(found["values"], (found["times"] - DUSK) % 7, atol=1e-4)
    assert watch.curve("fresh")["growing"]
    put(rig, "samples", [chunk("fresh", 510, 900)], partition=1)
    assert not (found := watch.curve("fresh"))["growing"] and found["times"][-1] == DUSK + 899


def test_what_an_alert_or_a_period_carries_is_shown(stage, page):
    rig, watch = stage
    carried = {"sample_times": [DUSK + n for n in range(5)], "sample_values": [9, 9, 7, None, 9]}
    passed = {"statistic": 9.1, "threshold": 6.25, "window": 4}
    compared = {"cause": "level", "expected": 61.25, "observed": 73.5}
    put(
        rig,
        "alerts",
        [alert("gone", "gone", 2, **carried), alert("hot", "hot", 50, **compared, **passed)],
    )
    put(rig, "alerts", [alert("hot", "hot", 50, "update", **compared)])
    found = watch.curve("gone")
    assert found["values"] == pytest.approx([9, 9, 7, 9]) and found["series"]["magnitudes"]

    samples = {"series": "hot", "time": list(range(DUSK, DUSK + 99)), "value": [1, 2, 3] * 33}
    period = {"periods": [3.0], "uncertainties": [0.012], "aliases": [1.5]}
    period["shapes"] = [{"shape": "box", "epoch": DUSK, "duration": 1, "depth": 1.5, "snr": 30}]
    put(rig, "samples", [samples])
    put(rig, "periods", [{"series": "hot", "step": "p", "time": DUSK} | period])
    page.open(f"{watch.address}#alert=hot")
    page.shows("#facts", "73.50 in place of 61.25")
    page.shows("#why", "over 4 samples was 9.10 sigma, against a threshold of 6.25")
    page.shows("#periods", "3 s\tp, box")
    page.shows("#folded", "a dip of 1.5")
    page.shows("#periods", "p, alias")

    page.click("#detrend")
    page.value("byId('period').value = '2 h'")
    put(rig, "samples", [samples | {"time": list(range(DUSK + 99, DUSK + 198))}])
    page.until(f"eventSection.chart.lines.times.at(-1) > {DUSK + 190}")
    assert page.value("[byId('detrend').checked, byId('period').value]") == [False, "2 h"]


def test_dead_letters_are_counted_by_reason_with_an_example(stage, page):
    rig, watch = stage
    late = {"series": "s", "reason": "late", "detail": "too late", "original": "{}"}
    garbled = {"series": "s", "reason": "undecodable", "detail": "not JSON", "original": MARKUP}
    put(rig, "dead-letters", [*written([late, garbled, late]), (None, b"\xff"), (None, None)])
    page.open(watch.address)
    page.shows("#letters", "2 late")
    page.click("#letters details:last-child summary")
    page.shows("#letters details:last-child pre", MARKUP)
    assert page.text("#letter-count") == "3"


def test_an_alert_is_marked_and_a_series_muted_for_every_page(stage, page):
    rig, watch = stage
    name = f"=fan[1]{MARKUP}"
    put(rig, "alerts", [alert("m", name, 5)])
    page.open(f"{watch.address}#alert=m&series=fan")
    page.shows("#actions", "Acknowledge")
    page.enter("#note", MARKUP)
    for button, said in (("acknowledge", MARKUP), ("real", "Marked real"), ("mute", "Muted until")):
        page.click(f"#{button}")
        page.shows("#said", said)
    listed(page, [name, "flare", "openacknowledgedrealmuted"])
    assert name in rig.command("marks").stdout
    assert f'"\'{name}",'.replace('="', '=""').replace('">', '"">') in watch.text("labels")
    page.click("#acknowledge")
    page.click("#mutes button")
    listed(page, [name, "flare", "openreal"])

    for until_when, told in (("yesterday", "#mute-problem"), ("3h", "#mutes")):
        page.enter("#pattern", "=fan*")
        page.enter("#until", until_when)
        page.click("#muting button")
        page.shows(told, "Not saved: a mute cannot end" if told == "#mute-problem" else "=fan*")
    listed(page, [name, "flare", "openrealmuted"])
    assert page.value("document.querySelectorAll('img').length") == 0

    asked = {"do": "false", "id": "m"}
    assert watch.post(asked, {"Origin": "http://127.0.0.1:1"}) == 403
    assert watch.post(asked, {"Content-Type": "text/plain"}) == 415
    assert watch.post({"do": "false", "id": "none-such"}) == watch.post({"do": "drop"}) == 400
    assert [mark["says"] for mark in watch.get("alert", id="m")["marks"]] == ["real"]


def test_any_series_is_looked_up_with_its_state(stage, page):
    rig, watch = stage

    def chunk(name, count, cadence):
        times = DUSK + cadence * np.arange(count)
        values = [18.0] * (count - 1) + [78.0]
        return {"series": name, "time": times.tolist(), "value": values, "time_system": "unix"}

    ended = {"series": "done", "end": True}
    records = [chunk("new", 6, 60), chunk("old", 900, 60), chunk("done", 50, 60), ended]
    put(
        rig, "samples", [*records, chunk("again", 99, 60), ended | {"series": "again"}], partition=1
    )
    put(rig, "samples", [chunk("again", 3, 60), chunk("mute", 50, 60)], partition=1)
    put(rig, "alerts", [alert("quiet", "mute", 0, kind="silent", cause="silent")], partition=1)
    until(lambda: watch.get("alert", id="quiet") != 404, "the alert")
    expected = {"old": "watching", "done": "ended", "again": "learning", "mute": "silent"}
    for name, state in (expected | {"nobody": "unknown"}).items():
        assert watch.get("series", name=name)["state"]["name"] == state, name
    page.open(watch.address)
    page.enter("#lookup", "new")
    page.click("#looking button")
    page.shows("#event-status", "learning")
    page.shows("#why", "first 12 samples, and it has had 6")
    assert page.until("eventSection.chart.lines?.values.at(-1)") == pytest.approx(78)
    printed = rig.command("explain", "--series", "new", "--at", "2026-12-23 04:31:40").stdout
    assert (
        "still learning: nothing is judged in its first 12 samples, and this was number 6"
        in printed
    )
    printed = rig.command("tail", "--series", "mu*", "--no-follow").stdout
    # An earlier test may have left an alert on the whole field, which concerns every series.
    (line,) = (line for line in printed.splitlines() if not line.startswith("*  "))
    assert line.startswith("mute  kind=silent")


def test_it_answers_only_to_its_own_name_and_joins_no_group(stage):
    rig, watch = stage
    for host in ("example.org", "localhost.example.org:80", "127.0.0.1:80@example.org"):
        assert watch.get("status", {"Host": host}) == watch.get("", {"Host": host}) == 403
    assert watch.get("status", {"Host": "localhost:9000"})["name"] == rig.name
    assert watch.get("alerts", limit="-1") == watch.get("alerts", order="id") == 400
    assert rig.name not in [group[0] for group in rig.admin("list_consumer_groups")]
    port = watch.address.strip("/").rpartition(":")[2]
    assert "choose another --port" in rig.command("watch", "--port", port, status=1).stderr


def test_the_demo_is_watched_through_a_real_worker(rig, page):
    with watching(rig, "demo", "--watch", "--stars=12") as watch:
        page.open(f"{watch.address}#kind=flare")
        page.until("latestStatus?.health.lag >= 0")
        page.until(f"{ROWS}.some((row) => row.className == 'update')")
        assert not page.value("document.querySelector('#findings .fault')")
        page.click("#alerts tbody tr.update")
        page.shows("#legend", "valuebaselinebinsflare")
        page.shows("#letters", "1 undecodable")
        page.until("byId('state').textContent == 'Live'")
        until(lambda: (watch.get("status")["health"]["samples_per_second"] or 0) > 0, "a rate")
        name = watch.get("status")["name"]
    assert not [topic for topic in rig.admin("list_topics") if topic.startswith(name)]
    page.shows("#findings", "This page is out of date")
    assert page.text("#state") == "Not live"


def test_samples_that_no_worker_takes_are_not_a_quiet_night(stage, page):
    rig, watch = stage
    page.open(watch.address)
    page.shows("#findings", "No worker is making progress")
    assert watch.get("status")["health"]["lag"] == len(rig.records(f"{rig.name}.samples"))


def test_alerts_that_nobody_delivers_are_plain_to_see(rig, page):
    rig.configure('[notify.pager]\nwebhook = "${HOOK_URL}"')
    asyncio.run(prepare_worker(rig.connection, rig.topology))
    # A source that is empty, or that no worker takes, would be the worse finding.
    put(rig, "samples", [{"series": "a", "end": True}])
    rig.set_group_offsets({TopicPartition(f"{rig.name}.samples", 0): 1})
    with watching(rig, "watch", rig.file) as watch:
        page.open(watch.address)
        page.shows("#findings", "The source has ended")
        page.shows("#findings", "Nothing is sent to pager")
        assert page.text("#state") == "Live, but not delivering"


def test_missing_topics_a_silent_source_and_a_lost_broker_are_plain_to_see(tmp_path, page):
    with (
        local_broker(tmp_path / "kafka") as broker,
        Rig(broker.address, tmp_path, "ebin") as rig,
        watching(rig, "watch", rig.file, "--silence=1s") as watch,
    ):
        page.open(watch.address)
        page.shows("#findings", f"There is no topic {rig.name}.alerts")
        assert rig.admin("list_topics") == []
        asyncio.run(prepare_worker(rig.connection, rig.topology))
        put(rig, "samples", [{"series": "s", "time": 0, "value": 1}])
        put(rig, "alerts", [alert("a", "s", 0)])
        listed(page, ["s", "flare", "open"])
        page.shows("#findings", f"Nothing has arrived in {rig.name}.samples for")
        assert watch.post({"do": "real", "id": "a"}) == 403 and page.value("byId('muting').hidden")
        page.click("#alerts tbody tr")
        rig.admin("delete_topics", [f"{rig.name}.alerts"])
        listed(page)
        page.shows("#event-note", "no longer in Kafka")
        broker.stop(kill=True)
        page.shows("#findings", "No contact with Kafka", seconds=20)
        page.until("byId('rate').textContent + byId('lag').textContent == UNKNOWN + UNKNOWN")
        assert page.text("#state") == "Not live"
        assert page.value("document.title").startswith("No contact with Kafka")
    assert "cannot reach Kafka" in rig.command("watch", status=1).stderr
