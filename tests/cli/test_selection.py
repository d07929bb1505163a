"""``--sel`` and ``--isel`` cut a region or an epoch before it is analysed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field

import xcwt
from xcwt.cli import main
from xcwt.cli.selection import select

HOURS = pd.date_range("2020-01-01", periods=48, freq="h")
MODEL_MONTHS = xr.date_range("0001", periods=36, freq="MS", calendar="360_day")


@pytest.mark.parametrize(
    ("name", "labels", "text", "rows"),
    [
        ("lat", [20, 10, 0, -10], "-10:10", [1, 2, 3]),
        ("lat", [20, 10, 0, -10], "10:-10", [1, 2, 3]),
        ("lat", [20, 10, 0, -10], "5:", [0, 1]),
        ("lat", [20, 10, 0, -10], ":0", [2, 3]),
        ("lat", np.float32([0.1, 0.2, 0.3, 0.4]), "0.1:0.3", [0, 1, 2]),
        ("lon", [0, 90, 180, 270], "-180:-90", [2, 3]),
        ("lon", [0, 90, 180, 270], "270:90", [0, 1, 3]),
        ("lon", [0, 90, 180, 270], "-180:180", [0, 1, 2, 3]),
        ("lon", [-180, -90, 0, 90], "90:270", [0, 1, 3]),
        ("time", HOURS, "2020-01-02:", range(24, 48)),
        ("time", HOURS, ":2020-01-01", range(24)),
        ("time", HOURS, "2020-01-01T06:00:2020-01-01 08:30:00", [6, 7, 8]),
        ("time", HOURS, "2020-01-01T22:2020-01-02T01", [22, 23, 24, 25]),
        ("time", HOURS, "2020-01-01T06:00", 6),
        ("time", HOURS[::-1], "2020-01-02:2020", range(24)),
        ("time", MODEL_MONTHS, "0002:0003-02", range(12, 26)),
        ("time", MODEL_MONTHS, "0002", range(12, 24)),
        ("band", pd.interval_range(0, 15, freq=5), "11", 2),
        ("band", pd.interval_range(0, 15, freq=5), "5:15", [1, 2]),
        ("station", ["Oslo", "a:b", "Rome", "Bern"], "Rome:", [2, 3]),
        ("station", ["Oslo", "a:b", "Rome", "Bern"], "a:b", 1),
    ],
)
def test_a_range_has_both_its_ends(name, labels, text, rows):
    da = xr.DataArray(np.arange(len(labels)), {name: labels})
    np.testing.assert_array_equal(select(da, [f"{name}={text}"], []), rows)


def test_positions_are_pythons_and_stations_are_chosen_by_their_places():
    da = xr.DataArray(np.arange(5), {"lat": ("station", [60, 10, 45, 50, -3])}, "station")
    for text, rows in (("1:3", [1, 2]), ("-2:", [3, 4]), ("::2", [0, 2, 4])):
        np.testing.assert_array_equal(select(da, [], [f"station={text}"]), rows)
    np.testing.assert_array_equal(select(da, ["lat=40:55"], []), [2, 3])


def test_an_open_range_of_numbers_that_leaves_nothing_out_is_warned_of():
    da = xr.DataArray([1, 2], {"date": [19800101, 19950101]})
    with pytest.warns(UserWarning, match="leaves nothing out; 'date' has 2 values, 19800101 to 19950101"):
        select(da, ["date=1990:"], [])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = field().to_dataset()
    ds["lat_bnds"] = ("lat", "nv"), ds.lat.values[:, None] + [-5, 5]
    ds.lat.attrs["bounds"] = "lat_bnds"
    ds.to_netcdf("in.nc")
    ds.isel(time=slice(60)).to_netcdf("early.nc")
    ds.isel(time=slice(60, None)).to_netcdf("late.nc")
    field()[:, 1, 1].reset_coords(drop=True).rename("index").to_netcdf("index.nc")


def run(line):
    main(line.replace("OUT", "out.nc --overwrite").split())
    with xcwt.open_dataset("out.nc") as ds:
        np.testing.assert_array_equal(ds.lat_bnds, ds.lat.values[..., None] + [-5, 5])
        return ds.load().drop_vars("lat_bnds")


@pytest.mark.slow
@pytest.mark.parametrize(
    "selection", ["--sel lat=0:10 --sel time=1992:1998 --sel lon=-90", "--isel lat=1: --isel time=24:-12 --isel lon=3"]
)
def test_each_command_analyses_only_the_part(selection):
    part = field()[24:108, 1:, 3]
    xr.testing.assert_allclose(run(f"transform in.nc OUT {selection}"), part.cwt())
    xr.testing.assert_allclose(run(f"spectrum late.nc early.nc OUT {selection}"), part.cwt().cwt.global_spectrum())
    xr.testing.assert_allclose(run(f"band in.nc OUT --periods 1 2 {selection}"), part.cwt().cwt.band_power((1, 2)))
    expected = xcwt.band_coherence(field()[:, 1, 1].reset_coords(drop=True), part, (0.5, 1))
    xr.testing.assert_allclose(run(f"coherence index.nc in.nc OUT --band 0.5 1 {selection}"), expected)
    main(["transform", "in.nc", "w.zarr"])
    xr.testing.assert_allclose(run(f"inverse w.zarr OUT --method lstsq {selection}").sst, part)


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ("--sel depth=0:10", "one of the dimensions ['time', 'lat', 'lon']"),
        ("--sel lat", "write DIM=VALUE"),
        ("--sel lat=40:50", "-10.0 to 10.0"),
        ("--sel lat=0:1:2", "LO:HI"),
        ("--sel time=2050:2060", "1990-01-01"),
        ("--sel time=soon:", "LO:HI"),
        ("--isel lon=9:", "START:STOP"),
        ("--isel lon=::0", "START:STOP"),
        ("--isel time=3", "leaves one value of 'time'"),
    ],
)
def test_a_bad_selection_is_named(selection, words, capsys):
    with pytest.raises(SystemExit):
        run(f"spectrum in.nc OUT {selection}")
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message


@pytest.mark.parametrize(("epoch", "rows"), [("1992:1998", slice(24, 108)), ("1992", slice(24, 36))])
def test_months_that_are_stamped_at_their_ends_are_chosen_by_their_bounds(epoch, rows):
    edges = pd.date_range("1990", periods=121, freq="MS")
    ds = field().assign_coords(time=("time", edges[1:], {"bounds": "bounds"})).to_dataset()
    ds["bounds"] = ("time", "nv"), np.stack([edges[:-1], edges[1:]], axis=1)
    ds.to_netcdf("ends.nc", encoding={"time": {"units": "days since 1990-01-01"}})
    main(["transform", "ends.nc", "w.nc", "--sel", f"time={epoch}"])
    with xcwt.open_dataset("w.nc") as w:
        np.testing.assert_allclose(w.cwt.inverse(), field()[rows])
