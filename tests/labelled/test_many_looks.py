"""p-values, the false discovery rate, patches, and peaks at any period."""

import numpy as np
import pytest
import xarray as xr
from samples import field, noise, nothing_computed, ragged, red, series, tone
from scipy import stats

import xcwt
from xcwt.stats.multiplicity import patches

LADDER = {"voices": 3, "period_range": (4, 32)}


@pytest.mark.parametrize("options", [{}, {"lag1": 0.4}, {"max_missing": 0.5}, {"formulas": "torrence_compo"}], ids=str)
@pytest.mark.parametrize("wavelet", ["morlet", "dog"])
def test_a_p_value_agrees_with_the_verdict(wavelet, options):
    w = ragged().cwt(wavelet=wavelet, voices=3)
    p = w.cwt.p_value(**options)
    for level in (0.5, 0.95):
        np.testing.assert_array_equal(p < 1 - level, w.cwt.significant(level, **options))
    np.testing.assert_array_equal(p.notnull(), w.cwt.reliable(options.get("max_missing", 0.1)))
    with nothing_computed():
        lazy = ragged().chunk(k=2).cwt(wavelet=wavelet, voices=3).cwt.p_value(**options)
    xr.testing.assert_allclose(lazy.compute(), p, rtol=1e-5)


def test_the_p_value_of_white_noise_is_exponential_in_power():
    w = series(noise(300)).cwt(periods=[16])
    p = w.cwt.p_value(0, formulas="torrence_compo")
    np.testing.assert_allclose(p, np.exp(-w.cwt.power() / w.variance).where(p.notnull()), rtol=1e-6)


def test_fdr_is_the_rule_of_benjamini_and_hochberg(rng):
    p = xr.DataArray(rng.random((30, 8)) ** 4, {"x": np.arange(30)}, ("x", "y"))
    np.testing.assert_array_equal(xcwt.fdr(p), stats.false_discovery_control(p, axis=None).reshape(p.shape) <= 0.05)
    np.testing.assert_array_equal(xcwt.fdr(p, 0.2, "x"), stats.false_discovery_control(p, axis=0) <= 0.2)
    with nothing_computed():
        lazy = xcwt.fdr(p.chunk(x=7, y=3))
    xr.testing.assert_identical(lazy.compute(), xcwt.fdr(p))


def test_fdr_leaves_out_what_is_missing():
    found = xcwt.fdr(xr.DataArray([0.02, np.nan, np.nan, 0.9, np.nan]))
    assert found.values.tolist() == [True, False, False, False, False]
    assert not xcwt.fdr(xr.DataArray([np.nan, np.nan])).any()
    assert xcwt.fdr(xr.DataArray(0.04))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((xr.DataArray([0.1, 3.0]),), "from 0 to 1, got 3"),
        ((xr.DataArray([0.1]), 5), "q must be"),
        ((xr.DataArray([0.1]), 0.05, "lat"), "'lat'"),
        ((xr.Dataset({"p_value": 0.1}),), "result.p_value"),
        ((xr.DataArray([True]),), "pass p-values"),
    ],
)
def test_fdr_refuses_what_is_not_a_p_value(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        xcwt.fdr(*arguments)


@pytest.mark.slow
def test_few_of_the_finds_on_maps_of_band_variance_are_false():
    da = red(0.5, 200, 4000)
    related = da.k % 10 == 0
    p = (da + 1.3 * related * series(tone(200, 16))).cwt(**LADDER).cwt.band_mean((12, 22)).p_value
    found = xcwt.fdr(p)
    assert (found & ~related).sum() / found.sum() < 0.06
    assert found[related].mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(("lag1", "options"), [(0.0, {}), (0.8, {}), (0.8, {"lag1": 0.8})], ids=str)
def test_one_noise_record_in_twenty_has_a_heavy_patch_or_a_peak_at_any_period(lag1, options):
    w = red(lag1, 200, 1200).cwt(**LADDER)
    assert w.cwt.significant().any(["scale", "time"]).mean() > 0.9
    assert 0.025 < w.cwt.significant(test="patch", **options).any(["scale", "time"]).mean() < 0.075
    assert 0.025 < (w.cwt.global_spectrum(test="any_period", **options).p_value < 0.05).any("scale").mean() < 0.075


def test_a_burst_is_kept_whole_and_the_rest_is_not():
    da = red(0.3, 200, 20)
    w = (da + 2 * series(tone(200, 16)) * (abs(da.time - 100) < 32)).cwt(**LADDER)
    kept, pointwise = w.cwt.significant(test="patch"), w.cwt.significant()
    assert kept.sel(period=16, time=100).mean() > 0.9
    assert not (kept & ~pointwise).any()
    assert kept.sel(period=slice(4, 8)).sum() < pointwise.sel(period=slice(4, 8)).sum() / 5
    np.testing.assert_array_equal(w.isel(scale=slice(None, None, -1)).cwt.significant(test="patch")[::-1], kept)


def test_one_simulation_serves_a_lazy_field_with_different_gaps():
    da = ragged(200) + 2 * series(tone(200, 16))
    eager = da.cwt(**LADDER).cwt.significant(test="patch", max_missing=0.5)
    simulations = patches._ar1_cluster_masses.cache_info().misses
    with nothing_computed():
        lazy = da.T.chunk(k=2).cwt(**LADDER).cwt.significant(test="patch", max_missing=0.5)
    xr.testing.assert_equal(lazy.compute().transpose(*eager.dims), eager)
    assert patches._ar1_cluster_masses.cache_info().misses == simulations
    assert eager.any(["scale", "time"]).values.tolist() == [True, False, True, True, True, True, True]


def test_a_patch_goes_on_across_the_seam_of_a_circle():
    lon = np.arange(0, 360, 5.0)
    packets = np.cos(np.radians(12 * lon)) * (abs(lon - 180) < 45) * np.linspace(0.8, 2.5, 30)[:, None]
    da = xr.DataArray(packets + noise((30, 72)), {"lon": lon}, ("k", "lon"))
    options = {"dim": "lon", "boundary": "periodic", "voices": 2, "period_range": (20, 60)}
    in_middle, on_seam = (x.cwt(**options).cwt.significant(lag1=0, test="patch") for x in (da, da.roll(lon=36)))
    assert 0 < in_middle.any(["scale", "lon"]).mean() < 1
    xr.testing.assert_equal(on_seam.roll(lon=36), in_middle)


def test_skewed_values_are_warned_of_and_their_normal_scores_are_not(rng):
    rain = series(rng.gamma(0.7, size=200))
    with pytest.warns(UserWarning, match="normal scores"):
        rain.cwt(**LADDER).cwt.significant(test="patch")
    scores = rain.copy(data=stats.norm.ppf((stats.rankdata(rain) - 0.5) / rain.size))
    assert not scores.cwt(**LADDER).cwt.significant(test="patch").any()


def test_the_published_formulas_cannot_serve_for_many_looks():
    w = field().cwt()
    with pytest.raises(ValueError, match="leave formulas out"):
        w.cwt.significant(test="patch", formulas="torrence_compo")
    with pytest.raises(ValueError, match="unknown test 'patch'"):
        w.cwt.global_spectrum(test="patch")


def test_the_phase_of_a_pair_is_its_lead():
    a, b = series(tone(300, 16)), series(tone(300, 16, -1.0))
    for pair in (xcwt.cross(a, b, periods=[16]), xcwt.coherence(a, b, periods=[16])):
        assert pair.cwt.phase().sel(time=150).item() == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("controls", [0, 1])
def test_patches_of_coherence(controls):
    a, b, *further = (red(0.3, 150, 500, seed) for seed in range(2 + controls))
    b[:20, 40:110] = a[:20, 40:110] + 0.3 * b[:20, 40:110]
    pair = xcwt.coherence(a, b, controls=further, voices=6, period_range=(4, 16))
    passed = pair.cwt.significant(test="patch").any(["scale", "time"])
    assert passed[:20].all()
    assert 0.02 < passed[20:].mean() < 0.075
    with pytest.raises(ValueError, match="not cross power"):
        xcwt.cross(a[0], b[0]).cwt.significant(test="patch")


@pytest.mark.slow
def test_few_of_the_finds_on_maps_of_band_coherence_are_false():
    index = red(0.7, 240, 60).rename(k="map")
    rest = xr.DataArray(red(0.5, 240, 60 * 100, 1).values.reshape(60, 100, 240), dims=("map", "cell", "time"))
    related = rest.cell < 10
    found = xcwt.fdr(xcwt.band_coherence(index, rest + 0.8 * related * index, (6, 24)).p_value, dim="cell")
    false_share = (found & ~related).sum("cell") / found.sum("cell").clip(min=1)
    assert false_share.mean() < 0.05 + 2 * false_share.std() / np.sqrt(60)
    assert found.where(related).mean() > 0.7
