"""The command gives of a ragged file what the library gives of the same values on (station, time)."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import xcwt
from xcwt.cli import main
from xcwt.files import networks

NAMES = ["Aber", "Bala", "Empty", "Łódź"]
LATS = [52.4, 52.9, 50.0, 51.8]
DAYS = 48
UNITS = "days since 2001-01-01"
FULL = np.random.default_rng(0).integers(-400, 400, (4, DAYS)) / 4
FULL[1, :7] = FULL[2] = FULL[3, 20:22] = np.nan
FORMS = ("contiguous", "indexed", "incomplete")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, form, full=FULL, stations=range(4), first=0, spare=3, fill=None, bounds=False, time="time", **attrs):
    """Shuffled rows of packed values, then `spare` that are never written, as netCDF4 alone stores them."""
    full = full[list(stations)]
    owner, day = np.random.default_rng(1).permutation(np.argwhere(~np.isnan(full))).T
    if form != "indexed":
        order = np.argsort(owner, kind="stable")
        owner, day = owner[order], day[order]
    with netCDF4.Dataset(path, "w") as file:
        file.featureType = "timeSeries"
        rows = DAYS if form == "incomplete" else day.size
        for dim, size in {"site": len(full), "obs": rows + spare, "letter": 8, "nv": 2}.items():
            file.createDimension(dim, size)
        names = file.createVariable("name", "S1", ("site", "letter"))
        names.cf_role = "timeseries_id"
        names[:] = np.array([NAMES[i].encode() for i in stations], "S8").view("S1").reshape(-1, 8)
        file.createVariable("lat", "f8", "site")[:] = [LATS[i] for i in stations]
        dims = ("site", "obs") if form == "incomplete" else ("obs",)
        stamps = file.createVariable(time, "f8", dims, fill_value=fill)
        stamps.setncatts({"units": UNITS, **attrs})
        rain = file.createVariable("rain", "i2", dims, fill_value=-9999)
        rain.setncatts({"scale_factor": 0.25, "units": "mm"})
        if form == "incomplete":
            for i in np.unique(owner):
                own = day[owner == i]
                stamps[i, : own.size], rain[i, : own.size] = own + first, full[i, own]
            return
        stamps[:rows], rain[:rows] = day + first, full[owner, day]
        if bounds:
            stamps.bounds = "time_bnds"
            file.createVariable("time_bnds", "f8", ("obs", "nv"))[:rows] = np.c_[day - 1, day] + first
        if form == "indexed":
            index = file.createVariable("index", "i4", "obs", fill_value=fill)
            index.instance_dimension = "site"
            index[:rows] = owner
        else:
            counts = file.createVariable("counts", "i4", "site", fill_value=fill)
            counts.sample_dimension = "obs"
            counts[:] = np.ma.masked_equal(np.bincount(owner, minlength=len(full)), 0)


def change(name, key, value):
    with netCDF4.Dataset("in.nc", "a") as file:
        file[name][key] = value(file[name]) if callable(value) else value


def square(full=FULL, calendar="standard"):
    time = xr.date_range("2001-01-01", periods=full.shape[1], calendar=calendar)
    return xr.DataArray(full, {"time": time}, ("station", "time"), "rain")


def run(line):
    main([*line.split(), "out.nc", "--overwrite"])
    with xcwt.open_dataset("out.nc") as written:
        return written.load()


def assert_same(found, expected):
    np.testing.assert_allclose(found.transpose(*expected.dims), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("fill", "calendar"), [(None, "standard"), (-1, "360_day")])
def test_each_form_gives_the_transform_of_its_stations(form, fill, calendar, capsys):
    write("in.nc", form, fill=fill, calendar=calendar)
    w = run("transform in.nc --periods 4,8")
    expected = square(calendar=calendar).cwt(periods=[4, 8])
    assert_same(w.coef, expected.coef)
    assert (w.time.values == expected.time.values).all()
    assert w.name.values.tolist() == NAMES
    assert w.lat.values.tolist() == LATS
    assert "xcwt:" not in capsys.readouterr().err


def test_files_with_other_stations_are_joined_by_name():
    write("in_1.nc", "indexed", stations=[0, 1])
    write("in_2.nc", "contiguous", stations=[3, 2, 0], units="days since 2001-02-18")
    joined = np.tile(FULL, 2)
    joined[1, DAYS:] = joined[3, :DAYS] = np.nan
    found = run("spectrum in_*.nc --periods 4,8")
    order = [0, 1, 3, 2]
    assert found.name.values.tolist() == [NAMES[i] for i in order]
    assert found.lat.values.tolist() == [LATS[i] for i in order]
    assert_same(found.power, square(joined[order]).cwt(periods=[4, 8]).cwt.global_spectrum().power)


def test_files_are_joined_by_station_number():
    for path, ids, first in (("in_1.nc", [101, 202], 0), ("in_2.nc", [303, 101], DAYS)):
        counts = ("id", [DAYS, DAYS], {"sample_dimension": "obs"})
        coords = {"time": ("obs", np.tile(np.arange(DAYS) + first, 2), {"units": UNITS}), "id": ids}
        xr.Dataset({"rain": ("obs", FULL[:2].ravel()), "counts": counts}, coords).to_netcdf(path)
    w = run("transform in_*.nc --periods 4")
    assert w.station.values.tolist() == [101, 202, 303]
    joined = np.block([[FULL[0], FULL[1]], [FULL[1], FULL[2]], [FULL[2], FULL[0]]])  # the third has no values
    assert_same(w.coef, square(joined).cwt(periods=[4]).coef)


def test_files_that_overlap_in_time_are_refused(capsys):
    write("in_1.nc", "indexed", stations=[0])
    write("in_2.nc", "indexed", stations=[3])
    with pytest.raises(SystemExit):
        run("spectrum in_*.nc")
    assert "2001-01-01 00:00:00 in two files" in capsys.readouterr().err


def test_a_control_is_matched_by_name():
    others = [FULL + np.random.default_rng(seed).integers(-200, 200, FULL.shape) for seed in (2, 3)]
    write("a.nc", "contiguous")
    write("b.nc", "indexed", others[0], stations=[3, 1, 0, 2])
    write("c.nc", "incomplete", others[1], stations=[1, 0, 2, 3])
    found = run("coherence a.nc b.nc --band 3 8 --control c.nc:rain")
    expected = xcwt.band_coherence(square(), square(others[0]), (3, 8), controls=[square(others[1])])
    assert_same(found.coherence, expected.coherence)


def test_a_station_is_drawn(tmp_path):
    write("in.nc", "indexed")
    main(["plot", "in.nc", "out.png", "--sel", "station=Bala", "--dpi", "30"])
    assert (tmp_path / "out.png").exists()


def test_bounds_are_kept_if_the_stations_agree(capsys):
    write("in.nc", "indexed", bounds=True)
    w = run("transform in.nc --periods 4")
    assert (w.time - w.time_interval_start == np.timedelta64(1, "D")).all()
    change("time_bnds", (0, 0), lambda bounds: bounds[0, 0] + 0.5)
    assert "time_interval_start" not in run("transform in.nc --periods 4").coords
    assert "differ between stations" in capsys.readouterr().err


def test_plain_numbers_keep_the_name_that_gives_their_meaning():
    write("in.nc", "contiguous", time="age", units="years")
    expected = square().rename(time="age").assign_coords(age=("age", np.arange(DAYS), {"units": "years"}))
    assert_same(run("transform in.nc --periods 4").coef, expected.cwt(periods=[4]).coef)


def test_levels_repeated_rows_and_a_name_that_is_taken():
    values = np.r_[FULL[:2].T, FULL[:2, -1:].T, [[np.nan, np.nan]]]  # the last day comes three times
    days = np.r_[np.arange(DAYS), DAYS - 1, DAYS - 1]
    counts = ("site", [DAYS + 2, 0], {"sample_dimension": "obs"})
    coords = {"date": ("obs", days, {"units": UNITS}), "z": [5, 10], "time": 0, "station": ("site", ["Aber", ""])}
    xr.Dataset({"rain": (("obs", "z"), values), "counts": counts}, coords).to_netcdf("in.nc")
    w = run("transform in.nc --periods 4")
    assert w.station.values.tolist() == ["Aber"]
    assert_same(w.coef.isel(station=0), square(FULL[:2]).rename(station="z", time="date").cwt(periods=[4]).coef)


def test_a_temperature_called_t_is_not_passed_over(capsys):
    write("in.nc", "indexed")
    with netCDF4.Dataset("in.nc", "a") as file:
        file.createVariable("t", "f4", "obs")[:] = 1
    with pytest.raises(SystemExit):
        run("spectrum in.nc")
    assert "(rain, t); name one with --var" in capsys.readouterr().err


def test_a_value_without_a_station_is_warned_of(capsys):
    write("in.nc", "indexed")
    change("rain", -1, 5)
    assert_same(run("transform in.nc --periods 4").coef, square().cwt(periods=[4]).coef)
    assert "1 value(s) of 'rain' in in.nc belong to no station" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("form", "name", "key", "value", "words"),
    [
        ("contiguous", "time", 1, lambda time: time[0], "for the station 'Aber' at 2001-"),
        ("contiguous", "time", 1, np.ma.masked, "without a time, the first in row 1"),
        ("incomplete", "time", (0, 1), np.ma.masked, "without a time"),
        ("contiguous", "counts", 0, 99, "but there are only"),
        ("contiguous", "counts", 0, -5, "gives a station -5 rows"),
        ("contiguous", "counts", 0, np.ma.masked, "no count for station 0"),
        ("indexed", "index", 0, 4, "the stations are 0 to 3"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(form, name, key, value, words, capsys):
    write("in.nc", form, calendar="noleap")
    change(name, key, value)
    with pytest.raises(SystemExit):
        run("spectrum in.nc")
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("most", [100, 300])  # less than one file, and less than the two
def test_too_large_a_network_is_refused(most, monkeypatch, capsys):
    monkeypatch.setattr(networks, "MOST_CELLS", most)
    write("in_1.nc", "indexed")
    write("in_2.nc", "indexed", first=DAYS)
    with pytest.raises(SystemExit):
        run("spectrum in_*.nc")
    assert "passes the limit" in capsys.readouterr().err


def test_the_library_points_to_the_command():
    write("in.nc", "contiguous", spare=0)
    with xcwt.open_dataset("in.nc") as ds, pytest.raises(ValueError, match="the xcwt command"):
        ds.rain.cwt()
