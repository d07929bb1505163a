"""--vector U V, and the inverse of what it wrote."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, noise

import xcwt
from xcwt.cli import main


@pytest.fixture
def wind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    east = field(48, "float32").assign_attrs(units="m s-1", long_name="eastward wind")
    north = east.copy(data=noise(east.shape, 1).astype("float32")).assign_attrs(long_name="northward wind")
    north[20, 1, 1] = np.nan
    ds = xr.Dataset({"east": east, "north": north.transpose("time", "lon", "lat")})
    ds.to_netcdf("wind.nc")
    return ds


def run(line):
    main(line.split())


def test_there_and_back(wind):
    run("transform wind.nc w.nc --vector east north --voices 2")
    run("inverse w.nc back.nc")
    run("inverse w.nc back.csv")
    table = pd.read_csv("back.csv")
    expected = wind.where(wind.east.notnull() & wind.north.notnull())
    with xr.open_dataset("back.nc") as back:
        assert list(back.data_vars) == ["east", "north"]
        for name in back.data_vars:
            assert back[name].attrs == wind[name].attrs
            assert back[name].dtype == "float32"
            xr.testing.assert_allclose(back[name], expected[name].transpose(*wind.east.dims), atol=1e-4)
            np.testing.assert_allclose(table[name], back[name].transpose(..., "time").values.ravel(), rtol=1e-6)


def test_spectrum_and_band_are_the_librarys(wind):
    run("spectrum wind.nc s.nc --vector east north --voices 4")
    run("band wind.nc b.csv --vector east north --voices 4 --periods 0.3 0.6 --mean")
    w = (wind.east + 1j * wind.north).cwt(voices=4)
    with xcwt.open_dataset("s.nc") as spectrum:
        np.testing.assert_allclose(spectrum.p_value, w.cwt.global_spectrum().p_value, atol=1e-4)
    np.testing.assert_allclose(pd.read_csv("b.csv").power, w.cwt.band_mean((0.3, 0.6)).power.values.ravel(), rtol=1e-4)


def test_a_figure_of_an_input(wind, tmp_path):
    run("plot wind.nc f.png --vector east north --sel sense=clockwise --isel lat=1 --isel lon=1 --voices 2 --dpi 30")
    assert (tmp_path / "f.png").exists()


@pytest.mark.parametrize("source", ["in.csv", "in.nc"])
def test_a_table_and_a_ragged_file(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2000", periods=30)
    rows = pd.DataFrame({"station": ["a"] * 30 + ["b"] * 20, "time": [*days, *days[:20]]})
    rows["u"], rows["v"] = noise((2, 50))
    rows.loc[29, "v"] = np.nan  # the only row of its day
    rows.to_csv("in.csv", index=False)
    ragged = xr.Dataset({name: ("obs", rows[name].values) for name in ("u", "v")}, {"time": ("obs", rows.time.values)})
    ragged["count"] = ("station", [30, 20], {"sample_dimension": "obs"})
    ragged.coords["name"] = ("station", ["a", "b"], {"cf_role": "timeseries_id"})
    ragged.assign_attrs(featureType="timeSeries").to_netcdf("in.nc")
    run(f"transform {source} w.nc --vector u v --voices 1")
    run("inverse w.nc back.csv")
    np.testing.assert_allclose(pd.read_csv("back.csv")[["u", "v"]].dropna(), rows[["u", "v"]].dropna(), atol=1e-10)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transform odd.nc o.nc --vector east north --var east", "conflict"),
        ("transform odd.nc o.nc --vector east east", "twice"),
        ("transform odd.nc o.nc --vector east knots", "one unit"),
        ("transform odd.nc o.nc --vector east staggered", "one grid"),
    ],
)
def test_refusals(line, words, wind, capsys):
    wind.assign(knots=wind.north.assign_attrs(units="kt"), staggered=wind.north.rename(lat="y")).to_netcdf("odd.nc")
    with pytest.raises(SystemExit):
        run(line)
    assert words in capsys.readouterr().err
