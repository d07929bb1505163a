"""The test of pooled coherence holds its rate, and its intervals cover."""

import numpy as np
import pytest
import xarray as xr
from samples import red, tone
from scipy.signal import lfilter

import xcwt

pytestmark = pytest.mark.slow


def single(lag1, n, members, seed):
    return red(lag1, n, members, seed).astype("f4")


def present(name, shape):
    time = np.arange(shape[1])
    scattered = np.random.default_rng(9).random(shape) > 0.5
    return {"all": time >= 0, "half": scattered, "season": time % 12 >= 4, "second": time % 2 == 0}[name]


@pytest.mark.parametrize(
    ("lag1", "mask", "period"), [(0.9, "all", 8), (0, "half", 2.5), (0, "season", 8), (0.5, "second", 4)]
)
def test_noise_with_shared_gaps_is_rejected_at_the_stated_rate(lag1, mask, period):
    a, b = (single(lag1, 240, 1500, seed) for seed in (1, 2))
    kept = present(mask, a.shape)
    found = xcwt.global_coherence(a.where(kept), b.where(kept), periods=[period])
    assert 0.025 < (found.p_value < 0.05).mean() < 0.07


def test_the_rate_holds_with_two_controls():
    a, b, y, z = (single(0.5, 150, 1500, seed) for seed in range(4))
    found = xcwt.band_coherence(a + y + z, b + y - z, (6, 12), controls=[y, z], voices=3)
    assert 0.03 < (found.p_value < 0.05).mean() < 0.07


def test_unrelated_series_may_share_a_peak(rng):
    poles = [1, -2 * 0.9 * np.cos(2 * np.pi / 12), 0.9**2]
    values = lfilter([1], poles, rng.standard_normal((2, 1500, 350)))[..., 50:].astype("f4")
    found = xcwt.band_coherence(*(xr.DataArray(x, dims=("k", "time")) for x in values), (6, 24), voices=3)
    assert 0.03 < (found.p_value < 0.05).mean() < 0.07


def coverage(a, of_a="all", of_b="all"):
    b = 2 * a.shift(time=1) + 2 * single(0.3, *a.shape[::-1], seed=2)
    a, b = a.where(present(of_a, a.shape)), b.where(present(of_b, b.shape))
    found = xcwt.band_coherence(a, b, (12, 24), voices=3)
    return (abs(found.gain - 2) < found.gain_error).mean(), 1 - (abs(found.lag - 1) > found.lag_error).mean()


@pytest.mark.parametrize(("amplitude", "of_b"), [(0, "all"), (1, "all"), (0, "half"), (0, "season")])
def test_intervals_cover(amplitude, of_b):
    a = single(0.6, 400, 1000, 1) + amplitude * tone(400, 14).astype("f4")
    for share in coverage(a, of_b=of_b):
        assert 0.93 <= share <= 0.98


@pytest.mark.parametrize("of_b", ["all", "half"])
def test_intervals_err_safe_if_a_has_gaps(of_b):
    assert min(coverage(single(0, 400, 300, 1), "half", of_b)) >= 0.93
