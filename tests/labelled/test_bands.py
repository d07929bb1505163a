"""A band's ends, and whether the ladder covers it and is fine enough."""

import ast
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from samples import CopyOfMorlet, noise, series, tone

import xcwt
from xcwt.cli import main
from xcwt.core.ripple import ripple
from xcwt.labelled.result import recipe
from xcwt.labelled.result.bands import ladder_for

BAND_CALLS = {
    "band_power": lambda w, band: w.cwt.band_power(band).power,
    "inverse": lambda w, band: w.cwt.inverse(periods=band),
}
band_calls = pytest.mark.parametrize("call", BAND_CALLS.values(), ids=BAND_CALLS)


@pytest.fixture(params=["eager", "lazy"])
def monthly(request):
    def make(values):
        da = series(values, np.arange(len(values)) / 12, units="years")
        return da.chunk() if request.param == "lazy" else da

    return make


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def slow_tone():
    """Unit variance at 28 years, for 60."""
    return np.sqrt(2) * tone(720, 28 * 12)


def named(keyword, message):
    """The value that a message gives for a keyword."""
    return ast.literal_eval(re.search(rf"{keyword}=(\(.*?\)|\d+)", str(message))[1])


@band_calls
def test_a_unit_means_true_periods_and_a_number_means_the_coordinate(monthly, call):
    w = monthly(noise(720)).cwt()
    in_months = w.assign_coords(period=w.period * 12)
    right = call(w.isel(scale=(w.period.values >= 6) & (w.period.values <= 12)), (None, None))
    for band in [("6 years", "12 years"), (72, 144), (72, "12 years"), ("72 months", "144")]:
        xr.testing.assert_allclose(call(in_months, band), right)
        assert call(in_months, band).attrs == right.attrs
    with pytest.raises(ValueError, match="swap"):
        call(in_months, (144, 72))
    with pytest.raises(ValueError, match=r"0.1667 to 21.33, in 'years', and the coordinate 'period' from 2 to 256"):
        call(in_months, (0.5, 1))
    with pytest.warns(UserWarning, match=r"period_range=\(None, 40\)"):
        call(in_months, (120, 480))


def test_an_end_with_a_unit_includes_its_own_scale(monthly):
    w = monthly(noise(720)).cwt()
    for months in (2, 4, 8, 16, 32, 64, 128):
        band = w.assign_coords(period=w.period * 12).cwt.band_power((f"{months} months", f"{months} months"))
        assert band.power.long_name.endswith(f"{months / 12:.3g} to {months / 12:.3g} years")


def test_the_axis_of_relabelled_periods_claims_no_false_unit(monthly):
    w = monthly(noise(240)).cwt()
    months = w.period * 12
    for period, label in [(w.period, " [years]"), (months, ""), (months.assign_attrs(units="months"), " [months]")]:
        assert w.assign_coords(period=period).cwt.plot(figsize=(3, 2)).axes.get_ylabel() == f"Period{label}"


def test_a_band_inverse_does_without_the_users_wavelet(monthly, monkeypatch):
    w = monthly(noise(240)).cwt(wavelet=CopyOfMorlet())
    right = w.cwt.inverse(periods=(1, 2))
    monkeypatch.setattr(recipe, "_USER_WAVELETS", {})
    xr.testing.assert_allclose(w.cwt.inverse(periods=("1 year", 2)), right)
    with pytest.raises(ValueError, match="needs the wavelet"):
        w.assign_coords(period=w.period * 12).cwt.inverse(periods=("1 year", "2 years"))


@band_calls
@pytest.mark.parametrize(("period_range", "band"), [(None, (10, 45)), ((32, 64), (16, 50)), ((26, 30), (13, 50))])
def test_a_band_past_the_ladder_names_the_range_that_serves(monthly, call, period_range, band):
    da = monthly(slow_tone())
    with pytest.warns(UserWarning, match="passes the scales") as caught:
        call(da.cwt(period_range=period_range), band)
    assert [warning.filename for warning in caught] == [__file__]
    whole = call(da.cwt(period_range=named("period_range", caught[0].message)), band)
    variance = whole.mean() if whole.name == "power" else whole.var()
    assert 0.6 < float(variance) < 1.05  # the rest is lost at the edges of two cycles


@band_calls
@pytest.mark.parametrize("kept", [slice(4, None), slice(None, 4)])
def test_scales_cut_off_by_selection(monthly, call, kept):
    with pytest.warns(UserWarning, match="before you select scales"):
        call(monthly(noise(720)).cwt().sel(period=kept), (2, 8))


def test_an_inverse_warns_of_scales_cut_from_inside_its_band(monthly):
    with pytest.warns(UserWarning, match="were cut"):
        monthly(noise(720)).cwt().isel(scale=slice(None, None, 2)).cwt.inverse(periods=(2, 8))


@band_calls
def test_bands_that_lose_nothing_are_quiet(monthly, call):
    da = monthly(noise(720))
    w = da.cwt()
    for band in [(None, None), (0, np.inf), (10, None), ("1 day", 2), (10, 1.05 * float(w.period[-1]))]:
        call(w, band)
    call(w.sel(period=slice(2, 8)), (2, 8))
    call(da.cwt(period_range=(2, 7.99)), (2, 7.99))
    w.cwt.inverse(periods=(10, 40), residuals=True)


def test_ladder_for_continues_the_ladder():
    da = series(noise(720))
    w = da.cwt(period_range=(16, 64), voices=4)
    made_with = recipe.Recipe.from_attrs(w.attrs)
    for band in [(16, 64), (15, 70), (None, None), (800, 900)]:
        assert ladder_for(band, made_with) is None
    for band, ends in [((7.5, 130), (8, 128)), ((1, 32), (2, 64)), ((None, 128), (16, 128))]:
        wider = da.cwt(period_range=ladder_for(band, made_with), voices=4)
        np.testing.assert_allclose(wider.period[[0, -1]], ends)
    assert ladder_for((2, 1e30), made_with) == (None, 16 * 720)


@pytest.mark.parametrize("wavelet", ["morlet", "paul", "dog", xcwt.Morlet(12)], ids=str)
@pytest.mark.parametrize("voices", [1, 2, 3])
def test_the_ripple_is_the_error_that_tones_show(wavelet, voices):
    """Tones that fit a periodic record, across one cell."""
    length = 4096
    cycles = np.arange(32, int(32 * 2 ** (1 / voices)) + 1)
    tones = xr.DataArray([tone(length, length / count) for count in cycles], dims=("k", "time"))
    w = tones.cwt(wavelet=wavelet, voices=voices, boundary="periodic", period_range=(2, 2048))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        amplitudes = w.cwt.inverse(periods=(None, None)).isel(time=0)
    spec = recipe.Recipe.from_attrs(w.attrs).spec
    variances = (abs(w.coef) ** 2).mean("time").values.T @ spec.energy_weights(spec.widths)
    for integral, errors in [("single", amplitudes - 1), ("double", 2 * variances - 1)]:
        expected = ripple(spec.mother, spec.scales, (5,), integral)
        assert expected == pytest.approx(float(abs(errors).max()), rel=0.1, abs=0.003)


@pytest.mark.parametrize("periods", [[2, 4, 8], [4], [2, 3.9, 4, 4.1, 8]], ids=str)
def test_a_grossly_coarse_ladder_is_refused_with_the_voices_that_serve(monthly, periods):
    da = monthly(np.sqrt(2) * tone(2400, 48))
    with pytest.raises(ValueError, match="too coarse") as caught:
        da.cwt(periods=periods).cwt.band_power((2, 8))
    w = da.cwt(voices=named("voices", caught.value), period_range=(2, 8))
    assert float(w.cwt.band_power((2, 8)).power[1200]) == pytest.approx(1, abs=0.03)


def test_a_rather_coarse_ladder_warns(monthly):
    da = monthly(noise(720))
    with pytest.warns(UserWarning, match=r"variance may be off by 2\d%.* voices=3"):
        da.cwt(voices=2).cwt.band_power((2, 8))
    da.cwt(voices=2).cwt.inverse(periods=(2, 8))
    octaves = da.cwt(voices=1)
    for residuals in (False, True):
        with pytest.warns(UserWarning, match="amplitude may be off"):
            octaves.cwt.inverse(periods=(2, 8), residuals=residuals)
    xr.testing.assert_allclose(octaves.cwt.inverse(periods=(None, None), residuals=True), da)
    da.cwt(voices=2, wavelet="dog").cwt.band_power((2, 8))  # a broad wavelet needs fewer
    da.cwt(periods=np.arange(2, 100) / 12).cwt.band_power((2, 8))  # coarse only far from the band


def test_the_summary_draws_on_any_ladder(monthly):
    da = monthly(slow_tone())
    da.cwt().cwt.plot.summary()  # its peak is at the ladder's end
    monthly(tone(720, 2.1)).cwt().cwt.plot.summary()
    with pytest.warns(UserWarning, match="too coarse"):
        assert da.cwt(voices=1).cwt.plot.summary((2, 8)).axes


def test_the_commands_cover_their_band(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    da = series(slow_tone(), np.arange(720) / 12, units="years")
    da.to_netcdf("in.nc")

    def warns(line):
        main(line.split())
        return "period_range=" in capsys.readouterr().err

    for name, band, options in [("far", (10, 40), {"period_range": (None, 80)}), ("near", (2, 8), {})]:
        assert not warns(f"band in.nc {name}.nc --periods {band[0]} {band[1]}")
        with xcwt.open_dataset(f"{name}.nc") as saved:
            xr.testing.assert_allclose(saved, da.cwt(**options).cwt.band_power(band))
    assert not warns("plot in.nc a.png --summary --periods 10 40 --dpi 30")
    assert warns("band in.nc chosen.nc --periods 10 40 --period-range 2 20")
    assert not warns("transform in.nc w.nc")
    assert warns("inverse w.nc back.nc --periods 10 40")
    assert warns("plot w.nc b.png --summary --periods 10 40 --dpi 30")
