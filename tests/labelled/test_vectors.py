"""Complex input: the two senses, their inverse, and the ellipse."""

import json

import dask.array
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from reference import error
from samples import field, noise, nothing_computed, series

import xcwt

CCW, CW = "counterclockwise", "clockwise"


def current(n=96, dtype=complex):
    """Three depths: one whole, one with gaps in each component and a late start, and one empty."""
    u, v = noise((2, n, 3)).cumsum(axis=1) / 3 + noise((2, n, 3), 1)
    u[:5, 1] = u[30:34, 1] = v[50, 1] = u[:, 2] = np.nan
    coords = {"time": pd.date_range("2000", periods=n, freq="MS"), "depth": [10, 20, 30]}
    return xr.DataArray((u + 5 + 1j * (v + u / 2)).astype(dtype), coords, name="current", attrs={"units": "m s-1"})


def traced(major, minor, inclination, period, n=600):
    phase = 2 * np.pi * np.arange(n) / period + 0.4
    return series(np.exp(1j * inclination) * (major * np.cos(phase) + 1j * minor * np.sin(phase)))


def assert_same(actual, expected, tolerance=1e-10):
    actual = actual.transpose(*expected.dims)
    np.testing.assert_array_equal(np.isnan(actual), ~np.isfinite(expected))
    assert error(actual, expected) < tolerance


@pytest.mark.parametrize(("boundary", "wavelet"), [("zero", "morlet"), ("reflect", "paul"), ("periodic", "morse")])
def test_the_senses_are_the_direct_sums_of_the_vector_and_its_conjugate(boundary, wavelet):
    z = current()[:, 0]
    w = z.cwt(scales=[2, 7], dt=1, boundary=boundary, wavelet=wavelet)
    assert w.coef.dims == ("scale", "sense", "time")
    anomaly = (z - z.mean()).values
    for sense, values in ((CCW, anomaly), (CW, anomaly.conj())):
        expected = reference.transform(values, getattr(reference, wavelet)(), [2, 7], boundary) / np.sqrt(2)
        assert error(w.coef.sel(sense=sense), expected) < 1e-10
    assert w.variance == pytest.approx(z.real.var() + z.imag.var())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"norm": "amplitude", "boundary": "reflect", "detrend": "linear"},
        {"norm": 0.3, "boundary": "periodic", "detrend": None, "gaps": "linear"},
        {"deseason": "year", "wavelet": "paul"},
        {"method": "direct", "wavelet": "morse"},
        {"method": "spline", "period_range": (0.5, 2)},
        {"method": "atrous"},
        {"synthesis": "double"},
    ],
    ids=str,
)
def test_the_inverse_is_exact_and_the_parts_add_up(options):
    z = current()
    w = z.cwt(voices=4, **options)
    back = w.cwt.inverse()
    assert_same(back, z)
    xr.testing.assert_identical(back.copy(data=z.values), z)
    parts = [w.sel(sense=sense).cwt.inverse() for sense in (CCW, CW)]
    assert_same(sum(parts) + w.cwt.inverse(where=False, residuals=True), z)


@pytest.mark.parametrize(("dtype", "tolerance"), [("complex64", 1e-5), ("complex128", 1e-10)])
def test_lazy_is_as_in_memory(dtype, tolerance):
    z = current(dtype=dtype)

    def everything(da):
        w = da.cwt(voices=4)
        means = (w.cwt.global_spectrum(reliable_only=True), w.cwt.band_mean((0.3, 1)), w.cwt.band_power((0.3, 1)))
        tested = [mean.power / mean.threshold for mean in means]
        return [w.coef, w.lowpass, w.cwt.inverse(), w.cwt.ellipse().minor, w.cwt.p_value(), *tested]

    with nothing_computed():
        lazy = everything(z.chunk(time=40, depth=2))
    eager = everything(z)
    assert [array.dtype for array in lazy] == [array.dtype for array in eager]
    assert eager[0].dtype == eager[2].dtype == dtype
    for actual, expected in zip(dask.compute(*lazy), eager, strict=True):
        assert actual.dtype == expected.dtype
        assert_same(actual, expected, 10 * tolerance)
    assert_same(eager[2], z, tolerance)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_gap_in_either_component_is_one_in_the_vector(lazy):
    z = current()[:, 0].assign_attrs(missing_value=-999.0)
    expected = z.copy()
    expected[[10, 20, 30, 40, 50]] = np.nan
    z[[10, 20, 30, 40, 50]] = [complex(1, np.inf), complex(np.nan, 1), 1 + 9.969209968386869e36j, 1 - 999j, -999 + 1j]
    xr.testing.assert_allclose((z.chunk() if lazy else z).cwt(voices=1), expected.cwt(voices=1))
    with pytest.raises(ValueError, match="row 10"):
        z.cwt(gaps="raise")


def test_masked_arrays_absent_rows_and_undeclared_codes():
    z = current()[:, 0]
    is_masked = np.arange(z.size) == 7
    expected = z.where(~is_masked).cwt(voices=1).coef
    masked = z.copy(data=dask.array.from_array(np.ma.array(z.values, mask=is_masked), asarray=False))
    assert_same(masked.cwt(voices=1).coef, expected)
    assert_same(z[~is_masked].cwt(voices=1).coef, expected)
    z[3] = 1 - 9999j
    with pytest.warns(UserWarning, match=r"da.where\(da.imag != -9999"):
        z.cwt(voices=1)


def test_every_way_to_keep_one_sense():
    inertial = traced(0.3, -0.3, 0, 17)
    w = (inertial + traced(0.5, 0.5, 0, 17)).cwt(boundary="reflect", period_range=(4, 64))
    is_clockwise = w.sense == CW
    for options in ({}, {"periods": (8, 34)}):
        expected = w.sel(sense=CW).cwt.inverse(**options)
        assert set(expected.coords) == {"time"}
        assert error(expected[200:400], inertial[200:400]) < 5e-3
        for part in (
            w.sel(sense=[CW]).cwt.inverse(**options),
            w.cwt.inverse(where=is_clockwise, **options),
            w.sel(sense=[CW, CCW]).cwt.inverse(where=is_clockwise, **options),
            w.sel(sense=CW).cwt.inverse(where=is_clockwise, **options),
            w.assign(coef=w.coef.where(is_clockwise)).cwt.inverse(residuals=False, **options),
        ):
            xr.testing.assert_allclose(part, expected, atol=1e-12)
    xr.testing.assert_allclose(w.sel(sense=[CW, CCW]).cwt.inverse(), w.cwt.inverse())
    assert w.isel(time=3).cwt.inverse() == pytest.approx(w.cwt.inverse()[3].item())


def test_senses_follow_the_direction_of_time():
    z = traced(1, -1, 0, 17, n=200)
    ages = z.assign_coords(time=("time", 200 - z.time.values, {"units": "years BP"}))
    expected = z.cwt(periods=[17]).coef
    for da, step in ((z[::-1], -1), (ages, 1), (ages[::-1], -1)):
        w = da.cwt(periods=[17])
        assert error(w.coef[..., ::step], expected) < 1e-10
        assert w.cwt.ellipse().rotary[0, 100] == pytest.approx(-1)
        assert_same(w.cwt.inverse(), da)


@pytest.mark.parametrize("norm", ["energy", "amplitude", 0.2])
@pytest.mark.parametrize("wavelet", ["morlet", "morse"])
def test_an_inertial_circle_and_tidal_ellipses_come_back(norm, wavelet):
    def found(major, minor, inclination, period):
        w = traced(major, minor, inclination, period).cwt(periods=[period], norm=norm, wavelet=wavelet, detrend=None)
        return w.sel(sense=[CW, CCW]).cwt.ellipse().isel(scale=0, time=slice(290, 310))

    circle = found(0.3, -0.3, 0, 17)
    for name, value in {"major": 0.3, "minor": -0.3, "rotary": -1}.items():
        np.testing.assert_allclose(circle[name], value, rtol=0, atol=1e-9)
    for minor in (0.2, -0.2, 0):
        tide = found(0.5, minor, np.radians(130), 12.42)
        expected = {"major": 0.5, "minor": minor, "inclination": np.radians(130), "rotary": minor / (0.25 + minor**2)}
        for name, value in expected.items():
            np.testing.assert_allclose(tide[name], value, rtol=0, atol=1e-9)


def test_a_still_vector_has_no_direction_and_nothing_significant():
    z = series(np.full(64, 2 + 1j))
    z[20] = np.nan
    w = z.cwt(voices=4)
    ellipse = w.cwt.ellipse()
    assert (ellipse.major == 0).all()
    assert ellipse.inclination.isnull().all()
    assert ellipse.rotary.isnull().all()
    assert not w.cwt.significant().any()
    assert (w.cwt.global_spectrum().p_value == 1).all()


@pytest.mark.parametrize("name", ["sense", "major", "lowpass_real"])
def test_an_input_may_have_our_names(name):
    z = current().rename(depth=name)
    for da in (z, z.isel({name: 0})):
        w = da.cwt(voices=1)
        assert f"{name}_input" in w.cwt.ellipse().coords
        xr.testing.assert_identical(w.cwt.inverse().copy(data=da.values), da)


def test_a_real_input_keeps_its_own_sense():
    plain = field(48).isel(lat=[1, 2], lon=0).assign_coords(lat=[CCW, CW])
    w = plain.rename(lat="sense").cwt(voices=1)
    assert not {"vector", "components"} & set(w.attrs["xcwt_recipe"].split('"'))
    assert_same(w.sel(sense=CW).cwt.inverse(), plain[:, 1])
    pooled = plain.cwt(voices=1).cwt.global_spectrum(pool="lat")
    xr.testing.assert_equal(w.cwt.global_spectrum(pool="sense"), pooled)


def test_refusals():
    z = current()[:, 0]
    w = z.cwt(voices=1)
    one = w.sel(sense=CW)
    for call, words in (
        (lambda: z.cwt(wavelet="dog"), "is real.*morlet"),
        (z.real.cwt(voices=1).cwt.ellipse, r"u \+ 1j \* v"),
        (one.cwt.ellipse, "both senses"),
        (w.sel(sense=[CW]).cwt.ellipse, "both senses"),
        (w.real.cwt.inverse, "complex"),
        (w.sel(sense=[CW, CW]).cwt.inverse, "one or both"),
        (w.sel(sense=CW, drop=True).cwt.inverse, "drop=True"),
        (w.mean("sense", keep_attrs=True).cwt.significant, "summed"),
        (w.assign(coef=w.coef.sum("sense")).cwt.global_spectrum, "summed"),
        (w.where(w.sense == CW).cwt.inverse, "spread"),
        ((2 * w).assign_attrs(w.attrs).cwt.significant, "as it was made"),
        (lambda: one.cwt.p_value(noise="power_law"), "both senses"),
        (lambda: w.cwt.p_value(xr.full_like(w.sense, 0.5, float)), "share one noise"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    for function in (xcwt.cross, xcwt.coherence, xcwt.global_coherence):
        with pytest.raises(TypeError, match="one component"):
            function(z.real, z)


@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
def test_files(writer, tmp_path):
    z = current(dtype="complex64")
    w = z.cwt(voices=2)
    suffix = ".nc" if writer == "to_netcdf" else ".zarr"
    for index, result in enumerate((w.cwt.ellipse(), w.sel(sense=CW), w)):
        path = tmp_path / f"{index}{suffix}"
        getattr(result.cwt, writer)(path)
        with xr.open_dataset(path) as plain:
            assert plain.xcwt_format_version == 2
            assert "vector" in json.loads(plain.xcwt_layout)["needs"]
        with xcwt.open_dataset(path) as again:
            xr.testing.assert_identical(again, result)
    with xcwt.open_dataset(path) as again:
        assert_same(again.cwt.inverse(), z, 1e-5)
        xr.testing.assert_equal(again.cwt.significant(), w.cwt.significant())


def test_the_summary_of_one_sense_draws_both_components():
    import matplotlib.pyplot as plt

    one = current()[:, 1].assign_coords(a=1, b=2).cwt(voices=4).sel(sense=[CW])
    top = one.cwt.plot.summary().axes[0]
    plt.close("all")
    assert "sense = clockwise" in top.get_title("left")
    u, v = (line.get_ydata() for line in top.lines)
    np.testing.assert_allclose(u + 1j * v, one.cwt.inverse())


def test_the_labrador_mooring_is_clockwise_at_the_inertial_period(data_dir):
    h5py = pytest.importorskip("h5py")
    with h5py.File(data_dir / "labrador_mooring.mat") as file:
        velocity = file["m1244/cv"][:]
        days = file["m1244/num"][0]
        latitude = file["m1244/lat"][0, 0]
    z = xr.DataArray(velocity["real"] + 1j * velocity["imag"], dims=("depth", "time"))
    inertial = 23.934 / 2 / np.sin(np.radians(latitude))
    w = z.cwt(dt=24 * np.diff(days).mean(), units="hours", periods=[inertial])
    power = w.cwt.global_spectrum().power.squeeze("scale")
    rotary = (power.sel(sense=CCW) - power.sel(sense=CW)) / power.sum("sense")
    assert (rotary < -0.2).all()
    assert (w.cwt.ellipse().minor.median("time") < 0).all()
