"""Units, scales and nulls of tables, against what astropy makes of the same headers."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time, TimeDelta

from epicycle.schemas import read_files
from epicycle.schemas.time_scales import lead_on_utc
from epicycle.schemas.times import seconds_per_unit, utc_text

ROWS = np.arange(5.0)
FLUX = fits.Column("FLUX", "D", array=ROWS + 10)


def curve_of(folder, *columns, kind=fits.BinTableHDU, **header):
    table = kind.from_columns(columns)
    table.header.update(header)
    table.writeto(folder / "a.fits")
    return read_files([folder / "a.fits"]).curves[0]


def assert_dated(curve, expected):
    found = Time(utc_text(curve.times[-1], curve.about.time_system)[:-1])
    assert abs((found - expected).sec) < 0.005


@pytest.mark.parametrize(
    ("unit", "header", "seconds"),
    [
        (None, {}, 1),
        (None, {"TIMEUNIT": "d"}, 86400),
        (None, {"TCUNI1": "h"}, 3600),
        ("h", {"TIMEUNIT": "s"}, 3600),
        ("min", {}, 60),
        ("ms", {}, 1e-3),
        ("yr", {}, 365.25 * 86400),
        ("s", {"TCDLT1": 0.5, "TCRVL1": 100.0}, 0.5),
    ],
)
def test_a_time_from_a_reference_has_its_unit(tmp_path, unit, header, seconds):
    time = fits.Column("TIME", "D", unit, array=ROWS)
    curve = curve_of(tmp_path, time, FLUX, MJDREF=50814.0, **header)
    assert curve.cadence * seconds_per_unit(curve.about.time_system) == pytest.approx(seconds)


@pytest.mark.parametrize("scale", ["UTC", "TAI", "TT", "TDB", "TCG", "TCB"])
@pytest.mark.parametrize(
    "reference",
    [
        {"MJDREF": 54000.5},
        {"MJDREF": 1.0, "MJDREFI": 54000, "MJDREFF": 0.5},
        {"JDREF": 2454001.0},
        {"DATEREF": "2006-09-22T12:00:00"},
    ],
)
def test_a_date_is_given_in_utc_whatever_the_scale(tmp_path, scale, reference):
    time = fits.Column("TIME", "D", "h", array=ROWS)
    curve = curve_of(
        tmp_path, time, FLUX, TIMESYS=scale, TIMEZERO=1800.0, TIMEUNIT="s", **reference
    )
    assert_dated(curve, Time(54000.5 + 4.5 / 24, format="mjd", scale=scale.lower()))


@pytest.mark.parametrize(
    ("header", "system"),
    [({"TREFPOS": "BARYCENTER"}, "BJD-2454000.5"), ({"TIMEREF": "HELIOCENTRIC"}, "HJD-2454000.5")],
)
def test_times_at_the_barycentre_have_no_date(tmp_path, header, system):
    time = fits.Column("TIME", "D", "d", array=ROWS)
    curve = curve_of(tmp_path, time, FLUX, MJDREF=54000.0, TIMESYS="TDB", **header)
    assert (curve.about.time_system, utc_text(0, system)) == (system, None)


def test_the_header_s_scale_holds_for_columns_of_mjd_and_of_dates(tmp_path):
    moments = Time(60000 + ROWS, format="mjd", scale="tt")
    for column in (
        fits.Column("MJD", "D", array=moments.mjd),
        fits.Column("DATE", "23A", array=moments.isot),
    ):
        (folder := tmp_path / column.name).mkdir()
        assert_dated(curve_of(folder, column, FLUX, TIMESYS="TT"), moments[-1])


@pytest.mark.parametrize("name", ["a.fits", "a.ecsv"])
@pytest.mark.parametrize("form", ["mjd", "jd", "isot"])
def test_a_time_that_astropy_wrote_keeps_its_scale(tmp_path, name, form):
    moments = Time(60000 + ROWS, format="mjd", scale="tai")
    moments.format = form
    Table({"time": moments, "flux": ROWS}).write(tmp_path / name)
    assert_dated(read_files([tmp_path / name]).curves[0], moments[-1])


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("midpointMjdTai", "MJD_TAI"),
        ("MJD_TT", "MJD_TT"),
        ("MJD (TDB)", "MJD_TDB"),
        ("mjd_utc", "MJD"),
        ("JD_TT-2400000.5", "JD_TT-2400000.5"),
        ("BJD_TDB-2400000", "BJD-2400000"),
    ],
)
def test_a_column_s_name_gives_its_scale(tmp_path, name, system):
    (path := tmp_path / "a.csv").write_text(f"{name},flux\n60000.1,1\n60000.2,2\n60000.3,4\n")
    assert read_files([path]).curves[0].about.time_system == system


def test_the_leap_seconds_are_astropy_s():
    moments = Time(np.arange(41320, 61000, 15.0), format="mjd", scale="tai")
    seconds = (moments.mjd - 40587) * 86400
    leads = [lead_on_utc("TAI", each) for each in seconds]
    as_utc = Time((moments - TimeDelta(leads, format="sec")).isot, scale="utc")
    assert np.abs((as_utc - moments).sec).max() < 0.01


@pytest.mark.parametrize(("scale", "zero"), [(0.5, 100), (1, 32768), (1, 0)])
def test_a_null_is_the_stored_value(tmp_path, scale, zero):
    stored = np.array([1, -32768, 3, 4, 5], np.int16)
    table = fits.BinTableHDU.from_columns(
        [fits.Column("TIME", "D", array=ROWS), fits.Column("FLUX", "I", array=stored)]
    )
    table.writeto(path := tmp_path / "a.fits")
    with fits.open(path, "update") as units:
        units[1].header.update(TNULL2=-32768, TSCAL2=scale, TZERO2=zero)
    expected = np.where(stored < 0, np.nan, zero + scale * stored.astype(float))
    np.testing.assert_array_equal(read_files([path]).curves[0].values, expected)


def test_a_null_of_an_ascii_table_is_missing(tmp_path):
    columns = (
        fits.Column("TIME", "F8.2", array=ROWS),
        fits.Column("FLUX", "I6", array=[1, -99, 3, 4, 5]),
    )
    curve = curve_of(tmp_path, *columns, kind=fits.TableHDU, TNULL2="   -99")
    np.testing.assert_array_equal(curve.values, [1, np.nan, 3, 4, 5])
