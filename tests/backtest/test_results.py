"""The tables of results: from each library, in each format, and from the command."""

import csv
import subprocess

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import QTable, Table
from astropy.time import Time

from epicycle.backtest import inject, run_table
from epicycle.schemas import EpicycleError, ReadOptions
from epicycle.topologies import Topology
from tests.commands import EPICYCLE

FLARES = Topology("flares", steps={"flares": {}})
MJD = 60000 + np.arange(1000) / 720
QUIET = np.random.default_rng(0).normal(100, 0.1, 1000)
FLUX = inject(QUIET, "square", 600, 10, 20)  # a fifth more for 20 minutes
DATES = pd.date_range("2024-01-01", periods=1000, freq="2min", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        (pd.DataFrame({"mjd": MJD, "flux": FLUX, "flux_err": 0.1}), pd.DataFrame),
        (pd.Series(FLUX, DATES), pd.DataFrame),
        (QTable({"time": Time(MJD, format="mjd"), "g": -2.5 * np.log10(FLUX) * u.mag}), Table),
        (Table({"time": MJD * u.d, "flux": np.ma.array(FLUX, mask=MJD[3] > MJD)}), Table),
        (pa.table({"time": pa.array(DATES), "value": FLUX}), pa.Table),
        ({"mjd": MJD.tolist(), "flux": FLUX.tolist()}, pa.Table),
    ],
)
def test_any_table_gives_the_same_flare_in_its_own_library(given, kind):
    events = run_table(given, FLARES).events
    assert isinstance(events, kind) and len(events) == 1
    assert np.array(events["equivalent_duration_seconds"])[0] == pytest.approx(240, abs=2)
    assert np.array(events["relative_amplitude"])[0] == pytest.approx(0.2, abs=0.005)


def test_a_series_is_watched_without_its_gaps_and_missing_values():
    times = MJD + 3 * (MJD[0] < MJD) + 5 * (MJD[300] < MJD)
    frame = pd.DataFrame({"mjd": times, "flux": np.where(MJD[900] > MJD, QUIET, np.nan)})
    found = run_table(frame, FLARES)
    assert found.series.watched_seconds[0] == pytest.approx(900 * 120)
    assert found.events.empty and "width_error" in found.events


def test_a_period_has_a_row():
    wave = pd.Series(QUIET + np.sin(np.arange(1000) * np.pi / 15), DATES, name="pump")
    (period,) = run_table(wave, "robustperiod").periods.itertuples()
    assert (period.series, period.rank, round(period.period_seconds, -1)) == ("pump", 1, 3600)
    assert str(period.time_date.tz) == "Europe/Berlin"


def test_what_cannot_be_read_is_said():
    with pytest.raises(EpicycleError, match="time has 1,000, flux has 2"):
        run_table({"time": MJD, "flux": [1, 2]}, FLARES)
    with pytest.raises(EpicycleError, match="not ndarray"):
        run_table(FLUX, FLARES)
    with pytest.warns(match="1 refused as repeated"):
        run_table(
            {"time": [1, 2, 2], "a": [1, 2, 3], "b": [1, 2, 3]}, FLARES, ReadOptions(value="a")
        )


@pytest.mark.parametrize("name", ["=cmd|'/c calc'!A1", "007", '#a, "b"', "4295806720038340224"])
def test_files_keep_units_and_a_spreadsheet_gets_names_as_text(name, tmp_path):
    found = run_table({"mjd": MJD, "flux": FLUX}, FLARES, name=name)
    for form in ("ecsv", "parquet", "csv"):
        found.write(tmp_path, form)
    for form in ("ecsv", "parquet"):
        events = Table.read(tmp_path / f"events.{form}")
        assert list(events["series"]) == [name] and not events["truncated"][0]
        assert events["width"].quantity.to_value("min") == pytest.approx(20, abs=0.1)
        assert not len(Table.read(tmp_path / f"periods.{form}"))
    (row,) = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
    assert row["series"] == "'" * (name[0] != "#") + name


def test_a_run_writes_its_tables_before_it_prints_and_spares_its_input(tmp_path):
    pd.DataFrame({"mjd": MJD, "flux": FLUX}).to_csv(given := tmp_path / "series.csv", index=False)
    before, options = given.read_bytes(), ["--out", tmp_path, "--no-report"]
    command = [*EPICYCLE, "run", "photometry", given, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert len(pd.read_csv(tmp_path / "events.csv")) == 1 and given.read_bytes() == before
