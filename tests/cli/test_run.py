import os
import socket
import subprocess

import numpy as np
import pytest

from benchmarks.data import curve
from tests.commands import EPICYCLE, epicycle, written
from tests.shared_data import data_path


def test_photometry_on_proxima(tmp_path):
    done = epicycle("run", "photometry", data_path("flares/proxima.fits"), "--out", tmp_path)
    assert "time = TIME (BJD-2457000), value = PDCSAP_FLUX" in done.stderr
    values, records = curve("flares/proxima.fits").values, written(tmp_path, "components")
    assert sum(found["count"] for found in written(tmp_path, "bins")) == np.isfinite(values).sum()
    parts = ("trend", "seasonal", "residual")
    total = sum(np.array([x for record in records for x in record[part]], float) for part in parts)
    split = np.isfinite(total)
    assert np.allclose(total[split], values[split])
    assert split.sum() > np.isfinite(values).sum() - 20
    assert written(tmp_path, "alerts")[0]["meta"]["object"] == "TIC 388857263"


def test_sensors_keeps_repeated_times_and_unusable_rows_as_dead_letters(tmp_path):
    (dirty := tmp_path / "dirty.csv").write_text("time,value\n1,5\n2,oops\n3,5\n")
    machine = data_path("sensors/machine_temperature_system_failure.csv")
    epicycle("run", "sensors", machine, dirty, "--out", tmp_path)
    bad, *repeated = written(tmp_path, "dead-letters")
    assert (bad["original"], bad["origin"]["topic"], bad["origin"]["offset"]) == (
        "2,oops",
        "dirty.csv",
        3,
    )
    assert [letter["reason"] for letter in repeated] == ["repeated"] * 12
    assert "dip" in {alert["kind"] for alert in written(tmp_path, "alerts")}


def test_an_irregular_survey_has_bins_and_is_searched_for_periods(tmp_path):
    survey = data_path("formats/asassn_21qj_skypatrol.csv")
    epicycle(
        "run", "sensors", survey, "--value=mag", "--set=steps.ebin.max_bins=9", "--out", tmp_path
    )
    assert sum(found["count"] for found in written(tmp_path, "bins")) == 982
    assert not written(tmp_path, "periods")[0]["irregular"]
    assert written(tmp_path, "components")[-1]["irregular"]


def test_a_duration_takes_its_cadence_from_the_files(tmp_path):
    taxi, window = data_path("sensors/nyc_taxi.csv"), "--set=onlinesle.window=10d"
    assert (
        "the cadence is 1800s"
        in epicycle("run", "onlinesle", taxi, window, "--out", tmp_path).stderr
    )
    found = [period for record in written(tmp_path, "periods") for period in record["periods"]]
    assert np.median(found) == pytest.approx(86400, rel=0.02)


def test_a_failed_run_leaves_the_earlier_one(tmp_path):
    (star := tmp_path / "star.txt").write_text("1\n2\n")
    epicycle("run", "ebin", star, "--out", tmp_path)
    done = epicycle("run", "ebin", star, tmp_path / "absent.csv", "--out", tmp_path, status=1)
    assert done.stderr.count("\n") == 1
    assert "absent.csv: No such file" in done.stderr
    assert len(written(tmp_path, "bins")) == 1


def test_the_demo_finds_what_it_injected(tmp_path):
    assert "Found 13 of 13 injected events; 0 false" in epicycle("demo", cwd=tmp_path).stdout
    assert (tmp_path / "epicycle-demo" / "report.html").exists()


def test_a_terminal_gets_a_progress_bar(tmp_path):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen(
        [*EPICYCLE, "demo", "--stars=8"], stderr=terminal, cwd=tmp_path, env=environment
    )
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError):  # the terminal closes
        while True:
            shown += os.read(screen, 4096)
    assert process.wait() == 0
    assert b"running" in shown


@pytest.mark.parametrize(
    "command", [["worker"], ["tail"], ["replay", "--out=x"], ["publish", "--simulate=1"]]
)
def test_an_unreachable_broker_is_one_line(command, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*closed.getsockname())
        done = epicycle(*command, "photometry", "--broker", address, status=1, cwd=tmp_path)
    assert done.stderr.count("\n") == 1
    assert f"cannot reach Kafka at {address}" in done.stderr
