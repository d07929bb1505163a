"""The share of expected power that gaps leave, against the exact covariance of bridged red noise."""

from functools import cache

import numpy as np
import pytest
import reference
import xarray as xr
from reference import bridging_matrix, red_covariance
from samples import red

from xcwt.labelled.result.result import Result
from xcwt.stats.gaps.records import Records
from xcwt.stats.gaps.retained_power import RetainedPower

N = 400
TIME = np.arange(N)
MASKS = {
    "long": (TIME >= 170) & (TIME < 230),
    "short": (TIME >= 200) & (TIME < 203),
    "scattered": np.random.default_rng(0).random(N) < 0.2,
    "season": TIME % 12 >= 8,
    "every second": TIME % 2 == 1,
}
INNER = slice(100, 300)  # beyond the reach of the ends


def mask_of(name):
    return MASKS[name] & (TIME > 0) & (TIME < N - 1)


@cache
def filters(scale):
    """The matrix from a series to its coefficients at the inner times."""
    return reference.kernel(reference.morlet(), scale, N - 1)[N - 1 + TIME[INNER, None] - TIME]


def exact_loss(missing, lag1, scale):
    covariance = red_covariance(N, lag1)
    both = filters(scale), filters(scale) @ bridging_matrix(missing, lag1)
    whole, left = (((matrix @ covariance) * matrix.conj()).sum(axis=1).real for matrix in both)
    return 1 - left / whole


@pytest.mark.parametrize("lag1", [0.0, 0.5, 0.9])
@pytest.mark.parametrize("name", MASKS)
def test_what_gaps_remove(name, lag1):
    missing = mask_of(name)
    spec = Result(red(0, N, 1).cwt(periods=[8]), "a test").recipe.spec
    records = Records({"missing": missing[None], "lag1": np.array([lag1])}, spec, slice(0, N))
    for scale in (4, 10, 30):
        shares = RetainedPower(records, scale)
        difference = shares.at_rows(shares.gap_loss(records.input_gaps[0]))[0, INNER] - exact_loss(missing, lag1, scale)
        assert abs(difference.mean()) < 1e-3
        # A gap's loss is spread evenly over its rows, though on red noise its middle loses more than its sides.
        assert abs(difference).max() < (1e-3 if lag1 == 0 else 0.07 if name == "long" else 0.015)


@pytest.mark.parametrize("max_missing", [0.1, 0.3])
@pytest.mark.parametrize("name", ["long", "scattered"])
def test_reliable_measures_that_share(name, max_missing):
    missing = mask_of(name)
    w = red(0.8, N, 1)[0].where(~missing).cwt(scales=[4, 10, 30])
    loss = np.array([exact_loss(missing, float(w.lag1), scale) for scale in w.scale.values])
    clear_cut = abs(loss - max_missing) > 0.05
    reliable = w.cwt.reliable(max_missing).values[:, INNER]
    np.testing.assert_array_equal(reliable[clear_cut], (loss < max_missing)[clear_cut])


def test_every_second_row_of_white_noise_can_be_tested():
    da = xr.DataArray(np.random.default_rng(0).standard_normal((20, 600)), dims=("k", "time"))
    w = da.where(da.time % 2 == 0).cwt(periods=[8])
    assert (w.lag1 == 0).any()
    assert w.cwt.reliable(0.5).isel(time=slice(50, -50)).all()
