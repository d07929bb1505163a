"""Labels that a file cannot hold as they are, and those that other tools drop."""

import datetime
import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
import pytz
import xarray as xr
from dateutil import tz
from samples import field, noise, series

import xcwt


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(path):
    with xcwt.open_dataset(path) as ds:
        return ds.load()


def saved_and_reopened(w, name):
    (w.cwt.to_netcdf if name.endswith("nc") else w.cwt.to_zarr)(name)
    return load(name)


def across_a_change_of_clocks(zone):
    return series(noise(30), pd.date_range("2021-03-10", periods=30, tz=zone)).cwt(voices=1)


def stamps_of(w):
    return [stamp.isoformat() for stamp in w.indexes["time"]]


def fixed(name, **offset):
    return datetime.timezone(datetime.timedelta(**offset), name)


RELEASES_COULD_NOT_OPEN = ["dateutil/Europe/London", pytz.FixedOffset(-210), tz.tzutc(), tz.tzoffset("it's", 19800)]


@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
@pytest.mark.parametrize(
    "zone",
    [
        *RELEASES_COULD_NOT_OPEN,
        *(fixed("PST", hours=-8), fixed("CET", hours=1), fixed("local mean time", seconds=-3725)),
        *(pytz.timezone("America/New_York"), "CET"),
    ],
    ids=str,
)
def test_stamps_keep_their_instants_and_offsets(zone, name):
    w = across_a_change_of_clocks(zone)
    assert stamps_of(saved_and_reopened(w, name)) == stamps_of(w)


def save_as_the_releases_did(w):
    w.cwt.to_netcdf("w.nc")
    with netCDF4.Dataset("w.nc", "a") as file:
        layout = json.loads(file.xcwt_layout)
        layout["times"]["time"]["zone"] = str(w.indexes["time"].tz)
        file.xcwt_layout = json.dumps(layout)


@pytest.mark.parametrize("zone", RELEASES_COULD_NOT_OPEN, ids=str)
def test_the_zones_in_files_of_earlier_releases_open(zone):
    w = across_a_change_of_clocks(zone)
    save_as_the_releases_did(w)
    assert stamps_of(load("w.nc")) == stamps_of(w)


def test_an_old_file_that_has_only_a_zones_nickname_opens_in_utc():
    save_as_the_releases_did(across_a_change_of_clocks(fixed("PST", hours=-8)))
    with pytest.warns(UserWarning, match="'PST' is not known"):
        assert stamps_of(load("w.nc"))[0] == "2021-03-10T08:00:00+00:00"


def zonal_bands():
    return field(30).groupby_bins("lat", [-20, -5, 20]).mean()


@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: zonal_bands().cwt(voices=1),
        lambda: zonal_bands().cwt(voices=1).isel(lat_bins=1),
        lambda: field(30).assign_coords(size=("lon", pd.cut([1, 2, np.nan, 4], 2, right=False))).cwt(voices=1),
        lambda: field(30).assign_coords(lon=pd.interval_range(pd.Timestamp("2000"), periods=4)).cwt(voices=1),
    ],
)
def test_bins_come_back(make, name):
    w = make()
    xr.testing.assert_identical(saved_and_reopened(w, name), w)


@pytest.mark.parametrize("name", ["w.nc", "w.zarr"])
def test_stacked_bins_come_back(name):
    w = zonal_bands().stack(cell=("lat_bins", "lon")).cwt(voices=1).cwt.global_spectrum()
    back = saved_and_reopened(w, name)
    # The oldest xarray finds a level of bins unequal even to its own copy, so pandas compares the index.
    pd.testing.assert_index_equal(back.indexes["cell"], w.indexes["cell"])
    assert back.lat_bins.attrs == w.lat_bins.attrs
    xr.testing.assert_identical(*(ds.drop_vars(["cell", "lat_bins", "lon"]) for ds in (back, w)))
    assert back.lon.attrs == w.lon.attrs


def test_plain_readers_see_the_midpoints_and_edges_of_bins():
    zonal_bands().cwt(voices=1).cwt.to_netcdf("w.nc")
    with xr.open_dataset("w.nc") as plain:
        found = [plain[f"lat_bins{part}"].values.tolist() for part in ("", "_left", "_right")]
    assert found == [[-12.5, 7.5], [-20, -5], [-5, 20]]


def test_one_cell_of_a_stack_keeps_its_place():
    w = field(30).stack(cell=("lat", "lon")).cwt(voices=1).isel(cell=6)
    xr.testing.assert_identical(saved_and_reopened(w, "w.nc"), w.drop_vars("cell"))


@pytest.mark.parametrize("label", ["a\\b", "zarr.json"])
def test_a_name_that_a_store_would_lose_is_refused(label, tmp_path):
    w = field(20).assign_coords({label: 1.5}).cwt(voices=1)
    with pytest.raises(ValueError, match="a Zarr store cannot hold the name"):
        w.cwt.to_zarr("w.zarr")
    assert not list(tmp_path.iterdir())
    assert saved_and_reopened(w, "w.nc")[label] == 1.5


def without(*names, edit=lambda plain: plain):
    with xr.open_dataset("w.nc", decode_cf=False) as plain:
        edit(plain.drop_vars(names)).to_netcdf("passed_on.nc")
    return load("passed_on.nc")


@pytest.mark.parametrize("norm", ["energy", "amplitude"])
def test_dropped_coordinates_are_rebuilt(norm):
    w = field().cwt(norm=norm).isel(scale=slice(3, None))
    w.cwt.to_netcdf("w.nc")
    back = without("period", "frequency", "coi")
    xr.testing.assert_allclose(back, w, rtol=1e-14)
    assert [back[name].attrs for name in w.coords] == [w[name].attrs for name in w.coords]
    assert back.sel(period=slice(1, 2)).sizes == w.sel(period=slice(1, 2)).sizes


def test_but_not_from_scales_that_were_rounded_nor_for_times_that_were_cut():
    field().cwt().cwt.to_netcdf("w.nc")
    back = without("period", "coi", edit=lambda plain: plain.assign_coords(scale=plain.scale // 1).isel(time=slice(50)))
    assert not {"period", "coi"} & set(back.coords)


def cdo(operator):
    if not shutil.which("cdo"):
        pytest.skip("cdo is not installed")
    subprocess.run(["cdo", "-s", operator, "w.nc", "cdo.nc"], check=True, capture_output=True)
    return load("cdo.nc")


@pytest.mark.parametrize(
    "make",
    [
        lambda da: da.cwt().cwt.global_spectrum(),
        lambda da: da.cwt(units="days").cwt.global_spectrum(),
        lambda da: da.cwt().isel(time=60)[["coef"]].pipe(abs),
        lambda da: xcwt.global_coherence(da[:, 1, 1].drop_vars(["lat", "lon"]), da, voices=2),
    ],
)
def test_cdo_keeps_the_scales_of_a_result_without_time(make):
    result = make(field())
    result.cwt.to_netcdf("w.nc")
    mean = cdo("fldmean")
    np.testing.assert_array_equal(mean.scale, result.scale)
    np.testing.assert_allclose(mean.period, result.period, rtol=1e-14)


def test_a_region_that_cdo_cut_can_be_inverted_and_tested():
    field().cwt().cwt.to_netcdf("w.nc")
    cut, w = cdo("sellonlatbox,80,190,-5,15"), field()[:, 1:, 1:3].cwt()
    np.testing.assert_allclose(cut.cwt.inverse(), field()[:, 1:, 1:3])
    for options in ({"periods": (1, 2)}, {"method": "lstsq"}):
        np.testing.assert_allclose(cut.cwt.inverse(**options), w.cwt.inverse(**options), atol=1e-12)
    np.testing.assert_array_equal(cut.cwt.significant(), w.cwt.significant())
