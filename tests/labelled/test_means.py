"""Means of power: a band's variance, ensembles, the rectified spectrum, and their p-values."""

import numpy as np
import pytest
import xarray as xr
from samples import field, noise, nothing_computed, ragged, red, series, tone
from scipy import stats

import xcwt


@pytest.mark.parametrize("options", [{}, {"wavelet": "paul"}, {"norm": "amplitude"}, {"voices": 4}], ids=str)
def test_a_tone_has_its_variance(options):
    band = (8, 400) if "wavelet" in options else (24, 96)
    result = series(3 * tone(2400, 48, 1.0)).cwt(**options).cwt.band_mean(band)
    assert result.power == pytest.approx(4.5, rel=0.015)
    assert result.p_value < 1e-6
    assert not result.dims


@pytest.mark.parametrize("mask", ["none", "scattered", "long", "span"])
def test_white_noise_has_the_variance_of_its_band_whatever_it_lacks(mask):
    da = red(0, 400, 300)
    absent = {
        "none": da.time < 0,
        "scattered": da.copy(data=np.random.default_rng(1).random(da.shape) < 0.3),
        "long": abs(da.time - 150) < 50,
        "span": da.time < 200,
    }
    power = da.where(~absent[mask]).cwt().cwt.band_mean((10, 50)).power
    assert power.mean() == pytest.approx(2 * (1 / 10 - 1 / 50), rel=0.05)


def test_bands_add_up_and_do_not_depend_on_where_the_rungs_fall():
    da = red(0.7, 600, 3)
    w = da.cwt()
    whole, short, long = (w.cwt.band_mean(band).power for band in ((5, 41), (5, 13.3), (13.3, 41)))
    np.testing.assert_allclose(short + long, whole, rtol=1e-9)
    np.testing.assert_allclose(da.cwt(period_range=(3.1, 70), voices=9).cwt.band_mean((5, 41)).power, whole, rtol=0.005)


CALLS = {
    "band": lambda w, **more: w.cwt.band_mean((4, 20), 0.8, **more),
    "global": lambda w, **more: w.cwt.global_spectrum(0.8, **more),
    "reliable": lambda w, **more: w.cwt.global_spectrum(0.8, reliable_only=True, rectify=True, **more),
    "any period": lambda w, **more: w.cwt.global_spectrum(0.8, test="any_period", **more),
}


@pytest.mark.parametrize("more", [{}, {"pool": "k"}, {"lag1": 0.3}], ids=str)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_lazy_gappy_series_agree_with_those_in_memory_and_p_with_the_threshold(call, more):
    da = ragged()
    eager = call(da.cwt(voices=4), **more)
    with nothing_computed():
        lazy = call(da.chunk(k=3).cwt(voices=4), **more)
    xr.testing.assert_allclose(lazy.compute(), eager)
    np.testing.assert_array_equal(eager.p_value < 0.2, eager.power > eager.threshold)
    np.testing.assert_array_equal(eager.p_value.isnull(), eager.power.isnull())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_threshold_has_the_p_value_of_its_level(call):
    w = red(0.5, 200, 2).cwt(voices=4, period_range=(4, 20))
    before = call(w)
    factor = np.sqrt(before.threshold / before.power).reset_coords(drop=True)
    np.testing.assert_allclose(call(w.assign(coef=w.coef * factor)).p_value, 0.2, rtol=1e-5)


def test_the_published_p_value_is_the_tail_of_their_chi_square():
    w = series(noise(300)).cwt(periods=[16])
    result = w.cwt.global_spectrum(lag1=0, formulas="torrence_compo")
    dof = 2 * np.hypot(1, 300 / (2.32 * w.scale.item()))
    assert result.p_value.item() == pytest.approx(stats.chi2.sf(dof * result.power.item() / w.variance.item(), dof))


def test_an_ensemble_finds_what_no_member_can():
    phases = xr.DataArray(np.random.default_rng(0).uniform(0, 7, 30), dims="k")
    da = red(0.5, 300, 30)
    w = (da + 0.25 * np.cos(2 * np.pi * da.time / 16 + phases)).cwt(periods=[16])
    each, pooled = w.cwt.global_spectrum(), w.cwt.global_spectrum(pool="k")
    xr.testing.assert_allclose(pooled.power, each.power.mean("k"))
    assert (each.p_value < 0.05).mean() < 0.5
    assert pooled.p_value < 1e-3


def test_a_pool_of_one_member_is_that_member_and_an_empty_one_is_left_out():
    w = ragged()[:2].cwt(voices=4)
    xr.testing.assert_allclose(w.cwt.band_mean((4, 20), pool=["k"]), w.isel(k=0).cwt.band_mean((4, 20)))


def test_the_refusal_of_a_mean_over_members_names_pool():
    with pytest.raises(ValueError, match="pool="):
        red(0.5, 100, 4).cwt().mean("k", keep_attrs=True).cwt.global_spectrum()


@pytest.mark.parametrize("pool", ["time", "scale", "member"])
def test_only_dimensions_of_series_can_be_pooled(pool):
    with pytest.raises(ValueError, match=r"choose among \['k'\]"):
        red(0.5, 100, 4).cwt().cwt.global_spectrum(pool=pool)


@pytest.mark.parametrize("norm", ["energy", "amplitude"])
def test_equal_tones_have_equal_rectified_peaks(norm):
    w = series(tone(4000, 8) + tone(4000, 64)).cwt(periods=[8, 64], norm=norm)
    plain, rectified = w.cwt.global_spectrum(), w.cwt.global_spectrum(rectify=True)
    assert rectified.power[0] == pytest.approx(rectified.power[1].item(), rel=0.03)
    xr.testing.assert_allclose(rectified.power / rectified.threshold, plain.power / plain.threshold)


@pytest.mark.parametrize("name", ["map.nc", "map.zarr"])
def test_a_map_has_units_and_comes_back_from_a_file(name, tmp_path):
    result = field().chunk(lat=1).cwt().cwt.band_mean((0.5, "24 months"))
    assert result.power.dims == ("lat", "lon")
    assert (result.power.units, result.p_value.units) == (result.threshold.units, "1")
    assert "0.5 to 2 years" in result.power.long_name
    getattr(result.cwt, "to_netcdf" if name.endswith("nc") else "to_zarr")(tmp_path / name)
    with xcwt.open_dataset(tmp_path / name) as again:
        xr.testing.assert_equal(again.load(), result.compute())
        assert again.power.isnull().sum() == 1


def test_a_record_that_is_too_short_for_the_band_has_no_variance_there_and_no_part_in_a_pool():
    da = red(0, 480, 2)
    da[1, 30:] = np.nan
    w = da.cwt(voices=4)
    each = w.cwt.band_mean((24, 96))
    assert each.power.isnull().values.tolist() == each.threshold.isnull().values.tolist() == [False, True]
    assert w.cwt.band_mean((24, 96), pool="k").power == each.power[0]
    with pytest.raises(ValueError, match="under 2 cycles"):
        da.cwt(period_range=(250, 600)).cwt.band_mean((250, 600))


def test_masked_coefficients_are_refused_since_the_correction_is_for_all_of_them():
    w = red(0, 200, 2).cwt(voices=4)
    with pytest.raises(ValueError, match="were masked"):
        w.assign(coef=w.coef.where(w.cwt.reliable())).cwt.band_mean((8, 32))
    assert w.assign(coef=w.coef.where(w.k == 0)).cwt.band_mean((8, 32)).power.count() == 1
