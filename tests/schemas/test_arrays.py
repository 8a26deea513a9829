"""Arrays of pandas, Arrow and astropy, in each function that takes a series."""

from datetime import UTC, datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import MaskedColumn
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

from epicycle.backtest import run_curves
from epicycle.operators import Flares, Stream, find_periods
from epicycle.schemas import Curve, EpicycleError
from epicycle.schemas.arrays import as_errors, as_times, as_values
from epicycle.topologies import Topology

NOW = 1_704_067_200  # 2024-01-01
SECONDS = NOW + 86400 * np.arange(3)
DATES = pd.to_datetime(SECONDS, unit="s")
NUMBERS, MASK = np.array([1, 99, 3]), np.array([False, True, False])


@pytest.mark.parametrize(
    "given",
    [
        np.ma.array(NUMBERS, mask=MASK),
        MaskedColumn(NUMBERS, mask=MASK, unit="Jy"),
        Masked(NUMBERS * u.Jy, mask=MASK),
        pd.Series([1, None, 3], [9, 8, 7], "Int64"),
        pd.Series([1, None, 3], dtype="float64[pyarrow]"),
        pd.Series([1, pd.NA, 3], dtype=object),
        pa.chunked_array([[1, None], [3]]),
        [1, None, 3],
    ],
    ids=lambda given: type(given).__name__,
)
def test_a_mask_or_a_null_is_missing(given):
    np.testing.assert_array_equal(as_values(given).numbers, [1, np.nan, 3])


@pytest.mark.parametrize(
    "given",
    [
        *(DATES.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DATES.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        pd.Series(DATES.tz_localize("UTC").tz_convert("America/Lima")),
        pd.Series(DATES).astype("timestamp[us][pyarrow]"),
        DATES.to_period("D"),
        DATES.to_numpy().astype("datetime64[D]"),
        list(DATES),
        list(DATES.date),
        [f"2024-01-0{day}T09:00+09:00" for day in (1, 2, 3)],
        pa.array(SECONDS, pa.timestamp("s", "Asia/Tokyo")),
        pa.array(DATES.date),
        Time(SECONDS, format="unix"),
        Time(Time(SECONDS, format="unix").tai.mjd, format="mjd", scale="tai"),
    ],
    ids=lambda given: type(given).__name__,
)
def test_dates_are_unix_seconds(given):
    times = as_times(given)
    assert times.system == "unix" and times.numbers == pytest.approx(SECONDS, abs=1e-5, rel=0)


@pytest.mark.parametrize(
    "given", [DATES[0], datetime(2024, 1, 1, tzinfo=UTC), np.datetime64("2024"), Time("2024-01-01")]
)
def test_one_date_is_a_time(given):
    assert as_times(given).numbers.tolist() == [NOW]


@pytest.mark.parametrize(
    "given", [DATES - DATES[0], list(DATES - DATES[0]), TimeDelta([0, 1, 2] * u.day)]
)
def test_durations_are_seconds(given):
    assert as_times(given).numbers.tolist() == [0, 86400, 172800]


def test_errors_come_in_the_unit_of_the_values():
    assert as_errors(5 * u.mJy, as_values([1, 2] * u.Jy)).tolist() == [0.005, 0.005]
    assert as_errors([20] * u.mmag, as_values([18] * u.ABmag)) == pytest.approx([0.02])
    with pytest.raises(EpicycleError, match="in 'Jy', but the errors in 'mag'"):
        as_errors(0.1 * u.mag, as_values([1] * u.Jy))


@pytest.mark.parametrize(
    ("times", "values", "problem"),
    [
        (pd.to_datetime(["2024-01-01", None]), [1, 2], r"times\[1\] is nan"),
        (["2024-01-01", "soon"], [1, 2], "one is 'soon'"),
        ([1, 2], DATES[:2], "values must be numbers, but are dates"),
        ([1, 2], ["1", "high"], "values must be numbers.*high"),
        ([1, 2], pd.DataFrame({"a": [1, 2]}), r"shape \(2, 1\)"),
    ],
)
def test_what_is_no_series_is_named(times, values, problem):
    for call in (Stream(Flares()).run, find_periods):
        with pytest.raises((ValueError, EpicycleError), match=problem):
            call(values, times)


def star():
    """Times, and magnitudes with a flare at 1,400 and a masked one at 600."""
    rows, flux = np.arange(2000), np.random.default_rng(0).normal(1000, 5, 2000)
    for peak in (600, 1400):
        flux[peak:] += 200 * np.exp(-rows[:-peak] / 8)
    return NOW + 120 * rows, np.ma.array(20 - 2.5 * np.log10(flux), mask=rows // 60 == 10)


def test_a_stream_and_a_curve_take_dates_and_masked_magnitudes():
    seconds, magnitudes = star()
    dates, column = (
        pd.Series(pd.to_datetime(seconds, unit="s")),
        MaskedColumn(magnitudes, unit="mag"),
    )
    curve = Curve("a", dates, column, 5 * u.mmag)
    in_a_run = run_curves(Topology("t", extends="photometry"), [curve]).decoded("alerts")
    for alerts in (in_a_run, Stream(Flares()).run(column, dates, 5 * u.mmag).alerts):
        assert {(alert["kind"], alert["peak"]) for alert in alerts} == {("flare", seconds[1400])}
    assert in_a_run[0]["time_system"] == "unix"


@pytest.mark.parametrize(
    ("unit", "stated", "system", "last"),
    [
        (u.day, "MJD", "MJD", 60002),
        (u.day, "unknown", "days", 60002),
        (u.min, "MJD", "seconds", 60 * 60002),
    ],
)
def test_a_curve_s_times_may_have_a_unit(unit, stated, system, last):
    topology = Topology("t", extends="ebin", source={"time_system": stated})
    curve = Curve("a", [60000, 60001, 60002] * unit, [1, 1, 1])
    (found,) = run_curves(topology, [curve]).decoded("bins")
    assert (found["time_system"], found["end"]) == (system, last)


def test_periods_are_in_seconds_for_dates_and_in_their_unit_for_quantities():
    hours = np.arange(500)
    load = (np.sin(2 * np.pi * hours / 24) + np.random.default_rng(0).normal(0, 0.1, 500)) * u.kW
    dates = pd.date_range("2024-01-01", periods=500, freq="h", tz="Europe/Berlin")
    assert find_periods(load, dates, 100 * u.W)[0] == pytest.approx(86400, rel=0.01)
    assert find_periods(load, hours * u.h)[0] == pytest.approx(24, rel=0.01)
