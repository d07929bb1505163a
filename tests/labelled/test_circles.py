"""With boundary="periodic", an axis that is not time is a circle."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import error
from samples import noise, series

import xcwt

LON = np.arange(0, 360, 2.5)


def ring(values):
    return xr.DataArray(values, {"lon": ("lon", LON, {"units": "degrees_east"})}, "lon", "z")


def wave(number, seed=0):
    return ring(np.cos(number * np.radians(LON)) + noise(LON.size, seed) / 3)


@pytest.mark.parametrize("number", [1, 2, 5])
def test_a_planetary_wave_is_found_and_reliable_all_round(number):
    w = wave(number).cwt("lon", boundary="periodic")
    assert w.period.max() >= 360 / 2 ** (1 / 12)
    assert w.cwt.reliable().all()
    peak = w.isel(scale=int(w.cwt.power().mean("lon").argmax("scale")))
    assert float(peak.period) == pytest.approx(360 / number, rel=0.06)
    assert peak.cwt.significant().all()
    xr.testing.assert_allclose(w.cwt.inverse(), wave(number))


@pytest.mark.parametrize("turn", [30, 90])  # the first leaves the gap inside, and the second puts it across the seam
def test_where_the_circle_is_cut_does_not_matter(turn):
    a, b = wave(3), wave(3, seed=1)
    a[50:60] = np.nan
    options = {"dim": "lon", "boundary": "periodic", "voices": 4}
    turned_a, turned_b = (ring(np.roll(x.values, turn)) for x in (a, b))
    w, turned = a.cwt(**options), turned_a.cwt(**options)
    assert float(turned.lag1) == pytest.approx(float(w.lag1), abs=0.01)
    assert error(turned.coef, np.roll(w.coef, turn, -1)) < 0.01
    assert (turned.cwt.reliable().values != np.roll(w.cwt.reliable(), turn, -1)).mean() < 0.01
    pair, turned = (xcwt.coherence(*sides, surrogates=5, **options) for sides in ((a, b), (turned_a, turned_b)))
    assert error(turned.coherence, np.roll(pair.coherence, turn, -1)) < 0.01


def test_a_saved_circle_is_still_one(tmp_path):
    w = wave(2).cwt("lon", boundary="periodic", voices=4)
    w.cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as saved:
        xr.testing.assert_equal(saved.cwt.significant(), w.cwt.significant())
        assert saved.isel(lon=slice(10)).cwt.reliable().all()
    with xr.open_dataset(tmp_path / "w.nc") as plain:  # a reader that knows no circles must refuse it
        assert plain.attrs["xcwt_format_version"] == 2


@pytest.mark.parametrize(
    "time", [np.arange(144), pd.date_range("2000", periods=144, freq="MS")], ids=["count", "dates"]
)
def test_time_keeps_its_cone_and_ladder(time):
    da = series(noise(144), time)
    periodic, plain = da.cwt(boundary="periodic"), da.cwt()
    xr.testing.assert_equal(periodic.cwt.reliable(), plain.cwt.reliable())
    assert not periodic.cwt.reliable()[:, 0].any()


def test_longitude_has_ends_under_any_other_boundary():
    assert not wave(2).cwt("lon").cwt.reliable()[:, 0].any()


def test_an_axis_that_says_nothing_of_itself_keeps_its_cone_and_ladder():
    bare = xr.DataArray(noise(144, 0))
    xr.testing.assert_equal(bare.cwt(boundary="periodic").coi, bare.cwt().coi)
    np.testing.assert_array_equal(bare.cwt(boundary="periodic").period, bare.cwt().period)


@pytest.mark.parametrize("test", ["pointwise", "global", "cross", "coherence"])
def test_the_lowest_wavenumbers_of_noise_pass_no_more_often_than_they_should(test):
    a, b = xr.DataArray(np.random.default_rng(0).standard_normal((2, 800, LON.size)), dims=("side", "k", "lon"))
    a, b = (side.assign_coords(lon=ring(LON).lon) for side in (a, b))
    options = {"dim": "lon", "boundary": "periodic", "periods": [90, 120, 180, 240, 360]}
    if test == "global":
        spectrum = a.cwt(**options).cwt.global_spectrum()
        rates = (spectrum.power > spectrum.threshold).mean("k")
    else:
        result = a.cwt(**options) if test == "pointwise" else getattr(xcwt, test)(a, b, **options)
        rates = result.cwt.significant().mean(["k", "lon"])
    assert rates.max() < 0.075
    assert rates[:-1].min() > 0.025
