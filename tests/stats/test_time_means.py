"""The mean and the spread of time-mean power, against the covariance matrix of bridged noise."""

import numpy as np
import pytest
import xarray as xr

from xcwt.labelled.result.recipe import Recipe
from xcwt.stats.gaps.records import Records
from xcwt.stats.power.background import Background
from xcwt.stats.power.time_means import time_mean_distribution
from xcwt.stats.power.trace_estimator import Ar1TraceEstimator

LENGTH = 600
INNER = slice(60, -60)  # clear of the ends


def setting(wavelet, period, lag1):
    """The mask, the Spec, and the matrix from the shocks of the present values to the coefficients."""
    missing = np.random.default_rng(0).random(LENGTH) < 0.5
    missing[:60] = missing[-60:] = False
    impulses = xr.DataArray(np.eye(LENGTH), dims=("time", "at")).cwt(
        "time", wavelet=wavelet, periods=[period], detrend=None
    )
    time = np.arange(LENGTH)
    covariance = lag1 ** np.abs(time[:, None] - time)
    root = np.linalg.cholesky(covariance[np.ix_(~missing, ~missing)])
    filtered = impulses.coef.values[0] @ covariance
    whole_power = (filtered * impulses.coef.values[0].conj()).sum(axis=1).real[LENGTH // 2]
    from_shocks = np.linalg.solve(root, filtered[:, ~missing].T).T / np.sqrt(whole_power)
    return missing, Recipe.from_attrs(impulses.attrs).spec, from_shocks


@pytest.mark.parametrize("lag1", [-0.5, 0.5, 0.95])
@pytest.mark.parametrize(("wavelet", "period"), [("morlet", 3), ("dog", 2.5), ("dog", 8), ("paul", 5)])
def test_the_share_that_is_left_at_the_present_times(wavelet, period, lag1):
    missing, spec, from_shocks = setting(wavelet, period, lag1)
    arrays = {"missing": missing[INNER], "lag1": lag1, "noise_lag1": lag1, "record_start": 0, "record_stop": LENGTH}
    arrays = {name: np.asarray(values) for name, values in arrays.items()}
    records = Records(arrays, spec, slice(60, LENGTH - 60))
    left, _, _ = time_mean_distribution(records, Background(spec, spec.scales, exact=True), reliable_only=False)
    power = (np.abs(from_shocks) ** 2).sum(axis=1)
    assert left.item() == pytest.approx(power[INNER][~missing[INNER]].mean(), rel=0.004)


@pytest.mark.parametrize(("wavelet", "period"), [("morlet", 3), ("dog", 8), ("paul", 5)])
def test_a_probe_finds_the_spread_that_is_left_once_the_level_is_fitted(wavelet, period):
    missing, spec, from_shocks = setting(wavelet, period, 0.0)
    form = (from_shocks[~missing].conj().T @ from_shocks[~missing]).real
    exact = (form**2).sum() / np.trace(form) ** 2 - 1 / len(form)
    white = np.zeros(1)
    spread, _ = Ar1TraceEstimator(spec, missing[None], white, white).estimate(
        spec.scales, np.ones((1, 1)), ~missing[None]
    )
    assert spread.item() == pytest.approx(exact, rel=0.25)
