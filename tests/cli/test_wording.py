"""The terminal and the report speak of dates, durations and a sensor's own kinds of incident."""

import orjson

from epicycle.backtest.engine import drive, file_batches
from epicycle.backtest.findings import findings
from epicycle.backtest.recording import Recording
from epicycle.cli.tail import readable
from epicycle.schemas import read_files
from epicycle.topologies import load_topology


def test_tail_words_a_sensors_records():
    about = {"series": "boiler", "time_system": "unix"}
    alert = {
        "kind": "flare",
        "cause": "level",
        "status": "initial",
        "observed": 73,
        "expected": 60.5,
    }
    alert |= dict.fromkeys(("start", "peak", "end"), 1_798_000_000)
    line = readable("alerts", orjson.dumps(about | alert))
    assert line == (
        "boiler  kind=too high  status=initial  time=2026-12-23 04:26:40 UTC  "
        "size=73.0 in place of 60.5"
    )
    periods = {"periods": [86400, 7800], "uncertainties": [9, 2], "aliases": []}
    assert readable("periods", orjson.dumps(about | periods)) == "boiler  periods=[1 d, 2 h 10 min]"


def test_the_report_knows_the_time_system_and_magnitudes_of_a_series_without_events(tmp_path):
    (star := tmp_path / "star.csv").write_text("MJD,mag\n60000.1,12.5\n60000.2,12.6\n")
    (room := tmp_path / "room.csv").write_text("date,value\n2026-03-14,20.5\n2026-03-15,21\n")
    recording, batches = Recording(), file_batches(read_files([star, room]))
    list(drive(load_topology("ebin"), None, batches, recording.trace))
    assert recording.time_systems == {"star": "MJD", "room": "unix"}
    assert recording.in_magnitudes == {"star"}


def test_a_doubtful_period_comes_with_its_confidence_and_aliases():
    recording = Recording()
    about = {"series": "star", "step": "robustperiod", "time_system": "MJD", "aliases": [1.5]}
    found = {"periods": [3.1, 0.4], "uncertainties": [0.02, 0.02], "confidences": [0.548, 0.999]}
    recording.events["periods"].append(about | found)
    (table,) = findings(recording)
    assert table.rows[0][-1] == "3.100 +/- 0.020 d (54% sure), 0.400 +/- 0.020 d (aliases: 1.5 d)"
