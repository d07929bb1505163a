import numpy as np
import pytest
import xarray as xr
from reference import error
from samples import field, noise, series, tone

import xcwt

WAVELETS = ["morlet", "paul", "dog", xcwt.DOG(4), xcwt.DOG(1), "morse", "velocity_response", xcwt.Morlet(30)]
SCALES = [{"voices": 6}, {"periods": [10]}, {"periods": [3, 4, 150]}, {"periods": [2000, 3000]}]


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("wavelet", WAVELETS, ids=str)
def test_round_trip_for_any_set_of_scales(wavelet, boundary):
    for scales in SCALES:
        for dtype, bound in (("float64", 1e-10), ("float32", 1e-5)):
            da = series(noise(211).astype(dtype))
            assert error(da.cwt(wavelet=wavelet, boundary=boundary, **scales).cwt.inverse(), da) < bound, scales


@pytest.mark.parametrize("synthesis", ["single", "double"])
@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("n", [2, 3, 5, 64])
def test_round_trip_of_tiny_records(n, boundary, synthesis):
    da = series(noise(n))
    w = da.cwt(boundary=boundary, synthesis=synthesis, detrend="linear", norm="amplitude")
    assert error(w.cwt.inverse(), da) < 1e-10


@pytest.mark.parametrize("periods", [[3, 4, 150], [10, 11], [8, 80]])
def test_sparse_scales_with_masudas_pair(periods):
    da = series(noise(300))
    assert error(da.cwt(periods=periods, synthesis="double").cwt.inverse(), da) < 1e-10


def test_the_coefficients_carry_the_signal():
    x, middle = tone(4000, 20), slice(1000, 3000)
    w = series(x).cwt(period_range=(2, 128))
    assert max(abs(w.lowpass[middle]).max(), abs(w.highpass[middle]).max()) < 1e-4
    assert abs(w.assign(coef=2 * w.coef).cwt.inverse() - 2 * x)[middle].max() < 1e-4


def test_residuals_hold_what_lies_beyond_each_end():
    fast, slow, middle = tone(6000, 3), tone(6000, 500), slice(2000, 4000)
    w = series(fast + slow).cwt(period_range=(12, 64))
    assert abs(w.highpass - fast)[middle].max() < 1e-4
    assert abs(w.lowpass - slow)[middle].max() < 1e-4


@pytest.mark.parametrize("wavelet", ["morlet", "morse"])
def test_a_band_separates_two_tones(wavelet):
    fast, slow = tone(3000, 10), tone(3000, 100)
    w = series(fast + slow).cwt(wavelet=wavelet, norm="amplitude")
    assert abs(w.cwt.inverse(periods=(4, 30)) - fast)[1000:2000].max() < 1e-3
    assert abs(w.cwt.inverse(periods=(30, 400)) - slow)[1000:2000].max() < 1e-3


@pytest.mark.parametrize("synthesis", ["single", "double"])
def test_parts_add_up(synthesis):
    da = field(60)
    w = da.cwt(synthesis=synthesis)
    short = w.cwt.inverse(periods=(None, "11 months"))
    assert error(short + w.cwt.inverse(periods=("11 months", 99), residuals=True), da) < 1e-10
    assert error(w.sel(period=slice(0, 11 / 12)).cwt.inverse(), short) < 1e-10
    assert error(w.cwt.inverse(where=w.period < 11 / 12), short) < 1e-10
    strong = abs(w.coef) > 1
    assert error(w.cwt.inverse(where=strong) + w.cwt.inverse(where=~strong.values, residuals=True), da) < 1e-10
    assert error(w.assign(coef=w.coef.where(strong)).cwt.inverse(), w.cwt.inverse(where=strong, residuals=True)) < 1e-10
    one, others = w.isel(scale=3), w.drop_isel(scale=3).isel(scale=slice(None, None, -1))
    assert error(one.cwt.inverse() + others.cwt.inverse(residuals=True), da) < 1e-10


@pytest.mark.parametrize(
    "cut", [{"lat": 1, "lon": [0, 3]}, {"time": slice(5, 50, 3)}, {"time": 7}, {"time": 7, "lat": 1, "lon": 1}]
)
def test_after_a_selection(cut):
    da = field(60).transpose("lon", "time", "lat")
    xr.testing.assert_allclose(da.cwt().isel(cut).cwt.inverse(), da.isel(cut), rtol=1e-10)


def test_after_masking_in_space_transposing_and_renaming():
    da = field(60)
    xr.testing.assert_allclose(da.cwt().where(da.lat > -5).cwt.inverse(), da.where(da.lat > -5))
    xr.testing.assert_allclose(da.cwt(synthesis="double").transpose().cwt.inverse(), da)
    xr.testing.assert_allclose(da.cwt(synthesis="double").rename(time="t").cwt.inverse(), da.rename(time="t"))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda w: w.where(abs(w.coef) > 1), r"inverse\(where=mask\)"),
        (lambda w: w.drop_vars("lowpass"), "'lowpass'.*residuals=False"),
        (lambda w: w.drop_vars("missing"), "'missing'"),
        (lambda w: w.drop_attrs(), "not an xcwt result"),
        (lambda w: w.assign_attrs(xcwt_recipe="{"), "damaged"),
        (lambda w: w.assign_coords(scale=w.scale.values * 12), "scales.*changed"),
        (lambda w: w.isel(scale=[0, 0]), "repeated"),
        (lambda w: w.isel(scale=0, drop=True), "'scale'"),
        (lambda w: w.assign(coef=w.coef.sum("scale")), "lost its scale"),
    ],
)
def test_it_never_guesses(damage, words):
    with pytest.raises(ValueError, match=words):
        damage(field(30).cwt()).cwt.inverse()


@pytest.mark.parametrize("cut", [slice(3, None), slice(None, None, -1)])
def test_least_squares_needs_the_whole_record(cut):
    with pytest.raises(ValueError, match="times"):
        field(30).cwt(synthesis="double").isel(time=cut).cwt.inverse()


def test_bad_arguments():
    w = field(30).cwt()
    with pytest.raises(ValueError, match="no scale has a period"):
        w.cwt.inverse(periods=(50, 60))
    with pytest.raises(ValueError, match="does not cover"):
        w.cwt.inverse(where=abs(w.coef[:, :5]) > 1)
    with pytest.raises(TypeError, match="boolean"):
        w.cwt.inverse(where=abs(w.coef))


def test_the_lazy_inverse_of_an_input_without_a_name_has_none():
    da = xr.DataArray(np.cos(np.arange(64.0)), dims="time")
    assert da.chunk().cwt().cwt.inverse().name is None
