import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import error
from samples import field, noise, series

import xcwt


def test_the_dataset_of_the_contract():
    da = field()
    w = da.cwt()
    assert w.coef.dims == ("scale", *da.dims)
    assert w.lowpass.dims == w.highpass.dims == w.missing.dims == da.dims
    assert w.variance.dims == w.lag1.dims == ("lat", "lon")
    np.testing.assert_allclose(w.period, 2 / 12 * 2 ** (np.arange(w.sizes["scale"]) / 12))
    assert w.period[-1] <= w.coi.max() < w.period[-1] * 2 ** (1 / 12)
    np.testing.assert_allclose(w.frequency * w.period, 1)
    np.testing.assert_allclose(w.variance, da.values.var(axis=0))
    assert w.sel(period=slice(1, 2)).sizes["scale"] == 12
    units = {name: w[name].attrs["units"] for name in ("coef", "variance", "lag1", "period", "frequency", "coi")}
    assert list(units.values()) == ["K", "K^2", "1", "years", "years-1", "years"]
    assert all({"long_name", "units"} <= w[name].attrs.keys() for name in w.data_vars)
    for name in da.coords:
        assert w[name].variable.identical(da[name].variable)
    assert w.attrs["source"] == "synthetic"


def test_results_share_nothing():
    da = field(30)
    first = da.cwt()
    first.period.attrs["units"] = first.lat.attrs["units"] = "changed"
    first.coi.values[:] = first.frequency.values[:] = 0
    second = da.cwt()
    assert (second.period.units, da.lat.units) == ("years", "degrees_north")
    assert second.coi.max() > 0
    assert second.frequency.min() > 0


@pytest.mark.parametrize(
    ("dtype", "wavelet", "coef", "back"),
    [
        ("float32", "morlet", "complex64", "float32"),
        (">f4", "dog", "float32", "float32"),
        ("int16", "morlet", "complex128", "float64"),
        ("uint8", "dog", "float64", "float64"),
        ("bool", "morlet", "complex128", "float64"),
    ],
)
def test_types(dtype, wavelet, coef, back):
    da = series((abs(noise(80)) * 9 // 1).astype(dtype))
    w = da.cwt(wavelet=wavelet)
    assert (w.coef.dtype, w.cwt.inverse().dtype) == (coef, back)
    assert error(w.cwt.inverse(), da.astype(float)) < 1e-5


def test_periods_as_strings_and_in_any_order():
    w = field().cwt(periods=["3 Years", "18 months", 0.5, "365.2425d", np.timedelta64(24, "M")])
    np.testing.assert_allclose(w.period, [0.5, 1, 1.5, 2, 3])
    np.testing.assert_array_equal(
        field().cwt(period_range=("6 MO", "2yr"), voices=1, units="months").period, [6, 12, 24]
    )


def test_every_kind_of_coordinate_survives():
    da = field(40).assign_coords(
        height=((), 2.0, {"units": "m"}),
        area=(("lat", "lon"), np.ones((3, 4)), {"units": "m2"}),
        season=("time", np.arange(40) % 4),
        name=("lon", list("abcd")),
        crs=((), 0, {"grid_mapping_name": "latitude_longitude"}),
    )
    da.attrs.update(grid_mapping="crs", history="made up", flag=True, nested={"a": [1, None]}, range=np.float32([1, 2]))
    da.time.attrs["bounds"] = "time_bnds"
    w = da.cwt()
    assert w.coef.attrs["grid_mapping"] == w.cwt.power().attrs["grid_mapping"] == "crs"
    assert "bounds" not in w.time.attrs
    assert w.attrs["history"].startswith("made up\nxcwt ")
    xr.testing.assert_identical(w.cwt.inverse().copy(data=da.values), da)
    assert "bounds" not in w.time.attrs


def test_multiindex():
    da = field(40).stack(cell=("lat", "lon"))
    w = da.cwt()
    assert error(w.coef.sel(lat=0, lon=90), field(40).cwt().coef.sel(lat=0, lon=90)) < 1e-13
    xr.testing.assert_identical(w.cwt.inverse().copy(data=da.values), da)


@pytest.mark.parametrize("name", ["scale", "period", "coi", "coef", "power"])
def test_names_that_clash(name):
    da = field(40).rename(lat=name)
    w = da.cwt()
    np.testing.assert_array_equal(w[f"{name}_input"], da[name])
    xr.testing.assert_allclose(w.cwt.inverse(), da)


def test_packed_values_that_were_not_decoded():
    packed = series(np.int16([1, 5, -999, 2, 8, 3]))
    packed.attrs = {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": np.int16(-999)}
    back = packed.cwt().cwt.inverse()
    np.testing.assert_allclose(back, [10.5, 12.5, np.nan, 11, 14, 11.5], rtol=1e-5)
    assert back.attrs == {}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"wavelet": "haar"}, "unknown wavelet 'haar'"),
        ({"dim": "depth"}, "no dimension 'depth'"),
        ({"units": "parsecs"}, "unknown unit 'parsecs'"),
        ({"periods": ["3 moons"]}, "unknown unit 'moons'"),
        ({"periods": ["soon"]}, "'soon'"),
        ({"scales": [1, 0]}, "positive.*0"),
        ({"periods": [np.nan]}, "nan"),
        ({"periods": []}, "empty"),
        ({"periods": [2, "24 months"]}, "duplicate 2"),
        ({"periods": [2], "scales": [2]}, "periods and scales conflict"),
        ({"periods": [2], "voices": 4}, "periods and voices conflict"),
        ({"period_range": (8, 2)}, "swap"),
        ({"period_range": (0, 2)}, "positive"),
        ({"period_range": 5}, "pair"),
        ({"voices": 0}, "voices"),
        ({"voices": 1e9}, "limit"),
        ({"scales": [1e300]}, "limits"),
        ({"dt": -1}, "dt.*-1"),
        ({"boundary": "wrap"}, "unknown boundary 'wrap'"),
        ({"detrend": "cubic"}, "unknown detrend 'cubic'"),
        ({"norm": "power"}, "unknown norm 'power'"),
        ({"norm": 500}, "overflow"),
        ({"gaps": "zero"}, "unknown gaps 'zero'"),
        ({"method": "magic"}, "unknown method 'magic'"),
        ({"degree": 5}, "conflicts"),
        ({"method": "spline", "degree": 2}, "1, 3 or 5"),
        ({"method": "atrous", "degree": 2}, "odd"),
        ({"wavelet": xcwt.DOG(1), "synthesis": "single"}, "use 'double'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        field(30).cwt(**options)


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        (["a", "b"], TypeError, "text"),
        ([], ValueError, "empty"),
        ([1.0], ValueError, "at least 2"),
    ],
)
def test_bad_data(values, kind, words):
    with pytest.raises(kind, match=words):
        series(np.array(values)).cwt()


def test_a_dataset_is_told_to_pick_a_variable():
    with pytest.raises(TypeError, match="sst"):
        field(10).to_dataset().cwt()


def test_a_period_under_two_steps_warns_at_the_callers_line():
    with pytest.warns(UserWarning, match="under two steps") as caught:
        field(30).cwt(periods=["1 month"])
    assert caught[0].filename == __file__


def test_what_cannot_fit_is_refused_before_allocating():
    huge = xr.DataArray(np.broadcast_to(0.0, (10_000, 10**6)), dims=("time", "cell"))
    with pytest.raises(MemoryError, match=r"[\d,.]+ GB.*\.chunk\(\)"):
        huge.cwt()
    with pytest.raises(ValueError, match="limit"):
        xr.DataArray(np.broadcast_to(0.0, 10**9), dims="time").cwt()


def test_a_time_dimension_with_one_of_our_names():
    da = series(noise(24), pd.date_range("2000", periods=24, freq="MS")).rename(time="period")
    xr.testing.assert_allclose(da.cwt("period").cwt.inverse(), da)
