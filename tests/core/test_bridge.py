"""Lag-1 across gaps, and the values that bridge them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import bridging_matrix, error, red_noise
from samples import series
from scipy import optimize, stats


@pytest.mark.parametrize("lag1", [-0.7, 0.0, 0.6, 0.98])
@pytest.mark.parametrize("detrend", ["mean", None])
def test_a_gap_takes_its_gaussian_conditional_mean(lag1, detrend, rng):
    x = 5 + red_noise(rng, (200,), lag1)
    x[[1, 10, 12, 13, 198]] = x[50:57] = x[100:160] = np.nan
    w = series(x).cwt(detrend=detrend, voices=3)
    mean = np.nanmean(x)
    expected = bridging_matrix(np.isnan(x), float(w.lag1)) @ np.nan_to_num(x - mean) + (0 if detrend else mean)
    assert error(w.coef, series(expected).cwt(detrend=None, voices=3).coef) < 1e-10


def test_the_bridge_spans_what_a_linear_trend_leaves(rng):
    time = np.arange(200)
    x = red_noise(rng, (200,), 0.6) + time / 10
    x[60:120] = np.nan
    there = np.isfinite(x)
    residuals = np.nan_to_num(x - np.polyval(np.polyfit(time[there], x[there], 1), time))
    w = series(x).cwt(detrend="linear", voices=3)
    expected = bridging_matrix(~there, float(w.lag1)) @ residuals
    assert error(w.coef, series(expected).cwt(detrend=None, voices=3).coef) < 1e-10


@pytest.mark.parametrize("lag1", [-0.6, 0.2, 0.95])
def test_lag1_maximises_the_likelihood_of_the_values_present(lag1, rng):
    x = red_noise(rng, (150,), lag1)
    x[rng.random(150) < 0.4] = np.nan
    rows = np.flatnonzero(np.isfinite(x))
    standard = stats.zscore(x[rows])

    def misfit(a):
        return -stats.multivariate_normal.logpdf(standard, cov=a ** abs(rows[:, None] - rows))

    best = optimize.minimize_scalar(misfit, bounds=(-0.999, 0.999), options={"xatol": 1e-9}).x
    assert float(series(x).cwt(periods=[4]).lag1) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("every", [2, 3, 6])
def test_lag1_is_found_where_no_two_values_are_neighbours(every, rng):
    x = red_noise(rng, (20, 3000), 0.9)
    x[:, np.arange(3000) % every > 0] = np.nan
    lag1 = xr.DataArray(x, dims=("k", "time")).cwt(periods=[40]).lag1
    np.testing.assert_allclose(lag1, 0.9, atol=0.04)
    assert float(lag1.mean()) == pytest.approx(0.9, abs=0.01)


def test_lag1_of_gusts_that_a_buoy_reports_in_every_sixth_row(data_dir):
    table = pd.read_csv(data_dir / "ndbc_46002_wind.txt", sep=r"\s+", skiprows=[1])
    time = pd.to_datetime(table.iloc[:, :5].set_axis(["year", "month", "day", "hour", "minute"], axis=1))
    gusts = series(table.GST.where(table.GST < 99).values, time.values)
    hourly = gusts.dropna("time").to_series().asfreq("h")
    lag1 = float(gusts.cwt(periods=[100]).lag1)
    assert lag1**6 == pytest.approx(hourly.autocorr(), abs=0.01)
