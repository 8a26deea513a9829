"""A whole object in the report, in a backtest and in the terminal."""

import json

import numpy as np
import orjson
import pytest

from epicycle.backtest.engine import Batch, drive
from epicycle.backtest.recording import Recording
from epicycle.backtest.report import write_report
from epicycle.cli.tail import readable
from epicycle.schemas import wire
from epicycle.schemas.messages import Record
from epicycle.topologies import load_topology
from tests.browser import browser
from tests.commands import epicycle

HOSTILE = "<img src=x>"
TIMES = 60000 + 1.5 * np.arange(300)
BANDS = ["g", HOSTILE] * 150
AGES = np.maximum(TIMES - 60100, 0) / 15
FLUXES = 300 * AGES**2 * np.exp(2 - 2 * AGES) + np.random.default_rng(0).normal(0, 5, 300)
FLUXES[:20] = 0.0  # upper limits
DIFFERENCES = {"transients.differences": True}


def chunk(part, **more):
    columns = {"time": TIMES[part].tolist(), "value": FLUXES[part].tolist(), "band": BANDS[part]}
    return {"series": "sn", "error": 5.0, **columns, **more}


@pytest.fixture(scope="module")
def recording():
    """The first 40 visits come late, as history."""
    records = [chunk(slice(40, 50)), chunk(slice(0, 300), as_of=TIMES.item(50))]
    messages = [(wire.from_fields(record), Record(None)) for record in records]
    recording, topology = Recording(), load_topology("transients", DIFFERENCES)
    for _, outputs in drive(topology, None, [Batch(0, messages)], recording.trace):
        recording.add(outputs)
    return recording


def test_an_objects_visits_are_recorded_in_time_order(recording):
    lines = recording.lines()["sn"]
    assert (lines.times.tolist(), lines.bands.tolist()) == (TIMES.tolist(), BANDS)
    assert (lines.values.tolist(), set(lines.errors)) == (FLUXES.tolist(), {5})


def test_the_report_draws_the_bands_and_tells_the_story(recording, tmp_path):
    write_report(tmp_path / "report.html", "sn", recording, [])
    with browser(tmp_path) as page:
        page.open((tmp_path / "report.html").as_uri())
        legend = f"g {HOSTILE} \u25bd 5\u03c3 upper limit transient"
        assert "".join(page.text("#legend").split()) == legend.replace(" ", "")
        rise, peak, end = filter(None, page.text("#story").splitlines())
        assert "has risen" in rise and "last quiet visit" in rise and f"in {HOSTILE}" in rise
        assert "passed its peak" in peak and "has ended" in end
        assert page.value("document.querySelectorAll('img, #alerts tbody tr').length") == 1
        assert page.value("[0, 20].map((i) => isLimit(chart.lines, i))") == [True, False]
        assert page.value("visitText(chart, 0)") == "below 25 in g"
        page.click("#alerts tbody tr")
        moments = dict(page.value("momentsOf(chart.alerts[0])"))
        assert list(moments) == ["last quiet", "first rise", "peak", "end"]
        assert TIMES[0] < page.value("chart.from") < moments["last quiet"]
        assert moments["end"] < page.value("chart.to") < TIMES[-1] and not page.errors


def test_tail_says_what_a_transient_holds(recording):
    line = readable("alerts", orjson.dumps(recording.events["alerts"][0]))
    assert line.startswith("sn  kind=transient  status=initial  phase=rise")
    assert " +/- 5.0 in g" in line and ", rising by " in line


def test_a_backtest_counts_three_records_as_one_alert(tmp_path):
    (curve := tmp_path / "sn.jsonl").write_text(json.dumps(chunk(slice(300))))
    (labels := tmp_path / "labels.csv").write_text("series,kind,start,end\nsn,SN,60100,60180\n")
    command = (
        "backtest",
        "transients",
        curve,
        "--set=transients.differences=true",
        "--out",
        tmp_path,
    )
    printed = epicycle(*command, "--labels", labels).stdout.split()
    assert "alerts records 3 " in (summary := " ".join(printed)) and "transient 1 " in summary
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert (scores["hits"], scores["false"], scores["F1 of initial alerts"]) == (1, 0, 1)
    assert "takes whole objects; give --labels" in epicycle(*command, status=1).stderr
