import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import cf_units
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from reference import error
from samples import CopyOfMorlet, field, noise, nothing_computed, series

import xcwt
from xcwt.files import zarr_versions
from xcwt.labelled.result import recipe


def save(w, path):
    (w.cwt.to_zarr if path.suffix == ".zarr" else w.cwt.to_netcdf)(path)
    return path


@pytest.fixture(params=["w.nc", "w.zarr"])
def path(request, tmp_path):
    return tmp_path / request.param


def rich():
    da = field(40, "float32").assign_coords(
        height=2.0, name=("lon", ["a", "Zürich", "", "$x$"]), crs=((), 0, {"grid_mapping_name": "latitude_longitude"})
    )
    da.attrs.update(
        {"grid_mapping": "crs", "flag": True, "none": None, "nested": {"a": [[1], 2]}, "a/b": "__import__('os')"}
    )
    da.time.attrs.update(bounds="time_bnds", tidy=False)
    return da


MONTHS = pd.date_range("1990-01", periods=30, freq="MS")
INPUTS = {
    "rich": rich,
    "stacked": lambda: field(30).stack(cell=("lat", "lon")),
    "clash": lambda: field(30).rename(lat="scale").transpose(),
    "bare": lambda: xr.DataArray(noise((2, 30)), dims=("x", "time")),
    "noleap": lambda: series(noise(30), xr.date_range("0001", periods=30, calendar="noleap")),
    "zoned": lambda: series(noise(30), pd.date_range("2021-03-20", periods=30, tz="Europe/Paris")),
    "ancient": lambda: series(noise(30), np.arange("0900-01", "0902-07", dtype="M8[M]").astype("M8[s]")),
    "timedelta": lambda: series(noise(30), pd.timedelta_range(0, periods=30, freq="h")),
    "undecoded": lambda: series(noise(30), np.arange(30), units="months since 1900-01"),
    "days": lambda: series(noise(30), np.arange(30.0), units="days").assign_attrs(units="days"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_a_result_comes_back_whole(name, path):
    da = INPUTS[name]()
    w = da.cwt(voices=2)
    with xcwt.open_dataset(save(w, path)) as back:
        xr.testing.assert_identical(back, w)
        xr.testing.assert_identical(back.cwt.inverse().copy(data=da.values), da)
        assert back.coef.dtype == w.coef.dtype
        assert back.sel(period=slice(None, float(w.period[1]))).sizes["scale"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda da: da.cwt(wavelet=xcwt.DOG(1)),
        lambda da: da.cwt().isel(scale=3, lat=1),
        lambda da: da.cwt().isel(time=3),
        lambda da: da.cwt().cwt.global_spectrum(),
        lambda da: da.cwt().cwt.band_power((0.5, 1)),
        lambda da: da[:, 1, 1].cwt().cwt.band_power((0.5, 1)),
        lambda da: xcwt.cross(da, da[:, 1, 1]),
        lambda da: xcwt.coherence(da, da[:, 1, 1], surrogates=3),
    ],
)
def test_every_kind_of_lazy_result(make, path):
    w = make(field(40).chunk(time=9, lon=(1, 3)))
    save(w, path)
    with nothing_computed():
        back = xcwt.open_dataset(path, chunks={})
    assert all(v.chunks is not None for v in back.data_vars.values() if v.ndim)
    xr.testing.assert_identical(back, w)
    back.close()


def test_plain_readers_see_two_real_variables(tmp_path):
    w = field(30).cwt()
    with xr.open_dataset(save(w, tmp_path / "w.nc")) as plain:
        assert plain.attrs["xcwt_format_version"] == 1
        np.testing.assert_array_equal((plain.coef_real + 1j * plain.coef_imag).transpose(*w.coef.dims), w.coef)
        with pytest.raises(ValueError, match=r"xcwt\.open_dataset"):
            plain.cwt.inverse()


def write_fixture(name, path):
    """A fixture is a file of its version, as text. Never regenerate one: add another for each new version."""
    stored = json.loads((Path(__file__).parent / f"{name}.json").read_text())
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(stored["attrs"])
        for dim, size in stored["dims"].items():
            file.createDimension(dim, size)
        for key, entry in stored["variables"].items():
            variable = file.createVariable(key, entry["dtype"], entry["dims"])
            variable.setncatts(entry["attrs"])
            variable[...] = entry["values"]
    return path


def test_version_1_files_on_ages_invert_and_name_the_true_leader(tmp_path):
    """They hold cosines of period 4, of which "early" comes one step before "late"."""
    with xcwt.open_dataset(write_fixture("format_1_ages_transform", tmp_path / "w.nc")) as w:
        for method in ("direct", "lstsq"):
            np.testing.assert_allclose(w.cwt.inverse(method=method), np.sin(np.pi * w.age / 2), atol=1e-9)
        with pytest.warns(UserWarning, match="opposite sign"):
            w.cwt.phase()
    with xcwt.open_dataset(write_fixture("format_1_ages_coherence", tmp_path / "c.nc")) as old:
        early, late = (
            np.cos(np.pi * (old.age - steps) / 2).rename(name) for steps, name in ((1, "early"), (0, "late"))
        )
        with warnings.catch_warnings(action="ignore"):
            new = xcwt.coherence(early, late, periods=[3, 4], surrogates=1)
        for pair in (old, new):
            (key,) = pair.cwt.plot(Figure().add_subplot()).axes.texts
            assert f"{'↑' if pair.phase[1, 6] > 0 else '↓'} early leads" in key.get_text()
        assert old.phase[1, 6] < 0 < new.phase[1, 6]


def test_a_version_2_file_still_opens(tmp_path):
    with xcwt.open_dataset(write_fixture("format_2_transform", tmp_path / "w.nc")) as w:
        np.testing.assert_allclose(w.cwt.inverse(method="lstsq"), np.sin(np.pi * w.age / 2), atol=1e-9)
        assert np.angle(w.coef[1, 5] / w.coef[1, 6]) == pytest.approx(np.pi / 2, abs=0.1)  # it grows with time


def test_a_version_1_file_still_opens(tmp_path):
    write_fixture("format_1", tmp_path / "old.nc")
    with xcwt.open_dataset(tmp_path / "old.nc") as w:
        for method in ("direct", "lstsq"):
            back = w.cwt.inverse(method=method)
            np.testing.assert_allclose(back, [3, 1, 4, np.nan, 5, 9, 2, 6], rtol=1e-10)
        assert (back.name, back.attrs, str(back.time.values[1])[:10]) == ("x", {"units": "K"}, "2000-02-01")


def test_a_version_1_file_has_no_seal_and_keeps_its_straight_bridge(tmp_path):
    with xcwt.open_dataset(write_fixture("format_1", tmp_path / "old.nc")) as old:
        assert "xcwt_seal" not in old
        new = old.cwt.inverse().cwt(scales=old.scale.values, gaps="linear")
        np.testing.assert_allclose(new.coef, old.coef, atol=1e-9)
        np.testing.assert_array_equal(old.cwt.reliable(0.5), new.cwt.reliable(0.5))
        lag1 = float(old.lag1)
        red = (1 - lag1**2) / (1 + lag1**2 - 2 * lag1 * np.cos(2 * np.pi / (12 * old.period)))
        published = float(old.variance) * red * -np.log(0.05)
        np.testing.assert_allclose(old.cwt.significance(formulas="torrence_compo"), published)
        for test in (old.cwt.significant, old.cwt.global_spectrum):
            with pytest.warns(UserWarning, match="straight lines"):
                test()


def test_a_version_1_pair_is_tested_against_its_saved_threshold(tmp_path):
    with xcwt.open_dataset(write_fixture("format_1_ages_coherence", tmp_path / "c.nc")) as old:
        expected = (old.coherence > old.threshold) & (old.period <= old.coi)
        assert expected.any()
        np.testing.assert_array_equal(old.cwt.significant(), expected)


def test_packing_of_the_input_is_not_applied_to_the_output(tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 15.0, "_FillValue": -32768}
    field(30).to_netcdf(tmp_path / "in.nc", encoding={"sst": packing})
    with xcwt.open_dataset(tmp_path / "in.nc") as ds, xcwt.open_dataset(save(ds.sst.cwt(), tmp_path / "w.nc")) as w:
        xr.testing.assert_identical(w, ds.sst.cwt())
        assert "scale_factor" not in w.cwt.inverse().encoding


def test_a_failed_write_leaves_the_old_output_and_nothing_else(path):
    old = field(20).cwt()
    save(old, path)

    def fail(block):
        raise OSError("the input broke")

    da = field(30).chunk(lon=1)
    with pytest.raises(OSError, match="broke"):
        save(da.copy(data=da.data.map_blocks(fail, meta=np.empty((0,) * 3))).cwt(), path)
    assert list(path.parent.iterdir()) == [path]
    with xcwt.open_dataset(path) as back:
        xr.testing.assert_identical(back, old)


def test_a_result_can_replace_the_file_that_it_is_read_from(path):
    w = field(30).cwt()
    with xcwt.open_dataset(save(w, path), chunks={}) as opened:
        save(opened.assign(coef=2 * opened.coef), path)
    with xcwt.open_dataset(path) as back:
        np.testing.assert_array_equal(back.coef, 2 * w.coef)


def test_other_folders_are_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("precious")
    for write in (field(20).cwt().cwt.to_zarr, field(20).cwt().cwt.to_netcdf):
        with pytest.raises(IsADirectoryError):
            write(tmp_path)
        with pytest.raises(FileNotFoundError, match="does not exist"):
            write(tmp_path / "absent" / "w")
    assert (tmp_path / "thesis.txt").read_text() == "precious"


def test_a_users_wavelet_in_a_new_process(tmp_path):
    da = series(noise(60))
    save(da.cwt(wavelet=CopyOfMorlet(7)), tmp_path / "w.nc")
    recipe._USER_WAVELETS.clear()
    with xcwt.open_dataset(tmp_path / "w.nc") as w:
        assert error(w.cwt.inverse(), da) < 1e-10
        with pytest.raises(ValueError, match=r"wavelet=CopyOfMorlet"):
            w.cwt.significance()
    with pytest.raises(ValueError, match="another CopyOfMorlet"):
        xcwt.open_dataset(tmp_path / "w.nc", wavelet=CopyOfMorlet(8))
    with xcwt.open_dataset(tmp_path / "w.nc", wavelet=CopyOfMorlet(7)) as w:
        assert error(w.cwt.inverse(method="lstsq"), da) < 1e-10


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_a_truncated_file(tmp_path, file_format):
    with netCDF4.Dataset(tmp_path / "in.nc", "w", format=file_format) as file:
        file.createDimension("time", None)
        file.createVariable("x", "f8", "time")[:] = noise(5000)
    xcwt.open_dataset(tmp_path / "in.nc").close()
    (tmp_path / "cut.nc").write_bytes((tmp_path / "in.nc").read_bytes()[:-400])
    with pytest.raises(OSError, match="truncated"):
        xcwt.open_dataset(tmp_path / "cut.nc")


def test_missing_foreign_and_future_files(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.nc"):
        xcwt.open_dataset(tmp_path / "absent.nc")
    (tmp_path / "table.nc").write_text("year,value\n")
    with pytest.raises(ValueError, match="not a netCDF"):
        xcwt.open_dataset(tmp_path / "table.nc")
    with netCDF4.Dataset(save(field(20).cwt(), tmp_path / "w.nc"), "a") as file:
        file.xcwt_format_version = 2
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        xcwt.open_dataset(tmp_path / "w.nc")


@pytest.mark.parametrize(
    ("values", "attrs", "second"),
    [
        (np.arange(24), {"units": "months since jan 1899"}, "1899-02-01"),
        (np.arange(24) + 0.5, {"units": "months since 1960-01-01", "calendar": "360_day"}, "1960-02-16"),
        (np.arange(24), {"units": "Months since 0001-1-15 00:00:00"}, "0001-02-15"),
        (np.float32(np.arange(24) / 12), {"units": "years since 2000"}, "2000-02-01"),
    ],
)
def test_months_since_is_decoded(tmp_path, values, attrs, second):
    series(noise(24), values, **attrs).to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc", chunks={}) as ds:
        assert str(ds.time.values[1])[:10] == second
        assert float(ds.x.cwt().period[0]) == pytest.approx(1 / 6)
    with xcwt.open_dataset(tmp_path / "in.nc", decode_times=False) as ds:
        np.testing.assert_array_equal(ds.time, values)


def test_opening_a_file_of_station_names_again_and_again(tmp_path):
    field(20).assign_coords(lon=list("abcd")).to_netcdf(tmp_path / "in.nc")
    code = "import sys, xcwt; kept = [xcwt.open_dataset(sys.argv[1]) for _ in range(5)]; print(kept[-1].lon.values[-1])"
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "in.nc"], text=True).strip() == "d"


def test_a_contiguous_ragged_file_is_refused(tmp_path):
    ds = xr.Dataset(
        {"x": ("obs", noise(30)), "row_size": ("station", [10, 20], {"sample_dimension": "obs"})},
        {"time": ("obs", MONTHS)},
    )
    ds.to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc") as opened, pytest.raises(ValueError, match="ragged"):
        opened.x.cwt()


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["ncdump", "-h"], "coef_imag"),
        (["ncks", "-H", "-v", "coef_real", "-d", "scale,1"], "coef_real"),
        (["cdo", "showname"], "coef_real"),
    ],
)
def test_netcdf_tools_read_it(tmp_path, command, expected):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    assert expected in subprocess.check_output([*command, save(rich().cwt(voices=1), tmp_path / "w.nc")], text=True)


def test_a_count_of_days_stays_a_number(tmp_path):
    hours = np.arange(12, dtype="int32") * 200_000
    wet = field(12).assign_attrs(units="days").assign_coords(lead=("time", hours, {"units": "hours"}))
    wet.to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc") as ds:
        w = ds.sst.cwt()
        assert w.coef.units == "days"
        np.testing.assert_array_equal(w.lead, hours)


def test_a_replaced_file_is_read_afresh_while_the_old_one_is_open(tmp_path):
    field(12).cwt().cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc"):
        (2 * field(12)).cwt().cwt.to_netcdf(tmp_path / "w.nc")
        with xcwt.open_dataset(tmp_path / "w.nc") as new:
            np.testing.assert_allclose(new.cwt.inverse(), 2 * field(12))


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [None, 7])
@pytest.mark.parametrize("types", [["i2"], ["i1", "f4"], ["f8", "i2", "f8"]])
def test_a_classic_file_opens_whatever_its_names_unless_a_value_is_cut_off(tmp_path, file_format, records, types):
    with netCDF4.Dataset(tmp_path / "in.nc", "w", format=file_format) as file:
        file.setncatts({"mode": "forecast", "variables": "all", "fp": 1.5, "dimensions": np.int16([1, 2, 3])})
        file.createDimension("time", records)
        file.createDimension("x", 3)
        for number, dtype in enumerate(types):
            variable = file.createVariable(f"v{number}", dtype, ("time", "x"))
            variable.setncatts({"data": "raw", "shape": "odd"})
            variable[:] = np.ones((7, 3))
    with xcwt.open_dataset(tmp_path / "in.nc") as ds:
        assert ds.attrs["mode"] == "forecast" and ds.v0.sum() == 21
    whole = (tmp_path / "in.nc").read_bytes()
    for kept in (len(whole) - 3, 60):
        (tmp_path / "cut.nc").write_bytes(whole[:kept])
        with pytest.raises(OSError, match="truncated"):
            xcwt.open_dataset(tmp_path / "cut.nc")


def test_a_wrong_group_is_named(path):
    with pytest.raises(OSError, match="no group 'absent'"):
        xcwt.open_dataset(save(field(9).cwt(), path), group="absent")


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_result_that_xarray_wrote(path, chunks, dtype):
    w = field(30, dtype).cwt()
    if path.suffix == ".nc":
        w.to_netcdf(path, auto_complex=True)
        with xr.open_dataset(path) as plain, pytest.raises(ValueError, match=r"xcwt\.open_dataset"):
            plain.cwt.inverse()
    else:
        w.to_zarr(path, zarr_format=2)
    with xcwt.open_dataset(path, chunks=chunks) as back:
        xr.testing.assert_allclose(back.cwt.inverse(), field(30, dtype))
        xr.testing.assert_equal(back.coef.sel(period=slice(0.3, 1)), w.coef.sel(period=slice(0.3, 1)))
        assert back.coef.dtype == w.coef.dtype


@pytest.mark.parametrize(
    ("unit", "years"),
    [
        ("ka", 1e3),
        ("Ma", 1e6),
        ("a", 1),
        ("yrs", 1),
        ("decades", 10),
        ("centuries", 100),
        ("ka BP", 1e3),
        ("mon", 1 / 12),
    ],
)
def test_udunits_reads_the_periods_in_a_file(tmp_path, unit, years):
    w = series(noise(30), np.arange(30), units=unit).cwt()
    with xr.open_dataset(save(w, tmp_path / "w.nc")) as plain:
        for name in ("scale", "period", "coi"):
            assert cf_units.Unit(plain[name].units).convert(1, "years") == pytest.approx(years)
        assert cf_units.Unit(plain.frequency.units).convert(1, "years-1") == pytest.approx(1 / years)
    with xcwt.open_dataset(tmp_path / "w.nc") as back:
        xr.testing.assert_identical(back, w)


def test_a_store_without_its_chunks_of_zeros_is_whole_or_refused(tmp_path, monkeypatch):
    w = field(20)[:, 1:].cwt()
    (save(w, tmp_path / "w.zarr") / "missing" / "0.0.0").unlink()
    with xcwt.open_dataset(tmp_path / "w.zarr") as back:
        xr.testing.assert_identical(back, w)
    monkeypatch.setattr(zarr_versions, "has_zarr_2", lambda: True)
    with pytest.raises(ImportError, match=r"misread 'missing'.*zarr>=3"):
        xcwt.open_dataset(tmp_path / "w.zarr")


def test_from_zarr_to_netcdf(tmp_path):
    w = field(20, "float32").cwt()
    with xcwt.open_dataset(save(w, tmp_path / "w.zarr")) as stored:
        save(stored.load(), tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as back:
        xr.testing.assert_identical(back, w)
