"""method="wwz" on one record: against a plain least-squares fit, the even transform, and dense covariances."""

import json

import matplotlib.pyplot as plt
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special
import scipy.stats
import xarray as xr
from compliance import cf_errors
from samples import noise, series
from uneven_reference import OMEGA0, covariance, kernels, red_noise, stamps

import xcwt
from xcwt.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:on an axis of ages")

TIMES = stamps()
RECORD = series(red_noise(TIMES), TIMES)
SCALES = [3.0, 7.0, 20.0]


def fit(da, **options):
    return da.cwt(method="wwz", **{"norm": "amplitude", **options})


@pytest.fixture(scope="module")
def w():
    return fit(RECORD, scales=SCALES)


@pytest.fixture(scope="module")
def stations():
    values = red_noise(TIMES, series=(5,), seed=1)
    values[1], values[2, :40], values[3, ::3], values[4] = np.nan, np.nan, np.nan, 7
    return xr.DataArray(values, {"station": list("abcde"), "time": TIMES}, name="x", attrs={"units": "K"})


def test_it_is_the_weighted_least_squares_fit(w):
    for scale in SCALES:
        own = w.coef.sel(scale=scale).dropna("time")
        assert own.size > 0.7 * w.sizes["time"]
        np.testing.assert_allclose(own, kernels(TIMES, own.time.values, scale) @ RECORD.values, atol=1e-9)


@pytest.mark.parametrize("norm", ["energy", "amplitude", 0.2])
@pytest.mark.parametrize(
    "time",
    [np.arange(400) / 4, pd.date_range("1950", periods=400, freq="ME"), pd.date_range("2000", periods=400)[::-1]],
)
def test_on_an_even_grid_it_is_the_default_transform(time, norm):
    da = series(noise(400) + 5, time)
    even, fitted = da.cwt(norm=norm), fit(da, norm=norm)
    np.testing.assert_array_equal(fitted.time, even.time)
    np.testing.assert_allclose(fitted.coi, even.coi, atol=1e-9)
    far = (even.period >= 2.1 * even.period[0]) & (even.coi > 4 * even.period)
    assert far.sum() > 3000 and abs(fitted.coef - even.coef).where(far).max() < 1e-6
    assert fitted.coef[0].isnull().all()  # two steps cannot tell a cosine from a sine


def assert_returns_a_sinusoid(times, scale, **attrs):
    sign = -1 if attrs else 1
    wave = series(5 + 2 * np.cos(sign * OMEGA0 * times / scale + 0.7), times, **attrs)
    coef = fit(wave, scales=[scale]).coef[0].dropna("time")
    assert coef.size > 100
    np.testing.assert_allclose(coef, 2 * np.exp(1j * (sign * OMEGA0 * coef.time / scale + 0.7)), atol=1e-9, rtol=0)


@pytest.mark.parametrize("attrs", [{}, {"units": "ka BP"}])
@pytest.mark.parametrize("times", [TIMES, TIMES[::-1], np.random.default_rng(0).permutation(TIMES), TIMES + 2000])
def test_a_sinusoid_returns_its_amplitude_and_phase(times, attrs):
    assert_returns_a_sinusoid(times, 5.0, **attrs)


def test_and_on_the_stamps_of_a_real_core(data_dir):
    ages = xcwt.read_table(data_dir / "odp1148_d18o.txt").time.values
    for scale in (39.0, 95.0, 400.0):
        assert_returns_a_sinusoid(ages, scale, units="ka BP")


def test_the_mid_pleistocene_transition(data_dir):
    w = xcwt.read_table(data_dir / "lr04_stack.csv")["Benthic d18O"].cwt(method="wwz", period_range=(16, 200))
    for ages, period in ((slice(100, 800), 100), (slice(1200, 2600), 41)):
        part = w.sel(time=ages)
        spectrum = part.cwt.global_spectrum()
        assert spectrum.period[spectrum.power.argmax("scale")] == pytest.approx(period, rel=0.06)
        assert spectrum.p_value.sel(period=period, method="nearest") < 0.01


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D"),
        lambda days: pd.Timestamp("2001-01-01", tz="Asia/Tokyo") + pd.to_timedelta(days, "D"),
        lambda days: xr.date_range("2001", periods=999, calendar="360_day", use_cftime=True)[days],
        lambda days: (pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D")).strftime("%Y%m%d").astype(int),
        lambda days: pd.to_timedelta(days, "D"),
    ],
)
def test_dates_of_any_spelling(spell):
    days = np.unique(np.round(3 * TIMES).astype(int))
    da = series(noise(days.size), days, units="days")
    expected, dated = (fit(one, periods=[20], grid_step="36 h") for one in (da, series(da.values, spell(days))))
    assert dated.period.units == "days" and dated.time.to_index().is_unique
    np.testing.assert_allclose(dated.coef, expected.coef, atol=1e-10)


def test_the_grid_changes_no_value_and_the_norm_uses_the_median_step(w):
    step = np.median(np.diff(np.unique(TIMES)))
    coarse = fit(RECORD, scales=SCALES, norm="energy", grid_step=3 * step)
    np.testing.assert_allclose(
        coarse.coef, w.coef.values[:, ::3] * np.pi**0.25 * np.sqrt(w.scale.values[:, None] / (2 * step)), atol=1e-9
    )


def test_each_series_has_its_own_samples_and_is_the_same_lazily(stations):
    together = fit(stations.T, scales=SCALES, grid_step=1)
    alone = fit(stations[3].dropna("time"), scales=SCALES, grid_step=1)
    kept = stations[3].dropna("time")
    own = together.coef.sel(station="d", scale=7).dropna("time")
    np.testing.assert_allclose(own, kernels(kept.time.values, own.time.values, 7) @ kept.values, atol=1e-9)
    assert together.error_share[3] == pytest.approx(float(alone.error_share), abs=0.02)
    assert together.coef.sel(station="b").isnull().all() and (together.coef.sel(station="e").fillna(0) == 0).all()
    assert together.coef.sel(station="c", time=slice(TIMES[39])).isnull().all()
    lazy = fit(stations.T.chunk(station=2, time=40), scales=SCALES, grid_step=1)
    for call in (lambda w: w, lambda w: w.cwt.p_value(), lambda w: w.cwt.global_spectrum(reliable_only=True)):
        assert call(lazy).chunks
        xr.testing.assert_allclose(call(lazy).compute(), call(together))
    assert not together.cwt.significant().sel(station=["b", "e"]).any()


def test_a_trend_and_a_mean_cycle_go():
    days = 9 * stamps(300)
    plain = series(noise(300), days, units="days")
    options = {"periods": [365, 900], "detrend": "linear", "deseason": "year"}
    shifted = plain + 0.01 * days + 5 * np.cos(2 * np.pi * days / 365.2425 + 1)
    np.testing.assert_allclose(fit(shifted, **options).coef, fit(plain, **options).coef, atol=1e-9)


def test_reliable_has_three_rules(w):
    distinct = np.unique(TIMES)
    for scale in SCALES:
        u = (distinct - w.time.values[:, None]) / scale
        is_long = np.diff(distinct) > np.pi * scale / OMEGA0
        unsampled = np.diff(scipy.special.erf(u), axis=1)[:, is_long].sum(axis=1) / 2
        clear = (-u[:, 0] >= np.sqrt(2)) & (u[:, -1] >= np.sqrt(2)) & w.coef.sel(scale=scale).notnull().values
        for limit in (0.1, 0.4):
            np.testing.assert_array_equal(w.cwt.reliable(limit).sel(scale=scale), clear & (unsampled < limit))


def test_the_noise_is_the_most_likely(w):
    def cost(point):
        matrix = covariance(TIMES, np.exp(point[0]), scipy.special.expit(point[1]), np.exp(point[2]))
        differences = np.diff(np.eye(TIMES.size), axis=0)  # which a mean does not enter
        return -scipy.stats.multivariate_normal(cov=differences @ matrix @ differences.T).logpdf(np.diff(RECORD))

    ours = [np.log(w.persistence), scipy.special.logit(w.error_share), np.log(w.noise_variance)]
    assert cost(np.array(ours)) < scipy.optimize.minimize(cost, [1, -3, 0]).fun + 0.01


def test_thresholds_follow_from_the_covariance_at_the_stamps(w):
    matrix = covariance(TIMES, float(w.persistence), float(w.error_share), float(w.noise_variance))
    spectrum, threshold = w.cwt.global_spectrum(reliable_only=True), w.cwt.significance(0.9)
    for scale in SCALES:
        reliable = w.cwt.reliable().sel(scale=scale).values
        weights = kernels(TIMES, w.time.values[reliable], scale)
        power = np.einsum("ti,ij,tj->t", weights, matrix, weights.conj()).real
        np.testing.assert_allclose(threshold.sel(scale=scale)[reliable], -power * np.log(0.1), rtol=0.02)
        parts = np.vstack([weights.real, weights.imag])
        of_mean = parts @ matrix @ parts.T / reliable.sum()
        dof = np.trace(of_mean) ** 2 / (of_mean**2).sum()
        expected = np.trace(of_mean) * scipy.stats.chi2.ppf(0.95, dof) / dof
        assert spectrum.threshold.sel(scale=scale) == pytest.approx(expected, rel=0.03)
    xr.testing.assert_equal(w.cwt.significant(0.9), (w.cwt.p_value() < 0.1).rename("significant"))


def test_a_given_lag1_is_that_of_the_even_test():
    da = series(red_noise(np.arange(1000.0), 2, 0))
    options = {"periods": [8, 30]}
    even = da.cwt(**options).cwt.significance(lag1=0.6, formulas="exact")
    np.testing.assert_allclose(da.cwt(method="wwz", **options).cwt.significance(lag1=0.6)[:, 500], even, rtol=0.02)


@pytest.mark.parametrize("norm", ["energy", "amplitude"])
def test_a_band_has_a_sinusoids_variance(norm):
    times = stamps(600)
    w = fit(
        series(2 * np.cos(2 * np.pi * times / 30) + 0.01 * noise(600), times), norm=norm, period_range=(8, 90), voices=6
    )
    assert w.cwt.band_mean((12, 70)).power == pytest.approx(2, rel=0.04)  # rough sampling leaks a little
    band = w.cwt.band_power((12, 70)).sel(time=slice(350, 550))
    np.testing.assert_allclose(band.power, 2, rtol=0.1)
    assert band.threshold.dims == ("time",)


def test_a_band_that_the_samples_do_not_resolve_warns():
    w = fit(series(noise(100)))
    for call in (w.cwt.band_mean, w.cwt.band_power):
        with pytest.warns(UserWarning, match="only a part of the band"):
            assert call((2, 8)).power.isnull().all()


def test_selections_keep_their_verdicts_and_changes_are_refused(w, stations):
    whole = w.cwt.p_value()
    for chosen in ({"time": slice(30, 90, 2)}, {"scale": 1}, {"time": 80, "scale": [2, 0]}):
        xr.testing.assert_allclose(w.isel(chosen).cwt.p_value(), whole.isel(chosen), atol=0.005)
    several = fit(stations[[0, 3]], scales=SCALES)
    for changed in (2 * w, several.mean("station", keep_attrs=True), w.isel(input_row=slice(50))):
        with pytest.raises(ValueError, match="as it was made"):
            changed.assign_attrs(w.attrs).cwt.significant()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RECORD.drop_duplicates("time").cwt(), r"unevenly spaced[^;]*; use method='wwz'(?!.*interpol)"),
        (lambda: RECORD.cwt(), "duplicate[^;]*; use method='wwz'"),
        (lambda: fit(RECORD).cwt.inverse(), "no inverse"),
        (lambda: fit(RECORD, wavelet="paul"), "Morlet"),
        (lambda: fit(RECORD, boundary="reflect"), "conflicts"),
        (lambda: fit(RECORD, dt=1), "grid_step="),
        (lambda: fit(RECORD, grid_step=1e-9), "from 2 to"),
        (lambda: fit(RECORD[:2]), "at least 3"),
        (lambda: series(noise(9)).cwt(grid_step=2), "for 'wwz'"),
        (lambda: fit(RECORD, scales=[5]).cwt.significant(test="patch"), "any_period"),
        (lambda: fit(RECORD, scales=[5]).cwt.significant(noise="power_law"), "leave out noise="),
        (lambda: fit(series([1.0, 2, 3, 4], [0, 1, np.nan, 4])), "give it a date"),
    ],
)
def test_what_cannot_work_says_so(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_files(stations, tmp_path, suffix):
    dates = pd.Timestamp("2000") + pd.to_timedelta(np.round(24 * TIMES), "h")
    w = fit(
        stations.assign_coords(
            time=("time", dates, {"standard_name": "time"}), depth=("time", TIMES, {"long_name": "depth"})
        ),
        periods=[6, 20],
    )
    w.station.attrs["long_name"] = "station"
    path = tmp_path / f"w.{suffix}"
    (w.cwt.to_netcdf if suffix == "nc" else w.cwt.to_zarr)(path)
    for chunks in (None, {}):
        with xcwt.open_dataset(path, chunks=chunks) as back:
            xr.testing.assert_identical(back.compute(), w)
            xr.testing.assert_allclose(back.cwt.global_spectrum().compute(), w.cwt.global_spectrum())
    if suffix == "nc":
        assert not cf_errors(path)
        with netCDF4.Dataset(path) as file:
            assert file.xcwt_format_version == 2 and json.loads(file.xcwt_layout)["needs"] == ["grid_step"]


def test_the_summary_shows_the_samples_and_a_threshold_through_time():
    figure = fit(RECORD, voices=4).cwt.plot.summary((6, 24))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), np.c_[TIMES, RECORD])
    assert np.nanstd(figure.axes[3].lines[1].get_ydata()) > 0
    plt.close(figure)


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("core.txt", np.c_[TIMES, RECORD], header="Age (ka BP)  d18O")
    wwz = "--method wwz --voices 4 --grid-step 2"
    for line in (
        f"transform core.txt w.nc {wwz}",
        "plot w.nc w.png --summary --dpi 30",
        f"band core.txt band.csv --periods 6 20 {wwz}",
        f"coherence core.txt core.txt pair.nc {wwz}",
        "plot pair.nc pair.png --dpi 30",
        f"spectrum core.txt spectrum.csv {wwz}",
    ):
        main(line.split())
    expected = (
        series(RECORD.values, TIMES, units="ka BP").cwt(method="wwz", voices=4, grid_step=2).cwt.global_spectrum()
    )
    np.testing.assert_allclose(pd.read_csv("spectrum.csv").threshold, expected.threshold, rtol=1e-6)


def test_a_band_mean_is_without_what_rough_sampling_leaks_in():
    times = np.sort(np.random.default_rng(0).uniform(0, 1500, 300))
    da = xr.DataArray(red_noise(times, 15, 0, series=(60,)), {"time": times}, ("trial", "time"))
    band = da.cwt(method="wwz", period_range=(25, 65), voices=6).cwt.band_mean((30, 55))
    variance = 2 / np.pi * (np.arctan(2 * np.pi * 15 / 30) - np.arctan(2 * np.pi * 15 / 55))
    assert band.power.mean() == pytest.approx(variance, rel=0.12)
    xr.testing.assert_equal((band.power > band.threshold).rename("p_value"), band.p_value < 0.05)


def test_a_code_among_the_stamps_and_tight_clusters_warn():
    with pytest.warns(UserWarning, match="the stamp -999,"):
        fit(series(RECORD.values, np.append(-999, TIMES[1:])), scales=[5])
    with pytest.warns(UserWarning, match="tight clusters"):
        fit(series(noise(60), np.repeat(np.arange(20), 3) + np.tile([0, 1e-3, 2e-3], 20)), scales=[5])
