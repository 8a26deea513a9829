"""What the person on duty reads of a sensor's fault is true, and the same everywhere."""

import re

import numpy as np
import orjson
import pytest

from epicycle.backtest.engine import drive, file_batches
from epicycle.backtest.findings import findings
from epicycle.backtest.recording import Recording
from epicycle.backtest.report import write_report
from epicycle.backtest.scoring import latest
from epicycle.cli.tail import readable
from epicycle.schemas import Curve, Reading
from epicycle.schemas.alert_wording import alert_text, alert_words
from tests.browser import browser
from tests.topologies.plant import DAY, MONDAY, topology

TIMES = MONDAY + 300.0 * np.arange(7000)
ONSET, EIGHT_HOURS = 5040, 96  # at 2024-01-18 12:00
FAULT = slice(ONSET, ONSET + EIGHT_HOURS)


def sensors():
    random = np.random.default_rng(0)
    names = ("humidity", "stuck", "noisy", "spike", "spikes")
    values = {
        name: 50 + np.sin(2 * np.pi * TIMES / DAY) + random.normal(0, 0.3, len(TIMES))
        for name in names
    }
    values["humidity"][ONSET:] -= 8
    values["stuck"][FAULT] = values["stuck"][ONSET]
    values["noisy"][FAULT] += random.normal(0, 1.5, EIGHT_HOURS)
    values["spike"] = 1_250_000 + random.normal(0, 2, len(TIMES))
    values["spike"][ONSET] += 40
    values["spikes"][ONSET : ONSET + 61 : 20] += 8
    return [Curve(name, TIMES, own) for name, own in values.items()]


@pytest.fixture(scope="module")
def recording():
    recording = Recording()
    for _, outputs in drive(topology(), None, file_batches(Reading(sensors())), recording.trace):
        recording.add(outputs)
    return recording


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (
            "humidity",
            r"step down from .* 1(2:00|1:55):00 UTC, 4[12]\.\d+ in place of (49|50)\..* stays",
        ),
        ("stuck", r"stuck value from .* 12:00:00 UTC, stuck at .* lasted 7 h 55 min"),
        ("noisy", r"change of spread from .* in place of 0\.3\d+ .* lasted (7 h [345]|8 h)"),
        (
            "spike",
            r"too high from .* 12:00:00 UTC, 12500[34]\d in place of 12[45]\d{4} .* 1 sample",
        ),
        ("spikes", r"too high from .* lasted 5 h\b"),
    ],
)
def test_a_fault_is_told_as_it_was(recording, series, expected):
    records = [alert for alert in recording.events["alerts"] if alert["series"] == series]
    assert alert_text(records[-2]).endswith("The alert is open.")
    assert alert_words(records[-1]).state == "closed"
    assert re.search(expected, told := alert_text(records[-1])), told


def test_the_terminal_the_report_and_tail_use_the_same_words(recording, tmp_path):
    zone = "America/New_York"
    write_report(tmp_path / "report.html", "plant", recording, [], zone=zone)
    table = findings(recording, zone)[0]
    assert table.header[2] == f"time ({zone})" and len(table.rows) >= 5
    with browser(tmp_path) as page:
        page.open((tmp_path / "report.html").as_uri())
        assert table.header[2] in page.text("#alerts thead")
        cells = "[0, 1, 3, 5, 6, 7].map((n) => row.cells[n].textContent)"
        rows = page.value(f"[...byId('alerts').tBodies[0].rows].map((row) => {cells})")
        assert sorted(rows) == sorted(table.rows)
        assert page.value(f"timeText({TIMES[ONSET]}, 'unix')") == "2024-01-18 07:00:00"
        kinds = page.value("[...new Set(report.alerts.map(({ words }) => words.what))]")
        assert len({page.value(f"colourOf({kind!r})") for kind in kinds}) == len(kinds) >= 4
    lines = [readable("alerts", orjson.dumps(a), zone) for a in latest(recording.events["alerts"])]
    for row in table.rows:
        assert any(all(cell in line for cell in row) for line in lines), row
