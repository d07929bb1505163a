"""The power law as a test's noise."""

import numpy as np
import pytest
import xarray as xr
from samples import nothing_computed
from scipy import integrate

from calibration.noise import power_law_noise
from xcwt.labelled.result.recipe import Recipe
from xcwt.stats.noise.power_law import PowerLaw


def noise(exponent, series=300, length=512):
    return power_law_noise(np.random.default_rng(0), exponent, np.zeros((series, length), bool))


@pytest.mark.parametrize("exponent", [-0.5, 0.5, 1.0, 2.0, 2.6])
def test_the_fit_finds_the_level_and_the_exponent(exponent):
    da = 3 * noise(exponent)
    level, fitted = PowerLaw().fit(da.values, Recipe.from_attrs(da[0].cwt(periods=[8]).attrs).spec).mean(axis=0)
    assert level == pytest.approx(9, rel=0.03)
    assert fitted == pytest.approx(exponent, abs=0.03)


def test_the_background_is_the_power_law_under_the_wavelet():
    w = noise(1.0, 1).cwt(periods=[32])
    level, exponent = PowerLaw().fit(w.cwt.inverse().values, Recipe.from_attrs(w.attrs).spec)[0]
    scale = w.scale.item()

    def passed(omega):
        return scale / np.sqrt(np.pi) * np.exp(-((scale * omega - 6) ** 2)) * (2 * np.sin(omega / 2)) ** -exponent

    expected = level * integrate.quad(passed, 0.02, 0.6)[0] * -np.log(0.05)
    assert w.cwt.significance(noise="power_law").item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.0])
def test_it_holds_its_rate_on_long_memory(exponent):
    w = noise(exponent).cwt(voices=3, period_range=(3, 96))
    pointwise = w.cwt.significant(noise="power_law").sum(["series", "time"]) / w.cwt.reliable().sum(["series", "time"])
    assert 0.025 < pointwise.min() < pointwise.max() < 0.07
    assert (w.cwt.global_spectrum(noise="power_law").p_value < 0.05).mean("series").max() < 0.09
    band = w.cwt.band_power((24, 96), noise="power_law")
    assert 0.02 < (band.power > band.threshold).isel(time=slice(140, -140)).mean() < 0.08


@pytest.mark.slow
def test_red_noise_does_not():
    assert (noise(1.0).cwt(periods=[96]).cwt.global_spectrum().p_value < 0.05).mean() > 0.15


@pytest.mark.parametrize("options", [{}, {"synthesis": "double"}, {"detrend": "linear"}], ids=str)
def test_it_does_not_depend_on_chunks_the_ladder_or_padding(options):
    da = noise(1.0, 4, 200)
    da[0] = da[1, :50] = np.nan
    eager = da.cwt(periods=[8, 16], **options).cwt.significance(noise="power_law")
    with nothing_computed():
        lazy = da.T.chunk(series=2).cwt(voices=1, **options).cwt.significance(noise="power_law")
    np.testing.assert_allclose(lazy.sel(period=[8, 16]), eager, rtol=1e-4)
    alone = da[1, 50:].cwt(periods=[8, 16], **options).cwt.significance(noise="power_law")
    np.testing.assert_allclose(alone, eager.isel(series=1), rtol=1e-4)


def test_what_it_cannot_allow_for_is_refused():
    da = noise(1.0, 2, 100)
    with pytest.raises(ValueError, match="lacks 1 values"):
        da.where(da.time != 40).cwt().cwt.global_spectrum(noise="power_law")
    with pytest.raises(ValueError, match="select afterwards"):
        da.cwt().sel(period=slice(4, 8)).cwt.significance(noise="power_law")
    with pytest.raises(ValueError, match="are for red noise"):
        da.cwt().cwt.significance(lag1=0.5, noise="power_law")
    with pytest.raises(ValueError, match="as it was made"):
        xr.Dataset.assign_attrs(2 * da.cwt(), da.cwt().attrs).cwt.significance(noise="power_law")
