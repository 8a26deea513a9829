"""The report in a real browser, driven from a page that frames it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from epicycle.backtest import inject
from epicycle.backtest.recording import Recording
from epicycle.backtest.report import write_report
from epicycle.backtest.tables import Table
from epicycle.topologies.core.emitter import Trace
from tests.browser import browser
from tests.commands import EPICYCLE, epicycle, written
from tests.shared_data import missing

HOSTILE = "</script><script>document.title='owned'</script><img src=x>"
PROBE = """
const page = frames[0].document, get = (id) => page.getElementById(id), found = {};
const rows = () => [...page.querySelectorAll("#alerts tbody tr")];
const names = () => rows().map((row) => row.cells[0].textContent);
const span = () => get("chart").dataset.view.split(" ").reduce((from, to) => to - from);
found.title = page.title;
found.options = get("series").length;
found.elements = page.querySelectorAll("script, img").length;
found.strongest = names();
found.whole = span();
get("chart").dispatchEvent(new WheelEvent("wheel", { deltaY: -1, clientX: 600, ctrlKey: true }));
found.zoomed = span();
page.querySelector("#alerts th button").click();
found.sorted = names();
page.querySelector("#alerts tbody tr").click();
found.selected = [get("series").value, span()];
const { width, height } = get("chart");
const pixels = get("chart").getContext("2d").getImageData(0, 0, width, height).data;
found.painted = pixels.filter((x) => x).length;
document.querySelector("pre").textContent = JSON.stringify(found);
"""
FOLD_PROBE = """
const page = frames[0].document, get = (id) => page.getElementById(id), found = {};
const set = (id, value) => { get(id).value = value; get(id).onchange({ target: get(id) }); };
const fold = () => get("fold").hidden ? null : { ...get("fold").dataset, top: top() };
function top() {  // the share of the ink that lies in the upper half of the panel
  const { width } = get("fold"), pen = get("fold").getContext("2d");
  const ink = (y) => pen.getImageData(80, y, width - 100, 125).data
    .filter((x, i) => i % 4 === 0 && x > 0 && x < 200).length;
  return ink(16) / (ink(16) + ink(146));
}
for (const { value } of [...get("series").options]) { set("series", value); found[value] = fold(); }
set("series", "unknown");
set("period", "7.3");
found.typed = fold();
get("double").click();
found.doubled = fold();
set("period", "soon");
found.refused = [fold(), get("folded").textContent];
document.querySelector("pre").textContent = JSON.stringify(found);
"""


def browse(folder, probe=PROBE):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("Chromium is not installed")
    frame = '<pre></pre><iframe src="report.html" width=1200 height=900></iframe>'
    (folder / "probe.html").write_text(f"{frame}<script>onload = () => {{{probe}}}</script>")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (os.geteuid() == 0)
    command = [
        chromium,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={folder}/profile",
    ]
    page = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, timeout=200
    )
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", page.stdout.decode())[1]))


def run(folder, stars):
    with (folder / "stars.jsonl").open("w") as file:
        for name, values in stars.items():
            chunks = {
                "series": name,
                "time": list(range(len(values))),
                "value": values.round(2).tolist(),
            }
            print(json.dumps(chunks), file=file)
    epicycle("run", "photometry", folder / "stars.jsonl", "--out", folder)
    return browse(folder)


def flaring(size, sigmas, shift=0):
    noise = np.random.default_rng(size + shift).normal(size=size)
    return inject(noise, "kepler", size // 2 + shift % 400, 30, sigmas)


def test_it_draws_zooms_and_sorts_and_keeps_names_as_text(tmp_path):
    found = run(
        tmp_path,
        {"plain": flaring(900, 90), "<script>": flaring(901, 40), HOSTILE: flaring(902, 15)},
    )
    assert found["title"] == "photometry on stars.jsonl"
    assert (found["elements"], found["options"]) == (2, 3)
    assert found["strongest"] == ["plain", "<script>", HOSTILE]
    verdicts = {alert["series"]: alert["significance"] for alert in written(tmp_path, "alerts")}
    assert found["strongest"] == sorted(verdicts, key=verdicts.get, reverse=True)
    assert found["sorted"] == sorted(verdicts) != found["strongest"]
    assert found["selected"][0] == HOSTILE
    assert found["selected"][1] < found["zoomed"] < found["whole"]
    assert found["painted"] > 20_000
    assert not re.search("https?://", (tmp_path / "report.html").read_text())


@pytest.mark.parametrize(("series", "samples"), [(1, 1_000_000), (1000, 1000)])
def test_a_large_run_gives_a_small_page(tmp_path, series, samples):
    found = run(tmp_path, {str(n): flaring(samples, 30, n) for n in range(series)})
    assert found["options"] == series
    assert len(found["strongest"]) == min(series, 200)
    assert (tmp_path / "report.html").stat().st_size < 16e6


def test_it_folds_real_samples_on_the_period(tmp_path):
    random, recording = np.random.default_rng(0), Recording()

    def add(name, times, signal, records=()):
        values = signal + random.normal(0, 0.1, len(times))
        recording.trace(Trace({0: name}, np.zeros(len(times), int), times, values, None, None))
        about = {"series": name, "step": "search", "time_system": "unknown"}
        for time, period in records:
            recording.events["periods"].append(about | {"time": time, "periods": [period]})

    def wave(times, period):
        return np.sin(2 * np.pi * times / period)

    survey = 58_000 + np.sort(random.uniform(0, 2000, 600))
    eclipses = 15 + 2.0 * (survey / 0.5671234 % 1 < 0.125)
    add("survey", survey, 15 + wave(survey, 0.5671234), [(survey[-1], 0.5671234)])
    add("eclipses", survey, eclipses, [(survey[-1], 0.5671234)])
    recording.in_magnitudes.add("eclipses")
    add("pulses", survey, eclipses, [(survey[-1], 0.5671234)])
    long, short = 1.7e9 + 31.0 * np.arange(1_000_000), np.arange(3000.0)
    add("long", long, wave(long, 1292.7), [(long[-1], 1293.0)])
    add("rising", short, wave(short, 50) + short / 100, [(2999, 50)])
    add("changed", short, wave(short, np.where(short < 1500, 50, 80)), [(400, 50), (1800, 80)])
    add("unknown", short, wave(short, 7.3))
    add("planet", short, 5 * wave(short, 900) - (abs((short + 30) % 260 - 130) < 10), [(2999, 260)])
    box = {"shape": "box", "epoch": 1400, "duration": 20, "depth": 1, "snr": 150}
    recording.events["periods"][-1]["shapes"] = [box]
    change = dict.fromkeys(("start", "peak", "end"), 1500) | {"detected": 1900, "significance": 9}
    change |= {"id": "a", "series": "changed", "kind": "period_change", "status": "initial"}
    recording.events["alerts"].append(change | {"time_system": "unknown"})
    write_report(tmp_path / "report.html", "folds", recording, [])

    found = browse(tmp_path, FOLD_PROBE)
    expected = {"survey": 0.5671234, "long": 1292.7, "rising": 50, "changed": 80, "typed": 7.3}
    for name, period in (expected | {"doubled": 14.6}).items():
        assert float(found[name]["period"]) == pytest.approx(period, rel=1e-6), name
        assert 0.09 < float(found[name]["scatter"]) < 0.12, name
    assert [found[name]["samples"] for name in ("survey", "long")] == ["600", "20000"]
    assert found["eclipses"]["top"] > 0.7 > 0.3 > found["pulses"]["top"]
    assert found["unknown"] is None
    assert found["planet"]["axis"] == "time from the middle"
    line = np.array(found["planet"]["line"].split(), float)
    assert line[[0, -1]] - line[len(line) // 2] == pytest.approx([1, 1], abs=0.15)
    assert found["refused"] == [None, "A period must be a positive number."]


@pytest.fixture(scope="module")
def meters(tmp_path_factory):
    """A report of hourly meters whose level swings over the year, in a browser."""
    folder, recording = tmp_path_factory.mktemp("meters"), Recording()
    times = 1.7e9 + 3600.0 * np.arange(8000)
    season = np.sin(2 * np.pi * times / 86400)
    trend = 100 + 3 * np.sin(2 * np.pi * times / 3e7)
    for size, name in enumerate(("b113", "b11", "B2"), 1):
        lines = times, trend + season, trend, 0.037 * size * season
        recording.trace(Trace({0: name}, np.zeros(len(times), int), *lines))
        about = {"series": name, "step": "search", "time_system": "unix", "time": times[0]}
        recording.events["periods"].append(about | {"periods": [86397.23, 604790.0]})
    alerts = [("b113", 30, "flare"), ("b11", 9, "dip"), ("b113", 8, "dip"), ("b11", 70, "flare")]
    for n, (name, sigmas, kind) in enumerate(alerts):
        moments = dict.fromkeys(("start", "peak", "end", "detected"), times[1000 * (n + 1)])
        said = {"id": str(n), "series": name, "kind": kind, "status": "update"}
        recording.events["alerts"].append(
            said | moments | {"significance": sigmas, "time_system": "unix"}
        )
    recording.events["alerts"][-1] |= {"status": "retraction", "retracted_as": "step"}
    links = [("B2", times[500], times[510])] * 600
    tables = [Table("Lost", ["series"], [["B2"]] * 600, links=links)]
    write_report(folder / "report.html", "meters", recording, tables)
    with browser(folder, height=600) as page:
        yield page, (folder / "report.html").as_uri()
        assert not page.errors


def column(page, number):
    return page.value(
        f"[...byId('alerts').tBodies[0].rows].map((r) => r.cells[{number}].innerText)"
    )


def test_a_retracted_alert_is_counted_apart_and_comes_last_with_its_reason(meters):
    page, address = meters
    page.open(address)
    assert page.text("#alert-count") == "3 alerts, and 1 retracted"
    assert column(page, 7) == ["30.0", "9.0", "8.0", ""]
    assert "it is a step" in column(page, 6)[-1]
    page.click("#alerts th:nth-child(2) button")
    assert column(page, 1) == ["dip", "dip", "flare", "flare"]


def test_a_series_is_chosen_by_its_whole_name_and_stays_chosen(meters):
    page, address = meters
    page.open(address)
    page.enter("#search", "b11")
    assert (page.value("chart.series.name"), set(column(page, 0))) == ("b11", {"b11"})
    page.enter("#search", "b7")
    assert "no such series" in page.text("#absent") and not page.value("byId('chart').clientWidth")
    page.click("#all")
    page.enter("#series", "b113")
    page.open(page.value("location.href"))
    assert (page.value("chart.series.name"), column(page, 0)) == ("b113", ["b113"] * 2)


def test_a_long_table_says_that_it_is_cut_and_its_rows_lead_to_the_curve(meters):
    page, address = meters
    page.open(address)
    page.shows("#tables", "the first 500 of 600 rows")
    page.click("#tables tr.link")
    assert page.value("[chart.series.name, (chart.to - chart.from) / 3600]") == ["B2", 130]


def test_seasons_have_a_scale_and_periods_are_in_words(meters):
    page, address = meters
    page.open(address)
    for name in ("b113", "b11", "B2"):
        page.enter("#series", name)
        assert min(map(int, page.value("byId('chart').dataset.ticks").split())) >= 2
    assert page.text("#periods").split() == ["1", "d", "search", "7", "d", "search"]
    page.value("byId('refine').checked = byId('detrend').checked = false; folding.draw()")
    slopes = np.sign(np.diff(np.array(page.value("byId('fold').dataset.line").split(), float)))
    assert np.count_nonzero(np.diff(slopes)) <= 5  # two cycles of a sine have four turns
    page.enter("#period", "1 Week")
    assert page.value("byId('fold').dataset.period") == "604800"


def test_the_wheel_alone_scrolls_the_page(meters):
    page, address = meters
    page.open(address)
    turned = "byId('chart').dispatchEvent(new WheelEvent('wheel', {{ cancelable: true, {} }}))"
    assert [page.value(turned.format(keys)) for keys in ("", "ctrlKey: true")] == [True, False]


def test_the_report_is_written_though_nobody_reads_what_is_printed(tmp_path):
    values = flaring(900, 40)
    rows = [f"{1.3e9 + 60 * n:.0f},{value:.2f}" for n, value in enumerate(values)]
    (file := tmp_path / "star.csv").write_text("\n".join(["time,value", *rows]))
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*EPICYCLE, "run", "photometry", file, "--out", tmp_path], stdout=writer)
    os.close(writer)
    assert "give --time-system unix" in (tmp_path / "report.html").read_text()
