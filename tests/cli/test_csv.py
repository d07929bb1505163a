"""A .csv holds the numbers of the netCDF output, as pandas reads it; and the flags of tables reach their reader."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, noise

from xcwt.cli import main
from xcwt.files import tidy

# Only older releases of pandas need it.
pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision. argument")

SST = field().assign_attrs(units="K")
SST[:, 0, 0] = np.nan
INDEX = SST[:, 1, 1].drop_vars(["lat", "lon"]).rename("index") + noise(120, 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SST.to_netcdf("in.nc")
    INDEX.to_netcdf("index.nc")


def table_of(line):
    main([*line.split(), "out.CSV"])
    return pd.read_csv("out.CSV", float_precision="round_trip")


def refusal(line, capsys):
    with pytest.raises(SystemExit):
        main(line.split())
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "spectrum in.nc --periods 1,2 --fdr 0.1",
        "band in.nc --periods 1 2",
        "band in.nc --periods 1 2 --mean",
        "coherence index.nc in.nc --band 0.5 1",
        "coherence index.nc in.nc --global --periods 1,2",
        "inverse w.nc",
    ],
)
def test_the_table_has_every_number_of_the_netcdf_file(line, monkeypatch):
    monkeypatch.setattr(tidy, "_ROWS_AT_ONCE", 7)
    if "w.nc" in line:
        SST.cwt(voices=2).cwt.to_netcdf("w.nc")
    table = table_of(line)
    main([*line.split(), "out.nc"])
    with xr.open_dataset("out.nc", decode_timedelta=False) as ds:
        expected = ds.to_dataframe([name for name in table if name in ds.dims]).reset_index()
    assert {name for name in table if not name.endswith("_units")} == set(expected)
    for name in expected:
        column = pd.to_datetime(table[name], format="ISO8601") if name == "time" else table[name]
        np.testing.assert_array_equal(column, expected[name])
    assert "nan" not in Path("out.CSV").read_text()


def test_one_number_is_one_row():
    table = table_of("band index.nc --periods 1 2 --mean")
    assert table.power.tolist() == pytest.approx([float(INDEX.cwt().cwt.band_mean((1, 2)).power)])


def test_units_bounds_and_curvilinear_places():
    ds = SST.rename(lat="y", lon="x").drop_vars("x").to_dataset()
    ds.coords["lat"] = ds.y + ds.x
    ds["y_bnds"] = ds.y + xr.DataArray([-1, 1], dims="nv")
    ds.y.attrs["bounds"] = "y_bnds"
    ds.to_netcdf("grid.nc")
    table = table_of("spectrum grid.nc --periods 12 --units months")
    assert set(zip(table.period, table.period_units, table.power_units, strict=True)) == {(12, "months", "K^2")}
    assert (table.lat == table.y + table.x).all()
    assert (table.y_bnds_1 == table.y + 1).all()


@pytest.mark.parametrize(
    ("time", "second"),
    [
        (xr.date_range("0850-02-29", periods=16, calendar="360_day"), "0850-02-30"),
        (xr.date_range("2000-01-01", periods=16, freq="6h", calendar="noleap"), "2000-01-01T06:00:00"),
        (pd.date_range("2000-01-01", periods=16, freq="500ms"), "2000-01-01T00:00:00.500"),
        (pd.date_range("2000-01-01", periods=16, tz="Asia/Tokyo"), "2000-01-02T00:00:00+09:00"),
        (pd.timedelta_range(0, periods=16, freq="min"), 60),
    ],
)
def test_times(time, second):
    xr.DataArray(noise(16), {"time": time}, "time", "x").cwt(voices=2).cwt.to_netcdf("w.nc")
    table = table_of("inverse w.nc")
    assert table.time[1] == second
    assert table.get("time_calendar", [None])[0] == getattr(time, "calendar", None)


def test_names_stay_text_and_numbers_stay_numbers():
    names = ["=1+1", "+a", "-b", "@c", "\td", "\re", 'Łódź, "x"']
    coords = {"station": [name.encode() for name in names], "=depth": ("station", [-1.5] * 7)}
    xr.DataArray(noise(7 * 32).reshape(7, 32), coords, ("station", "time"), "x").to_netcdf("names.nc", engine="scipy")
    table = table_of("spectrum names.nc --periods 4")
    assert table.station.tolist() == [f"'{name}" for name in names[:-1]] + names[-1:]
    assert table["'=depth"].tolist() == [-1.5] * 7


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transform absent.nc out.csv", "use xcwt spectrum or xcwt band"),
        ("coherence absent.nc in.nc out.csv", "add --band or --global"),
        ("spectrum in.nc old.csv", "pass --overwrite"),
        ("spectrum old.csv old.csv --overwrite", "is also an input"),
        ("band in.nc old.csv --periods 1 2 --overwrite", "over the limit of 100"),
        ("spectrum in.nc out.nc --missing -99.9", "--missing is for tables"),
        ("plot in.nc out.png --monthfirst", "--monthfirst is for tables"),
        ("spectrum in.nc out.nc --missing none --missing 9", "give it alone"),
    ],
)
def test_a_refusal_changes_no_file(line, words, monkeypatch, capsys):
    monkeypatch.setattr(tidy, "MOST_ROWS", 100)
    Path("old.csv").write_text("old")
    assert words in refusal(line, capsys)
    assert sorted(os.listdir()) == ["in.nc", "index.nc", "old.csv"]
    assert Path("old.csv").read_text() == "old"
